"""The tables of a campaign file, and the checks on them.

The manual's reference is made from the docstring under each key.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from verigui.campaign.settings.envelope import Envelope, cost_of, space_in
from verigui.campaign.settings.parameters import Parameter, space_of
from verigui.campaign.settings.problems import SettingsError, describe, one_of
from verigui.simulators import files
from verigui.simulators.job import Job, Model
from verigui.simulators.names import hint
from verigui.simulators.settings import ModelSettings
from verigui.simulators.table import Table
from verigui.verifier.aims import AIMS, Aim
from verigui.verifier.method import SCOPES, STRATEGIES, SURROGATES, Method
from verigui.verifier.space import Space
from verigui_stl import Spec, SpecError, parse
from verigui_stl.files.text import TABLE_SUFFIXES, TextError, read_spec_text
from verigui_stl.spec import ENGINES

MAX_RUNS = 10_000
FAILURES = ("violation", "skip")
_ONE_SOURCE = "give either stl (the text) or one file or table, and not both"
_DESCRIPTIVE = ("title", "revision", "notes")

Probability = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]


def _within_run_limit(count: int) -> int:
    if count > MAX_RUNS:
        raise ValueError(f"{count:,} is past the limit of {MAX_RUNS:,} runs")
    return count


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _revision(value: Any) -> Any:
    """A whole number or a date is taken as its text. 1.10 is not, since it would become 1.1."""
    if isinstance(value, float):
        raise ValueError('should be in quotes, as in "1.10"')
    return str(value) if isinstance(value, int | date) and not isinstance(value, bool) else value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
RunCount = Annotated[Whole, Field(ge=1), AfterValidator(_within_run_limit)]


def source_key(file: str) -> str:
    """The key of [requirement] under which this file is written."""
    return "table" if file.lower().endswith(TABLE_SUFFIXES) else "file"


class Requirement(Table):
    """[requirement]: the spec, as text or as a file, and how to read it.

    The key `table` is another name for `file`, since one function reads both.
    """

    stl: str | None = None
    """The text of the requirements."""
    file: str | None = None
    """A file of requirements, or a CSV file or workbook with a row for each. This key may also be
    written `table`. The results keep a copy of the text."""
    formula: str | None = None
    """The name of the one formula to judge by. By default, every requirement must hold."""
    hold_last: bool = False
    """Hold the last sample of a trace that is too short. Otherwise such a run fails."""
    engine: Annotated[str, one_of(ENGINES)] = "array"
    """With `"stock"`, unmodified RTAMT evaluates the formulas. It is far slower."""

    @model_validator(mode="before")
    @classmethod
    def _table_as_file(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping) or "table" not in keys:
            return keys
        others = {key: value for key, value in keys.items() if key != "table"}
        if others.get("file") is not None:
            raise ValueError(_ONE_SOURCE)
        if not isinstance(keys["table"], str):
            raise ValueError('table is the name of a file, as in "requirements.xlsx"')
        return others | {"file": keys["table"]}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.stl is None) == (self.file is None):
            raise ValueError(_ONE_SOURCE)
        return self


class Sampling(Table):
    """[sampling]: how many runs to make, and how to choose them.

    Left out, `batch` follows the aim.
    """

    budget: RunCount = 450
    """The number of runs in all. Imported runs count, and an audit's runs do not."""
    initial: RunCount | None = None
    """The number of runs before the first fit. By default it is 50 for a map or a region, 3 for
    each parameter and at least 20 for `"probability"`, and 5 for `"falsify"`. That default is at
    most half of the budget."""
    batch: RunCount = 10
    """The number of runs between fits. For `"falsify"` the default is 1. Workers beyond this number
    stay idle, unless the campaign is asynchronous."""
    strategy: Annotated[str, one_of(STRATEGIES)] = "lookahead"
    """How the next runs are chosen. The others are the paper's `"cdf-variance"` and its baselines
    `"pdf-mean"`, `"pdf-variance"` and `"random"`, which all ignore the aim."""
    surrogate: Annotated[str, one_of(SURROGATES)] = "adaptive"
    """The statistical model of the runs. The other one is `"paper"`."""
    seed: Whole = Field(0, ge=0)
    """It fixes the points and the random numbers of every run, whatever the number of workers."""
    aim: Annotated[str, one_of(AIMS)] = "map"
    """What the runs are spent on. `"map"` asks for an accurate map everywhere, and `"region"` for
    the largest verified region. `"probability"` asks how likely a violation is, and `"falsify"`
    searches for one. The last two choose points anywhere in the box, and need no lattice."""
    noise: Literal["fit", "repeats"] | Positive = "fit"
    """How the size of the noise is found. It is fitted, or estimated from repeated initial runs, or
    given as a standard deviation."""
    stop_undecided: Probability | None = None
    """Stop early once three fits in a row leave at most this share undecided. Resuming with a new
    budget lifts this rule, and the next one."""
    stop_violations: RunCount | None = None
    """Stop at the end of the batch in which this many runs have violated."""

    @model_validator(mode="after")
    def _batch_of_aim(self) -> Self:
        if "batch" not in self.model_fields_set:  # and it stays out of that set
            object.__setattr__(self, "batch", AIMS[self.aim].batch)
        return self

    @field_validator("noise", mode="wrap")
    @classmethod
    def _one_complaint(cls, value: Any, check: Any) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(
                f'must be "fit", "repeats" or a standard deviation above 0, not {value!r}'
            ) from None

    @field_validator("initial")
    @classmethod
    def _within_budget(cls, initial: int | None, info: Any) -> int | None:
        budget = info.data.get("budget", MAX_RUNS)
        if initial is not None and initial > budget:
            raise ValueError(f"{initial} initial runs are more than the budget of {budget}")
        return initial


class Verdict(Table):
    """[verdict]: what "verified" is to mean."""

    target: Probability = 0.9
    """The least probability with which a run at a verified point meets all the requirements."""
    confidence: float = Field(0.95, gt=0.5, lt=1)
    """How sure the surrogate must be of a verdict. It must be above 0.5."""
    failures: Annotated[str, one_of(FAILURES)] = "violation"
    """A run that gives no result counts as a violation. `"skip"` leaves it out of the fit, which
    suits failures that say nothing about the design, such as a lost licence."""
    scope: Annotated[str, one_of(SCOPES)] = "point"
    """With `"point"`, the confidence holds for each verified point alone. With `"region"`, it holds
    for all of them at once. That verifies less, and is the one to use for signing off."""
    targets: dict[str, Probability] = Field(default_factory=dict)
    """Further targets for single requirements, as in `{ stall = 0.99 }`. A verified point meets
    these as well as `target`, and an audit tests each of them."""
    minimize: str | None = None
    """The cost of a design, as an expression of parameters and of numbers that the model returns.
    It may use a signal through `integral`, `mean` or `rms`. The best design is then the verified
    one whose mean cost is least. That cost is an estimate, with no bound. Most runs go to that
    design and its rivals, so the rest of the map is rougher."""

    @property
    def highest_target(self) -> float:
        return max([self.target, *self.targets.values()])


class Criteria(Table):
    """[acceptance]: what the results must show in order to pass."""

    verified: Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_a_flag)] | None = None
    """The least share that must be verified. It fails if the verified and the undecided shares
    together are less."""
    violations: Annotated[Whole, Field(ge=0)] | None = None
    """The most runs that may violate. Failed runs count unless they are skipped. So do an audit's
    runs, except those in the violated region, so a large audit meets more violations. It cannot
    pass if `stop_violations` ended the campaign."""
    failure_probability: Probability | None = None
    """The most that the upper bound on the failure probability may be. It fails if the lower bound
    is above this. With a verified design, the bounds are for the best one. After a warning about a
    distribution, it stays inconclusive until an audit of the figure has passed."""
    design: bool = False
    """Some design must be verified under every condition. It fails if every design is violated
    under some condition."""
    audit: bool = False
    """The campaign goes on to an audit of the default size, which must pass. If that is
    inconclusive, audit again to add runs."""


class Execution(Table):
    """[run]: where the simulations run, and whether their traces are kept."""

    workers: Whole = Field(1, ge=1)
    """The number of simulations that run at once."""
    timeout: Positive | None = None
    """The seconds that one simulation may take. It is then ended, and has failed. Starting a worker
    and importing the model do not count, but work that the model leaves to its first call does."""
    scheduler: str | None = None
    """The address of a Dask scheduler, or the path of its file."""
    traces: bool = True
    """Keep every trace in the results file. Judging the runs by other requirements needs them."""
    asynchronous: bool = False
    """Give a free worker a new point at once, without waiting for the rest of the batch. The points
    then depend on timing."""


class Settings(Table):
    """A whole campaign file. Its relative paths start from `folder`."""

    name: str = "Untitled campaign"
    """The name of the campaign, from which the window makes the names of its files."""
    title: str = ""
    """A title for the report."""
    revision: Annotated[str, BeforeValidator(_revision)] = ""
    """The revision of the design, which the report prints."""
    notes: str = ""
    """Any text, which the report prints."""
    model: ModelSettings = ModelSettings()
    parameters: dict[str, Parameter]
    envelope: Envelope = Envelope()
    requirement: Requirement | None = None
    sampling: Sampling = Sampling()
    verdict: Verdict = Verdict()
    acceptance: Criteria = Criteria()
    run: Execution = Execution()
    _folder: Path = Path()

    @field_validator("parameters")
    @classmethod
    def _usable_box(cls, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        if not all(name.strip() for name in parameters):
            raise ValueError("every parameter needs a name")
        space_of(parameters)
        return parameters

    @field_validator("acceptance")
    @classmethod
    def _has_designs(cls, criteria: Criteria, info: Any) -> Criteria:
        parameters = info.data.get("parameters")
        if criteria.design and parameters and not space_of(parameters).design.any():
            raise ValueError('design = true needs a parameter with role = "design"')
        return criteria

    @property
    def folder(self) -> Path:
        return self._folder

    @property
    def aim(self) -> Aim:
        return AIMS[self.sampling.aim]

    @property
    def initial_runs(self) -> int:
        """The runs made before the first fit. Left out, they are at most half of the budget."""
        sampling, dimension = self.sampling, sum(not p.fixed for p in self.parameters.values())
        usual = max(self.aim.initial, self.aim.initial_per_parameter * dimension)
        return sampling.initial or max(1, min(usual, sampling.budget // 2))

    def space(self) -> Space:
        return space_in(self.parameters, self.envelope)

    @property
    def cost_names(self) -> tuple[str, ...]:
        """The numbers that `minimize` needs from the model."""
        cost = cost_of(self.verdict.minimize, self.parameters)
        return tuple(name for name in cost.names if name not in self.parameters) if cost else ()

    def method(self) -> Method:
        choices = self.sampling.model_dump(include={"surrogate", "strategy", "aim", "noise"})
        verdict = self.verdict
        return Method(
            **choices,
            scope=verdict.scope,
            target=verdict.target,
            confidence=verdict.confidence,
            targets=tuple(verdict.targets.items()),
        )

    def spec_text(self) -> str | None:
        """The requirement's text, read from its file if it has one."""
        if self.requirement is None or self.requirement.file is None:
            return self.requirement.stl if self.requirement else None
        try:
            return read_spec_text(files.locate(self.folder, self.requirement.file))
        except TextError as error:
            key = ("requirement", source_key(self.requirement.file))
            raise SettingsError([(key, str(error))]) from None

    def spec(self) -> Spec | None:
        """The requirement, parsed. Raises `SpecError`."""
        text, asked = self.spec_text(), self.requirement
        if text is None or asked is None:
            return None
        try:
            return parse(text, asked.formula, hold_last=asked.hold_last, engine=asked.engine)
        except SpecError as error:
            error.add_note(f"in {asked.file or 'the requirement'}")
            raise

    def with_spec_inline(self) -> Settings:
        """A copy that holds its checked spec text, so that editing the file cannot change it.

        The spec's own targets join those of [verdict], which win.
        """
        if (spec := self.spec()) is None:
            return self
        self.check_targets(spec.requirements)
        return self.changed(
            requirement={"stl": self.spec_text(), "file": None},
            verdict={"targets": spec.targets | self.verdict.targets},
        )

    def check_targets(self, requirements: Sequence[str]) -> None:
        """Raise `SettingsError` for any target of a requirement that is not among these."""
        if unknown := [name for name in self.verdict.targets if name not in requirements]:
            raise SettingsError(
                (
                    ("verdict", "targets", name),
                    f"No requirement has this name. {hint(name, requirements)}",
                )
                for name in unknown
            )

    def job(self, model: Model | None = None) -> Job:
        """What a worker needs to make and score runs, of `model` if given."""
        asked = self.requirement or Requirement(stl="")
        return Job(
            model=model or self.model,
            folder=self.folder,
            spec=self.spec_text(),
            formula=asked.formula,
            hold_last=asked.hold_last,
            engine=asked.engine,
            keep_trace=self.run.traces,
            targets=tuple(self.verdict.targets),
            cost=self.verdict.minimize if self.cost_names else None,
        )

    def moved_to(self, folder: Path) -> Settings:
        """A copy for a campaign file in `folder`, whose paths still lead to the same files."""
        table = self.to_table()
        table["model"] = _model_table(self.model.rebased(self.folder, folder))
        if self.requirement and self.requirement.file:
            file = self.requirement.file
            table["requirement"][source_key(file)] = files.move(file, self.folder, folder)
        return settings_from(table, folder)

    def to_table(self) -> dict[str, Any]:
        """The settings as TOML or JSON holds them. Defaults are written out, as they may change."""
        table = self.model_dump(mode="json", exclude_none=True)
        table = {key: value for key, value in table.items() if value or key not in _DESCRIPTIVE}
        table["model"] = _model_table(self.model)
        if self.requirement and (file := self.requirement.file):
            del table["requirement"]["file"]
            table["requirement"] = {source_key(file): file} | table["requirement"]
        if not self.verdict.targets:
            del table["verdict"]["targets"]
        table["acceptance"] = self.acceptance.model_dump(exclude_defaults=True)
        table["envelope"] = self.envelope.model_dump(mode="json", exclude_defaults=True)
        for key in ("acceptance", "envelope"):
            if not table[key]:
                del table[key]
        table["parameters"] = {
            name: parameter.model_dump(exclude_defaults=True)
            for name, parameter in self.parameters.items()
        }
        return table

    def changed(self, **tables: Mapping[str, Any]) -> Settings:
        """A checked copy with some keys set anew, as in `changed(sampling={"seed": 1})`."""
        return settings_from(self._changed_table(tables), self.folder)

    def _changed_table(self, tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        table = self.to_table()
        if "batch" not in self.sampling.model_fields_set:
            del table["sampling"]["batch"]  # it goes on following the aim
        if tables.get("requirement", {}).keys() & {"stl", "file", "table"}:
            table.get("requirement", {}).pop("table", None)
            table["verdict"]["targets"] = self._targets_beside_spec()
        for name, keys in tables.items():
            table[name] = {**table.get(name, {}), **keys}
        return table

    def _targets_beside_spec(self) -> dict[str, float]:
        """Without those that came from the spec, which must not outlive it."""
        targets = self.verdict.targets
        with suppress(SpecError):
            if targets and self.requirement and self.requirement.stl and (spec := self.spec()):
                return {name: x for name, x in targets.items() if spec.targets.get(name) != x}
        return targets

    def overridden(self, **flags: Any) -> Settings:
        """A copy with the keys that are not None, each put in the table that has it.

        A smaller budget wins over `initial`.
        """
        keys = given(**flags)
        if isinstance(budget := keys.get("budget"), int) and 0 < budget < (
            self.sampling.initial or 0
        ):
            keys.setdefault("initial", None)
        tables: dict[str, dict[str, Any]] = {}
        for key in [key for key in keys if key not in _TOP_LEVEL]:
            if key not in _TABLE_OF:
                known = [*_TABLE_OF, *_TOP_LEVEL]
                raise SettingsError([((key,), f"This key is not known. {hint(key, known)}")])
            tables.setdefault(_TABLE_OF[key], {})[key] = keys.pop(key)
        return settings_from(self._changed_table(tables) | keys, self.folder)


_TOP_LEVEL = ("name", *_DESCRIPTIVE, "acceptance")
_TABLE_OF = {
    **dict.fromkeys(Sampling.model_fields, "sampling"),
    **dict.fromkeys(Verdict.model_fields, "verdict"),
    **dict.fromkeys(Envelope.model_fields, "envelope"),
    **dict.fromkeys(Execution.model_fields, "run"),
    **dict.fromkeys(("formula", "hold_last"), "requirement"),
    "units": "model",
}


def given(**keys: Any) -> dict[str, Any]:
    """The keys that are not None, with NumPy scalars as Python's own."""
    return {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in keys.items()
        if value is not None
    }


def _model_table(model: ModelSettings) -> dict[str, Any]:
    return model.model_dump(mode="json", exclude_defaults=True)


def settings_from(table: Mapping[str, Any], folder: Path) -> Settings:
    """Check a campaign's tables. Raises `SettingsError` with every problem found."""
    try:
        settings = Settings.model_validate(table)
    except ValidationError as error:
        raise SettingsError(describe(error, Settings)) from None
    settings.space()  # which refuses an envelope that cannot be
    cost_of(settings.verdict.minimize, settings.parameters)
    settings._folder = folder.absolute()
    return settings
