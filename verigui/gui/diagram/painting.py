"""A diagram's shapes in Qt's terms. A drawing may be made on any thread."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen, QPolygonF

from verigui.gui.theme import colours
from verigui.simulators.diagram.shapes import Line, Shape, Tone, Words, bounds
from verigui.simulators.diagram.sheet import Box, Point

_FONT_SIZE = 40  # text is scaled from this, since small fonts come only in whole sizes
_LEAST_TEXT, _THINNEST = 3.5, 0.8  # pixels on the screen


def polygon(points: Iterable[Point]) -> QPolygonF:
    return QPolygonF([QPointF(*point) for point in points])


def rectangle(box: Box) -> QRectF:
    return QRectF(box.left, box.top, box.width, box.height)


def colour(tone: Tone, *, is_pale: bool = False) -> QColor:
    theme = colours()
    return QColor(
        {
            "ink": (theme.text, theme.text),
            "muted": (theme.muted, theme.muted),
            "paper": (theme.card, theme.card),
            "shade": (theme.window, theme.window),
            "problem": (theme.error, theme.error_fill),
            "uncertain": (theme.accent, theme.selection),
            "changed": (theme.warning, theme.warning_fill),
        }[tone][is_pale]
    )


def pen(ink: QColor, width: float) -> QPen:
    cap, join = Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin
    return QPen(ink, width, Qt.PenStyle.SolidLine, cap, join)


class Drawing:
    """Shapes of one look are kept together, so that the painter is set up once for each look."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.bounds = bounds(shapes)
        self._lines: dict[tuple[Tone, float], list[QLineF]] = defaultdict(list)
        self._areas: dict[Line, list[tuple[QRectF, QPolygonF]]] = defaultdict(list)
        self._words: dict[Tone, list[tuple[QRectF, Words]]] = defaultdict(list)
        for shape in shapes:
            if isinstance(shape, Words):
                self._words[shape.tone].append((rectangle(shape.box.grown(4)), shape))
            elif shape.fill:
                area = polygon(shape.points)
                self._areas[shape._replace(points=())].append((area.boundingRect(), area))
            else:
                lines = (QLineF(*start, *end) for start, end in pairwise(shape.points))
                self._lines[shape.tone, shape.width].extend(lines)

    def paint(self, painter: QPainter, view: QRectF) -> None:
        """What lies in `view`, with the painter's present scale."""
        scale = painter.transform().m11()
        self._paint_areas(painter, view, scale, solid=False)
        for (tone, width), lines in self._lines.items():
            painter.setPen(QPen(colour(tone), max(width, _THINNEST * min(width, 1) / scale)))
            painter.drawLines(lines)
        self._paint_areas(painter, view, scale, solid=True)
        self._paint_words(painter, view, scale)

    def _paint_areas(self, painter: QPainter, view: QRectF, scale: float, *, solid: bool) -> None:
        for look, areas in self._areas.items():
            if look.fill and look.is_solid == solid:
                width = max(look.width, _THINNEST / scale)
                painter.setPen(Qt.PenStyle.NoPen if solid else QPen(colour(look.tone), width))
                painter.setBrush(colour(look.fill, is_pale=not solid))
                for box, area in areas:
                    if box.intersects(view):
                        painter.drawPolygon(area)

    def _paint_words(self, painter: QPainter, view: QRectF, scale: float) -> None:
        font, whole = QFont(painter.font()), painter.transform()
        font.setPixelSize(_FONT_SIZE)
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        painter.setFont(font)
        metrics = QFontMetricsF(font)
        for tone, all_words in self._words.items():
            painter.setPen(colour(tone))
            for box, words in all_words:
                if words.size * scale >= _LEAST_TEXT and box.intersects(view):
                    painter.translate(*words.at)
                    painter.scale(words.size / _FONT_SIZE, words.size / _FONT_SIZE)
                    left = -words.align * metrics.horizontalAdvance(words.text)
                    painter.drawText(QPointF(left, 0.34 * _FONT_SIZE), words.text)
                    painter.setTransform(whole)
