"""Right-angled wires between columns of blocks. Channel k is the gap before column k."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from verigui.simulators.diagram import lettering
from verigui.simulators.diagram.sheet import DOWN, RIGHT, UP, Block, Box, Point, Port, Sheet, Wire

_GAP, _TRACK = 20, 8  # between columns, and between the upright wires there
_OPEN_END = 22  # the length of a wire that leads nowhere
_STUB = 11  # from a circle to a wire that has to come round to it


@dataclass
class Grid:
    """`heights` are those of the blocks' middles, and `lanes` of each wire in each column.

    Of a circle's inputs, only one that is `straight` comes from the side.
    """

    columns: dict[Block, int]
    heights: dict[Block, float] = field(default_factory=dict)
    lanes: dict[tuple[Wire, int], float] = field(default_factory=dict)
    straight: set[Port] = field(default_factory=set)
    drops: list[tuple[int, float, float]] = field(default_factory=list)
    """The column and the ends of each wire that goes straight from its lane to a circle."""

    def exit(self, block: Block) -> int:
        return self.columns[block] + (block.facing == RIGHT)

    def entrance(self, block: Block) -> int:
        return self.columns[block] + (block.facing != RIGHT)

    def is_upright(self, block: Block, port: Port) -> bool:
        is_circle = block.symbol.outline == "circle"
        return is_circle and port is not _side_input(block, self)

    def passed(self, wire: Wire, block: Block, port: Port) -> range:
        """The columns in which a wire needs a lane on its way to a port, in that order."""
        first, last = self.exit(wire.source[0]), self.entrance(block)
        if self.is_upright(block, port):
            last = self.columns[block] + (first <= self.columns[block])
        return _between(first, last)


def _between(first: int, last: int) -> range:
    return range(first, last) if first <= last else range(first - 1, last - 1, -1)


def _side_input(block: Block, grid: Grid) -> Port:
    """Failing a straight one, the first that is not subtracted."""
    return max(block.inputs, key=lambda port: (port in grid.straight, port.label != "−"))


@dataclass
class _Crossing:
    """The heights at which one wire meets the two sides of a channel."""

    left: set[float] = field(default_factory=set)
    right: set[float] = field(default_factory=set)

    @property
    def span(self) -> tuple[float, float]:
        return min(self.left | self.right), max(self.left | self.right)

    def cost_before(self, other: _Crossing) -> int:
        """The crossings if it lies left of the other. To share a line is far worse."""
        (low, high), (other_low, other_high) = self.span, other.span
        crossings = sum(other_low < y < other_high for y in self.right)
        crossings += sum(low < y < high for y in other.left)
        return crossings + 100 * sum(abs(a - b) < 3 for a in self.right for b in other.left)


def route(sheet: Sheet, grid: Grid) -> None:
    """Give the blocks their boxes, and the wires their paths."""
    crossings: dict[int, dict[Wire, _Crossing]] = defaultdict(lambda: defaultdict(_Crossing))
    ways: dict[Port, list[tuple[int, float, float]]] = {}
    for wire in sheet.wires:
        for block, port in wire.targets:
            ways[port] = []
            for channel, *ends in _steps(wire, block, port, grid):
                for y, is_left in ends:
                    crossing = crossings[channel][wire]
                    (crossing.left if is_left else crossing.right).add(y)
                ways[port].append((channel, ends[0][0], ends[1][0]))
    for block in sheet.blocks:
        for port in (each for each in block.inputs if each not in ways):
            if grid.is_upright(block, port):
                _turn(block, port, DOWN)
    tracks = _spread(sheet, grid, {k: _tracks(each) for k, each in crossings.items()})
    for wire in sheet.wires:
        if not wire.targets:
            x, y = wire.source[1].at
            wire.paths.append([(x, y), (x + _OPEN_END * wire.source[1].side[0], y)])
        for _, port in wire.targets:
            path = [wire.source[1].at]
            for channel, *heights in ways[port]:
                path += [(tracks[channel, wire], y) for y in heights]
            wire.paths.append(tidied([*path, (port.at[0], path[-1][1]), port.at]))


_End = tuple[float, bool]
"""A height, and whether it is on the channel's left side."""


def _steps(wire: Wire, block: Block, port: Port, grid: Grid) -> Iterator[tuple[int, _End, _End]]:
    """Each channel on the way to a port, with where the wire comes in and goes out."""
    start, output = wire.source
    channel, here = grid.exit(start), (grid.heights[start] + output.at[1], start.facing == RIGHT)
    columns, goal = grid.passed(wire, block, port), grid.heights[block] + port.at[1]
    is_direct = grid.is_upright(block, port) and _choose_side(wire, block, port, grid)
    if grid.is_upright(block, port) and not is_direct:
        columns = _between(channel, grid.entrance(block))
        goal = grid.heights[block] + port.side[1] * (block.box.height / 2 + _STUB)
    for column in columns:
        y = grid.lanes[wire, column]
        yield channel, here, (y, columns.step < 0)
        channel, here = channel + columns.step, (y, columns.step > 0)
    if not is_direct:
        yield channel, here, (goal, block.facing != RIGHT)


def _choose_side(wire: Wire, block: Block, port: Port, grid: Grid) -> bool:
    """Turn a circle's input up or down. True if the wire can go straight there from its lane."""
    column, middle = grid.columns[block], grid.heights[block]
    lane = grid.lanes[wire, column]
    is_taken = not _turn(block, port, UP if lane < middle else DOWN)
    low, high = sorted((lane, middle))
    others = (grid.heights[each] for each, at in grid.columns.items() if at == column)
    is_barred = any(at == column and a < high and low < b for at, a, b in grid.drops)
    if is_taken or is_barred or any(low < y < high for y in others):
        return False
    grid.drops.append((column, low, high))
    return True


def _turn(block: Block, port: Port, side: Point) -> bool:
    """Put a circle's input on one side or, if that is taken, on the other. False in that case."""
    is_free = all(each.side != side for each in block.inputs)
    port.side = side if is_free else (0, -side[1])
    port.at = 0, port.side[1] * block.box.height / 2
    return is_free


def _tracks(crossings: dict[Wire, _Crossing]) -> dict[Wire, int]:
    """Numbers the upright wires of a channel from 1, so that few cross. A level one has 0."""
    upright = {wire: each for wire, each in crossings.items() if each.span[0] < each.span[1]}
    cost = {
        (a, b): upright[a].cost_before(upright[b]) for a, b in itertools.permutations(upright, 2)
    }
    regret = {a: sum(cost[a, b] - cost[b, a] for b in upright if b is not a) for a in upright}
    tracks: dict[Wire, int] = {}
    while regret:
        del regret[wire := min(regret, key=regret.__getitem__)]
        for other in regret:
            regret[other] -= cost[other, wire] - cost[wire, other]
        low, high = upright[wire].span
        spans = ((number, *upright[other].span) for other, number in tracks.items())
        beside = [number for number, top, bottom in spans if top - 6 < high and low < bottom + 6]
        tracks[wire] = max(beside, default=0) + 1
    return dict.fromkeys(crossings, 0) | tracks


def _spread(
    sheet: Sheet, grid: Grid, tracks: dict[int, dict[Wire, int]]
) -> dict[tuple[int, Wire], float]:
    """Moves the blocks to their places. Returns where each wire lies in each channel."""
    found: dict[tuple[int, Wire], float] = {}
    x = 0.0
    for column in range(max(grid.columns.values(), default=0) + 2):
        numbers = tracks.get(column, {})
        found |= {(column, wire): x + 3 + _TRACK * number for wire, number in numbers.items()}
        x += _GAP + _TRACK * max(numbers.values(), default=0)
        blocks = [block for block in sheet.blocks if grid.columns[block] == column]
        width = max(map(_width_with_name, blocks), default=0)
        for block in blocks:
            middle, y, box = round(x + width / 2), grid.heights[block], block.box
            dx, dy = box.width / 2, box.height / 2
            block.box = Box(middle - dx, y - dy, middle + dx, y + dy)
            for port in (*block.inputs, *block.outputs):
                port.at = middle + port.at[0], y + port.at[1]
        is_open = any(w.source[0] in blocks and not w.targets for w in sheet.wires)
        x = round(x + width + (_OPEN_END if is_open else 0))
    return found


def _width_with_name(block: Block) -> float:
    name = min(lettering.width(block.name), 240) if block.name_side else 0
    return max(block.box.width, 2 * name - 4 if block.symbol.outline == "circle" else name - 6)


def tidied(path: Sequence[Point]) -> list[Point]:
    """Without the points at which it does not turn."""
    kept = [path[0]]
    for point in path[1:]:
        if len(kept) > 1 and any(kept[-2][n] == kept[-1][n] == point[n] for n in (0, 1)):
            kept.pop()
        if point != kept[-1]:
            kept.append(point)
    return kept if len(kept) > 1 else kept * 2
