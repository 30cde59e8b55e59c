"""The markers of runs. Shape tells them apart, so that colour is never needed."""

from dataclasses import dataclass
from typing import Any

import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import renderSymbol
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPixmap

from verigui.gui.plots.base import translucent
from verigui.report.style import RUN_COLOURS

_INK, _PAPER, _AUDIT = "#10151b", "#ffffff", "#a0208c"


@dataclass(frozen=True)
class Marker:
    symbol: str
    size: float
    fill: str | None
    outline: str
    alpha: float = 1.0
    width: float = 0.8

    def style(self, scale: float = 1.0) -> dict[str, Any]:
        """As pyqtgraph's keywords."""
        return {
            "symbol": self.symbol,
            "size": self.size * scale,
            "pen": pg.mkPen(translucent(self.outline, self.alpha), width=self.width * scale),
            "brush": pg.mkBrush(self.fill and translucent(self.fill, self.alpha)),
        }

    def pixmap(self) -> QPixmap:
        """The marker for a legend."""
        return QPixmap.fromImage(renderSymbol(**{**self.style(), "size": 10}, dpr=2))


class MarkerLayer(pg.ScatterPlotItem):
    """Markers of one kind, on a plot whose range does not depend on them."""

    def updateSpots(self, dataSet: Any = None) -> None:
        """All look alike, so the picture of the first will do. pyqtgraph would look up each."""
        spots = self.data if dataSet is None else dataSet
        super().updateSpots(spots[:1])
        spots["sourceRect"] = spots["sourceRect"][:1]

    def paint(self, painter: QPainter, *options: object) -> None:
        if len(self.data):
            super().paint(painter, *options)

    def boundingRect(self) -> QRectF:
        """The whole view: working out the true extent costs as much as drawing."""
        return self.viewRect() or QRectF()


MARKERS = {  # from the bottom layer to the top
    "distant failed": Marker("t1", 4, RUN_COLOURS["failed"], _PAPER, 0.4),
    "distant passed": Marker("o", 3, RUN_COLOURS["passed"], _INK, 0.4),
    "distant violated": Marker("s", 3, RUN_COLOURS["violated"], _PAPER, 0.4),
    "passed": Marker("o", 5, RUN_COLOURS["passed"], _INK),
    "violated": Marker("s", 4.5, RUN_COLOURS["violated"], "#c8ced6"),
    "audit passed": Marker("d", 6, _PAPER, _AUDIT),
    "expected violation": Marker("d", 6, _INK, _PAPER),
    "audit violated": Marker("d", 10, _AUDIT, _PAPER),
    "tried passed": Marker("star", 13, _PAPER, _INK),
    "tried violated": Marker("star", 13, _INK, _PAPER),
    "failed": Marker("t1", 9, RUN_COLOURS["failed"], _PAPER),
    "newest": Marker("o", 11, None, RUN_COLOURS["newest"], width=1.6),
    "not violated": Marker("x", 13, _AUDIT, _PAPER),
    "refuted": Marker("x", 15, RUN_COLOURS["failed"], _PAPER),
    "picked": Marker("+", 15, _PAPER, _INK, width=1),
}
