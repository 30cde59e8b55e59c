"""The labelled contours of a margin map."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QApplication

from verigui.gui.plots.base import translucent
from verigui.report import style
from verigui.report.text import number
from verigui.verifier.space import Array

_TRIED = (0.5, 0.35, 0.65, 0.2, 0.8, 0.1, 0.9)  # shares of a contour's length, for its label


class Contours(pg.GraphicsObject):
    """Thin lines with their values, and a bold one at the limit."""

    def __init__(self) -> None:
        super().__init__()
        self.labels: dict[str, Array] = {}
        self._thin = pg.PlotCurveItem(pen=translucent(style.INK, 0.55), antialias=True)
        self.bold = pg.PlotCurveItem(pen=pg.mkPen(style.INK, width=2.4), antialias=True)
        for curve in (self._thin, self.bold):
            curve.setParentItem(self)
            curve.setFlag(self.GraphicsItemFlag.ItemStacksBehindParent)

    def set_lines(self, lines: Mapping[float, Array], limit: float, word: str) -> None:
        """`word` stands before the value of the `limit`."""
        thin = {number(level, 6): points for level, points in lines.items() if level != limit}
        gap = np.full((1, 2), np.nan)
        joined = np.vstack([gap, *(np.vstack([points, gap]) for points in thin.values())])
        self._thin.setData(*joined.T, connect="finite")
        self.bold.setData(*lines[limit].T, connect="finite")
        self.labels = {f"{word} {number(limit, 6)}": lines[limit]} | thin
        self.update()

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewRangeChanged(self) -> None:
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        """The labels are drawn in the scene's pixels, so that they keep their size."""
        to_scene, taken = self.sceneTransform(), list[QRectF]()
        painter.setTransform(to_scene.inverted()[0], True)
        room, font = self.getViewBox().sceneBoundingRect(), QApplication.font()
        font.setPointSizeF(font.pointSizeF() - 1.5)
        painter.setPen(style.INK)
        for index, (words, points) in enumerate(self.labels.items()):
            font.setBold(not index)
            painter.setFont(font)
            box = QRectF(painter.fontMetrics().tightBoundingRect(words)).adjusted(-3, -2, 3, 2)
            for place in _places(points):
                box.moveCenter(to_scene.map(place))
                if room.contains(box) and not any(map(box.intersects, taken)):
                    taken.append(box.adjusted(-3, -3, 3, 3))
                    painter.fillRect(box, translucent("#ffffff", 0.8))
                    painter.drawText(
                        box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, words
                    )
                    break


def _places(points: Array) -> Iterator[QPointF]:
    points = points[np.isfinite(points[:, 0])]
    for share in _TRIED if len(points) else ():
        yield QPointF(*points[int(share * len(points))])
