"""The palette of blocks, and the commands that change a diagram's structure."""

import re
from functools import partial
from pathlib import PurePath
from typing import Any

from PySide6.QtWidgets import QMenu, QWidget

from verigui.errors import InputError
from verigui.gui.diagram import edits
from verigui.gui.diagram.canvas import Hit
from verigui.gui.diagram.edits import Table
from verigui.gui.diagram.state import DiagramState
from verigui.gui.setup.model_form import Folder
from verigui.gui.shell import Shell
from verigui.simulators.diagram.marks import parameters_of
from verigui.simulators.diagram.our_blocks import TITLES
from verigui.simulators.diagram.sheet import Block, Port, Wire, entry, table_at
from verigui.simulators.files import locate
from verigui.simulators.script import top_level_names


def _blocks(**kinds: Table) -> dict[str, tuple[str, Table]]:
    return {TITLES[kind]: (kind, {"block": kind} | keys) for kind, keys in kinds.items()}


def _formula(stem: str, text: str) -> tuple[str, Table]:
    return stem, {"block": "expression", "formula": text}


_UNIT_LIMITS: Table = {"limits": [-1, 1]}
PALETTE: dict[str, dict[str, tuple[str, Table]]] = {  # each with a name and its first values
    "Sources": {
        "Step": ("reference", {"step": 1}),
        "Constant": ("constant", {"constant": 1}),
        "Ramp": ("ramp", {"ramp": 1}),
        "Pulse": ("pulse", {"pulse": 1, "width": 1}),
        "Sine": ("sine", {"sine": 1, "frequency": 1}),
        "Noise": ("noise", {"noise_std": 0.01}),
        "Table of values": (
            "profile",
            {"times": [0, 1], "values": [0, 1], "interpolate": "linear"},
        ),
    },
    "Arithmetic": {
        "Difference": _formula("error", "in1 - in2"),
        "Sum": _formula("total", "in1 + in2"),
        "Gain": _formula("scaled", "1 * in1"),
        "Product": _formula("product", "in1 * in2"),
        "Expression": _formula("expression", "abs(in1)"),
    },
    "Linear": _blocks(
        pid={"kp": 1, "ki": 1},
        tf={"num": [1], "den": [1, 1]},
        ss={"A": [[-1]], "B": [[1]], "C": [[1]]},
        integrator={},
        delay={"delay": 0.1},
        sample_hold={"step": 0.1},
    ),
    "Nonlinear": _blocks(
        saturation=_UNIT_LIMITS,
        rate_limit=_UNIT_LIMITS,
        dead_zone={"limits": [-0.1, 0.1]},
        backlash={"width": 0.1},
        relay={},
        quantizer={"interval": 0.1},
        lookup={"breakpoints": [-1, 0, 1], "table": [-1, 0, 1]},
    ),
    "Systems": {
        "FMU…": ("", {"fmu": "FMUs (*.fmu)"}),
        "Simulink model…": ("", {"simulink": "Simulink models (*.slx *.mdl)"}),
        "python-control system…": ("", {"control": "Python files (*.py)"}),
        "Dryden turbulence": (
            "gusts",
            {"dryden": {"airspeed": 50, "wingspan": 10, "altitude": 300}},
        ),
    },
}


class BlockCommands:
    def __init__(self, window: Shell, state: DiagramState) -> None:
        self._window, self._state = window, state

    @property
    def can_add(self) -> bool:
        is_whole = self._state.model.keys() & {"python", "command", "simulink"}
        return not (is_whole or self._state.draft.has_no_model)

    def palette(self, parent: QWidget) -> QMenu:
        menu = QMenu(parent)
        for group, entries in PALETTE.items():
            inner = menu.addMenu(group)
            for title, (stem, table) in entries.items():
                inner.addAction(title, partial(self._add, stem, table))
        return menu

    def show_set_up(self) -> None:
        self._window.turn_to("Set-up")

    def drop_wire(self, signal: str, hit: Hit) -> None:
        """On a block's body, it goes to the first free input, or else is added to the input."""
        block, port = hit.block, hit.port
        if block is None or (port in block.outputs and port and port.signal == signal):
            return
        if port not in block.inputs:
            port = next((each for each in block.inputs if not each.signal), None)
        if block.origin == "source" or (port is None and block.origin == "system"):
            self._window.messages.note(f"{block.name} has no free input.")
        else:
            self.connect_input(block, port, signal)

    def connect_input(self, block: Block, port: Port | None, signal: str) -> None:
        """With no signal, the input is disconnected."""
        state = self._state
        try:
            if signal:
                if not block.key and signal not in table_at(state.model, "inputs"):
                    raise InputError("Put a block between its output and its input.")
                if signal in edits.read_elsewhere(block, port):
                    raise InputError(f"{signal} is already on another of its inputs.")
                state.edit(edits.connected(state.model, block, port, signal))
            elif port and port.signal:
                state.edit(edits.disconnected(state.model, block, port, state.taken_names()))
        except InputError as error:
            self._window.messages.error(str(error))

    def rename(self, block: Block, name: str) -> None:
        """The requirement follows. Raises `InputError`."""
        state = self._state
        if entry(state.model, block.key) is None:
            return
        edits.check_name(name, state.taken_names())
        text, tables = state.draft.requirement_text(), {}
        if (changed := edits.renamed_in_spec(text, block, name)) != text:
            tables["requirement"] = state.draft.requirement_with(changed)
        was_selected = state.selection is block
        state.edit(edits.renamed(state.model, state.scene.top, block, name), **tables)
        if was_selected:
            state.go_to(name)

    def remove_selection(self) -> None:
        state = self._state
        chosen, model = state.selection, state.model
        if isinstance(chosen, Wire) and chosen.source[0].origin not in ("simulink", "code"):
            for block, port in chosen.targets:
                model = edits.disconnected(model, block, port, state.taken_names())
            state.select(None)
            state.edit(model)
        elif isinstance(chosen, Block) and edits.can_edit(chosen):
            model = edits.put(model, chosen.key, None)
            state.edit(model, parameters=self._parameters_without(chosen) or None)
        elif chosen:
            self._window.messages.note(
                "Only the blocks and wires of a campaign can be removed here."
            )

    def _parameters_without(self, gone: Block) -> Table:
        """A parameter that reaches nothing would stop the campaign, so it goes with its block."""
        state = self._state
        own: set[str] = set()
        kept: set[str] = set()
        for first, *inner in state.scene.trails.values():
            read = parameters_of((first, *inner)[-1], state.model, state.parameters, state.derived)
            (own if gone in (first, first.owner) else kept).update(read)
        others = [state.draft.table.get(key) for key in ("envelope", "verdict")]
        kept.update(re.findall(r"[\w.]+", f"{others} {state.draft.requirement_text()}"))
        return {name: each for name, each in state.parameters.items() if name not in own - kept}

    def _add(self, stem: str, table: dict[str, Any]) -> None:
        state = self._state
        if not stem:
            ((kind, name_filter),) = table.items()
            folder = Folder(state.draft)
            if (file := folder.browse(self._window, name_filter)) is None:
                return
            stem = PurePath(file).stem
            if kind == "control":
                stem = next(iter(top_level_names(locate(folder.path, file))), "system")
            table = {kind: f"{file}:{stem}" if kind == "control" else file}
        model = state.model
        taken = state.taken_names().union(table_at(model, "components"), table_at(model, "inputs"))
        name = edits.unused(_identifier(stem), taken)
        lone = next((b for b in state.scene.top.blocks if b.origin == "system" and not b.key), None)
        state.edit(edits.added(model, name, table, _identifier(lone.name) if lone else ""))
        state.go_to(name)
        if lone and "components" in state.model:
            self._window.messages.note(
                f"{lone.name} is now one component of the model. The names of its inner signals "
                f"start with “{_identifier(lone.name)}.”"
            )


def _identifier(text: str) -> str:
    return re.sub(r"^\d", r"_\g<0>", re.sub(r"\W", "_", text))
