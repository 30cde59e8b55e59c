"""A model's blocks, out of their subsystems, each with the sources of its inputs."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from verigui.simulators.engine.symbols import Value
from verigui.simulators.matlab import MatlabError, Workspace, numbers
from verigui.simulators.simulink import workspaces
from verigui.simulators.simulink.catalogue import kinds, one_line, path_names
from verigui.simulators.simulink.files.tree import Block, Port, System
from verigui.simulators.simulink.links import MOST_BLOCKS, library_path
from verigui.simulators.simulink.obstacles import Refusal

STATE_PORT = -1
_CONTROLS = {"EnablePort": "enable", "TriggerPort": "trigger", "ActionPort": "ifaction"}
_ITERATORS = ("ForIterator", "WhileIterator")
_GATES = ("ResetPort", *_CONTROLS, *_ITERATORS)
_INPORTS = ("Inport", "InportShadow")


class Source(NamedTuple):
    """An output, counted from 0, and the name on the line that comes from it."""

    node: Node
    port: int = 0
    label: str = ""


@dataclass(eq=False)
class Level:
    """One use of a system. Its blocks are `hidden` inside a mask or a library's block."""

    owner: Node | None
    workspace: Workspace
    is_hidden: bool = False
    turn: tuple[int, int] | None = None
    """In a loop: the number of this turn, and how many there are."""
    nodes: dict[str, Node] = field(default_factory=dict)
    gate: Node | None = None

    def upwards(self) -> Iterator[Level]:
        level: Level | None = self
        while level:
            yield level
            level = level.owner.level if level.owner else None

    def of_type(self, *types: str) -> list[Node]:
        return [node for node in self.nodes.values() if node.block.type in types]


@dataclass(eq=False)
class Node:
    """One use of a block. Its `gate` is the subsystem or the port that says when it acts.

    A `refusal` counts only if the block can affect a signal.
    """

    block: Block
    path: str
    level: Level
    workspace: Workspace
    gate: Node | None = None
    sources: dict[int, Source] = field(default_factory=dict)
    inner: list[Level] = field(default_factory=list)
    refusal: Exception | None = None
    evaluated: dict[str, Any] = field(default_factory=dict)

    @functools.cached_property
    def kind_name(self) -> str:
        if self.block.chart:
            return "Chart" if self.block.chart.script is None else "MATLAB Function"
        return library_path(self.block) if self.block.type == "Reference" else self.block.type

    @property
    def number(self) -> int:
        """That of an Inport or an Outport, from 0."""
        text = self.block.get("Port", "1")
        return int(text) - 1 if text.isdecimal() and len(text) < 9 else 0

    def output(self, port: int) -> Source | None:
        """Where one of its outputs comes from, which for a subsystem is an Outport."""
        if not self.inner:
            return Source(self, port)
        outports = self.inner[-1].of_type("Outport")
        return next((Source(each) for each in outports if each.number == port), None)


class Network:
    """`labelled` has each line that has a name, with its level, and whether a bus gave the name.

    `limits` are the numbers of turns of the For Iterators that take them from a signal.
    """

    def __init__(
        self,
        system: System,
        workspace: Workspace,
        fix: Callable[[Value], float],
        limits: Mapping[Block, float],
    ) -> None:
        self.nodes: list[Node] = []
        self.labelled: list[tuple[Level, Source, bool]] = []
        self._fix, self._limits = fix, limits
        self.root = Level(None, workspace)
        self._fill(self.root, system, None)
        self._join_tags()

    def _fill(self, level: Level, system: System, gate: Node | None) -> None:
        prefix = f"{level.owner.path}/" if level.owner else ""
        names = path_names(system)
        for name, block in system.blocks.items():
            if block.get("Commented", "off") == "off":
                node = Node(block, prefix + names[name], level, level.workspace)
                level.nodes[name] = node
        self.nodes += level.nodes.values()
        for node in (each for type in _GATES for each in level.of_type(type)):
            node.gate, gate = gate, node
        level.gate = gate
        for node in level.nodes.values():
            if node.block.type not in _GATES:
                node.gate = gate
            try:
                self._open(node)
            except (Refusal, MatlabError) as error:
                node.refusal, node.inner = error, []
        self._join_lines(level, system)
        for iterator in level.of_type("ForIterator"):  # what gives its length comes before it
            before = [iterator]
            for node in before:
                for each, *_ in node.sources.values():
                    if each.gate is iterator:
                        each.gate = iterator.gate
                        before.append(each)

    def _open(self, node: Node) -> None:
        block = node.block
        node.workspace = workspaces.inside(block, node.level.workspace, node.path)
        if block.system is None or block.chart:
            return
        if block.get("Variant") == "on":
            raise Refusal("It is a variant subsystem.", "Put the active variant in its place.")
        is_hidden = node.level.is_hidden or bool(block.mask or block.data.get("is_linked"))
        count = self._turns(block.system, node.workspace)
        for number in range(count or 1):
            turn = (number, count) if count else None
            node.inner.append(Level(node, node.workspace, is_hidden or number + 1 < count, turn))
            self._fill(node.inner[-1], block.system, node)
        for before, level in itertools.pairwise(node.inner):
            for each in level.of_type("Assignment"):  # which reads its Y0 only in the first turn
                each.sources[0] = Source(before.nodes[each.block.name])

    def _turns(self, system: System, workspace: Workspace) -> int:
        """A loop is written out turn by turn."""
        for block in system.blocks.values():
            if block.type == "ForIterator" and block.get("Commented", "off") == "off":
                count = self._limits.get(block, 1.0)
                if block.get("IterationSource") != "external":
                    limit = numbers(workspace.evaluate(block.get("IterationLimit", "5")))
                    count = self._fix(limit.item()) if limit.size == 1 else 0
                if not 1 <= count <= (MOST_BLOCKS / 2 - len(self.nodes)) / len(system.blocks):
                    raise Refusal(f"It is a loop of {count:g} turns, which cannot be written out.")
                return int(count)
        return 0

    def _join_lines(self, level: Level, system: System) -> None:
        feeding = {target: line for line in system.lines for target in line.targets}

        def origin(port: Port | None, label: str) -> Source | None:
            for _ in system.blocks:  # past the blocks that are commented through
                block = system.blocks.get(port.block) if port else None
                if not (port and block and block.get("Commented") == "through"):
                    break
                line = feeding.get(Port(port.block, "in", port.number))
                port = line.source if line else None
            if port is None or port.block not in level.nodes or port.kind == "physical":
                return None
            index = STATE_PORT if port.kind == "state" else port.number - 1
            found = level.nodes[port.block].output(index)
            return found._replace(label=one_line(label).strip("<>")) if found else None

        for line in system.lines:
            if (source := origin(line.source, line.name)) is None:
                continue
            if source.label:
                self.labelled.append((level, source, line.name.startswith("<")))
            for target in line.targets:
                if node := level.nodes.get(target.block):
                    _connect(source, node, target)

    def _join_tags(self) -> None:
        """A From with no Goto gives 0, as in Simulink."""

        def tag(node: Node) -> str:
            return node.block.get("GotoTag", "A")

        gotos: dict[tuple[Level | None, str], list[Node]] = {}
        for node in (each for each in self.nodes if each.block.type == "Goto"):
            reach = node.block.get("TagVisibility", "local")
            scope = None if reach == "global" else node.level
            if reach == "scoped":
                visible = (
                    n for up in node.level.upwards() for n in up.of_type("GotoTagVisibility")
                )
                scope = next((each.level for each in visible if tag(each) == tag(node)), scope)
            gotos.setdefault((scope, tag(node)), []).append(node)
        for node in (each for each in self.nodes if each.block.type == "From"):
            for scope in (*node.level.upwards(), None):
                found = gotos.get((scope, tag(node)), [])
                if scope is not node.level:
                    found = [n for n in found if n.block.get("TagVisibility", "local") != "local"]
                if len(found) > 1:
                    node.refusal = Refusal(f"Several Goto blocks have its tag {tag(node)}.", "")
                if found:
                    node.sources[0] = Source(found[0])
                    break


def _connect(source: Source, node: Node, target: Port) -> None:
    for level in node.inner:
        for each in level.nodes.values():
            is_input = each.block.type in _INPORTS and each.number == target.number - 1
            if is_input if target.kind == "in" else _CONTROLS.get(each.block.type) == target.kind:
                each.sources[0] = source
    if not node.inner and target.kind == "in":
        node.sources[target.number - 1] = source
    elif not node.inner and target.kind != "physical":
        node.sources[-len(node.sources) - 1] = source
        if node.kind_name in kinds():
            node.refusal = node.refusal or Refusal(f"Its {target.kind} port is not known.")
