"""Reading a table of runs that were made elsewhere."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from verigui.campaign.runs import SKIPPED
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage.spreadsheet import as_text, own_names
from verigui.errors import InputError
from verigui.simulators.job import Outcome, failure, score
from verigui.simulators.names import hint
from verigui_stl import TraceError, read_trace
from verigui_stl.files.numerals import is_number
from verigui_stl.files.tables import Table, read_table

_RESULT_COLUMNS = ("robustness", "error", "trace")
_OWN_COLUMNS = ("run", "seed", *_RESULT_COLUMNS)
_NO_ERROR = ("-", "false", "n/a", "na", "no", "none", "null", "ok")


@dataclass(frozen=True)
class Row:
    """One line of the table. `number` is NaN, and `outcome` None, if it gives none."""

    place: str
    number: float
    point: tuple[float, ...]
    outcome: Outcome | None


def own_columns(snapshot: Snapshot) -> dict[str, str]:
    """The names that the columns other than the parameters go by."""
    return dict(zip(_OWN_COLUMNS, own_names(snapshot.space.names, _OWN_COLUMNS), strict=True))


def read_rows(snapshot: Snapshot, path: Path) -> Iterator[Row]:
    """Every row of a table, with a result or without."""
    space, own = snapshot.space, own_columns(snapshot)
    try:
        table = read_table(path, expect=[*space.names, own["robustness"]])
        columns = {key: found for key, name in own.items() if (found := _find(table, name))}
        if not any(key in columns for key in _RESULT_COLUMNS):
            raise InputError(f"{path} has no robustness column. {hint('robustness', table.names)}")
        points = np.column_stack([_parameter(snapshot, table, name, path) for name in space.names])
        blanks = np.full(len(points), np.nan)
        numbers, values = (
            table.numbers(columns[key]) if key in columns else blanks
            for key in ("run", "robustness")
        )
        texts = [
            table.text(columns[key]) if key in columns else [""] * len(points)
            for key in _RESULT_COLUMNS
        ]
    except TraceError as error:
        raise InputError(str(error)) from None
    for line, number, point, value, *cells in zip(
        table.lines, numbers, points, values, *texts, strict=True
    ):
        place = f"{path}, line {line}"
        outcome = _outcome(snapshot, place, path.parent, float(value), *cells)
        if outcome is not None and not np.isfinite(point).all():
            raise InputError(f"{place}: {space.theta(point)} lacks a value for some parameter")
        yield Row(place, float(number), tuple(point.tolist()), outcome)


def _find(table: Table, name: str) -> str | None:
    """The column of this name or, failing that, the only one that differs from it in case."""
    for spelling in (name, as_text(name)):
        if spelling in table.names:
            return spelling
    alike = [column for column in table.names if column.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _parameter(snapshot: Snapshot, table: Table, name: str, path: Path) -> np.ndarray:
    column = _find(table, name)
    if column is None or (column != name and column in snapshot.space.names):
        raise InputError(f"{path} has no column for '{name}'. It has: {', '.join(table.names)}")
    ours, theirs = snapshot.settings.parameters[name].unit, table.units.get(column, "-")
    if ours and theirs != "-" and ours.replace(" ", "") != theirs.replace(" ", ""):
        raise InputError(f"{path} gives {name} in {theirs}, but the campaign has it in {ours}")
    return table.numbers(column)


def _outcome(
    snapshot: Snapshot, place: str, folder: Path, value: float, written: str, error: str, trace: str
) -> Outcome | None:
    """What a row says became of its run; None if it says nothing yet."""
    if (written or trace) and (is_number(error) or error.lower() in _NO_ERROR):
        raise InputError(
            f"{place}: the run has a result, but '{error}' under `error` would make it a failed "
            "run. Leave that cell blank, say what went wrong, or rename the column."
        )
    if error:
        return SKIPPED if error == SKIPPED.error else failure(error)  # as our own exports say it
    if trace:
        try:
            recorded = read_trace(folder / trace)
        except TraceError as problem:
            raise InputError(f"{place}: {problem}") from None
        job = snapshot.settings.job()
        if job.spec is None and written and not math.isnan(value):
            return Outcome(value, recorded)
        outcome = score(recorded, job)
        if outcome.error:  # told by hand, so it can be mended: a wrong file must not spoil the map
            raise InputError(f"{place}: {outcome.error} If the run failed, say so under `error`.")
        return outcome
    if not written:
        return None
    return (
        failure(f"The result was reported as {written}.") if math.isnan(value) else Outcome(value)
    )
