"""Plain text as ReportLab paragraphs, in fonts that have every character of it."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.platypus import Flowable, Paragraph, Spacer, XPreformatted

from verigui.report import style
from verigui.report.figures import fonts
from verigui.report.text import code_point, printable, unbroken

CODE_SIZE = 7.5
_FONT_FILES: dict[str, Path] = {}


@cache
def registered(font: Path) -> str | None:
    """ReportLab's name for a font; None if it cannot, or may not, be embedded."""
    name = f"verigui-{len(_FONT_FILES)}"
    try:
        pdfmetrics.registerFont(TTFont(name, str(font)))
    except TTFError:
        return None
    _FONT_FILES[name] = font
    return name


class Typesetter:
    """Makes one document's paragraphs, and keeps track of what it could not set faithfully."""

    def __init__(self) -> None:
        self._undrawn = self._right_to_left = False

    def paragraph(
        self,
        text: str,
        size: float = 8.5,
        colour: str = style.INK,
        font: Path = fonts.SANS,
        **options: Any,
    ) -> Paragraph:
        lines = (" ".join(line.split()) for line in printable(text).split("\n"))
        markup = "<br/>".join(self._markup(unbroken(line), font) for line in lines)
        return Paragraph(markup, _style(font, size, colour, **options))

    def code(self, text: str, width: float) -> list[Flowable]:
        """A paragraph for each line, which is broken where it would pass `width`."""
        look = _style(fonts.MONO, CODE_SIZE, style.INK)
        lines = self._drawable(text.expandtabs(4), fonts.MONO).split("\n")
        pieces = (piece for line in lines for piece in _broken(line, width))
        return [
            XPreformatted(self._markup(piece, fonts.MONO), look)
            if piece.strip()
            else Spacer(0, CODE_SIZE)
            for piece in pieces
        ]

    def apology(self) -> str:
        """What a reader should know about the characters set so far; empty if nothing."""
        notes = {
            "Characters that no installed font has are written as code points, as in [U+0041].": (
                self._undrawn
            ),
            "Right-to-left scripts are set letter by letter, from the left.": self._right_to_left,
        }
        told = [note for note, applies in notes.items() if applies]
        return " ".join([*told, "The HTML report shows them as written."]) if told else ""

    def _drawable(self, text: str, font: Path) -> str:
        text = printable(text)
        if text.isascii():
            return text
        drawable = "".join(c if _font_name(c, font) else code_point(c) for c in text)
        self._undrawn |= drawable != text
        self._right_to_left |= any(unicodedata.bidirectional(c) in ("R", "AL") for c in drawable)
        return drawable

    def _markup(self, text: str, font: Path) -> str:
        stretches = groupby(self._drawable(text, font), lambda c: _font_name(c, font))
        return "".join(
            escape("".join(part))
            if name == registered(font)
            else f'<font name="{name}">{escape("".join(part))}</font>'
            for name, part in stretches
        )


@cache
def _font_name(character: str, preferred: Path) -> str | None:
    font = fonts.font_for(character, preferred)
    return registered(font) if font else None


def _style(font: Path, size: float, colour: str, **options: Any) -> ParagraphStyle:
    name = registered(font)
    look = {"fontName": name, "bulletFontName": name, "fontSize": size, "leading": 1.32 * size}
    return ParagraphStyle("text", textColor=colour, **look, **options)


@cache
def _code_width(character: str) -> float:
    return float(pdfmetrics.stringWidth(character, _font_name(character, fonts.MONO), CODE_SIZE))


def _broken(line: str, width: float) -> Iterator[str]:
    """Pieces that each fit in `width`, ending after a space where there is one."""
    start, after_space, used = 0, 0, 0.0
    for index, character in enumerate(line):
        used += _code_width(character)
        if used > width:
            end = after_space if after_space > (start + index) / 2 else index
            yield line[start:end]
            start, used = end, sum(map(_code_width, line[end : index + 1]))
        if character == " ":
            after_space = index + 1
    yield line[start:]
