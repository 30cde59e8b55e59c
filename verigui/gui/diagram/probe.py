"""One run at the centre of the envelope, made to show the signals on a diagram's wires."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, Signal

from verigui.campaign.check import check
from verigui.campaign.settings.schema import settings_from
from verigui.errors import ModelError
from verigui.gui.background import Stream
from verigui.gui.diagram.edits import Table, put
from verigui.gui.state.workspace import Workspace
from verigui.simulators.diagram.sheet import Wire, table_at
from verigui.simulators.signal_units import declared_units
from verigui.verifier.space import Array

_MOST_SIGNALS, _KEPT_RUNS = 150, 4


class Recording(NamedTuple):
    trace: dict[str, Array]
    units: dict[str, str]

    def elements(self, signal: str) -> list[str]:
        """The signal itself, or the parts of a vector or a bus."""
        if signal in self.trace:
            return [signal]
        return [name for name in self.trace if name.startswith((f"{signal}[", f"{signal}."))]


class Probe(QObject):
    """Its runs are kept until the model or the parameters change. No results hold them."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace, self._draft = workspace, workspace.draft
        self._recordings: list[Recording] = []
        self._errors: dict[str, str] = {}
        self._made_with: object = None
        self._running: tuple[str, object] = "", None
        self._tested: object = None
        self._stream = Stream(self)
        self._stream.progressed.connect(lambda found: self._keep(found, self._running[1]))
        self._stream.ended.connect(self._end)
        workspace.trial.started.connect(lambda: setattr(self, "_tested", self._inputs()))
        workspace.trial.progressed.connect(self._keep_trial)
        self._draft.loaded.connect(self.forget)
        self._draft.edited.connect(self._forget_if_stale)

    @property
    def running(self) -> bool:
        return self._stream.running

    @property
    def may_run(self) -> bool:
        """Nothing that a results file names is run before the user has agreed to it."""
        workspace, settings = self._workspace, self._draft.review.settings
        return not workspace.is_suspect or bool(settings and not workspace.needs_approval(settings))

    def recording_of(self, signal: str) -> Recording | None:
        return next((each for each in self._recordings if each.elements(signal)), None)

    def error_of(self, signal: str) -> str:
        return self._errors.get(signal, "")

    def record(self, wire: Wire, others: Sequence[Wire]) -> None:
        """The `others` are recorded too, if they can be, to save later runs."""
        table, folder = self._draft.table, self._draft.folder
        self._errors.pop(wire.signal, None)

        def work(stop: Event) -> Generator[Recording, None, None]:
            wires = [wire, *(each for each in others[:_MOST_SIGNALS] if each.signal)]
            if wire.source[0].origin == "simulink":  # another wire may be behind an obstacle
                with suppress(ModelError):
                    yield _recorded(table, folder, wires, stop)
                    return
                wires = [wire]
            yield _recorded(table, folder, wires, stop)

        self._running = wire.signal, self._inputs()
        self._stream.start(work)

    def _inputs(self) -> object:
        table = self._draft.table
        model = put(table_at(table, "model"), ("units",), None)
        seed = table_at(table, "sampling").get("seed")
        return model, table.get("parameters"), table.get("envelope"), seed, self._draft.folder

    def _keep_trial(self, found: tuple[Any, Any]) -> None:
        self._keep(Recording(found[1].trace, found[1].units), self._tested)
        self.changed.emit()

    def _keep(self, recording: Recording, made_with: object) -> None:
        if made_with == self._inputs():
            self._made_with = made_with
            self._recordings = [recording, *self._recordings][:_KEPT_RUNS]

    def _end(self, error: str) -> None:
        signal, made_with = self._running
        if made_with == self._inputs() and not (self._stream.stopped or self.recording_of(signal)):
            self._made_with = made_with
            self._errors[signal] = error or f"The run gave no signal {signal}."
            self.failed.emit(error)
        self.changed.emit()

    def _forget_if_stale(self) -> None:
        if self._running[1] != (inputs := self._inputs()):
            self._stream.stop()
        if self._made_with != inputs:
            self._recordings, self._errors = [], {}

    def forget(self) -> None:
        self._stream.stop()
        self._running, self._recordings, self._errors = ("", None), [], {}


def _recorded(table: Table, folder: Path, wires: Sequence[Wire], stop: Event) -> Recording:
    """A model records what a requirement reads, so one is made up. Raises `ModelError`."""
    model = table_at(table, "model")
    for junction in (wire.source for wire in wires if wire.source[0].owner):
        block = {"block": "expression", "formula": junction[0].name}
        model = put(model, ("components", junction[0].path), block)
    names = {w.source[0].path if w.source[0].owner else w.signal: w.signal for w in wires}
    parameters = table_at(table, "parameters") or {"no_parameter": [0, 1]}
    read = [
        name
        for name in dict.fromkeys([*names, *parameters, *table_at(model, "inputs")])
        if '"' not in name
    ]
    text = "\n".join(f'"{name}" > 0' for name in read)
    kept = {key: table[key] for key in ("envelope", "run") if key in table}
    seed = {key: value for key, value in table_at(table, "sampling").items() if key == "seed"}
    tables = {"model": model, "parameters": parameters, "requirement": {"stl": text}}
    settings = settings_from(kept | tables | {"sampling": seed}, folder)
    outcome = check(settings, stop, move=False).outcome
    if not outcome.trace:
        raise ModelError(outcome.error or "The model returned no trace.")
    trace = {names.get(name, name): values for name, values in outcome.trace.items()}
    return Recording(trace, declared_units(settings.model, folder, read))
