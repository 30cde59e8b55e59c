"""Where Simulink puts a block's ports, which its files do not say, and how it ends a line."""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from verigui.simulators.diagram.routing import tidied
from verigui.simulators.diagram.sheet import DOWN, LEFT, RIGHT, UP, Block, Box, Point, Port
from verigui.simulators.diagram.simulink_symbols import signs_of
from verigui.simulators.simulink.catalogue import one_line
from verigui.simulators.simulink.files import tree

_GRID = 5
_NEAR = 6  # a line that misses its port by no more than this is taken to meet it
_STUB, _UNDER_NAME = 12, 28
_LARGEST = 1e6
_SIDES = {"right": RIGHT, "left": LEFT, "up": UP, "top": UP, "down": DOWN, "bottom": DOWN}
_TURNS = {"0": RIGHT, "90": DOWN, "180": LEFT, "270": UP}
_SIGNS = {"+": "+", "-": "−", "*": "×", "/": "÷"}
_CONTROLS = {"enable": "⊓", "trigger": "↑", "ifaction": "if", "reset": "R"}


def place(system: tree.System, blocks: Mapping[str, Block]) -> dict[tree.Port, Port]:
    """Give the blocks their boxes and ports. Returns the ports by their names in the file."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for end in (each for line in system.lines for each in (line.source, *line.targets) if each):
        counts[end.block] |= Counter(
            {"right" if end.is_on_right else end.kind: min(end.number, 1000)}
        )
    found: dict[tree.Port, Port] = defaultdict(lambda: Port(""))
    for place, (name, saved) in enumerate(system.blocks.items()):
        block = blocks[name]
        _set_box(block, saved, place)
        given = {k: min(n, 1000) for k, n in _counts(saved).items() if k != "physical"}
        for (kind, number), port in _ports(block, saved, counts[name] | Counter(given)).items():
            (block.outputs if kind in ("out", "state") else block.inputs).append(port)
            is_right = kind == "right"
            found[tree.Port(name, "physical" if is_right else kind, number, is_right)] = port
    return found


def _counts(saved: tree.Block) -> dict[str, int]:
    """A file may leave them to the dialog."""
    if saved.ports:
        return saved.ports
    if saved.type in ("Sum", "Product"):
        return {"in": len(signs_of(saved).replace("|", "")), "out": 1}
    typed = {"in": saved.get("Inputs"), "out": saved.get("Outputs")}
    return {kind: int(text[:4]) for kind, text in typed.items() if text.isdecimal()}


def _set_box(block: Block, saved: tree.Block, place: int) -> None:
    numbers = [float(each) for each in re.findall(r"-?\d+(?:\.\d+)?", saved.get("Position"))]
    if len(numbers) != 4 or max(map(abs, numbers)) > _LARGEST:  # as in a file that a script wrote
        x, y = 110 * (place % 8), 90 * (place // 8)
        numbers = [x, y, x + 50, y + 40]
    (left, right), (top, bottom) = sorted(numbers[::2]), sorted(numbers[1::2])
    block.box = Box(left, top, max(right, left + 2), max(bottom, top + 2))
    dx, dy = _TURNS.get(saved.get("BlockRotation"), _SIDES.get(saved.get("Orientation"), RIGHT))
    block.facing = (-dx, -dy) if saved.get("BlockMirror") == "on" else (dx, dy)
    side = DOWN if dx else RIGHT
    if saved.get("NamePlacement") == "alternate":
        side = -side[0], -side[1]
    block.name_side = block.name_side and _SIDES.get(saved.get("NameLocation"), side)


def _ports(block: Block, saved: tree.Block, counts: Counter[str]) -> dict[tuple[str, int], Port]:
    facing = block.facing
    behind, beside = (-facing[0], -facing[1]), UP if facing[0] else LEFT
    rows: dict[Point, list[tuple[str, int]]] = defaultdict(list)
    for kind in sorted(counts, key=lambda each: (each not in ("in", "out", "enable"), each)):
        side = {"in": behind, "out": facing, "physical": behind, "right": facing}.get(kind, beside)
        rows[side] += [(kind, number + 1) for number in range(counts[kind])]
    labels, found = _labels(saved), {}
    for side, row in rows.items():
        for key, at in zip(row, _along(block.box, side, len(row)), strict=True):
            found[key] = Port(f"{key[0]} {key[1]}", "", labels.get(key, ""), at, side)
    if block.symbol.outline == "circle" and saved.type == "Sum":
        signs = signs_of(saved)
        places = [place for place, sign in enumerate(signs) if sign != "|"]
        for number, place in enumerate(places[: counts["in"]], 1):
            angle = math.pi * place / (len(signs) - 1) if len(signs) > 1 else math.pi / 2
            dx, dy = (
                a * math.cos(angle) + b * math.sin(angle)
                for a, b in zip(beside, behind, strict=True)
            )
            (x, y), port = block.box.centre, found["in", number]
            port.at = round(x + dx * block.box.width / 2), round(y + dy * block.box.height / 2)
            is_behind = abs(math.sin(angle)) > 0.7
            port.side = behind if is_behind else (float(round(dx)), float(round(dy)))
    return found


def _along(box: Box, side: Point, count: int) -> list[Point]:
    """Ports are evenly spaced about the middle of a side, in whole steps of the grid."""
    length, middle = (box.height, box.centre[1]) if side[0] else (box.width, box.centre[0])
    pitch = _GRID * math.floor((length / max(count, 1) + 2) / _GRID) or length / max(count, 1)
    first = middle - pitch * (count - 1) / 2
    if length >= 2 * _GRID and pitch >= _GRID:
        first = _GRID * math.floor(first / _GRID + 0.4)
    x, y = box.centre[0] + side[0] * box.width / 2, box.centre[1] + side[1] * box.height / 2
    return [(x, first + n * pitch) if side[0] else (first + n * pitch, y) for n in range(count)]


def _labels(block: tree.Block) -> dict[tuple[str, int], str]:
    found = {(kind, 1): label for kind, label in _CONTROLS.items()}
    if block.type == "Sum" or (block.type == "Product" and "/" in signs_of(block)):
        signs = [_SIGNS[each] for each in signs_of(block) if each in _SIGNS]
        found |= {("in", number): sign for number, sign in enumerate(signs, 1)}
    for inner in block.system.blocks.values() if block.system else ():
        if inner.type in ("Inport", "Outport") and (number := inner.get("Port", "1")).isdecimal():
            found[inner.type[:-4].lower(), int(number[:6])] = one_line(inner.name)
    return found


def path(start: Port, bends: Sequence[Point], end: Port, boxes: Sequence[Box]) -> list[Point]:
    """A line that a script added has no saved bends. It is led round the `boxes` in its way."""
    direct = _saved_path(start, bends, end)
    if bends or not (met := _met(direct, boxes)):
        return direct
    first, last = (
        (each.at[0] + _STUB * each.side[0], each.at[1] + _STUB * each.side[1])
        for each in (start, end)
    )
    below, above = max(box.bottom for box in met), min(box.top for box in met)
    lanes = max(last[1], below + _UNDER_NAME), min(last[1], above - _STUB)
    detours = [tidied([start.at, first, (first[0], y), (last[0], y), last, end.at]) for y in lanes]
    return min(direct, *detours, key=lambda each: len(_met(each, boxes)))


def _met(points: Sequence[Point], boxes: Sequence[Box]) -> list[Box]:
    pieces = [
        Box(min(a[0], b[0]), min(a[1], b[1]), max(a[0], b[0]), max(a[1], b[1])).grown(-1)
        for a, b in itertools.pairwise(points)
    ]
    return [box for box in boxes if any(map(box.meets, pieces))]


def _saved_path(start: Port, bends: Sequence[Point], end: Port) -> list[Point]:
    """The saved bends begin one step of the grid outside the port. The last ones are not saved."""
    points = [start.at, (start.at[0] + _GRID * start.side[0], start.at[1] + _GRID * start.side[1])]
    for dx, dy in bends:
        points.append((points[-1][0] + dx, points[-1][1] + dy))
    across = 1 if end.side[0] else 0  # the coordinate that stays the same on the way into the port

    def level(point: Point, value: float) -> Point:
        return (point[0], value) if across else (value, point[1])

    goal, last = end.at[across], points[-1][across]
    is_near = abs(goal - last) <= _NEAR + (0 if across else _GRID)
    run = next((n for n, p in enumerate(reversed(points)) if p[across] != last), None)
    if is_near and run is None:  # a straight line stays so
        return tidied([*points, level(end.at, last)])
    if is_near and run:
        points[-run:] = [level(point, goal) for point in points[-run:]]
    elif not bends and start.side[1 - across]:
        middle = (points[-1][1 - across] + end.at[1 - across]) / 2
        points.append((middle, last) if across else (last, middle))
    return tidied([*points, level(points[-1], goal), end.at])
