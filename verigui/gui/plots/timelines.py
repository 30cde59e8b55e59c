"""One run against time: a plot for each signal, with its limits and the violations of them."""

import html
from collections.abc import Iterator, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from verigui.gui.plots.base import Plot, dashed, translucent
from verigui.gui.state.overlay import Overlay
from verigui.gui.theme import colours
from verigui.gui.widgets import column, label, scrolling, show_text, tooltip
from verigui.report.figures.run_picture import Curve, Panel
from verigui.report.style import VERDICT_COLOURS
from verigui.report.text import count

KEY = "Orange: limit. Shaded: violation. Dashed: deciding moment."
_MOST_PLOTS = 12
_BETWEEN_PLOTS = 5  # ms
_LEAST_HEIGHT = 92  # pixels


def _key(overlay: Overlay) -> str:
    return f"{overlay.note}. Grey passed, red violated." if overlay.curves else overlay.note or KEY


def series_colour(index: int) -> str:
    return colours().series[index % len(colours().series)]


class Timeline(Plot):
    """One panel. Zooming in on time also fits the other axis to what is left in view."""

    def __init__(self) -> None:
        super().__init__("signal")
        self.panel: Panel | None = None
        self._overlay = Overlay()
        self.plotItem.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("-0.0001") + 12)
        self.plotItem.layout.setContentsMargins(2, 0, 10, 0)
        self.view.setMouseEnabled(x=True, y=False)
        self.view.sigXRangeChanged.connect(self._fit_values)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setToolTip(tooltip(f"{KEY} Hold Ctrl and scroll to zoom."))
        self._span = 0.0, 1.0

    def sizeHint(self) -> QSize:
        return self.minimumSize()

    def draw(self, panel: Panel, span: tuple[float, float], overlay: Overlay) -> None:
        self.panel, self._span, self._overlay = panel, span, overlay
        self.caption = f"{panel.title}. {_key(overlay)}"
        self.restyle()
        self.reset_zoom()

    @property
    def others(self) -> dict[bool, Curve]:
        """The overlaid runs, by whether they passed."""
        quantity = self.panel and self.panel.quantity
        curves = self._overlay.curves.items()
        return {passed: curve for (name, passed), curve in curves if name == quantity}

    def reset_zoom(self) -> None:
        self.view.setXRange(*self._span, padding=0.01)
        self._fit_values()

    def restyle(self) -> None:
        self.plotItem.clear()
        if (panel := self.panel) is None:
            return
        add = self.plotItem.addItem
        if panel.violations:
            every = np.append(panel.curve.values, panel.extent)
            size = np.nanmax(every) - np.nanmin(every)
            low, high = np.nanmin(every) - size, np.nanmax(every) + size
            starts, ends = np.transpose(panel.violations)
            shade = translucent(VERDICT_COLOURS["violated"], 0.3)
            pen = pg.mkPen(None)
            add(pg.BarGraphItem(x0=starts, x1=ends, y0=low, y1=high, brush=shade, pen=pen))
        for passed, curve in sorted(self.others.items(), reverse=True):
            colour = colours().disabled if passed else colours().error
            add(pg.PlotCurveItem(*curve, pen=translucent(colour, 0.45), connect="finite"))
        for time, values in panel.limits:
            add(pg.PlotCurveItem(time, values, pen=series_colour(1), connect="finite"))
            caps = (np.append(each[:1], each[-1:]) for each in (time, values))
            add(pg.ScatterPlotItem(*caps, symbol="|", size=8, pen=None, brush=series_colour(1)))
        for moment in panel.moments:
            add(pg.InfiniteLine(moment, pen=dashed(colours().muted)))
        add(pg.PlotCurveItem(*panel.curve, pen=series_colour(0), antialias=True, connect="finite"))
        if len(panel.curve.time) == 1:
            add(pg.ScatterPlotItem(*panel.curve, size=7, pen=None, brush=series_colour(0)))
        self._write_title()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._theme is not None:
            self._write_title()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            super().wheelEvent(event)
        else:
            event.ignore()  # it scrolls the list of plots

    def _write_title(self) -> None:
        if self.panel is not None:
            room = self.width() - self.plotItem.getAxis("left").width() - 20
            title = self.fontMetrics().elidedText(
                self.panel.title, Qt.TextElideMode.ElideRight, room
            )
            colour = colours().error if self.panel.violations else colours().text
            size = f"{self.font().pointSizeF()}pt"
            self.plotItem.setTitle(html.escape(title), color=colour, size=size, justify="left")
            self.plotItem.titleLabel.setMaximumHeight(18)
            self.plotItem.layout.setRowFixedHeight(0, 18)

    def _fit_values(self) -> None:
        if self.panel is None:
            return
        start, end = self.view.viewRange()[0]
        low, high = self.panel.extent
        for time, values in self.others.values():
            shown = (
                (start <= time) & (time <= end) & self.panel.judged(time) & (abs(values) < 1e100)
            )
            low, high = values[shown].min(initial=low), values[shown].max(initial=high)
        if not self.others and (start > self._span[0] or end < self._span[1]):
            in_view = [
                np.interp(np.clip(time, start, end), time, values)
                for time, values in (self.panel.curve, *self.panel.limits)
                if len(time) and time[0] <= end and time[-1] >= start
            ]
            values = np.concatenate([[], *in_view])
            if len(values := values[np.isfinite(values)]) and (size := np.ptp(values)):
                low, high = values.min() - size / 10, values.max() + size / 10
        self.view.setYRange(low, high, padding=0)


class Timelines(QWidget):
    """Panels one under another, on one time axis. They scroll if they do not fit."""

    def __init__(self, scrolls: bool = True) -> None:
        """On a page that scrolls as a whole, they should not: they then take their full height."""
        super().__init__()
        self._plots: list[Timeline] = []
        self.plots: list[Timeline] = []
        self._stack = column(spacing=0)
        self._note = label(role="muted", wrap=True)
        self._note.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._key = label(KEY, "muted", wrap=True)
        plots = column(self._stack, self._note, spacing=0)
        layout = column(scrolling(plots) if scrolls else plots, self._key, spacing=0)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self._overlay = Overlay()
        self._drawn: tuple[Sequence[Panel], tuple[float, float]] | None = None
        self._steps: Iterator[bool] = iter(())
        self._next = QTimer(self, singleShot=True, interval=_BETWEEN_PLOTS)
        self._next.timeout.connect(self._step)

    @property
    def drawing(self) -> bool:
        return self._next.isActive()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._show_key()

    def show_overlay(self, overlay: Overlay) -> None:
        """Draw other runs behind this one, and behind the next ones that are drawn."""
        is_news, self._overlay = bool(overlay.note or self._overlay.note), overlay
        self._show_key()
        if is_news and self._drawn:
            self.draw(*self._drawn)

    def _show_key(self) -> None:
        self._key.setText(_key(self._overlay))
        has_room = self.height() > 2 * _LEAST_HEIGHT  # the usual key is in the tooltips too
        self._key.setVisible(has_room or bool(self._overlay.note))

    def draw(self, panels: Sequence[Panel], span: tuple[float, float]) -> None:
        """A plot at a time, since all at once would stall the window. The first is drawn now."""
        self.plots, drawn, self._drawn = [], panels[:_MOST_PLOTS], (panels, span)
        for plot in self._plots[len(drawn) :]:
            plot.hide()
        self._steps = self._draw_each(drawn, span)
        self._step()
        left_out = len(panels) - len(drawn)
        note = f"Not drawn: {count(left_out, 'more signal')}." if left_out else ""
        show_text(self._note, note if panels else "Tick a requirement or a signal to plot it.")

    def _step(self) -> None:
        if next(self._steps, False):
            self._next.start()

    def _draw_each(self, panels: Sequence[Panel], span: tuple[float, float]) -> Iterator[bool]:
        for index, panel in enumerate(panels):
            if index == len(self._plots):
                self.add_plot()
                yield True
            plot, is_last = self._plots[index], index == len(panels) - 1
            self.plots.append(plot)
            plot.label_axes("time [s]" if is_last else "", "")
            plot.setMinimumHeight(_LEAST_HEIGHT + self.fontMetrics().height() * is_last)
            plot.draw(panel, span, self._overlay)
            plot.show()
            yield not is_last

    def add_plot(self) -> None:
        """Make a plot, to be kept for whichever panel needs it."""
        plot = Timeline()
        plot.hide()
        plot.view.sigXRangeChanged.connect(self._follow)
        self._plots.append(plot)
        self._stack.addWidget(plot, 1)

    def _follow(self, _: object, span: tuple[float, float]) -> None:
        for plot in self.plots:
            if tuple(plot.view.viewRange()[0]) != tuple(span):
                plot.view.setXRange(*span, padding=0)
