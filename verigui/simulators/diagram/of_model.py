"""The diagram of a campaign's [model] table, which need not be valid or complete."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from verigui.simulators import files
from verigui.simulators.adapters.command import is_reserved, placeholders
from verigui.simulators.blocks import formulas
from verigui.simulators.diagram import lettering, of_simulink, our_blocks, systems
from verigui.simulators.diagram.layout import lay_out, least_height, sized
from verigui.simulators.diagram.sheet import Block, Port, Setting, Sheet, Symbol, Wire, table_at
from verigui.simulators.inspection import Entry
from verigui.simulators.script import function_names

_FORWARD = ("Transfer function", "State space", "Integrator", "PID controller")
_MOST_SIGNALS = 24


def diagram_of(
    model: dict[str, Any],
    folder: Path,
    parameters: Collection[str],
    signals: Sequence[str] = (),
    built: Mapping[str, list[Entry]] | None = None,
) -> Sheet:
    """Raises `ModelError` if the model is a Simulink file that cannot be read.

    Where only running the model would tell, `signals` are those that it is known to give, and
    `built` has what each python-control system offers, by its reference.
    """
    base = files.locate(folder, str(model.get("folder", "")))
    if model.get("simulink"):
        return of_simulink.sheet("", model, base)
    signals = [each for each in signals if each not in (*parameters, "time")][:_MOST_SIGNALS]
    if model.get("python") or model.get("command"):
        blocks = [_code(model, base, parameters, signals)]
    else:
        blocks = _parts(model, base, parameters, signals, built or {})
    sheet = Sheet(blocks, _wires(blocks))
    for block in blocks:
        _measure(block)
    lay_out(sheet, lambda block: block.origin == "system" or block.kind in _FORWARD)
    return sheet


def _parts(
    model: dict[str, Any],
    base: Path,
    parameters: Collection[str],
    signals: Sequence[str],
    built: Mapping[str, list[Entry]],
) -> list[Block]:
    tables = {name: table_at(model, "components", name) for name in table_at(model, "components")}
    if model.get("fmu") or model.get("control"):
        tables = {"": model}
    ours = {name: table for name, table in tables.items() if "block" in table}
    blocks = [our_blocks.source(*pair) for pair in table_at(model, "inputs").items()]
    blocks += [
        systems.system(name, table, base, built.get(str(table.get("control"))))
        for name, table in tables.items()
        if name not in ours
    ]
    given = {port.signal for block in blocks for port in block.outputs}
    given.update(each for pair in ours.items() for each in our_blocks.output_names(*pair))
    numbers = {*parameters, *formulas.CLOCK, *formulas.CONSTANTS}
    read = [port.signal for block in blocks for port in block.inputs]
    for table in ours.values():
        texts = our_blocks.listed(table.get(our_blocks.input_key(table)))
        read += [name for text in texts for name in our_blocks.names_in(text)]
    unread = [block for block in blocks if block.origin == "system" and not block.outputs]
    for block in unread:
        renamed = {k: str(v) for k, v in table_at(model, *block.key, "signals").items()}
        inputs, outputs = [s for s in renamed.values() if s in given], [*renamed.values()]
        if len(unread) == 1:  # it must be what reads the other sources, and gives what is lacking
            inputs += [each for each in table_at(model, "inputs") if each not in read]
            outputs += [each for each in (*read, *signals) if each not in numbers]
        own = {signal: port for port, signal in renamed.items()}
        for ports, names in ((block.inputs, inputs), (block.outputs, outputs)):
            kept = [n for n in dict.fromkeys(names) if ports is block.inputs or n not in given]
            for each in kept:
                name = own.get(each, each)
                ports.append(Port(name, each, name, is_guessed=each not in own))
        given.update(port.signal for port in block.outputs)
    given.update(each for each in read if each.partition("[")[0] in given)  # of a Simulink vector
    for name, table in ours.items():
        blocks += our_blocks.blocks(name, table, given, numbers)
    return blocks


def _code(
    model: dict[str, Any], base: Path, parameters: Collection[str], signals: Sequence[str]
) -> Block:
    """A function or a program is one box."""
    options: dict[str, Any] = dict.fromkeys(table_at(model, "options"))
    if model.get("python"):
        about, kind = str(model["python"]), "Python function"
        source, _, name = about.rpartition(":")
        found = function_names(files.locate(base, source), name)
        read = [each.name for each in found.parameters]
        options |= {each.name: each.start for each in found.options}
    else:
        words = [str(each) for each in our_blocks.listed(model["command"])]
        about, kind = " ".join(words), "External program"
        name = PurePath(next((each for each in words if each[:1] != "{"), kind)).name
        read = [each for each in placeholders(words) if not (is_reserved(each) or each in options)]
    names = list(dict.fromkeys([*parameters, *read]))
    settings = [Setting(each, (), "variable") for each in names]
    settings += [
        Setting(each, ("options", each), "fixed", usual) for each, usual in options.items()
    ]
    inputs = [Port(each, label=each) for each in names[:_MOST_SIGNALS]]
    outputs = [Port(each, each, each) for each in signals]
    symbol = Symbol(texts=(kind.replace(" ", "\n"),))
    return Block(name, name, kind, symbol, inputs, outputs, settings, (), about, "code")


def _wires(blocks: list[Block]) -> list[Wire]:
    """An input that no output feeds is left without a signal."""
    wires: dict[object, Wire] = {}
    for block in blocks:
        for port in block.outputs:
            key = (block.owner, port.signal) if block.owner else port.signal
            wires.setdefault(key, Wire(port.signal, (block, port)))
    for block in blocks:
        for port in block.inputs:
            keys = (block, port.signal), port.signal, port.signal.partition("[")[0]
            if wire := next((wires[key] for key in keys if key in wires), None):
                wire.targets.append((block, port))
            else:
                port.signal = ""
    return list(wires.values())


def _measure(block: Block) -> None:
    symbol = block.symbol
    text = "\n".join(symbol.fraction or symbol.texts[:1])
    width, height = lettering.width(text) + 14, max(lettering.height(text) + 10, 32)
    if symbol.outline == "circle":
        block.box = sized(26, 26)
    elif symbol.outline == "triangle":
        block.box = sized(max(1.55 * width - 12, 36), 34)
    else:
        for ports in (block.inputs, block.outputs):
            width += min(max((lettering.width(port.label) for port in ports), default=0), 130)
        block.box = sized(max(width, 40), max(height, least_height(block) + 6))
