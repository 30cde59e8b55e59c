"""Adding, connecting, renaming and removing blocks. Each gives a new [model] table."""

import re
from collections.abc import Collection
from itertools import count
from typing import Any

from verigui.campaign.simulink_template import in_requirement
from verigui.errors import InputError
from verigui.gui.state.draft import NEW_LOOP
from verigui.simulators.blocks import formulas
from verigui.simulators.diagram.our_blocks import input_key, listed, names_in
from verigui.simulators.diagram.sheet import Block, Key, Port, Sheet, entry, table_at
from verigui.simulators.settings import Component
from verigui_stl.syntax.highlight import spans

Table = dict[str, Any]

_RESERVED = {*formulas.CLOCK, *formulas.CONSTANTS, *formulas.FUNCTIONS, *formulas.WORDS, "seed"}


def put(table: Table, key: Key, value: Any) -> Table:
    """A copy with one entry replaced. None removes it, and any list of options left empty."""
    inner = put(table_at(table, key[0]), key[1:], value) if key[1:] else value
    is_gone = inner is None or (inner == {} and key[0] in ("options", "params", "signals", "units"))
    return {k: v for k, v in (table | {key[0]: inner}).items() if k != key[0] or not is_gone}


def unused(stem: str, taken: Collection[str]) -> str:
    names = (f"{stem}{number if number > 1 else ''}" for number in count(1))
    return next(name for name in names if name not in taken and name not in _RESERVED)


def check_name(name: str, taken: Collection[str]) -> None:
    """Raises `InputError` unless a formula can read it, and it means nothing else."""
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError("A name starts with a letter, and has only letters, digits and _.")
    if name in taken or name in _RESERVED:
        raise InputError(f"The name {name} is already in use.")


def names_of(top: Sheet) -> set[str]:
    """Those of the top level's blocks and signals."""
    outputs = (port.signal for block in top.blocks for port in block.outputs)
    return {*outputs, *(block.name for block in top.blocks)}


def can_edit(block: Block) -> bool:
    """Whether it is a component or a source, which can be renamed and removed."""
    return bool(block.key) and block.origin in ("block", "source", "system")


def added(model: Table, name: str, table: Table, system: str = "") -> Table:
    """With a component or a source. A lone system first becomes the component `system`."""
    if not table.keys() & {"block", "fmu", "control", "simulink", "dryden"}:
        return put(model, ("inputs", name), table)
    if system:
        own = {k: v for k, v in model.items() if k in Component.model_fields and k != "step"}
        model = {k: v for k, v in model.items() if k not in own} | {"components": {system: own}}
    return put(NEW_LOOP | model, ("components", name), table)


def read_elsewhere(block: Block, port: Port | None) -> set[str]:
    """A formula has one input for each name, so these signals cannot go to this one too."""
    is_free = block.origin == "system" and block.key
    return set() if is_free else {each.signal for each in block.inputs if each is not port} - {""}


def connected(model: Table, block: Block, port: Port | None, signal: str) -> Table:
    """With `signal` on one input or, with no `port`, added to the block's input."""
    if block.origin == "system":
        assert port is not None
        if block.key:
            return put(
                model, (*block.key, "signals", port.name), None if signal == port.name else signal
            )
        if signal != port.name:  # a lone system's input is fed by the source of its name
            spare = unused("source", table_at(model, "inputs"))
            model = _with_key(model, ("inputs",), port.name, spare)
        return _with_key(model, ("inputs",), signal, port.name)
    key = (*block.key, input_key(table_at(model, *block.key)))
    given, new = entry(model, key), formulas.quoted(signal)

    def changed(text: str) -> str:
        if port is None:
            return f"{text} + {new}"
        if port.name in (text, f"({text})"):
            return new
        return formulas.substituted(text, port.name, new)

    texts = [changed(str(each)) for each in listed(given) if str(each).strip()] or [new]
    return put(model, key, texts if isinstance(given, list) else texts[0])


def disconnected(model: Table, block: Block, port: Port, taken: Collection[str]) -> Table:
    """An input with no wire reads a name that no signal has."""
    if block.origin == "system" and not block.key:
        return _with_key(model, ("inputs",), port.name, unused("source", taken))
    if block.origin == "system":
        return connected(model, block, port, unused(port.name, taken))
    key = (*block.key, input_key(table_at(model, *block.key)))
    if key[-1] == "input" and entry(model, key) in (port.name, port.name[1:-1]):
        return put(model, key, None)
    read = {name for text in listed(entry(model, key)) for name in names_in(text)}
    return connected(model, block, port, unused("in", {"in", *taken, *read}))


def renamed(model: Table, top: Sheet, block: Block, name: str) -> Table:
    """Its signals follow it, and so stay connected."""
    own = [wire for wire in top.wires if wire.source[0] is block and block.origin != "system"]
    for wire in own:
        signal = name + wire.signal.removeprefix(block.name)
        for target, port in wire.targets:
            if target.key and not port.is_guessed:
                model = connected(model, target, port, signal)
        model = _with_key(model, ("units",), wire.signal, signal)
    return _with_key(model, block.key[:-1], block.name, name)


def renamed_in_spec(text: str, block: Block, new: str) -> str:
    """A requirement that reads a block's signals under their new names.

    A system's outputs have names of their own, so only its inner signals follow it.
    """
    ending = r"\..+" if block.origin == "system" else r'(?:\[.*)?"?'
    for start, end, kind in reversed(list(spans(text))):
        found = re.fullmatch(f'("?){re.escape(block.name)}({ending})', text[start:end])
        if found and kind == "name":
            name = f'"{new}{found[2]}' if found[1] else in_requirement(new + found[2])
            text = text[:start] + name + text[end:]
    return text


def _with_key(model: Table, key: Key, old: str, new: str) -> Table:
    table = table_at(model, *key)
    return (
        put(model, key, {new if k == old else k: v for k, v in table.items()}) if table else model
    )
