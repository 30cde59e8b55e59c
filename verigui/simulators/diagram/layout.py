"""Places blocks as an engineer draws a loop: the forward path in a line, and feedback under it.

Blocks stand in columns, as in Sugiyama's method. A wire that passes a column has a lane in it.
Blocks and lanes are joined into strands, each of which is straight and is placed as a whole.
"""

from __future__ import annotations

import graphlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from verigui.simulators.diagram.routing import Grid, route
from verigui.simulators.diagram.sheet import LEFT, RIGHT, Block, Box, Port, Sheet, Wire

_INPUT_PITCH, _OUTPUT_PITCH = 16, 18  # unequal, so that wires which cross do not overlap
_ABOVE, _BELOW, _LANE = 12, 22, 6  # what is kept free round a block, with its name, and a lane


class _Edge(NamedTuple):
    wire: Wire
    start: Block
    end: Block
    port: Port


@dataclass(eq=False)
class _Strand:
    """Each block has the distance of its middle below the strand's line."""

    blocks: dict[Block, float] = field(default_factory=dict)
    lanes: list[tuple[Wire, int]] = field(default_factory=list)
    is_return: bool = False


def lay_out(sheet: Sheet, stays_forward: Callable[[Block], bool]) -> None:
    """Place blocks, whose boxes give their sizes, and route the wires.

    Blocks between the last that `stays_forward` and the closing of a loop go in its return path.
    """
    edges = [_Edge(w, w.source[0], *target) for w in sheet.wires for target in w.targets]
    closing = _closing(sheet.blocks, edges)
    _turn_round(edges, closing, stays_forward)
    grid = Grid(_columns(sheet.blocks, edges, closing))
    for block in sheet.blocks:
        _set_ports(block)
    _place(_strands(sheet, edges, grid), edges, grid)
    route(sheet, grid)


def least_height(block: Block) -> float:
    return max(_INPUT_PITCH * len(block.inputs), _OUTPUT_PITCH * len(block.outputs))


def _set_ports(block: Block) -> None:
    """For now, about the block's middle. A circle's other inputs come from above or below."""
    for ports, pitch, sign in ((block.inputs, _INPUT_PITCH, -1), (block.outputs, _OUTPUT_PITCH, 1)):
        for place, port in enumerate(ports):
            port.side = sign * block.facing[0], 0
            y = 0 if block.symbol.outline == "circle" else pitch * (place - (len(ports) - 1) / 2)
            port.at = port.side[0] * block.box.width / 2, y


def _closing(blocks: list[Block], edges: list[_Edge]) -> set[_Edge]:
    """The edges that close loops, in a depth-first search that starts with the reference."""
    leaving = _by(edges, lambda edge: edge.start)
    fed = {edge.end for edge in edges}

    def rank(block: Block) -> tuple[bool, bool, bool]:
        is_compared = any("−" in [p.label for p in edge.end.inputs] for edge in leaving[block])
        return block in fed, block.symbol.curve == "noise", not is_compared

    closing, seen = set(), set()
    for root in sorted(blocks, key=rank):
        way = {} if root in seen else {root: iter(leaving[root])}
        while way:
            seen.add(last := next(reversed(way)))
            if (edge := next(way[last], None)) is None:
                del way[last]
            elif edge.end in way:
                closing.add(edge)
            elif edge.end not in seen:
                way[edge.end] = iter(leaving[edge.end])
    return closing


def _by(edges: list[_Edge], key: Callable[[_Edge], Block]) -> dict[Block, list[_Edge]]:
    found = defaultdict(list)
    for edge in edges:
        found[key(edge)].append(edge)
    return found


def _turn_round(edges: list[_Edge], closing: set[_Edge], stays: Callable[[Block], bool]) -> None:
    """Blocks that feed nothing but a return path face left, as long as a forward path is left."""
    leaving, entering = _by(edges, lambda e: e.start), _by(edges, lambda e: e.end)
    ends = {edge.end for edge in closing}
    waiting = [edge.start for edge in edges if edge in closing]
    for block in waiting:
        returns = all(edge in closing or edge.end.facing == LEFT for edge in leaving[block])
        is_first = any(edge.start in ends for edge in entering[block])
        if returns and block.facing == RIGHT and not (stays(block) or block in ends or is_first):
            block.facing = LEFT
            waiting += [edge.start for edge in entering[block]]


def _columns(blocks: list[Block], edges: list[_Edge], closing: set[_Edge]) -> dict[Block, int]:
    """Forward blocks come as early as they can, and then move up to what they feed."""
    before: dict[Block, list[Block]] = {block: [] for block in blocks}
    after = defaultdict(list)
    for edge in edges:
        pair = None
        if edge.start.facing == LEFT:
            pair = edge.end, edge.start
        elif edge not in closing and edge.end.facing == RIGHT:
            pair = edge.start, edge.end
        if pair:
            before[pair[1]].append(pair[0])
            after[pair[0]].append(pair[1])
    order = list(graphlib.TopologicalSorter(before).static_order())
    columns: dict[Block, int] = {}
    for block in order:
        columns[block] = max((columns[each] + 1 for each in before[block]), default=0)
    for block in reversed(order):
        fed = [columns[each] for each in after[block] if each.facing == RIGHT]
        if block.facing == RIGHT and len(fed) > len(before[block]):
            columns[block] = min(columns[each] for each in after[block]) - 1
    wired = {block for edge in edges for block in (edge.start, edge.end)}
    loose = [block for block in blocks if block not in wired]
    last = max((columns[block] for block in blocks if block not in loose), default=-1)
    return columns | {block: last + 1 + place % 6 for place, block in enumerate(loose)}


def _strands(sheet: Sheet, edges: list[_Edge], grid: Grid) -> list[_Strand]:
    """Edges on the longest paths are made straight first."""
    column = grid.columns
    direct = [
        edge
        for edge in edges
        if edge.start.facing == edge.end.facing
        and (column[edge.end] - column[edge.start]) * edge.start.facing[0] > 0
        and not (edge.start.facing == LEFT and not edge.start.inputs and edge.end.inputs[1:])
    ]
    behind: dict[Block, int] = defaultdict(int)
    ahead: dict[Block, int] = defaultdict(int)
    direct.sort(key=lambda edge: column[edge.start] * edge.start.facing[0])
    for edge in direct:
        behind[edge.end] = max(behind[edge.end], behind[edge.start] + 1)
    for edge in reversed(direct):
        ahead[edge.start] = max(ahead[edge.start], ahead[edge.end] + 1)
    direct.sort(key=lambda e: (-behind[e.start] - ahead[e.end], e.port.label == "−"))
    of = {block: _Strand({block: 0}, is_return=block.facing == LEFT) for block in sheet.blocks}
    feeds, fed, lanes = set(), set(), set()
    for wire, start, end, port in direct:
        if start not in feeds and end not in fed:
            feeds.add(start)
            fed.add(end)
            grid.straight.add(port)
            strand = of[start]
            shift = strand.blocks[start] + wire.source[1].at[1] - port.at[1] - of[end].blocks[end]
            strand.lanes += of[end].lanes
            for block, offset in of[end].blocks.items():
                strand.blocks[block], of[block] = offset + shift, strand
            low, high = sorted((column[start], column[end]))
            strand.lanes += [(wire, each) for each in range(low + 1, high)]
            lanes.update(strand.lanes)
    for edge in edges:  # a circle in a return path is entered straight from the right
        if edge.end.facing == LEFT and edge.end not in fed and edge.start.inputs:
            fed.add(edge.end)
            grid.straight.add(edge.port)
    strands = list(dict.fromkeys(of.values()))
    for wire in sheet.wires:
        start = wire.source[0]
        passed = {each for target in wire.targets for each in grid.passed(wire, *target)}
        free = sorted(each for each in passed if (wire, each) not in lanes)
        for is_back, group in itertools.groupby(free, grid.exit(start).__gt__):
            run = [(wire, each) for each in group]
            turned = [b for b, p in wire.targets if b.facing == LEFT and p in grid.straight]
            if start not in feeds and is_back == (start.facing == LEFT):
                of[start].lanes += run
            elif is_back and [column[each] + 1 for each in turned] == [run[0][1]]:
                of[turned[0]].lanes += run
            else:
                strands.append(_Strand(lanes=run, is_return=is_back))
    return strands


def _spans(strand: _Strand, grid: Grid) -> Iterator[tuple[int, float, float]]:
    """What it takes of each column, about its line."""
    for block, offset in strand.blocks.items():
        half = block.box.height / 2
        yield grid.columns[block], offset - half - _ABOVE, offset + half + _BELOW
    for wire, column in strand.lanes:
        offset = _lane_offset(strand, wire)
        yield column, offset - _LANE, offset + _LANE


def _lane_offset(strand: _Strand, wire: Wire) -> float:
    ends = (wire.source, *wire.targets)
    return next((strand.blocks[b] + port.at[1] for b, port in ends if b in strand.blocks), 0)


def _place(strands: list[_Strand], edges: list[_Edge], grid: Grid) -> None:
    """The longest comes first, and return paths last, the shorter inside the longer."""
    taken: dict[int, list[tuple[float, float]]] = defaultdict(list)
    waiting = {strand: list(_spans(strand, grid)) for strand in strands}
    touching: dict[_Strand, list[_Edge]] = defaultdict(list)
    for strand, edge in itertools.product(strands, edges):
        if edge.start in strand.blocks or edge.end in strand.blocks:
            touching[strand].append(edge)

    def wanted(strand: _Strand) -> float | None:
        """The height at which a wire to something that is already placed would be straight."""
        for wire, start, end, port in touching[strand]:
            ends = (start, wire.source[1]), (end, port)
            for (own, near), (other, far) in (ends, ends[::-1]):
                if own in strand.blocks and other in grid.heights:
                    return grid.heights[other] + far.at[1] - strand.blocks[own] - near.at[1]
        for block, port in (e for w, _ in strand.lanes[:1] for e in (*w.targets[::-1], w.source)):
            if block in grid.heights:
                return grid.heights[block] + port.at[1]
        return None

    def priority(strand: _Strand) -> tuple[bool, bool, int]:
        size = len(waiting[strand])
        if strand.is_return:
            return True, False, size
        return False, wanted(strand) is None, size if grid.heights else -len(strand.blocks)

    while waiting:
        strand = min(waiting, key=priority)
        spans, near = waiting.pop(strand), wanted(strand)
        barred = [(a - high, b - low) for column, low, high in spans for a, b in taken[column]]
        if strand.is_return or near is None:
            y = max((high for _, high in barred), default=near or 0)
        else:
            free = (
                each
                for each in (near, *itertools.chain(*barred))
                if not any(low < each < high for low, high in barred)
            )
            y = min(free, key=lambda each: abs(each - near) + 12 * (each > near))
        for column, low, high in spans:
            taken[column].append((y + low, y + high))
        grid.heights |= {block: y + offset for block, offset in strand.blocks.items()}
        grid.lanes |= {lane: y + _lane_offset(strand, lane[0]) for lane in strand.lanes}


def sized(width: float, height: float) -> Box:
    """In whole and even numbers, so that ports which should be level are exactly so."""
    return Box(0, 0, 2 * round(width / 2), 2 * round(height / 2))
