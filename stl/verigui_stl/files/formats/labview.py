"""LabVIEW's text measurement files (.lvm)."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from verigui_stl.errors import TraceError, shortened
from verigui_stl.files.arrays import Group, array_column, on_own_clock
from verigui_stl.files.clock import agrees, ambiguity, could_be_time
from verigui_stl.files.dates import BadStamp, since_first
from verigui_stl.files.layout import Row, names_and_units
from verigui_stl.files.recording import Recording, Request
from verigui_stl.files.time_names import Rank, time_name

_X = "X_Value"
_SEGMENT_STARTS = ("Channels", "Notes")
_SEPARATOR = re.compile(r'^\W*Separator"?([\t,;| ])', re.MULTILINE)


@dataclass
class _Segment:
    """A header, with a cell for each column under each key, and the rows that follow it."""

    header: dict[str, list[str]] = field(default_factory=dict)
    names: tuple[str, ...] = ()
    rows: list[Row] = field(default_factory=list)

    def setting(self, key: str, column: int) -> str:
        return "".join(self.header.get(key, [])[column : column + 1])


def is_lvm(text: str) -> bool:
    head = text[:4096]
    return bool(re.search(r'^[\s"]*LabVIEW Measurement', head, re.M)) and "End_of_Header" in head


def read_lvm(text: str, request: Request) -> list[Recording]:
    pieces: dict[tuple[str, int], list[tuple[np.ndarray, np.ndarray, str]]] = {}
    units: dict[str, str] = {}
    warnings: list[str] = []
    for segment in _segments(text, request):
        seen: Counter[str] = Counter()
        for column, name in enumerate(segment.names):
            if name in ("", _X, "Comment"):
                continue
            seen[name] += 1
            dimension = segment.setting("X_Dimension", column)
            if dimension.lower() not in ("", "time") and request.time is None:
                raise request.error(f"'{name}' is recorded against {dimension}, not time.")
            rows = [row for row in segment.rows if "".join(row[1][column : column + 1])]
            if rows:
                stamp = f"{segment.setting('Date', column)} {segment.setting('Time', column)}"
                time = _x_values(segment, column, rows, request, warnings)
                piece = time, _numbers(rows, column, request), stamp.strip()
                pieces.setdefault((name, seen[name]), []).append(piece)
                units[name] = segment.setting("X_Unit_Label", column) or "s"
    channels = [
        (name, units[name], _joined(parts), np.concatenate([values for _, values, _ in parts]))
        for (name, _), parts in pieces.items()
    ]
    rasters = _rasters(_X, channels, request)
    rasters[0].warnings += dict.fromkeys(warnings if request.time in (None, _X) else ())
    return rasters


def _segments(text: str, request: Request) -> list[_Segment]:
    separator = match[1] if (match := _SEPARATOR.search(text[:4096])) else "\t"
    segments = [_Segment()]
    for line, cells in _rows(text, separator):
        segment = segments[-1]
        if segment.names and (cells[0] in _SEGMENT_STARTS or cells[0] == "LabVIEW Measurement"):
            segments.append(segment := _Segment())
        if cells[0] == _X:
            segment.names = tuple(
                _X if c == _X else n for c, n in zip(cells, names_and_units(cells)[0], strict=True)
            )
        elif segment.names:
            if any(cells[len(segment.names) :]) and "Comment" not in segment.names:
                raise request.error(f"line {line} has more cells than there are channels.")
            segment.rows.append((line, cells))
        else:
            segment.header[cells[0]] = cells
    if not segments[0].names:
        raise request.error(f"this LabVIEW file has no row of channel names that starts with {_X}.")
    return segments


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows outside special blocks. Each is one line, whatever quotes a comment holds."""
    is_special = False
    for line, written in enumerate(text.split("\n"), start=1):
        cells = next(csv.reader([written], delimiter=separator)) if '"' in written else None
        cells = [cell.strip() for cell in cells or written.split(separator)]
        if cells[0] in ("***Start_Special***", "***End_Special***"):
            is_special = "Start" in cells[0]
        elif any(cells) and not is_special:
            yield line, cells


def _numbers(rows: list[Row], column: int, request: Request) -> np.ndarray:
    """LabVIEW never groups thousands, so a comma in a number is its decimal mark."""
    values = []
    for line, cells in rows:
        try:
            values.append(float(cells[column].replace(",", ".").replace("−", "-")))
        except ValueError:
            raise TraceError(
                f"{request.path.name}, line {line}: '{shortened(cells[column])}' is not a number."
            ) from None
    return np.array(values)


def _x_values(
    segment: _Segment, column: int, rows: list[Row], request: Request, warnings: list[str]
) -> np.ndarray:
    """A channel's times: from the X column before it, or else from its start and its step."""
    x_column = max(index for index in range(column) if segment.names[index] == _X)
    step = segment.setting("Delta_X", column)
    is_single = segment.setting("Samples", column) == "1"
    # A shared X column holds the times of the first channel.
    is_own = is_single or step in ("", segment.setting("Delta_X", x_column + 1))
    if is_own and any(cells[x_column] for _, cells in rows):
        return _numbers(rows, x_column, request)
    try:
        start, delta = (
            float(cell.replace(",", ".")) for cell in (segment.setting("X0", column) or "0", step)
        )
    except ValueError:
        raise request.error(f"'{segment.names[column]}' has no X values and no Delta_X.") from None
    if is_single and len(rows) > 1:
        warnings.append(
            f"The file has no X values, so its rows were taken to be Delta_X = {delta:g} apart. "
            "LabVIEW writes 1 there when it does not know the rate."
        )
    return start + delta * np.arange(len(rows))


def _joined(parts: list[tuple[np.ndarray, np.ndarray, str]]) -> np.ndarray:
    """The times of all segments. If each counts from the same start, their stamps place them."""
    times = [time for time, _, _ in parts]
    if len(times) > 1 and len({time[0] for time in times}) == 1:
        try:
            starts = since_first([stamp for _, _, stamp in parts])[0]
        except BadStamp:
            return np.concatenate(times)  # which runs backwards, and is reported as such
        times = [time + start for time, start in zip(times, starts, strict=True)]
    return np.concatenate(times)


def _rasters(
    clock: str, channels: list[tuple[str, str, np.ndarray, np.ndarray]], request: Request
) -> list[Recording]:
    """Recordings from channels, each given as its name, its unit of time, its times and values."""
    groups: list[Group] = []
    for name, unit, time, values in channels:
        # LabVIEW's own axis only counts the rows if a program logs its time as a channel.
        found, column = time_name(name), array_column(name, values)
        is_named = found is not None and found.rank <= Rank.UNIT and request.time is None
        if is_named and could_be_time(column) and not agrees(column, time, [], request):
            raise ambiguity([clock, name], request)
        for _, _, arrays in groups:
            if name not in arrays and np.array_equal(arrays[clock], time):
                arrays[name] = values
                break
        else:
            groups.append((clock, unit, {clock: time, name: values}))
    if not groups:
        raise request.error("the trace has no samples.")
    return on_own_clock(groups, request)
