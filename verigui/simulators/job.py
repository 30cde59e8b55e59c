"""What to simulate, what comes of it, and how a model's result becomes a robustness."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from verigui.simulators.results import ResultError, Trace, interpret

if TYPE_CHECKING:
    from verigui.simulators.settings import ModelSettings
    from verigui_stl import Spec


Model = Callable[[dict[str, float], np.random.Generator], Any]
"""Every kind of model is adapted to this: θ and a generator in, a number or a trace out."""

_MISMATCH = re.compile(
    r"The trace has no signal |The model returned (a number \(|a trace \(|True,|False,)"
)


@dataclass(frozen=True)
class Job:
    """What all the runs of a campaign share. The requirement travels as text."""

    model: "ModelSettings | Model"
    folder: Path
    spec: str | None = None
    formula: str | None = None
    hold_last: bool = False
    engine: str = "array"
    keep_trace: bool = True


@dataclass(frozen=True)
class Task:
    """One simulation. All its randomness comes from `np.random.default_rng(seed)`."""

    number: int
    theta: dict[str, float]
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Outcome:
    """The result of one simulation. A failed one has an `error`, and NaN for robustness."""

    robustness: float
    trace: Trace | None = None
    error: str | None = None
    seconds: float = 0.0

    def __post_init__(self) -> None:
        if self.error:  # half a surrogate pair, as in an odd file name, cannot be saved or shown
            object.__setattr__(self, "error", self.error.encode(errors="backslashreplace").decode())


def failure(error: str, seconds: float = 0.0) -> Outcome:
    """The outcome of a run that gave no result."""
    return Outcome(math.nan, None, error, seconds)


def is_mismatch(error: str) -> bool:
    """Whether a run failed because the model does not give what the requirement needs.

    That is a fault of the set-up, and says nothing about the point at which the run was made.
    """
    return bool(_MISMATCH.match(error))


def score(result: object, job: Job) -> Outcome:
    """Judge what a model returned. A trace that cannot be judged is still kept."""
    try:
        value = interpret(result)
    except ResultError as error:
        return failure(str(error))
    if isinstance(value, float):
        return _score_number(value, job)
    kept = dict(value) if job.keep_trace else None
    try:
        return Outcome(_robustness(value, job), kept)
    except ValueError as error:
        return Outcome(math.nan, kept, str(error))


def requirement(job: Job) -> "Spec | None":
    """The job's requirement, if it has one. `parse` remembers its answers, so this is cheap."""
    if job.spec is None:
        return None
    from verigui_stl import parse

    return parse(job.spec, job.formula, hold_last=job.hold_last, engine=job.engine)


def _score_number(robustness: float, job: Job) -> Outcome:
    if math.isnan(robustness):
        return failure("The model returned NaN.")
    if job.spec is not None:
        return failure(
            f"The model returned a number ({robustness:g}), but the requirement needs a trace. "
            "Return a trace, or leave the requirement out if the number is the robustness."
        )
    return Outcome(robustness)


def _robustness(trace: Trace, job: Job) -> float:
    spec = requirement(job)
    if spec is None:
        raise ResultError(
            f"The model returned a trace ({', '.join(trace)}), so a requirement is needed "
            "to judge it."
        )
    robustness = float(spec.robustness(trace))
    if math.isnan(robustness):
        raise ResultError("The requirement's robustness on this trace is NaN.")
    return robustness
