"""A document as a paginated A4 PDF."""

from __future__ import annotations

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure
from reportlab import platypus, rl_config
from reportlab.graphics.shapes import Drawing, Rect
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.units import inch, mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from verigui.report import style
from verigui.report.content import document as parts
from verigui.report.figures import fonts
from verigui.report.figures.diagram_vector import draw_on, height_on_page
from verigui.report.figures.drawing import WIDTH, figure_image
from verigui.report.render.typesetting import Typesetter, registered
from verigui.report.text import printable, shortened

_WIDTH = WIDTH * inch
_SIDE = (A4[0] - _WIDTH) / 2
_TOP, _BOTTOM = 19 * mm, 18 * mm
_HEIGHT = A4[1] - _TOP - _BOTTOM
_FIRST_PAGE_SCALES = (1.0, 0.93, 0.86, 0.8)
_INSET = 7.0
_LEAST_SCALE = 0.8
_MOST_MEASURED = 8  # flowables of a block; one with more is long enough to split
_CODE_LINES = 60  # in one table: ReportLab takes quadratic time to split a long one
_TURN = threading.Lock()  # ReportLab's fonts are shared, and are read as a document is saved
_ALL = (0, 0), (-1, -1)


def render(document: parts.Document) -> bytes:
    buffer = io.BytesIO()
    with _TURN, _binary_streams():
        writer = _Writer(document)
        frame = platypus.Frame(_SIDE, _BOTTOM, _WIDTH, _HEIGHT, 0, 0, 0, 0)
        pdf = platypus.BaseDocTemplate(
            buffer,
            pagesize=A4,
            pageTemplates=[platypus.PageTemplate(frames=[frame], onPage=writer.margins)],
            title=printable(document.title),
            subject=document.kind,
            author="",
            creator="verigui",
            lang="en",
            initialFontName=registered(fonts.SANS),
        )
        pdf.afterFlowable = lambda flowable: _bookmark(pdf.canv, flowable)
        pdf.build(writer.story(), canvasmaker=_CountingCanvas)
    return buffer.getvalue()


@contextmanager
def _binary_streams() -> Iterator[None]:
    """ReportLab's default, ASCII85, is slow to encode and makes every figure a quarter larger."""
    usual, rl_config.useA85 = rl_config.useA85, 0
    try:
        yield
    finally:
        rl_config.useA85 = usual


def _bookmark(canvas: Canvas, flowable: Flowable) -> None:
    if title := getattr(flowable, "section", None):
        canvas.bookmarkPage(title)
        canvas.addOutlineEntry(title, title)


class _CountingCanvas(Canvas):
    """Writes "Page 2 of 7". The total is a form that every page shows, filled in at the end."""

    def showPage(self) -> None:
        self._set_type()
        self.drawRightString(_SIDE + _WIDTH - 12, 11 * mm, f"Page {self.getPageNumber()} of ")
        self.doForm("total")
        super().showPage()

    def save(self) -> None:
        self.beginForm("total")
        self._set_type()
        self.drawString(_SIDE + _WIDTH - 12, 11 * mm, str(self.getPageNumber() - 1))
        self.endForm()
        super().save()

    def _set_type(self) -> None:
        self.setFont(registered(fonts.SANS), 7)
        self.setFillColor(style.MUTED)


class _Writer:
    """Turns a document's blocks into ReportLab's flowables."""

    def __init__(self, document: parts.Document) -> None:
        self._document = document
        self._setter = Typesetter()
        self._scale = 1.0

    def _text(self, words: str, size: float = 8.5, *look: Any, **options: Any) -> Any:
        return self._setter.paragraph(words, size * self._scale, *look, **options)

    def story(self) -> list[Flowable]:
        """The answer is set in smaller type if it then fits on one page."""
        rest = list(self._blocks(self._document.evidence))
        for self._scale in _FIRST_PAGE_SCALES:
            first = [f for f in self._answer() if not isinstance(f, platypus.CondPageBreak)]
            if fits := _height(first) <= _HEIGHT:
                break
        self._scale = 1.0
        return [*(first if fits else self._answer()), _FirstPageEnd(), *rest]

    def _answer(self) -> Iterator[Flowable]:
        document = self._document
        yield self._text(document.kind.upper(), 7.5, style.MUTED, spaceAfter=2)
        yield self._text(document.title, 15 if len(document.title) < 50 else 11, font=fonts.BOLD)
        yield self._text(document.subtitle, 8, style.MUTED, spaceBefore=2)
        yield _rule(1.2, style.INK)
        yield from self._blocks(document.answer)
        if apology := self._setter.apology():
            yield self._text(apology, 7.5, style.MUTED, spaceBefore=4)

    def margins(self, canvas: Canvas, _: object) -> None:
        """The title at the foot of every page, and the flag at the head of the later ones."""
        footer = self._text(shortened(self._document.title, 85), 7, style.MUTED)
        footer.wrap(A4[0], _BOTTOM)
        footer.drawOn(canvas, _SIDE, 11 * mm - footer.height + 7)
        if self._document.flag is not None and canvas.getPageNumber() > 1:
            tone, words = self._document.flag
            canvas.saveState()
            canvas.setFillColor(style.TONE_COLOURS[tone][0])
            canvas.rect(_SIDE, A4[1] - 15 * mm, _WIDTH, 14, stroke=0, fill=1)
            canvas.setFillColor("white")
            canvas.setFont(registered(fonts.BOLD), 8)
            canvas.drawCentredString(A4[0] / 2, A4[1] - 15 * mm + 4, words)
            canvas.restoreState()

    def _blocks(self, blocks: Sequence[parts.Block]) -> Iterator[Flowable]:
        """A heading stays on the page of the start of what it introduces."""
        held: list[Flowable] = []
        for block, following in zip(blocks, [*blocks[1:], None], strict=True):
            made = list(self._flowables(block))
            leads = isinstance(block, parts.Paragraph) and not isinstance(following, parts.Heading)
            has_table = leads and isinstance(following, parts.Table)
            if isinstance(block, parts.Heading) or has_table or (held and leads and following):
                held += made
                continue
            yield from (platypus.CondPageBreak(_height(held) + _room(block, made)), *held, *made)
            held = []

    def _flowables(self, block: parts.Block) -> Iterator[Flowable]:
        match block:
            case parts.Heading(words, minor=True):
                yield self._text(words, 9.5, font=fonts.BOLD, spaceBefore=8, spaceAfter=2)
            case parts.Heading(words):
                heading = self._text(words, 12, font=fonts.BOLD, spaceBefore=16)
                heading.section = words
                yield from (heading, _rule(0.5, style.RULE))
            case parts.Paragraph(words, muted):
                yield self._text(words, *((7.5, style.MUTED) if muted else ()), spaceAfter=4)
            case parts.Bullets(items):
                for item in items:
                    yield self._text(item, bulletText="•", leftIndent=11, spaceAfter=3)
            case parts.Code(words):
                yield from self._code(words)
            case parts.Notice():
                yield self._notice(block)
            case parts.Headline():
                yield from self._headline(block)
            case parts.Table():
                yield self._table(block)
            case parts.Picture(draw, caption, vector):
                yield _Plate(draw(), self._text(caption, 7.5, style.MUTED), vector)

    def _code(self, words: str) -> Iterator[Flowable]:
        lines = self._setter.code(words, _WIDTH - 2 * _INSET)
        rows = [[line] for line in (platypus.Spacer(0, 4), *lines, platypus.Spacer(0, 4))]
        look = [("BACKGROUND", *_ALL, style.PANEL), *_padding(_INSET, _INSET, 0)]
        for first in range(0, len(rows), _CODE_LINES):
            yield _grid(rows[first : first + _CODE_LINES], [_WIDTH], look)
        yield platypus.Spacer(0, 3)

    def _notice(self, notice: parts.Notice) -> Flowable:
        ink, fill = style.TONE_COLOURS[notice.tone]
        alarm = notice.tone == "alarm"
        size = 14 if notice.is_outcome and notice.tone != "plain" else 9.5
        title = self._text(notice.title, size, ink, fonts.BOLD)
        rows = [[title], *([self._text(item)] for item in notice.items)]
        look = [
            ("BACKGROUND", *_ALL, fill),
            ("LINEBEFORE", *_ALL, 3, ink, 0),
            *([("BOX", *_ALL, 1.2, ink)] if alarm else []),
            *_padding(_INSET + 2, _INSET, 1.5),
            ("TOPPADDING", (0, 0), (-1, 0), 4),
            ("BOTTOMPADDING", (0, -1), (-1, -1), 5),
        ]
        return _grid(rows, [_WIDTH], look, spaceBefore=5, spaceAfter=5)

    def _headline(self, headline: parts.Headline) -> Iterator[Flowable]:
        yield self._text(headline.text, 12, font=fonts.BOLD, spaceBefore=6, spaceAfter=3)
        if headline.shares:
            yield from self._bar(headline.shares)
        yield self._text(headline.detail, spaceAfter=4)

    def _bar(self, shares: Sequence[parts.Share]) -> Iterator[Flowable]:
        bar, left = Drawing(_WIDTH, 13), 0.0
        key, widths = [], []
        for share in shares:
            bar.add(_patch(left, 0, share.fraction * _WIDTH, 13, share.colour))
            left += share.fraction * _WIDTH
            key += [Drawing(7, 9, _patch(0, 0, 7, 7, share.colour)), self._text(share.label)]
            widths += [11, 18 + 5 * len(share.label)]
        yield bar
        if len(key) > 6:  # in two rows of three
            widths = [11, _WIDTH / 3 - 11] * 3
        rows = [key[first : first + 6] for first in range(0, len(key), 6)]
        yield _grid(rows, widths, _padding(0, 0, 4 / len(rows)), hAlign="LEFT")

    def _table(self, table: parts.Table) -> Flowable:
        size = 7.5 if table.small else 8
        inks = [style.INK] * 2 if table.header else [style.MUTED, style.INK]
        rows = [
            [self._text(cell, size, inks[index % 2]) for index, cell in enumerate(row)]
            for row in table.rows
        ]
        for row, cells, tone in zip(rows, table.rows, table.tones, strict=False):
            row[-1] = self._text(cells[-1], size, style.TONE_COLOURS[tone][0], fonts.BOLD)
        look = [
            ("LINEBELOW", *_ALL, 0.4, style.RULE),
            *_padding(0, size - 1, 2 if len(rows) < 13 and self._scale == 1 else 1),
        ]
        if table.header:
            rows.insert(0, [self._text(cell, size, font=fonts.BOLD) for cell in table.header])
            look.append(("LINEBELOW", (0, 0), (-1, 0), 0.6, style.INK))
        if table.to_fill_in:
            look.append(("TOPPADDING", (0, 1), (-1, -1), 12))
        widths = [_WIDTH * fraction for fraction in table.fractions]
        widths = widths or self._natural_widths(table, size)
        return _grid(rows, widths, look, repeatRows=int(bool(table.header)), spaceAfter=3)

    def _natural_widths(self, table: parts.Table, size: float) -> list[float]:
        """Room for each column's widest cell, and for the widest word of its header."""
        widths = [
            size
            + max(
                *(stringWidth(word, registered(fonts.BOLD), size) for word in header.split()),
                *(stringWidth(printable(cell), registered(fonts.SANS), size) for cell in cells),
            )
            for header, *cells in zip(table.header, *table.rows, strict=True)
        ]
        widths[0] = min(widths[0], max(_WIDTH - sum(widths[1:]), _WIDTH / 8))
        return [width * _WIDTH / sum(widths) for width in widths]


class _FirstPageEnd(platypus.ActionFlowable):
    """Ends the first page. If the answer has run on to a second, the rest follows it there."""

    def apply(self, pdf: platypus.BaseDocTemplate) -> None:
        if pdf.page == 1:
            pdf.handle_pageBreak()


class _Plate(Flowable):
    """A figure over its caption. It shrinks a little rather than leave a gap on the page."""

    def __init__(self, figure: Figure, caption: Flowable, vector: bool) -> None:
        super().__init__()
        self._image = figure if vector else ImageReader(figure_image(figure))
        self._caption, self._scale = caption, 1.0
        self._full = (height_on_page(figure) if vector else figure.get_figheight()) * inch
        self._below = _height([caption]) + 2
        self.least_height = _LEAST_SCALE * self._full + self._below
        self.spaceBefore = self.spaceAfter = 10

    def wrap(self, _: float, room: float) -> tuple[float, float]:
        self._scale = min(max((room - self._below) / self._full, _LEAST_SCALE), 1.0)
        return _WIDTH, self._scale * self._full + self._below

    def draw(self) -> None:
        width, height = self._scale * _WIDTH, self._scale * self._full
        corner = (_WIDTH - width) / 2, self._below
        if isinstance(self._image, Figure):
            draw_on(self.canv, self._image, *corner, self._scale)
        else:
            self.canv.drawImage(self._image, *corner, width, height)
        self._caption.drawOn(self.canv, 0, 0)


def _room(block: parts.Block, made: Sequence[Flowable]) -> float:
    """The height that a block needs to start in. What is short stays whole."""
    if isinstance(block, parts.Picture):
        return float(made[0].least_height + made[0].spaceBefore)
    height = _height(made[:_MOST_MEASURED])
    return height if height < (300 if isinstance(block, parts.Code) else 150) else 60


def _height(flowables: Sequence[Flowable]) -> float:
    return sum(f.wrap(_WIDTH, A4[1])[1] + f.getSpaceBefore() + f.getSpaceAfter() for f in flowables)


def _grid(rows: list[Any], widths: Sequence[float], look: list[Any], **options: Any) -> Flowable:
    """A table. A row taller than a page, as a user's text can make it, is split."""
    look = [("VALIGN", *_ALL, "TOP"), ("FONTNAME", *_ALL, registered(fonts.SANS)), *look]
    return platypus.Table(rows, widths, style=look, splitInRow=1, **options)


def _padding(left: float, right: float, vertical: float) -> list[Any]:
    sides = {"LEFT": left, "RIGHT": right, "TOP": vertical, "BOTTOM": vertical}
    return [(f"{side}PADDING", *_ALL, size) for side, size in sides.items()]


def _rule(thickness: float, colour: str) -> Flowable:
    return platypus.HRFlowable("100%", thickness, "butt", HexColor(colour), 3, 5)


def _patch(x: float, y: float, width: float, height: float, colour: str) -> Rect:
    return Rect(x, y, width, height, fillColor=HexColor(colour), strokeColor=None)
