"""The maps over two parameters."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from verigui.gui.plots.base import dashed
from verigui.gui.plots.colour_bar import ColourBar, NameKey, lookup_table
from verigui.gui.plots.contours import Contours
from verigui.gui.plots.parameter_plot import (
    MARGIN,
    P_SAT_TITLE,
    VERDICT_TABLE,
    ParameterPlot,
    margin_title,
    span,
    verdict_bar,
)
from verigui.gui.state.frame import Frame
from verigui.gui.state.pictures import SHADES, VARIANCE_POWER, Picture, variance_top
from verigui.report import style
from verigui.report.figures.shading import NO_VALUE_COLOURS, round_levels
from verigui.report.text import number
from verigui.verifier.space import Array


class ImageMap(ParameterPlot):
    """The frame's picture of the same `name`, with the contour where p̂_sat meets the target."""

    def __init__(
        self, name: str, title: str, short_title: str, bar: pg.GraphicsWidget, dot_scale: float
    ) -> None:
        super().__init__(name, title, short_title, dot_scale)
        self.image = pg.ImageItem(axisOrder="col-major")
        self.view.addItem(self.image)
        # Black dashes on white show on any colour. Thin pens draw ten times faster than wide ones.
        pens = pg.mkPen("w"), dashed("k")
        self._at_target = [pg.PlotCurveItem(pen=pen, antialias=True) for pen in pens]
        for contour in self._at_target:
            contour.setZValue(11)
            self.view.addItem(contour)
        self._bar = bar
        self.plotItem.layout.addItem(bar, 2, 3)

    def _frame_axes(self, frame: Frame) -> QRectF:
        across, up = frame.axes
        self.label_axes(across.label, up.label)
        (left, width), (low, height) = span(across, MARGIN), span(up, MARGIN)
        return QRectF(left, low, width, height)

    def _draw_plane(self, frame: Frame) -> None:
        picture = frame.pictures.get(self.name)
        for item in (self.image, self._bar):
            item.setVisible(picture is not None)
        for contour in self._at_target:
            contour.setData(*frame.contour.T, connect="finite")
        if frame.plane and picture:
            (left, right), (low, high) = frame.plane.raster.extents
            area, table = (left, low, right - left, high - low), self._colours(frame, picture)
            self.image.setImage(picture.pixels, autoLevels=False, lut=table, rect=area)

    def _colours(self, frame: Frame, picture: Picture) -> np.ndarray:
        """Bring the bar up to date, and return the picture's table of colours."""
        raise NotImplementedError

    def _run_positions(self, frame: Frame) -> Array:
        return frame.positions


def _shades_of(name: str) -> np.ndarray:
    return np.asarray(pg.colormap.get(name).getLookupTable(nPts=SHADES, alpha=False))


class ProbabilityMap(ImageMap):
    def __init__(self) -> None:
        super().__init__("p_sat", P_SAT_TITLE, "Probability", ColourBar(), 1.0)
        self._shades = _shades_of(style.P_SAT_MAP)
        self._bar.set_scale(self._shades, [(0, "0"), (0.5, "0.5"), (1, "1")])

    def _colours(self, frame: Frame, picture: Picture) -> np.ndarray:
        return lookup_table(self._shades)


class VarianceMap(ImageMap):
    def __init__(self) -> None:
        super().__init__("cdf_variance", "CDF variance", "CDF variance", ColourBar(), 0.45)
        self._shades = _shades_of(style.VARIANCE_MAP)

    def _colours(self, frame: Frame, picture: Picture) -> np.ndarray:
        assert frame.plane is not None
        top = variance_top(frame.plane)
        ticks = [(share, f"{share**VARIANCE_POWER * top:.3g}") for share in (0, 0.5, 1)]
        self._bar.set_scale(self._shades, ticks)
        return lookup_table(self._shades)


class LimitingMap(ImageMap):
    """The requirement that is least likely to hold, wherever the verdict is not "verified"."""

    def __init__(self) -> None:
        super().__init__(
            "limiting", "Limiting requirement", "Limiting requirement", NameKey(), 0.45
        )

    def _colours(self, frame: Frame, picture: Picture) -> np.ndarray:
        self._bar.set_entries(picture.entries)
        return lookup_table([colour for _, colour in picture.entries])


class VerdictMap(ImageMap):
    def __init__(self) -> None:
        super().__init__("verdict", "Verdict ({scope})", "Verdict", verdict_bar(), 0.6)

    def _colours(self, frame: Frame, picture: Picture) -> np.ndarray:
        return VERDICT_TABLE


class MarginMap(ImageMap):
    """The predicted median of a quantity in its own units, with contours and its limit."""

    def __init__(self) -> None:
        super().__init__("margin", "Margin", "Margin", ColourBar(), 1.0)
        self.contours = Contours()
        self.contours.setZValue(12)
        self.view.addItem(self.contours, ignoreBounds=True)
        for contour in self._at_target:  # it is about all the requirements, and would mislead
            contour.hide()

    def _plain_title(self, frame: Frame) -> str:
        return margin_title(frame)

    def _draw_plane(self, frame: Frame) -> None:
        self.contours.setVisible(self.name in frame.pictures)
        super()._draw_plane(frame)

    def _colours(self, frame: Frame, picture: Picture) -> np.ndarray:
        scale = frame.scale
        assert scale is not None
        word = "what if" if frame.what_if else "limit"
        self.contours.set_lines(picture.lines, scale.limit, word)
        shades, width = scale.colours(SHADES), scale.high - scale.low
        values = scale.limit, *round_levels(scale.low, scale.high)
        ticks = [((value - scale.low) / width, number(value, 5)) for value in values]
        self._bar.set_scale(shades, ticks, has_limit=True)
        table = lookup_table(shades)
        table[SHADES : SHADES + 2] = lookup_table(list(NO_VALUE_COLOURS.values()))[:2]
        return table


def image_maps() -> list[ParameterPlot]:
    """In the order in which they stand."""
    return [MarginMap(), ProbabilityMap(), VarianceMap(), LimitingMap(), VerdictMap()]
