"""The violations among a campaign's runs, each requirement's worst case, and whether it repeats.

All of it is counted from the runs, and none of it rests on the surrogate. A search chooses its
points by the results so far, so the share of its runs that violate estimates nothing. Only repeats
at one point are independent draws, and only they get a binomial bound.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.answers.binomial import clopper_pearson
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.repeats import is_noisy
from verigui.verifier.space import Array, Mask

FEWEST_REPEATS, REPEATS = 4, 12
"""At one point. They stop short of `REPEATS` only while every one has violated."""

RepeatOutcome = Literal["repeats", "bad luck", "undecided", "untested", "none found"]


@dataclass(frozen=True)
class Violation:
    """One requirement that one run violated. A run that failed outright names no requirement."""

    run: int
    point: tuple[float, ...]
    requirement: str | None
    margin: float


@dataclass(frozen=True)
class Repeats:
    """The `runs` at a point that came after its first violation; `run` is the worst run there.

    That first violation is not counted, because the point was chosen for it. `lower` and `upper`
    bound the probability of a violation there, for all of a requirement's repeated points at once
    (Bonferroni). The violation "repeats" if the point is shown to miss the target. It was "bad
    luck" if the repeats met the target, and show that most runs there pass. In a model with no
    noise, both bounds are 1.
    """

    run: int
    point: tuple[float, ...]
    runs: int
    violations: int
    lower: float
    upper: float
    outcome: RepeatOutcome

    @property
    def wanted(self) -> int:
        """How many repeats the point is to have, by what they show so far."""
        if self.violations < self.runs:
            return REPEATS
        return min(max(self.runs + (self.outcome != "repeats"), FEWEST_REPEATS), REPEATS)


@dataclass(frozen=True)
class WorstCase:
    """The run with one requirement's least margin, and how many runs violated that requirement.

    `repeats` has each violating point that was run again, worst first.
    """

    requirement: str | None
    run: int
    point: tuple[float, ...]
    margin: float
    violations: int
    repeats: tuple[Repeats, ...]

    @property
    def repeated(self) -> Repeats | None:
        """The repeats at the worst run's own point."""
        return next((each for each in self.repeats if each.point == self.point), None)

    @property
    def outcome(self) -> RepeatOutcome:
        if not self.violations:
            return "none found"
        return self.repeated.outcome if self.repeated else "untested"


@dataclass(frozen=True)
class Falsification:
    """What `runs` runs with a result show. `counterexamples` are in the order of the runs.

    `worst_cases` are in the order of the requirements, and then comes one for the runs that failed
    outright, if any did.
    """

    runs: int
    counterexamples: tuple[Violation, ...]
    worst_cases: tuple[WorstCase, ...]
    noise_free: bool

    @property
    def violations(self) -> int:
        """The number of runs that violated any requirement."""
        return len({each.run for each in self.counterexamples})


def falsification(
    points: Array, margins: Margins, method: Method, numbers: list[int] | None = None
) -> Falsification:
    """Count what runs at (n, d) `points` show. They are in the order in which they were chosen.

    Runs are called by their `numbers`, or else by their rows.
    """
    numbers = list(range(len(points))) if numbers is None else numbers
    runs = _Runs(points, margins, numbers, method.confidence)
    found, cases, scored = [], [], margins.has_result & ~margins.failed
    kinds: list[tuple[str | None, Array, Mask, Mask]] = []
    for index, each in enumerate(margins.names):
        columns = margins.columns(index)
        kinds.append((each, margins.least(columns), ~margins.all_pass(columns), scored))
    kinds.append((None, np.full(len(points), -np.inf), margins.failed, margins.failed))
    for name, values, violated, eligible in kinds:
        rows = np.flatnonzero(eligible)
        bad = rows[violated[rows]]
        found += [(row, Violation(*runs.place(row), name, float(values[row]))) for row in bad]
        if len(rows):
            ranked = rows[np.lexsort((values[rows], ~violated[rows]))]
            target = method.target if name is None else method.target_of(name)
            repeats = runs.repeats(ranked[: len(bad)], violated, target)
            worst = ranked[0]
            cases.append(
                WorstCase(name, *runs.place(worst), float(values[worst]), len(bad), repeats)
            )
    found.sort(key=lambda pair: pair[0])
    return Falsification(
        runs=int(margins.has_result.sum()),
        counterexamples=tuple(each for _, each in found),
        worst_cases=tuple(cases),
        noise_free=runs.noise_free,
    )


def _bounds(violations: int, runs: int, confidence: float) -> tuple[float, float]:
    """The repeats have two ways to end, and each gets half of the lower bound's risk."""
    lower, _ = clopper_pearson(violations, runs, (1 + confidence) / 2)
    return lower, clopper_pearson(violations, runs, confidence)[1]


class _Runs:
    def __init__(
        self, points: Array, margins: Margins, numbers: list[int], confidence: float
    ) -> None:
        self._points, self._numbers, self._confidence = points, numbers, confidence
        self._rows_at: dict[tuple[float, ...], list[int]] = {}
        for row in np.flatnonzero(margins.has_result).tolist():
            self._rows_at.setdefault(self.place(row)[1], []).append(row)
        self.noise_free = is_noisy(points, margins) is False

    def place(self, row: int) -> tuple[int, tuple[float, ...]]:
        """A run's number and its point."""
        return self._numbers[row], tuple(self._points[row].tolist())

    def repeats(self, bad: NDArray[np.intp], violated: Mask, target: float) -> tuple[Repeats, ...]:
        """At the points of the `bad` runs, which come worst first."""
        series: dict[tuple[float, ...], tuple[int, Mask]] = {}
        for run, point in map(self.place, bad):
            there = violated[self._rows_at[point]]
            later = there[there.argmax() + 1 :][:REPEATS]
            series.setdefault(point, (run, later))
        tested = {point: each for point, each in series.items() if len(each[1])}
        # With no noise, a repeat of any violation speaks for the worst one too.
        series = dict([*series.items()][: bool(self.noise_free and tested)]) | tested
        confidence = 1 - (1 - self._confidence) / max(len(series), 1)
        results = []
        for point, (run, later) in series.items():
            runs, count = len(later), int(later.sum())
            bounds = (1.0, 1.0) if self.noise_free else _bounds(count, runs, confidence)
            outcome: RepeatOutcome = "undecided"
            if bounds[0] > 1 - target:
                outcome = "repeats"
            elif runs - count >= target * runs and bounds[1] < 0.5:
                outcome = "bad luck"
            results.append(Repeats(run, point, runs, count, *bounds, outcome))
        return tuple(results)
