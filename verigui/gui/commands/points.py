"""Simulating a point of the user's choice."""

from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from verigui.campaign.snapshot import Snapshot
from verigui.gui import dialogs
from verigui.gui.typed import typed_number
from verigui.gui.widgets import fields_grid, label, named
from verigui.verifier.space import Axis, Space

TRY, ADD = "Try it", "Add it to the campaign"
_EXPLANATION = (
    "One run is made with a new seed, and is saved. A run that is only tried changes neither the "
    "map nor its audit, but a violation is reported and counts for the acceptance criteria. "
    "A run that is added changes the map"
)


def typed_value(axis: Axis, text: str) -> float:
    """Raises `ValueError`."""
    number = None if axis.categories else typed_number(text)
    return axis.parse(text.strip() if number is None else number)


def range_text(axis: Axis) -> str:
    ends = dict.fromkeys(axis.text(end, exact=True) for end in (axis.low, axis.high))
    return f"{' to '.join(ends)} {axis.unit}".strip()


def value_field(axis: Axis, value: float) -> QComboBox | QLineEdit:
    if not axis.categories:
        return named(QLineEdit(axis.text(value)), axis.name)
    box = named(QComboBox(), axis.name)
    for each in axis.values:
        box.addItem(axis.text(each), float(each))
    box.setCurrentIndex(box.findData(value))
    return box


class PointQuestion(dialogs.Question):
    """Asks for the values of the parameters, starting from a point."""

    def __init__(self, parent: QWidget, snapshot: Snapshot, start: tuple[float, ...]) -> None:
        self._space: Space = snapshot.space
        self._start = start
        self.point = start
        self._fields = list(map(value_field, self._space.axes, start))
        lines = []
        for axis, field in zip(self._space.axes, self._fields, strict=True):
            hint = axis.unit if axis.categories else range_text(axis)
            lines.append((label(axis.name), field, label(hint, "muted")))
            field.setEnabled(axis.varies)
            changed = field.activated if isinstance(field, QComboBox) else field.textEdited
            changed.connect(self._read)
        voids = ", so the audit must be made again." if snapshot.audit else "."
        super().__init__(
            parent, "Try a point", _EXPLANATION + voids, [TRY, ADD], fields_grid(lines)
        )
        self._read()

    def _read(self) -> None:
        try:
            self.point = tuple(map(self._value, self._space.axes, self._fields, self._start))
        except ValueError as error:
            self.object_to(str(error))
        else:
            why = self._space.why_outside(self.point)
            self.object_to(why and f"This point {why}.")

    @staticmethod
    def _value(axis: Axis, field: QComboBox | QLineEdit, start: float) -> float:
        if isinstance(field, QComboBox):
            return float(field.currentData())
        is_untouched = field.text() == axis.text(start)  # which is rounded
        value = start if is_untouched else typed_value(axis, field.text())
        if not axis.contains(value):
            kind = "whole numbers" if axis.discrete else "values"
            raise ValueError(f"{axis.name} takes {kind} from {range_text(axis)}.")
        return value
