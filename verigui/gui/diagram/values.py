"""Rows for the values of a block, each of which can be edited or made uncertain."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget

from verigui.errors import ModelError
from verigui.gui.diagram import uncertainty
from verigui.gui.diagram.range_form import RangeForm, range_text
from verigui.gui.diagram.state import DiagramState
from verigui.gui.diagram.value_editors import BlockValue, as_numbers
from verigui.gui.setup.fields import Choice
from verigui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    column,
    label,
    link_button,
    row,
    set_role,
    show_text,
    tooltip,
)
from verigui.simulators.diagram.lettering import written
from verigui.simulators.diagram.marks import names_read, value_of
from verigui.simulators.diagram.of_simulink import variables_in
from verigui.simulators.diagram.sheet import Block, Key, Setting, entry
from verigui_stl.errors import shortened

TITLE_WIDTH = 92
_MOST_ROWS, _MOST_RANGES = 40, 3
_PREPARED_ROWS, _BETWEEN_ROWS = 20, 15  # ms
_UNSENT = object()


def own_parameters(setting: Setting, state: DiagramState) -> list[str]:
    """Those that it reads, other than the variables in a Simulink file's dialog."""
    saved = variables_in(setting.usual) if setting.kind == "dialog" else []
    read = dict.fromkeys(names_read(setting, state.model, {}))
    return [name for name in read if name in state.parameters and name not in saved]


class ValueRow(QWidget):
    """`range_asked` carries the name of a parameter to edit, or "" for a new one."""

    range_asked = Signal(str)

    def __init__(self, state: DiagramState) -> None:
        super().__init__()
        self._state, self.setting = state, Setting("", ())
        self._sent: Any = _UNSENT
        self._refusal = ""
        self._title = ElidedLabel(mode=Qt.TextElideMode.ElideMiddle)
        self._title.setFixedWidth(TITLE_WIDTH)
        self._text, self._choice = BlockValue(), Choice({})
        self._vary = link_button("Make uncertain", lambda: self.range_asked.emit(""))
        self._read: list[str] = []
        self._ranges = [
            link_button("", lambda place=place: self.range_asked.emit(self._read[place]))  # type: ignore[misc]
            for place in range(_MOST_RANGES)
        ]
        self._note = label(wrap=True)
        line = row(self._title, self._text, self._choice, self._vary, spacing=4)
        line.setStretch(1, 1)
        line.setStretch(2, 1)
        below = column(*self._ranges, self._note, spacing=0)
        below.setContentsMargins(12, 0, 0, 0)
        self.setLayout(column(line, below, spacing=0))
        for editor in (self._text, self._choice):
            editor.edited.connect(lambda editor=editor: self._send(editor.value))

    def present(self, setting: Setting) -> None:
        state, old = self._state, self.setting
        is_new = setting.key != old.key or (setting.kind == "dialog" and setting.usual != old.usual)
        self.setting, model = setting, state.model
        given, is_parameter = value_of(setting, model), self._is_parameter()
        self._title.setText(f"{setting.title} [{setting.unit}]" if setting.unit else setting.title)
        set_role(self._title, "heading" if setting.kind == "dialog" else "")
        if setting.kind == "variable" and setting.key:
            self._title.setToolTip(tooltip(f"The workspace variable {setting.title}"))
        self._text.setVisible(not setting.choices)
        self._choice.setVisible(bool(setting.choices))
        self._text.setEnabled(bool(setting.key) and not is_parameter)
        self._text.kind = setting.kind
        for field in (self._text.field, self._choice.field):
            field.setAccessibleName(setting.title)
        self._text.line.setPlaceholderText("uncertain" if is_parameter else self._usual_text())
        is_own = setting.kind in ("dialog", "variable") and not is_parameter
        if is_new:
            self._text.value = _UNSENT  # so that it is written anew, for this kind of value
        if setting.choices:
            self._choice.offer({each: _choice_text(each) for each in setting.choices})
            self._choice.load(setting.usual if given is None else given)
        elif is_new or repr(given) != repr(self._sent):  # or else it stays as it was typed
            self._sent, self._refusal = _UNSENT, ""
            self._text.load(setting.usual if given is None and is_own else given)
        self._vary.setVisible(bool(state.candidates(setting)))
        self._vary.setAccessibleName(f"Make {setting.title} uncertain")
        self._show_ranges()
        faults = [each.text for each in state.faults if each.key and each.key == setting.key[:3]]
        faults += filter(None, [self._refusal])
        self._text.mark([((), each) for each in faults])
        if faults:
            show_text(self._note, "\n".join(faults), "error")
        else:
            is_changed = setting.kind == "dialog" and given is not None
            show_text(
                self._note, f"The file has {self._usual_text()}" if is_changed else "", "muted"
            )

    def _is_parameter(self) -> bool:
        """Whether it is set by the parameter of its own name."""
        setting, state = self.setting, self._state
        is_matched = setting.key[-2:-1] == ("params",) and value_of(setting, state.model) is None
        return (setting.kind == "variable" or is_matched) and setting.title in state.parameters

    def _usual_text(self) -> str:
        usual = self.setting.usual
        return "" if usual is None else shortened(written(usual), 60)

    def _show_ranges(self) -> None:
        state = self._state
        self._read = own_parameters(self.setting, state)[:_MOST_RANGES]
        for place, link in enumerate(self._ranges):
            link.setVisible(place < len(self._read))
            for name in self._read[place : place + 1]:
                text = shortened(f"± {name}: {range_text(state.parameters[name])}", 46)
                link.setText(text.replace("&", "&&"))
                link.setAccessibleName(f"Range of {name}")

    def _send(self, value: Any) -> None:
        state, setting, self._refusal = self._state, self.setting, ""
        if setting.key[0] == "components" and entry(state.model, setting.key[:2]) is None:
            return  # it has just been renamed or removed
        if setting.kind == "dialog" and self._text.line.text().strip() == setting.usual.strip():
            value = None
        if setting.kind == "variable":
            try:
                value = as_numbers(value)
            except ModelError:  # as text, it would be taken for an array of characters
                value = None
                self._refusal = "Give a number, or a list such as [1 2; 3 4]."
        self._sent = value
        typed_in = None if setting.choices else setting.key
        state.edit(uncertainty.with_value(state.model, setting, value), typed_in)
        self.present(setting)


def _choice_text(choice: Any) -> str:
    return {None: "automatic", True: "yes", False: "no"}.get(choice, str(choice))


class ValueRows(QWidget):
    """Rows are kept, and used again for the next block. Rare values are folded away."""

    def __init__(self, state: DiagramState) -> None:
        super().__init__()
        self._state = state
        self._rows: dict[tuple[Key, str], ValueRow] = {}
        self._spare: list[ValueRow] = []
        self._block: Block | None = None
        self._settings: Sequence[Setting] = ()
        self._is_unfolded = False
        self._list = column(spacing=4)
        self._more = link_button("More values", self._fold)
        self._form = RangeForm(state)
        self._form.hide()
        self.setLayout(column(self._list, self._form, row(self._more, STRETCH), spacing=2))

    def present(self, block: Block | None, settings: Sequence[Setting]) -> None:
        is_same = (block and block.path) == (self._block and self._block.path)
        self._block, self._settings = block, settings
        if not is_same:
            self._is_unfolded = False
            self._form.hide()
        model, faulty = self._state.model, {each.key for each in self._state.faults}
        names = [port.name for port in block.inputs] if block else []

        def is_listed(setting: Setting) -> bool:
            """An input that is one signal is chosen from a list, and not typed."""
            return setting.kind == "signal" and [value_of(setting, model) or ""] == names

        usual = [
            each
            for each in settings
            if not each.is_rare
            or ((value_of(each, model) is not None or each.key in faulty) and not is_listed(each))
            or (is_same and self._has_focus(each))
        ]
        shown = {
            (each.key, each.title): each for each in (settings if self._is_unfolded else usual)
        }
        self._arrange(list(shown)[:_MOST_ROWS])
        for key, line in self._rows.items():
            line.present(shown[key])
        self._more.setVisible(len(usual) < len(settings))
        self._more.setText("Fewer values" if self._is_unfolded else "More values")

    def _has_focus(self, setting: Setting) -> bool:
        line, focus = self._rows.get((setting.key, setting.title)), self.window().focusWidget()
        return bool(line and focus and line.isAncestorOf(focus))

    def _arrange(self, keys: list[tuple[Key, str]]) -> None:
        if list(self._rows) == keys:
            return
        self._spare += [line for key, line in self._rows.items() if key not in keys]
        self._rows = {key: self._rows.get(key) or self._new_row() for key in keys}
        self._form.hide()
        for line in self._spare:
            line.hide()
        for place, line in enumerate(self._rows.values()):
            self._list.insertWidget(place, line)
            line.show()

    def _new_row(self) -> ValueRow:
        if not self._spare:
            self._add_spare_row()
        line = self._spare.pop(0)
        line.setting = Setting("", ("",))
        return line

    def _add_spare_row(self) -> None:
        line = ValueRow(self._state)
        line.range_asked.connect(lambda name: self._ask_range(line, name))
        line.hide()
        self._list.addWidget(line)
        line.ensurePolished()
        line.sizeHint()
        self._spare.append(line)

    def prepare(self) -> None:
        """Make rows ahead of need, one at a time, since many at once would stall the window."""
        if len(self._rows) + len(self._spare) < _PREPARED_ROWS:
            self._add_spare_row()
            QTimer.singleShot(_BETWEEN_ROWS, self, self.prepare)

    def _ask_range(self, line: ValueRow, name: str) -> None:
        self._list.removeWidget(self._form)
        self._list.insertWidget(self._list.indexOf(line) + 1, self._form)
        self._form.begin(self._block, line.setting, name)

    def _fold(self) -> None:
        self._is_unfolded = not self._is_unfolded
        self.present(self._block, self._settings)
