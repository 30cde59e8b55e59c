"""The description of a diagram. Lengths are in pixels at full size, and y points down."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Point = tuple[float, float]
Key = tuple[str, ...]
"""The way to an entry of a campaign's [model] table."""

LEFT, RIGHT, UP, DOWN = (-1.0, 0.0), (1.0, 0.0), (0.0, -1.0), (0.0, 1.0)


class Box(NamedTuple):
    left: float = 0
    top: float = 0
    right: float = 0
    bottom: float = 0

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def meets(self, other: Box) -> bool:
        across = self.left <= other.right and other.left <= self.right
        return across and self.top <= other.bottom and other.top <= self.bottom


@dataclass(frozen=True)
class Symbol:
    """How a block looks. It shows the first of its `texts` that fits, or else its `curve`.

    A `fraction` is tried before the texts. Curves are named in `shapes.CURVES`.
    """

    outline: Literal["box", "circle", "triangle", "bar", "pill", "goto", "from"] = "box"
    texts: tuple[str, ...] = ()
    fraction: tuple[str, str] | None = None
    curve: str = ""


@dataclass(eq=False)
class Port:
    """It lies `at` a point of its block's outline, and faces to that `side`.

    `signal` is the one that it carries, or "" if nothing is connected.
    """

    name: str
    signal: str = ""
    label: str = ""
    at: Point = (0, 0)
    side: Point = LEFT
    is_guessed: bool = False  # from the rest of the model, as its system has not been read


@dataclass(frozen=True)
class Setting:
    """A value of a block, which a campaign gives under `key`. Without that, it is `usual`.

    A "number" may be a list or a formula of parameters. A "dialog" is MATLAB text in a Simulink
    block, which reads the workspace variables in `reads`. A "variable" is set by the parameter of
    its name. The others cannot be uncertain. One that `is_rare` is folded away until it is used.
    """

    title: str
    key: Key
    kind: Literal["number", "dialog", "variable", "signal", "fixed"] = "number"
    usual: Any = None
    choices: tuple[Any, ...] = ()
    reads: tuple[str, ...] = ()
    unit: str = ""
    is_rare: bool = False


@dataclass(eq=False)
class Block:
    """`path` is unique, and `key` leads to the table of the component or source that it is in.

    A junction shows the formula on an input of its `owner`, and has no values of its own.
    `name_side` is None if the name is not written beside the block.
    """

    path: str
    name: str
    kind: str
    symbol: Symbol
    inputs: list[Port] = field(default_factory=list)
    outputs: list[Port] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    key: Key = ()
    about: str = ""
    origin: Literal["block", "source", "junction", "system", "code", "simulink"] = "block"
    owner: Block | None = None
    inside: Sheet | None = None
    is_left_out: bool = False
    box: Box = field(default_factory=Box)
    facing: Point = RIGHT
    name_side: Point | None = DOWN


@dataclass(eq=False)
class Wire:
    """`signal` is its name in a trace, or "" if it cannot be recorded.

    Each of the `paths` leads all the way from the `source` to one of the `targets`.
    """

    signal: str
    source: tuple[Block, Port]
    targets: list[tuple[Block, Port]] = field(default_factory=list)
    label: str = ""
    paths: list[list[Point]] = field(default_factory=list)


@dataclass(eq=False)
class Sheet:
    """One level of a diagram."""

    blocks: list[Block] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)

    def trails(self, above: tuple[Block, ...] = ()) -> Iterator[tuple[Block, ...]]:
        """Every block at every level, after the subsystems that hold it."""
        yield from ((*above, block) for block in self.blocks)
        for block in self.blocks:
            if block.inside:
                yield from block.inside.trails((*above, block))


def part_key(name: str) -> Key:
    """That of a component or, with no name, of a model that is one system."""
    return ("components", name) if name else ()


def entry(table: Any, key: Key) -> Any:
    """What a table has under a key, or None. The table need not be a valid one."""
    for part in key:
        table = table.get(part) if isinstance(table, dict) else None
    return table


def table_at(table: Any, *key: str) -> dict[str, Any]:
    found = entry(table, key)
    return found if isinstance(found, dict) else {}
