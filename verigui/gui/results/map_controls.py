"""Controls over the maps: which slice of the space, and which moment of the campaign."""

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QComboBox, QGridLayout, QSlider, QWidget

from verigui.gui.state.view import View
from verigui.gui.widgets import (
    ElidedLabel,
    clear,
    column,
    label,
    named,
    row,
    scrolling,
    set_role,
    tooltip,
)
from verigui.report.text import value_text
from verigui.verifier.space import Axis

_VISIBLE_ROWS, _ROW_HEIGHT = 3, 22
_LEAST_SLIDER, _WIDEST_VALUE, _GAP = 60, 150, 14  # pixels


class _HeldParameter(QWidget):
    """A slider over the values of one parameter that is not on the maps."""

    def __init__(self, view: View, index: int, axis: Axis) -> None:
        super().__init__()
        self._view, self._index, self._axis = view, index, axis
        self._slider = named(QSlider(Qt.Orientation.Horizontal), axis.name)
        self._slider.setMaximum(len(axis.values) - 1)
        self._slider.setMinimumWidth(_LEAST_SLIDER)
        self._slider.valueChanged.connect(lambda i: view.hold(index, float(axis.values[i])))
        self.value = ElidedLabel()
        texts = {self._text(value) for value in axis.values[:: len(axis.values) // 20 + 1]}
        widest = max(map(self.fontMetrics().horizontalAdvance, {*texts, self._text(None)}))
        self.value_width = min(widest + 2, _WIDEST_VALUE)
        self.setLayout(row(self._slider, self.value))
        self.setFixedHeight(_ROW_HEIGHT)

    def refresh(self) -> None:
        viewpoint, axis = self._view.viewpoint, self._axis
        value = viewpoint.at[self._index]
        with QSignalBlocker(self._slider):
            self._slider.setValue(int(np.abs(axis.values - value).argmin()))
        self.setEnabled(not viewpoint.worst_case)
        self.value.setText(self._text(None if viewpoint.worst_case else value))

    def _text(self, value: float | None) -> str:
        shown = ": worst" if value is None else f" = {value_text(self._axis, value)}"
        return self._axis.name + shown


class SliceControls(QWidget):
    """For three parameters or more: choose two, then slide the others or take their worst case."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._axes = [named(QComboBox(), name) for name in ("Across", "Up")]
        for position, box in enumerate(self._axes):
            box.activated.connect(lambda index, at=position: view.set_axis(at, index))
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToContents)
            box.setMaximumWidth(160)
            box.setMinimumContentsLength(2)
        self._mode = named(QComboBox(), "Other parameters")
        self._mode.addItems(["Slice", "Worst case"])
        self._mode.setToolTip(
            tooltip(
                "Slice: the other parameters are held at their sliders.\nWorst case: each point "
                "shows the lowest probability over all their values, and is verified only if it "
                "is verified for all of them."
            )
        )
        self._mode.activated.connect(lambda index: view.change(worst_case=bool(index)))
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(0)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._area = scrolling(self._grid)
        self._held: dict[int, _HeldParameter] = {}
        self._columns = 0
        across, up = self._axes
        self._choices = row(label("Across"), across, label("Up"), up, label("Others"), self._mode)
        layout = row(column(self._choices), self._area, spacing=_GAP)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        view.restarted.connect(self._restart)
        view.moved.connect(self._refresh)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def _arrange(self) -> None:
        """Put the sliders in as few rows as the width allows."""
        if not self._held:
            return
        width = max(held.value_width for held in self._held.values())
        room = self.width() - self._choices.sizeHint().width() - _GAP
        rows = -(-len(self._held) // max(room // (_LEAST_SLIDER + width + _GAP), 1))
        columns = -(-len(self._held) // rows)
        if columns != self._columns:
            self._columns = columns
            for place, held in enumerate(self._held.values()):
                held.value.setFixedWidth(width)
                self._grid.removeWidget(held)
                self._grid.addWidget(held, *divmod(place, columns))
            self._area.setFixedHeight(_ROW_HEIGHT * min(rows, _VISIBLE_ROWS))

    def _restart(self) -> None:
        assert self._view.session.snapshot is not None
        space = self._view.session.snapshot.space
        self.setVisible(space.dimension > 2)
        for box in self._axes:
            box.clear()
            box.addItems(space.names)
        clear(self._grid)
        self._held = {}
        self._refresh()

    def _refresh(self) -> None:
        assert self._view.session.snapshot is not None
        axes, viewpoint = self._view.session.snapshot.space.axes, self._view.viewpoint
        hidden = [index for index in range(len(axes)) if index not in viewpoint.axes]
        if hidden != list(self._held):
            clear(self._grid)
            self._held = {index: _HeldParameter(self._view, index, axes[index]) for index in hidden}
            self._columns = 0
            self._arrange()
        for held in self._held.values():
            held.refresh()
        for box, index in zip(self._axes, viewpoint.axes, strict=False):
            box.setCurrentIndex(index)
        self._mode.setCurrentIndex(viewpoint.worst_case)


class ReplaySlider(QWidget):
    """Goes back through the refits. At its right end the maps follow the campaign."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._slider = named(QSlider(Qt.Orientation.Horizontal), "Replay")
        self._slider.setMinimumWidth(120)
        self._slider.valueChanged.connect(self._replay)
        self._moment = label()
        self._moment.setFixedWidth(self.fontMetrics().horizontalAdvance("after 10,000 runs"))
        self.setLayout(row(label("Replay"), self._slider, self._moment))
        self.setToolTip(tooltip("Drag back to see the maps as they were after each batch."))
        view.session.updated.connect(self._refresh)
        view.moved.connect(self._refresh)

    def _replay(self, step: int) -> None:
        self._view.change(step=None if step == self._slider.maximum() else step)

    def _refresh(self) -> None:
        snapshot, step = self._view.session.snapshot, self._view.viewpoint.step
        history = snapshot.history if snapshot else ()
        self.setEnabled(len(history) > 1)
        with QSignalBlocker(self._slider):
            self._slider.setMaximum(max(len(history) - 1, 1))
            self._slider.setValue(self._slider.maximum() if step is None else step)
        replaying = step is not None and history
        self._moment.setText(f"after {history[step or 0].runs:,} runs" if replaying else "latest")
        set_role(self._moment, "warning" if replaying else "")
