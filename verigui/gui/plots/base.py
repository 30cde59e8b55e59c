"""What every plot shares: the theme, plain-text labels, and saving as PNG or SVG."""

import html
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QEvent, QRect, QRectF, QSize, Qt
from PySide6.QtGui import (
    QColor,
    QContextMenuEvent,
    QFontMetrics,
    QImage,
    QPaintDevice,
    QPainter,
    QResizeEvent,
)
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QMenu

from verigui.gui import dialogs
from verigui.gui.theme import Colours, colours
from verigui.verifier.space import Axis

_PNG_SCALE = 2
_LEAST_GAP = 12  # pixels, between the ticks of an upright axis
_LABEL_MARGIN = 8  # pixels, of both ends together
_DESCENT = 3  # pixels; pyqtgraph sets a label so low that it loses its underscores
_MOST_TICKS, _WIDEST_CHOICE = 200, 80
_WRAP = Qt.TextFlag.TextWordWrap


def translucent(colour: str, alpha: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(alpha)
    return result


def dashed(colour: str) -> Any:
    return pg.mkPen(colour, style=Qt.PenStyle.DashLine)


class _Axis(pg.AxisItem):
    """With a `parameter` that is not a plain range, the ticks are those of the parameter."""

    parameter: Axis | None = None

    def show_parameter(self, parameter: Axis) -> None:
        is_plain = parameter.linear and parameter.varies and not parameter.discrete
        special = None if is_plain else parameter
        if special != self.parameter:
            self.parameter, self.picture = special, None
            self.textWidth = 0  # so that it is measured anew
            self.update()

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        if (parameter := self.parameter) is None:
            return list(super().tickValues(low, high, size))
        gap = _LEAST_GAP * (2 if self.orientation == "left" else 3.5)
        zoom = float(np.ptp(parameter.scale(parameter.spaced(2)))) / (abs(high - low) or 1)
        most = parameter.categories or int(np.clip(size * zoom / gap, 2, _MOST_TICKS))
        places = parameter.scale(np.array([value for value, _ in parameter.ticks(most)], float))
        return [(1.0, [float(place) for place in places if low <= place <= high])]

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        """Steps of 5 beside steps of 2 would read 0, 2, 4, 5, 6."""
        levels = list(super().tickSpacing(low, high, size))
        if len(levels) > 1 and np.isclose(levels[0][0] / levels[1][0], 2.5):
            levels[0] = (2 * levels[0][0], levels[0][1])
        return levels

    def resizeEvent(self, ev: object = None) -> None:
        super().resizeEvent(ev)
        self._keep_label_inside()

    def moveEvent(self, ev: object) -> None:
        self.resizeEvent()

    def _keep_label_inside(self) -> None:
        """A label that is longer than its axis slides along it."""
        if self.label is not None and (plot := self.parentItem()) is not None:
            box, room = self.label.mapRectToItem(plot, self.label.boundingRect()), plot.rect()
            if self.orientation == "left":
                self.label.moveBy(0, max(room.top() - box.top(), 0))
            else:
                self.label.moveBy(min(room.right() - box.right(), 0), -_DESCENT)

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """With enough digits to differ, even on a narrow range far from zero.

        Where they would run into each other, every other one is left out.
        """
        if (parameter := self.parameter) is not None:
            texts = [parameter.text(value) for value in parameter.unscale(np.array(values))]
            if not parameter.categories:
                return texts
            is_upright = self.orientation == "left"
            widest = max(_WIDEST_CHOICE, self.parentItem().width() / 4)
            room = widest if is_upright else self.width() / max(len(values), 1) - 4
            elided = QFontMetrics(self.style["tickFont"]).elidedText
            return [elided(text, Qt.TextElideMode.ElideMiddle, int(room)) for text in texts]
        texts = super().tickStrings(values, scale, spacing)
        if len(set(texts)) < len(texts):
            texts = [f"{value:.12g}" for value in values]
        low, high = self.range
        if self.orientation == "left" and spacing * self.height() < _LEAST_GAP * abs(high - low):
            steps = [round(value / spacing) for value in values]
            larger = set(range(min(steps, default=0), max(steps, default=0))) - set(steps)
            is_uneven = any(step % 2 for step in larger)  # as in 0.2, 0.4, 0.5, 0.6
            pairs = zip(steps, texts, strict=True)
            return ["" if step % 2 or is_uneven else text for step, text in pairs]
        return texts


class Plot(pg.PlotWidget):
    """A plot in the window's theme. `caption` is printed under it when it is saved."""

    _theme: Colours | None = None

    def __init__(self, name: str, title: str = "") -> None:
        """`name` is the suggested file name; `title` is markup, so never the user's text."""
        super().__init__(
            enableMenu=False, axisItems={side: _Axis(side) for side in ("bottom", "left")}
        )
        self.name = name
        self.caption = ""
        self._title = title
        self._labels = {"bottom": "", "left": ""}
        self.view = self.plotItem.getViewBox()
        self.plotItem.hideButtons()
        # At every resize the title would claim its width, and push the colour bar out of sight.
        self.plotItem.titleLabel.updateMin = lambda: None
        self.plotItem.layout.setContentsMargins(2, 2, 6, 2)
        self.setMinimumSize(120, 70)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        font = self.font()
        font.setPointSizeF(font.pointSizeF() - 1)
        for side in self._labels:
            axis = self.plotItem.getAxis(side)
            axis.enableAutoSIPrefix(False)  # it would rescale the ticks under the user's unit
            axis.setStyle(tickFont=font, tickLength=4, maxTickLevel=1, tickTextOffset=3)
            axis.setStyle(autoReduceTextSpace=False)  # each change of width repaints the plot
            axis.textWidth = self.fontMetrics().horizontalAdvance("100")
            axis.setStyle(hideOverlappingLabels=False)  # or the ends of the range lose theirs

        self._paint_frame()

    def label_axes(self, bottom: str, left: str) -> None:
        if self._labels != {"bottom": bottom, "left": left}:
            self._labels = {"bottom": bottom, "left": left}
            self._write_labels()

    def set_title(self, title: str) -> None:
        if title != self._title:
            self._title = title
            self._paint_frame()

    def reset_zoom(self) -> None:
        self.view.enableAutoRange()

    def restyle(self) -> None:
        """Recolour what is drawn, after a change of theme."""

    def extend_menu(self, menu: QMenu, event: QContextMenuEvent) -> None:
        """Add to the menu that a right click opens."""

    def save(self, path: Path) -> None:
        """Write the plot as it is on screen, as SVG or PNG by the suffix."""
        note = self.fontMetrics().boundingRect(0, 0, self.width() - 16, 0, _WRAP, self.caption)
        size = QSize(self.width(), self.height() + (note.height() + 8 if self.caption else 0))
        # Qt's writers only return False on a bad path, so Python writes the file.
        buffer = QBuffer()
        if path.suffix.lower() == ".svg":
            drawing = QSvgGenerator()
            drawing.setOutputDevice(buffer)
            drawing.setResolution(self.logicalDpiX())
            drawing.setSize(size)
            drawing.setViewBox(QRect(0, 0, size.width(), size.height()))
            self._paint_on(drawing, size, 1)
            # Qt names the font by an alias of its own, which browsers take for a serif one.
            family = f'font-family="{html.escape(self.fontInfo().family())}, sans-serif"'.encode()
            path.write_bytes(re.sub(rb'font-family="[^"]*"', family, buffer.data().data()))
        elif path.suffix.lower() == ".png":
            image = QImage(size * _PNG_SCALE, QImage.Format.Format_RGB32)
            self._paint_on(image, size, _PNG_SCALE)
            image.save(buffer, "PNG")  # type: ignore[call-overload]
            path.write_bytes(buffer.data().data())
        else:
            raise ValueError(f"A plot is saved as .png or .svg, not as {path.name}.")

    def _paint_on(self, device: QPaintDevice, size: QSize, scale: int) -> None:
        with QPainter(device) as painter:
            painter.scale(scale, scale)
            painter.fillRect(0, 0, size.width(), size.height(), QColor(colours().card))
            area = QRectF(self.viewport().rect())
            # Otherwise markers are pasted from a cache, at the screen's size.
            scatters = [
                item for item in self.scene().items() if isinstance(item, pg.ScatterPlotItem)
            ]
            for scatter in scatters:
                scatter.setExportMode(True, {"antialias": True, "resolutionScale": scale})
            self.scene().render(painter, area, area)
            for scatter in scatters:
                scatter.setExportMode(False)
            painter.setPen(QColor(colours().muted))
            painter.setFont(self.font())
            note = QRect(8, self.height(), size.width() - 16, size.height() - self.height())
            painter.drawText(note, _WRAP, self.caption)

    def save_as(self) -> None:
        """Ask where to save the plot, and save it."""
        suggested = Path.home() / f"{self.name}.png"
        filters = "PNG image (*.png)", "SVG drawing (*.svg)"
        if path := dialogs.choose_destination(self, "Save plot", suggested, *filters):
            try:
                self.save(path)
            except (OSError, ValueError) as error:
                dialogs.tell(self, "The plot was not saved", str(error))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.extend_menu(menu, event)
        menu.addAction("Reset zoom", self.reset_zoom)
        menu.addAction("Save plot as PNG or SVG…", self.save_as)
        menu.popup(event.globalPos())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._theme is not None:
            if self._fitted_labels() != self._written:
                self._write_labels()
            self.settle()

    def settle(self) -> None:
        """Apply a new range now. Left to the next paint, it would ask for a second."""
        self.view.prepareForPaint()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.StyleChange and self._theme not in (None, colours()):
            self._paint_frame()
            self.restyle()

    def _paint_frame(self) -> None:
        theme = self._theme = colours()
        self.setBackground(theme.card)
        if self._title:
            size = f"{self.font().pointSizeF()}pt"
            self.plotItem.setTitle(self._title, color=theme.text, size=size, bold=True)
            self.plotItem.layout.setRowFixedHeight(0, 24)
        for side in self._labels:
            axis = self.plotItem.getAxis(side)
            axis.setPen(theme.disabled)
            axis.setTextPen(theme.muted)
        self._write_labels()

    def _fitted_labels(self) -> dict[str, str]:
        """A label that is longer than the plot loses its middle, and keeps its unit."""
        room = {"bottom": self.width() - _LABEL_MARGIN, "left": self.height() - _LABEL_MARGIN}
        elided, middle = self.fontMetrics().elidedText, Qt.TextElideMode.ElideMiddle
        return {side: elided(text, middle, room[side]) for side, text in self._labels.items()}

    def _write_labels(self) -> None:
        self._written = self._fitted_labels()
        for side, text in self._written.items():
            axis = self.plotItem.getAxis(side)
            axis.setLabel(html.escape(text), color=colours().text)
            axis.showLabel(bool(self._labels[side]))
            axis.resizeEvent()  # centres the new label
        line = self.fontMetrics().height()
        self.plotItem.getAxis("bottom").setHeight(line * (1 + bool(self._labels["bottom"])) + 8)
        self.plotItem.layout.activate()  # now, or the plot is painted both before and after
