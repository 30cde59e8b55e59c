"""A view of a drawing that can be zoomed, panned and fitted."""

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QNativeGestureEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QTransform,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from verigui.gui.diagram.painting import Drawing, colour, rectangle
from verigui.gui.theme import colours
from verigui.simulators.diagram.sheet import Box, Point

_LEAST, _LEGIBLE, _LARGEST_FIT, _MOST = 0.02, 0.85, 1.6, 6.0  # scales
_MARGIN = 22  # pixels
ZOOM_STEP = 1.25


class Viewport(QWidget):
    """It keeps the whole drawing in view until the user zooms or pans."""

    def __init__(self) -> None:
        super().__init__()
        self.scale, self._centre, self.is_fitted = 1.0, QPointF(), True
        self._drawing = Drawing([])
        self._picture: QPixmap | None = None

    def show_drawing(self, drawing: Drawing) -> None:
        if drawing is not self._drawing:
            self._drawing = drawing
            self._view_changed()

    def fit(self) -> None:
        self.is_fitted = True
        self._view_changed()

    def zoom(self, factor: float, about: QPointF | None = None) -> None:
        fixed = self._centre if about is None else QPointF(*self.to_diagram(about))
        scale = min(max(self.scale * factor, _LEAST), _MOST)
        self._look_at(fixed + (self._centre - fixed) * (self.scale / scale), scale)

    def pan(self, step: QPointF) -> None:
        self._look_at(self._centre - step / self.scale, self.scale)

    def reveal(self, box: Box, *, legibly: bool = False) -> None:
        """Bring a part into view, if it is not there."""
        is_small = legibly and self.scale < _LEGIBLE * 0.75
        if is_small or not self._in_view().contains(QPointF(*box.centre)):
            self._look_at(QPointF(*box.centre), _LEGIBLE if is_small else self.scale)

    def to_screen(self, point: Point) -> QPointF:
        return self._transform().map(QPointF(*point))

    def to_diagram(self, point: QPointF) -> Point:
        found = self._transform().inverted()[0].map(point)
        return found.x(), found.y()

    def paint_under(self, painter: QPainter) -> None:
        """Add what changes more often than the drawing does, in its coordinates."""

    def paintEvent(self, event: QPaintEvent) -> None:
        ratio = self.devicePixelRatioF()
        if self._picture is None or self._picture.devicePixelRatio() != ratio:
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(Qt.GlobalColor.transparent)
            with QPainter(self._picture) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setFont(self.font())
                painter.setTransform(self._transform())
                self._drawing.paint(painter, self._in_view())
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colour("paper"))
            painter.setPen(colours().accent if self.hasFocus() else colours().line)
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setTransform(self._transform())
            self.paint_under(painter)
            painter.resetTransform()
            painter.drawPixmap(0, 0, self._picture)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._view_changed()

    def wheelEvent(self, event: QWheelEvent) -> None:
        """A wheel zooms. Two fingers on a touchpad pan, or zoom while Ctrl is held."""
        is_touch = event.phase() != Qt.ScrollPhase.NoScrollPhase
        if is_touch and not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.pan(QPointF(event.pixelDelta()))
        else:
            self.zoom(ZOOM_STEP ** (event.angleDelta().y() / 120), event.position())

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QNativeGestureEvent):
            if event.gestureType() == Qt.NativeGestureType.ZoomNativeGesture:
                self.zoom(1 + event.value(), event.position())
        elif event.type() in (QEvent.Type.StyleChange, QEvent.Type.PaletteChange):
            self._picture = None
        return super().event(event)

    def _look_at(self, centre: QPointF, scale: float) -> None:
        """The middle of the view stays on the drawing, so that it cannot be lost."""
        whole = self._drawing.bounds
        x, y = (
            min(max(centre.x(), whole.left), whole.right),
            min(max(centre.y(), whole.top), whole.bottom),
        )
        self._centre, self.scale, self.is_fitted = QPointF(x, y), scale, False
        self._view_changed()

    def _view_changed(self) -> None:
        if self.is_fitted:
            whole, room = rectangle(self._drawing.bounds.grown(1)), self.rect()
            across = (room.width() - 2 * _MARGIN) / whole.width()
            down = (room.height() - 2 * _MARGIN) / whole.height()
            self._centre, self.scale = whole.center(), max(min(across, down, _LARGEST_FIT), _LEAST)
        self._picture = None
        self.update()

    def _transform(self) -> QTransform:
        shift = QRectF(self.rect()).center() - self._centre * self.scale
        return QTransform(self.scale, 0, 0, self.scale, shift.x(), shift.y())

    def _in_view(self) -> QRectF:
        return self._transform().inverted()[0].mapRect(QRectF(self.rect()))
