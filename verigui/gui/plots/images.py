"""The maps over two parameters."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor

from verigui.gui.plots.base import dashed
from verigui.gui.plots.colour_bar import ColourBar
from verigui.gui.plots.parameter_plot import (
    P_SAT_TITLE,
    ParameterPlot,
    round_up,
    verdict_bar,
)
from verigui.gui.state.frame import Frame
from verigui.report import style
from verigui.verifier.answers.views import Plane
from verigui.verifier.space import Array


class ImageMap(ParameterPlot):
    """One field of a plane as an image, with the contour where p̂_sat meets the target."""

    def __init__(
        self,
        name: str,
        title: str,
        field: Callable[[Plane], tuple[np.ndarray, float]],
        bar: ColourBar,
        dot_scale: float = 1.0,
    ) -> None:
        """`field` gives the values to draw, and the value that takes the last shade."""
        super().__init__(name, title, dot_scale)
        self._field = field
        self.image = pg.ImageItem(axisOrder="col-major")
        self.image.setLookupTable(bar.lookup_table())
        self.view.addItem(self.image)
        # Black dashes on white show on any colour. Thin pens draw ten times faster than wide ones.
        pens = pg.mkPen("w"), dashed("k")
        self._contours = [pg.PlotCurveItem(pen=pen, antialias=True) for pen in pens]
        for contour in self._contours:
            contour.setZValue(11)
            self.view.addItem(contour)
        self._bar = bar
        self.plotItem.layout.addItem(self._bar, 2, 3)

    def _frame_axes(self, frame: Frame) -> QRectF:
        across, up = (frame.snapshot.space.axes[i] for i in frame.viewpoint.axes)
        self.label_axes(across.label, up.label)
        width, height = across.high - across.low, up.high - up.low
        box = QRectF(across.low, up.low, width, height)
        return box.adjusted(-width / 80, -height / 80, width / 80, height / 80)

    def _draw_plane(self, frame: Frame) -> None:
        self.image.setVisible(frame.plane is not None)
        for contour in self._contours:
            contour.setData(*frame.contour.T, connect="finite")
        if frame.plane is not None:
            values, top = self._field(frame.plane)
            (left, right), (low, high) = frame.plane.extents
            area = left, low, right - left, high - low
            self.image.setImage(self._bar.heights(values, top), levels=(0, 1), rect=area)
            self._bar.set_top(top)

    def _run_positions(self, frame: Frame) -> Array:
        return frame.snapshot.points[:, list(frame.viewpoint.axes)]


def image_maps() -> list[ParameterPlot]:
    """The maps of p̂_sat, CDF variance and verdict."""

    def scale(name: str) -> list[QColor]:
        return pg.colormap.get(name).getLookupTable(nPts=256, mode="qcolor")

    def variance(plane: Plane) -> tuple[Array, float]:
        return plane.cdf_variance, round_up(plane.cdf_variance.max())

    return [
        ImageMap(
            "p_sat", P_SAT_TITLE, lambda plane: (plane.p_sat, 1), ColourBar(scale(style.P_SAT_MAP))
        ),
        ImageMap(
            "cdf_variance",
            "CDF variance",
            variance,
            ColourBar(scale(style.VARIANCE_MAP), power=2),
            0.45,
        ),
        ImageMap(
            "verdict",
            "Verdict (pointwise)",
            lambda plane: (plane.verdicts, 2),
            verdict_bar(),
            0.6,
        ),
    ]
