"""Deciding which of a campaign's runs each row of a table speaks of."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from verigui.campaign.manual.source import Row
from verigui.campaign.runs import SKIPPED, Planned, Purpose, Run
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.simulators.job import Outcome
from verigui.verifier.space import Array, Space
from verigui.verifier.space.geometry import geometry_of, offsets

# How far a row may be from the point that was asked for, as shares of each parameter's range.
ROUNDING = 2e-3  # the same point, as a spreadsheet or a logger writes it
_SMALL_MISS = 0.02  # never questioned; an audit's runs may miss by no more
LARGE_MISS = 0.1  # taken, unless the point is plainly another run's
_PLAINLY_NEARER = 5
_MOST_EXTRA = 1.5  # rows in the answer to a batch, for each of its runs

_AS_NEW = "To add it as a new run, leave its run number blank."


class Contradiction(InputError):
    """A row differs from a result that was told before, and that could be corrected."""


@dataclass
class Matches:
    """What a table adds to a campaign. A run's point is the one to save with it.

    Each row that is `left_out` comes with a phrase that says why.
    """

    answers: list[tuple[Planned, Outcome]] = field(default_factory=list)
    corrections: list[tuple[Planned, Outcome]] = field(default_factory=list)
    imports: list[Row] = field(default_factory=list)
    left_out: list[tuple[Row, str]] = field(default_factory=list)
    known: int = 0

    @property
    def has_news(self) -> bool:
        return bool(self.answers or self.corrections or self.imports)


def match(snapshot: Snapshot, rows: Iterable[Row], correct: bool, may_leave_out: bool) -> Matches:
    """Sort the rows that have a result, or raise for the first that cannot be placed.

    A new run that breaks a constraint is left out. So is one outside the box, if allowed.
    """
    matcher, unnumbered = _Matcher(snapshot, correct, may_leave_out), []
    for row in rows:
        if row.outcome is not None and math.isnan(row.number):
            unnumbered.append((row, row.outcome))
        elif row.outcome is not None:
            matcher.by_number(row, row.outcome)
    matcher.by_point(unnumbered)
    return matcher.found


def result_text(result: Run | Outcome) -> str:
    return f"'{result.error.splitlines()[0]}'" if result.error else f"{result.robustness:.9g}"


class _Matcher:
    def __init__(self, snapshot: Snapshot, correct: bool, may_leave_out: bool) -> None:
        self.found = Matches()
        self._now, self._correct, self._may_leave_out = snapshot, correct, may_leave_out
        chosen = (*snapshot.runs, *snapshot.waiting, *snapshot.audit_runs, *snapshot.audit_waiting)
        self._runs = {run.key: run for run in chosen}
        self._seen = Counter(_mark(run.point, run) for run in snapshot.runs)
        self._told: dict[int, tuple[str, ...]] = {}

    def by_number(self, row: Row, outcome: Outcome) -> None:
        run = self._runs.get(int(row.number)) if row.number.is_integer() else None
        if run is None:
            raise InputError(
                f"{row.place}: run {row.number:.12g} is not waiting for a result. {_AS_NEW}"
            )
        self._check_point(run, row)
        number, mark = run.key, _mark(row.point, outcome)
        if isinstance(run, Run) and self._repeats(run, row, outcome):
            self._know(mark)
        elif number in self._told:
            if self._told[number] != mark:
                raise InputError(f"{row.place}: run {number} has two results here. {_AS_NEW}")
            self.found.known += 1
        elif not isinstance(run, Run) or run.skipped:
            self._check_not_imported(run, row, mark)
            self._take(self.found.answers, run, row, outcome)
        else:
            self._check_correction(run, row, outcome)
            self._take(self.found.corrections, run, row, outcome)

    def by_point(self, results: Iterable[tuple[Row, Outcome]]) -> None:
        """Place the rows with no number, among the runs that the others have left waiting."""
        new = []
        for row, outcome in results:
            if self._seen[mark := _mark(row.point, outcome)]:
                self._know(mark)
            else:
                new.append((row, outcome))
        self._check_not_rounded(new)
        waiting = [run for run in self._now.waiting if run.number not in self._told]
        asked = self._pair([row for row, _ in new], waiting)
        for index, (row, outcome) in enumerate(new):
            if index in asked:
                self._take(self.found.answers, asked[index], row, outcome)
            elif reason := self._why_left_out(row):
                self.found.left_out.append((row, reason))
            else:
                self._check_import(row)
                self.found.imports.append(row)

    def _why_left_out(self, row: Row) -> str:
        space = self._now.space
        for axis, value in zip(space.axes, row.point, strict=True):
            if not (whole := axis.whole).contains(value, ROUNDING):
                ends = " to ".join(whole.text(end, exact=True) for end in (whole.low, whole.high))
                kind = "whole numbers" if whole.discrete else "range"
                return (
                    f"is outside the {kind} of {axis.name}, {ends}" if self._may_leave_out else ""
                )
        return space.why_outside(row.point) if space.breaks_constraint(row.point) else ""

    def _pair(self, rows: Sequence[Row], waiting: Sequence[Planned]) -> dict[int, Planned]:
        """The waiting run that each row answers, by the row's index.

        If every row is near a run of its own, or every run has a row and few are left over, the
        table is the rig's answer. If not, only a row at the very point answers a run.
        """
        if not (rows and waiting):
            return {}
        from scipy.optimize import linear_sum_assignment

        gaps = np.array([self._misses(row, waiting) for row in rows])
        for allowed in (LARGE_MISS, ROUNDING):
            chosen = linear_sum_assignment(np.where(gaps <= allowed, gaps, len(rows)))
            pairs = {i: waiting[j] for i, j in zip(*chosen, strict=True) if gaps[i, j] <= allowed}
            is_whole = len(pairs) == len(waiting) and len(rows) <= _MOST_EXTRA * len(waiting)
            if is_whole or len(pairs) == len(rows):
                break
        return pairs

    def _take(
        self, kind: list[tuple[Planned, Outcome]], run: Planned, row: Row, outcome: Outcome
    ) -> None:
        """A run is kept where it was really made, but an audit is of the points that it drew."""
        self._told[run.key] = _mark(row.point, outcome)
        kind.append((run if run.region else replace(run, point=row.point), outcome))

    def _know(self, mark: tuple[str, ...]) -> None:
        self._seen[mark] = max(0, self._seen[mark] - 1)
        self.found.known += 1

    def _repeats(self, run: Run, row: Row, outcome: Outcome) -> bool:
        """Whether the row says what is known. A correction may be of any size."""
        if run.skipped:
            return outcome.status is SKIPPED.status
        slack, moved = (1e-9, 1e-9) if self._correct and run.told else (1e-3, ROUNDING)
        same = np.allclose(run.robustness, outcome.robustness, rtol=slack, atol=0, equal_nan=True)
        if same and self._correct and run.told and run.margins and outcome.margins:
            old, new = run.margins.by_requirement(), outcome.margins.by_requirement()
            same = all(math.isclose(old.get(n, math.nan), v, rel_tol=slack) for n, v in new.items())
        return bool(same and (run.region or self._misses(row, [run])[0] <= moved))

    def _check_point(self, run: Planned, row: Row) -> None:
        """Refuse a row that is too far from its run to be a rig's miss."""
        (miss,) = self._misses(row, [run])
        space = self._now.space
        if miss <= _SMALL_MISS and space.contains(row.point, slack=LARGE_MISS):
            return
        if self._correct and run.purpose is Purpose.IMPORTED:  # no point was asked for
            self._check_box(row)
            return
        fault = (
            f"{row.place}: run {run.key} was asked for at {space.text(run.point, exact=True)}, "
            f"but the row has {space.text(row.point, exact=True)}"
        )
        if run.region:
            raise InputError(
                f"{fault}. An audit's run must be within {_SMALL_MISS:.0%} of each range of its "
                "point. Make it again, or clear its result.",
                code="can-skip",
                advice="With no result, `tell --skip` passes over it.",
            )
        others = [other for other in self._runs.values() if not other.region]
        others = [other for other in others if other.batch == run.batch]
        gaps = self._misses(row, others)
        if gaps.min() * _PLAINLY_NEARER < miss and gaps.min() <= _SMALL_MISS:
            nearer = others[gaps.argmin()].number
            raise InputError(
                f"{fault}, which is run {nearer}'s point. Check the numbers. {_AS_NEW}"
            )
        if miss > LARGE_MISS or not space.contains(row.point, slack=LARGE_MISS):
            raise InputError(
                f"{fault}, more than {LARGE_MISS:.0%} of a range away. Check the units, and that "
                f"the table is this campaign's. {_AS_NEW}",
                code="can-skip",
                advice="If the point cannot be reached, `tell --skip` passes over it.",
            )

    def _check_not_imported(self, run: Planned, row: Row, mark: tuple[str, ...]) -> None:
        """Numbering rows that were taken as new runs, and telling them again, would double them."""
        if run.region or not self._seen[mark] or self._misses(row, [run])[0] <= ROUNDING:
            return
        for other in self._now.runs:
            if other.number > run.number and _mark(other.point, other) == mark:
                raise InputError(
                    f"{row.place}: this result was already taken, as run {other.number}.",
                    code="can-skip",
                    advice=f"Pass over run {run.number} with `tell --skip`, giving the table as "
                    "it was then.",
                )

    def _check_not_rounded(self, new: Sequence[tuple[Row, Outcome]]) -> None:
        """A log that is saved again with fewer digits would double its runs."""
        told = defaultdict(list)
        for run in self._now.runs:
            told[run.point].append(run.robustness)
        copies = [
            row
            for row, outcome in new
            if any(_rounds_to(value, outcome.robustness) for value in told[row.point])
        ]
        if len(copies) >= max(3, len(new) / 2):
            raise InputError(
                f"{copies[0].place}: this row and {len(copies) - 1} more look like rounded copies "
                "of runs that were told before. Remove them, or tell the log with all its digits."
            )

    def _check_correction(self, run: Run, row: Row, outcome: Outcome) -> None:
        finding = (
            f"{row.place}: run {run.key} already has the result {result_text(run)}, "
            f"at {self._now.space.text(run.point, exact=True)}; the row has {result_text(outcome)}."
        )
        if not run.told:
            raise InputError(f"{finding} It was simulated, so it cannot be corrected. {_AS_NEW}")
        if not self._correct:
            raise Contradiction(
                finding,
                code="contradiction",
                advice="If that was a mistake, replace it with `verigui tell --correct`. If this "
                "is a repeat and both are right, leave the row's run number blank.",
            )

    def _check_import(self, row: Row) -> None:
        now = self._now
        if self._correct:
            runs = now.runs
            nearest = f" The nearest is run {self._nearest(row, runs).number}." if runs else ""
            raise InputError(f"{row.place}: to correct a run, give its run number.{nearest}")
        self._check_box(row)
        if (audit := self._audit) and self._misses(row, audit).min() <= _SMALL_MISS:
            raise InputError(
                f"{row.place}: this looks like the audit's run "
                f"{self._nearest(row, audit).key}, but has no run number. Give the "
                "number: as a new run of the campaign it would void the audit."
            )

    @cached_property
    def _audit(self) -> tuple[Planned, ...]:
        """The audit's runs that are listed to be made by hand."""
        now = self._now
        is_listed = now.settings.model.kind == "external" and not now.waiting
        return now.audit_record().stage if is_listed else ()

    def _check_box(self, row: Row) -> None:
        space = self._now.space
        if not space.contains(row.point, slack=ROUNDING):
            raise InputError(
                f"{row.place}: {space.text(row.point, exact=True)} is not in the parameter box"
            )
        if space.breaks_constraint(row.point):
            raise InputError(
                f"{row.place}: {space.text(row.point, exact=True)} {space.why_outside(row.point)}"
            )

    def _nearest(self, row: Row, runs: Sequence[Planned]) -> Planned:
        return runs[int(self._misses(row, runs).argmin())]

    def _misses(self, row: Row, runs: Sequence[Planned]) -> Array:
        return misses(self._now.space, row, runs)


def misses(space: Space, row: Row, runs: Sequence[Planned]) -> Array:
    """The row's distance from each run: the largest share of any parameter's range."""
    unit = space.to_cube([run.point for run in runs])
    return np.abs(offsets(unit, space.to_cube(row.point), geometry_of(space))).max(axis=1)


def _mark(point: tuple[float, ...], result: Run | Outcome) -> tuple[str, ...]:
    """What a run is recognised by, to the digits that survive a spreadsheet."""
    return tuple(f"{value + 0.0:.9g}" for value in (*point, result.robustness))


def _rounds_to(value: float, shorter: float) -> bool:
    return value != shorter and any(round(value, places) == shorter for places in range(1, 9))
