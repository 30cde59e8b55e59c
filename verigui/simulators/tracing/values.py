"""What a variable can hold while a function is traced, beside Python's own objects and symbols."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from verigui.simulators.engine import symbols
from verigui.simulators.engine.symbols import CannotCompile, Symbol, Value

_ELEMENTS = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}

UNDEFINED = object()
"""The value of a variable that has not been assigned."""


class Array(np.ndarray):
    """An array that the traced code has made, and so may write symbols into.

    Its entries are objects. `kind` is the type that they would have in a real array, to which every
    value is converted as it is written: 0.7 becomes 0 in an array of integers.
    """

    kind: type = np.float64

    def __array_finalize__(self, parent: Any) -> None:
        self.kind = getattr(parent, "kind", np.float64)


@dataclass(frozen=True, eq=False)
class Choice:
    """One of two objects that are not both numbers, by a condition that changes during a run."""

    condition: Symbol
    one: Any
    other: Any

    @functools.cached_property
    def may_be_undefined(self) -> bool:
        sides = (self.one, self.other)
        return any(e is UNDEFINED or (isinstance(e, Choice) and e.may_be_undefined) for e in sides)


def element_kind(dtype: Any) -> type:
    found = np.dtype(dtype)
    if found.kind not in _ELEMENTS or (found.kind != "b" and found.itemsize < 8):
        raise CannotCompile(f"it computes with an array of the type {found}")
    return _ELEMENTS[found.kind]


def objects(value: Any) -> np.ndarray:
    """Numbers, or nested sequences of them, as a plain array of objects that keep their types."""
    if isinstance(value, np.matrix | np.ma.MaskedArray):
        raise CannotCompile(f"it computes with a {type(value).__name__} in place of an array")
    if type(value).__module__.startswith("pandas"):
        value = np.asarray(value)
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(np.ndarray)
    if isinstance(value, np.ndarray):
        entries, shape = list(value.flat), value.shape
    elif isinstance(value, list | tuple | range):
        parts = [objects(each) for each in value]
        if len({part.shape for part in parts}) > 1:
            raise ValueError("setting an array element with a sequence of another shape")
        entries = [entry for part in parts for entry in part.flat]
        shape = (len(parts), *(parts[0].shape if parts else ()))
    elif symbols.is_number(value):
        entries, shape = [value], ()
    else:
        raise CannotCompile(f"it uses a {type(value).__name__} as an array of numbers")
    return np.fromiter(entries, object, len(entries)).reshape(shape)


def array(value: Any, dtype: Any = None) -> Array:
    """A new array, as `np.array` makes one."""
    entries = objects(value)
    if dtype is None:
        kinds = {symbols.kind_of(each) for each in entries.flat}
        dtype = np.result_type(*kinds) if kinds else getattr(value, "kind", float)
    kind = element_kind(dtype)
    converted = [symbols.cast(each, kind) for each in entries.flat]
    result = np.fromiter(converted, object, len(converted)).reshape(entries.shape).view(Array)
    result.kind = kind
    return result


def array_or_number(value: Any) -> Any:
    """The result of a NumPy function, which is a number if it has no dimensions."""
    result = array(value)
    return result if result.ndim else result[()]


def elementwise(function: Callable[..., Value], *operands: Any) -> Any:
    """Apply a function of numbers as a ufunc would."""
    with np.errstate(all="ignore"):
        entries = [objects(array(each)) for each in operands]
        return array_or_number(np.frompyfunc(function, len(operands), 1)(*entries))


def root_of(item: Any) -> Any:
    """The object that holds the contents: a view of an array shares those of its base."""
    while isinstance(item, np.ndarray) and isinstance(item.base, np.ndarray):
        item = item.base
    return item


def symbols_in(value: Any) -> Iterator[Any]:
    """The symbols and choices in a value, as deep as its containers go."""
    if isinstance(value, Symbol | Choice):
        yield value
    elif isinstance(value, list | tuple | dict | slice) or _holds_objects(value):
        for each in _contents(value):
            if not isinstance(each, float | int | str):
                yield from symbols_in(each)


def has_symbols(value: Any) -> bool:
    return next(symbols_in(value), None) is not None


def varies(value: Any) -> bool:
    """Whether anything in it changes during a run, and not only from one run to the next."""
    return any(isinstance(each, Choice) or each.value is None for each in symbols_in(value))


def leaves(value: Any) -> Iterator[Any]:
    """All that is in lists, tuples and dicts."""
    if isinstance(value, list | tuple | dict):
        for each in _contents(value):
            yield from leaves(each)
    else:
        yield value


def _holds_objects(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _contents(value: Any) -> Any:
    if isinstance(value, slice):
        return value.start, value.stop, value.step
    return value.values() if isinstance(value, dict) else getattr(value, "flat", value)


def mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply a function to all that is in lists, tuples and dicts. Unchanged ones are not copied."""
    if type(value) not in (list, tuple, dict, slice):
        return function(value)
    old = list(_contents(value))
    new = [mapped(function, each) for each in old]
    if all(one is other for one, other in zip(old, new, strict=True)):
        return value
    if isinstance(value, dict):
        return dict(zip(value, new, strict=True))
    return slice(*new) if isinstance(value, slice) else type(value)(new)


def real(value: Any, number: Callable[[Symbol], Any] = float) -> Any:
    """What a library can be given. Arrays are read-only, since a write to them would be lost."""

    def convert(each: Any) -> Any:
        if isinstance(each, Array):
            entries = [number(e) if isinstance(e, Symbol) else e for e in each.flat]
            each = np.array(entries, each.kind).reshape(each.shape)
        if isinstance(each, np.ndarray):
            each = each.view()
            each.flags.writeable = False
        return number(each) if isinstance(each, Symbol) else each

    return mapped(convert, value)


def merged(condition: Symbol, one: Any, other: Any) -> Any:
    """The value of a variable after a branch. Objects that can be changed keep their identity."""
    if one is other:
        return one
    if symbols.is_number(one) and symbols.is_number(other):
        return symbols.select(condition, one, other)
    if type(one) is type(other) is tuple and len(one) == len(other):
        return tuple(merged(condition, *pair) for pair in zip(one, other, strict=True))
    if type(one) is type(other) is str and one == other:
        return one
    return Choice(condition, one, other)


def collapsed(value: Any) -> Any:
    """For reading only: choices between arrays or lists become arrays or lists of symbols."""
    return mapped(functools.partial(_collapsed, {}), value)


def _collapsed(known: dict[int, Any], value: Any) -> Any:
    if not isinstance(value, Choice):
        return value
    if id(value) not in known:
        sides = mapped(functools.partial(_collapsed, known), (value.one, value.other))
        known[id(value)] = _blended(value.condition, *sides)
    return known[id(value)]


def _blended(condition: Symbol, one: Any, other: Any) -> Any:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray) and one.shape == other.shape:
        return array(elementwise(functools.partial(symbols.select, condition), one, other))
    if type(one) is type(other) and type(one) in (list, tuple) and len(one) == len(other):
        return type(one)(_blended(condition, *pair) for pair in zip(one, other, strict=True))
    return merged(condition, one, other)


def described(item: Any) -> str:
    """For a message."""
    if isinstance(item, Choice):
        return "an object that depends on a branch"
    name = "array" if isinstance(item, np.ndarray) else type(item).__name__
    return (
        "a number" if isinstance(item, Symbol) else f"{'an' if name[0] in 'aeiou' else 'a'} {name}"
    )
