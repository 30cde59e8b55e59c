"""The sheets of a spreadsheet file, as text for the reader of tables."""

import csv
import io
from datetime import datetime, time, timedelta
from pathlib import Path

from verigui_stl.errors import TraceError
from verigui_stl.files.recording import reason
from verigui_stl.files.workbook_sizes import check_size

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(path: Path) -> bool:
    """Whether the file is a workbook. Some loggers give the name .xls to plain text."""
    if path.suffix.lower() not in SUFFIXES:
        return False
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except (OSError, ValueError):
        return False  # the reader of text says why


def sheet_texts(path: Path) -> dict[str, str]:
    """Each visible sheet that holds anything, with a line for each row and tabs between cells."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            sheets = {
                sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                for sheet in book.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet
                and sheet.visible == SheetVisibleEnum.Visible
            }
    except (TraceError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library's Rust code is no Exception
        raise TraceError(f"Cannot read {path} as a workbook: {reason(error)}.") from None
    texts = {}
    for name, rows in sheets.items():
        columns = (each for each in zip(*rows, strict=True) if each.count("") < len(each))
        cells = ([cell if cell == "" else _cell_text(cell) for cell in each] for each in columns)
        filled = [column for column in cells if any(column)]
        if len(filled) == 1:  # text that was pasted in and never split into columns
            texts[name] = "\n".join(filled[0])
        elif filled:
            text = io.StringIO()
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
                zip(*filled, strict=True)
            )
            texts[name] = text.getvalue()
    return texts


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps 1.234 from being taken for a number with grouped thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return " ".join(str(cell).split())
