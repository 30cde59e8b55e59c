"""A sheet as lines and words, which is all that the window and the report have to draw."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from verigui.simulators.diagram import lettering
from verigui.simulators.diagram.lettering import SIZE
from verigui.simulators.diagram.sheet import DOWN, UP, Block, Box, Point, Port, Sheet, Wire

Mark = Literal["problem", "uncertain", "changed"]
Tone = Literal["ink", "muted", "paper", "shade"] | Mark
BADGES: dict[Mark, str] = {"problem": "!", "uncertain": "±", "changed": "Δ"}

_SMALL, _LEAST = 8.5, 6.5
_AXES = [(-1, 0), (1, 0)], [(0, -1), (0, 1)]
_WAVE = [(x / 12, 0.8 * math.sin(math.pi * x / 12)) for x in range(-12, 13)]
CURVES: dict[str, Sequence[Sequence[Point]]] = {  # in a square from -1 to 1, with y up
    "saturation": [[(-1, -0.7), (-0.45, -0.7), (0.45, 0.7), (1, 0.7)]],
    "dead_zone": [[(-1, -0.8), (-0.35, 0), (0.35, 0), (1, 0.8)]],
    "rate_limit": [[(-1, -0.7), (-0.6, -0.7), (0.3, 0.7), (1, 0.7)], [(-0.6, -0.7), (-0.6, 0.7)]],
    "backlash": [[(-1, -0.8), (-0.2, -0.8), (1, 0.8), (0.2, 0.8), (-1, -0.8)]],
    "relay": [[(-1, -0.7), (0.4, -0.7), (0.4, 0.7)], [(1, 0.7), (-0.4, 0.7), (-0.4, -0.7)]],
    "sign": [[(-1, -0.7), (0, -0.7), (0, 0.7), (1, 0.7)]],
    "quantizer": [[((n // 2) / 2 - 1, ((n - 1) // 2) / 2 - 0.75) for n in range(1, 9)]],
    "lookup": [[(-1, -0.8), (-0.4, -0.6), (0.1, 0.3), (0.5, 0.7), (1, 0.8)]],
    "hold": [[((n // 2) / 2 - 1, (-0.7, 0.1, 0.7, -0.2)[(n - 1) // 2]) for n in range(1, 9)]],
    "delay": [[(-1, 0), *((0.3 + 0.7 * x, -y) for x, y in _WAVE)]],
    "step": [[(-1, -0.7), (-0.1, -0.7), (-0.1, 0.7), (1, 0.7)]],
    "ramp": [[(-1, -0.7), (-0.3, -0.7), (1, 0.8)]],
    "pulse": [[(-1, -0.7), (-0.4, -0.7), (-0.4, 0.7), (0.4, 0.7), (0.4, -0.7), (1, -0.7)]],
    "sine": [[(x, -y) for x, y in _WAVE]],
    "noise": [[(x / 6, 0.85 * math.sin(2.2 * x + x * x)) for x in range(-6, 7)]],
    "points": [[(-1, -0.6), (-0.5, 0.5), (0, 0.1), (0.5, 0.8), (1, -0.3)]],
    "clock": [[(0, 0.9), (0, 0), (0.6, -0.2)]],
    "scope": [[(-1, 0), (1, 0), (1, 1), (-1, 1), (-1, 0)]],
    "switch": [[(-1, 0.8), (-0.5, 0.8), (0.6, 0), (1, 0)], [(-1, -0.8), (-0.5, -0.8)]],
    "ground": [[(-0.8, 0), (0.8, 0)], [(-0.5, -0.4), (0.5, -0.4)], [(0, 0), (0, 0.8)]],
    "end": [[(-0.8, 0), (0.6, 0)], [(0, 0.8), (0.6, 0.8), (0.6, -0.8), (0, -0.8)]],
}  # fmt: skip
_WITH_AXES = ("saturation", "dead_zone", "backlash", "relay", "sign")


class Line(NamedTuple):
    """With a `fill`, it is a closed outline. A fill that is a mark's is pale unless `is_solid`."""

    points: Sequence[Point]
    tone: Tone = "ink"
    fill: Tone | None = None
    width: float = 1.0
    is_solid: bool = False


class Words(NamedTuple):
    """One line of text. `at` is its left end, middle or right end, as `align` is 0, 0.5 or 1."""

    at: Point
    text: str
    size: float = SIZE
    align: float = 0.5
    tone: Tone = "ink"

    @property
    def box(self) -> Box:
        (x, y), width = self.at, lettering.width(self.text, self.size)
        left = x - self.align * width
        return Box(left, y - self.size / 2, left + width, y + self.size / 2)


Shape = Line | Words


def shapes_of(sheet: Sheet, marks: Mapping[str, Sequence[Mark]]) -> list[Shape]:
    """In the order in which they are drawn. `marks` are those of each block, by its path."""
    found: list[Shape] = [each for wire in sheet.wires for each in _wire(wire)]
    for block in sheet.blocks:
        found += _block(block, marks.get(block.path, ()))
    return found


def bounds(shapes: Iterable[Shape]) -> Box:
    points: list[Point] = []
    for shape in shapes:
        if isinstance(shape, Line):
            points += shape.points
        else:
            box = shape.box
            points += [(box.left, box.top), (box.right, box.bottom)]
    xs, ys = [x for x, _ in points] or [0], [y for _, y in points] or [0]
    return Box(min(xs), min(ys), max(xs), max(ys))


def outline(block: Block) -> list[Point]:
    box, kind = block.box, block.symbol.outline
    if kind == "circle":
        return _oval(box)
    if kind == "pill":
        radius = min(box.width, box.height) / 2
        ring, (dx, dy) = _oval(Box(-radius, -radius, radius, radius)), box.centre
        ax, ay = box.width / 2 - radius, box.height / 2 - radius
        return [(dx + x + math.copysign(ax, x), dy + y + math.copysign(ay, y)) for x, y in ring]
    tip = 1 - min(0.5, 14 / max(box.width if block.facing[0] else box.height, 1))
    outlines: dict[str, list[Point]] = {
        "triangle": [(-1, -1), (1, 0), (-1, 1)],
        "from": [(-1, -1), (tip, -1), (1, 0), (tip, 1), (-1, 1)],
        "goto": [(1, -1), (-tip, -1), (-1, 0), (-tip, 1), (1, 1)],
    }
    corners = outlines.get(kind, [(-1, -1), (1, -1), (1, 1), (-1, 1)])
    return [_within(block, *corner) for corner in corners]


def _within(block: Block, along: float, across: float) -> Point:
    """A point of a block, from coordinates between -1 and 1 that turn with it."""
    (x, y), (dx, dy), box = block.box.centre, block.facing, block.box
    return (
        x + (along * dx + across * abs(dy)) * box.width / 2,
        y + (along * dy + across * abs(dx)) * box.height / 2,
    )


def _oval(box: Box, corners: int = 32) -> list[Point]:
    (x, y), angles = box.centre, (2 * math.pi * (n + 0.5) / corners for n in range(corners))
    return [(x + box.width / 2 * math.cos(a), y + box.height / 2 * math.sin(a)) for a in angles]


def _disc(at: Point, radius: float, tone: Tone) -> Line:
    return Line(_oval(Box(*at, *at).grown(radius), 12 if radius < 3 else 24), tone, tone, 0.5, True)


def _block(block: Block, marks: Sequence[Mark]) -> Iterator[Shape]:
    box, symbol = block.box, block.symbol
    ink: Tone = "muted" if block.is_left_out else "ink"
    if symbol.outline == "bar":
        tone = marks[0] if marks else ink
        yield Line(outline(block), tone, tone, is_solid=True)
    elif marks:
        yield Line(outline(block), marks[0], marks[0], 1.6)
    else:
        yield Line(outline(block), ink, "shade" if block.inside else "paper", 1.1)
    labels = [each for port in (*block.inputs, *block.outputs) for each in _label(block, port)]
    for shape in (*_face(block, labels), *labels, *_name(block)):
        yield shape._replace(tone="muted") if block.is_left_out else shape
    for port in (*block.inputs, *block.outputs):
        if not port.signal:
            yield _chevron(port, is_input=port in block.inputs)
    for place, mark in enumerate(marks):
        at = box.right - 14 * place, box.top - 1
        if symbol.outline == "triangle":
            at = box.centre[0] + 14 * place, box.top + 1
        yield _disc(at, 6, mark)
        yield Words(at, BADGES[mark], 9, tone="paper")


def _face(block: Block, labels: Sequence[Words]) -> Iterator[Shape]:
    symbol, box = block.symbol, block.box
    (x, y), width, height = box.centre, box.width - 4, box.height - 1
    if symbol.outline == "triangle":
        x, y = _within(block, -0.3, 0)
        width = 0.66 * box.width if block.facing[0] else 0.8 * box.width
    elif symbol.outline != "circle":
        level = [each.box for each in labels if abs(each.at[1] - y) < 1.6 * SIZE]
        left = max((each.right for each in level if each.centre[0] < x), default=box.left)
        right = min((each.left for each in level if each.centre[0] > x), default=box.right)
        x, width = (left + right) / 2, right - left - 4
    if symbol.fraction and (size := _fitting("\n".join(symbol.fraction), width, height - 2)):
        half = min(max(lettering.width(each, size) for each in symbol.fraction) / 2 + 2, width / 2)
        yield Line([(x - half, y), (x + half, y)], width=0.7)
        yield Words((x, y - 0.68 * size), symbol.fraction[0], size)
        yield Words((x, y + 0.72 * size), symbol.fraction[1], size)
        return
    for text in symbol.texts:
        if size := _fitting(text, width, height):
            yield from _lines(text, (x, y), size)
            return
    dx, dy = min(0.36 * box.width, 20), min(0.34 * box.height, 14)
    for curve in _AXES if symbol.curve in _WITH_AXES else ():
        yield Line([(x + u * dx, y - v * dy) for u, v in curve], "muted", width=0.4)
    for drawn in CURVES.get(symbol.curve, ()):
        flip = -1 if symbol.curve in ("switch", "end") and block.facing[0] < 0 else 1
        yield Line([(x + flip * u * dx, y - v * dy) for u, v in drawn])
    if symbol.texts and not symbol.curve and height > _LEAST:
        yield Words((x, y), lettering.cut(" ".join(symbol.texts[-1].split()), width, 8), 8)


def _fitting(text: str, width: float, height: float) -> float:
    """The size at which a text fits, or 0 if that would be too small."""
    size = min(
        SIZE, width / (lettering.width(text[:400], 1) or 1), height / lettering.height(text, 1)
    )
    return size if size >= _LEAST else 0


def _lines(text: str, at: Point, size: float, align: float = 0.5) -> Iterator[Words]:
    lines = text.split("\n")
    for place, line in enumerate(lines):
        y = at[1] + (place - (len(lines) - 1) / 2) * size * lettering.LEADING
        yield Words((at[0], y), line, size, align)


def _label(block: Block, port: Port) -> Iterator[Words]:
    (x, y), (dx, dy) = port.at, port.side
    if not port.label:
        return
    if block.symbol.outline == "circle":
        depth = 0.24 * block.box.width
        yield Words((x - dx * depth, y - dy * depth), port.label, min(SIZE, 0.4 * block.box.width))
        return
    opposite = block.outputs if port in block.inputs else block.inputs
    rivals = [each.label for each in opposite if abs(each.at[1] - y) < _SMALL]
    own, other = lettering.width(port.label, 1), max(map(len, rivals), default=0) * 0.6
    room = (block.box.width - 8) * max(own / (own + other), 0.35 if other else 1)
    if dy:
        room = block.box.width / max(len(block.inputs), len(block.outputs))
    size = max(min(_SMALL, room / own), _LEAST)
    text = lettering.cut(port.label, room + 0.1, size)
    yield Words((x - 3 * dx, y - 7 * dy), text, size, (1 + dx) / 2)


def _name(block: Block) -> Iterator[Words]:
    if block.name_side is None:
        return
    (x, y), (dx, dy), box = block.box.centre, block.name_side, block.box
    text = "\n".join(
        lettering.cut(line.strip(), 240) for line in block.name.strip().split("\n")[:4]
    )
    at = x + dx * (box.width / 2 + 4), y + dy * (box.height / 2 + 2 + lettering.height(text) / 2)
    if block.symbol.outline == "circle" and block.origin == "block":  # clear of its wires
        yield from _lines(text, (x + 8 * block.facing[0], y + 19), SIZE, (1 - block.facing[0]) / 2)
    else:
        yield from _lines(text, at, SIZE, (1 - dx) / 2)


def _chevron(port: Port, *, is_input: bool) -> Line:
    """A port with no wire."""
    (x, y), (dx, dy) = port.at, port.side
    tip, back = (1, 6) if is_input else (6, 1)
    wings = [(x + back * dx + 4 * side * dy, y + back * dy + 4 * side * dx) for side in (-1, 1)]
    return Line([wings[0], (x + tip * dx, y + tip * dy), wings[1]], "muted", width=1.2)


def _wire(wire: Wire) -> Iterator[Shape]:
    for segment in dict.fromkeys(s for path in wire.paths for s in itertools.pairwise(path)):
        yield Line(segment)
    for path in wire.paths:
        (x0, y0), (x, y) = path[-2:]
        length = math.hypot(x - x0, y - y0) or 1
        dx, dy = (x - x0) / length, (y - y0) / length
        wings = [
            (x - 6.5 * dx + 2.7 * side * dy, y - 6.5 * dy - 2.7 * side * dx) for side in (-1, 1)
        ]
        yield Line([(x, y), *wings], "ink", "ink", 0.5, True)
    yield from (_disc(each, 2.2, "ink") for each in _branches(wire.paths))
    level = [s for path in wire.paths[:1] for s in itertools.pairwise(path) if s[0][1] == s[1][1]]
    if wire.label and level:
        need = lettering.width(wire.label, _SMALL) + 8
        (x0, y), (x1, _) = max(level, key=lambda each: min(abs(each[1][0] - each[0][0]), need))
        text = lettering.cut(wire.label, max(abs(x1 - x0) - 6, 24), _SMALL)
        yield Words((x0 + math.copysign(4, x1 - x0), y - 6.5), text, _SMALL, x1 < x0, "muted")


def _branches(paths: Sequence[Sequence[Point]]) -> list[Point]:
    """The corners from which a wire goes in three directions or four."""
    if len(paths) < 2:
        return []
    segments = {each for path in paths for each in itertools.pairwise(path)}
    directions: dict[Point, set[Point]] = defaultdict(set)
    for x, y in {corner for path in paths for corner in path[1:-1]}:
        for (x0, y0), (x1, y1) in segments:
            if min(x0, x1) <= x <= max(x0, x1) and min(y0, y1) <= y <= max(y0, y1):
                for u, v in {(x0, y0), (x1, y1)} - {(x, y)}:
                    level = (math.copysign(1, u - x), 0.0)
                    directions[x, y].add(level if v == y else DOWN if v > y else UP)
    return [corner for corner, ways in directions.items() if len(ways) > 2]
