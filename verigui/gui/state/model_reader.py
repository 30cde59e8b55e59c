"""Reading a model's inputs and parameters for the set-up, off the interface thread."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from PySide6.QtCore import QObject, Signal

from verigui.errors import ModelError
from verigui.gui.background import Worker, describe_error
from verigui.gui.state.draft import Draft
from verigui.simulators.inspection import Interface, Parts, interface_of, read_parts
from verigui.simulators.settings import ModelSettings

_TIMEOUT = 30  # seconds; closing the window waits for it
_KINDS = ("control", "fmu", "simulink", "command", "components")
_DEFINING = (*_KINDS, "setup", "options", "folder")


def _is_whole(component: Any) -> bool:
    """A block that is still being connected must not keep the systems from being read."""
    is_block = isinstance(component, Mapping) and "block" in component
    return not is_block or bool(component.get("input") or component.get("formula"))


def _defined(table: Any) -> ModelSettings | None:
    """The model without the keys that are still to be chosen from what it offers."""
    keys = {key: table[key] for key in _DEFINING if isinstance(table, Mapping) and key in table}
    if isinstance(components := keys.get("components"), Mapping):
        keys["components"] = {name: each for name, each in components.items() if _is_whole(each)}
    if not any(keys.get(kind) for kind in _KINDS):
        return None
    try:
        return ModelSettings.model_validate(keys if "command" in keys else keys | {"duration": 1e9})
    except ValidationError:
        return None


def _read(model: ModelSettings, folder: Path) -> tuple[Interface, str, Parts]:
    """The parts are given even if an obstacle leaves the model without an interface."""
    parts = read_parts(model, folder, _TIMEOUT)
    try:
        return interface_of(model, parts), "", parts
    except ModelError as error:
        return Interface(), describe_error(error), parts


class ModelReader(QObject):
    """Reads an FMU, a Simulink model or a command unasked. Building a python-control system runs
    its code, so that waits for `read`."""

    changed = Signal()

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self._draft = draft
        self.model: ModelSettings | None = None
        self.interface = Interface()
        self.error = ""
        self.parts: Parts = {}
        self._worker = Worker(self)
        self._worker.done.connect(lambda found: self._take(*found))
        self._worker.failed.connect(lambda error: self._take(Interface(), error))
        draft.loaded.connect(lambda: self._turn_to(None))
        draft.reviewed.connect(lambda: self._turn_to(_defined(draft.table.get("model"))))

    @property
    def runs_code(self) -> bool:
        return bool(self.model and self.model.references)

    @property
    def reading(self) -> bool:
        return self._worker.awaited

    def read(self) -> None:
        if model := self.model:
            folder = self._draft.folder
            self._worker.submit(lambda: _read(model, folder))
            self.changed.emit()

    def _turn_to(self, model: ModelSettings | None) -> None:
        if model != self.model:
            self.model = model
            self._worker.cancel()
            self._take(Interface())
            if not self.runs_code:
                self.read()

    def _take(self, interface: Interface, error: str = "", parts: Parts | None = None) -> None:
        self.interface, self.error, self.parts = interface, error, parts or {}
        self.changed.emit()
