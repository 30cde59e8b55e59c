"""Time written as text: dates, times of day, and durations such as "0.5 sec"."""

import contextlib
import re
from collections.abc import Sequence
from datetime import date, datetime
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np

from verigui_stl.files.time_names import SECONDS, UNITS

_TICKS = 10**12  # in a second. Whole numbers of them keep every digit of a stamp.
_HOUR, _DAY = 3600 * _TICKS, 86400 * _TICKS
_DURATION = re.compile(r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d{1,3})?) ?([^\W\d]+)")
_STAMP = re.compile(
    r"(?:(?P<date>.{1,40}?)(?:,? +|(?<=\d)[T/_-]))??"
    r"(?P<first>\d{1,6}):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d))?"
    r"(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp])?(?(half)\.?[Mm]\.?)"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
_PLAIN_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class BadStamp(ValueError):
    """The cell in `row` has this `problem`."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row, self.problem = row, problem


def durations(cells: Sequence[str]) -> np.ndarray | None:
    """Seconds, if every cell is a number with a unit of time."""
    seconds = []
    for cell in cells:
        if not (match := _DURATION.fullmatch(cell)) or match[2] not in UNITS:
            return None
        seconds.append(float(Fraction(match[1]) * SECONDS[UNITS[match[2]]]))
    return np.array(seconds)


def is_date(cell: str) -> bool:
    """Whether the cell holds a day, a month and a year, and no time."""
    return not cell.isdigit() and ":" not in cell and bool(_day(cell, "dmy") or _day(cell, "mdy"))


def is_time_of_day(cell: str) -> bool:
    """Whether the cell holds hours and minutes, and no date."""
    return (match := _STAMP.fullmatch(cell)) is not None and not match["date"]


def since_first(cells: Sequence[str]) -> tuple[np.ndarray, bool]:
    """Seconds since the first cell, and whether a clock with no date was taken to start again.

    Raises BadStamp.
    """
    if all(map(_PLAIN_ISO.fullmatch, cells)):  # the usual form, read quickly
        with contextlib.suppress(ValueError):
            moments = np.array(cells, dtype="datetime64[ns]")
            return (moments - moments[0]) / np.timedelta64(1, "s"), False
    dates, ticks, periods = zip(*(_split(row, cell) for row, cell in enumerate(cells)), strict=True)
    kinds = [(bool(day), period) for day, period in zip(dates, periods, strict=True)]
    if len(set(kinds)) > 1:
        row = next(row for row, kind in enumerate(kinds) if kind != kinds[0])
        raise BadStamp(row, "is not written like the first time stamp.")
    stamps = list(ticks)
    if len(set(dates)) > 1:
        stamps = _with_dates(dates, ticks)
    elif not dates[0] and max(ticks) < (period := periods[0]):
        restarts = accumulate((a - b > period / 2 for a, b in pairwise(ticks)), initial=0)
        stamps = [tick + count * period for tick, count in zip(ticks, restarts, strict=True)]
    seconds = np.array([(stamp - stamps[0]) / _TICKS for stamp in stamps])
    return seconds, not dates[0] and stamps[-1] != ticks[-1]


def _split(row: int, cell: str) -> tuple[str, int, int]:
    """The date as written, the ticks since its midnight, and the ticks after which they repeat."""
    match = _STAMP.fullmatch(cell)
    if match is None:
        with contextlib.suppress(ValueError):
            stamp = datetime.fromisoformat(cell)  # a date alone, or a form with no colons
            local = stamp.replace(tzinfo=None) - datetime.combine(stamp, datetime.min.time())
            since = local - offset if (offset := stamp.utcoffset()) else local
            return stamp.date().isoformat(), round(since.total_seconds() * 1e6) * 10**6, _DAY
        if is_date(cell):
            return cell, 0, _DAY
        raise BadStamp(row, "is not a number, a date or a time of day.")
    fields = [int(field) for field in match.group("first", "second", "third") if field]
    fraction = int((match["fraction"] or "").ljust(12, "0")[:12])
    if len(fields) == 2 and match["fraction"]:  # mm:ss.s, as a spreadsheet shortens it
        return match["date"] or "", (60 * fields[0] + fields[1]) * _TICKS + fraction, _HOUR
    if len(fields) == 2 and not (match["date"] or match["half"]):
        raise BadStamp(row, "could be hours and minutes, or minutes and seconds. Write hh:mm:ss.")
    hour, minute, second = [*fields, 0][:3]
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "Pp")
    if match["sign"]:
        minute -= int(match["sign"] + "1") * (60 * int(match["hours"]) + int(match["minutes"] or 0))
    return match["date"] or "", (3600 * hour + 60 * minute + second) * _TICKS + fraction, _DAY


def _with_dates(dates: Sequence[str], ticks: Sequence[int]) -> list[int]:
    """Ticks since the first date, in the one order of day, month and year that makes sense."""
    readings: list[list[int]] = []
    unread = []
    for order in ("dmy", "mdy", "ymd"):
        days = {text: _day(text, order) for text in set(dates)}
        known = {text: day for text, day in days.items() if day is not None}
        if len(known) < len(days):
            unread.append(next(row for row, text in enumerate(dates) if text not in known))
            continue
        first = known[dates[0]]
        stamps = [(known[d] - first) * _DAY + tick for d, tick in zip(dates, ticks, strict=True)]
        # A short year seldom comes first, so that reading counts only if it gives a shorter log.
        is_far = order == "ymd" and any(ticks[0] < each[-1] < stamps[-1] for each in readings)
        if stamps not in readings and not is_far:
            readings.append(stamps)
    if not readings:
        raise BadStamp(max(unread), "has a date that cannot be read. Write it as 2024-12-31.")
    forward = [each for each in readings if each == sorted(each)] or readings[:1]
    changes = [row for row in range(1, len(dates)) if dates[row] != dates[row - 1]]
    unbroken = [each for each in forward if all(each[r] - each[r - 1] <= _HOUR for r in changes)]
    if len(forward) > 1 and len(unbroken) != 1:
        raise BadStamp(
            changes[0],
            f"follows '{dates[0]}', and either the day or the month could come first. "
            "Write dates as 2024-12-31.",
        )
    return (unbroken or forward)[0]


def _day(text: str, order: str) -> int | None:
    """The number of a day. `order` applies only where the text does not show its own."""
    if elapsed := re.fullmatch(r"(\d+) days?,?", text):
        return int(elapsed[1]) + 1
    numbers = re.findall(r"\d+", text)
    words = [word[:3].lower() for word in re.findall(r"[^\W\d_]+", text)]
    months = [str(_MONTHS.index(word) + 1) for word in words if word in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) == 2 and len(months) == 1:
        numbers, order = [numbers[0], months[0], numbers[1]], "dmy"
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        order = "ymd"
    elif "." in text and len(numbers[2]) == 4:
        order = "dmy"
    year, month, day = (int(numbers[order.index(part)]) for part in "ymd")
    try:
        return date(year + 2000 * (year < 100), month, day).toordinal()
    except (ValueError, OverflowError):
        return None
