"""The form that turns a value into a campaign parameter, or changes that parameter's range."""

import re
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLineEdit, QScrollArea, QWidget

from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.settings.schema import settings_from
from verigui.errors import InputError
from verigui.gui.diagram import edits, uncertainty
from verigui.gui.diagram.state import DiagramState
from verigui.gui.diagram.uncertainty import Candidate
from verigui.gui.setup.fields import Choice, Flag, Text, Value
from verigui.gui.setup.forms import Field, Form
from verigui.gui.widgets import STRETCH, Card, button, column, label, row, set_role, show_text
from verigui.simulators.diagram.lettering import written
from verigui.simulators.diagram.our_blocks import listed
from verigui.simulators.diagram.sheet import Block, Setting, entry
from verigui_stl.errors import listing

_SPREAD = 0.1
_OF_DERIVED = {
    None: "Choose…",
    "recompute": "Follow it, as a plant does",
    "hold": "Stay as designed, as a gain does",
}


def _keys(given: Any) -> dict[str, Any]:
    if isinstance(given, list):
        return dict(zip(("min", "max", "points"), given, strict=False))
    return dict(given) if isinstance(given, dict) else {}


def range_text(parameter: Any) -> str:
    keys = _keys(parameter)
    if "min" in keys and "max" in keys:
        text = f"{written(keys['min'])} to {written(keys['max'])}"
    else:
        text = written(keys.get("choices", keys.get("value", keys.get("distribution"))))
    role = ", design" if keys.get("role") == "design" else ""
    return f"{text} {keys.get('unit', '')}".strip() + role


class SmallForm(Card):
    """Fields in one column, with a button that Enter also presses, and the reason for a refusal."""

    def __init__(self, form: Form, verb: str, apply: Callable[[], None], *others: QWidget) -> None:
        self.form = form
        self.submit = button(verb, lambda: self.attempt(apply))
        set_role(self.submit, "primary")
        self.message = label(wrap=True)
        buttons = row(self.submit, *others, STRETCH)
        super().__init__(column(form, self.message, buttons, margin=8))
        form.edited.connect(self._withdraw_refusal)
        for line in form.findChildren(QLineEdit):
            line.returnPressed.connect(self.submit.click)

    def attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except SettingsError as error:
            texts = (": ".join((*key[2:], text)) for key, text in error.problems)
            show_text(self.message, "\n".join(texts), "error")
        except InputError as error:
            show_text(self.message, str(error), "error")
        self.scroll_into_view()

    def _withdraw_refusal(self) -> None:
        if self.message.property("role") == "error":
            self.message.hide()

    def scroll_into_view(self) -> None:
        area = self.parentWidget()
        while area and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        if isinstance(area, QScrollArea) and self.isVisible():  # once it has been laid out
            QTimer.singleShot(20, self, lambda: area.ensureWidgetVisible(self.submit))

    def show_fields(self, **shown: bool) -> None:
        for key, is_shown in shown.items():
            self.form.cells[key].setVisible(is_shown)


class RangeForm(SmallForm):
    def __init__(self, state: DiagramState) -> None:
        self._which, self._name = Choice({}), Text()
        self._derived = Choice(_OF_DERIVED)
        form = Form(
            Field("which", "Number", self._which, "Which of the value's numbers is uncertain."),
            Field("name", "Parameter", self._name, "Its name in the campaign."),
            Field("min", "Min", Value()),
            Field("max", "Max", Value()),
            Field("unit", "Unit", Text("none")),
            Field("design", "Role", Flag("Design: mine to choose"),
                  "The answer is then the designs that are verified for all values of the "
                  "uncertain parameters."),
            Field("derived", "Derived values", self._derived),
            columns=1,
        )  # fmt: skip
        self._fix = button("Make fixed", lambda: self.attempt(self._make_fixed))
        super().__init__(form, "Apply", self._save, button("Cancel", self.hide), self._fix)
        self._state, self._setting, self._editing = state, Setting("", ()), ""
        self._block: Block | None = None
        self._candidates: list[Candidate] = []
        self._which.edited.connect(lambda: self._propose(self._which.value))

    def begin(self, block: Block | None, setting: Setting, editing: str) -> None:
        """For a new parameter, or for the one that is named."""
        state = self._state
        self._block, self._setting, self._editing = block, setting, editing
        self._candidates = state.candidates(setting)
        self._fix.setVisible(bool(editing))
        if editing:
            keys = _keys(state.parameters[editing])
            own = {key: keys.get(key) for key in ("min", "max", "unit")}
            self._load(own | {"name": editing, "design": keys.get("role") == "design"})
        else:
            texts = (
                each.name or f"{each.value:g} (number {each.place + 1})"
                for each in self._candidates
            )
            self._which.offer(dict(enumerate(texts)))
            self._propose(0)
        self.show()
        self.form.cells["min"].field.editor.setFocus()
        self.scroll_into_view()

    def _propose(self, place: int) -> None:
        chosen = self._candidates[place]
        values: dict[str, Any] = {"which": place, "name": chosen.name or self._new_name(chosen)}
        if chosen.value:
            ends = sorted(float(f"{chosen.value * (1 + side * _SPREAD):.6g}") for side in (-1, 1))
            values |= {"min": ends[0], "max": ends[1]}
        self._load(values | {"unit": self._setting.unit or None})

    def _load(self, values: dict[str, Any]) -> None:
        self.form.load(values)
        is_named = bool(self._editing or self._candidates[values["which"]].name)
        self._name.setEnabled(not is_named)
        fed = self._undecided(values["name"]) if is_named else []
        self.show_fields(which=not self._editing and len(self._candidates) > 1, derived=bool(fed))
        note = f"The set-up computes {listing(fed)} from {values['name']}." if fed else ""
        show_text(self.message, note, "muted")

    def _new_name(self, chosen: Candidate) -> str:
        block, title = self._block, self._setting.title
        stem = title + (f"_{chosen.place + 1}" if len(self._candidates) > 1 else "")
        if block and (block.origin != "block" or block.kind == "Expression"):
            stem = f"{block.name}_{'gain' if title == 'formula' else stem}"
        stem = re.sub(r"^[^A-Za-z]+", "", re.sub(r"\W+", "_", stem, flags=re.ASCII)) or "value"
        return edits.unused(stem, self._state.taken_names())

    def _undecided(self, name: str) -> list[str]:
        """The variables that a Simulink model's set-up computes from it."""
        part, model = self._setting.key[:-2], self._state.model
        decided = [n for key in ("recompute", "hold") for n in listed(entry(model, (*part, key)))]
        outline = self._state.outline_at(part)
        derived = outline.derived if outline else {}
        return [
            each for each, sources in derived.items() if name in sources and each not in decided
        ]

    def _save(self) -> None:
        state, given = self._state, self.form.value or {}
        name, model = str(given.get("name", "")), state.model
        keys = _keys(state.parameters.get(self._editing))
        keys |= {key: given.get(key) for key in ("min", "max", "unit")}
        keys["role"] = "design" if given.get("design") else None
        keys = {key: value for key, value in keys.items() if value is not None}
        if not self._editing:
            chosen = self._candidates[given["which"]]
            if not chosen.name:
                edits.check_name(name, state.taken_names())
            if self._candidates != state.candidates(self._setting):
                self.begin(self._block, self._setting, "")
                raise InputError("The value has changed. Check the range, and apply it again.")
            model = uncertainty.with_parameter(model, self._setting, chosen, name)
        settings_from({"parameters": {name: keys, f"{name} ": [0, 1]}}, state.draft.folder)
        if fed := self._undecided(name):
            if not given.get("derived"):
                raise InputError(f"Choose what {listing(fed)} should do when {name} varies.")
            key = (*self._setting.key[:-2], given["derived"])
            model = edits.put(model, key, [*listed(entry(model, key)), *fed])
        self.hide()
        state.edit(model, parameters=state.parameters | {name: keys})

    def _make_fixed(self) -> None:
        """Our blocks get the middle of the range, and a Simulink model its own value."""
        state, name = self._state, self._editing
        keys, model = _keys(state.parameters.get(name)), state.model
        ends = [keys.get("min"), keys.get("max")]
        if not all(isinstance(each, int | float) for each in ends):
            raise InputError("It has no range. Change it under Parameters, in the set-up.")
        middle = float(f"{sum(ends) / 2:.6g}")  # type: ignore[arg-type]
        for *_, block in state.scene.trails.values():
            for setting in block.settings:
                model = uncertainty.without_parameter(model, setting, name, middle)
        self.hide()
        state.edit(
            model, parameters={k: v for k, v in state.parameters.items() if k != name} or None
        )
