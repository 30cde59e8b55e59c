"""Controls over the maps: which slice of the space, and which moment of the campaign."""

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QComboBox, QSlider, QWidget

from verigui.gui.flow import Flow
from verigui.gui.state.view import View
from verigui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    column,
    expanding,
    label,
    named,
    row,
    set_role,
    titled,
    tooltip,
)
from verigui.report.text import value_text
from verigui.verifier.space import Axis

_LEAST_SLIDER, _WIDEST_SLIDER, _WIDEST_VALUE = 70, 260, 210  # pixels


def chooser(name: str, tip: str = "") -> QComboBox:
    """A list to choose from that is as wide as its entries, within reason."""
    box = named(QComboBox(), name)
    box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToContents)
    box.setMaximumWidth(170)
    box.setToolTip(tooltip(tip))
    return box


class _HeldParameter(QWidget):
    """A slider over the values of one parameter that is not on the maps."""

    def __init__(self, view: View, index: int, axis: Axis) -> None:
        super().__init__()
        self._view, self._index, self._axis, self.varies = view, index, axis, axis.varies
        self._slider = named(QSlider(Qt.Orientation.Horizontal), axis.name)
        self._slider.setMaximum(len(axis.values) - 1)
        self._slider.setMinimumWidth(_LEAST_SLIDER)
        self._slider.valueChanged.connect(lambda i: view.hold(index, float(axis.values[i])))
        self.value = ElidedLabel()
        texts = {self._text(value) for value in axis.values[:: len(axis.values) // 20 + 1]}
        widest = max(map(self.fontMetrics().horizontalAdvance, {*texts, self._text(None)}))
        self.value.setFixedWidth(min(widest + 2, _WIDEST_VALUE))
        self._slider.setMaximumWidth(_WIDEST_SLIDER)
        layout = row(self._slider, self.value, STRETCH)
        layout.setStretch(0, 100)
        self.setLayout(layout)
        expanding(self)

    def refresh(self) -> None:
        viewpoint, axis = self._view.viewpoint, self._axis
        value = viewpoint.at[self._index]
        with QSignalBlocker(self._slider):
            self._slider.setValue(int(axis.nearest_index(value)))
        self.setEnabled(not viewpoint.worst_case)
        self.value.setText(self._text(None if viewpoint.worst_case else value))

    def _text(self, value: float | None) -> str:
        shown = ": worst" if value is None else f" = {value_text(self._axis, value)}"
        return self._axis.name + shown


class SliceControls(QWidget):
    """For three parameters or more: choose two, then slide the others or take their worst case."""

    def __init__(self, view: View, worst_case: bool = True) -> None:
        super().__init__()
        self._view = view
        self._axes = [chooser(name) for name in ("Across", "Up")]
        for position, box in enumerate(self._axes):
            box.activated.connect(
                lambda _, at=position, box=box: view.set_axis(at, box.currentData())
            )
        self._mode = chooser(
            "Other parameters",
            "Slice: the other parameters are held at their sliders.\nWorst case: each point shows "
            "the lowest probability over all their values, and is verified only if it is verified "
            "for all of them.",
        )
        self._mode.addItems(["Slice", "Worst case"])
        self._mode.activated.connect(self._choose_mode)
        self._choices = list(map(titled, ("Across", "Up", "Others"), (*self._axes, self._mode)))
        self._held: list[_HeldParameter] = []
        self._flow = Flow(*self._choices)
        self._choices[-1].setVisible(worst_case)
        self.setLayout(column(self._flow))
        view.restarted.connect(self._restart)
        view.moved.connect(self._refresh)

    def _choose_mode(self, is_worst: int) -> None:
        viewpoint = self._view.viewpoint
        others = sorted(set(range(len(viewpoint.at))) - set(viewpoint.axes))
        self._view.change(worst=tuple(others) if is_worst else ())

    def _restart(self) -> None:
        assert self._view.session.snapshot is not None
        space = self._view.session.snapshot.space
        self.setVisible(len(space.varying) > 2)
        for box in self._axes:
            box.clear()
            for index in space.varying:
                box.addItem(space.names[index], index)
        for held in self._held:
            held.hide()
            held.deleteLater()
        self._held = [_HeldParameter(self._view, *pair) for pair in enumerate(space.axes)]
        self._flow.set_parts(*self._choices, *self._held)
        self._refresh()

    def _refresh(self) -> None:
        viewpoint = self._view.viewpoint
        for index, held in enumerate(self._held):
            held.setVisible(index not in viewpoint.axes and held.varies)
            held.refresh()
        for box, index in zip(self._axes, viewpoint.axes, strict=False):
            box.setCurrentIndex(box.findData(index))
        self._mode.setCurrentIndex(viewpoint.worst_case)


class ReplaySlider(QWidget):
    """Goes back through the refits. At its right end the maps follow the campaign."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._slider = named(QSlider(Qt.Orientation.Horizontal), "Replay")
        self._slider.setMinimumWidth(_LEAST_SLIDER)
        self._slider.setMaximumWidth(_WIDEST_SLIDER)
        self._slider.valueChanged.connect(self._replay)
        self._moment = label()
        self._moment.setFixedWidth(self.fontMetrics().horizontalAdvance("after 10,000 runs"))
        self.setLayout(row(STRETCH, label("Replay"), self._slider, self._moment))
        self.layout().setStretch(2, 100)  # type: ignore[union-attr]
        expanding(self)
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
