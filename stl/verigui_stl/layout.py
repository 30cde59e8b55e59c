"""Finds the table in a text file: its separator, its header, its units and its first row."""

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from verigui_stl.errors import TraceError
from verigui_stl.numerals import is_number

Row = tuple[int, list[str]]  # the line of the file on which a row ends, and its cells

_SEPARATORS = "\t;,| "  # in order of preference: a comma may be a decimal mark, a space anything
_HEAD_ROWS = 500
_MOST_UNIT_ROWS = 2
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_WITH_UNIT = re.compile(
    r"(?P<name>[^\[({]+?)(?:[ _/]*[\[({](?P<unit>.*)[\])}]|(?: in | / )(?P<bare>\S+))", re.DOTALL
)


@dataclass(frozen=True)
class Layout:
    """`names` and `units` have an entry for each column. Data begins after line `last_line`."""

    separator: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    last_line: int


def rows(text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
    """The rows of `text` that hold anything, their cells trimmed."""
    lines = (match[0] for match in _LINE.finditer(text))
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield reader.line_num + first_line - 1, cells
    except csv.Error as error:
        line = reader.line_num + first_line - 1
        raise TraceError(f"line {line} cannot be split into cells: {error}.") from None


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that holds anything."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%", "//")) and not re.match(r"#[A-Z/0]+[!?A]$", cells[0])


def find_layout(text: str, expect: Collection[str]) -> Layout:
    """The reading of `text` that looks most like a table with the expected columns."""
    expected = {name.casefold() for name in expect}
    head = text[: 2**20]
    best: tuple[tuple[bool, ...], Layout] | None = None
    for separator in _SEPARATORS:
        try:
            sample = list(itertools.islice(rows(head, separator), _HEAD_ROWS))
        except TraceError:
            continue
        for candidate in _candidates(sample, separator, expected):
            if best is None or candidate[0] > best[0]:
                best = candidate
    if best is None:
        raise TraceError("there is no row of column names." if text.strip() else "it is empty.")
    return best[1]


def _candidates(
    sample: list[Row], separator: str, expected: set[str]
) -> Iterator[tuple[tuple[bool, ...], Layout]]:
    """Each row that could be the header, with the signs that it is, strongest first."""
    numeric = [not is_comment(cells) and any(map(is_number, cells)) for _, cells in sample]
    widths = Counter(filled_width(cells) for _, cells in itertools.compress(sample, numeric))
    usual_width = max(widths, key=lambda width: (widths[width], width), default=0)
    for index, (line, cells) in enumerate(sample):
        names, units = _names_and_units(_header_cells(cells, separator))
        keys = [column for column, name in enumerate(names) if name.casefold() in expected]
        if not names or (numeric[index] and not keys) or cells[0].lower().startswith("sep="):
            continue
        below = (row for row in sample[index + 1 :] if not is_comment(row[1]))
        unit_rows, data = _split_unit_rows(list(itertools.islice(below, _MOST_UNIT_ROWS + 1)))
        for _, unit_cells in unit_rows:
            units = _with_unit_row(units, unit_cells)
        signs = (
            bool(keys),
            len(names) > 1 or usual_width <= 1,
            not numeric[index],
            len(names) >= usual_width,
            any(map(is_number, data)),
            not any(map(is_comment, [cells])),
            sum(map(bool, names)) > 1,
            sum(map(bool, names)) >= usual_width - 1,
        )
        yield signs, Layout(separator, names, units, unit_rows[-1][0] if unit_rows else line)
        if all(signs):
            return


def _header_cells(cells: list[str], separator: str) -> list[str]:
    """The cells without the comment sign that NumPy and MATLAB put before a header."""
    cells = [cells[0].lstrip("#% ") if len(cells[0]) > 1 else cells[0], *cells[1:]]
    if separator != " ":
        return cells[: filled_width(cells)]
    joined: list[str] = []
    for cell in cells[cells[0] in "#%" :]:
        if joined and cell.startswith(("[", "(")):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _names_and_units(cells: list[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Splits "speed [m/s]", but not "y[0]" or "der(x)", nor columns told apart only by unit."""
    cells = [" ".join(unicodedata.normalize("NFC", cell).split()).strip("\u200b") for cell in cells]
    split = [_name_and_unit(cell) for cell in cells]
    uses = Counter(name for name, _ in split)
    names = (
        name if uses[name] == 1 else cell for cell, (name, _) in zip(cells, split, strict=True)
    )
    return tuple(names), tuple(unit for _, unit in split)


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(cell) if len(cell) < 200 else None
    if not match or match["name"] == "der" or re.search(r"\S[\[(][\d, ]+[\])]$", cell):
        return cell, ""
    return match["name"], (match["unit"] or match["bare"] or "").strip()


def _split_unit_rows(below: list[Row]) -> tuple[list[Row], list[str]]:
    """The rows of units or descriptions under a header, and the cells of the first row of data."""
    for index, (_, cells) in enumerate(below):
        is_text = bool(cells[0]) and not any(char.isdigit() for char in cells[0])
        numbers = [cell for cell in cells if is_number(cell)]
        # "1" is the unit of a ratio, in a row that starts with a unit of time.
        if numbers and not (
            is_text and set(numbers) == {"1"} and len(cells[0]) <= 4 and _timed(cells)
        ):
            return below[:index], cells
    return [], []


def _timed(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[\[(]?(?:[mnuµμ]?s|sec|min|h)[\])]?", cells[0]))


def _with_unit_row(units: tuple[str, ...], cells: list[str]) -> tuple[str, ...]:
    added = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells] + [""] * len(units)
    pairs = zip(units, added, strict=False)
    return tuple(old if new == old else f"{old} {new}".strip() for old, new in pairs)
