"""Look-up tables, for numbers and for symbols."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from verigui.simulators.engine.operations import OPERATIONS
from verigui.simulators.engine.symbols import (
    Symbol,
    Value,
    apply,
    cast,
    clip,
    greatest,
    is_nan,
    least,
    select,
)


class Table:
    """Values that are read by their index. An index outside gives the first.

    Numbers are kept as data, so that the size of the code does not depend on theirs. With a symbol
    among the values, every one is computed and one is selected.
    """

    def __init__(self, values: Any) -> None:
        self._values: Any = np.asarray(values).ravel()
        self.size: Value = self._values.size
        self._start: Symbol | None = None
        if not any(isinstance(each, Symbol) for each in _objects(self._values)):
            self._values = self._values.astype(float)
            self._start = Symbol("table", value=0.0, data=self._values)

    @classmethod
    def at(cls, start: Symbol, size: Symbol) -> Table:
        """A table that is filled anew for each run."""
        table = cls(())
        table._start, table.size = start, size
        return table

    def __getitem__(self, index: Value) -> Value:
        if self._start is not None:
            return self._read("load", index)
        chosen = self._values[0]
        for place, value in enumerate(self._values[1:], 1):
            chosen = select(_below(place - 0.5, index), value, chosen)
        return chosen

    def count_up_to(self, x: Value) -> Value:
        """How many of its values, which must not decrease, are at most x."""
        if self._start is not None:
            return self._read("search", x)
        return self.size - sum(cast(_below(x, v), float) for v in self._values)

    def interval(self, x: Value) -> Value:
        """The index of the value that begins x's interval. Outside, that of the nearest one."""
        return clip(self.count_up_to(x) - 1, 0, self.size - 2)

    def _read(self, op: str, operand: Value) -> Value:
        assert self._start is not None
        now = operand.value if isinstance(operand, Symbol) else operand
        value = None
        if now is not None and self._start.value is not None:
            value = OPERATIONS[op].function(self._values, 0, self.size, now)
            if not isinstance(operand, Symbol):
                return np.float64(value)
        return Symbol(op, (self._start, self.size, operand), value=value)


def _objects(values: np.ndarray) -> Any:
    return values if values.dtype == object else ()


def interpolate(
    breakpoints: Sequence[Any], values: Any, point: Sequence[Value], extrapolate: bool = False
) -> Value:
    """Linear along each axis of a grid. Outside it, the edge's value unless `extrapolate`.

    It rounds as `np.interp` does, so it is exact at the points and wherever the table is level.
    """
    table, shape = Table(values), np.shape(values)
    grids = [Table(points) for points in breakpoints]

    def along(axis: int, offset: Value) -> Value:
        if axis == len(shape):
            return table[offset]
        stride, grid, x = math.prod(shape[axis + 1 :]), grids[axis], point[axis]
        if grid.size == 1:
            return along(axis + 1, offset)
        index = grid.interval(x)
        start, end = grid[index], grid[index + 1]
        first, last = (along(axis + 1, offset + each * stride) for each in (index, index + 1))
        inside = apply("div", last - first, end - start) * (x - start) + first
        if extrapolate:
            return inside
        held = select(_below(x, start), first, select(_below(x, end), inside, last))
        return select(is_nan(x), x, held)

    return along(0, 0)


def polynomial(coefficients: Any, x: Any) -> Any:
    """By Horner's rule, with the highest power first."""
    return functools.reduce(lambda total, each: total * x + each, coefficients, 0.0)


class Curve:
    """Passes through points, and keeps the first and the last value outside them.

    `method` is "previous" for steps, "linear", or "pchip" for the cubic that never overshoots the
    points (Fritsch and Butland, 1984), with the ends that MATLAB and SciPy give it.
    """

    def __init__(self, points: Any, values: Any, method: str) -> None:
        self._x, self._y, self._method = Table(points), Table(values), method

    def at(self, x: Value) -> Value:
        return self.piece(x, lambda value: value)(x)

    def piece(self, near: Value, hold: Callable[[Value], Value]) -> Callable[[Value], Value]:
        """The curve in the interval around `near`. `hold` gets all that depends on the interval."""
        points, values = self._x, self._y
        if self._method == "previous" or points.size == 1:
            level = hold(values[apply("floor", greatest(points.count_up_to(near) - 1, 0))])
            return lambda _: level
        k = points.interval(near)
        width, chord = self._chord(k)
        powers = [chord, values[k]]
        if self._method == "pchip" and points.size > 2:
            first, last = self._slope(k), self._slope(k + 1)
            bend = (first + last - 2 * chord) / width
            powers = [bend / width, (chord - first) / width - bend, first, values[k]]
        start, width, *powers = map(hold, (points[k], width, *powers))
        return lambda x: polynomial(powers, clip(x - start, 0, width))

    def _chord(self, k: Value) -> tuple[Value, Value]:
        width = self._x[k + 1] - self._x[k]
        return width, (self._y[k + 1] - self._y[k]) / width

    def _slope(self, k: Value) -> Value:
        last = self._x.size - 1
        middle = clip(k, 1, last - 1)
        before, after = self._chord(middle - 1), self._chord(middle)
        one, other = 2 * after[0] + before[0], after[0] + 2 * before[0]
        product = before[1] * after[1]
        mean = apply("div", (one + other) * product, one * after[1] + other * before[1])
        inner = select(_below(0, product), mean, 0.0)
        at_end = select(_below(k, 0.5), _end_slope(before, after), _end_slope(after, before))
        return select(_below(0.5, abs(k - middle)), at_end, inner)


def _end_slope(near: tuple[Value, Value], far: tuple[Value, Value]) -> Value:
    """That of the parabola through three points, within 0 and three times the chord's."""
    slope = ((2 * near[0] + far[0]) * near[1] - near[0] * far[1]) / (near[0] + far[0])
    return clip(slope, least(0.0, 3 * near[1]), greatest(0.0, 3 * near[1]))


def _below(x: Value, y: Value) -> Value:
    return apply("below", x, y, kind=bool)
