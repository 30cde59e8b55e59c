"""Measures a workbook before it is read.

Its reader allocates every cell up to the farthest one, and ends the process if it cannot.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from verigui_stl.errors import TraceError
from verigui_stl.files.recording import Allowance

_FREE_BYTES = 2**25  # XML takes far longer to read than arrays do
_FREE_CELLS = 2_000_000  # that a sheet may span,
_MOST_SPREAD = 20  # and this many more for each cell that holds something
_CELL_BYTES = 32
_ROW_CELLS = 10  # an empty row costs as much as this many cells
_LOCKED = "it is protected by a password. Save a copy without one"

# A row, or a cell that is not empty, with its reference if it has one.
_XLSX_PLACE = re.compile(
    rb"""<(?:\w+:)?(row|c)(?=[\s>])(?:[^<>]*?\sr=["']([A-Za-z]{0,9})(\d{1,18}))?[^<>]*(?<!/)>"""
    rb"(?!</(?:\w+:)?c>)"
)
_XLSX_SHARED = re.compile(rb"""\st=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,18})<""")
_XLSX_STRING_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_XLS_CELLS = (0x0006, 0x00BD, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E)
_XLS_BEGIN, _XLS_DIMENSIONS, _XLS_PASSWORD = 0x0809, 0x0200, 0x002F
_XLSB_ROW, _XLSB_CELLS = 0, range(2, 12)


@dataclass
class _Extent:
    """The last row and column of a sheet that hold anything, and how many cells do."""

    rows: int = 0
    columns: int = 0
    filled: int = 0

    def add(self, row: int, column: int, count: int = 1) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        self.filled += count


def check_size(path: Path) -> None:
    """Raises TraceError if reading would cost far more than the file's size suggests."""
    allowance = Allowance(path, _FREE_BYTES)
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    sheets = _zipped_sheets(path, allowance) if is_zip else _xls_sheets(path)
    spare = _FREE_CELLS
    for sheet in sheets:
        cells = sheet.rows * max(sheet.columns, _ROW_CELLS)
        spare -= max(0, cells - _MOST_SPREAD * sheet.filled)
        if spare < 0:
            raise TraceError(
                f"{path.name}: a sheet reaches row {sheet.rows:,} and column {sheet.columns:,}, "
                f"but only {sheet.filled:,} of its cells hold anything. Delete the cells far from "
                "the table (Ctrl+End goes to the last), or copy the table to a new workbook."
            )


def _zipped_sheets(path: Path, allowance: Allowance) -> Iterator[_Extent]:
    with zipfile.ZipFile(path) as archive:
        parts = [
            part
            for part in archive.infolist()
            if not re.search(r"(?i)(^|/)(media|pictures|embeddings)/", part.filename)
        ]
        allowance.spend(sum(part.file_size for part in parts))
        for part in parts:
            if part.filename.endswith("manifest.xml") and b"encryption-data" in archive.read(part):
                raise ValueError(_LOCKED)
        lengths = [
            len(text)
            for part in parts
            if part.filename.lower().endswith("sharedstrings.xml")
            for text in _XLSX_STRING_END.split(archive.read(part))
        ]
        for part in parts:
            data = archive.read(part)
            if part.filename == "content.xml":
                yield from _ods_sheets(data, allowance)
            elif re.search(r"(?i)sheets/[^/]*\.bin$", part.filename):
                yield _xlsb_sheet(data)
            elif part.filename.endswith("workbook.xml"):
                if len(re.findall(rb"<(?:\w+:)?sheet\s", data)) > len(parts):
                    raise ValueError("it lists more sheets than it holds")
            elif b"sheetData" in data:
                shared = map(int, _XLSX_SHARED.findall(data))  # each use is a copy of the text
                allowance.spend(sum(lengths[index] for index in shared if index < len(lengths)))
                yield _xlsx_sheet(data)


def _xlsx_sheet(data: bytes) -> _Extent:
    extent, row, column = _Extent(), 0, 0
    columns: dict[bytes, int] = {}
    for place in _XLSX_PLACE.finditer(data):
        tag, letters, digits = place.groups()
        if tag == b"row":
            row, column = int(digits or row + 1), 0
            continue
        if letters and letters not in columns:
            powers = enumerate(reversed(letters.upper()))
            columns[letters] = sum((letter - ord("@")) * 26**power for power, letter in powers)
        column = columns[letters] if letters else column + 1
        extent.add(int(digits or row), column)
    return extent


def _ods_sheets(data: bytes, allowance: Allowance) -> list[_Extent]:
    """A row or a cell may stand for any number of its like, and a space for any number too."""
    sheets = [_Extent()]
    row = column = height = 0
    copies = 1

    def begin(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, height, copies
        if tag == "table:table":
            sheets.append(_Extent())
            row = 0
        elif tag == "table:table-row":
            height = abs(int(attributes.get("table:number-rows-repeated", 1)))
            row, column = row + height, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            width = abs(int(attributes.get("table:number-columns-repeated", 1)))
            column, copies = column + width, height * width
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                sheets[-1].add(row, column, copies)
                text = attributes.get("office:string-value", "")
                allowance.spend(copies * (_CELL_BYTES + len(text)) if copies > 1 else 0)
        elif tag == "text:s":
            allowance.spend(copies * abs(int(attributes.get("text:c", 1))))

    parser = expat.ParserCreate()
    parser.StartElementHandler = begin
    parser.CharacterDataHandler = lambda text: allowance.spend(copies * len(text.strip()))
    parser.Parse(data, True)
    return sheets


def _xls_sheets(path: Path) -> Iterator[_Extent]:
    import olefile

    with path.open("rb") as file, olefile.OleFileIO(file) as storage:
        if storage.exists("EncryptedPackage"):
            raise ValueError(_LOCKED)
        names = [name for name in ("Workbook", "Book") if storage.exists(name)]
        if names and storage.get_size(names[0]) > path.stat().st_size:
            raise ValueError("it is cut short")
        data = storage.openstream(names[0]).read() if names else b""
    place, extents = 0, [_Extent()]
    while place + 8 <= len(data):
        kind, size, row, column = struct.unpack_from("<4H", data, place)
        if kind == _XLS_BEGIN:
            extents.append(_Extent())
        elif kind == _XLS_PASSWORD:
            raise ValueError(_LOCKED)
        elif kind in _XLS_CELLS:
            count = (size - 6) // 6 if kind == 0x00BD else 1  # which holds a run of numbers
            extents[-1].add(row + 1, column + count, count)
        elif kind == _XLS_DIMENSIONS and size == 14:
            top, bottom, left, right = struct.unpack_from("<IIHH", data, place + 4)
            if bottom > 2**16 or right > 2**8 + 1 or top > bottom or left > right:
                raise ValueError(f"a sheet claims {bottom:,} rows and {right:,} columns")
        place += 4 + size
    yield from extents


def _xlsb_sheet(data: bytes) -> _Extent:
    extent, place, row = _Extent(), 0, 0
    while place < len(data):
        kind, place = _varint(data, place)
        size, place = _varint(data, place)
        number = int.from_bytes(data[place : place + 4], "little") + 1
        if kind == _XLSB_ROW:
            row = number
        elif kind in _XLSB_CELLS:
            extent.add(row, number)
        place += size
    return extent


def _varint(data: bytes, place: int) -> tuple[int, int]:
    """A number in groups of seven bits, and the place after it."""
    value = 0
    for count, byte in enumerate(data[place : place + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, place + count + 1
    return value, len(data)
