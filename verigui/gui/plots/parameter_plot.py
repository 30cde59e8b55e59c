"""What the maps share: the runs drawn on them, cross-hairs, and clicks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent
from PySide6.QtWidgets import QMenu

from verigui.gui.plots.base import Plot, dashed
from verigui.gui.plots.colour_bar import ColourBar
from verigui.gui.plots.markers import MARKERS, MarkerLayer
from verigui.gui.state.frame import Frame
from verigui.report.figures.marks import DISTANT
from verigui.report.style import VERDICT_COLOURS
from verigui.verifier.answers.views import VERDICTS
from verigui.verifier.space import Array

_DOTS = ("passed", "violated")
_CLICK_RADIUS = 6  # pixels
P_SAT_TITLE = "Probability of satisfaction, p̂<sub>sat</sub>"


def verdict_bar() -> ColourBar:
    return ColourBar([QColor(VERDICT_COLOURS[verdict]) for verdict in VERDICTS], VERDICTS)


def round_up(value: float) -> float:
    """The next of a few round numbers, so that a scale does not flicker at every refit."""
    tops = [1e-4, 2e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1]
    return next((top for top in tops if value <= top), 0.25)


class ParameterPlot(Plot):
    """Draws the runs, and tells where the mouse is. A place has a value for each axis shown."""

    hovered = Signal(object)
    place_clicked = Signal(object)
    run_clicked = Signal(object)
    menu_opened = Signal(QMenu, object)
    zoom_reset = Signal()

    def __init__(self, name: str, title: str, dot_scale: float = 1.0) -> None:
        """A `dot_scale` below 1 shrinks the runs' markers, and leaves out those off the slice."""
        super().__init__(name, title)
        self._frame: Frame | None = None
        self._bounds = QRectF(0, 0, 1, 1)
        self._pressed_at = QPoint()
        self._markers = {
            kind: MarkerLayer(**marker.style(dot_scale if kind in _DOTS else 1))
            for kind, marker in MARKERS.items()
            if dot_scale == 1 or not kind.startswith(DISTANT)
        }
        self._hairs = [pg.InfiniteLine(angle=angle, pen=dashed("#a0a8b4")) for angle in (90, 0)]
        for item in (*self._hairs, *self._markers.values()):
            item.setZValue(10)
            self.view.addItem(item, ignoreBounds=True)
        self._last_marks: dict[str, Array] = {}
        self.view.disableAutoRange()
        self.show_cursor(None)

    def blank(self) -> None:
        """Show nothing until the next frame, rather than another campaign's map."""
        self.plotItem.hide()

    def draw(self, frame: Frame) -> None:
        last, self._frame = self._frame, frame
        self.plotItem.show()
        bounds = self._frame_axes(frame)
        if last is None or bounds != self._bounds:
            self._bounds = bounds
            self.view.setLimits(
                xMin=bounds.left(), xMax=bounds.right(), yMin=bounds.top(), yMax=bounds.bottom()
            )
            self.reset_zoom()
        if last is None or frame.plane is not last.plane:
            self._draw_plane(frame)
        positions = self._run_positions(frame)
        for kind in frame.marks.keys() & self._markers.keys():
            self._mark(kind, positions[frame.marks[kind]])

    def show_cursor(self, place: Sequence[float] | None) -> None:
        """Draw cross-hairs at the place that the mouse points at, on this plot or a linked one."""
        for index, hair in enumerate(self._hairs):
            hair.setVisible(place is not None and index < len(place))
            if place is not None and index < len(place):
                hair.setValue(place[index])

    def show_runs(self, shown: bool) -> None:
        for kind, markers in self._markers.items():
            markers.setVisible(shown or kind == "picked")

    def show_pick(self, place: Sequence[float] | None) -> None:
        position = [] if place is None else [[*place, self._bounds.center().y()][:2]]
        self._mark("picked", np.reshape(position, (-1, 2)))

    def reset_zoom(self) -> None:
        self.view.setRange(self._bounds, padding=0)
        self.settle()
        self.zoom_reset.emit()

    def save(self, path: Path) -> None:
        self.hovered.emit(None)  # no cross-hairs
        super().save(path)

    def restyle(self) -> None:
        if self._frame is not None:
            self._draw_plane(self._frame)

    def _mark(self, kind: str, positions: Array) -> None:
        if not np.array_equal(positions, self._last_marks.get(kind, [])):
            self._last_marks[kind] = positions
            self._markers[kind].setData(x=positions[:, 0], y=positions[:, 1])

    def _frame_axes(self, frame: Frame) -> QRectF:
        """Label the axes, and return the ranges that they span."""
        raise NotImplementedError

    def _draw_plane(self, frame: Frame) -> None:
        raise NotImplementedError

    def _run_positions(self, frame: Frame) -> Array:
        """Where each run is drawn, (n, 2)."""
        raise NotImplementedError

    def _place_at(self, pixel: QPoint) -> tuple[float, ...] | None:
        scene_point = self.mapToScene(pixel)
        if self._frame is None or not self.view.sceneBoundingRect().contains(scene_point):
            return None
        point = self.view.mapSceneToView(scene_point)
        axes = [self._frame.snapshot.space.axes[i] for i in self._frame.viewpoint.axes]
        pairs = zip(axes, (point.x(), point.y()), strict=False)
        return tuple(float(axis.values[np.abs(axis.values - x).argmin()]) for axis, x in pairs)

    def _run_at(self, frame: Frame, pixel: QPointF) -> int | None:
        point = self.view.mapSceneToView(pixel)
        offsets = (self._run_positions(frame) - (point.x(), point.y())) / self.view.viewPixelSize()
        shown = [kind for kind, layer in self._markers.items() if layer.isVisible()]
        drawn = [indices for kind, indices in frame.marks.items() if kind in shown]
        is_drawn = np.isin(np.arange(len(offsets)), np.concatenate([[], *drawn]))
        distances = np.where(is_drawn, np.hypot(*offsets.T), np.inf)
        if distances.min(initial=np.inf) > _CLICK_RADIUS:
            return None
        # Of repeats at one point, the newest.
        return int(np.flatnonzero(distances == distances.min())[-1])

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        self.hovered.emit(self._place_at(event.position().toPoint()))

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = event.position().toPoint()
        if event.button() != Qt.MouseButton.RightButton:  # that one opens the menu
            super().mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        pixel = event.position().toPoint()
        dragged = (pixel - self._pressed_at).manhattanLength() > 4
        place = self._place_at(pixel)
        if event.button() != Qt.MouseButton.LeftButton or dragged or not (place and self._frame):
            return
        index = self._run_at(self._frame, self.mapToScene(pixel))
        if index is None:
            self.place_clicked.emit(place)
        else:
            self.run_clicked.emit(self._frame.snapshot.runs[index])

    def extend_menu(self, menu: QMenu, event: QContextMenuEvent) -> None:
        if place := self._place_at(event.pos()):
            self.menu_opened.emit(menu, place)
