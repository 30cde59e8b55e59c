"""Choosing one design, or a part of the envelope, for new results to be about."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from verigui.campaign.rescore import narrowed
from verigui.errors import InputError
from verigui.gui import dialogs
from verigui.gui.background import Worker
from verigui.gui.commands.points import typed_value
from verigui.gui.flow import Flow
from verigui.gui.state.parts import Offered, offered_designs, outlook
from verigui.gui.state.workspace import Workspace
from verigui.gui.widgets import column, fields_grid, label, named, row
from verigui.verifier.space import Axis, Value

_ALL = "All values"
_EXPLANATION = (
    "The new results keep every run, and these results stay as they are. The verdicts, the audit "
    "and the report then concern this part alone. It needs an audit of its own."
)


class _Part(QWidget):
    """Edits the part of one parameter, starting from the axis as it is narrowed now."""

    edited = Signal()

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis, self._whole = axis, axis.whole

    def part(self) -> Value | list[Value]:
        """As the campaign file writes it. Raises `ValueError`."""
        raise NotImplementedError

    def everything(self) -> list[Value]:
        whole = self._whole
        return list(map(whole.value, whole.values if whole.categories else (whole.low, whole.high)))


class _Range(_Part):
    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self._ends = [
            named(QLineEdit(self._whole.text(end, exact=True)), f"{word} {axis.name}")
            for word, end in (("Least", axis.low), ("Greatest", axis.high))
        ]
        for end in self._ends:
            end.textEdited.connect(self.edited)
        self.setLayout(row(self._ends[0], label("to"), self._ends[1]))

    def part(self) -> Value | list[Value]:
        low, high = (self._whole.value(typed_value(self._whole, x.text())) for x in self._ends)
        return low if low == high else [low, high]


class _Choices(_Part):
    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self._boxes = {}
        for value in self._whole.values:
            self._boxes[value] = box = QCheckBox(self._whole.text(value).replace("&", "&&"))
            box.setChecked(value in axis.values)
            box.toggled.connect(self.edited)
        self.setLayout(column(Flow(*self._boxes.values())))

    def part(self) -> list[Value]:
        if chosen := [self._whole.value(x) for x, box in self._boxes.items() if box.isChecked()]:
            return chosen
        raise ValueError(f"Tick at least one choice of {self.axis.name}.")


class _Design(_Part):
    """One value, which is listed or typed, or all that the results now have."""

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self._box = named(QComboBox(editable=not axis.categories), axis.name)
        self._box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self._box.addItem(_ALL)
        for value in self._whole.values:
            self._box.addItem(self._whole.text(value), float(value))
        if not axis.varies:
            self.choose(float(axis.values[0]))
        self._box.currentTextChanged.connect(self.edited)
        self.setLayout(row(self._box))

    def choose(self, value: float) -> None:
        if (index := self._box.findData(value)) < 0:
            self._box.addItem(self._whole.text(value, exact=True), value)
        self._box.setCurrentIndex(index % self._box.count())

    def part(self) -> Value | list[Value]:
        text = self._box.currentText().strip()
        if text in ("", _ALL):
            return self.everything()
        listed = self._box.itemData(self._box.findText(text))  # whose text is rounded
        return self._whole.value(typed_value(self._whole, text) if listed is None else listed)


def _editor(axis: Axis) -> _Part:
    if axis.design and not (axis.narrowed_from and axis.varies):
        return _Design(axis)
    return _Choices(axis) if axis.categories else _Range(axis)


class NarrowingQuestion(dialogs.Question):
    """`parts` has the parameters whose part differs from that of the open results."""

    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        assert workspace.session.snapshot is not None
        self._snapshot = snapshot = workspace.session.snapshot
        self._calculate: Callable[..., Any] = workspace.calculate
        self.parts: dict[str, Any] = {}
        axes = sorted(snapshot.space.axes, key=lambda axis: not axis.design)
        self._editors = list(map(_editor, axes))
        self._before = {editor.axis.name: editor.part() for editor in self._editors}
        self._designs = named(QComboBox(), "Verified designs")
        self._designs.setPlaceholderText("Looking for them…")
        lines: list[tuple[QWidget, ...]] = []
        if has_designs := any(axis.design and axis.varies for axis in axes):
            lines.append((label("Verified designs"), self._designs))
        lines += [(label(e.axis.name), e, label(e.axis.unit, "muted")) for e in self._editors]
        self.outlook = label(wrap=True)
        self.outlook.setMinimumHeight(2 * self.outlook.fontMetrics().lineSpacing())
        heading = "Choose a design" if has_designs else "Narrow the envelope"
        extras = fields_grid(lines), self.outlook
        super().__init__(parent, heading, _EXPLANATION, ["Make the new results"], *extras)

        self._judge, finder = Worker(parent), Worker(parent)
        for worker in (self._judge, finder):
            worker.failed.connect(self.object_to)
            self.finished.connect(worker.retire)
        self._judge.done.connect(self.outlook.setText)
        finder.done.connect(self._offer)
        for editor in self._editors:
            editor.edited.connect(self._read)
        self._designs.activated.connect(lambda: self._choose(self._designs.currentData()))
        if has_designs:
            finder.submit(partial(self._calculate, offered_designs, snapshot))
        self._read()

    def _offer(self, designs: list[Offered]) -> None:
        self._designs.setPlaceholderText("Choose one" if designs else "None is verified")
        self._designs.setEnabled(bool(designs))
        for design in designs:
            self._designs.addItem(design.text, design.values)
        if designs and not self.parts:
            self._designs.setCurrentIndex(0)
            self._choose(designs[0].values)

    def _choose(self, values: Mapping[str, float]) -> None:
        for editor in self._editors:
            if isinstance(editor, _Design) and editor.axis.name in values:
                editor.choose(values[editor.axis.name])

    def _read(self) -> None:
        self._judge.cancel()
        self.outlook.clear()
        try:
            parts = {editor.axis.name: editor.part() for editor in self._editors}
            self.parts = {name: part for name, part in parts.items() if part != self._before[name]}
            settings = narrowed(self._snapshot.settings, self.parts)
        except (ValueError, InputError) as error:
            self.object_to(str(error).removeprefix("cannot narrow: "))
            return
        self.object_to("")
        self.buttons[0].setEnabled(bool(self.parts))
        if self.parts:
            self._judge.submit(partial(self._calculate, outlook, self._snapshot, settings))
