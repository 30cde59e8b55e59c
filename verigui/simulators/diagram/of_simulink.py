"""A Simulink model as a diagram, with its blocks and lines where Simulink saved them."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from verigui.simulators import files
from verigui.simulators.diagram import our_blocks, saved_geometry
from verigui.simulators.diagram.sheet import Block, Setting, Sheet, Wire, part_key, table_at
from verigui.simulators.diagram.simulink_symbols import has_automatic_name, kind_of, symbol_of
from verigui.simulators.inspection import Entry, Variable
from verigui.simulators.settings import Component
from verigui.simulators.simulink.catalogue import kinds, one_line, path_names
from verigui.simulators.simulink.files import tree
from verigui.simulators.simulink.files.reading import read_model
from verigui.simulators.simulink.files.search import folders
from verigui.simulators.simulink.links import Linker, library_path
from verigui.simulators.simulink.recording import VARIABLES, identifier

_NUMERIC = re.compile(r"[-\d\[]|eps|inf|pi|(tanh|sqrt|tf)\(|simin")
_OF_STRUCTURE = re.compile(
    r"(Num)?Inputs|Outputs|\w*Dimensions|\w+(Port|Output)Width|OutputWidth|CollapseDim|\w+Dimension"
    r"|CurrentSetting|sw|Output(Sizes|Dimensionality)|Indices|BreakpointsForDimension\d\w+|Wrap\w+"
)
_OLD_NAMES = {
    "X0": ("InitialCondition", "InitialOutput"),
    "InitialInput": ("InitialOutput",),
    "InitialValue": ("Before",),
    "FinalValue": ("After",),
    "OutputValues": ("Table",),
    "NumCoeffs": ("Coefficients",),
}
_VARIABLE = re.compile(r"(?<![\w.])[A-Za-z]\w*(?:\.[A-Za-z]\w*)*")
_MOST_USUAL = 4


def sheet(name: str, table: dict[str, Any], base: Path) -> Sheet:
    """That of a component, or of a whole model if it has no name. Raises `ModelError`."""
    setup = tuple(map(str, our_blocks.listed(table.get("setup"))))
    part = Component(simulink=str(table["simulink"]), setup=setup)
    model = read_model(files.locate(base, str(part.simulink)))
    drawing = _Drawing(name, table, hides_names=model.release >= "R2017b")
    top = drawing.sheet(Linker(folders(part, base)).system(model.system, model), "", None)
    drawing.name_wires()
    return top


def root_ports(top: Sheet) -> Iterator[Entry]:
    """Those of a component."""
    for role, kind in (("inputs", "Inport"), ("outputs", "Outport")):
        ports = [each for each in top.blocks if each.kind == kind and not each.is_left_out]
        for block in sorted(ports, key=lambda each: each.symbol.texts[0].zfill(9)):
            yield role, Variable(block.path.partition("/")[2])


class _Drawing:
    def __init__(self, name: str, table: dict[str, Any], *, hides_names: bool) -> None:
        self._name, self._table, self._hides_names = name, table, hides_names
        self._key = part_key(name)
        self._given = table_at(table, "options") | table_at(table, "params")
        self._claims: dict[str, set[Wire | None]] = defaultdict(set, time={None})
        self._offers: dict[Wire, tuple[list[str], int]] = {}
        self._outer: dict[Wire, str] = {}
        self._paths: Counter[str] = Counter()

    def sheet(self, system: tree.System, prefix: str, masked: frozenset[str] | None) -> Sheet:
        """`masked` are the variables of the masks round it, or None if it is under none."""
        paths = {name: prefix + own for name, own in path_names(system).items()}
        blocks = {
            name: self._block(saved, paths[name], masked, is_top=not prefix)
            for name, saved in system.blocks.items()
        }
        self._paths.update(paths.values())
        ports = saved_geometry.place(system, blocks)
        boxes = [block.box for block in blocks.values()]
        wires, claimed = [], Counter(_names(system, prefix))
        for line in system.lines:
            if line.source is None or not line.targets:
                continue
            targets = [(blocks[each.block], ports[each]) for each in line.targets]
            wire = Wire("", (blocks[line.source.block], ports[line.source]), targets)
            wire.label = one_line(line.name)
            for (_, port), bends in zip(targets, line.bends, strict=True):
                saved = [] if line.source.kind == "physical" else bends  # which may start anywhere
                wire.paths.append(saved_geometry.path(wire.source[1], saved, port, boxes))
                port.signal = wire.source[1].signal = wire.source[0].path
            claimed.subtract(self._claim(wire, line, system, prefix, is_hidden=masked is not None))
            wires.append(wire)
        for name in filter(None, +claimed):  # those that no wire here carries
            self._claims[name].add(None)
            self._claims[identifier(name)].add(None)
        return Sheet(list(blocks.values()), wires)

    def name_wires(self) -> None:
        """By a name that the trace gives to that signal alone, or else by its block's path."""
        for wire, (names, number) in self._offers.items():
            own = wire.source[0].path.removeprefix(f"{self._name}/" if self._name else "")
            if self._paths[own] > 1:  # as for a block a/b beside a subsystem a that holds b
                continue
            path = f"{own}:{number}" if number > 1 else own
            alone = (each for each in names if self._claims[each] == {wire} and '"' not in each)
            # A name on a line wins over a path, unless that says which port it means.
            is_taken = self._claims[path] - {wire}
            signal = next(alone, f"{own}:1" if is_taken and number == 1 else path)
            wire.signal = f"{self._name}.{signal}" if self._name else signal
        renamed = table_at(self._table, "signals")
        for wire, port in self._outer.items():
            wire.signal = str(renamed.get(port, port))

    def _claim(
        self, wire: Wire, line: tree.Line, system: tree.System, prefix: str, *, is_hidden: bool
    ) -> list[str]:
        """Note the names under which a trace may have the wire's signal, and return them."""
        assert line.source is not None
        start, number = system.blocks[line.source.block], line.source.number
        ends = [system.blocks[each.block] for each in line.targets]
        ends = [each for each in ends if each.get("Commented", "off") == "off"]
        outer = [] if prefix else [each for each in ends if each.type == "Outport"]
        outer += [start] if start.type == "Inport" and not prefix else []
        names = [one_line(each.name) for each in outer]
        names += [each.get(*VARIABLES[each.type]) for each in ends if each.type in VARIABLES]
        names += [one_line(start.logged.get(number, ""))]
        label = wire.label.strip("<>")
        usable = list(filter(None, names if is_hidden else (*names, label)))
        for name in usable:
            for form in (name, identifier(name)):
                self._claims[form].add(wire)
        if line.source.kind != "out" or wire.source[0].is_left_out:
            return [*names, label]
        self._offers[wire] = usable, number
        if outer and self._name:
            self._outer[wire] = names[0]
        return [*names, label]

    def _block(
        self, saved: tree.Block, path: str, masked: frozenset[str] | None, *, is_top: bool
    ) -> Block:
        settings = list(self._settings(saved, path, masked or frozenset()))
        given = ((each.title, self._given.get(each.key[-1])) for each in settings)
        changed = {name: in_matlab(value) for name, value in given if value is not None}
        shown = replace(saved, parameters=saved.parameters | changed) if changed else saved
        whole = f"{self._name}/{path}" if self._name else path
        block = Block(whole, saved.name, kind_of(saved), symbol_of(shown), settings=settings)
        block.key, block.origin = self._key, "simulink"
        block.is_left_out = saved.get("Commented", "off") != "off"
        block.about = (saved.chart and saved.chart.script) or ""
        if saved.type == "Inport" and is_top and not self._name:
            block.settings = list(self._sources(path))
            block.about = "Its signal is the sum of the terms that are given."
        if saved.system and not saved.chart and not block.is_left_out:
            if saved.mask or saved.data.get("is_linked"):
                own = [each.name for each in saved.mask.parameters] if saved.mask else []
                own += variables_in(_assigned(saved.mask.initialization)) if saved.mask else []
                masked = (masked or frozenset()).union(own)
            block.inside = self.sheet(saved.system, f"{path}/", masked)
        is_automatic = self._hides_names and has_automatic_name(saved) and not block.inside
        if saved.get("ShowName") == "off" or is_automatic:
            block.name_side = None
        return block

    def _sources(self, path: str) -> Iterator[Setting]:
        """Those that drive a root Inport. A vector has one for each element."""
        sources = table_at(self._table, "inputs")
        names = [each for each in sources if each.partition("[")[0] in (path, identifier(path))]
        for name in names or [path]:
            for each in our_blocks.source(name, sources.get(name, {"step": None})).settings:
                yield replace(each, title=each.title + "".join(name.partition("[")[1:]))

    def _settings(self, saved: tree.Block, path: str, masked: frozenset[str]) -> Iterator[Setting]:
        for place, (name, text) in enumerate(_dialog(saved).items()):
            key = (*self._key, "options", f"{path}/{name}")
            now = self._given.get(key[-1], text)
            read = variables_in(now) if isinstance(now, str) else []
            own = masked | {"u"} if name == "Expr" else masked
            reads = tuple(each for each in read if each.partition(".")[0] not in own)
            is_idle = name == "SampleTime" and text in ("-1", "0", "inf")
            is_idle |= "Saturation" in name and saved.get("LimitOutput", "off") == "off"
            is_rare = is_idle or (place >= _MOST_USUAL and not reads)
            yield Setting(name, key, "dialog", text, reads=reads, is_rare=is_rare)
        for datum in saved.chart.data if saved.chart and not saved.mask else ():
            if datum.scope == "parameter" and datum.name not in masked:
                yield Setting(datum.name, (*self._key, "options", datum.name), "variable")


def _names(system: tree.System, prefix: str) -> Iterator[str]:
    """All that one level gives to signals."""
    yield from (one_line(line.name).strip("<>") for line in system.lines)
    for block in system.blocks.values():
        yield from map(one_line, block.logged.values())
        if block.type in VARIABLES:
            yield block.get(*VARIABLES[block.type])
        elif block.type in ("Inport", "Outport") and not prefix:
            yield one_line(block.name)


def variables_in(text: str) -> list[str]:
    """The names in MATLAB text, some of which may be those of functions."""
    return list(dict.fromkeys(_VARIABLE.findall(text)))


def in_matlab(value: Any) -> str:
    """A campaign's value as a dialog would hold it."""
    if not isinstance(value, list):
        return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
    if value and all(isinstance(row, list) for row in value):
        return f"[{'; '.join(' '.join(map(in_matlab, row)) for row in value)}]"
    return f"[{' '.join(map(in_matlab, value))}]"


def _assigned(code: str) -> str:
    return " ".join(re.findall(r"(\w+|\[[\w ,]+\])\s*=(?!=)", code[:100_000]))


def _dialog(block: tree.Block) -> dict[str, str]:
    """Its entries that are evaluated as numbers, and do not decide its ports."""
    if block.mask and block.mask.parameters:
        typed = (
            each for each in block.mask.parameters if each.type == "edit" and each.is_evaluated
        )
        return {each.name: each.value for each in typed}
    kind = kinds().get(library_path(block) if block.type == "Reference" else block.type)
    found = {
        key: block.get(key, usual)
        for key, usual in (kind.defaults if kind else {}).items()
        if (_NUMERIC.match(usual) or key in (*_OLD_NAMES, "Expr"))
        and not _OF_STRUCTURE.fullmatch(key)
        if block.get(key) or not key.startswith("BreakpointsFor")
    }
    for old, names in _OLD_NAMES.items():
        for new in (each for each in names if each in found and old in found):
            given = [
                n for table in (block.parameters, block.defaults) for n in (new, old) if n in table
            ]
            del found[new if given[:1] == [old] else old]
    return found
