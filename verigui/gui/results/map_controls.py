"""Controls over the maps: which slice of the space, and which moment of the campaign."""

from functools import partial

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtWidgets import QCheckBox, QComboBox, QMenu, QSlider, QToolButton, QWidget

from verigui.gui.flow import Flow
from verigui.gui.state.view import View
from verigui.gui.widgets import (
    STRETCH,
    column,
    expanding,
    holder,
    label,
    named,
    row,
    set_role,
    titled,
    tooltip,
)
from verigui.report.text import value_text
from verigui.verifier.space import Axis

_LEAST_SLIDER, _WIDEST_SLIDER, _WIDEST_VALUE = 70, 220, 260  # pixels
_REPLAY_WIDTH = 110  # pixels
_PADDING = 12  # pixels, about the text of a button
_WORST = (
    "Each point shows the lowest probability and the least margin over all the values of this "
    "parameter, and is verified only if it is verified for all of them."
)


def chooser(name: str, tip: str = "") -> QComboBox:
    """A list to choose from that is as wide as its entries, within reason."""
    box = named(QComboBox(), name)
    box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToContents)
    box.setMaximumWidth(170)
    box.setToolTip(tooltip(tip))
    return box


def menu_button(title: str, tip: str, menu: QMenu) -> QToolButton:
    button = named(QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup), title)
    button.setText(f"{title} ▾")
    button.setToolTip(tooltip(tip))
    button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    button.setMenu(menu)
    return button


def slider(name: str) -> QSlider:
    made = named(QSlider(Qt.Orientation.Horizontal), name)
    made.setMinimumWidth(_LEAST_SLIDER)
    made.setMaximumWidth(_WIDEST_SLIDER)
    return made


class _Parameter(QToolButton):
    """Says what becomes of a parameter that is not on the axes. A click gives it the slider."""

    def __init__(self) -> None:
        super().__init__()
        self.setCheckable(True)
        self.setProperty("role", "link")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def stand_for(self, axis: Axis) -> None:
        """Its width is fixed, or the slider would move under the mouse."""
        self._axis = axis
        self.setAccessibleName(f"Set {axis.name}")
        texts = {self._text(value) for value in axis.values[:: len(axis.values) // 20 + 1]}
        widest = max(map(self.fontMetrics().horizontalAdvance, {*texts, self._text(None)}))
        self.setFixedWidth(min(widest + _PADDING, _WIDEST_VALUE))

    def sizeHint(self) -> QSize:
        return super().sizeHint().expandedTo(self.minimumSize())

    def show_value(self, value: float | None) -> None:
        """None stands for the worst case."""
        self.setText(self._text(value).replace("&", "&&"))
        self.setToolTip(
            tooltip(f"{self._text(value)}\nClick to hold it, or to take its worst case.")
        )

    def _text(self, value: float | None) -> str:
        shown = ": worst" if value is None else f" = {value_text(self._axis, value)}"
        return self._axis.name + shown


class SliceControls(QWidget):
    """For three parameters or more: choose two, and hold each other one or take its worst case.

    One slider serves all of those, so that twelve parameters take little more room than three.
    """

    def __init__(self, view: View, worst_case: bool = True) -> None:
        super().__init__()
        self._view, self._offers_worst = view, worst_case
        self._space_axes: tuple[Axis, ...] = ()
        self._current = 0  # the parameter that has the slider
        self._axes = [chooser(name) for name in ("Across", "Up")]
        for position, box in enumerate(self._axes):
            box.activated.connect(
                lambda _, at=position, box=box: view.set_axis(at, box.currentData())
            )
        menu = QMenu(self)
        menu.addAction("Hold all", lambda: view.change(worst=()))
        menu.addAction("Take the worst case of all", lambda: view.change(worst=self._others))
        self._all = menu_button("Others", "The parameters that are not on the axes.", menu)
        self._parameters: list[_Parameter] = []
        self._slider, self._worst = slider(""), QCheckBox("Worst case")
        self._slider.valueChanged.connect(self._hold)
        self._worst.setToolTip(tooltip(_WORST))
        self._worst.clicked.connect(self._take_worst)
        self._worst.setVisible(worst_case)
        setting = row(self._slider, self._worst, STRETCH)
        setting.setStretch(0, 100)
        self._setting = expanding(holder(setting))
        self._leading = *map(titled, ("Across", "Up"), self._axes), self._all
        self._flow = Flow(*self._leading, self._setting, spacing=6)
        self.setLayout(column(self._flow))
        view.restarted.connect(self._restart)
        view.moved.connect(self._refresh)
        view.screen_changed.connect(self._refresh)

    @property
    def _others(self) -> tuple[int, ...]:
        pairs, shown = enumerate(self._space_axes), self._view.viewpoint.axes
        return tuple(index for index, axis in pairs if axis.varies and index not in shown)

    def _restart(self) -> None:
        assert self._view.session.snapshot is not None
        space = self._view.session.snapshot.space
        self._space_axes, self._current = space.axes, -1
        self.setVisible(len(space.varying) > 2)
        self._all.setVisible(self._offers_worst and len(space.varying) > 3)
        for box in self._axes:
            box.clear()
            for index in space.varying:
                box.addItem(space.names[index], index)
        for index in range(len(self._parameters), space.dimension):
            self._parameters.append(button := _Parameter())
            button.clicked.connect(partial(self._turn_to, index))
        for button, axis in zip(self._parameters, space.axes, strict=False):
            button.stand_for(axis)
        self._flow.set_parts(*self._leading, *self._parameters, self._setting)
        before: QWidget = self._all
        for part in (*self._parameters, self._slider, self._worst):
            QWidget.setTabOrder(before, before := part)
        self._refresh()

    def _turn_to(self, index: int, *_: object) -> None:
        self._current = index
        self._refresh()
        self._slider.setFocus()

    def _hold(self, position: int) -> None:
        self._view.hold(self._current, float(self._space_axes[self._current].values[position]))

    def _take_worst(self, is_wanted: bool) -> None:
        worst = set(self._view.viewpoint.worst) - {self._current}
        self._view.change(worst=tuple(sorted(worst | {self._current} if is_wanted else worst)))

    def _refresh(self) -> None:
        asked, shown, others = self._view.viewpoint, self._view.shown, self._others
        if not others:
            return
        if self._current not in others:
            self._current = min(others, key=lambda index: index in asked.worst)
        for index, button in enumerate(self._parameters):
            if button.isHidden() == (index in others):
                button.setVisible(index in others)
            if index in others:
                button.show_value(None if index in shown.worst else shown.at[index])
                button.setChecked(index == self._current)
        axis = self._space_axes[self._current]
        with QSignalBlocker(self._slider):
            self._slider.setMaximum(len(axis.values) - 1)
            self._slider.setValue(int(axis.nearest_index(asked.at[self._current])))
        self._slider.setAccessibleName(axis.name)
        self._worst.setChecked(self._current in shown.worst)
        for box, index in zip(self._axes, asked.axes, strict=False):
            box.setCurrentIndex(box.findData(index))


class ReplaySlider(QWidget):
    """Goes back through the refits. At its right end the maps follow the campaign."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._slider = slider("Replay")
        self._slider.valueChanged.connect(self._replay)
        self._moment = label()
        self._moment.setFixedWidth(self.fontMetrics().horizontalAdvance("after 10,000 runs"))
        self._slider.setMinimumWidth(_REPLAY_WIDTH)
        self.setLayout(row(label("Replay"), self._slider, self._moment))
        self.setToolTip(tooltip("Drag back to see the maps as they were after each batch."))
        for changed in (view.session.updated, view.moved, view.screen_changed):
            changed.connect(self._refresh)

    def _replay(self, step: int) -> None:
        self._view.slide(step=None if step == self._slider.maximum() else step)

    def _refresh(self) -> None:
        """The label counts the runs of the fit on screen, which may be behind the campaign's."""
        view = self._view
        history, step = (
            view.session.snapshot.history if view.session.snapshot else (),
            view.viewpoint.step,
        )
        self.setEnabled(len(history) > 1)
        with QSignalBlocker(self._slider):
            self._slider.setMaximum(max(len(history) - 1, 1))
            self._slider.setValue(self._slider.maximum() if step is None else step)
        runs = len(view.on_screen.snapshot.fit.runs) if view.on_screen else 0
        self._moment.setText(f"after {runs:,} runs" if runs else "")
        set_role(self._moment, "" if view.shown.step is None else "warning")
