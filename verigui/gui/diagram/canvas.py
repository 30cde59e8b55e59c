"""The diagram on screen: selecting, opening and connecting, with the mouse or the keys."""

import math
from itertools import pairwise
from typing import NamedTuple

from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QHelpEvent, QKeyEvent, QMouseEvent, QPainter, QPainterPath
from PySide6.QtWidgets import QApplication, QToolTip

from verigui.gui.diagram.painting import colour, pen, polygon, rectangle
from verigui.gui.diagram.state import DiagramState
from verigui.gui.diagram.viewport import ZOOM_STEP, Viewport
from verigui.gui.widgets import tooltip
from verigui.simulators.diagram.sheet import DOWN, LEFT, RIGHT, UP, Block, Box, Point, Port, Wire

_REACH = 6  # pixels on the screen
_PAN = 60
_ARROWS = {Qt.Key.Key_Left: LEFT, Qt.Key.Key_Right: RIGHT, Qt.Key.Key_Up: UP, Qt.Key.Key_Down: DOWN}
KEYS = (
    "Arrows choose a block, and with Shift they pan. Enter opens a subsystem, and Esc leaves it. "
    "Delete removes. + and − zoom, and 0 fits."
)


class Hit(NamedTuple):
    """What lies under the pointer. A port comes with its block, and any wire that is there."""

    block: Block | None = None
    port: Port | None = None
    wire: Wire | None = None

    @property
    def can_start_wire(self) -> bool:
        block = self.block
        if block is None or self.port is None:
            return False
        return block.origin in ("block", "source", "system") and self.port in block.outputs


class Canvas(Viewport):
    """`joined` carries the signal, and the `Hit` on which its wire was dropped."""

    joined = Signal(str, object)
    removal_asked = Signal()
    details_asked = Signal()

    def __init__(self, state: DiagramState) -> None:
        super().__init__()
        self._state = state
        self._hover = self._pressed = Hit()
        self._last: QPointF | None = None
        self._is_dragging, self._level = False, ""
        self.setAccessibleName("Diagram")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self.setMinimumSize(200, 110)
        state.changed.connect(self._follow)
        state.revealed.connect(lambda: self._reveal_selection(legibly=True))
        state.draft.loaded.connect(self.fit)

    def hit(self, position: QPointF) -> Hit:
        (x, y), sheet = self.to_diagram(position), self._state.scene.sheet
        reach = _REACH / self.scale
        spot = Box(x, y, x, y)
        near = [block for block in sheet.blocks if block.box.grown(2 * reach).meets(spot)]
        ports = [
            (math.dist((x, y), port.at), block, port)
            for block in near
            if block.origin not in ("simulink", "code")
            for port in (*block.inputs, *block.outputs)
        ]
        gap, block, port = min(ports, key=lambda each: each[0], default=(math.inf, None, None))
        if gap <= min(1.4 * reach, 9):
            own = (wire for wire in sheet.wires if (block, port) in (wire.source, *wire.targets))
            return Hit(block, port, next(own, None))
        if inside := [each for each in near if each.box.grown(1).meets(spot)]:
            return Hit(min(inside, key=lambda each: each.box.width * each.box.height))
        gaps = [
            (_distance((x, y), start, end), wire)
            for wire in sheet.wires
            for path in wire.paths
            for start, end in pairwise(path)
            if min(start[1], end[1]) - reach <= y <= max(start[1], end[1]) + reach
        ]
        gap, wire = min(gaps, key=lambda each: each[0], default=(math.inf, None))
        return Hit(wire=wire) if gap <= reach else Hit(next(iter(near), None))

    def paint_under(self, painter: QPainter) -> None:
        accent, hover = colour("uncertain"), self._hover
        for chosen, strength in ((hover.wire or hover.block, 0.25), (self._state.selection, 0.6)):
            accent.setAlphaF(strength)
            painter.setPen(pen(accent, max(6 / self.scale, 4)))
            if isinstance(chosen, Block):
                painter.drawRect(rectangle(chosen.box.grown(2)))
            elif chosen:
                lines = QPainterPath()
                for path in chosen.paths:
                    lines.addPolygon(polygon(path))
                painter.drawPath(lines)
        is_wiring = self._is_dragging and self._pressed.can_start_wire
        if is_wiring and self._pressed.port and self._last is not None:
            painter.drawPolyline(polygon([self._pressed.port.at, self.to_diagram(self._last)]))
        if hover.port and (is_wiring or hover.can_start_wire):
            painter.setBrush(accent)
            painter.drawEllipse(QPointF(*hover.port.at), 3, 3)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        is_left = event.button() == Qt.MouseButton.LeftButton
        self._pressed = self.hit(event.position()) if is_left else Hit()
        self._last, self._is_dragging = event.position(), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        position = event.position()
        if self._last is not None:
            step = position - self._last
            self._is_dragging |= step.manhattanLength() >= QApplication.startDragDistance()
            if self._is_dragging:
                self._last = position
                if not self._pressed.can_start_wire:
                    self.pan(step)
                    return
        self._hover = self.hit(position)
        shapes = Qt.CursorShape
        self.setCursor(shapes.CrossCursor if self._hover.can_start_wire else shapes.ArrowCursor)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, was_dragged, was_pressed = self._pressed, self._is_dragging, self._last is not None
        self._last, self._is_dragging = None, False
        if was_dragged and pressed.can_start_wire and pressed.port:
            self.joined.emit(pressed.port.signal, self.hit(event.position()))
        elif was_pressed and not was_dragged and event.button() == Qt.MouseButton.LeftButton:
            self._state.select(pressed.wire or pressed.block)
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if (block := self.hit(event.position()).block) and block.inside:
            self._state.open(block.path)
        else:
            self.mousePressEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        self._hover = Hit()
        self.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, keys, state = Qt.Key(event.key()), Qt.Key, self._state
        chosen, above = state.selection, state.scene.above
        if key in _ARROWS and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.pan(QPointF(*_ARROWS[key]) * -_PAN)
        elif key in _ARROWS:
            self._step(_ARROWS[key])
        elif key in (keys.Key_Return, keys.Key_Enter):
            if isinstance(chosen, Block) and chosen.inside:
                state.open(chosen.path)
            else:
                self.details_asked.emit()
        elif key == keys.Key_Escape and above:
            state.open(above[-2].path if above[1:] else "")
        elif key == keys.Key_Escape:
            state.select(None)
        elif key in (keys.Key_Delete, keys.Key_Backspace):
            self.removal_asked.emit()
        elif key in (keys.Key_Plus, keys.Key_Equal, keys.Key_Minus):
            self.zoom(1 / ZOOM_STEP if key == keys.Key_Minus else ZOOM_STEP)
        elif key in (keys.Key_0, keys.Key_Space):
            self.fit()
        else:
            super().keyPressEvent(event)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip and isinstance(event, QHelpEvent):
            found = self.hit(QPointF(event.pos()))
            QToolTip.showText(
                event.globalPos(), tooltip(self._about(found.wire or found.block)), self
            )
            return True
        return super().event(event)

    def _about(self, chosen: Block | Wire | None) -> str:
        if not isinstance(chosen, Block):
            return f"Signal {chosen.signal}" if chosen and chosen.signal else ""
        faults = [each.text for each in self._state.faults if each.path == chosen.path]
        return "\n".join([f"{' '.join(chosen.name.split())} ({chosen.kind})", *faults[:3]])

    def _follow(self) -> None:
        scene = self._state.scene
        level = scene.above[-1].path if scene.above else ""
        self.is_fitted |= level != self._level
        self._level, self._hover = level, Hit()
        self.show_drawing(scene.drawing)
        self.setAccessibleDescription(f"{self._about(self._state.selection)}\n{KEYS}".strip())
        self.update()

    def _step(self, direction: Point) -> None:
        """To the nearest block that lies that way, and best straight ahead."""
        chosen = self._state.selection
        blocks = [each for each in self._state.scene.sheet.blocks if not each.owner]
        start = chosen.source[0] if isinstance(chosen, Wire) else chosen
        found = min(blocks, key=lambda each: each.box.left, default=None)
        if start is not None:
            (x, y), (dx, dy) = start.box.centre, direction
            steps = {each: (each.box.centre[0] - x, each.box.centre[1] - y) for each in blocks}
            costs = {
                each: u * dx + v * dy + 2 * abs(u * dy - v * dx)
                for each, (u, v) in steps.items()
                if u * dx + v * dy > 0
            }
            found = min(costs, key=costs.__getitem__, default=start)
        self._state.select(found)
        self._reveal_selection(legibly=False)

    def _reveal_selection(self, *, legibly: bool) -> None:
        if chosen := self._state.selection:
            block = chosen.source[0] if isinstance(chosen, Wire) else chosen
            self.reveal(block.box, legibly=legibly)


def _distance(point: Point, start: Point, end: Point) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    along = ((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / (dx * dx + dy * dy or 1)
    along = min(max(along, 0), 1)
    return math.dist(point, (start[0] + along * dx, start[1] + along * dy))
