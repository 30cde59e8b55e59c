"""The answers of a campaign, as read-only records. Every front, and the file, is made from them.

`conclusions` computes them. Scripts read the names of the fields as JSON keys, and results files
hold them, so none may be renamed or dropped, and a new field needs a default.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from typing import Annotated, Any, Literal, NoReturn, TypeVar

import numpy as np
from pydantic import Field, TypeAdapter

from verigui.campaign.audit.outcome import CampaignAudit
from verigui.campaign.coded_warning import CodedWarning
from verigui.verifier.answers.audit import Outcome
from verigui.verifier.answers.counterexamples import RepeatOutcome, WorstCase
from verigui.verifier.answers.probability.estimate import Estimate, FailureProbability
from verigui.verifier.answers.region import Box, Designs, RequirementShares, Sensitivity, Shares
from verigui.verifier.space import Value

T = TypeVar("T")

Cause = Literal[
    "model-changed",
    "requirement-changed",
    "audit-failed",
    "point-refuted",
    "compiled-differs",
    "no-effect",
    "effect-not-shown",
    "slow-runs-missing",
    "audit-failed-before",
    "imports-unchecked",
]


@dataclass(frozen=True)
class Reliance:
    """Whether the answers may be relied on and, if not, the `causes`, the gravest first.

    - "model-changed": the model is no longer the one that made the runs, or they mix two.
    - "requirement-changed": its file has been edited since the runs were judged.
    - "audit-failed": fresh runs have shown the present answer to be wrong.
    - "point-refuted": the model has no noise, and a run that was tried at a verified point failed.
    - "compiled-differs": the compiled model was found to differ from its Python code.
    - "no-effect": a parameter changed nothing in the model, so its range is untested.
    - "effect-not-shown": the same so far, but it was moved in only a part of the space.
    - "slow-runs-missing": an asynchronous campaign stopped before its slowest runs had ended.
    - "audit-failed-before": an earlier answer from these runs failed an audit, and none has passed.
    - "imports-unchecked": runs that were not asked for have not been compared with the model.
    """

    reliable: bool
    causes: tuple[Cause, ...]


@dataclass(frozen=True)
class Criterion:
    """One key of [acceptance]: the `limit` that it sets, and the `value` that was found."""

    outcome: Outcome
    limit: bool | int | float
    value: bool | int | float | None


@dataclass(frozen=True)
class Acceptance:
    """The worst `outcome` of the criteria. One that the campaign does not state is None.

    It is "inconclusive" if it has not passed, and more runs could settle it.
    """

    outcome: Outcome
    verified: Criterion | None = None
    violations: Criterion | None = None
    failure_probability: Criterion | None = None
    design: Criterion | None = None
    audit: Criterion | None = None

    @property
    def criteria(self) -> dict[str, Criterion]:
        """Those that the campaign states, by their keys."""
        return {key: each for key, each in vars(self).items() if isinstance(each, Criterion)}


@dataclass(frozen=True)
class MethodVersion:
    """The `version` of the method that fitted the runs, and the one that they were `answered_by`.

    The two differ for a file that held no answers. `release` is the verigui that answered.
    """

    version: int
    answered_by: int
    release: str


@dataclass(frozen=True)
class RunAnswer:
    """A run, by its number, with its robustness or its margin for one requirement."""

    number: int
    parameters: Mapping[str, Value]
    robustness: float


@dataclass(frozen=True)
class Counterexample(RunAnswer):
    """The worst violation of a requirement, or the first run that gave no result.

    The model was given the generator `numpy.random.default_rng(seed)`. The point was run `repeats`
    more times, and `outcome` says whether the violation came back.
    """

    requirement: str | None
    seed: tuple[int, ...] | None
    outcome: RepeatOutcome
    repeats: int
    repeats_violated: int


@dataclass(frozen=True)
class RequirementAnswer:
    """One requirement, judged alone at its own `target`. It has no fractions if it has no map.

    It is the one least likely to hold in `limiting_fraction` of the space, of which
    `limiting_unverified_fraction` is not verified. `violations` counts the runs that are known to
    violate it, which a failed run is not. `text` is its wording and `unit` that of its margins, or
    "" if they are not known.
    """

    name: str
    target: float
    verified_fraction: float | None
    violated_fraction: float | None
    undecided_fraction: float | None
    limiting_fraction: float | None
    limiting_unverified_fraction: float | None
    failure_probability: Estimate | None
    violations: int
    worst_run: RunAnswer | None
    text: str = ""
    unit: str = ""


@dataclass(frozen=True)
class EnvelopeAnswer:
    """What limits the answers beside the parameters' ranges, as in the table [envelope].

    `narrow` has the value, the two ends or the choices of each parameter that was narrowed.
    """

    constraints: tuple[str, ...]
    correlations: tuple[tuple[str, str, float], ...]
    narrow: Mapping[str, Value | tuple[Value, ...]]


@dataclass(frozen=True)
class SignalDifference:
    """How far a `signal` of a run is from the `recorded` one: at worst, and as a root mean square.

    The shares are of the recorded range. They were `matched_by` "name", by "position" in a vector,
    as the "closest" to a column with no name, or as "given".
    """

    signal: str
    recorded: str
    matched_by: str
    largest: float
    at: float
    rms: float
    largest_share: float
    rms_share: float
    agrees: bool


@dataclass(frozen=True)
class Comparison:
    """One run beside a recording. It `agrees` if no largest share is above the `tolerance`.

    Each of the run's `values` is the "model"'s own, at the "centre", "fixed" or "set", as `origins`
    says. `unmatched` are the recorded signals that were not compared.
    """

    recording: str
    recording_hash: str
    made: str
    values: Mapping[str, Any]
    origins: Mapping[str, str]
    start: float
    end: float
    tolerance: float
    agrees: bool
    signals: Annotated[tuple[SignalDifference, ...], Field(min_length=1)]
    unmatched: tuple[str, ...]


@dataclass(frozen=True)
class Answers:
    """Every answer of a campaign, as read-only records. `Result.summary` is their JSON form.

    Read `reliance` and `warnings` first. The manual describes each field, under its JSON key.

    Examples
    --------
    >>> import numpy as np, verigui
    >>> gain = np.linspace(0, 1, 40)
    >>> answers = verigui.fit(gain, {"speed": gain - 0.2}, {"gain": (0, 1)}).answers
    >>> answers.reliance.reliable, answers.requirements[0].violations
    (True, 8)
    """

    name: str
    """This and the next three are the campaign's keys of the same names."""
    title: str
    revision: str
    notes: str
    results: str | None
    """The path of the results file."""
    requirement: str | None
    """The requirements, as they were read."""
    target: float
    """This and the next three are the campaign's keys of the same names."""
    confidence: float
    scope: str
    aim: str
    finished: bool
    """Whether the campaign has made all its runs, or a rule has stopped it."""
    budget: int
    """The number of runs that were asked for."""
    runs: int
    """The number that were made, without an audit's."""
    failed_runs: int
    """The runs that gave no result."""
    violations: int
    """The runs that violated, with the failed ones that count as such."""
    reliance: Reliance
    """Whether the answers may be relied on."""
    verified_fraction: float
    """The share of the envelope's lattice points that are verified."""
    verified_fraction_by_scope: Mapping[str, float]
    """That share under each scope, `"point"` and `"region"`."""
    violated_fraction: float
    """The share that is violated."""
    undecided_fraction: float
    """The share that is undecided."""
    undecided_reasons: Mapping[str, float]
    """The undecided share, split by the code of its cause."""
    further_runs: int | None
    """About how many more runs would decide half of the undecided share."""
    failure_probability: FailureProbability | None
    """The probability that one run violates, over the parameters' distributions."""
    counterexamples: tuple[Counterexample, ...]
    """The worst violation of each requirement. Finding none is no proof."""
    requirements: tuple[RequirementAnswer, ...]
    """Each requirement, judged alone."""
    safe_box: Box | None
    """The safe ranges."""
    designs: Designs | None
    """Which designs are verified, if there are design parameters."""
    influence: Mapping[str, float]
    """Each parameter's share in the variation of the map. The shares sum to 1."""
    worst_run: RunAnswer | None
    """The run with the least robustness."""
    audit: CampaignAudit | None
    """The audit. Its `wrong_share_upper` bounds the share that misses the target."""
    warnings: tuple[str, ...]
    """Reasons to doubt the answers, in words."""
    meaning: str
    """What "verified" claims, in words."""
    method: MethodVersion
    """The versions of the method behind the answers."""
    acceptance: Acceptance | None = field(default=None, kw_only=True)
    """The outcome of the acceptance criteria, if there are any."""
    envelope: EnvelopeAnswer | None = field(default=None, kw_only=True)
    """The constraints, the correlations and any narrowing."""
    shares_by_volume: Shares | None = field(default=None, kw_only=True)
    """The three shares by volume, which do not depend on the lattice."""
    shares_by_probability: Shares | None = field(default=None, kw_only=True)
    """The same by the parameters' distributions, at the best design if there is one."""
    simulated_by: str | None = field(default=None, kw_only=True)
    """For a Simulink model, a sentence that says that verigui simulated it."""
    comparisons: tuple[Comparison, ...] = field(default=(), kw_only=True)
    """The model's comparisons with recordings."""


@dataclass(frozen=True)
class FitAnswers:
    """What one fit says. It stands for as long as the campaign has the same runs.

    `sensitivities` are for the requirements that limit most, `anchor` is a point for slices to go
    through, and `sample_size` is the number of points behind the requirements' shares if they are
    only a sample. `surrogate` and `models` describe what was fitted.
    """

    method: MethodVersion
    shares: Shares
    by_scope: Mapping[str, float]
    reasons: Mapping[str, float]
    further_runs: int | None
    failure_probability: FailureProbability | None
    requirements: Mapping[str, RequirementShares]
    safe_box: Box | None
    designs: Designs | None
    influence: Mapping[str, float]
    warnings: tuple[CodedWarning, ...]
    sensitivities: Mapping[str, Sensitivity]
    anchor: tuple[float, ...]
    sample_size: int | None
    surrogate: Mapping[str, str]
    models: tuple[tuple[str, Mapping[str, str]], ...]
    by_volume: Shares | None = None
    by_probability: Shares | None = None


@dataclass(frozen=True)
class ViolationCounts:
    """Of the `runs` with a result, `violations` violated, and run number `first` was the first."""

    runs: int
    violations: int
    first: int | None
    worst_cases: tuple[WorstCase, ...]


@dataclass(frozen=True)
class Conclusion(Answers):
    """The answers, with the detail that only the terminal, the window and the reports show."""

    coded_warnings: tuple[CodedWarning, ...]
    counts: ViolationCounts
    of_fit: FitAnswers | None

    @property
    def shares(self) -> Shares:
        return Shares(self.verified_fraction, self.violated_fraction, self.undecided_fraction)

    @property
    def public(self) -> Answers:
        return Answers(**{each.name: getattr(self, each.name) for each in fields(Answers)})


def plain(record: Any) -> Any:
    """A copy in dicts, tuples and Python's own numbers, which JSON can hold."""
    if is_dataclass(record):
        record = {each.name: getattr(record, each.name) for each in fields(record)}
    if isinstance(record, Mapping):
        return {key: plain(value) for key, value in record.items()}
    if isinstance(record, list | tuple):
        return type(record)(map(plain, record))
    return record.item() if isinstance(record, np.generic) else record


def typed(kind: type[T], data: Any) -> T:
    """The read-only record of this kind that has the `plain` data. Raises `ValueError`."""
    return _read_only(_adapter(kind).validate_python(data))


_adapter: Any = cache(TypeAdapter)


class _ReadOnlyDict(dict[Any, Any]):
    """Unlike `MappingProxyType`, it can be pickled and written as JSON."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("the answers are read-only; `summary()` gives a copy that can be changed")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def _read_only(value: Any) -> Any:
    if is_dataclass(value):
        for each in fields(value):
            object.__setattr__(value, each.name, _read_only(getattr(value, each.name)))
    elif isinstance(value, dict):
        return _ReadOnlyDict({key: _read_only(each) for key, each in value.items()})
    elif isinstance(value, tuple):
        return tuple(map(_read_only, value))
    return value
