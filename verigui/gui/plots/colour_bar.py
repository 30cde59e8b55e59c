"""A map's colour scale, for numbers or for named classes."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtWidgets import QApplication

from verigui.gui.theme import colours

_GAP, _BAR, _TEXT, _NAME = 10, 10, 42, 66


class ColourBar(pg.GraphicsWidget):
    """A strip of colours from bottom to top. All bars are as wide, so the maps line up."""

    def __init__(
        self, shades: Sequence[QColor], classes: Sequence[str] = (), power: float = 1
    ) -> None:
        """`classes` names each shade; without them the strip is a scale from 0 to `set_top`.

        A value is the `power` of its height on the strip: 2 brings out the small ones.
        """
        super().__init__()
        self.setFixedWidth(_GAP + _BAR + _TEXT)
        self._shades = shades
        self._classes = classes
        self._power = power
        self._top = 1.0
        self._strip = QImage(1, len(shades), QImage.Format.Format_RGB32)
        for line, shade in enumerate(reversed(shades)):
            self._strip.setPixelColor(0, line, shade)

    def lookup_table(self) -> np.ndarray:
        return np.array([shade.getRgb() for shade in self._shades], np.uint8)

    def heights(self, values: np.ndarray, top: float) -> np.ndarray:
        """Where values lie on a strip that ends at `top`, from 0 to 1."""
        return np.clip(values / top, 0, 1) ** (1 / self._power)

    def set_top(self, top: float) -> None:
        self._top = top
        self.update()

    def boundingRect(self) -> QRectF:
        return self.rect().adjusted(0, -10, 6, 10)  # the end labels stick out

    def paint(self, painter: QPainter, *_: object) -> None:
        height = self.height()
        step = height / len(self._shades)
        if self._classes:  # one by one, since a viewer would blur an image of three pixels
            for index, shade in enumerate(reversed(self._shades)):
                painter.fillRect(QRectF(_GAP, index * step, _BAR, step), shade)
        else:
            painter.drawImage(QRectF(_GAP, 0, _BAR, height), self._strip)
        _use_small_font(painter)
        left = _GAP + _BAR + 3
        if self._classes:
            painter.translate(QPointF(left, height))
            painter.rotate(-90)
            crowded = max(map(painter.fontMetrics().horizontalAdvance, self._classes)) > step
            for index, name in enumerate(self._classes):
                area = QRectF(index * step - 20, 13 * (crowded and index % 2), step + 40, 16)
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter, name)
            return
        for share in (0, 0.5, 1):
            area = QRectF(left, height * (1 - share) - 8, _TEXT + 3, 16)
            painter.drawText(
                area, Qt.AlignmentFlag.AlignVCenter, f"{share**self._power * self._top:.3g}"
            )


class NameKey(ColourBar):
    """A list of colours with their names, for classes that have no order."""

    def __init__(self, room: int = _NAME) -> None:
        """A name that is wider than `room` pixels loses its middle."""
        super().__init__([QColor("white")])
        self._room = room
        self.setFixedWidth(_GAP + _BAR + room)

    def set_entries(self, entries: Sequence[tuple[str, str]]) -> None:
        self._classes = [name for name, _ in entries]
        self._shades = [QColor(colour) for _, colour in entries]
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        _use_small_font(painter)
        metrics = painter.fontMetrics()
        step = min(metrics.height() + 4, (self.height() + 10) / len(self._shades))
        for index, (name, shade) in enumerate(zip(self._classes, self._shades, strict=False)):
            painter.fillRect(QRectF(_GAP - 4, (index + 0.5) * step - _BAR / 2, _BAR, _BAR), shade)
            area = QRectF(_GAP + _BAR, index * step, self._room + 4, step)
            shown = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, self._room + 4)
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, shown)


def _use_small_font(painter: QPainter) -> None:
    font = QApplication.font()
    font.setPointSizeF(font.pointSizeF() - 1)
    painter.setFont(font)
    painter.setPen(QColor(colours().muted))
