"""Checking a campaign's tables as the command line would, without running any model code."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from verigui.campaign.settings.problems import Problem, SettingsError
from verigui.campaign.settings.schema import Settings, Verdict, settings_from
from verigui.errors import ModelError
from verigui.simulators.blocks.catalogue import BLOCKS, arguments, key_of
from verigui.simulators.blocks.formulas import CLOCK, CONSTANTS
from verigui.simulators.blocks.formulas import parse as parse_formula
from verigui.simulators.diagram.our_blocks import input_key, output_names
from verigui.simulators.diagram.sheet import table_at
from verigui.simulators.files import is_file, is_script, locate
from verigui.simulators.script import FunctionNames, function_names
from verigui_stl import Spec, SpecError, parse
from verigui_stl.errors import Fault, listing, suggestion
from verigui_stl.files.text import TextError, read_spec_text
from verigui_stl.syntax.highlight import spans


@dataclass(frozen=True)
class SpecReview:
    """A requirement's text and what it parses to. `formulas` survives a bad choice of formula."""

    text: str = ""
    spec: Spec | None = None
    error: SpecError | None = None
    formulas: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()  # which the text may read by name

    def unknown_signal(self, known: Sequence[str]) -> SpecError | None:
        """The first name in the text that is not among the model's signals, if any are `known`."""
        vectors = {name.removesuffix("[0]") for name in known}
        given = {"time", *known, *vectors, *self.parameters}
        unknown = set(self.spec.signals if self.spec and known else ()) - given
        for start, end, kind in spans(self.text) if unknown else ():
            if kind != "comment" and (name := self.text[start:end].strip('"')) in unknown:
                advice = suggestion(name, known) or f" It gives {listing(known)}."
                fault = Fault(f"the model gives no signal '{name}'.{advice}", start, end)
                return fault.located(self.text)
        return None


@dataclass(frozen=True)
class Review:
    """`settings` is None if the tables break a rule. A missing file is only in `problems`."""

    settings: Settings | None = None
    problems: tuple[Problem, ...] = ()
    requirement: SpecReview = SpecReview()
    function: FunctionNames = field(default_factory=FunctionNames)

    @property
    def can_run(self) -> bool:
        return self.settings is not None and not self.problems and not self.requirement.error

    @property
    def verdict(self) -> Verdict | None:
        """As results hold it, with the spec's own targets."""
        spec, verdict = self.requirement.spec, self.settings.verdict if self.settings else None
        if spec is None or verdict is None:
            return verdict
        return verdict.model_copy(update={"targets": spec.targets | verdict.targets})

    def changes_from(self, used: Settings) -> list[str]:
        """The parts that decide a verdict and differ from the settings of some results."""
        now = self.settings
        if now is None:
            return ["settings"] if self.problems else []
        differs = {
            "model": now.model.rebased(now.folder, used.folder) != used.model,
            "parameters": now.parameters != used.parameters,
            "envelope": now.envelope != used.envelope,
            "requirement": not self.judges_like(used),
            "verdict settings": self.verdict != used.verdict,
            "acceptance criteria": now.acceptance != used.acceptance,
        }
        return [part for part, is_different in differs.items() if is_different]

    def judges_like(self, used: Settings) -> bool:
        """Whether the requirement is that of some results."""
        new, old = self.settings.requirement if self.settings else None, used.requirement
        if new is None or old is None:
            return new is old
        same_choices = (new.formula, new.hold_last) == (old.formula, old.hold_last)
        return same_choices and self.requirement.text == used.spec_text()


def review(table: Mapping[str, Any], folder: Path) -> Review:
    """Find every problem at once: the requirement is checked even while the rest is wrong."""
    settings, function = None, FunctionNames()
    problems: list[Problem] = []
    try:
        settings = settings_from(table, folder)
    except SettingsError as error:
        problems += error.problems
    if isinstance(model := table.get("model"), Mapping):
        base = locate(folder, str(model.get("folder", "")))
        problems += _missing_parts(model, base, ("model",))
        problems += _misread_names(model, table.get("parameters"))
        source, _, name = str(model.get("python", "")).rpartition(":")
        function = function_names(locate(base, source), name)
    asked = table.get("requirement")
    try:
        requirement = _review_spec(asked if isinstance(asked, Mapping) else {}, folder)
    except (OSError, TextError) as error:
        problems.append((("requirement", "file"), str(error)))
        requirement = SpecReview()
    if isinstance(parameters := table.get("parameters"), Mapping):
        requirement = replace(requirement, parameters=tuple(parameters))
    return Review(settings, tuple(problems), requirement, function)


def _review_spec(asked: Mapping[str, Any], folder: Path) -> SpecReview:
    text = str(asked.get("stl", ""))
    for key in asked.keys() & {"file", "table"}:
        text = read_spec_text(locate(folder, str(asked[key])))
    if not text.strip() and not asked.keys() & {"file", "table", "stl"}:
        return SpecReview(text)
    formulas: tuple[str, ...] = ()
    try:
        spec = parse(text)
        formulas = spec.formulas
        if "formula" in asked:
            spec = parse(text, str(asked["formula"]))
    except SpecError as error:
        return SpecReview(text, None, error, formulas)
    return SpecReview(text, spec, None, formulas)


def _misread_names(model: Mapping[str, Any], parameters: Any) -> Iterator[Problem]:
    """Formulas in blocks that cannot be read, or that name no signal or parameter."""
    components = table_at(model, "components")
    ours = {n: each for n, each in components.items() if isinstance(each, dict) and "block" in each}
    numbers = {*(parameters if isinstance(parameters, Mapping) else ()), *CONSTANTS, "seed"}
    signals = {*table_at(model, "inputs"), *CLOCK}
    signals.update(each for pair in ours.items() for each in output_names(*pair))
    for name, block in ours.items():
        kind = str(block["block"])
        keys = (
            [key for key, each in arguments(kind).items() if key_of(each)] if kind in BLOCKS else []
        )
        for key in (*keys, "step"):
            is_input = key == input_key(block)
            known = numbers | signals if is_input else numbers
            try:
                texts = (each for each in _texts(block.get(key)) if each not in known)
                unknown = [n for text in texts for n in parse_formula(text).names if n not in known]
            except ModelError as error:
                if len(ours) == len(components) or not is_input:  # a port may have any name
                    yield ("model", "components", name, key), error.finding
                continue
            if unknown and not is_input:
                yield ("model", "components", name, key), f"There is no parameter '{unknown[0]}'."
            elif unknown and len(ours) == len(components):
                text = f"An input is not connected: there is no signal or parameter '{unknown[0]}'."
                yield ("model", "components", name, key), text


def _texts(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return [text for each in value for text in _texts(each)]
    return [value] if isinstance(value, str) else []


def _missing_parts(
    model: Mapping[str, Any], folder: Path, key: tuple[str, ...]
) -> Iterator[Problem]:
    """Files that a model names and that are not there, which would otherwise show only at Start."""
    for kind in model.keys() & {"python", "control", "fmu", "simulink"}:
        is_path = kind in ("fmu", "simulink")
        name = str(model[kind]) if is_path else str(model[kind]).rpartition(":")[0]
        path = locate(folder, name)
        if (is_path or is_script(name)) and not is_file(path):
            yield (*key, kind), f"there is no file {path}" if name else "choose a file"
    if isinstance(components := model.get("components"), Mapping):
        if not components:
            yield (*key, "components"), "add at least one block or system"
        for name, component in components.items():
            if isinstance(component, Mapping):
                yield from _missing_parts(component, folder, (*key, "components", name))
