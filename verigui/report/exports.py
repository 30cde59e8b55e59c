"""The region and the runs as data: JSON, CSV and NPZ. See docs/reference/reports.md."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import chain, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from verigui.campaign.conclusions import answers_of, summarise
from verigui.campaign.manual.columns import EXPORTED, SEPARATOR, margin_columns, own_columns
from verigui.campaign.storage.spreadsheet import as_text, own_names, point_cell, write_csv
from verigui.campaign.storage.strict_json import to_json
from verigui.errors import InputError
from verigui.report.text import audit_failed, distrust, printable
from verigui.verifier.answers.saved import is_all_saved

if TYPE_CHECKING:
    from verigui.campaign.runs import Run
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Region
    from verigui.verifier.space import Axis
    from verigui.verifier.verdict.prediction import Prediction

_FIELDS = ("p_sat", "p_sat_lower", "p_sat_upper", "cdf_variance")
_REGION_COLUMNS = (*_FIELDS, "verdict", "warnings")
_RUN_COLUMNS = ("robustness", "error", "batch", "purpose", "seconds")
_SHARE_FIELDS = ("verified_fraction", "undecided_fraction", "violated_fraction")
_REQUIREMENT_FIELDS = ("target", *_SHARE_FIELDS, "violations")
_BESIDE = {
    "runs": _RUN_COLUMNS,
    "requirements": (
        *("id", "text", "unit", *_REQUIREMENT_FIELDS),
        *("worst_margin", "worst_run", "warnings"),
    ),
}
_LETTERS = {
    "U": "undecided",
    "V": "verified",
    "X": "violated",
    "O": "outside",
}  # in the order of `_codes`
_CHUNK = 20_000  # rows made at a time
_PLACES = 1e8
_MOST_DETAILED = 5_000_000  # points times requirements


def write_json(snapshot: Snapshot, path: Path) -> None:
    tables = {
        "run_table": [_run_record(snapshot, run) for run in snapshot.runs],
        "audit_table": [
            _run_record(snapshot, run) | {"region_runs": run.region} for run in snapshot.audit_runs
        ],
        "history": [{"runs": step.runs, **asdict(step.shares)} for step in snapshot.history],
        "region": _region_record(snapshot),
    }
    fit = answers_of(snapshot).of_fit
    header = _header(snapshot, list(fit.sensitivities) if fit else [])
    path.write_text(f"{to_json(header | tables)}\n", encoding="utf-8")


def _header(snapshot: Snapshot, moved: Sequence[str] = ()) -> dict[str, Any]:
    """The summary, reasons for doubt first, and what is needed to repeat the campaign."""
    summary, fit = summarise(snapshot, moved), answers_of(snapshot).of_fit
    return {
        **{key: summary[key] for key in ("name", "warnings", "audit")},
        **summary,
        "settings": snapshot.settings.to_table(),
        "provenance": snapshot.provenance,
        "surrogate": fit and fit.surrogate,
    }


def _warnings(snapshot: Snapshot) -> tuple[str, ...]:
    """The campaign's, and one more if the probabilities beside them are not those it concluded."""
    region, warnings = snapshot.fit.region, answers_of(snapshot).warnings
    if (notice := snapshot.fit.notice) and not (region and is_all_saved(region.prediction)):
        return *warnings, str(notice)
    return warnings


def _run_record(snapshot: Snapshot, run: Run) -> dict[str, Any]:
    place = {"number": run.number, "parameters": snapshot.space.named(run.point)}
    facts = {name: getattr(run, name) for name in (*_RUN_COLUMNS, "seed", "status", "passed")}
    return place | facts | {"margins": run.margins and run.margins.by_requirement()}


def _region_record(snapshot: Snapshot) -> dict[str, Any]:
    space, region = snapshot.space, snapshot.fit.region
    mapped = region is not None and space.has_lattice
    legend = dict(zip(_LETTERS, _verdict_names(snapshot), strict=True))
    if not space.constraints:
        del legend["O"]
    return {
        "axes": [_axis_record(axis) for axis in space.axes],
        "shape": space.shape if space.has_lattice else None,
        "legend": legend,
        "verdicts": _run_lengths(_codes(region.prediction)) if region and mapped else None,
    }


def _axis_record(axis: Axis) -> dict[str, Any]:
    """An axis that is not evenly spaced over the real numbers also lists its `values`."""
    keys = ("name", "low", "high", "points", "unit", "periodic")
    record = {key: getattr(axis, key) for key in keys}
    if axis.categories:
        record["points"] = len(axis.values)
    if axis.discrete or not axis.linear:
        record["values"] = [axis.value(value) for value in axis.values]
    return record


def _codes(prediction: Prediction) -> NDArray[np.int8]:
    """Flat: 0 where undecided, 1 where verified, 2 where violated and 3 outside the envelope."""
    codes = prediction.verified + np.int8(2) * prediction.violated + np.int8(3) * prediction.outside
    return codes.astype(np.int8).ravel()


def _verdict_names(snapshot: Snapshot) -> list[str]:
    """By code. In a distrusted region no point is plainly "verified", whatever filter is used."""
    disproved = {"verified": cause} if (cause := distrust(answers_of(snapshot))) else {}
    return [disproved.get(name, name) for name in _LETTERS.values()]


def _run_lengths(codes: NDArray[np.int8]) -> str:
    """As in "12X3U40V"."""
    starts = np.flatnonzero(np.diff(codes, prepend=np.int8(-1)))
    lengths, letters = np.diff(starts, append=len(codes)), tuple(_LETTERS)
    pieces = (slice(first, first + _CHUNK) for first in range(0, len(starts), _CHUNK))
    return "".join(
        "".join(
            f"{length}{letters[code]}"
            for length, code in zip(lengths[i].tolist(), codes[starts[i]].tolist(), strict=True)
        )
        for i in pieces
    )


def write_npz(snapshot: Snapshot, path: Path) -> None:
    space, region, runs = snapshot.space, snapshot.fit.region, snapshot.runs
    answers = answers_of(snapshot)
    arrays: dict[str, Any] = {"AUDIT_FAILED": np.True_} if audit_failed(snapshot) else {}
    arrays |= {
        "warnings": np.array(_warnings(snapshot), dtype=str),
        "audit": snapshot.audit.outcome if snapshot.audit else "none",
        "summary": to_json(_header(snapshot)),
        "names": np.array(space.names),
        "units": np.array([axis.unit for axis in space.axes]),
        "run": np.array([run.number for run in runs], dtype=int),
        "points": snapshot.points,
        "robustness": snapshot.robustness,
        "passed": snapshot.passed,
        "requirements": np.array(snapshot.requirements),
        "requirement_text": np.array([each.text for each in answers.requirements], dtype=str),
        "requirement_unit": np.array([each.unit for each in answers.requirements], dtype=str),
        "margins": snapshot.margins,
        "failed": snapshot.failed,
        "error": np.array([run.error or "" for run in runs], dtype=str),
    }
    for index, axis in enumerate(space.axes):
        if axis.categories:
            arrays[f"choices_{index}"] = np.array([axis.text(x) for x in axis.whole.values])
    if space.has_lattice:
        arrays |= {f"axis_{index}": axis.values for index, axis in enumerate(space.axes)}
    elif region is not None:
        arrays["sample"] = region.points_at(np.arange(region.prediction.verified.size))
    if region is not None:
        fields = (*_FIELDS, "verified", "violated", "outside")
        arrays |= {name: getattr(region.prediction, name) for name in fields}
        if space.constraints:
            arrays |= {name: np.where(arrays["outside"], np.nan, arrays[name]) for name in _FIELDS}
        arrays |= _each_requirement(snapshot)
    with path.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def _each_requirement(snapshot: Snapshot) -> dict[str, Any]:
    """The reasons and the maps of single requirements, unless they would fill the memory."""
    joint, names = snapshot.fit.region_of().prediction, snapshot.requirements
    if joint.verified.size * len(names) > _MOST_DETAILED:
        return {}
    arrays: dict[str, Any] = {"reason": joint.reason}
    if len(names) > 1 and snapshot.fit.has_requirement_maps:
        maps = [snapshot.fit.region_of(name).prediction for name in names]
        arrays["limiting"] = joint.limiting
        for field in ("p_sat", "verified", "violated"):
            arrays[f"requirement_{field}"] = np.stack([getattr(each, field) for each in maps])
    return arrays


def write_region_csv(snapshot: Snapshot, path: Path) -> None:
    """A row for each point of the envelope. The warnings run down their column, from the top.

    With several requirements, a last column names the limiting one.
    """
    names, region = snapshot.space.names, snapshot.fit.region
    is_split = len(snapshot.requirements) > 1 and snapshot.fit.has_requirement_maps
    own = (*_REGION_COLUMNS, "limiting") if is_split else _REGION_COLUMNS
    header = [*names, *own_names(names, own)]
    points = _region_rows(region, _verdict_names(snapshot)) if region else ()
    blank = [None] * (len(names) + len(_REGION_COLUMNS) - 1)
    columns: list[Iterable[Any]] = [map(_one_line, _warnings(snapshot))]
    if region and is_split:
        limiting = region.prediction.limiting[~region.prediction.outside]
        columns.append(snapshot.requirements[index] for index in limiting)
    rows = ((*(row or blank), *rest) for row, *rest in zip_longest(points, *columns))
    write_csv(path, chain([header], rows))


def _region_rows(region: Region, verdicts: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    codes = _codes(region.prediction)
    roundings = (np.floor, np.floor, np.ceil, np.ceil)  # away from the claim
    inside = np.flatnonzero(~region.prediction.outside)
    for first in range(0, len(inside), _CHUNK):
        indices = inside[first : first + _CHUNK]
        figures = [
            (rounding(getattr(region.prediction, name).flat[indices] * _PLACES) / _PLACES).tolist()
            for name, rounding in zip(_FIELDS, roundings, strict=True)
        ]
        names = [verdicts[code] for code in codes[indices].tolist()]
        places = [
            [point_cell(axis, x) for x in values] if axis.discrete else values
            for axis, values in zip(
                region.space.axes, region.points_at(indices).T.tolist(), strict=True
            )
        ]
        yield from zip(*places, *figures, names, strict=True)


def write_runs_csv(snapshot: Snapshot, path: Path) -> None:
    """`passed` and `violated` keep the truth at a margin of 0, for when the table is read back."""
    own, named, axes = own_columns(snapshot), margin_columns(snapshot), snapshot.space.axes
    header = [own["run"], *snapshot.space.names, *map(own.get, EXPORTED), *named.values()]
    rows = (
        [
            run.number,
            *map(point_cell, axes, run.point),
            None if run.failed else run.robustness,
            run.error and _one_line(run.error),
            run.batch,
            run.purpose,
            round(run.seconds, 6),
            int(run.passed),
            run.margins and SEPARATOR.join(map(as_text, run.margins.violated())),
            *(None if math.isnan(value) else value for value in margins[: len(named)]),
        ]
        for run, margins in zip(snapshot.runs, snapshot.margins.tolist(), strict=True)
    )
    write_csv(path, chain([header], rows))


def has_requirement_list(snapshot: Snapshot) -> bool:
    """Whether any has a unit, or a name and wording. A remark on a lone formula needs no file."""
    spec, listed = snapshot.spec(), answers_of(snapshot).requirements
    pairs = zip(spec.roots, listed, strict=True) if spec else ()
    return any(each.unit or (each.text and root.label) for root, each in pairs)


def write_requirements_csv(snapshot: Snapshot, path: Path) -> None:
    """A row for each requirement. Its `warnings` cell has any cause not to rely on the shares."""
    answers = answers_of(snapshot)
    rows = (
        [
            *map(_one_line, (each.name, each.text, each.unit)),
            *(getattr(each, name) for name in _REQUIREMENT_FIELDS),
            each.worst_run and each.worst_run.robustness,
            each.worst_run and each.worst_run.number,
            distrust(answers),
        ]
        for each in answers.requirements
    )
    write_csv(path, chain([_BESIDE["requirements"]], rows))


def path_beside(region_path: Path, what: str) -> Path:
    """Where the "runs" or the "requirements" go.

    The user did not name this file, so only an export of ours is replaced.
    """
    path = region_path.with_stem(f"{region_path.stem}-{what}")
    if _foreign_start(path, _BESIDE[what]):
        raise InputError(
            f"the {what} would go to {path}, which exists and is not an earlier export. "
            "Move it, or choose another name."
        )
    return path


def check_holds_no_runs(region_path: Path) -> None:
    """A rig's table may be the only record of its runs."""
    if "robustness" in _foreign_start(region_path, _REGION_COLUMNS).lower():
        raise InputError(f"{region_path} is a table of runs, and is kept. Choose another name.")


def _foreign_start(path: Path, columns: tuple[str, ...]) -> str:
    """The start of a file, unless it is absent or an export that has these columns in a row."""
    if not path.is_file():
        return ""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        start = file.read(_CHUNK).replace("\0", "")  # which leaves the plain letters of UTF-16
    header = next(csv.reader([start.partition("\n")[0]]), [])
    names = tuple(name.rstrip("_") for name in header)
    ours = any(names[first : first + len(columns)] == columns for first in range(len(names)))
    return "" if ours else start


def _one_line(text: str) -> str:
    return " | ".join(line.strip() for line in printable(text).splitlines() if line.strip())
