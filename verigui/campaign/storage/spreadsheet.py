"""Writing CSV that a spreadsheet opens as it is meant."""

import csv
from collections.abc import Iterable
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """Keep a spreadsheet from reading a user's text as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def own_names(parameters: Iterable[str], columns: Iterable[str]) -> list[str]:
    """The names of our own columns. One that a parameter has taken gains an underscore."""
    taken = {name.casefold() for name in parameters}
    return [f"{name}_" if name.casefold() in taken else name for name in columns]


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write rows as UTF-8. Numbers keep every digit, text stays text, and None is blank."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )
