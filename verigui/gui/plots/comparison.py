"""The paper's three plots of a comparison of sampling strategies."""

import pyqtgraph as pg
from PySide6.QtCore import Qt

from verigui.campaign.comparison import Comparison
from verigui.gui.plots.base import Plot, translucent
from verigui.gui.plots.timelines import series_colour
from verigui.gui.theme import colours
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
        self.legend = pg.LegendItem(colCount=3, verSpacing=-6, horSpacing=4)
        self.legend.setFixedHeight(48)
        self.plotItem.layout.addItem(self.legend, 4, 0, 1, 2)

    def draw(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self.caption = f"{comparison.name}: {comparison.starts} starts."
        self.restyle()

    def restyle(self) -> None:
        self.plotItem.clear()
        self.legend.clear()
        self.legend.setLabelTextColor(colours().text)
        if self._comparison is not None:
            self._draw_curves(self._comparison)

    def _draw_curves(self, comparison: Comparison) -> None:
        raise NotImplementedError

    def _curve(self, strategy: str, runs: Array, values: Array, dotted: bool = False) -> None:
        colour, symbol = _look(strategy)
        curve = self.plotItem.plot(
            runs,
            values,
            pen=pg.mkPen(colour, style=Qt.PenStyle.DotLine if dotted else Qt.PenStyle.SolidLine),
            antialias=True,
            symbol=symbol,
            symbolSize=6,
            symbolBrush=colour,
            symbolPen=None,
        )
        if not dotted:
            self.legend.addItem(curve, strategy)


class ErrorPlot(ComparisonPlot):
    def __init__(self) -> None:
        super().__init__("comparison_error", "Error of the map, ±0.5σ", "mean absolute error")

    def _draw_curves(self, comparison: Comparison) -> None:
        for strategy in comparison.errors:
            errors = comparison.error(strategy)
            mean, band = errors.mean(axis=0), 0.5 * errors.std(axis=0)
            edges = (pg.PlotCurveItem(comparison.runs, mean + side * band) for side in (-1, 1))
            shade = translucent(_look(strategy)[0], 0.15)
            self.plotItem.addItem(pg.FillBetweenItem(*edges, brush=shade))
            self._curve(strategy, comparison.runs, mean)


class WinsPlot(ComparisonPlot):
    def __init__(self) -> None:
        super().__init__("comparison_wins", "Won or tied by cdf-variance", "% of starts")

    def _draw_curves(self, comparison: Comparison) -> None:
        self.view.setYRange(0, 100)
        for baseline in comparison.errors:
            if baseline != comparison.reference:
                self._curve(baseline, comparison.runs, 100 * comparison.won_or_tied(baseline))


class RemovedPlot(ComparisonPlot):
    def __init__(self) -> None:
        title = "Top 5 % of CDF variance (dotted: 10 %)"
        super().__init__("comparison_removed", title, "% of error removed with it")

    def _draw_curves(self, comparison: Comparison) -> None:
        for strategy in comparison.errors:
            for dotted, fall in enumerate(comparison.error_removed(strategy).T):
                self._curve(strategy, comparison.runs, 100 * fall, bool(dotted))
