"""The side panel while nothing is selected, and the list of what is in the way."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from verigui.gui.diagram import edits
from verigui.gui.diagram.problems import Fault
from verigui.gui.diagram.range_form import range_text
from verigui.gui.diagram.state import DiagramState
from verigui.gui.diagram.values import ValueRows
from verigui.gui.setup.model_form import Folder
from verigui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    column,
    label,
    link_button,
    named,
    row,
    show_text,
    tooltip,
)
from verigui.report.text import count
from verigui.simulators.diagram.our_blocks import listed
from verigui.simulators.diagram.sheet import Setting, entry, part_key, table_at
from verigui_stl.errors import shortened

_MOST_VARIABLES, _MOST_PARAMETERS, _MOST_FAULTS, _FAULT_ROWS = 20, 8, 300, 5
_HINTS = {
    "blocks": "Drag from an output to an input to connect them. ",
    "simulink": "Double-click a subsystem to open it. The file is never changed. ",
    "code": "“Test one run” finds its signals. ",
}
_HINT = (
    "Click a block to change a value or make it uncertain. Click a wire to plot it or use it in a "
    "requirement. "
)
_LACKING = "Some variables have no value. Give them below, or add the file that defines them."
_KEYS = {
    "uncertain": "±  has an uncertain value",
    "changed": "Δ  has a changed value",
    "problem": "!  has a problem",
}


class Overview(QWidget):
    def __init__(self, state: DiagramState) -> None:
        super().__init__()
        self._state = state
        self._variables: dict[tuple[str, str], None] = {}
        self._title, self._hint = ElidedLabel(role="title"), label(role="muted", wrap=True)
        self.trial = label(wrap=True)
        self._values, self._summary = ValueRows(state), label(wrap=True)
        self._set_up = link_button("Add a set-up file…", self._add_set_up)
        self._key = label(role="muted", wrap=True)
        self.trial.hide()
        parts = (self._title, self._hint, self.trial, row(self._set_up, STRETCH), self._values)
        self.setLayout(column(*parts, self._summary, self._key, STRETCH, spacing=8))
        state.draft.loaded.connect(self._variables.clear)

    def present(self) -> None:
        state, model = self._state, self._state.model
        kind = "simulink" if model.get("simulink") else "blocks"
        kind = "code" if model.get("python") or model.get("command") else kind
        self._title.setText(state.draft.name)
        self._values.present(None, self._settings() if kind != "code" else [])
        missing = {name for outline in state.outlines.values() for name in outline.missing}
        is_lacking = bool(missing.difference(state.parameters))
        self._set_up.setVisible(kind == "simulink" and is_lacking)
        self._hint.setText(_LACKING if is_lacking else (_HINT + _HINTS[kind]).strip())
        ranges = [f"± {name}: {range_text(each)}" for name, each in state.parameters.items()]
        if len(ranges) > _MOST_PARAMETERS:
            ranges[_MOST_PARAMETERS:] = [f"and {len(ranges) - _MOST_PARAMETERS} more"]
        spec = state.draft.review.requirement.spec
        names = shortened(", ".join(spec.requirements), 200) if spec else "none yet"
        lines = ranges or ["Uncertain values: none yet"]
        show_text(self._summary, "\n".join([*lines, f"Requirements: {names}"]))
        used = {mark for marks in state.scene.marks.values() for mark in marks}
        show_text(self._key, "\n".join(text for mark, text in _KEYS.items() if mark in used))

    def _settings(self) -> list[Setting]:
        """A variable that was missing keeps its row once it has a value."""
        state = self._state
        for part, outline in state.outlines.items():
            given = (n for n in table_at(state.model, *part_key(part), "options") if "/" not in n)
            self._variables |= dict.fromkeys((part, name) for name in (*outline.missing, *given))
        stop = next((each.stop_time for each in state.outlines.values()), None)
        return [
            Setting("Duration", ("duration",), "fixed", stop, unit="s"),
            Setting("Step", ("step",), "fixed", "automatic", unit="s", is_rare=True),
            *(
                Setting(
                    name,
                    (*part_key(part), "options", name),
                    "variable",
                    is_rare=place >= _MOST_VARIABLES,
                )
                for place, (part, name) in enumerate(self._variables)
                if part in state.outlines and name not in state.parameters
            ),
        ]

    def _add_set_up(self) -> None:
        state = self._state
        if file := Folder(state.draft).browse(self, "Scripts and MAT files (*.m *.mat)"):
            self._variables.clear()
            files = [*listed(entry(state.model, ("setup",))), file]
            state.edit(edits.put(state.model, ("setup",), files))


class FaultList(QWidget):
    """Each entry leads to its block. It takes no room while there is none."""

    def __init__(self, state: DiagramState) -> None:
        super().__init__()
        self._state = state
        self._shown: list[Fault] = []
        self._heading = label(role="alarm")
        self._list = named(QListWidget(), "Problems")
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._list.itemClicked.connect(self._go_to)
        self._list.itemActivated.connect(self._go_to)
        self._cause = label(role="error", wrap=True)
        self.setLayout(column(self._heading, self._list, self._cause, spacing=3))
        self.hide()

    def present(self) -> None:
        faults = self._state.faults
        self.setVisible(bool(faults))
        if faults != self._shown:
            self._shown = faults
            self._heading.setText(f"{count(len(faults), 'problem')} in the way")
            self._cause.hide()
            self._list.clear()
            for fault in faults[:_MOST_FAULTS]:
                trail = self._state.scene.trails.get(fault.path)
                near = fault._replace(path=trail[-1].name) if trail else fault
                item = QListWidgetItem(" ".join(near.summary.split()), self._list)
                item.setToolTip(tooltip(fault.summary))
        rows = min(len(faults), _FAULT_ROWS if self.window().height() > 600 else 2)
        self._list.setFixedHeight(
            rows * max(self._list.sizeHintForRow(0), 0) + 2 * self._list.frameWidth()
        )

    def _go_to(self, item: QListWidgetItem) -> None:
        """A problem of the whole model has no block on which to read it."""
        fault = self._shown[self._list.row(item)]
        is_general = fault.path not in self._state.scene.trails
        show_text(self._cause, shortened(fault.summary, 400) if is_general else "")
        self._state.go_to(fault.path)
