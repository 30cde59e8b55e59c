"""A map's colour scale, for numbers or for named classes."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtWidgets import QApplication

from verigui.gui.theme import colours

_GAP, _BAR, _TEXT, _NAME = 10, 10, 42, 66
_LINE = 14  # pixels


def lookup_table(shades: Sequence[str] | np.ndarray) -> np.ndarray:
    """256 colours for an image of bytes, from names or from (n, 3) bytes. The rest are blank."""
    table = np.zeros((256, 4), np.uint8)
    rgb = shades if isinstance(shades, np.ndarray) else [QColor(s).getRgb() for s in shades]
    table[: len(shades), :3], table[: len(shades), 3] = np.asarray(rgb)[:, :3], 255
    return table


class _Bar(pg.GraphicsWidget):
    """All bars are as wide, so the maps line up."""

    def __init__(self, room: int = _TEXT) -> None:
        super().__init__()
        self.setFixedWidth(_GAP + _BAR + room)

    def boundingRect(self) -> QRectF:
        return self.rect().adjusted(0, -10, 6, 10)  # the end labels stick out


class ColourBar(_Bar):
    """A strip of colours from bottom to top, with numbers beside it."""

    def __init__(self) -> None:
        super().__init__()
        self._strip, self._ticks, self._has_limit = QImage(), list[tuple[float, str]](), False

    def set_scale(
        self, shades: np.ndarray, ticks: Sequence[tuple[float, str]], has_limit: bool = False
    ) -> None:
        """`shades` are (n, 3) bytes. A tick has a height from 0 to 1. The first may be a limit.

        A tick gives way to an earlier one that is too near.
        """
        strip = QImage(shades[::-1].tobytes(), 1, len(shades), 3, QImage.Format.Format_RGB888)
        self._strip, self._ticks, self._has_limit = strip.copy(), list(ticks), has_limit
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        height, taken = self.height(), list[float]()
        painter.drawImage(QRectF(_GAP, 0, _BAR, height), self._strip)
        for index, (share, words) in enumerate(self._ticks):
            y, is_limit = height * (1 - share), self._has_limit and not index
            if all(abs(y - other) >= _LINE for other in taken):
                taken.append(y)
                _use_small_font(painter, bold=is_limit)
                if is_limit:
                    painter.fillRect(QRectF(_GAP - 2, y - 1, _BAR + 3, 2), QColor(colours().text))
                area = QRectF(_GAP + _BAR + 3, y - 8, _TEXT + 3, 16)
                painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, words)


class ClassBar(_Bar):
    """A few classes that have an order, from bottom to top, with their names and colours."""

    def __init__(self, entries: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self._names, self._shades = zip(*entries, strict=True)

    def paint(self, painter: QPainter, *_: object) -> None:
        step = self.height() / len(self._names)
        for index, shade in enumerate(reversed(self._shades)):
            painter.fillRect(QRectF(_GAP, index * step, _BAR, step), QColor(shade))
        _use_small_font(painter)
        painter.translate(QPointF(_GAP + _BAR + 3, self.height()))
        painter.rotate(-90)
        crowded = max(map(painter.fontMetrics().horizontalAdvance, self._names)) > step
        for index, name in enumerate(self._names):
            area = QRectF(index * step - 20, 13 * (crowded and index % 2), step + 40, 16)
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, name)


class NameKey(_Bar):
    """A list of colours with their names, for classes that have no order."""

    def __init__(self, room: int = _NAME) -> None:
        """A name that is wider than `room` pixels loses its middle."""
        super().__init__(room)
        self._room = room
        self._entries: Sequence[tuple[str, str]] = ()

    def set_entries(self, entries: Sequence[tuple[str, str]]) -> None:
        self._entries = entries
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        _use_small_font(painter)
        metrics = painter.fontMetrics()
        step = min(metrics.height() + 4, (self.height() + 10) / max(len(self._entries), 1))
        for index, (name, shade) in enumerate(self._entries):
            patch = QRectF(_GAP - 4, (index + 0.5) * step - _BAR / 2, _BAR, _BAR)
            painter.fillRect(patch, QColor(shade))
            area = QRectF(_GAP + _BAR, index * step, self._room + 4, step)
            shown = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, self._room + 4)
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, shown)


def _use_small_font(painter: QPainter, bold: bool = False) -> None:
    font = QApplication.font()
    font.setPointSizeF(font.pointSizeF() - 1)
    font.setBold(bold)
    painter.setFont(font)
    painter.setPen(QColor(colours().text if bold else colours().muted))
