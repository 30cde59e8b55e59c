"""The records of a campaign: runs that are planned, runs that are made, and fits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum, StrEnum
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from verigui.simulators.job import Outcome, Status, failure
from verigui.simulators.results import Piece, RunMargins, Trace
from verigui.verifier.answers.region import Shares

SKIPPED = failure("Skipped: the run could not be made.", status=Status.SKIPPED)
_SHORT_KEYS, _LONG_KEYS = 10**5, 10**10  # numbers for each region


class Purpose(StrEnum):
    """Why a run was chosen."""

    INITIAL = "initial"
    """Space-filling, with no surrogate to go by."""
    ACTIVE = "active"
    SENSITIVITY = "sensitivity"
    """An earlier run again, with its seed, but with one parameter moved."""
    REPEAT = "repeat"
    """A run of the revision before, at its point and with its seed."""
    REPEAT_FOLLOW_UP = "repeat-follow-up"
    """At the point of such a run, with a fresh seed."""
    MANUAL = "manual"
    IMPORTED = "imported"
    AUDIT = "audit"
    """Drawn uniformly from the verified region."""
    PROBE = "probe"
    """A repeat at a doubtful point of the verified region."""
    FOLLOW_UP = "audit-follow-up"
    """A repeat, in a sequential test, at a point where a uniform run violated."""
    AUDIT_SEARCH = "audit-search"
    """In the verified region, about an audit's run that was far worse than its neighbours."""
    AUDIT_VIOLATED = "audit-violated"
    """In the violated region."""
    AUDIT_PROBABILITY = "audit-probability"
    """A weighted draw, to estimate the overall probability of failure."""
    TRIED = "tried"
    """At a point of the user's choice. Neither the fit nor an audit uses it."""
    VOID = "void"
    """An audit's run, after a run behind its region was corrected."""


class RandomStream(IntEnum):
    """Keeps apart the random streams that come from one campaign seed."""

    RUN = 1
    BATCH = 2
    AUDIT_RUN = 3
    AUDIT_POINTS = 4
    CHECK = 5
    TRUTH = 6
    REVISED_RUN = 7
    REPLAY = 20


@dataclass(frozen=True)
class Planned:
    """A run that has been chosen. Runs and batches count from 0.

    `region` is 0 for a campaign's own runs. An audit's runs are numbered apart, and there it is
    the number of campaign runs behind the region under audit. `weight` is the likelihood ratio of
    a point that was drawn by importance sampling.
    """

    number: int
    batch: int
    point: tuple[float, ...]
    purpose: Purpose
    seed: tuple[int, ...]
    region: int
    weight: float = field(default=1.0, kw_only=True)

    @property
    def title(self) -> str:
        """As in "audit run 7"."""
        kind = "tried " if self.purpose is Purpose.TRIED else "audit " if self.region else ""
        return f"{kind}run {self.number}"

    @property
    def key(self) -> int:
        """The run's number in a table. An audit's runs never share one with any other run."""
        return (
            self.region * (_SHORT_KEYS if self.number < _SHORT_KEYS else _LONG_KEYS) + self.number
        )

    def unmade(self) -> Planned:
        """The same run, without any result."""
        return Planned(**self._place())

    def made(self, outcome: Outcome, period: tuple[float, float] | None = None) -> Run:
        """The same run, with this result. It was simulated during `period`, if that is known."""
        margins = outcome.margins
        if margins is not None:
            names, pieces = _shared(margins.names, margins.pieces)
            margins = replace(margins, names=names, pieces=pieces)
        return Run(
            **self._place(),
            status=outcome.status,
            robustness=outcome.robustness,
            passed=outcome.passed,
            margins=margins,
            digest=outcome.digest,
            cost=outcome.cost,
            error=outcome.error,
            seconds=outcome.seconds,
            told=period is None,
            period=period,
        )

    def _place(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(Planned)}


@dataclass(frozen=True)
class Run(Planned):
    """A run that has been made. One that gave no robustness has `failed`, and keeps its `error`.

    A run that was `told` was not simulated here, and can be corrected. `seconds` is the model's own
    time, and `period` is when the run was handed to a worker and came back, as Unix times.
    The other fields are as in `Outcome`.
    """

    status: Status
    robustness: float
    passed: bool
    margins: RunMargins | None
    digest: str | None
    error: str | None
    seconds: float
    told: bool
    period: tuple[float, float] | None
    cost: float | None = None

    @property
    def failed(self) -> bool:
        return self.status is not Status.SCORED

    @property
    def skipped(self) -> bool:
        return self.status is Status.SKIPPED

    def holds(self, requirement: str) -> bool:
        """Whether the run is known to meet one requirement."""
        if self.passed or self.margins is None:
            return self.passed
        return requirement in self.margins.names and requirement not in self.margins.violated()

    def counts(self, failures: str) -> bool:
        """Whether the run is evidence about the design, under this treatment of failed runs."""
        return self.status.counts(failures)

    @property
    def reason(self) -> str:
        """The first line of the error, by which failed runs are grouped."""
        return (self.error or "").strip().split("\n")[0]

    def judged_again(self, outcome: Outcome) -> Run:
        """The same simulation, with another result."""
        return replace(self.made(outcome, self.period), seconds=self.seconds, told=self.told)


Entry = tuple[Planned, Trace | None]
"""A run to save, planned or made, and its trace if one is kept."""


@dataclass(frozen=True)
class RunSet:
    """Run numbers, as (first, last + 1) of each unbroken span."""

    spans: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, run_numbers: Iterable[int]) -> RunSet:
        numbers = set(run_numbers)
        starts = sorted(number for number in numbers if number - 1 not in numbers)
        stops = sorted(number + 1 for number in numbers if number + 1 not in numbers)
        return cls(tuple(zip(starts, stops, strict=True)))

    def __contains__(self, number: int) -> bool:
        return any(start <= number < stop for start, stop in self.spans)

    def __len__(self) -> int:
        return sum(stop - start for start, stop in self.spans)


@dataclass(frozen=True)
class Step:
    """A fit: the runs that it rests on, its shares on a sample of the space, and its state."""

    fitted_to: RunSet
    shares: Shares
    state: dict[str, Any]

    @property
    def runs(self) -> int:
        return len(self.fitted_to)


def plan(
    points: ArrayLike, purpose: Purpose, seed: int, first: int, batch: int, region: int = 0
) -> list[Planned]:
    """Number points, (n, d), from `first`, and give each the random stream of its number."""
    stream = seed_stream(seed, region)
    return [
        Planned(number, batch, tuple(point), purpose, (*stream, number), region)
        for number, point in enumerate(np.asarray(points, dtype=float).tolist(), first)
    ]


def seed_stream(seed: int, region: int) -> tuple[int, ...]:
    """A run's seed is this, followed by its number."""
    if region:
        return seed, RandomStream.AUDIT_RUN.value, region
    return seed, RandomStream.RUN.value


def audit_place(key: int) -> tuple[int, int]:
    """The region and the number of the run with this `Planned.key`."""
    return divmod(key, _SHORT_KEYS if key < _LONG_KEYS else _LONG_KEYS)


@lru_cache(maxsize=8)
def _shared(
    names: tuple[str, ...], pieces: tuple[Piece, ...]
) -> tuple[tuple[str, ...], tuple[Piece, ...]]:
    """One copy for all the runs, each of which comes from its worker with its own."""
    return names, pieces
