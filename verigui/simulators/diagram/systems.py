"""The ports and values of FMUs, python-control systems, Simulink components and turbulence."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from verigui.errors import ModelError
from verigui.simulators import files
from verigui.simulators.diagram import of_simulink
from verigui.simulators.diagram.sheet import Block, Key, Port, Setting, Symbol, part_key, table_at
from verigui.simulators.inspection import Entry, Variable, own_entries
from verigui.simulators.script import statements
from verigui.simulators.settings import Component, Dryden

KINDS = {
    "fmu": "FMU",
    "control": "python-control system",
    "simulink": "Simulink model",
    "dryden": "Dryden turbulence",
}
_UNREAD = "Its ports are not known until the model is read, which runs its code."
_DRYDEN_UNITS = {"airspeed": "m/s", "wingspan": "m", "altitude": "m", "sigma": "m/s", "length": "m"}


def system(name: str, table: dict[str, Any], base: Path, built: list[Entry] | None) -> Block:
    """A whole model has no name. `built` is what a python-control system is known to offer."""
    kind = next((each for each in KINDS if each in table), "control")
    key = part_key(name)
    file = str(table.get(kind, ""))
    title = file.rpartition(":")[2] if kind == "control" else PurePath(file).stem
    symbol = Symbol(texts=({"control": "System", "simulink": "Simulink"}.get(kind, KINDS[kind]),))
    block = Block(name or title, name or title, KINDS[kind], symbol, key=key, origin="system")
    block.about, entries = file, []
    try:
        if kind == "simulink":
            block.inside = of_simulink.sheet(name, table, base)
            entries = list(of_simulink.root_ports(block.inside))
        elif kind == "dryden":
            block.about, block.symbol = "Gusts in SI units.", Symbol(texts=("Dryden",))
            entries = own_entries(
                Component(dryden=Dryden(airspeed=1, wingspan=1, altitude=1)), base
            )
        elif kind == "fmu":
            entries = own_entries(Component(fmu=file), base)
        elif not (entries := built or list(_declared(file, base))):
            block.about = f"{file}\n{_UNREAD}"
    except (ModelError, ValueError, ImportError) as error:
        block.about = str(error)
    renamed = table_at(table, "signals")
    for role, ports in (("inputs", block.inputs), ("outputs", block.outputs)):
        names = dict.fromkeys(each.name for of_role, each in entries if of_role == role)
        ports.extend(Port(each, str(renamed.get(each, each)), each) for each in names)
    block.settings = list(_settings(kind, key, table, entries))
    return block


def _settings(kind: str, key: Key, table: dict[str, Any], found: list[Entry]) -> Iterator[Setting]:
    for name in Dryden.model_fields if kind == "dryden" else ():
        unit, is_rare = _DRYDEN_UNITS.get(name, ""), name in ("sigma", "length")
        yield Setting(name, (*key, kind, name), unit=unit, is_rare=is_rare)
    if kind in ("dryden", "simulink"):
        return
    options = table_at(table, "options")
    yield from (Setting(name, (*key, "options", name), "fixed") for name in options)
    for role, place in (("parameters", "params"), ("states", "initial")):
        known = {name: Variable(name) for name in table_at(table, place)}
        known |= {each.name: each for of_role, each in found if of_role == role}
        for count, (name, each) in enumerate(known.items()):
            if name not in options:
                yield Setting(
                    name if role == "parameters" else f"{name} at 0 s",
                    (*key, place, name),
                    usual=each.start,
                    unit=each.unit or "",
                    is_rare=role == "states" or count >= 12,
                )


def _declared(reference: str, base: Path) -> Iterator[Entry]:
    """What the code spells out: the `inputs=` and `outputs=` of the last call that has both."""
    source, _, name = reference.rpartition(":")
    for node in statements(files.locate(base, source)):
        targets = [each.id for each in getattr(node, "targets", ()) if isinstance(each, ast.Name)]
        if name not in (getattr(node, "name", None), *targets):
            continue
        calls = [each for each in ast.walk(node) if isinstance(each, ast.Call)]
        for call in sorted(calls, key=lambda each: each.end_lineno or 0, reverse=True):
            given = {each.arg: each.value for each in call.keywords}
            if {"inputs", "outputs"} <= given.keys():
                ports = {role: _names(given[role]) for role in ("inputs", "outputs")}
                if all(ports.values()):
                    yield from ((role, Variable(n)) for role in ports for n in ports[role])
                return


def _names(node: ast.expr) -> list[str]:
    with suppress(ValueError, TypeError):
        value = ast.literal_eval(node)
        names = [value] if isinstance(value, str) else list(value)
        return names if all(isinstance(each, str) for each in names) else []
    return []
