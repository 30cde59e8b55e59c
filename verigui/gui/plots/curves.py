"""The maps of a campaign with one parameter."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from verigui.gui.plots.base import dashed, translucent
from verigui.gui.plots.parameter_plot import (
    P_SAT_TITLE,
    VERDICT_TABLE,
    ParameterPlot,
    margin_title,
    span,
    verdict_bar,
)
from verigui.gui.state.frame import Frame
from verigui.gui.state.pictures import variance_top
from verigui.gui.theme import colours
from verigui.report.text import number
from verigui.verifier.answers.raster import cell_edges
from verigui.verifier.space import Array

_END = 14  # pixels, for the last tick's label where there is no colour bar


def _line(frame: Frame, heights: Array) -> tuple[Array, Array]:
    """A curve over the parameter; a step for each of its values if nothing lies between them."""
    assert frame.plane is not None
    (axis,) = frame.axes
    if axis.discrete or not axis.varies:
        return np.repeat(cell_edges(axis, frame.plane.values[0]), 2)[1:-1], np.repeat(heights, 2)
    return axis.scale(frame.plane.values[0]), heights


class ProbabilityCurve(ParameterPlot):
    """p̂_sat over one parameter with its band, the verdicts as a strip, and runs at 0 and 1."""

    def __init__(self) -> None:
        super().__init__("p_sat", f"{P_SAT_TITLE}, and verdict ({{scope}})", "Probability")
        self.curve, self._lower, self._upper = (pg.PlotCurveItem(antialias=True) for _ in range(3))
        self._band = pg.FillBetweenItem(self._lower, self._upper)
        self._target = pg.InfiniteLine(angle=0)
        self._strip = pg.ImageItem(axisOrder="col-major")
        self.plotItem.getAxis("left").setTicks([[(i / 5, f"{i / 5:g}") for i in range(6)]])
        self._strip.setLookupTable(VERDICT_TABLE)
        for item in (self._band, self.curve, self._target, self._strip):
            self.view.addItem(item)
        self.plotItem.layout.addItem(verdict_bar(), 2, 3)

    def _frame_axes(self, frame: Frame) -> QRectF:
        (axis,) = frame.axes
        start, length = span(axis)
        percent = frame.snapshot.settings.verdict.confidence * 100
        self.label_axes(axis.label, f"estimate and {percent:g} % bounds")
        return QRectF(start, -0.12, length, 1.17)

    def _draw_plane(self, frame: Frame) -> None:
        theme, plane = colours(), frame.plane
        self._target.setValue(frame.target)
        self._target.setPen(dashed(theme.text))
        for item in (self._band, self.curve, self._strip):
            item.setVisible(plane is not None)
        if plane is not None:
            self.curve.setData(
                *_line(frame, plane.p_sat), pen=pg.mkPen(theme.accent, width=2), connect="finite"
            )
            # Outside the envelope the band has no width, since a fill cannot have gaps.
            self._lower.setData(*_line(frame, np.nan_to_num(plane.p_sat_lower)))
            self._upper.setData(*_line(frame, np.nan_to_num(plane.p_sat_upper)))
            self._band.setBrush(translucent(theme.accent, 0.25))
            ((left, right),) = plane.raster.extents
            strip, area = frame.pictures["verdict"].pixels, (left, -0.12, right - left, 0.07)
            self._strip.setImage(strip[:, None], autoLevels=False, rect=area)

    def _run_positions(self, frame: Frame) -> Array:
        return np.column_stack([frame.positions, frame.holds])


class VarianceCurve(ParameterPlot):
    """CDF variance over one parameter, with the runs along its foot."""

    def __init__(self) -> None:
        super().__init__("cdf_variance", "CDF variance", "CDF variance")
        self.curve = pg.PlotCurveItem(antialias=True)
        self.view.addItem(self.curve)
        self.plotItem.layout.setContentsMargins(2, 2, _END, 2)

    def _frame_axes(self, frame: Frame) -> QRectF:
        (axis,) = frame.axes
        start, length = span(axis)
        self.label_axes(axis.label, "variance of the estimate")
        top = variance_top(frame.plane) if frame.plane else 0.25
        return QRectF(start, -0.04 * top, length, 1.08 * top)

    def _draw_plane(self, frame: Frame) -> None:
        self.curve.setVisible(frame.plane is not None)
        if frame.plane is not None:
            pen = pg.mkPen(colours().series[1], width=2)
            self.curve.setData(*_line(frame, frame.plane.cdf_variance), pen=pen, connect="finite")

    def _run_positions(self, frame: Frame) -> Array:
        return frame.positions * (1, 0)


class MarginCurve(ParameterPlot):
    """The predicted median of a quantity over one parameter, with its limit and the runs."""

    def __init__(self) -> None:
        super().__init__("margin", "Margin", "Margin")
        self.curve, self._limit = pg.PlotCurveItem(antialias=True), pg.InfiniteLine(angle=0)
        self._label = pg.InfLineLabel(self._limit, position=0.15)
        for item in (self.curve, self._limit):
            self.view.addItem(item)
        self.plotItem.layout.setContentsMargins(2, 2, _END, 2)

    def _plain_title(self, frame: Frame) -> str:
        return margin_title(frame)

    def _frame_axes(self, frame: Frame) -> QRectF:
        (axis,), scale = frame.axes, frame.scale
        assert scale is not None
        (start, length), height = span(axis), scale.high - scale.low
        self.label_axes(axis.label, "predicted median, and runs")
        return QRectF(start, scale.low - 0.15 * height, length, 1.3 * height)

    def _draw_plane(self, frame: Frame) -> None:
        theme, scale = colours(), frame.scale
        assert scale is not None
        assert frame.plane is not None
        assert frame.plane.median is not None
        heights = _line(frame, scale.quantity.values_at(frame.plane.median))
        self.curve.setData(*heights, pen=pg.mkPen(theme.accent, width=2), connect="finite")
        self._limit.setValue(scale.limit)
        self._limit.setPen(pg.mkPen(theme.text, width=2))
        self._label.setFormat(f"{'what if' if frame.what_if else 'limit'} {number(scale.limit, 6)}")
        self._label.setColor(theme.text)

    def _run_positions(self, frame: Frame) -> Array:
        """Runs that the fit has no value for, such as an audit's, are out of sight."""
        fit, scale = frame.snapshot.fit, frame.scale
        assert fit.surrogate is not None
        assert scale is not None
        own = frame.snapshot.runs
        margins = np.full(len(frame.runs), np.nan)
        fitted = [index for index, run in enumerate(own) if run.number in fit.runs]
        margins[fitted] = fit.surrogate.margins.least(scale.quantity.columns)
        far = scale.high + 10 * (scale.high - scale.low)
        heights = np.nan_to_num(scale.quantity.values_at(margins), nan=far, posinf=far, neginf=far)
        return np.column_stack([frame.positions, heights.clip(2 * scale.low - far, far)])
