"""The text on blocks: its size, and polynomials as they are written by hand."""

import re
from collections.abc import Sequence
from typing import Any

SIZE = 10.0  # pixels
LEADING = 1.2
_NARROW, _WIDE = " iljtfrI.,:;'|!()[]-/·⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "mwMW%+−=<>≥≤^×∫&"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ATOM = re.compile(r"[\w.^*·]+([eE][-+]\d+)?")


def width(text: str, size: float = SIZE) -> float:
    """About that in the widest of the usual fonts, so that no font is needed to lay out."""

    def of(char: str) -> float:
        if char in _NARROW:
            return 0.37
        return 0.92 if char in _WIDE or char > "\u2e7f" else 0.69 if char.isupper() else 0.62

    return size * max(sum(map(of, line)) for line in text.split("\n"))


def height(text: str, size: float = SIZE) -> float:
    return size * LEADING * (text.count("\n") + 1)


def cut(text: str, room: float, size: float = SIZE) -> str:
    """One line, with an ellipsis for what does not fit."""
    if width(text, size) <= room:
        return text
    text = text[: max(int(room / size / 0.37), 0)]
    while text and width(f"{text}…", size) > room:
        text = text[:-1]
    return f"{text.rstrip()}…" if text else ""


def written(value: Any) -> str:
    """A value of a campaign file, briefly."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(written, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else "?" if value is None else str(value)


def polynomial(coefficients: Sequence[str], variable: str, *, rising: bool = False) -> str:
    """With the highest power first or, if `rising`, in powers of 1 / variable."""
    text = ""
    for place, given in enumerate(coefficients):
        power = -place if rising else len(coefficients) - 1 - place
        is_negative = given.startswith("-") and bool(_ATOM.fullmatch(given[1:]))
        factor = (given[1:] if is_negative else given).replace(" * ", "·").replace("*", "·")
        if re.fullmatch(r"0*\.?0*", factor):
            continue
        if len(coefficients) > 1 and not _ATOM.fullmatch(factor):
            factor = f"({factor})"
        if power:
            raised = variable + ("" if power == 1 else str(power).translate(_RAISED))
            gap = "" if factor[0].isdigit() and factor[-1].isdigit() else " "
            factor = raised if factor in ("1", "1.0") else factor + gap + raised
        sign = "−" if is_negative else "+" if text else ""
        text += f" {sign} {factor}" if text else sign + factor
    return text or "0"
