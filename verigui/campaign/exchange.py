"""Ask and tell by CSV, for test rigs and batch queues, and for importing earlier runs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from verigui.campaign.database import SUFFIX
from verigui.campaign.drafts import replacing
from verigui.campaign.files import read_campaign
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.campaign.runs import Planned, Run
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.spreadsheet import as_text, own_names, write_csv
from verigui.errors import InputError
from verigui.simulators.job import Outcome, failure, score
from verigui.simulators.names import hint
from verigui_stl import TraceError, read_trace
from verigui_stl.numerals import is_number
from verigui_stl.tables import Table, read_table

_RESULT_COLUMNS = ("robustness", "error", "trace")
_OWN_COLUMNS = ("run", "seed", *_RESULT_COLUMNS)
_NO_ERROR = ("-", "false", "n/a", "na", "no", "none", "null", "ok")
_ROUNDING = 2e-3  # of a parameter's range: how far a spreadsheet or a rig may move an asked point


@dataclass(frozen=True)
class Told:
    """How many of a file's rows were asked-for runs, other runs, known already, or left blank."""

    answered: int
    imported: int
    known: int
    blank: int


@dataclass(frozen=True)
class _Row:
    place: str
    number: float  # NaN if the row gives none
    point: tuple[float, ...]
    outcome: Outcome | None


def open_by_hand(path: Path) -> Campaign:
    """Open a results file or, given a campaign file, the results beside it, made if need be."""
    results = path.with_suffix(SUFFIX) if path.suffix.lower() == ".toml" else path
    if results == path:
        return Campaign.open(path)
    settings = read_campaign(path).with_spec_inline()
    if not results.exists():
        return Campaign.create(settings, results)
    if read_results(results).settings.to_table() != settings.to_table():
        raise InputError(
            f"{results} was made with other settings than {path} now has. Name the results file "
            "itself to go on with it, or move it away to start afresh."
        )
    return Campaign.open(results)


def write_points(campaign: Campaign, path: Path) -> int:
    """List the runs to make next, with blanks for their results. Returns how many there are."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"the points are written as CSV, so {path.name} should end in .csv")
    own = _own_names(campaign.snapshot)
    if path.exists() and _holds_untold_results(campaign.snapshot, path):
        raise InputError(f"{path} holds results that have not been told; tell it first")
    planned = campaign.ask()
    header = [own["run"], *campaign.snapshot.space.names, own["seed"], own["robustness"]]
    rows = [[run.number, *run.point, _short_seed(run), None] for run in planned]
    with replacing(path) as draft:
        write_csv(draft, [header, *rows])
    return len(planned)


def _short_seed(run: Planned) -> int:
    """A seed that fits any simulator, and that a spreadsheet will not round."""
    return int(np.random.default_rng(run.seed).integers(2**31))


def _holds_untold_results(snapshot: Snapshot, path: Path) -> bool:
    if not path.stat().st_size:
        return False
    try:
        answers, extras, _ = _sort(snapshot, list(_read_rows(snapshot, path)))
    except InputError as error:
        raise InputError(f"{path} exists and may hold results, so it is kept ({error})") from None
    return bool(answers or extras)


def tell_file(campaign: Campaign, path: Path, numbered: bool = True) -> Told:
    """Save the results in a table: all of them or, if any row is unusable, none.

    A row is matched to an asked-for run by its `run` number or, with none, by its point. Other
    rows are imported. A row told before is passed over, so that a growing log can be told again.
    Unless `numbered`, run numbers are taken to be another campaign's, and ignored.
    """
    rows = [
        row if numbered else replace(row, number=math.nan)
        for row in _read_rows(campaign.snapshot, path)
    ]
    answers, extras, known = _sort(campaign.snapshot, rows)
    if not (answers or extras or known):
        raise InputError(f"{path} has no results: fill in its robustness, error or trace column")
    planned = campaign.plan([point for point, _ in extras], "imported")
    campaign.tell([*answers, *zip(planned, (outcome for _, outcome in extras), strict=True)])
    campaign.refit()
    return Told(len(answers), len(extras), known, sum(row.outcome is None for row in rows))


def _sort(
    snapshot: Snapshot, rows: Sequence[_Row]
) -> tuple[list[tuple[Planned, Outcome]], list[tuple[tuple[float, ...], Outcome]], int]:
    """Sort rows into answers to waiting runs, runs to import, and a count of those known."""
    waiting = {run.number: run for run in snapshot.waiting}
    made = {run.number: run for run in snapshot.runs}
    seen = Counter(_mark(run.point, run) for run in snapshot.runs)
    answers, extras, known = [], [], 0
    for row in sorted(rows, key=lambda row: math.isnan(row.number)):
        if row.outcome is None:
            continue
        mark = _mark(row.point, row.outcome)
        if math.isnan(row.number):
            near = (run for run in waiting.values() if _near(snapshot, run, row))
            asked = None if seen[mark] else next(near, None)
        else:
            asked = _numbered(snapshot, row, row.outcome, waiting, made)
        if asked is not None:  # the point is kept as it was told: that is where the run was made
            answers.append((replace(waiting.pop(asked.number), point=row.point), row.outcome))
        elif seen[mark] or not math.isnan(row.number):
            seen -= Counter([mark])
            known += 1
        else:
            extras.append((row.point, row.outcome))
    return answers, extras, known


def _numbered(
    snapshot: Snapshot,
    row: _Row,
    outcome: Outcome,
    waiting: dict[int, Planned],
    made: dict[int, Run],
) -> Planned | None:
    """The waiting run that a numbered row answers; None if the row repeats what is known."""
    run = (waiting | made).get(int(row.number)) if row.number.is_integer() else None
    advice = "To add it as a new run, leave its run number blank."
    if run is None:
        raise InputError(f"{row.place}: run {row.number:g} is not waiting for a result. {advice}")
    if not _near(snapshot, run, row):
        asked = snapshot.space.theta(run.point)
        raise InputError(f"{row.place}: run {run.number} was asked for at {asked}. {advice}")
    if not isinstance(run, Run):
        return run
    if not np.isclose(run.robustness, outcome.robustness, rtol=1e-3, atol=0, equal_nan=True):
        raise InputError(
            f"{row.place}: run {run.number} already has the result {run.robustness:g}. {advice}"
        )
    return None


def _near(snapshot: Snapshot, run: Planned, row: _Row) -> bool:
    ends = snapshot.space.to_unit([run.point, row.point])
    return bool(np.abs(ends[0] - ends[1]).max() <= _ROUNDING)


def _mark(point: tuple[float, ...], result: Run | Outcome) -> tuple[str, ...]:
    """What a run is recognised by, to the digits that survive a spreadsheet."""
    return tuple(f"{value + 0.0:.9g}" for value in (*point, result.robustness))


def _own_names(snapshot: Snapshot) -> dict[str, str]:
    return dict(zip(_OWN_COLUMNS, own_names(snapshot.space.names, _OWN_COLUMNS), strict=True))


def _read_rows(snapshot: Snapshot, path: Path) -> Iterator[_Row]:
    space, own = snapshot.space, _own_names(snapshot)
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
        if outcome is not None and not space.contains(point, slack=_ROUNDING):
            raise InputError(f"{place}: {space.theta(point)} is not in the parameter box")
        yield _Row(place, float(number), tuple(point.tolist()), outcome)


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
        return failure(error)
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
