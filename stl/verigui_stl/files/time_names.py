"""The names that files give to the time and to its units."""

import re
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

SECONDS = {
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
    "ps": Fraction(1, 10**12),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
}
UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "sec secs second seconds sek sekunden 秒",
        "ms": "msec msecs millis millisec millisecond milliseconds",
        "us": "µs μs usec usecs micros microsec microsecond microseconds",
        "ns": "nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds",
        "ps": "picosecond picoseconds",
        "min": "mins minute minutes",
        "h": "hr hrs hour hours",
        "d": "day days",
    }.items()
    for spelling in (unit, *spellings.split())
}
AXIS = re.compile(r"(x([- _]?axis|\(.*\))?|source)?", re.IGNORECASE)  # on an oscilloscope


class Rank(IntEnum):
    """How surely a name means the time. The lower, the surer."""

    TIME = 0  # time, Time [ms], time_us
    SYNONYM = 1  # t, elapsed, sim_time, Zeit
    STAMP = 2  # timestamp, datetime
    UNIT = 3  # seconds, millis
    LAST_RESORT = 4  # Date, header.stamp, ms
    CAPITAL_T = 5  # T, Tout: more often a temperature or a torque


class TimeName(NamedTuple):
    rank: Rank
    unit: str


_QUALIFIER = "sim|simulation|elapsed|rel|relative|abs|absolute|test|log|ros|rosbag|unix|epoch|utc"
_QUALIFIER += "|local|system|wall"
_WORDS = {
    Rank.TIME: "time",
    Rank.SYNONYM: f"t|tout|times|elapsed|time ?(?:tags|vec|vector)|(?:{_QUALIFIER}) ?time"
    f"|time ?(?:{_QUALIFIER})|zeit|temps|tiempo|tempo|tijd|время|時間|時刻|时间|시간",
    Rank.STAMP: f"(?:(?:{_QUALIFIER}) ?)?(?:time ?stamps?|date ?time)(?: utc)?|zeitstempel|uhrzeit",
    Rank.LAST_RESORT: r"date|datum|(?:.*header )?stamp",
}
_PATTERNS = {
    rank: re.compile(f"(?P<word>{words})(?:(?P<joint> in | ?)(?P<unit>{'|'.join(UNITS)}))?")
    for rank, words in _WORDS.items()
}
_UNITS_AS_NAMES = re.compile(r"sec(ond)?s?|(milli|micro|nano)(second)?s|minutes|hours")


@lru_cache(maxsize=4096)
def time_name(name: str) -> TimeName | None:
    """What a column's name says about its being the time; None if it is no such name."""
    name = re.sub(r"\s*[\[(][^\d\])]*[\])]$", "", name)
    words = " ".join(re.split(r"[\s_./-]+", name.lower())).strip()
    if _UNITS_AS_NAMES.fullmatch(words):
        return TimeName(Rank.UNIT, UNITS[words])
    for rank, pattern in _PATTERNS.items():
        if not (match := pattern.fullmatch(words)):
            continue
        unit = UNITS.get(match["unit"], "")
        if unit and not match["joint"] and (match["word"] == "t" or len(match["unit"]) == 1):
            continue  # "ts" is a step, and "times" is a plural
        if match["word"] == "t" and unit and SECONDS[unit] > 1:
            continue  # "t_min" and "t_d" are a temperature and a delay
        if match["word"] in ("t", "tout") and "T" in name and unit in ("", "s"):
            return TimeName(Rank.CAPITAL_T, unit)
        is_ros = match["word"] == "rosbagtimestamp"  # which counts nanoseconds
        return TimeName(rank, unit or ("ns" if is_ros else ""))
    if match := re.fullmatch(r"in (s)|(?:in )?([munµμ]s)", words):
        return TimeName(Rank.LAST_RESORT, UNITS[match[1] or match[2]])
    return None


def time_columns(names: Sequence[str]) -> list[int]:
    """The cells whose names show that their row is the header of a trace, and not a title."""
    ranks = [found.rank if (found := time_name(name)) else None for name in names]
    return [
        index
        for index, rank in enumerate(ranks)
        if rank not in (None, Rank.LAST_RESORT) and (rank != Rank.UNIT or index == 0)
    ]


def units_in(text: str) -> set[str]:
    """The units of time that `text` mentions."""
    words = (word.rstrip(".") for word in re.split(r"[\s,;\[\]()]+", text.lower()))
    return {UNITS[word] for word in words if word in UNITS}
