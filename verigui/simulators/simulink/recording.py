"""Which signals the trace holds, and their names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from verigui.simulators.engine.symbols import Value
from verigui.simulators.simulink.blocks.stores import RECORDED
from verigui.simulators.simulink.catalogue import one_line
from verigui.simulators.simulink.files.tree import Block
from verigui.simulators.simulink.network import Level, Network, Node, Source
from verigui.simulators.simulink.signals import Signal, flat

VARIABLES = {"ToWorkspace": ("VariableName", "simout"), "ToFile": ("MatrixName", "ans")}
_PASSING = ("Inport", "Outport", "From", "Goto")
_GATES = ("EnablePort", "TriggerPort", "ActionPort")
_SCOPES = ("Scope", "Record", "simulink/Sinks/XY Graph")
_OUTPORT, _VARIABLE, _LOGGED, _LINE, _FROM_BUS, _PATH = range(6)  # which wins a name


class _Candidate(NamedTuple):
    rank: int
    name: str
    level: Level
    source: Source


def identifier(name: str) -> str:
    """With _ for each space or symbol, as Breach names a signal."""
    return re.sub(r"\W", "_", name)


def stems(names: Iterable[str]) -> set[str]:
    """The names, and those of the vectors and buses of which they may be elements."""
    return {each[: end.start()] for each in names for end in re.finditer(r"[\[.]|$", each)}


def name_inputs(network: Network, driven: Collection[str]) -> None:
    """A root Inport takes the name under which the campaign gives its source."""
    given = stems(driven)
    for node in network.root.of_type("Inport"):
        if node.path not in given and identifier(node.path) in given:
            node.path = identifier(node.path)


def recorders(network: Network, wanted: Collection[str]) -> dict[str, Node]:
    """A node for each signal of the trace, by its name. The root Outports come first.

    Of signals with one name, that nearest the top keeps it. The others get their subsystem's path.
    """
    alike: dict[str, list[_Candidate]] = defaultdict(list)
    paths = stems(wanted)
    listed = list(_candidates(network, paths))
    inports = network.root.of_type("Inport")
    named = [_Candidate(_OUTPORT, one_line(n.block.name), n.level, Source(n)) for n in inports]
    for each in (*listed, *named):
        forms = {each.name, identifier(each.name)} & paths
        listed += [each._replace(name=form) for form in forms]
    for each in sorted(listed, key=_order):
        if all(_origin(other.source) != _origin(each.source) for other in alike[each.name]):
            alike[each.name].append(each)
    taken = {"time", *(node.path for node in inports)}
    found: dict[str, Node] = {}
    for name, candidates in alike.items():
        for each in candidates:
            rivals = [other for other in candidates if _order(other) <= _order(each)]
            owner = each.level.owner
            if each.rank == _FROM_BUS and len(rivals) > 1:
                continue
            names = [name] if len(rivals) == 1 else []
            names += [f"{owner.path}/{name}"] if owner else []
            for free in [n for n in (*names, _path(each.source)) if n not in taken][:1]:
                taken.add(free)
                block, level = Block(RECORDED, free), each.level
                found[free] = Node(
                    block, free, level, level.workspace, level.gate, {0: each.source}
                )
    return found


def _origin(source: Source) -> tuple[Node, int]:
    """Past the ports and tags that only pass it on."""
    for _ in range(100):
        node = source.node
        if node.block.type not in _PASSING or 0 not in node.sources or node.level.of_type(*_GATES):
            break
        source = node.sources[0]
    return source.node, source.port


def _order(candidate: _Candidate) -> tuple[int, int]:
    return candidate.rank, len(list(candidate.level.upwards()))


def _path(source: Source) -> str:
    return source.node.path + (f":{source.port + 1}" if source.port else "")


def _candidates(network: Network, paths: Collection[str]) -> Iterator[_Candidate]:
    for node in sorted(network.root.of_type("Outport"), key=lambda node: node.number):
        yield _Candidate(_OUTPORT, node.path, node.level, Source(node))
    for level, source, is_from_bus in network.labelled:
        if not level.is_hidden:
            yield _Candidate(_FROM_BUS if is_from_bus else _LINE, source.label, level, source)
    ports = {path: re.fullmatch(r"(.*?)(?::(\d{1,4}))?", path, re.S) for path in paths}
    for node in network.nodes:
        level, kind = node.level, node.kind_name
        if level.turn and level.turn[0] + 1 < level.turn[1]:
            continue
        for number, name in node.block.logged.items():
            if found := node.output(number - 1):
                yield _Candidate(_LOGGED, one_line(name) or _path(found), level, found)
        for port, source in sorted(node.sources.items()):
            if kind in VARIABLES:
                yield _Candidate(_VARIABLE, node.block.get(*VARIABLES[kind]), level, source)
            elif kind in _SCOPES and not level.is_hidden and not source.label:
                suffix = f":{port + 1}" if len(node.sources) > 1 else ""
                yield _Candidate(_PATH, node.path + suffix, level, source)
        for path, match in ports.items():
            is_named = match and match[1] == node.path and kind not in (*_SCOPES, *VARIABLES)
            if is_named and match and (found := node.output(int(match[2] or 1) - 1)):
                yield _Candidate(_PATH, path, level, found)


def entries(name: str, signal: Signal) -> Iterator[tuple[str, Value]]:
    """A vector has name[0] and so on, a matrix the same by columns, and a bus name.field."""
    if signal.fields:
        for field, member in signal.members():
            yield from entries(f"{name}.{field}", member)
    else:
        values = flat(signal.values)
        yield from zip(numbered(name, len(values)), values, strict=True)


def numbered(name: str, count: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(count)] if count > 1 else [name]
