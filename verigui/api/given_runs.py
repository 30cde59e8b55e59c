"""The points and results that `fit` is given, in any of their forms, as runs."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from verigui.api.arguments import margins_by_name, outcomes_of, point_array
from verigui.api.columns import TABLE_NAME, as_table, columns_of
from verigui.campaign.manual.reading import read_source
from verigui.campaign.manual.source import Clock, Row, Source
from verigui.campaign.manual.traces import read_files
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.simulators.job import Status, failure, score
from verigui.verifier.space import Array
from verigui_stl import TraceError
from verigui_stl.files.folders import Folder, Index, Member, listed_in, read_folder
from verigui_stl.files.names import name_among, run_number, stem
from verigui_stl.files.results import check_not_over_time
from verigui_stl.files.tables import read_table

TRACES = Path("the traces")
_ROW = "row of the points"  # a column of numbers, which keeps any row from being read as units


def given_runs(now: Snapshot, points: Any, results: Any, clock: Clock) -> tuple[Source, Path]:
    """The runs, and what to call them in a message. One of the two may hold both, and a run with
    no result is a failed one."""
    if points is None and results is None:
        raise InputError("fit needs the runs: their points and their results")
    if _is_path(points) and _is_path(results):
        is_one = Path(points) == Path(results)
    else:
        is_one = points is results and now.spec() is not None
    try:
        if is_one or points is None or results is None:
            source, name = _whole(now, results if points is None else points, clock)
        else:
            source, name = _apart(now, points, results, clock)
    except TraceError as error:
        raise InputError(str(error)) from None
    rows = []
    for row in source.rows:
        if row.outcome is None and source.is_typed and not np.isnan(row.point).all():
            row.check_point(now.space)
            row = replace(row, outcome=failure("The result is NaN."))
        rows.append(replace(row, number=math.nan))
    return replace(source, rows=rows), name


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _whole(now: Snapshot, runs: Any, clock: Clock) -> tuple[Source, Path]:
    if _is_path(runs):
        return read_source(now, Path(runs), clock, numbered=False), Path(runs)
    if (columns := columns_of(runs)) is not None:
        return read_source(now, TABLE_NAME, clock, as_table(columns), numbered=False), TABLE_NAME
    if isinstance(runs, Sequence) and runs and all(map(_is_path, runs)):
        members = [Member(str(path), Path(path)) for path in runs]
        return read_files(now, Folder(members), TRACES, clock, numbered=False), TRACES
    raise InputError("give both the points and the results, or one table or folder that has both")


def _apart(now: Snapshot, points: Any, results: Any, clock: Clock) -> tuple[Source, Path]:
    if _is_path(points):
        points = _columns_in(Path(points), now.space.names)
    if not _is_path(results) and now.spec() is None:
        return _margins(now, points, results), TABLE_NAME
    places = point_array(points, now.space)
    named = [now.space.named(point) for point in places]
    columns = {name: [each[name] for each in named] for name in now.space.names}
    columns |= {n: c for n, c in (columns_of(points) or {}).items() if n in now.space.fixed}
    if _is_path(results) and Path(results).is_dir():
        results = _files_in_order(now, Path(results), points, clock)
    elif _is_path(results):
        results = _columns_in(Path(results), [*now.requirements, "robustness"])
    if (given := columns_of(results)) is not None:
        return _whole(now, _joined(now, columns, given, places), clock)
    if not hasattr(results, "__len__") or any(isinstance(x, int | float) for x in results):
        raise InputError(
            "with a requirement, give the results by name, as a dict or a DataFrame, or as a list "
            "of traces. If the numbers are the robustness itself, leave the requirement out."
        )
    _check_count(len(places), len(results := list(results)), "traces")
    if not all(map(_is_path, results)):
        return _traces(now, places, results), TRACES
    index = Index(Path("the points"), as_table(columns | {_ROW: range(len(places))}), _ROW)
    members = [Member(str(path), Path(path), [(index, row)]) for row, path in enumerate(results)]
    return read_files(now, Folder(members), TRACES, clock, numbered=False), TRACES


def _check_count(points: int, results: int, what: str) -> None:
    if points != results:
        raise InputError(f"there are {points} points but {results} {what}")


def _margins(now: Snapshot, points: Any, robustness: Any) -> Source:
    outcomes = outcomes_of(robustness := margins_by_name(robustness))
    now.settings.check_targets([*robustness] if isinstance(robustness, Mapping) else [])
    space, places = now.space, point_array(points, now.space)
    _check_count(len(places), len(outcomes), "robustness values")
    if len(outside := places[~space.contains(places)]):
        between_values = " or between whole numbers" if space.discrete.any() else ""
        raise InputError(
            f"{len(outside)} points are outside the box{between_values}, "
            f"such as {space.text(outside[0], exact=True)}"
        )
    rows = [replace(row, outcome=o) for row, o in zip(_rows(places), outcomes, strict=True)]
    return Source(rows, is_typed=True)


def _rows(places: Array) -> list[Row]:
    return [Row(f"row {i}", math.nan, tuple(point)) for i, point in enumerate(places.tolist())]


def _traces(now: Snapshot, places: Array, traces: Sequence[Any]) -> Source:
    """Each is judged as if a model had returned it."""
    job, spec, rows = now.settings.job(), now.spec(), []
    for row, trace in zip(_rows(places), traces, strict=True):
        theta = now.space.theta(row.point)
        if _is_path(trace):
            raise InputError("give every trace as a path, or none of them")
        if spec and isinstance(trace, Mapping):
            singles = {name for name, values in trace.items() if np.size(values) == 1}
            check_not_over_time(spec, singles - theta.keys(), theta.keys() - trace.keys())
        outcome = failure("No trace was given.") if trace is None else score(trace, job, theta)
        if outcome.status is Status.MISMATCHED:
            raise InputError(f"{row.place}: {outcome.error}")
        rows.append(replace(row, outcome=outcome))
    if all(row.outcome and row.outcome.error for row in rows):
        raise InputError(f"no trace can be judged: {outcome.error}")
    return Source(rows)


def _columns_in(path: Path, expect: Sequence[str]) -> dict[str, Any]:
    table, columns = read_table(path, expect), dict[str, Any]()
    for name in table.names:
        columns[name] = table.text(name)
        with suppress(TraceError):
            columns[name] = table.numbers(name)
    return columns


def _joined(
    now: Snapshot, points: dict[str, Any], results: dict[Any, Any], places: Array
) -> dict[Any, Any]:
    """Results that have the parameters too must be in the order of the points."""
    for values in results.values():
        _check_count(len(places), len(np.atleast_1d(np.array(values, dtype=object))), "results")
    labels = [label for label in results if isinstance(label, str)]
    for name in now.space.names:
        if label := name_among(labels, name, now.space.names):
            theirs = point_array(points | {name: results.pop(label)}, now.space)
            if not np.allclose(theirs, places, rtol=1e-6, atol=0):
                raise InputError(
                    f"the results have a column '{label}' that differs from the points"
                )
    return results | points


def _files_in_order(now: Snapshot, folder: Path, points: Any, clock: Clock) -> list[Path]:
    """The files beside the points: as a column of those names them, or by their own numbers."""
    columns = columns_of(points)
    listed = listed_in(as_table(columns), folder / TABLE_NAME) if columns else None
    if listed is not None:
        if absent := [member.name for member in listed.members if member.path is None]:
            raise InputError(f"the points name a file that {folder} lacks: {absent[0]}")
        return [
            path
            for _, path in sorted(
                (row, m.path) for m in listed.members for _, row in m.rows if m.path
            )
        ]
    paths = [m.path for m in read_folder(folder, now.space.names, clock.time).members if m.path]
    numbered = {run_number(stem(path)): path for path in paths}
    for first in (0, 1):
        if numbered.keys() == set(range(first, first + len(paths))):
            return [numbered[first + row] for row in range(len(paths))]
    raise InputError(
        f"the files in {folder} are not numbered one by one from 0 or 1, so it is not known which "
        "belongs to which point. Give a list of their paths or, if the folder has the parameters "
        "too, None for the points."
    )
