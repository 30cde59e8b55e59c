"""The records of a campaign: runs that are planned, runs that are made, and fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from verigui.simulators.job import Outcome
from verigui.verifier.answers.region import Shares
from verigui.verifier.space import Array

Purpose = Literal["initial", "active", "manual", "imported", "audit", "probe", "void"]

# Results files hold this as a skipped run's error, so it must never be reworded.
SKIPPED = "Skipped: the run could not be made."


class Stream(IntEnum):
    """Keeps apart the random streams that come from one campaign seed."""

    RUN = 1
    BATCH = 2
    AUDIT_RUN = 3
    AUDIT_POINTS = 4
    CHECK = 5
    TRUTH = 6


@dataclass(frozen=True)
class Planned:
    """A run that has been chosen. Runs and batches count from 0.

    `region` is 0 for a campaign's own runs. An audit's runs are numbered apart, and there it is
    the number of campaign runs behind the region under audit. They become "void" if a run
    behind that region is corrected.
    """

    number: int
    batch: int
    point: tuple[float, ...]
    purpose: Purpose
    seed: tuple[int, ...]
    region: int

    def unmade(self) -> Planned:
        """The same run, without any result."""
        return Planned(**self._place())

    def made(self, outcome: Outcome) -> Run:
        """The same run, with this result."""
        return Run(
            **self._place(),
            robustness=outcome.robustness,
            error=outcome.error,
            seconds=outcome.seconds,
        )

    def _place(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Planned)}


@dataclass(frozen=True)
class Run(Planned):
    """A run that has been made. One that gave no robustness has `failed`, and keeps the reason."""

    robustness: float
    error: str | None
    seconds: float

    @property
    def failed(self) -> bool:
        return self.error is not None

    @property
    def skipped(self) -> bool:
        """Whether the user passed over the run. It has failed, but is never a violation."""
        return self.error == SKIPPED

    @property
    def told(self) -> bool:
        """Whether the result was told by hand, and so was not timed."""
        return not self.seconds

    def counts(self, failures: str) -> bool:
        """Whether the run is evidence about the design, under this treatment of failed runs."""
        return not (self.skipped or (self.failed and failures == "skip"))

    @property
    def reason(self) -> str:
        """The first line of the error, by which failed runs are grouped."""
        return (self.error or "").strip().split("\n")[0]

    @property
    def passed(self) -> bool:
        return not self.failed and self.robustness > 0


@dataclass(frozen=True)
class Step:
    """A fit to the first `runs` runs: its state, and its shares on a sample of the space."""

    runs: int
    shares: Shares
    state: dict[str, Any]


def plan(
    points: ArrayLike, purpose: Purpose, seed: int, first: int, batch: int, region: int = 0
) -> list[Planned]:
    """Number points, (n, d), from `first`, and give each the random stream of its number."""
    stream = (seed, Stream.AUDIT_RUN.value, region) if region else (seed, Stream.RUN.value)
    return [
        Planned(number, batch, tuple(point), purpose, (*stream, number), region)
        for number, point in enumerate(np.asarray(points, dtype=float).tolist(), first)
    ]


def training_data(runs: Sequence[Run], failures: str) -> tuple[Array, Array]:
    """Points and robustness for the surrogate. A failed run is -inf or, if skipped, NaN."""
    values = np.array([-np.inf if run.failed else run.robustness for run in runs])
    counted = [run.counts(failures) for run in runs]
    return np.array([run.point for run in runs]), np.where(counted, values, np.nan)
