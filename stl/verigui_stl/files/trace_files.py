"""Recorded traces: CSV and TSV tables, NumPy archives and MATLAB files."""

import os
import re
import zipfile
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from verigui_stl.errors import TraceError, listing, shortened
from verigui_stl.files.recording import TIME_UNITS, Clock, Recording
from verigui_stl.files.tables import Table, read_table
from verigui_stl.limits import MAX_SAMPLES, SAMPLE_LIMIT
from verigui_stl.traces import Trace, check_trace

_SECONDS = {
    name: Fraction(seconds)
    for seconds, names in {
        "1": "s sec secs second seconds sek",
        "1e-3": "ms msec millis millisecond milliseconds",
        "1e-6": "us µs μs usec micros microsecond microseconds",
        "1e-9": "ns nsec nanosecond nanoseconds",
        "60": "min mins minute minutes",
        "3600": "h hr hrs hour hours",
        "86400": "d day days",
    }.items()
    for name in names.split()
}
# Names for the time column, the surest first. Each may end in a unit, as time_ms does.
_TIME_WORDS = ["time", "t", "tout", "sim_time", "simtime", "elapsed time", "elapsed_time"]
_TIME_WORDS += ["elapsed", "zeit", "temps", "tiempo", "timestamp", "time stamp", "datetime"]
_TIME_NAMES = {
    f"{word}{joint}{unit}" if unit else word: (rank, unit)
    for rank, word in enumerate(_TIME_WORDS)
    for unit in ("", *_SECONDS)
    for joint in ("_", " ", "/", "")
    # "t_min", "t_d" and "ts" are more often a temperature, a delay and a step than the time.
    if word != "t" or not unit or (joint and _SECONDS[unit] <= 1)
    if joint or len(unit) != 1
}
_TIME_NAMES |= {unit: (len(_TIME_WORDS), unit) for unit in ("seconds", "millis", "micros")}
# A date or none, then hh:mm:ss, or mm:ss.s as a spreadsheet shortens it.
_CLOCK = re.compile(r"(.*\s)?(?:(\d+):|(?=\d+:\d+[.,]))([0-5]?\d):([0-5]\d(?:[.,]\d+)?)")
_DURATION = re.compile(r"(-?\d+(?:\.\d*)?(?:[eE][-+]?\d{1,3})?) ?([^\W\d]+)")  # "0.5 sec"
_LATEST_SECONDS = 1e11  # a clock past this counts something shorter than seconds from 1970
_MOST_COLUMNS = 100  # of a matrix that is read as signals
_TRUTH = {"true": 1.0, "false": 0.0, "": np.nan}


def read_trace(
    path: str | os.PathLike[str], time: str | None = None, time_unit: str | None = None
) -> Recording:
    """The signals in a file, with "time" in seconds. Raises TraceError."""
    path = Path(path)
    if time_unit is not None and time_unit not in TIME_UNITS:
        raise TraceError(f"'{time_unit}' is not a unit of time. Use {listing(TIME_UNITS)}.")
    is_binary = path.suffix.lower() in (".npz", ".mat")
    trace, name = (_read_arrays if is_binary else _read_columns)(path, time, time_unit)
    try:
        return Recording(check_trace(trace), Clock(name, time_unit or "s"))
    except TraceError as error:
        raise TraceError(f"{path.name}: {error}") from None


def _read_columns(path: Path, time: str | None, unit: str | None) -> tuple[Trace, str]:
    table = read_table(path, expect=[time] if time else _TIME_NAMES)
    time_name = time or _time_name(table.names, table.units, path)
    if unit:
        trace = Trace({"time": table.numbers(time_name) * float(_SECONDS[unit])})
    else:
        trace = Trace({"time": _time_column(table, time_name, path)})
    for name in table.names:
        if name not in (time_name, "time"):
            try:
                trace[name] = _signal_column(table, name)
            except TraceError as error:
                trace.unusable[name] = str(error)
    return trace, time_name


def _signal_column(table: Table, name: str) -> np.ndarray:
    try:
        return table.numbers(name)
    except TraceError:
        cells = [cell.lower() for cell in table.text(name)]
        if not _TRUTH.keys() >= set(cells):
            raise
        return np.array([_TRUTH[cell] for cell in cells])


def _time_name(names: Collection[str], units: Mapping[str, str], path: Path) -> str:
    ranks = {name: _TIME_NAMES[name.lower()][0] for name in names if name.lower() in _TIME_NAMES}
    if "T" in ranks and (
        "t" in ranks or (next(iter(names)) != "T" and units.get("T") not in _SECONDS)
    ):
        del ranks["T"]  # a temperature, a torque or a thrust
    best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if "time" in best:
        return "time"
    if len(best) > 1:
        raise TraceError(f"{path.name}: any of {listing(best)} could be the time. Keep one.")
    if not best:
        raise TraceError(
            f"{path.name} has no time column. Name one 'time', or 'time [ms]' if it is not in "
            f"seconds. It has: {listing(names) or 'nothing'}."
        )
    return best[0]


def _time_column(table: Table, name: str, path: Path) -> np.ndarray:
    try:
        time = table.numbers(name)
    except TraceError:
        if (written := _written_seconds(table.text(name))) is None:
            raise
        return written
    wrong = ~np.isfinite(time)
    wrong[1:] |= time[1:] < time[:-1]
    if wrong.any():
        row = int(np.argmax(wrong))
        problem = "runs backwards" if np.isfinite(time[row]) else "is missing or not finite"
        cell = table.text(name)[row]
        raise TraceError(f"{path.name}, line {table.lines[row]}: the time {problem} ('{cell}').")
    if name not in table.units and not _TIME_NAMES.get(name.lower(), (0, ""))[1]:
        _check_titles(table, name, path)
    return _in_seconds(time, name, table.units.get(name, ""), path)


def _check_titles(table: Table, name: str, path: Path) -> None:
    """A line such as "Time unit: ms" above a bare header must not pass for seconds."""
    for line, title in enumerate(table.titles, start=1):
        words = re.findall(r"\w+", title.lower())
        units = [word for word in words if len(word) > 1 and _SECONDS.get(word, 1) != 1]
        is_about_time = units and (units[0] == words[0] or "time" in words or "t" in words)
        if is_about_time and not re.search(r"\d", title):
            raise TraceError(
                f"{path.name}, line {line} suggests that the time is in {units[0]}, but its column "
                f"has no unit. Name the column '{name} [{units[0]}]' or '{name} [s]'."
            )


def _in_seconds(time: np.ndarray, name: str, stated: str, path: Path) -> np.ndarray:
    words = [*re.split(r"[\s,;\[\]()]+", stated.lower()), _TIME_NAMES.get(name.lower(), (0, ""))[1]]
    scales = {_SECONDS[word.rstrip(".")] for word in words if word.rstrip(".") in _SECONDS}
    if len(scales) > 1 or (stated.strip("-") and not scales) or re.search(r"\d", stated):
        raise TraceError(
            f"{path.name}: the unit of '{name}' is given as '{shortened(stated)}', which is not "
            "one unit of time. Use s, ms, us, ns, min or h."
        )
    is_count = "stamp" in name.lower() and len(time) > 1 and np.all(time == np.round(time))
    if not scales and (is_count or np.any(time[:1] > _LATEST_SECONDS)):
        raise TraceError(
            f"{path.name}: '{name}' counts in an unknown unit. "
            f"Name it {name}_s, {name}_ms, {name}_us or {name}_ns."
        )
    scale = scales.pop() if scales else Fraction(1)
    return time * scale.numerator / scale.denominator


def _written_seconds(cells: list[str]) -> np.ndarray | None:
    """Seconds from durations or, since the first row, from clock times; None for other text."""
    durations = [match.groups() for match in map(_DURATION.fullmatch, cells) if match]
    if len(durations) == len(cells) and all(unit in _SECONDS for _, unit in durations):
        return np.array([float(amount) * _SECONDS[unit] for amount, unit in durations])
    clocks = [match.groups("0") for match in map(_CLOCK.fullmatch, cells) if match]
    if len(clocks) == len(cells) and len({date for date, *_ in clocks}) == 1:
        exact = [
            3600 * int(h) + 60 * int(m) + Fraction(s.replace(",", ".")) for _, h, m, s in clocks
        ]
        return np.array([float(each - exact[0]) for each in exact])
    try:
        stamps = [datetime.fromisoformat(cell) for cell in cells]
        return np.array([(stamp - stamps[0]).total_seconds() for stamp in stamps])
    except (ValueError, TypeError):
        return None


def _read_arrays(path: Path, name: str | None, unit: str | None) -> tuple[Trace, str]:
    try:
        arrays = dict(_npz_arrays(path) if path.suffix.lower() == ".npz" else _mat_arrays(path))
    except TraceError:
        raise
    except NotImplementedError:
        raise TraceError(f"{path} is a MATLAB 7.3 file. Save it with save(..., '-v7').") from None
    except Exception as error:  # the two libraries raise a dozen types for a damaged file
        reason = getattr(error, "strerror", None) or error
        raise TraceError(f"Cannot read {path} as a {path.suffix} file: {reason}") from None
    time_name = name or _time_name(arrays, {}, path)
    time = check_trace({"time": arrays.pop(time_name)})["time"]
    trace = Trace({"time": _in_seconds(time, time_name, unit or "", path)})
    for name, values in arrays.items():
        if np.size(values) == len(time):
            trace[name] = np.atleast_1d(values)
        else:
            columns = _matrix_columns(name, values, len(time), path)
            trace.update(columns)
            trace.unusable[name] = (
                f"{path.name}: '{name}' is not a signal with a number for each of the {len(time)} "
                f"time stamps; its shape is {np.shape(values)}."
            ) + (f' Name one signal of it in quotes: "{next(iter(columns))}".' if columns else "")
    return trace, time_name


def _matrix_columns(name: str, values: np.ndarray, count: int, path: Path) -> dict[str, np.ndarray]:
    """The signals in a matrix, named as MATLAB or NumPy would index them. A square one has none."""
    if values.ndim != 2 or values.shape.count(count) != 1 or values.size > count * _MOST_COLUMNS:
        return {}
    by_row = values.shape[1] == count
    if path.suffix.lower() == ".mat":
        index, first = "({},:)" if by_row else "(:,{})", 1
    else:
        index, first = "[{}]" if by_row else "[:,{}]", 0
    signals = values if by_row else values.T
    return {name + index.format(number): each for number, each in enumerate(signals, first)}


def _npz_arrays(path: Path) -> Iterator[tuple[str, Any]]:
    """Reads headers first, to refuse a huge array unread and never to unpickle an object."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        plain = [name for name in names if _npy_is_plain(archive, name, path)]
        for name in plain:
            with archive.open(name) as file:
                yield name.removesuffix(".npy"), np.lib.format.read_array(file, allow_pickle=False)


def _npy_is_plain(archive: zipfile.ZipFile, name: str, path: Path) -> bool:
    npy = np.lib.format
    with archive.open(name) as file:
        is_old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    _check_shape(name.removesuffix(".npy"), shape, path)
    return not dtype.hasobject


def _mat_arrays(path: Path) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        for name, shape, _ in whosmat(file):
            _check_shape(name, shape, path)
        loaded = loadmat(file, simplify_cells=True)
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    if len(variables) == 1 and isinstance(only := next(iter(variables.values())), dict):
        variables = only
    return _fields(variables, "")


def _fields(struct: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """The fields of nested structs under dotted names."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            yield from _fields({f"{name}({n})": each for n, each in enumerate(value, 1)}, prefix)
        else:
            yield prefix + name, np.atleast_1d(value)


def _check_shape(name: str, shape: tuple[int, ...], path: Path) -> None:
    if max(shape, default=0) > MAX_SAMPLES:
        raise TraceError(f"{path.name}: '{name}' has {max(shape):,} samples, past {SAMPLE_LIMIT}.")
