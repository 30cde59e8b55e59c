"""Oscilloscope exports that are not a table under a header. The others need no reader."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from verigui_stl.errors import TraceError
from verigui_stl.files.formats.delimited import from_table, table_of
from verigui_stl.files.layout import Layout, Row, filled_width, names_and_units, rows
from verigui_stl.files.numerals import is_number, readings
from verigui_stl.files.recording import Recording, Request
from verigui_stl.files.tables import Table

_SIGNS = re.compile(r"Record Length|Increment|tInc", re.IGNORECASE)
_HEAD_ROWS = 40
_SETTING_COLUMNS = 3  # a name, a value and a unit


def read(text: str, request: Request) -> list[Recording] | None:
    """The recordings in `text`, or None if it has no such layout."""
    if not _SIGNS.search(text[:4096]):
        return None
    for separator in ",;\t|":
        try:
            head = list(itertools.islice(rows(text, separator), _HEAD_ROWS))
        except TraceError:
            continue
        for index, (_, cells) in enumerate(head):
            if cells[0] == "Record Length" and filled_width(cells) > _SETTING_COLUMNS + 1:
                if found := _beside_settings(text, separator, head[index:], request):
                    return found
            elif found := _evenly_sampled(text, separator, head[index:], request):
                return found
            if is_number(cells[0]):
                break
    return None


def _table(text: str, layout: Layout, request: Request) -> Table:
    body = "".join(text.split("\n", layout.last_line)[layout.last_line :]).rstrip()
    return Table(request.path.name, layout, [], body)


def _beside_settings(
    text: str, separator: str, head: list[Row], request: Request
) -> list[Recording] | None:
    """Tektronix and older Siglent models list their settings to the left of the samples."""
    line, first = head[0]
    if first[_SETTING_COLUMNS] == "Source":
        cut = (each.split(separator, _SETTING_COLUMNS)[-1] for each in text.split("\n"))
        return from_table(table_of("\n".join(cut), request), request)
    if not all(map(readings, first[_SETTING_COLUMNS : _SETTING_COLUMNS + 2])):
        return None
    names, units = [""] * filled_width(first), [""] * filled_width(first)
    starts = [index for index, cell in enumerate(first) if cell == "Record Length"]
    for number, start in enumerate(starts, start=1):
        settings = {c[start]: c[start + 1] for _, c in head if len(c) > start + 1}
        time = start + _SETTING_COLUMNS
        name = settings.get("Source") or ("Value" if len(starts) == 1 else f"Value{number}")
        names[time : time + 2] = "time", name
        units[time] = settings.get("Horizontal Units", "s")
    layout = Layout(separator, tuple(names), tuple(units), line - 1, line - 1, tuple(names))
    table = _table(text, layout, request)
    if len(table.lines) > max(readings(first[1]).values(), default=np.inf):
        raise request.error(f"it has {len(table.lines)} rows, but a Record Length of {first[1]}.")
    return from_table(table, request)


def _evenly_sampled(
    text: str, separator: str, head: list[Row], request: Request
) -> list[Recording] | None:
    """Rigol gives the first time and the step in the header, and at most counts the samples."""
    (line, cells), last_line = head[0], head[0][0]
    keys, settings = [cell.lower() for cell in cells], dict(_assignments(cells))
    if settings.keys() >= {"t0", "tinc"}:
        start, step, has_index = settings["t0"], settings["tinc"], False
        cells, clock = [cell for cell in cells if cell and "=" not in cell], "t0 + k * tInc"
    elif keys[0] == "x" and len(head) > 1 and {"start", "increment"} <= set(keys):
        last_line, below = head[1]
        settings = dict(zip(keys, below, strict=False))
        start, step, has_index = settings.get("start", ""), settings.get("increment", ""), True
        cells, clock = cells[: keys.index("start")], "Start + X * Increment"
    else:
        return None
    if not (is_number(start) and is_number(step)):
        raise request.error(f"line {last_line} should give the first time and the step.")
    names, units = names_and_units(cells)
    layout = Layout(separator, names, units, line, last_line, tuple(cells))
    table = _table(text, layout, request)
    index = table.numbers(0) if has_index else np.arange(len(table.numbers(0)))
    first, interval = (min(readings(cell).values(), key=abs) for cell in (start, step))
    request = replace(request, time=request.time or clock)
    return from_table(table, request, (clock, first + interval * index))


def _assignments(cells: list[str]) -> Iterator[tuple[str, str]]:
    for cell in cells:
        key, _, value = cell.partition("=")
        yield key.strip().lower(), value.strip().removesuffix("s")
