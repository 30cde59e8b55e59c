"""The runs of a large audit, held as arrays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from verigui.campaign.runs import Planned, Purpose, Run, seed_stream
from verigui.simulators.execution.series import Result
from verigui.simulators.job import Outcome, Status
from verigui.verifier.answers.wrong_share import Counts
from verigui.verifier.space import Array

BLOCK_RUNS = 1000  # a block is written again whenever some of its runs end
WAITING = -1


class Ending(NamedTuple):
    """How a run ended, and the requirements that it is known to have `violated`."""

    status: Status
    passed: bool
    violated: tuple[str, ...] = ()

    @classmethod
    def of(cls, run: Run | Outcome) -> Ending:
        names = run.margins.violated() if run.margins and not run.passed else ()
        return cls(run.status, run.passed, tuple(names))

    def counts(self, failures: str) -> bool:
        """As `Run.counts`."""
        return self.status.counts(failures)

    def holds(self, requirement: str) -> bool:
        """A violation that names no requirement counts against each."""
        return self.passed or (bool(self.violated) and requirement not in self.violated)


PASSED = Ending(Status.SCORED, True)


def count_of(endings: Counter[Ending], *statuses: Status) -> int:
    return sum(count for ending, count in endings.items() if ending.status in statuses)


@dataclass(frozen=True, eq=False)
class Block:
    """Runs of one purpose, numbered from `first`.

    `codes` has each run's index in `endings`, or `WAITING`. `weights` are as in `Planned`.
    `follow_ups` has the index of the follow-up that a run belongs to, if that is its purpose.
    """

    region: int
    first: int
    purpose: Purpose
    points: Array
    weights: Array
    follow_ups: Counts
    codes: Counts
    robustness: Array
    endings: tuple[Ending, ...] = (PASSED,)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def made(self) -> int:
        return int((self.codes != WAITING).sum())

    def counts(self) -> Counter[Ending]:
        """How many runs have ended in each way."""
        found = np.bincount(self.codes[self.codes != WAITING], minlength=len(self.endings))
        return +Counter(dict(zip(self.endings, found.tolist(), strict=True)))

    def with_results(self, numbers: Sequence[int], results: Sequence[Result]) -> Block:
        known = {ending: code for code, ending in enumerate(self.endings)}
        codes, robustness = self.codes.copy(), self.robustness.copy()
        places = np.asarray(numbers) - self.first
        codes[places] = [
            known.setdefault(Ending.of(each), len(known)) if isinstance(each, Outcome) else 0
            for each in results
        ]
        robustness[places] = [r.robustness if isinstance(r, Outcome) else r for r in results]
        return replace(self, codes=codes, robustness=robustness, endings=tuple(known))

    def planned(self, number: int, seed: int) -> Planned:
        """One of its runs, in a campaign with this seed."""
        point, weight = self.points[number - self.first], self.weights[number - self.first]
        place = number, self.first, tuple(point.tolist()), self.purpose
        stream = seed_stream(seed, self.region)
        return Planned(*place, (*stream, number), self.region, weight=float(weight))

    def run(self, number: int, seed: int) -> Run | None:
        """The same with its result, as far as a block holds it. None if it has not been made."""
        if (code := self.codes[number - self.first]) == WAITING:
            return None
        status, passed, _ = self.endings[code]
        error = None if status is Status.SCORED else "The run gave no result."
        robustness = float(self.robustness[number - self.first])
        outcome = Outcome(robustness, None, error, status=status, holds_at_zero=passed)
        return replace(self.planned(number, seed).made(outcome), told=False)


def blocks_of(
    region: int,
    first: int,
    purpose: Purpose,
    points: Array,
    weights: Array | None = None,
    follow_ups: Counts | None = None,
) -> list[Block]:
    """Waiting runs at these points, numbered from `first`."""
    count = len(points)
    columns: tuple[Any, ...] = (
        points,
        np.ones(count) if weights is None else weights,
        np.full(count, -1) if follow_ups is None else follow_ups,
        np.full(count, WAITING),
        np.full(count, math.nan),
    )
    return [
        Block(region, first + start, purpose, *(c[start : start + BLOCK_RUNS] for c in columns))
        for start in range(0, count, BLOCK_RUNS)
    ]
