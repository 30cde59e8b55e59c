"""The form for a campaign's [parameters] table."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtWidgets import QLayout

from verigui.campaign.settings.parameters import DISTRIBUTIONS
from verigui.campaign.settings.problems import Problem
from verigui.gui.setup.fields import Choice, Editor, Flag, Text, Value, Values
from verigui.gui.setup.forms import Field, Form, Rows, within
from verigui.gui.widgets import column, icon_button, label, order_tabs, row, tooltip

_NAME_WIDTH, _KIND_WIDTH, _UNIT_WIDTH, _ROLE_WIDTH, _BUTTON_WIDTH = 104, 104, 64, 94, 28
_HEADINGS = {
    "min": "The least value.",
    "max": "The greatest value.",
}
_ROLES = {"uncertain": "Uncertain", "design": "Design"}
_ROLES_TIP = (
    "A design parameter is yours to choose. The answer is then the designs that are verified for "
    "all values of the uncertain parameters."
)
_KINDS = {
    "range": "Range",
    "log": "Logarithmic",
    "integer": "Integer",
    "choices": "Choices",
    "value": "Fixed",
}
_KINDS_TIP = (
    "Range: any value between two ends.\nLogarithmic: the same, with each decade given equal "
    "weight.\nInteger: whole numbers.\nChoices: a list with no order, such as a controller's "
    "modes.\nFixed: one value, which is passed to the model."
)
_OF_RANGES = (*_HEADINGS, "points", "unit", "role", "distribution")
_KEYS_OF_KIND = {
    "range": (*_OF_RANGES, "periodic"),
    "log": _OF_RANGES,
    "integer": (*_OF_RANGES, "log"),
    "choices": ("choices", "unit", "role", "weights"),
    "value": ("value", "unit"),
}
_KEYS_OF_DISTRIBUTION = {"uniform": (), "triangular": ("mode",)}  # the others: mean and std


class _Details(Form):
    """A parameter's rarer keys. Those that are not `applicable` show only if they have a value."""

    def __init__(self) -> None:
        super().__init__(
            Field("points", "Points", Value("automatic"),
                  "Lattice points across the range. Leave it empty to have them chosen."),
            Field("distribution", "Distribution",
                  Choice({name: name.capitalize() for name in DISTRIBUTIONS}, "uniform"),
                  "How likely each value is, for the overall probability of failure. Min and max "
                  "truncate it; with a mean they may be left empty."),
            Field("mean", "Mean", Value(), "Of the parameter itself, and not of its logarithm."),
            Field("std", "Std. deviation", Value(), "Of the parameter itself."),
            Field("mode", "Mode", Value(), "The most likely value."),
            Field("weights", "Weights", Values("equal"), "How likely each choice is."),
            Field("periodic", "Periodic", Flag(), "The ends are one place, as 0° and 360° are."),
            Field("log", "Logarithmic", Flag(), "Give each decade equal weight."),
        )  # fmt: skip
        self.applicable: set[str] = set()

    def _is_shown(self, cell: Any) -> bool:
        return cell.field.key in self.applicable or cell.field.key in self._table()


class _Parameter(Editor):
    """One parameter on one line, with its rarer keys folded under it.

    What was entered for another kind is left out of the value, and comes back with that kind.
    """

    def __init__(self) -> None:
        super().__init__()
        self.kind = Choice(_KINDS, "range")
        self.kind.setFixedWidth(_KIND_WIDTH)
        self.kind.field.setAccessibleName("Kind of parameter")
        self.kind.setToolTip(tooltip(_KINDS_TIP))
        self.parts: dict[str, Editor] = {
            "min": Value("min"),
            "max": Value("max"),
            "choices": Values("first, second, …"),
            "value": Value("value"),
            "unit": Text(),
            "role": Choice(_ROLES, "uncertain"),
        }
        self.parts["role"].setFixedWidth(_ROLE_WIDTH)
        self.parts["role"].setToolTip(tooltip(_ROLES_TIP))
        self.parts["unit"].setFixedWidth(_UNIT_WIDTH)
        self.details = _Details()
        self._more = icon_button("options", self._fold, "Points and distribution")
        self._more.setCheckable(True)
        self._more.setFixedWidth(_BUTTON_WIDTH)
        policy = self.parts["role"].sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # so that the units stay in one column
        self.parts["role"].setSizePolicy(policy)
        line = row(self.kind, *self.parts.values(), self._more, spacing=4)
        self.setLayout(column(line, self.details, spacing=4))
        for key, editor in self.parts.items():
            editor.field.setAccessibleName(key)
            editor.edited.connect(self._collect)
        self.details.edited.connect(self._take_details)
        self.kind.edited.connect(self._take_details)

    def load(self, value: Any) -> None:
        super().load(value)
        if isinstance(value, list | tuple):
            value = dict(zip((*_HEADINGS, "points"), value[:3], strict=False))
        table = dict(value) if isinstance(value, Mapping) else {}
        flags = [key for key in ("integer", "log") if table.get(key) is True]
        kind = next((key for key in ("choices", "value", *flags) if key in table), "range")
        self.kind.load(kind)
        for key, editor in self.parts.items():
            editor.load(table.pop(key, None))
        table.pop(kind, None)
        self.details.load(table or None)
        self._more.setChecked(bool(table.keys() - {"points"}))
        self._show_fields()

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        whole = [problem for problem in problems if problem[0] in ((), (self.kind.value,))]
        for key, editor in self.parts.items():
            editor.mark(within(problems, key) + ([] if key in ("unit", "role") else whole))
        shown = {key for key, cell in self.details.cells.items() if not cell.isHidden()}
        rarer = [problem for problem in problems if shown.intersection(problem[0][:1])]
        if rarer:
            self._more.setChecked(True)
            self.details.show()
        self.details.mark(rarer)
        return [": ".join((*key, text)) for key, text in problems if (key, text) not in rarer]

    def _keys(self) -> set[str]:
        """The keys that go with the chosen kind and distribution."""
        keys = set(_KEYS_OF_KIND[self.kind.value])
        if "distribution" in keys:
            name = self.details.cells["distribution"].field.editor.value or "uniform"
            usual = ("mean", "std") if isinstance(name, str) else ()
            keys.update(_KEYS_OF_DISTRIBUTION.get(str(name), usual))
        return keys

    def _show_fields(self) -> None:
        self.details.applicable = keys = self._keys()
        for key, editor in self.parts.items():
            is_given = isinstance(self.value, Mapping) and key in self.value
            editor.setVisible(key in keys or is_given)
        self.details.unfold(True)
        self.details.setVisible(self._more.isChecked())

    def _fold(self) -> None:
        self._show_fields()
        order_tabs(self.window())

    def _take_details(self) -> None:
        keys, details = self._keys(), self.details
        entries = {key: cell.field.editor.value for key, cell in details.cells.items()}
        details.value = {
            key: entry
            for key, entry in entries.items()
            if entry is not None and (key in keys or key not in details.own_keys)
        }
        self._collect()
        self._fold()

    def _collect(self) -> None:
        keys, kind = self._keys(), self.kind.value
        table = {key: editor.value for key, editor in self.parts.items() if key in keys}
        table = {key: entry for key, entry in table.items() if entry is not None}
        marks: dict[str, Any] = {"log": True, "integer": True, "choices": []}
        if kind in marks:
            table.setdefault(kind, marks[kind])
        self._change(table | (self.details.value or {}) or None)


def parameters_form() -> Rows:
    return Rows("a parameter", _Parameter, name_width=_NAME_WIDTH, fewest=1)


def parameter_headings() -> QLayout:
    """The titles of the form's columns."""
    name = label("Name", "muted", tip="The name by which the model knows the parameter.")
    kind = label("Kind", "muted", tip=_KINDS_TIP)
    unit = label("Unit", "muted", tip="Shown on the axes; nothing is converted.")
    role = label("Role", "muted", tip=_ROLES_TIP)
    widths = {name: _NAME_WIDTH, kind: _KIND_WIDTH, unit: _UNIT_WIDTH, role: _ROLE_WIDTH}
    for title, width in widths.items():
        title.setFixedWidth(width)
    titles = [label(key.capitalize(), "muted", tip=tip) for key, tip in _HEADINGS.items()]
    layout = row(name, kind, *titles, unit, role, spacing=4)
    for title in titles:
        layout.setStretchFactor(title, 1)
    layout.addSpacing(2 * (_BUTTON_WIDTH + 4))
    return layout
