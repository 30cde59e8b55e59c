"""The form for a campaign's [parameters] table."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtWidgets import QLayout

from verigui.campaign.settings.problems import Problem
from verigui.gui.setup.fields import Editor, Flag, Text, Value
from verigui.gui.setup.forms import Rows, within
from verigui.gui.widgets import label, row

_NAME_WIDTH, _FLAG_WIDTH, _REMOVE_WIDTH = 130, 58, 30
_HEADINGS = {
    "min": "The least value.",
    "max": "The greatest value.",
    "points": "Lattice points across the range. Leave it empty to have them chosen.",
    "unit": "Shown on the axes; nothing is converted.",
    "periodic": "The two ends are the same place, as 0° and 360° are.",
}


class _Range(Editor):
    """One parameter's range, on one line."""

    def __init__(self) -> None:
        super().__init__()
        editors = Value("min"), Value("max"), Value("automatic"), Text(), Flag()
        self.parts = dict(zip(_HEADINGS, editors, strict=True))
        self.parts["periodic"].setFixedWidth(_FLAG_WIDTH)
        self.setLayout(row(*editors, spacing=4))
        for key, editor in self.parts.items():
            editor.field.setAccessibleName(key)
            editor.edited.connect(self._collect)

    def load(self, value: Any) -> None:
        super().load(value)
        if isinstance(value, list | tuple):
            value = dict(zip(_HEADINGS, value[:3], strict=False))
        for key, editor in self.parts.items():
            editor.load(value.get(key) if isinstance(value, Mapping) else None)

    def mark(self, problems: Sequence[Problem]) -> list[str]:
        whole = [problem for problem in problems if not problem[0]]
        for key, editor in self.parts.items():
            editor.mark(within(problems, key) + whole * (key in ("min", "max")))
        return [": ".join((*key, message)) for key, message in problems]

    def _collect(self) -> None:
        values = {key: editor.value for key, editor in self.parts.items()}
        self._change({key: value for key, value in values.items() if value is not None} or None)


def parameters_form() -> Rows:
    return Rows("a parameter", _Range, name_width=_NAME_WIDTH, fewest=1)


def parameter_headings() -> QLayout:
    """The titles of the form's columns."""
    name = label("Name", "muted", tip="The name by which the model knows the parameter.")
    name.setFixedWidth(_NAME_WIDTH)
    titles = [label(key.capitalize(), "muted", tip=tip) for key, tip in _HEADINGS.items()]
    titles[-1].setFixedWidth(_FLAG_WIDTH)
    layout = row(name, *titles, spacing=4)
    for index in range(1, len(titles)):
        layout.setStretch(index, 1)
    layout.addSpacing(_REMOVE_WIDTH + 4)
    return layout
