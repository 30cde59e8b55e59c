"""Chooses the column that is the time, and converts it to seconds. In doubt, it asks."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from verigui_stl.errors import TraceError, listing, shortened, suggestion
from verigui_stl.files.dates import BadStamp, durations, is_date, is_time_of_day, since_first
from verigui_stl.files.numerals import is_number
from verigui_stl.files.recording import TIME_UNITS, Clock, Recording, Request
from verigui_stl.files.time_names import AXIS, SECONDS, UNITS, Rank, time_name, units_in

NAME_IT = "Name the clock with --time NAME (`time` in Python or a campaign file)."
GIVE_UNIT = (
    f"Give the unit with --time-unit (`time_unit` in Python or a campaign file): "
    f"{listing(TIME_UNITS)}."
)
_LATEST_SECONDS = 1e11  # a clock past this counts something shorter than seconds from 1970
_LONGEST_STEP = 1e6  # seconds. A longer step that is not in whole days suggests nanoseconds.
_EPOCH_SECONDS = (1e8, 5e9)  # the years 1973 to 2128
_AGREEMENT = 0.01  # of the duration, within which two columns are the same clock
_WHOLE_SECONDS = re.compile(r"(.*?)(?:(?<![A-Za-z])(?i:sec)|Sec)(?i:(?:ond)?s?)")


class NoClock(TraceError):
    """No column is named as the time."""


@dataclass(frozen=True)
class Column:
    """A column of a table or an array of a file, read on demand.

    `numbers` raises TraceError if it holds text. `place` says where a row is, as in "line 7".
    """

    name: str
    unit: str
    numbers: Callable[[], np.ndarray]
    text: Callable[[], list[str]]
    place: Callable[[int], str]


def read_clock(columns: Sequence[Column], request: Request) -> tuple[Column, Recording]:
    """The column that is the time, and a recording that so far holds only the time."""
    if request.time is not None:
        column = _named(columns, request.time, request)
        return column, in_seconds(column, columns, request)
    candidates = _candidates(columns)
    if not candidates:
        names = listing(dict.fromkeys(column.name for column in columns)) or "nothing"
        raise NoClock(f"{request.path.name} has no time column. It has: {names}. {NAME_IT}")
    column, *others = candidates
    try:
        recording = in_seconds(column, columns, request)
    except TraceError:
        if not others or column.name == "time":
            raise
        raise ambiguity([each.name for each in candidates], request) from None
    differing = [
        other.name for other in others if not agrees(other, recording["time"], columns, request)
    ]
    if differing and column.name != "time":
        raise ambiguity([column.name, *differing], request)
    if differing:
        recording.warnings.append(
            f"The clock is 'time', and {listing(differing)} differs from it. {NAME_IT}"
        )
    if _rank(column) == Rank.CAPITAL_T:
        recording.warnings.append(
            f"'{column.name}' was taken for the time, since it comes first and rises from 0. "
            f"It could be a temperature. {NAME_IT}"
        )
    return column, recording


def ambiguity(names: Sequence[str], request: Request) -> TraceError:
    return request.error(f"any of {listing(names)} could be the time. {NAME_IT}")


def _named(columns: Sequence[Column], name: str, request: Request) -> Column:
    """The column that the user means, who may add its unit or leave out ".sec"."""
    squeezed = re.sub(r"[\W_]", "", name).casefold()
    tests: list[Callable[[Column], bool]] = [
        lambda column: column.name == name,
        lambda column: column.name in (f"{name}.sec", f"{name}.secs"),
        lambda column: (
            squeezed
            in (re.sub(r"[\W_]", "", column.name + unit).casefold() for unit in ("", column.unit))
        ),
    ]
    for test in tests:
        found = [column for column in columns if test(column)]
        if len({column.name for column in found}) == 1:
            return found[0]
    names = list(dict.fromkeys(column.name for column in columns))
    raise NoClock(
        f"{request.path.name} has no column '{shortened(name)}' to use as the time."
        f"{suggestion(name, names)} It has: {listing(names) or 'nothing'}."
    )


def _rank(column: Column) -> Rank | None:
    found = time_name(column.name)
    if found and found.rank == Rank.CAPITAL_T and units_in(column.unit):
        return Rank.SYNONYM
    if AXIS.fullmatch(column.name) and column.unit in UNITS:
        return Rank.LAST_RESORT
    return found.rank if found else None


def _candidates(columns: Sequence[Column]) -> list[Column]:
    """The columns that could be the time, the likeliest first. A repeated name counts once."""
    first = {column.name: column for column in reversed(columns)}
    ranks = {name: rank for name in reversed(first) if (rank := _rank(first[name])) is not None}
    wholes = [name for name in first if name.lower().endswith(("sec", "secs", "second", "seconds"))]
    for name in wholes:
        if fraction := _fraction_of(first[name], columns):
            ranks[name] = Rank.LAST_RESORT
            ranks.pop(fraction.name, None)
    # Beside "hour" or "minute", a column called "second" is only a part of the time.
    if any(UNITS.get(name.lower()) in ("min", "h") for name in first.keys() - ranks.keys()):
        ranks = {name: rank for name, rank in ranks.items() if rank != Rank.UNIT}
    ordered = [first[name] for name in sorted(ranks, key=lambda n: (n != "time", ranks[n]))]
    named = [column for column in ordered if ranks[column.name] < Rank.LAST_RESORT]
    if len(named) > 1:
        return [each for each in named if each.name == "time" or could_be_time(each)] or named[:1]
    spare = [column for column in ordered if ranks[column.name] == Rank.LAST_RESORT]
    if (not named and not spare) and ordered and ordered[0] is columns[0]:
        values = _numbers(columns[0])
        if not columns[0].unit and could_be_time(columns[0]) and values[:1].tolist() == [0]:
            return [columns[0]]
    return named or spare


def could_be_time(column: Column) -> bool:
    """Whether the unit and the values leave room for the column to be a clock."""
    values = _numbers(column)
    if not len(values):
        return any(re.search(r"\d", cell) for cell in column.text()[:1])
    if column.unit.strip("-") and not units_in(column.unit):
        return False
    if len(values) > 1 and not np.any(values[1:] > values[:-1]):
        return False
    is_short = column.name.lower() in ("t", "tout", "t_s", "temps")  # these have other meanings
    is_short |= _rank(column) == Rank.UNIT
    return not (is_short and np.any(values[1:] < values[:-1]))


def _numbers(column: Column) -> np.ndarray:
    try:
        return column.numbers()
    except TraceError:
        return np.empty(0)


def agrees(other: Column, time: np.ndarray, columns: Sequence[Column], request: Request) -> bool:
    """Whether a column keeps the same time, in some unit if it states none."""
    try:
        theirs = in_seconds(other, columns, Request(request.path))
        readings = [theirs["time"]]
    except TraceError:
        readings = [_numbers(other) * float(scale) for scale in SECONDS.values()]
    for each in readings:
        is_finer = len(np.unique(each)) > len(np.unique(time))
        if len(each) == len(time) > 1 and np.isfinite(each).all() and not is_finer:
            is_rounded = not np.any(each % 1) and np.any(np.diff(each) == 0)  # to whole seconds
            if np.ptp(each - time) < _AGREEMENT * (time[-1] - time[0]) + is_rounded:
                return True
    return False


def in_seconds(column: Column, columns: Sequence[Column], request: Request) -> Recording:
    """A recording with `column` as its time. A date or a fraction may stand in another column."""
    try:
        values = column.numbers()
    except TraceError:
        if all(map(is_number, column.text())):
            raise
        recording = _from_text(column, columns, request)
    else:
        _check_order(np.where(np.isfinite(values), 0, np.nan), column, request)
        fraction = _fraction_of(column, columns)
        if fraction is None:
            recording = _from_numbers(values, column, request)
        else:
            recording = _from_two_parts(values, column, fraction)
    _check_order(recording["time"], column, request)
    return recording


def _check_order(time: np.ndarray, column: Column, request: Request) -> None:
    wrong = ~np.isfinite(time)
    wrong[1:] |= time[1:] < time[:-1]
    if wrong.any():
        row = int(np.argmax(wrong))
        problem = "runs backwards" if np.isfinite(time[row]) else "is missing or not finite"
        raise TraceError(
            f"{request.path.name}, {column.place(row)}: the time {problem} "
            f"('{shortened(column.text()[row])}' in '{column.name}')."
        )


def _fraction_of(column: Column, columns: Sequence[Column]) -> Column | None:
    """The column that goes with one of whole seconds, as "stamp.nanosec" with "stamp.sec"."""
    if match := _WHOLE_SECONDS.fullmatch(column.name):
        for other in columns:
            unit = UNITS.get(other.name.removeprefix(match[1]).lower(), "s")
            if other.name.startswith(match[1]) and SECONDS[unit] < 1:
                whole, part = _numbers(column), _numbers(other)
                if len(whole) == len(part) and np.all(
                    (whole % 1 == 0) & (part < 1 / SECONDS[unit])
                ):
                    return other
    return None


def _from_two_parts(whole: np.ndarray, column: Column, fraction: Column) -> Recording:
    unit = UNITS[fraction.name[len(_WHOLE_SECONDS.sub(r"\1", column.name)) :].lower()]
    part, per_second = fraction.numbers(), SECONDS[unit].denominator
    time = ((whole - whole[:1]) * per_second + (part - part[:1])) / per_second
    origin = f"{whole[0]:.0f} s + {part[0]:.0f} {unit}" if len(time) else None
    return Recording({"time": time}, Clock(f"{column.name} + {fraction.name}", "s", origin=origin))


def _from_numbers(values: np.ndarray, column: Column, request: Request) -> Recording:
    named = time_name(column.name)
    stated = units_in(column.unit) | ({named.unit} if named and named.unit else set())
    warnings = []
    if unit := request.time_unit:
        if stated - {unit}:
            warnings.append(
                f"The file gives '{column.name}' in {listing(sorted(stated))}, but it was read in "
                f"{unit}, as asked."
            )
    elif (
        len(stated) > 1 or (column.unit.strip("-") and not stated) or re.search(r"\d", column.unit)
    ):
        raise request.error(
            f"the unit of '{column.name}' is given as '{shortened(column.unit)}', which is not "
            f"one unit of time. {GIVE_UNIT}"
        )
    elif stated:
        (unit,) = stated
    else:
        _check_could_be_seconds(values, column, request)
        unit = "s"
    scale, origin = SECONDS[unit], None
    # As a float, a date in seconds since 1970 is rounded to a quarter of a microsecond.
    if scale <= SECONDS["us"] and len(values) and values[0] * scale > _EPOCH_SECONDS[0]:
        cells = column.text()
        origin, start = cells[0], _exactly(cells[0], values[0])
        values = np.array(
            [float(_exactly(*each) - start) for each in zip(cells, values, strict=True)]
        )
    clock = Clock(column.name, unit, not (stated or request.time_unit), origin)
    return Recording({"time": values * scale.numerator / scale.denominator}, clock, warnings)


def _exactly(cell: str, value: float) -> Decimal:
    """A number with all the digits of its cell, however they are grouped."""
    digits = re.sub(r"\D", "", re.split("[eE]", cell)[0]) or "0"
    exact = Decimal(digits).scaleb(Decimal(value).adjusted() - Decimal(digits).adjusted())
    return exact if float(exact) == value else Decimal(value)


def could_be_seconds(time: np.ndarray) -> bool:
    """Whether the size of the numbers leaves room for them to be seconds."""
    steps = np.diff(time)
    is_coarse = len(steps) > 0 and np.median(steps) >= _LONGEST_STEP and np.any(steps % 86400)
    return not (np.any(time[:1] > _LATEST_SECONDS) or (is_coarse and not np.any(time % 1)))


def _check_could_be_seconds(values: np.ndarray, column: Column, request: Request) -> None:
    name = column.name.lower()
    is_count = "stamp" in name and len(values) > 1 and not np.any(values % 1)
    if is_count or name in ("date", "datum") or not could_be_seconds(values):
        earliest, latest = _EPOCH_SECONDS
        fitting = [u for u in TIME_UNITS[:4] if np.any(earliest < values[:1] * float(SECONDS[u]))]
        hint = ""
        if fitting and values[0] * SECONDS[fitting[-1]] < latest:
            hint = f" It looks like {fitting[-1]} since 1970."
        raise request.error(
            f"'{column.name}' counts in an unknown unit.{hint} {GIVE_UNIT} Or name the column "
            f"{column.name}_s, {column.name}_ms, {column.name}_us or {column.name}_ns."
        )


def _dates(columns: Sequence[Column], request: Request) -> tuple[str, list[str]] | None:
    """The name and the cells of the column that holds the date of each row, if there is one."""
    found = {}
    for column in columns:
        cells = column.text()
        if column.name.lower() == "day" and all(map(str.isdigit, cells)):
            found[column.name] = [f"{cell} days" for cell in cells]
        elif column.name.lower() == "date" or (cells and is_date(cells[0])):
            found[column.name] = cells
    for name in found:
        if name.lower() == "date":
            return name, found[name]
    if len({tuple(cells) for cells in found.values()}) > 1:
        raise request.error(f"any of {listing(found)} could be the date. Name one 'date'.")
    return next(iter(found.items()), None)


def _from_text(column: Column, columns: Sequence[Column], request: Request) -> Recording:
    cells, name = column.text(), column.name
    if (seconds := durations(cells)) is not None:
        return Recording({"time": seconds}, Clock(name, "s"))
    if is_time_of_day(cells[0]) and (found := _dates(columns, request)):
        name = f"{found[0]} + {name}"
        cells = [f"{day} {cell}".strip() for day, cell in zip(found[1], cells, strict=True)]
    try:
        if is_number(cells[0]):
            raise BadStamp([is_number(cell) for cell in cells].index(False), "is not a number.")
        seconds, restarted = since_first(cells)
    except BadStamp as error:
        raise TraceError(
            f"{request.path.name}, {column.place(error.row)}: '{shortened(cells[error.row])}' "
            f"in column '{name}' {error.problem}"
        ) from None
    if np.any(np.diff(seconds) == 0) and not np.any(seconds % 1):
        for other in columns:  # stamps in whole seconds may have their milliseconds beside them
            part = _numbers(other) / 1000 if UNITS.get(other.name.lower()) == "ms" else np.empty(0)
            if len(part) == len(seconds) and np.all(np.diff(seconds + part) > 0):
                seconds, name = seconds + part - part[0], f"{name} + {other.name}"
                break
    warning = f"'{name}' has no date. Where it starts again, the log was taken to run straight on."
    return Recording(
        {"time": seconds}, Clock(name, "s", origin=cells[0]), [warning] if restarted else []
    )
