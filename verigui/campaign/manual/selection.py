"""Which runs of older work a campaign can use, and saying what became of the others."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from verigui.campaign.manual.matching import LARGE_MISS, ROUNDING, Matches, match, misses
from verigui.campaign.manual.source import Row, Source
from verigui.campaign.manual.traces import asked_runs
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError

_FAR = 5  # ranges, as a misplaced decimal point gives


@dataclass(frozen=True)
class Selection:
    """The `rows` as they were matched, what was `found` in them, and warnings about the rest."""

    rows: Sequence[Row]
    found: Matches
    doubts: Sequence[str]


def select(
    snapshot: Snapshot, source: Source, numbered: bool = True, correct: bool = False
) -> Selection:
    """Match the rows that belong to the campaign. Unless `numbered`, they are all older work."""
    is_typed = source.is_typed and numbered
    rows = list(source.rows)
    if not is_typed:
        own = _own_numbers(snapshot, source, correct) if numbered else set()
        rows = [row if row.number in own else replace(row, number=math.nan) for row in rows]
        rows = [_awaited(snapshot, row) if row.is_empty else row for row in rows]
    kept, elsewhere = [], []
    for row in rows:
        if row.unknown and (is_typed or not math.isnan(row.number)):
            raise InputError(f"{row.place}: {row.unknown}")
        if row.unknown and row.outcome:
            elsewhere.append((row, f"has a value that this campaign lacks ({row.unknown})"))
        elif row.unfixed and row.outcome and math.isnan(row.number) and not is_typed:
            elsewhere.append((row, _other_value(snapshot, row)))
        else:
            kept.append(row)
    found = match(snapshot, kept, correct, may_leave_out=not is_typed)
    found.left_out += elsewhere
    if source.is_typed and len(found.left_out) == 1:
        _check_not_mistyped(snapshot, found.left_out[0][0])
    taken = {id(row) for row in kept} - {id(row) for row, _ in found.left_out}
    doubts = [*source.doubts, *left_out_text(found.left_out, len(rows))]
    doubts += [
        f"{row.place} {_other_value(snapshot, row)}. Such runs were taken all the same."
        for row in rows
        if row.unfixed and row.outcome and id(row) in taken
    ][:1]
    if not source.is_typed and (
        failed := [r for r in found.imports if r.outcome and r.outcome.error]
    ):
        doubts.append(
            f"{len(failed)} of the new runs have no result, and count as failed runs. The first is "
            f"{failed[0].place}: {failed[0].outcome and failed[0].outcome.error}"
        )
    return Selection(rows, found, doubts)


def _check_not_mistyped(snapshot: Snapshot, row: Row) -> None:
    """Another box would have more rows outside than one, and nearer."""
    space = snapshot.space
    if (abs(space.to_cube(row.point) - 0.5)[~space.periodic] > _FAR + 0.5).any():
        raise InputError(
            f"{row.place}: {space.text(row.point, exact=True)} is far from the parameter box, "
            "unlike every other row. Check its decimal point, or remove the row."
        )


def _own_numbers(snapshot: Snapshot, source: Source, correct: bool) -> set[float]:
    """Older work has run numbers too. They are this campaign's if most are near their runs."""
    runs = {run.key: run for run in snapshot.all_runs} if correct else asked_runs(snapshot)
    rows = [row for row in source.rows if row.number in runs]
    near = sum(
        misses(snapshot.space, row, [runs[int(row.number)]])[0] <= LARGE_MISS for row in rows
    )
    is_own = source.relies_on_numbers or 2 * near > len(rows) or (correct and len(source.rows) == 1)
    return {row.number for row in rows} if is_own else set()


def _awaited(snapshot: Snapshot, row: Row) -> Row:
    """An empty row of an asked-for run is yet to be filled in. Any other is a run that crashed."""
    waiting = snapshot.waiting
    is_near = bool(waiting) and misses(snapshot.space, row, waiting).min() <= ROUNDING
    if is_near or not math.isnan(row.number):
        return replace(row, outcome=None)
    if row.outcome is None:
        raise InputError(f"{row.place} If the run failed, say so under `error`, or remove the row.")
    return row


def _other_value(snapshot: Snapshot, row: Row) -> str:
    value = snapshot.space.fixed[row.unfixed]
    return f"has another {row.unfixed} than this campaign's fixed value, {value}"


def left_out_text(left_out: Sequence[tuple[Row, str]], count: int) -> Iterator[str]:
    """A sentence for each reason for which some of `count` runs were left out."""
    groups = defaultdict(list)
    for row, reason in left_out:
        groups[reason].append(row)
    for reason, rows in groups.items():
        violations = sum(not (row.outcome and row.outcome.passed) for row in rows)
        which = "was left out, as it" if len(rows) == 1 else "were left out, as each"
        yield (
            f"{len(rows)} of {count} runs {which} {reason}. The first is {rows[0].place}. "
            f"Of these, {violations or 'none'} violated or failed."
        )
