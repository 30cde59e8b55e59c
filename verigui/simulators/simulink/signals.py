"""What a line carries: a number, a vector, a matrix or a bus, with data types and sample times."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from verigui.simulators.engine.symbols import Symbol, Value, cast
from verigui.simulators.simulink.obstacles import SizeError
from verigui.simulators.simulink.rates import CONSTANT, Rate

Shape = tuple[int, ...]
Array = np.ndarray
"""Of objects, each a `Value`. Its shape is () for a number, (n,) for a vector, or (m, n)."""


class _Assumed(str):
    __slots__ = ()


ASSUMED = _Assumed("double")
"""The type of a signal that comes round a loop, until a block gives it one."""


def common_type(types: Iterable[str]) -> str:
    known = {each for each in types if each is not ASSUMED}
    return "double" if len(known) > 1 else next(iter(known), ASSUMED)


@dataclass(frozen=True, eq=False, slots=True)
class Element:
    """One number of a signal. A conditional subsystem `writes` its own under a condition.

    It has an `initial` value if a dialog says what it is before that.
    """

    value: Value
    type: str = "double"
    rate: Rate = CONSTANT
    writes: Value | None = None
    initial: Value | None = None


class Field(NamedTuple):
    """One signal of a bus, which may be a bus itself."""

    name: str
    shape: Shape
    fields: tuple[Field, ...] = ()


@dataclass(frozen=True, eq=False)
class Signal:
    """The `elements` go down each column in turn. A bus has `fields`, and is also their vector.

    The 0 of an input that `is_ground`, or unconnected, has any size.
    """

    elements: tuple[Element, ...]
    shape: Shape = ()
    fields: tuple[Field, ...] = ()
    name: str = ""
    is_ground: bool = False

    @classmethod
    def of(cls, elements: Any) -> Signal:
        """From an array or a list of elements."""
        array = as_array(elements)
        return cls(tuple(flat(array)), array.shape)

    @classmethod
    def bus(cls, members: Sequence[tuple[str, Signal]]) -> Signal:
        elements = tuple(each for _, member in members for each in member.elements)
        fields = tuple(Field(name, member.shape, member.fields) for name, member in members)
        return cls(elements, (len(elements),), fields)

    def members(self) -> Iterator[tuple[str, Signal]]:
        start = 0
        for name, shape, fields in self.fields:
            end = start + int(np.prod(shape))
            yield name, Signal(self.elements[start:end], shape, fields, name)
            start = end

    @property
    def array(self) -> np.ndarray:
        """The elements in the signal's shape, for a block that only routes them."""
        return shaped(self.elements, self.shape)

    @property
    def values(self) -> Array:
        return shaped([each.value for each in self.elements], self.shape)

    @property
    def form(self) -> tuple[object, ...]:
        """All but its values."""
        tags = tuple((each.type, each.type is ASSUMED, each.rate) for each in self.elements)
        return self.shape, self.fields, self.name, tags


GROUND = Signal((Element(np.float64(0)),), is_ground=True)


def real(value: Value) -> Value:
    """As a double, whose arithmetic never raises an exception."""
    return cast(value, np.float64)


def shaped(items: Sequence[Any], shape: Shape) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape, order="F")


def flat(array: Any) -> list[Any]:
    """Down each column in turn."""
    return list(np.asarray(array).ravel(order="F"))


def as_array(items: Any) -> Array:
    """One item alone has the shape ()."""
    array = np.array(items, dtype=object)
    if not array.size or array.ndim > 2:
        what = "is empty" if not array.size else "has more than two dimensions"
        raise SizeError(f"One of its signals or parameters {what}.")
    return array.reshape(()) if array.size == 1 else array


def size_text(shape: Shape) -> str:
    return " × ".join(map(str, shape)) or "1"


def common_shape(*arrays: Any) -> Shape:
    """A number suits any shape, and a vector suits a row or a column of its length."""
    shapes = {np.shape(each) for each in arrays if np.size(each) != 1}
    matrices = {each for each in shapes if len(each) == 2}
    vectors = {(max(each),) if min(each) == 1 else each for each in shapes}
    if len(matrices) > 1 or len(vectors) > 1:
        raise SizeError(f"It joins the sizes {' and '.join(sorted(map(size_text, shapes)))}.")
    return next(iter(matrices or shapes), ())


def expanded(array: Any, shape: Shape) -> Array:
    """Raises `SizeError` unless it is one number, or has that shape."""
    items, count = flat(np.asarray(array, dtype=object)), int(np.prod(shape))
    if len(items) not in (1, count):
        raise SizeError(f"It has {len(items)} values where it needs {size_text(shape)}.")
    return shaped(items * count if len(items) == 1 else items, shape)


def each(function: Callable[..., Value], *arrays: Any) -> Array:
    """The function of the arrays' elements, place by place."""
    shape = common_shape(*(np.asarray(array, dtype=object) for array in arrays))
    columns = (flat(expanded(array, shape)) for array in arrays)
    return shaped([function(*values) for values in zip(*columns, strict=True)], shape)


def is_fixed(value: Value) -> bool:
    """Whether it stays the same for a whole run."""
    return not isinstance(value, Symbol) or value.value is not None
