"""What the maps share: the runs drawn on them, cross-hairs, and clicks."""

import html
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QFocusEvent,
    QFontMetrics,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QResizeEvent,
)
from PySide6.QtWidgets import QMenu

from verigui.gui.plots.base import Plot, dashed
from verigui.gui.plots.colour_bar import ClassBar, lookup_table
from verigui.gui.plots.markers import MARKERS, MarkerLayer
from verigui.gui.state.frame import Frame
from verigui.gui.theme import colours
from verigui.report.figures.marks import DISTANT
from verigui.report.style import VERDICT_COLOURS
from verigui.verifier.answers.views import VERDICTS
from verigui.verifier.space import Array, Axis

_DOTS = ("passed", "violated", "audit passed", "expected violation")
_NEVER_HIDDEN = ("picked", "refuted", "not violated")
_SCOPES = {"point": "pointwise", "region": "whole region"}
MARGIN = 1 / 80  # of an axis, so that the runs and the ticks on its ends are seen whole
_CLICK_RADIUS, _BESIDE_TITLE = 5, 24  # pixels
_Key = Qt.Key
_ARROWS = {
    _Key.Key_Left: (-1, 0),
    _Key.Key_Right: (1, 0),
    _Key.Key_Down: (0, -1),
    _Key.Key_Up: (0, 1),
}
_ZOOMS = {_Key.Key_Plus: 0.8, _Key.Key_Equal: 0.8, _Key.Key_Minus: 1.25}
KEYS = "Arrow keys move the + (faster with Shift), Enter shows the nearest run, + and − zoom."
VERDICT_TABLE = lookup_table([VERDICT_COLOURS[verdict] for verdict in VERDICTS])
P_SAT_TITLE = "Probability of satisfaction, p̂<sub>sat</sub>"


def verdict_bar() -> ClassBar:
    return ClassBar([(verdict, VERDICT_COLOURS[verdict]) for verdict in VERDICTS])


def margin_title(frame: Frame) -> str:
    if frame.scale is None:
        return "Margin"
    quantity, is_named = frame.scale.quantity, len(frame.snapshot.requirements) > 1
    return f"{quantity.requirement}: {quantity.label}" if is_named else quantity.label


def waiting_text(has_failed: bool) -> str:
    return "This map could not be computed." if has_failed else "Computing the map…"


def span(axis: Axis, margin: float = 0.0) -> tuple[float, float]:
    """Where an axis starts on a plot, and its length. A discrete one has room for its end cells."""
    places = axis.scale(axis.values)
    if len(places) == 1:
        return places[0] - 0.5, 1.0
    before = after = margin * (places[-1] - places[0])
    if axis.discrete:
        before, after = np.maximum(np.diff(places)[[0, -1]] / 2, before)
    return places[0] - before, places[-1] + after - places[0] + before


class ParameterPlot(Plot):
    """Draws the runs, and tells where the mouse is.

    A place has a parameter's value for each axis shown. It is drawn at that axis's `scale`.
    """

    hovered = Signal(object)
    place_clicked = Signal(object)
    run_clicked = Signal(object)
    menu_opened = Signal(QMenu, object)
    zoomed = Signal()
    used = Signal()
    _frame: Frame | None = None

    def __init__(self, name: str, title: str, short_title: str, dot_scale: float = 1.0) -> None:
        """A `dot_scale` below 1 shrinks the runs' markers, and leaves out those off the slice.

        In the `title`, {scope} stands for the scope of the verdicts, or for what overrides it.
        """
        super().__init__(name, title.format(scope=_SCOPES["point"]))
        self.short_title, self._title_form = short_title, title
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setProperty("role", "map")
        self.setAccessibleName(f"{short_title} map")
        self.setAccessibleDescription(KEYS)
        self.view.sigRangeChangedManually.connect(self.zoomed)
        self._picked: Sequence[float] | None = None
        self._notice, self._drawn_axes = "", list[Axis]()
        self._bounds = QRectF(0, 0, 1, 1)
        self._pressed_at = QPoint()
        self._markers = {kind: MarkerLayer(**marker.style()) for kind, marker in MARKERS.items()}
        self._usual_scale, self._dot_scale, self._shows_runs = dot_scale, 1.0, True
        self._hairs = [pg.InfiniteLine(angle=angle, pen=dashed("#a0a8b4")) for angle in (90, 0)]
        for item in (*self._hairs, *self._markers.values()):
            item.setZValue(10)
            self.view.addItem(item, ignoreBounds=True)
        self._last_marks: dict[str, Array] = {}
        self.view.disableAutoRange()
        self.show_cursor(None)
        self.set_alone(False)

    @property
    def is_blank(self) -> bool:
        return self._frame is None

    def blank(self, notice: str = "") -> None:
        """Show only the `notice` until the next frame. Nothing can then be clicked or saved."""
        self._frame, self.caption, self._notice = None, "", notice
        self.plotItem.hide()
        self.viewport().update()

    def drawForeground(self, painter: QPainter, area: QRectF) -> None:
        if self._frame is None:
            painter.setPen(colours().muted)
            painter.drawText(self.sceneRect(), Qt.AlignmentFlag.AlignCenter, self._notice)

    def draw(self, frame: Frame, caption: str) -> None:
        last, self._frame, self.caption = self._frame, frame, caption
        if last is None:
            self.plotItem.show()
            self.viewport().update()
        self._write_title()
        bounds = self._frame_axes(frame)
        for side, axis in zip(("bottom", "left"), frame.axes, strict=False):
            self.plotItem.getAxis(side).show_parameter(axis)
        if (bounds, frame.axes) != (self._bounds, self._drawn_axes):
            self._bounds, self._drawn_axes = bounds, frame.axes
            self.view.setLimits(
                xMin=bounds.left(), xMax=bounds.right(), yMin=bounds.top(), yMax=bounds.bottom()
            )
            self.reset_zoom()
        if last is None or frame.plane is not last.plane:
            self._draw_plane(frame)
        positions = self._run_positions(frame)
        for kind in frame.marks.keys() & self._markers.keys():
            if self._dot_scale == 1 or not kind.startswith(DISTANT):
                self._mark(kind, positions[frame.marks[kind]])

    def _plain_title(self, frame: Frame) -> str:
        """A title that has the user's text, if the usual one will not do."""
        return f"What if {frame.what_if}: {self.short_title}" if frame.what_if else ""

    def _write_title(self) -> None:
        if (frame := self._frame) is None:
            return
        scope = _SCOPES[frame.snapshot.settings.verdict.scope]
        title = self._title_form.format(scope="audit FAILED" if frame.audit_failed else scope)
        if words := self._plain_title(frame):
            font = self.font()
            font.setBold(True)
            room, middle = self.width() - _BESIDE_TITLE, Qt.TextElideMode.ElideMiddle
            title = html.escape(QFontMetrics(font).elidedText(words, middle, room))
        self.set_title(title)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._write_title()

    def show_cursor(self, place: Sequence[float] | None) -> None:
        """Draw cross-hairs at the place that the mouse points at, on this plot or a linked one."""
        position = self._position(place)
        for index, hair in enumerate(self._hairs):
            hair.setVisible(index < len(position))
            if index < len(position):
                hair.setValue(position[index])

    def show_runs(self, shown: bool) -> None:
        self._shows_runs = shown
        for kind, markers in self._markers.items():
            is_left_out = self._dot_scale < 1 and kind.startswith(DISTANT)
            markers.setVisible((shown and not is_left_out) or kind in _NEVER_HIDDEN)

    def set_alone(self, is_alone: bool) -> None:
        """With no other map beside it, this one shows the runs in full."""
        if (scale := 1.0 if is_alone else self._usual_scale) != self._dot_scale:
            self._dot_scale = scale
            for kind in _DOTS:
                style = MARKERS[kind].style(scale)
                self._markers[kind].setSize(style["size"])
                self._markers[kind].setPen(style["pen"])
            self.show_runs(self._shows_runs)

    def show_pick(self, place: Sequence[float] | None) -> None:
        self._picked = place
        position = self._position(place)
        position = position and [*position, self._bounds.center().y()][:2]
        self._mark("picked", np.reshape(position, (-1, 2)))

    def _position(self, place: Sequence[float] | None) -> list[float]:
        pairs = zip(self._frame.axes if self._frame else (), place or (), strict=False)
        return [float(axis.place(value)) for axis, value in pairs]

    def reset_zoom(self) -> None:
        self.view.setRange(self._bounds, padding=0)
        self.settle()
        self.zoomed.emit()

    def save(self, path: Path) -> None:
        if self._frame is None:
            raise ValueError("There is no map to save yet.")
        self.hovered.emit(None)  # no cross-hairs
        super().save(path)

    def restyle(self) -> None:
        if self._frame is not None:
            self._draw_plane(self._frame)

    def _mark(self, kind: str, positions: Array) -> None:
        if not np.array_equal(positions, self._last_marks.get(kind, [])):
            self._last_marks[kind] = positions
            distinct = np.unique(positions[:, 0] + 1j * positions[:, 1])
            self._markers[kind].setData(x=distinct.real, y=distinct.imag)

    def _frame_axes(self, frame: Frame) -> QRectF:
        """Label the axes, and return the ranges that they span."""
        raise NotImplementedError

    def _draw_plane(self, frame: Frame) -> None:
        raise NotImplementedError

    def _run_positions(self, frame: Frame) -> Array:
        """Where each run is drawn, (n, 2)."""
        raise NotImplementedError

    def _place_at(self, pixel: QPoint, on_lattice: bool = True) -> tuple[float, ...] | None:
        """The nearest lattice point, or else the map's own point if no lattice point is close."""
        scene_point, frame = self.mapToScene(pixel), self._frame
        if frame is None or not self.view.sceneBoundingRect().contains(scene_point):
            return None
        point, place = self.view.mapSceneToView(scene_point), []
        sides = zip(frame.axes, (point.x(), point.y()), self.view.viewPixelSize(), strict=False)
        for index, (axis, x, size) in enumerate(sides):
            values = axis.values
            is_far = np.abs(axis.scale(values) - x).min() > _CLICK_RADIUS * size
            if frame.plane and is_far and not on_lattice:
                values = frame.plane.values[index]
            place.append(float(values[np.abs(axis.scale(values) - x).argmin()]))
        return tuple(place)

    def _run_at(self, frame: Frame, point: QPointF, radius: float) -> int | None:
        """The nearest run within `radius` pixels, among those that are drawn in full."""
        offsets = (self._run_positions(frame) - (point.x(), point.y())) / self.view.viewPixelSize()
        shown = [kind for kind, layer in self._markers.items() if layer.isVisible()]
        shown = [kind for kind in shown if not kind.startswith(DISTANT)]
        drawn = [indices for kind, indices in frame.marks.items() if kind in shown]
        is_drawn = np.isin(np.arange(len(offsets)), np.concatenate([[], *drawn]))
        distances = np.where(is_drawn, np.hypot(*offsets.T), np.inf)
        if not distances.min(initial=np.inf) < radius:
            return None
        # Of repeats at one point, the newest.
        return int(np.flatnonzero(distances == distances.min())[-1])

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        self.hovered.emit(self._place_at(event.position().toPoint(), on_lattice=False))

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
        point = self.view.mapSceneToView(self.mapToScene(pixel))
        index = self._run_at(self._frame, point, _CLICK_RADIUS)
        if index is None:
            self.place_clicked.emit(place)
        else:
            self.run_clicked.emit(self._frame.runs[index])

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self.used.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, frame = _Key(event.key()), self._frame
        if frame is None:
            event.ignore()
        elif key in _ARROWS:
            self.hovered.emit(None)
            fast = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            self.place_clicked.emit(self._stepped(frame, _ARROWS[key], fast))
        elif key in (_Key.Key_Return, _Key.Key_Enter):
            if (index := self._run_at(frame, self._pick_position(), np.inf)) is not None:
                self.run_clicked.emit(frame.runs[index])
        elif key in _ZOOMS:
            self.view.scaleBy((_ZOOMS[key], _ZOOMS[key]), self._pick_position())
            self.zoomed.emit()
        elif key == _Key.Key_0:
            self.reset_zoom()
        else:
            event.ignore()

    def _pick_position(self) -> QPointF:
        picked = self._last_marks.get("picked", np.empty((0, 2)))
        return QPointF(*picked[0]) if len(picked) else self._bounds.center()

    def _stepped(self, frame: Frame, steps: Sequence[int], fast: bool) -> tuple[float, ...]:
        """The place one value from the pick or, if `fast`, a tenth of the range from it."""
        viewpoint, place = frame.viewpoint, []
        start = self._picked or [viewpoint.at[index] for index in viewpoint.axes]
        for axis, value, step in zip(frame.axes, start, steps, strict=False):
            values, now = axis.values, axis.nearest_index(value)
            stride = max(len(values) // 10, 1) if fast else 1
            place.append(float(values[np.clip(now + step * stride, 0, len(values) - 1)]))
        return tuple(place)

    def extend_menu(self, menu: QMenu, event: QContextMenuEvent) -> None:
        by_key = event.reason() == event.Reason.Keyboard
        if place := self._picked if by_key else self._place_at(event.pos()):
            self.menu_opened.emit(menu, place)
