"""The one reader of tables, as people, spreadsheets and loggers save them."""

import contextlib
import io
import os
import re
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from verigui_stl.errors import TextError, TraceError, listing, shortened, suggestion
from verigui_stl.files.layout import Keys, Layout, filled_width, find_layout, is_comment, rows
from verigui_stl.files.numerals import is_number, proven_marks, readings
from verigui_stl.files.text import read_text
from verigui_stl.files.workbooks import is_workbook, sheet_texts
from verigui_stl.limits import MAX_SAMPLES, SAMPLE_LIMIT

__all__ = ["Table", "read_table"]

_MARK_NAMES = {".": "point", ",": "comma"}
_EVIDENCE_ROWS = 10_000
_MOST_PADDING = 2_000_000  # cells that short rows may leave out, beyond two for each character


def read_table(path: str | os.PathLike[str], expect: Collection[str] = ()) -> "Table":
    """Reads a table. Any of the column names in `expect` tells the header from the titles above.

    Raises TraceError.
    """
    path = Path(path)
    expected = {name.casefold() for name in expect}

    def find_keys(names: Sequence[str]) -> list[int]:
        return [column for column, name in enumerate(names) if name.casefold() in expected]

    if is_workbook(path):
        return workbook_table(path, find_keys)
    return table_in(table_text(path), path, find_keys)


def table_text(path: Path) -> str:
    """The text of a file that should hold a table. Raises TraceError."""
    if _is_plainly_too_long(path):
        raise _too_long(path)
    try:
        return read_text(path)
    except TextError as error:
        raise TraceError(str(error)) from None


def table_in(text: str, path: Path, find_keys: Keys) -> "Table":
    """The table in `text`, which came from the file `path`."""
    try:
        layout = find_layout(text, find_keys)
    except TraceError as error:
        raise TraceError(f"Cannot read {path} as a table: {error}") from None
    lines = text.split("\n", layout.last_line)
    body = "".join(lines[layout.last_line :])
    if end := len(body.rstrip()):  # tabs at the end of the last row stand for its blank cells
        end += len(body[end:].partition("\n")[0]) if layout.separator == "\t" else 0
    body = body[:end]
    if body.count("\n") >= MAX_SAMPLES and body.count("\n") - body.count("\n\n") >= MAX_SAMPLES:
        raise _too_long(path)
    return Table(path.name, layout, lines[: layout.header_line - 1], body)


def workbook_table(path: Path, find_keys: Keys) -> "Table":
    """The one sheet with an expected column. Sheets of notes and settings are passed over."""
    tables, errors = {}, []
    for sheet, text in sheet_texts(path).items():
        try:
            tables[sheet] = table_in(text, path, find_keys)
        except TraceError as error:
            errors.append(error)
    fitting = [sheet for sheet, table in tables.items() if table.lines and find_keys(table.names)]
    if len(fitting) > 1:
        raise TraceError(
            f"{path.name}: the table could be on any of the sheets {listing(fitting)}. "
            "Hide the others, or save that sheet alone."
        )
    if fitting or (tables and not errors):
        return tables[(fitting or list(tables))[0]]
    raise errors[0] if errors else TraceError(f"Cannot read {path} as a table: it is empty.")


def _too_long(path: Path) -> TraceError:
    return TraceError(f"{path} has more rows than {SAMPLE_LIMIT}.")


def _is_plainly_too_long(path: Path) -> bool:
    """Counts the lines that start with a digit, in much less time than decoding would take."""
    count, previous = 0, b""
    with contextlib.suppress(OSError, ValueError):  # read_text reports these
        if path.stat().st_size > 2 * MAX_SAMPLES:
            with path.open("rb") as file:
                while count <= MAX_SAMPLES and (chunk := file.read(2**18)):
                    codes = np.frombuffer(previous + chunk, dtype=np.uint8)
                    is_digit = codes[1:] - ord("0") < 10  # a smaller code wraps round
                    count += int(np.count_nonzero((codes[:-1] == ord("\n")) & is_digit))
                    previous = chunk[-1:]
    return count > MAX_SAMPLES


class Table:
    """Named columns of cells.

    `units` holds the unit of each column that states one, and `titles` the lines above the header.
    """

    def __init__(self, file_name: str, layout: Layout, titles: list[str], body: str) -> None:
        self._file_name, self.layout, self._body = file_name, layout, body
        self.titles = tuple(titles)
        self.names = tuple(dict.fromkeys(name for name in layout.names if name))
        pairs = zip(layout.names, layout.units, strict=True)
        self.units = {name: unit for name, unit in pairs if name and unit}
        self._matrix = self._plain_numbers()
        if self._matrix is None:
            _ = self._cells  # a row of the wrong width spoils every column, so say so now

    @property
    def lines(self) -> list[int]:
        """The line of the file that holds each row."""
        return self._cells[0]

    def text(self, name: str | int) -> list[str]:
        """The cells of a column, given by name or by position, trimmed."""
        return list(self._cells[1][self._column(name)])

    def numbers(self, name: str | int) -> np.ndarray:
        """A column as floats, with NaN for a blank. Text or an ambiguous number is a TraceError."""
        if self._matrix is not None:
            return self._matrix[:, self._column(name)].copy()
        cells = self.text(name)
        if (plain := self._plain_column(cells)) is not None:
            return plain
        is_text = cells and not readings(cells[0])  # then the first cell is enough for the error
        found = {cell: readings(cell) for cell in dict.fromkeys(cells[:1] if is_text else cells)}
        marks = {mark for each in found.values() if len(each) == 1 for mark in each}
        values = {}
        for cell, each in found.items():
            try:
                values[cell] = self._choose(cell, each, marks)
            except TraceError as problem:
                raise TraceError(
                    f"{self._file_name}, line {self.lines[cells.index(cell)]}: "
                    f"'{shortened(cell)}' in column '{self.layout.names[self._column(name)]}' "
                    f"{problem}"
                ) from None
        return np.array([values[cell] for cell in cells], dtype=float)

    def _choose(self, cell: str, found: dict[str, float], column_marks: set[str]) -> float:
        """The value of a cell, given the decimal marks that the rest of its column proves."""
        if not found:
            raise TraceError("is not a number.")
        if len(found) == 1 or not ("." in cell or "," in cell):
            return next(iter(found.values()))
        if len(column_marks) == 1:
            (mark,) = column_marks
            return found[mark]
        mark = "." if "." in cell else ","
        usual = mark == "." and self.layout.separator != ";"
        if not column_marks and (self._marks == {mark} or (usual and not self._marks)):
            return found[mark]
        raise TraceError(
            f"could be {found[mark]:g} or {found[mark] * 1000:g}: the {_MARK_NAMES[mark]} may mark "
            "decimals or thousands. Save the file with decimal points and no thousands separators."
        )

    @cached_property
    def _marks(self) -> set[str]:
        return proven_marks({cell for cells in self._cells[1] for cell in cells[:_EVIDENCE_ROWS]})

    def _plain_column(self, cells: list[str]) -> np.ndarray | None:
        """The quick way for a column with one decimal mark, no grouping and no blank."""
        joined = "\n".join(cells)
        marks = proven_marks(cells[:100])
        if marks == {","} and "." not in joined:
            cells = joined.replace(",", ".").split("\n")
        elif marks != {"."} and "." in joined:
            return None
        try:
            plain = "_" not in joined and len(cells) == len(self.lines)
            return np.array(cells, dtype=float) if plain else None
        except ValueError:
            return None

    def _plain_numbers(self) -> np.ndarray | None:
        """The quick way for a table with nothing but numbers and decimal points."""
        separator = self.layout.separator
        if not self._body or (
            separator == ";" and proven_marks(re.split("[;\n]", self._body[:4096])[:-1]) != {"."}
        ):
            return None
        try:
            matrix = np.loadtxt(
                io.BytesIO(self._body.encode("ascii")),
                delimiter=separator.strip(" ") or None,
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        return matrix if matrix.shape[1] == len(self.layout.names) else None

    @cached_property
    def _cells(self) -> tuple[list[int], list[list[str]]]:
        """The line of each row, and the cells of each column."""
        width = len(self.layout.names)
        lines: list[int] = []
        flat: list[str] = []
        shortest = (width, 0)
        for line, cells in rows(self._body, self.layout.separator, self.layout.last_line + 1):
            if not lines or line > lines[-1] + 1:
                self._check_quotes(line, cells)
            if is_comment(cells) and not (len(cells) == width and any(map(is_number, cells[1:]))):
                continue  # but a whole row is data, even if a label such as "#2" starts it
            if len(cells) != width:
                if filled_width(cells) > width:
                    raise self._wrong_width(line, filled_width(cells))
                shortest = min(shortest, (len(cells), line))
                if len(flat) > _MOST_PADDING + 2 * len(self._body):
                    raise self._wrong_width(shortest[1], shortest[0])
                cells = (cells + [""] * width)[:width]
            lines.append(line)
            flat += cells
        columns = [flat[column::width] for column in range(width)]
        # A row may leave out remarks at its end. If it lacks a number, any cell may have moved.
        if any(is_number(cell) for cells in columns[shortest[0] :] for cell in cells):
            raise self._wrong_width(shortest[1], shortest[0])
        if self.layout.separator == " " and lines and not any(columns[-1]):
            raise self._wrong_width(shortest[1], shortest[0])  # a name may have been cut in two
        return lines, columns

    def _check_quotes(self, line: int, cells: list[str]) -> None:
        """A quote that is left open makes one cell of the rows that follow it."""
        for cell in cells:
            swallowed = "".join(cell.split("\n")[1:2]).split(self.layout.separator)
            if len(swallowed) >= max(2, len(cells) - 1) and any(map(is_number, swallowed)):
                opening = line - "".join(cells).count("\n")
                raise TraceError(f'{self._file_name}, line {opening}: a quote (") is not closed.')

    def _wrong_width(self, line: int, count: int) -> TraceError:
        width = len(self.layout.names)
        hint = ""
        if count > width and self.layout.separator == ",":
            hint = " If numbers have commas in them, separate the cells with semicolons."
        elif count < width and self.layout.separator == " ":
            hint = " If a name has a space in it, put it in double quotes."
        return TraceError(
            f"{self._file_name}, line {line}: the row has {count} cell{'' if count == 1 else 's'}, "
            f"but the header has {width}.{hint}"
        )

    def _column(self, name: str | int) -> int:
        if isinstance(name, int):
            return name
        count = self.layout.names.count(name)
        if count > 1:
            raise TraceError(f"{self._file_name} has {count} columns named '{name}'. Rename one.")
        if not count:
            raise TraceError(
                f"{self._file_name} has no column '{name}'.{suggestion(name, self.names)} "
                f"It has: {listing(self.names)}."
            )
        return self.layout.names.index(name)
