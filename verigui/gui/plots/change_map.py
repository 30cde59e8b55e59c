"""The map of what was gained and lost between two campaigns."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from verigui.campaign.diff import CHANGES
from verigui.gui.plots.colour_bar import NameKey, lookup_table
from verigui.gui.plots.parameter_plot import MARGIN, ParameterPlot, span
from verigui.gui.state.frame import Frame
from verigui.report.diff_text import CHANGE_LABELS
from verigui.report.style import CHANGE_COLOURS
from verigui.verifier.space import Array


class ChangePlot(ParameterPlot):
    """Over one parameter it is a strip."""

    def __init__(self) -> None:
        super().__init__("changes", "Change of the verdict", "Change")
        key = NameKey(max(map(self.fontMetrics().horizontalAdvance, CHANGE_LABELS.values())))
        key.set_entries([(CHANGE_LABELS[name], CHANGE_COLOURS[name]) for name in CHANGES])
        self.image = pg.ImageItem(axisOrder="col-major")
        # The part that is not shared comes after these, and so is blank.
        self.image.setLookupTable(lookup_table([CHANGE_COLOURS[name] for name in CHANGES]))
        self.view.addItem(self.image)
        self.plotItem.layout.addItem(key, 2, 3)

    def _frame_axes(self, frame: Frame) -> QRectF:
        across, *up = frame.axes
        self.label_axes(across.label, up[0].label if up else "")
        self.plotItem.showAxis("left", bool(up))
        (left, width), (low, height) = span(across, MARGIN), span(up[0]) if up else (0, 1)
        return QRectF(left, low, width, height)

    def _draw_plane(self, frame: Frame) -> None:
        assert frame.plane is not None
        pixels = frame.pictures[self.name].pixels
        (left, right), (low, high) = [*frame.plane.raster.extents, (0, 1)][:2]
        area = left, low, right - left, high - low
        self.image.setImage(pixels.reshape(len(pixels), -1), autoLevels=False, rect=area)

    def _run_positions(self, frame: Frame) -> Array:
        return np.empty((0, 2))
