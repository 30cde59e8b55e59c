"""Reading a table of runs that were made elsewhere."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from unicodedata import normalize

import numpy as np

from verigui.campaign.manual.columns import SEPARATOR, margin_columns, own_columns
from verigui.campaign.runs import SKIPPED
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage.spreadsheet import as_text
from verigui.errors import InputError
from verigui.simulators.job import Outcome, failure, from_margins, requirement, score
from verigui.simulators.names import hint
from verigui.simulators.results import RunMargins
from verigui.verifier.space import Array, Axis
from verigui_stl import TraceError, read_trace
from verigui_stl.files.numerals import is_number
from verigui_stl.files.tables import Table, read_table

_RESULT_COLUMNS = ("robustness", "error", "trace")
_NO_ERROR = ("-", "false", "n/a", "na", "no", "none", "null", "ok")
_YES = ("1", "true", "yes")


@dataclass(frozen=True)
class Clock:
    """The column of a trace file that holds the time, and its unit, if the user names them."""

    time: str | None = None
    time_unit: str | None = None


@dataclass(frozen=True)
class Row:
    """One line of the table. `number` is NaN, and `outcome` None, if it gives none.

    `remarks` say how it was read, where that was a choice: its clock, or its columns of margins.
    """

    place: str
    number: float
    point: tuple[float, ...]
    outcome: Outcome | None
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Cells:
    """A row's `text` in our own columns, its robustness, and the margins that are filled in."""

    text: dict[str, str]
    robustness: float
    margins: dict[str, float]


def read_rows(
    snapshot: Snapshot, path: Path, clock: Clock | None = None, table: Table | None = None
) -> Iterator[Row]:
    """Every row of a table, with a result or without. Given the `table`, `path` only names it."""
    space, own = snapshot.space, own_columns(snapshot)
    try:
        table = table or read_table(path, expect=[*space.names, own["robustness"]])
        columns = {key: found for key, name in own.items() if (found := _find(table, name))}
        named = _margin_columns(snapshot, table, columns, path)
        if not (named or any(key in columns for key in _RESULT_COLUMNS)):
            raise InputError(f"{path} has no robustness column. {hint('robustness', table.names)}")
        points = np.column_stack([_parameter(snapshot, table, axis, path) for axis in space.axes])
        blanks = np.full(len(points), np.nan)
        numbers, values = (
            table.numbers(columns[key]) if key in columns else blanks
            for key in ("run", "robustness")
        )
        texts = {key: table.text(column) for key, column in columns.items()}
        margins = {name: (table.text(c), table.numbers(c).tolist()) for name, c in named.items()}
    except TraceError as error:
        raise InputError(str(error)) from None
    for index, (line, point) in enumerate(zip(table.lines, points, strict=True)):
        cells = _Cells(
            {key: column[index] for key, column in texts.items()},
            float(values[index]),
            {name: value[index] for name, (text, value) in margins.items() if text[index]},
        )
        row = Row(f"{path}, line {line}", float(numbers[index]), tuple(point.tolist()), None)
        if any(map(cells.text.get, _RESULT_COLUMNS)) or cells.margins:
            if not np.isfinite(point).all():
                lacking = space.names[int(np.argmin(np.isfinite(point)))]
                raise InputError(f"{row.place}: the row lacks a value for {lacking}")
            if cells.text.get("error"):
                row = replace(row, outcome=_failure(row, cells))
            elif cells.text.get("trace"):
                row = _with_trace(snapshot, row, cells, path.parent, clock or Clock())
            else:
                row = _with_numbers(row, cells, tuple(named))
        _check_targets(snapshot, row)
        yield row


def _check_targets(snapshot: Snapshot, row: Row) -> None:
    """With no spec, only the table can show that a target's name is misspelt."""
    if row.outcome is None or row.outcome.error or snapshot.settings.requirement:
        return
    given = row.outcome.margins.names if row.outcome.margins else ()
    if missing := [name for name in snapshot.settings.verdict.targets if name not in given]:
        raise InputError(
            f"{row.place}: '{missing[0]}' has a target, but the row has no such margin. Give each "
            "requirement a column of margins, under its name."
        )


def _find(table: Table, name: str) -> str | None:
    """The column of this name or, failing that, the only one that differs from it in case."""
    for spelling in (name, as_text(name)):
        if spelling in table.names:
            return spelling
    alike = [column for column in table.names if column.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _margin_columns(
    snapshot: Snapshot, table: Table, own: dict[str, str], path: Path
) -> dict[str, str]:
    """The column of each requirement, if the table has them all.

    A campaign with no spec and no result yet takes its names from the table: from an export of
    ours, or from two or more columns of numbers that stand in place of the robustness, or whose
    least value is the robustness in every row.
    """
    has_results = any(key in own and any(table.text(own[key])) for key in ("robustness", "trace"))
    if snapshot.spec() or not snapshot.failed.all():
        found = {name: _find(table, column) for name, column in margin_columns(snapshot).items()}
        present = {
            name: column for name, column in found.items() if column and _numeric(table, column)
        }
        missing = [name for name in found if name not in present]
        if missing and not has_results and any(any(table.text(c)) for c in present.values()):
            raise InputError(f"{path} has no column of numbers for the margin of '{missing[0]}'")
        return {} if missing else present
    taken = {*own.values(), *(_find(table, name) for name in snapshot.space.names)}
    others = [
        c for c in table.names if c not in taken and any(table.text(c)) and _numeric(table, c)
    ]
    is_export = {"purpose", "passed", "violated"} <= own.keys()
    is_misspelt = "robustness" not in own and get_close_matches("robustness", others)
    targeted = {_find(table, name): name for name in snapshot.settings.verdict.targets}
    are_named = len(others) > 1 or set(others) & targeted.keys()
    is_alone = not has_results and not is_misspelt
    if is_export or (are_named and (is_alone or _give_robustness(table, others, own))):
        return {targeted.get(column, column.removeprefix("'")): column for column in others}
    return {}


def _give_robustness(table: Table, columns: list[str], own: dict[str, str]) -> bool:
    if "robustness" not in own or not all(
        is_number(cell) for column in columns for cell in table.text(column) if cell
    ):
        return False
    given = table.numbers(own["robustness"])
    least = np.min([table.numbers(column) for column in columns], axis=0)
    filled = ~np.isnan(given)
    return bool(filled.any() and np.allclose(least[filled], given[filled], rtol=1e-6, atol=0))


def _numeric(table: Table, column: str) -> bool:
    cells = [cell for cell in table.text(column) if cell]
    return not cells or any(map(is_number, cells))


def _parameter(snapshot: Snapshot, table: Table, axis: Axis, path: Path) -> Array:
    name = axis.name
    column = _find(table, name)
    if column is None or (column != name and column in snapshot.space.names):
        raise InputError(f"{path} has no column for '{name}'. It has: {', '.join(table.names)}")
    ours, theirs = axis.unit, table.units.get(column, "-")
    if ours and theirs != "-" and ours.replace(" ", "") != theirs.replace(" ", ""):
        raise InputError(f"{path} gives {name} in {theirs}, but the campaign has it in {ours}")
    return _choices(table, column, axis, path) if axis.categories else table.numbers(column)


def _choices(table: Table, column: str, axis: Axis, path: Path) -> Array:
    """Choices that are numbers are read as the table's other numbers are, with its separators."""
    labels = [axis.text(value, exact=True) for value in axis.values]
    written = {normalize("NFC", form): text for text in labels for form in (as_text(text), text)}
    cells = [written.get(normalize("NFC", cell), cell) for cell in table.text(column)]
    if all(type(axis.value(index)) in (int, float) for index in axis.values):
        cells = [
            cell and repr(x) for cell, x in zip(cells, table.numbers(column).tolist(), strict=True)
        ]
    indices = np.full(len(cells), np.nan)
    for row, (line, cell) in enumerate(zip(table.lines, cells, strict=True)):
        try:
            indices[row] = axis.parse(cell) if cell else np.nan
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return indices


def _failure(row: Row, cells: _Cells) -> Outcome:
    error = cells.text["error"]
    has_result = cells.text.get("robustness") or cells.text.get("trace") or cells.margins
    if has_result and (is_number(error) or error.lower() in _NO_ERROR):
        raise InputError(
            f"{row.place}: the run has a result, but '{error}' under `error` would make it a "
            "failed run. Leave that cell blank, say what went wrong, or rename the column."
        )
    return SKIPPED if error == SKIPPED.error else failure(error)  # as our own exports write it


def _with_trace(snapshot: Snapshot, row: Row, cells: _Cells, folder: Path, clock: Clock) -> Row:
    job = snapshot.settings.job()
    spec, path = requirement(job), folder / cells.text["trace"]
    try:
        recorded = read_trace(
            path, clock.time, clock.time_unit, signals=spec.signals if spec else ()
        )
    except TraceError as problem:
        raise InputError(f"{row.place}: {problem}") from None
    remarks = (f"The traces' clock is {recorded.clock}.", *recorded.warnings)
    if job.spec is None and (cells.margins or not math.isnan(cells.robustness)):
        told = _with_numbers(row, cells, tuple(cells.margins)).outcome
        return replace(row, outcome=told and replace(told, trace=recorded), remarks=remarks)
    outcome = score(recorded, job, snapshot.space.theta(row.point))
    if outcome.error:  # told by hand, so it can be mended: a wrong file must not spoil the map
        raise InputError(f"{row.place}: {outcome.error} If the run failed, say so under `error`.")
    return replace(row, outcome=outcome, remarks=remarks)


def _with_numbers(row: Row, cells: _Cells, names: tuple[str, ...]) -> Row:
    """A robustness that is given stands. Columns that do not agree with it are not margins."""
    written, value = cells.text.get("robustness"), cells.robustness
    passed = cells.text.get("passed", "").lower() in _YES
    missing = [name for name in names if name not in cells.margins]
    if missing and not written:
        raise InputError(f"{row.place}: the row has no margin for '{missing[0]}'")
    if names and not missing:
        violated = [n.removeprefix("'") for n in cells.text.get("violated", "").split(SEPARATOR)]
        is_listed = "passed" in cells.text and set(violated) <= set(names)
        held = set(names) - set(violated) if passed or is_listed else set()
        outcome = from_margins(RunMargins.named(cells.margins, held))
        if not written or math.isclose(value, outcome.robustness, rel_tol=1e-6):
            remark = f"These columns were read as margins, which pass above 0: {', '.join(names)}."
            return replace(row, outcome=outcome, remarks=(remark,))
    if math.isnan(value):
        return replace(row, outcome=failure(f"The result was reported as {written}."))
    return replace(row, outcome=Outcome(value, holds_at_zero=passed))
