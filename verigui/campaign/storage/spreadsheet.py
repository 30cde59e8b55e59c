"""Writing CSV that a spreadsheet opens as it is meant."""

import csv
from collections.abc import Iterable
from pathlib import Path

from verigui.verifier.space import Axis

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """Keep a spreadsheet from reading a user's text as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def own_names(taken: Iterable[str], columns: Iterable[str]) -> list[str]:
    """The names of our own columns. One that is taken, as by a parameter, gains an underscore."""
    used, names = {name.casefold() for name in taken}, []
    for column in columns:
        name = column
        while name.casefold() in used or name in names:
            name += "_"
        names.append(name)
    return names


def point_cell(axis: Axis, coordinate: float) -> object:
    """A parameter as a table holds it: a choice by its label, and an integer with no decimals."""
    return cell_of(axis.value(coordinate))


def cell_of(value: object) -> object:
    """True and false are written as in a campaign file."""
    return str(value).lower() if isinstance(value, bool) else value


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write rows as UTF-8. Numbers keep every digit, text stays text, and None is blank."""
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )
