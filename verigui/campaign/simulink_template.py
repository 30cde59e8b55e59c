"""Writes a first campaign for a Simulink model."""

from __future__ import annotations

import json
import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from verigui.campaign.settings.schema import settings_from
from verigui.campaign.simulink_dialogs import Typed, typed_numbers
from verigui.campaign.simulink_setup import DURATION, Found, with_setup
from verigui.campaign.storage.drafts import replacing
from verigui.errors import InputError, ModelError
from verigui.simulators import files
from verigui.simulators.simulink.files.reading import read_model
from verigui.simulators.simulink.files.search import SCRIPTS, blocks_in, code_of
from verigui.simulators.simulink.outline import Outline
from verigui_stl import SpecError, parse
from verigui_stl.errors import listing

_MOST_PARAMETERS = 3
_MOST_LISTED = 60
_OF_TIME = re.compile(r"(?i).*sampletime|ts|tsamp|period|(start|stop)time|(fixed|max)step")
_ENDING = """
[sampling]
budget = 100

[verdict]
target = 0.9
"""


class Written(NamedTuple):
    """`problem` says what is still to be filled in. `setup` are the files that were found."""

    path: Path
    setup: list[Path]
    parameters: list[str]
    outline: Outline
    problem: str
    warnings: list[str]


def write_from_model(model: Path, folder: Path, setup: Iterable[Path] = ()) -> Written:
    """Raises `ModelError`, and writes nothing, if more than values are in the way."""
    path, here = folder / "campaign.toml", Path()
    if path.exists():
        raise InputError(f"{path} already exists. Choose another folder.")
    model, given = files.locate(here, str(model)), [files.locate(here, str(one)) for one in setup]
    if absent := [one for one in given if not one.exists()]:
        raise InputError(f"There is no set-up file or folder {absent[0]}.")
    found = with_setup(model, given)
    outline = found.outline
    problem = "\n".join([outline.text, *_on_setup(found)]) if outline.obstacles else ""
    if not all(each.missing for each in outline.obstacles):
        raise ModelError(problem)
    chosen = _parameters(model, outline)
    typed = _typed(model, [*given, *found.files], outline) if len(chosen) < _MOST_PARAMETERS else []
    active = typed[: _MOST_PARAMETERS - len(chosen)]
    names = [
        files.relative(one, files.locate(folder, ".")) for one in (model, *given, *found.files)
    ]
    lines = [
        f"name = {_quoted(model.stem)}",
        *_model(names, outline, bool(found.files)),
        *_dialogs(typed, active),
        *_question(outline, chosen, typed, active),
    ]
    with replacing(path) as draft:
        draft.write_text("\n".join([*lines, _ENDING]), encoding="utf-8")
    warnings = [*_on_choice(found), *outline.notes]
    if not outline.signals:
        warnings.append(
            "The model records no signal. Connect an Outport, a Scope or a To Workspace to each "
            "signal that a requirement needs."
        )
    chosen += [each.name for each in active]
    return Written(path, found.files, chosen, outline, problem, warnings)


def first_tables(model: Path) -> tuple[dict[str, Any], list[str]]:
    """A campaign for the model's own folder, with notes on it. Nothing is written.

    It has no parameter and no requirement yet, and there may be obstacles. Raises `ModelError`
    only if the model cannot be read.
    """
    read_model(model)
    table: dict[str, Any] = {"simulink": model.name}
    try:
        found = with_setup(model, [])
    except ModelError as error:  # as when a set-up file that was found cannot be read
        return {"name": model.stem, "model": table}, [str(error)]
    outline, notes = found.outline, []
    if found.files:
        table["setup"] = [files.relative(one, model.parent) for one in found.files]
        notes.append(f"The model is set up by {listing(one.name for one in found.files)}.")
    if others := [one.name for one in (*found.passed_over, *found.rivals)]:
        notes.append(f"These files also set variables that it reads: {listing(others)}.")
    if not outline.duration and all(each.path for each in outline.obstacles):
        table["duration"] = DURATION
        notes.append(f"It has no stop time, so it is run for {DURATION:g} s.")
    if outline.inputs:
        table["inputs"] = {name: {"step": 1} for name in outline.inputs}
        notes.append("Each Inport is given a unit step. Click one to change that.")
    return {"name": model.stem, "model": table}, notes


def _on_choice(found: Found) -> Iterator[str]:
    if found.passed_over:
        yield (
            "Some of these variables are also set in "
            f"{listing(one.name for one in found.passed_over)}. To use that, give --setup FILE."
        )


def _on_setup(found: Found) -> Iterator[str]:
    if found.files:
        yield f"That is with {listing(one.name for one in found.files)}, found near the model."
        yield from _on_choice(found)
    if found.rivals:
        yield (
            "Several files near the model set these variables: "
            f"{listing(one.name for one in found.rivals)}. Choose with --setup FILE."
        )
    elif found.outline.missing:
        yield "If a script or a MAT file sets these variables, name it with --setup FILE."


def _parameters(model: Path, outline: Outline) -> list[str]:
    """A few variables that need no decision on others, and are not times between samples."""
    tree = read_model(model)
    dialogs = [tree.settings, *(block.parameters for block in blocks_in(tree.system))]
    times = [text for each in dialogs for key, text in each.items() if _OF_TIME.fullmatch(key)]
    left_out = set(re.findall(r"[\w.]+", " ".join(times))).union(*outline.derived.values())
    names = [
        name
        for name, value in outline.variables.items()
        if value and math.isfinite(value) and name not in left_out and _can_be_parameter(name)
    ]
    # A variable that is 1 is often a switch or an index.
    return sorted(names, key=lambda name: outline.variables[name] == 1)[:_MOST_PARAMETERS]


def _typed(model: Path, setup: list[Path], outline: Outline) -> list[Typed]:
    if outline.obstacles:
        return []
    code = " ".join(code_of(path) for path in setup if path.suffix in SCRIPTS)
    taken = [*outline.variables, *outline.derived, *outline.signals, *re.findall(r"\w+", code)]
    return typed_numbers(model, setup, taken)


def _dialogs(typed: list[Typed], active: list[Typed]) -> Iterator[str]:
    if typed:
        yield from ("", "[model.params]  # parameters in place of numbers that dialogs have")
    for each in typed:
        line = f"{_quoted(f'{each.path}/{each.key}')} = {_quoted(each.name)}"
        yield line if each in active else f"# {line}"


def _can_be_parameter(name: str) -> bool:
    try:
        settings_from({"parameters": {name: [0, 1]}}, Path())
    except InputError:
        return False
    return True


def _model(paths: list[str], outline: Outline, was_found: bool) -> Iterator[str]:
    yield from ("", "[model]", f"simulink = {_quoted(paths[0])}")
    if paths[1:]:
        remark = "  # found near the model" if was_found else ""
        yield f"setup = [{', '.join(map(_quoted, paths[1:]))}]{remark}"
    if outline.duration:
        yield f"# duration = {outline.duration:g}  # in seconds; by default the model's stop time"
    elif all(each.path for each in outline.obstacles):
        yield f"duration = {DURATION:g}  # in seconds; the model has no stop time"
    if outline.derived:
        yield from _comment(
            "If a parameter feeds a derived variable, list that variable in one of these. A "
            "plant's matrix follows the parameters, and a gain that was designed from it is held."
        )
        yield from ("# recompute = []", "# hold = []")
    if outline.missing:
        yield from ("", "[model.options]", "# FILL IN: the model needs a value for each of these.")
        yield from (f"# {_key(name)} =" for name in outline.missing)
    if outline.inputs:
        yield from ("", "[model.inputs]  # the root Inports: replace these steps with your own")
        yield from (f"{_key(name)} = {{ step = 1 }}" for name in outline.inputs)


def _question(
    outline: Outline, chosen: list[str], typed: list[Typed], active: list[Typed]
) -> Iterator[str]:
    yield from ("", "[parameters]")
    if chosen or active:
        yield "# 10 % about the model's own values. Set the ranges that you need."
        yield from (_range(name, outline.variables[name]) for name in chosen)
        for each in typed:
            yield ("" if each in active else "# ") + _range(each.name, each.value)
    else:
        yield from _comment(
            "PLACEHOLDER, which only the requirement reads. A parameter sets the workspace "
            "variable of its name, so give each uncertain value in the model a variable."
        )
        yield "placeholder_limit = { min = 1e5, max = 1e6 }"
    if others := [name for name in outline.variables if name not in chosen]:
        yield "# The model's other variables:" if chosen else "# The model's variables:"
    for name in others[:_MOST_LISTED]:
        fed = [each for each, sources in outline.derived.items() if name in sources]
        yield f"# {_range(name, outline.variables[name])}" + (
            f"  # feeds {listing(fed)}" if fed else ""
        )
    if others[_MOST_LISTED:]:
        yield from _comment(f"And {', '.join(others[_MOST_LISTED:])}.")
    signals = [in_requirement(name) for name in outline.signals]
    yield from ("", "[requirement]")
    if signals:
        yield from _comment(f"The signals: {', '.join(signals)}.")
    yield "# PLACEHOLDER: this says nothing about the design. Write your own requirement."
    outputs = (name for name in outline.signals if name not in outline.inputs and '"' not in name)
    first = in_requirement(next(outputs, "time"))
    limit = "1e6" if chosen or active else "placeholder_limit"
    yield f"stl = {_quoted(f'placeholder = always (abs({first}) < {limit})')}"


def _range(name: str, value: float) -> str:
    low, high = sorted((0.9 * value, 1.1 * value)) if value else (-1, 1)
    return f"{_key(name)} = {{ min = {low:.6g}, max = {high:.6g} }}"


def _comment(words: str) -> list[str]:
    return textwrap.wrap(words, 100, initial_indent="# ", subsequent_indent="# ")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.ASCII) else _quoted(name)


def in_requirement(name: str) -> str:
    """A signal's name, in quotes, unless the language reads it as a name without them."""
    with suppress(SpecError):
        if tuple(parse(f"abs({name}) < 1").signals) == (name,):
            return name
    return f'"{name}"'
