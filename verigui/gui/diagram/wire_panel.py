"""A selected wire: the plot of its signal, and the form that puts a limit on it."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from verigui.gui.diagram import edits, limits
from verigui.gui.diagram.probe import Probe, Recording
from verigui.gui.diagram.range_form import SmallForm
from verigui.gui.diagram.state import DiagramState
from verigui.gui.plots.timelines import Timeline
from verigui.gui.setup.fields import Choice, Text, Value
from verigui.gui.setup.forms import Cell, Field, Form
from verigui.gui.state.overlay import Overlay
from verigui.gui.widgets import STRETCH, Card, ElidedLabel, button, column, label, row, show_text
from verigui.report.figures.run_picture import signal_panel
from verigui.simulators.diagram.sheet import Wire, table_at
from verigui_stl.errors import shortened

_MOST_ELEMENTS = 500
_UNAPPROVED = (
    "This set-up came from a results file. Choose “Test one run” first, which asks before it runs "
    "the model."
)


class WirePlot(Card):
    """The plot, or the reason why there is none."""

    def __init__(self) -> None:
        self.status = label(role="muted", wrap=True)
        self.plot: Timeline | None = None
        self._column = column(self.status, spacing=2, margin=6)
        super().__init__(self._column)
        self._drawn: tuple[Recording, str, str] | None = None

    def say(self, text: str, role: str = "muted") -> None:
        self._drawn = None
        show_text(self.status, text, role)
        if self.plot:
            self.plot.hide()

    def draw(self, recording: Recording, name: str, unit: str) -> None:
        if self._drawn and self._drawn[0] is recording and self._drawn[1:] == (name, unit):
            return
        if self.plot is None:
            self.plot = Timeline()
            self.plot.label_axes("time [s]", "")
            self._column.addWidget(self.plot, 1)
        trace, self._drawn = recording.trace, (recording, name, unit)
        values = np.asarray(trace[name], float)
        if values.shape != np.shape(trace["time"]) or not np.isfinite(values).any():
            self.say(f"{name} is not a finite number at each time, so it is not plotted.")
            return
        ends = " to ".join(f"{each:.4g}" for each in (np.nanmin(values), np.nanmax(values)))
        show_text(
            self.status,
            f"One run at the centre of the envelope: from {ends} {unit}".strip(),
            "muted",
        )
        span = float(trace["time"][0]), float(trace["time"][-1])
        self.plot.draw(replace(signal_panel(trace, name), unit=unit), span, Overlay())
        self.plot.show()


class WirePanel(QWidget):
    def __init__(self, state: DiagramState, probe: Probe, plot: WirePlot) -> None:
        super().__init__()
        self._state, self._probe, self._plot = state, probe, plot
        self._wire: Wire | None = None
        self._title = ElidedLabel(role="title", mode=Qt.TextElideMode.ElideLeft)
        self._origin = ElidedLabel(role="muted")
        self._element, self._unit = Choice({}), Text("none")
        self._elements = Cell(Field("element", "Element", self._element))
        self._element.edited.connect(self._show_signal)
        self._unit.edited.connect(self._label_signal)
        self._run = button("Plot", self._record, "Simulate the centre of the envelope once.")
        form = Form(
            Field("name", "Requirement", Text("a name, or an identifier")),
            Field("when", "When", Choice(limits.TIMES, "always")),
            Field("from", "From [s]", Value("0")),
            Field("to", "To [s]", Value("the end")),
            Field("relation", "Relation", Choice(limits.RELATIONS, next(iter(limits.RELATIONS)))),
            Field("limit", "Limit", Value(), "In the signal's unit."),
            Field("wording", "Wording", Text("none"), "A sentence for the report."),
            columns=1,
        )
        self._limit = SmallForm(form, "Add requirement", self._add_requirement)
        unit = Cell(Field("unit", "Unit", self._unit, "A label. Nothing is converted."))
        self._heading = label("Use it in a requirement", "heading")
        self._of_signal = (unit, self._heading, self._limit)
        heading = row(column(self._title, self._origin, spacing=0), self._run)
        self.setLayout(column(heading, self._elements, *self._of_signal, STRETCH))

    def present(self, wire: Wire) -> None:
        is_new = self._wire is None or self._wire.signal != wire.signal
        self._wire, probe = wire, self._probe
        self._title.setText(wire.signal or "Line")
        source = wire.source[0]
        self._origin.setText(
            f"Input of {source.owner.name}" if source.owner else f"From {source.name}"
        )
        if is_new:
            self._limit.form.load({})
            self._limit.message.hide()
        for part in self._of_signal:
            part.setVisible(bool(wire.signal))
        recording = probe.recording_of(wire.signal)
        names = recording.elements(wire.signal)[:_MOST_ELEMENTS] if recording else [wire.signal]
        self._element.offer({name: name for name in names})
        if self._element.value not in names:
            self._element.load(names[0])
        self._elements.setVisible(len(names) > 1)
        self._run.hide()
        if recording is None:
            self._explain_or_record(wire)
        self._show_signal()

    def _explain_or_record(self, wire: Wire) -> None:
        state, probe = self._state, self._probe
        is_code = wire.source[0].origin == "code"  # which may be slow, or drive a rig
        if not wire.signal:
            self._plot.say("This line carries no signal that can be recorded.")
        elif probe.running:
            self._plot.say("Simulating…")
        elif error := probe.error_of(wire.signal):
            self._plot.say(shortened(error, 500), "error")
            self._run.show()
        elif state.is_checking or state.is_drawing:
            self._plot.say("Checking the model…")
        elif state.faults:
            self._plot.say("The model cannot run until the problems in the list are mended.")
        elif not probe.may_run:
            self._plot.say(_UNAPPROVED)
        elif is_code:
            self._plot.say("Choose “Plot” to run the model once.")
            self._run.show()
        else:
            self._record()

    def _record(self) -> None:
        if self._wire and self._probe.may_run and not self._probe.running:
            self._probe.record(self._wire, self._state.scene.sheet.wires)
            self._plot.say("Simulating…")
            self._run.hide()

    def _signal_unit(self) -> str:
        name, state = self._element.value, self._state
        recording = self._probe.recording_of(name)
        known = {
            n: unit for outline in state.outlines.values() for n, unit in outline.units.items()
        }
        known |= (recording.units if recording else {}) | table_at(state.model, "units")
        if self._wire and name not in known and self._wire.source[0].symbol.outline == "circle":
            terms = {known.get(port.signal, "") for port in self._wire.source[0].inputs}
            known[name] = terms.pop() if len(terms) == 1 else ""  # that of a sum is its terms'
        return str(known.get(name) or known.get(name.partition("[")[0], ""))

    def _show_signal(self) -> None:
        name, unit = self._element.value, self._signal_unit()
        if self._unit.value is not None or not self._unit.line.hasFocus():
            self._unit.load(unit or None)
        if recording := self._probe.recording_of(name):
            self._plot.draw(recording, name, unit)

    def _label_signal(self) -> None:
        key = ("units", self._element.value)
        self._state.edit(edits.put(self._state.model, key, self._unit.value), key)

    def _add_requirement(self) -> None:
        assert self._wire is not None
        state, name = self._state, self._element.value
        draft, given = state.draft, (self._limit.form.value or {}) | {"unit": self._signal_unit()}
        ends = [state.model.get("duration"), *(each.stop_time for each in state.outlines.values())]
        end = next((each for each in ends if isinstance(each, int | float)), None)
        is_formula = self._wire.source[0].owner is not None
        text = limits.with_limit(draft.requirement_text(), name, given, end, is_formula=is_formula)
        draft.amend({"requirement": draft.requirement_with(text)})
        self._limit.form.load({})
        words = f"Added: {text.splitlines()[-1]}"
        if chosen := table_at(draft.table, "requirement").get("formula"):
            words += f"\nRuns are judged by {chosen} alone, until Formula is changed in the set-up."
        show_text(self._limit.message, words, "muted")
