"""Many quick runs as one task, so that a run costs little more than its simulation and score."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from verigui.errors import ModelError
from verigui.simulators.errors import EARLIER_RUNS_WRONG, UnconfirmedError, WorkerError
from verigui.simulators.job import Job, Outcome, Task, Theta, from_margins, requirement, score
from verigui.simulators.results import RunMargins, whole_pieces

if TYPE_CHECKING:
    from verigui_stl.scorer import Scorer

Scoring = Callable[[Any, Job, Theta], Outcome]

Result = Outcome | float
"""A bare number is the robustness of a run that passed, if nothing more was asked of it."""


@dataclass(frozen=True)
class Series(Task):
    """Runs to make in order, each with its theta and seed. As a task, it is named after the first.

    No run is begun after `seconds`. Runs get only a brief score, unless they are wanted `in_full`,
    or their `violations_in_full`. Only violations bring their traces, up to `trace_bytes` in all.
    """

    thetas: list[Theta]
    seeds: list[tuple[int, ...]]
    seconds: float
    timeout: float | None
    in_full: bool
    violations_in_full: bool
    trace_bytes: int


@dataclass(frozen=True)
class SeriesOutcome(Outcome):
    """The `results` of the first runs of a series.

    If it was `halted`, the next run met trouble. That run must be made again as a task of its own,
    where the rules for crashes and timeouts apply, and the process must make no more runs.
    """

    robustness: float = math.nan
    results: list[Result] = field(default_factory=list)
    halted: bool = False


def run_series(
    run: Callable[[Task, Scoring], Outcome],
    series: Series,
    results: list[Result] | None = None,
    is_stopped: Callable[[], bool] = bool,
) -> SeriesOutcome:
    """Make the runs with `run`. They are added to `results`, which outlasts an interruption."""
    results = [] if results is None else results
    trace_bytes, scoring = series.trace_bytes, score if series.in_full else _BriefScoring(series)
    start, imported, halted = time.perf_counter(), list[Any](), False
    for theta, seed in zip(series.thetas, series.seeds, strict=True):
        try:
            outcome = run(Task(series.number, theta, seed), scoring)
        except (ModelError, WorkerError, UnconfirmedError) as error:
            if isinstance(error, ModelError) and error.code == EARLIER_RUNS_WRONG:
                raise
            halted = True
            break
        imported += outcome.imported
        if halted := outcome.seconds > (series.timeout or math.inf):
            break
        if outcome.passed:
            results.append(replace(outcome, trace=None) if series.in_full else outcome.robustness)
        else:
            trace_bytes -= sum(samples.nbytes for samples in (outcome.trace or {}).values())
            results.append(outcome if trace_bytes >= 0 else replace(outcome, trace=None))
        if time.perf_counter() - start > series.seconds or is_stopped():
            break
    seconds = time.perf_counter() - start
    return SeriesOutcome(results=results, halted=halted, seconds=seconds, imported=tuple(imported))


class _BriefScoring:
    """Scores the usual kinds of result quickly, with no trace, digest or pieces.

    Any other result, and any fault, is left to `score`.
    """

    def __init__(self, series: Series) -> None:
        self._violations_in_full = series.violations_in_full
        self._scorer: Scorer | None = None

    def __call__(self, result: Any, job: Job, theta: Theta) -> Outcome:
        outcome = None
        if job.spec is None:
            outcome = _passing_margins(result, job)
        elif isinstance(result, dict) and not hasattr(result, "between"):
            with suppress(ValueError):
                outcome = self._of_trace(result, job, theta)
        return outcome or score(result, job, theta)

    def _of_trace(self, trace: dict[str, Any], job: Job, theta: Theta) -> Outcome | None:
        if self._scorer is None:
            from verigui_stl.scorer import Scorer

            spec = requirement(job)
            assert spec is not None
            self._scorer = Scorer(spec)
        margins, holds = self._scorer(trace, theta)
        if all(margin > 0 for margin in margins):
            return Outcome(min(margins))
        if self._violations_in_full and not all(holds):
            return None
        names, pieces = self._scorer.spec.requirements, whole_pieces(len(margins))
        return from_margins(RunMargins(names, pieces, tuple(margins), tuple(holds)))


def _passing_margins(result: Any, job: Job) -> Outcome | None:
    """The outcome of a positive robustness, or of named margins that are all positive."""
    named = result if type(result) is dict else {None: result}
    are_positive = all(isinstance(margin, float) and margin > 0 for margin in named.values())
    if named and are_positive and all(name in named for name in job.targets):
        return Outcome(float(min(named.values())))
    return None
