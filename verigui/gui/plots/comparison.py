"""The paper's three plots of a comparison of sampling strategies."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import Qt

from verigui.campaign.comparison import Comparison
from verigui.gui.plots.base import Plot, translucent
from verigui.gui.plots.timelines import series_colour
from verigui.verifier.method import STRATEGIES
from verigui.verifier.space import Array

_SYMBOLS = ("star", "o", "s", "t1", "d")


def _look(strategy: str) -> tuple[str, str]:
    index = list(STRATEGIES).index(strategy)
    return series_colour(index), _SYMBOLS[index % len(_SYMBOLS)]


class ComparisonPlot(Plot):
    """A curve against runs for each strategy."""

    _comparison: Comparison | None = None

    def __init__(self, name: str, title: str, quantity: str) -> None:
        super().__init__(name, title)
        self.label_axes("runs", quantity)

    def draw(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self.caption = f"{comparison.name}: {comparison.starts} starts."
        self.restyle()

    def restyle(self) -> None:
        self.plotItem.clear()
        if self._comparison is not None:
            self._draw_curves(self._comparison)

    def _draw_curves(self, comparison: Comparison) -> None:
        raise NotImplementedError

    def _curve(self, strategy: str, runs: Array, values: Array, **pen: Any) -> None:
        colour, symbol = _look(strategy)
        self.plotItem.plot(
            runs,
            values,
            name=strategy,
            pen=pg.mkPen(colour, **pen),
            antialias=True,
            symbol=symbol,
            symbolSize=6,
            symbolBrush=colour,
            symbolPen=None,
        )


class ErrorPlot(ComparisonPlot):
    def __init__(self) -> None:
        super().__init__("comparison_error", "Error of the map, ±0.5σ", "mean absolute error")
        self._legend = self.plotItem.addLegend(offset=(-1, 1), verSpacing=-4)

    def _draw_curves(self, comparison: Comparison) -> None:
        self._legend.setLabelTextColor(self.palette().text().color())
        for strategy in comparison.errors:
            errors = comparison.error(strategy)
            mean, band = errors.mean(axis=0), 0.5 * errors.std(axis=0)
            edges = (pg.PlotCurveItem(comparison.runs, mean + side * band) for side in (-1, 1))
            shade = translucent(_look(strategy)[0], 0.15)
            self.plotItem.addItem(pg.FillBetweenItem(*edges, brush=shade))
            self._curve(strategy, comparison.runs, mean)


class WinsPlot(ComparisonPlot):
    def __init__(self) -> None:
        super().__init__("comparison_wins", "Starts won or tied against each", "")

    def _draw_curves(self, comparison: Comparison) -> None:
        self.label_axes("runs", f"% of starts, for {comparison.reference}")
        self.view.setYRange(0, 100)
        for rival in comparison.errors:
            if rival != comparison.reference:
                self._curve(rival, comparison.runs, 100 * comparison.won_or_tied(rival))


class RemovedPlot(ComparisonPlot):
    def __init__(self) -> None:
        title = "Error removed with the top CDF variance"
        super().__init__("comparison_removed", title, "% removed: top 5 % solid, 10 % dotted")

    def _draw_curves(self, comparison: Comparison) -> None:
        styles = Qt.PenStyle.SolidLine, Qt.PenStyle.DotLine
        for strategy in comparison.errors:
            for fall, style in zip(comparison.error_removed(strategy).T, styles, strict=True):
                self._curve(strategy, comparison.runs, 100 * fall, style=style)
