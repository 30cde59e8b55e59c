"""The side panel for one block: its name, its values and its connections."""

from collections.abc import Iterator
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from verigui.errors import InputError
from verigui.gui.diagram import edits
from verigui.gui.diagram.commands import BlockCommands
from verigui.gui.diagram.state import DiagramState
from verigui.gui.diagram.values import TITLE_WIDTH, ValueRows, own_parameters
from verigui.gui.setup.fields import Choice, Text
from verigui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    button,
    column,
    holder,
    label,
    link_button,
    row,
    show_text,
)
from verigui.simulators.diagram.marks import sources_of
from verigui.simulators.diagram.sheet import Block, Port, Setting, Wire, table_at
from verigui_stl.errors import listing, shortened

_MOST_INPUTS = 16


class _Picker(QWidget):
    """A titled list."""

    def __init__(self) -> None:
        super().__init__()
        self._title, self.choice = ElidedLabel(), Choice({})
        self._title.setFixedWidth(TITLE_WIDTH)
        self.setLayout(row(self._title, self.choice, spacing=4))

    def present(self, title: str, choices: dict[object, str], value: object) -> None:
        self._title.setText(title)
        self.choice.field.setAccessibleName(title)
        self.choice.offer(choices)
        if self.choice.value != value:
            self.choice.load(value)
        self.show()


class BlockPanel(QWidget):
    def __init__(self, state: DiagramState, commands: BlockCommands) -> None:
        super().__init__()
        self._state, self._commands = state, commands
        self._block: Block | None = None
        self._inputs: list[tuple[Block, Port]] = []
        self._outputs: list[Wire] = []
        self._pickers: list[_Picker] = []
        self._waiting: int | None = None
        self._title, self._kind = ElidedLabel(role="title"), ElidedLabel(role="muted")
        self._about, self._fault = label(role="muted", wrap=True), label(role="error", wrap=True)
        self._name, self._complaint = Text(), label(role="error", wrap=True)
        self._name.field.setAccessibleName("Block name")
        self._name.line.editingFinished.connect(self._rename)
        caption = label("Name")
        caption.setFixedWidth(TITLE_WIDTH)
        self._naming = holder(row(caption, self._name, spacing=4))
        self._values, self._derived = ValueRows(state), label(role="muted", wrap=True)
        self._wiring, self._output = column(spacing=4), _Picker()
        self._output.choice.edited.connect(self._show_output)
        self._open = button("Open", lambda: state.open(self._path))
        self._remove = button("Remove", commands.remove_selection)
        self._elsewhere = link_button("Files and other settings", commands.show_set_up)
        self._open.setAccessibleName("Open the subsystem")
        layout = column(
            column(self._title, self._kind, spacing=0),
            *(self._fault, self._naming, self._complaint, self._wiring),
            *(self._values, self._derived, self._output, self._about),
            row(self._open, self._remove, self._elsewhere, STRETCH),
            STRETCH,
        )
        self.setLayout(layout)

    @property
    def _path(self) -> str:
        return self._block.path if self._block else ""

    def present(self, block: Block) -> None:
        state, is_new = self._state, block.path != self._path or self.isHidden()
        self._block = block
        self._title.setText(block.name)
        self._kind.setText(f"{block.kind}, commented out" if block.is_left_out else block.kind)
        show_text(self._about, shortened(block.about, 700))
        settings = list(self._with_variables(block))
        own = {each.key for each in settings}
        faults = [f.text for f in state.faults if f.path == block.path and f.key not in own]
        if not faults and block.inside and "problem" in state.scene.marks.get(block.path, ()):
            faults = ["A block inside it is in the way."]
        show_text(self._fault, "\n".join(faults))
        self._naming.setVisible(edits.can_edit(block))
        if is_new:
            self._name.load(block.name)
            self._waiting = None
            self._complaint.hide()
        self._values.present(block, settings)
        self._show_connections(block)
        self._open.setVisible(block.inside is not None)
        self._remove.setVisible(edits.can_edit(block))
        self._elsewhere.setVisible(block.origin in ("system", "code"))

    def _with_variables(self, block: Block) -> Iterator[Setting]:
        """After each entry of a Simulink dialog come the workspace variables that it follows."""
        state, outline = self._state, self._state.outline_at(block.key)
        if outline is None:
            self._derived.hide()
            yield from block.settings
            return
        given = table_at(state.model, *block.key, "options")
        known = {*outline.variables, *outline.missing, *given, *state.parameters}
        known -= {name for each in block.settings for name in own_parameters(each, state)}
        for setting in block.settings:
            is_variable = setting.kind == "variable"
            yield (
                replace(setting, usual=outline.variables.get(setting.title))
                if is_variable
                else setting
            )
            stems = (each.partition(".")[0] for each in setting.reads)
            for name in (*setting.reads, *stems, *sources_of(setting, state.derived)):
                if name in known:
                    key = (*block.key, "options", name)
                    yield Setting(name, key, "variable", outline.variables.get(name))
        for each in outline.obstacles:  # a mask's code or a script may need them
            if "/".join((*block.key[1:], each.path)) == block.path:
                for name in (name for name in each.missing if name in known):
                    yield Setting(name, (*block.key, "options", name), "variable")
        read = dict.fromkeys(name for each in block.settings for name in each.reads)
        values = {name: f" = {value:.6g}" for name, value in outline.computed.items()}
        notes = (
            f"The set-up computes {name}{values.get(name, '')} from {listing(sources)}."
            for name in read
            if (sources := outline.derived.get(name))
        )
        show_text(self._derived, "\n".join(notes))

    def _show_connections(self, block: Block) -> None:
        sheet = self._state.scene.sheet
        junctions = [each for each in sheet.blocks if each.owner is block]
        inner = {port.signal for each in junctions for port in each.outputs}
        ends = [(each, port) for each in (*junctions, block) for port in each.inputs]
        ends = ends if block.origin in ("block", "system") else []
        self._inputs = [end for end in ends if end[1].signal not in inner][:_MOST_INPUTS]
        if self._waiting is not None and self._waiting < len(self._inputs):
            self._connect(self._waiting)
            return
        wires = (each for each in sheet.wires if block.key or each.source[0].origin == "source")
        signals = [wire.signal for wire in wires if not wire.source[0].owner]
        while len(self._pickers) < len(self._inputs):
            picker, place = _Picker(), len(self._pickers)
            picker.choice.edited.connect(lambda place=place: self._connect(place))
            self._pickers.append(picker)
            self._wiring.addWidget(picker)
        for place, (owner, port) in enumerate(self._inputs):
            title = f"Input {port.name}" if owner.origin == "system" else f"Input {place + 1}"
            title += f" ({port.label})" if owner.symbol.outline == "circle" else ""
            taken = edits.read_elsewhere(owner, port)
            offered: dict[object, str] = {each: each for each in signals if each not in taken}
            self._pickers[place].present(title, {"": "not connected"} | offered, port.signal)
        for picker in self._pickers[len(self._inputs) :]:
            picker.hide()
        self._outputs = [w for w in sheet.wires if w.source[0] in (block, *junctions) and w.signal]
        choices: dict[object, str] = {place: w.signal for place, w in enumerate(self._outputs)}
        self._output.present("Show signal", {-1: "Choose…"} | choices, -1)
        self._output.setVisible(bool(self._outputs))

    def _show_output(self) -> None:
        if self._output.choice.value >= 0:
            self._state.select(self._outputs[self._output.choice.value])

    def _connect(self, place: int) -> None:
        """Keys may come faster than the diagram is drawn, and then wait for its new ports."""
        self._waiting = place if self._state.is_drawing else None
        if self._waiting is None:
            self._commands.connect_input(*self._inputs[place], self._pickers[place].choice.value)

    def _rename(self) -> None:
        block, name = self._block, str(self._name.value or "")
        self._complaint.hide()
        if block and edits.can_edit(block) and name != block.name:
            try:
                self._commands.rename(block, name)
            except InputError as error:
                show_text(self._complaint, str(error))
