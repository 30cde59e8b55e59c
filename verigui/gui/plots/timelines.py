"""Signals, and the robustness of clauses, against time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg

from verigui.gui.plots.base import Plot, dashed
from verigui.gui.theme import colours
from verigui.verifier.space import Array
from verigui_stl.errors import shortened

_MOST_SAMPLES = 2000  # that are all drawn


class Series(NamedTuple):
    name: str
    time: Array
    values: Array


def series_colour(index: int) -> str:
    return colours().series[index % len(colours().series)]


class Timeline(Plot):
    """Curves against time, with a line at the deciding moment."""

    def __init__(self, name: str, *, zero_line: bool = False) -> None:
        super().__init__(name)
        self.plotItem.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("-0e+00") + 26)
        self.plotItem.layout.setContentsMargins(2, 6, 10, 2)
        self.view.setMouseEnabled(x=True, y=False)
        self.curves: list[pg.PlotDataItem] = []
        self.series: Sequence[Series] = ()
        self.moment = pg.InfiniteLine()
        self._zero = pg.InfiniteLine(pos=0, angle=0)
        self._zero.setVisible(zero_line)
        self.view.addItem(self._zero)
        self.view.addItem(self.moment, ignoreBounds=True)

    def draw(self, series: Sequence[Series], deciding_time: float | None) -> None:
        self.series = series
        self.moment.setVisible(deciding_time is not None)
        self.moment.setValue(deciding_time or 0)
        self.caption = "; ".join(shortened(each.name) for each in series)
        self.restyle()
        self.view.enableAutoRange(y=True)

    def show_span(self, start: float, end: float) -> None:
        self.view.setXRange(start, end, padding=0.02)

    def restyle(self) -> None:
        self.moment.setPen(dashed(colours().error))
        self._zero.setPen(colours().disabled)
        for curve in self.curves:
            self.plotItem.removeItem(curve)
        self.curves = [self._plot(s, series_colour(i)) for i, s in enumerate(self.series)]

    def _plot(self, series: Series, colour: str) -> pg.PlotDataItem:
        values = _finite(series.values)
        look: dict[str, Any] = {"pen": colour, "antialias": True, "connect": "finite"}
        if len(values) == 1:  # a bounded operator that spans the trace has one value
            look |= {"symbol": "o", "symbolSize": 7, "symbolBrush": colour, "symbolPen": None}
        # A limit on the range, like downsampling, rebuilds the curve whenever the view changes.
        curve = self.plotItem.plot(series.time, values, dynamicRangeLimit=None, **look)
        if len(values) > _MOST_SAMPLES:
            curve.setDownsampling(auto=True, method="peak")
        return curve


def _finite(values: Array) -> Array:
    """Draw ±∞ just beyond the finite values, and keep those within what Qt can scale."""
    edge = 1.2 * min(np.abs(values[np.isfinite(values)]).max(initial=0) or 1, 1e100)
    return np.clip(values, -edge, edge)
