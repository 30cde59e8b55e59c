"""The form for one component, whose fields follow its kind of block if it is one."""

import inspect
from collections.abc import Mapping
from typing import Any

from verigui.gui.setup.fields import Choice, Value
from verigui.gui.setup.forms import Field, Kind, KindForm
from verigui.gui.widgets import tooltip
from verigui.simulators.blocks.catalogue import BLOCKS, arguments

_NAMES = {"tf": "Transfer function", "ss": "State space", "pid": "PID", "lookup": "Look-up table"}
_NAMES |= {"sample_hold": "Sample and hold"}


class ComponentForm(KindForm):
    """A block's `initial` is a number, and a system's is a table, so that key has two fields."""

    def __init__(self, kinds: Mapping[str, Kind], *fields: Field) -> None:
        titles = {name: _NAMES.get(name, name.replace("_", " ").capitalize()) for name in BLOCKS}
        self._block = Choice(titles)
        kinds = {"block": Kind("Block", ("step", "initial"), "expression"), **kinds}
        super().__init__(kinds, Field("block", "Block", self._block, wide=True), *fields)
        self._of_system = self.cells["initial"]
        self._add(Field("initial", "initial", Value("0"), wide=True))
        self._of_block = self.cells["initial"]
        self._block.edited.connect(self._keep_what_applies)

    @property
    def is_block(self) -> bool:
        return bool(self.kind.value == "block")

    def load(self, value: Any) -> None:
        is_block = isinstance(value, Mapping) and "block" in value
        for cell in (self._of_block, self._of_system):
            self._grid.removeWidget(cell)
            cell.hide()
        self.cells["initial"] = self._of_block if is_block else self._of_system
        super().load(value)
        step = self.cells["step"].field.editor
        assert isinstance(step, Value)
        step.line.setPlaceholderText("continuous" if is_block else "automatic")
        if self._arguments():
            self._block.setToolTip(tooltip(inspect.getdoc(BLOCKS[value["block"]]) or ""))
            self.cells |= {key: self.cells.pop(key) for key in ("initial", "step")}  # to the end
            self._arrange()

    def _arguments(self) -> dict[str, inspect.Parameter]:
        kind = self._table().get("block")
        return arguments(kind) if isinstance(kind, str) and kind in BLOCKS else {}

    def _spare_keys(self, table: Mapping[str, Any]) -> list[str]:
        return super()._spare_keys(self._arguments() | dict(table))

    def _spare_field(self, key: str) -> Field:
        if (argument := self._arguments().get(key)) is None:
            return super()._spare_field(key)
        default = argument.default
        shown = list(default) if isinstance(default, tuple) else default
        hint = "" if default is argument.empty or default == () else str(shown).removesuffix(".0")
        return Field(key, key, Value(hint), wide=True)

    def _applies(self, key: str) -> bool:
        if self.is_block and key == "initial":
            return key in self._arguments()
        return super()._applies(key)

    def _switch(self) -> None:
        old = (
            self._arguments().keys() | {"initial"} if self._arguments() or self.is_block else set()
        )
        super()._switch()
        self._reload({key: value for key, value in self._table().items() if key not in old})

    def _keep_what_applies(self) -> None:
        known = {"block", "step", *self._arguments()}
        self._reload({key: value for key, value in self._table().items() if key in known})

    def _reload(self, table: dict[str, Any]) -> None:
        self.load(table)
        self._change(table)
