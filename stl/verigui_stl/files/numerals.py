"""Numbers as spreadsheets write them, with either decimal mark and with grouped thousands."""

import re
from collections.abc import Iterable

_GROUPED = r"[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
_NUMBER = rf"[-+]?(?:(?:{_GROUPED}|\d+)(?:[{{mark}}]\d*)?|[{{mark}}]\d+)(?:[ed][-+]?\d+)?"
_WITH_MARK = {
    mark: re.compile(_NUMBER.format(mark=mark, other=other), re.ASCII)
    for mark, other in (".,", ",.")
}
_LOOKALIKES = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
_LOOKALIKES |= {code + 0xFEE0: code for code in map(ord, "0123456789+-.,")}  # full-width forms
_WORDS = {
    **dict.fromkeys(("", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null"), float("nan")),
    **dict.fromkeys(("inf", "+inf", "infinity", "+infinity", "∞", "+∞"), float("inf")),
    **dict.fromkeys(("-inf", "-infinity", "-∞"), float("-inf")),
}


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number; empty for text.

    "1.5" has one reading, "12" has two that agree, and "1,234" has two that do not.
    """
    cell = cell.strip().lower()
    if not cell.isascii():
        cell = cell.translate(_LOOKALIKES)
    if cell in _WORDS:
        return dict.fromkeys(_WITH_MARK, _WORDS[cell])
    found = {}
    for mark, pattern in _WITH_MARK.items():
        if match := pattern.fullmatch(cell):
            digits = cell.replace(match["group"], "") if match["group"] else cell
            found[mark] = float(digits.replace(",", ".").replace("d", "e"))
    return found


def is_number(cell: str) -> bool:
    """Whether the cell is a number written with digits."""
    return any(char.isdigit() for char in cell) and bool(readings(cell))


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
