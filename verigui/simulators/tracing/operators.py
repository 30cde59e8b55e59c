"""Python's operators, subscripts and attributes, for values that may hold symbols."""

from __future__ import annotations

import functools
import inspect
import operator
from types import BuiltinMethodType, MethodType
from typing import Any

import numpy as np

from verigui.simulators.engine import symbols
from verigui.simulators.engine.symbols import CannotCompile, Symbol, Value, cast, select
from verigui.simulators.engine.tables import Table
from verigui.simulators.tracing import linear_algebra
from verigui.simulators.tracing.recipes import Recipe, is_system, recipe_of
from verigui.simulators.tracing.tracer import Tracer, python_method
from verigui.simulators.tracing.values import (
    Array,
    array,
    array_or_number,
    collapsed,
    described,
    elementwise,
    has_symbols,
    merged,
    objects,
    real,
    varies,
)

_SEQUENCES = (list, tuple)
_OWN_METHODS = (
    *("reshape", "ravel", "flatten", "squeeze", "transpose", "swapaxes", "diagonal", "copy"),
    *("astype", "item", "tolist", "fill"),
)
_AS_FUNCTIONS = (
    *("sum", "prod", "mean", "max", "min", "any", "all", "argmax", "argmin", "clip", "dot"),
    *("round", "trace", "cumsum", "cumprod", "repeat", "searchsorted"),
)


def binary(tracer: Tracer, name: str, x: Any, y: Any) -> Any:
    """`name` is that of the special method, such as "add" or "lt"."""
    function = getattr(operator, f"__{name}__")
    if symbols.is_number(x) and symbols.is_number(y):
        return _of_numbers(tracer, name, x, y, function(x, y))
    for one, other, method in ((x, y, f"__{name}__"), (y, x, f"__r{name}__")):
        if found := python_method(one, method):
            if type(one).__module__.startswith(("control.", "numpy", "scipy.")):
                return tracer.call(function, x, y)
            if (result := tracer.call(found, one, other)) is not NotImplemented:
                return result
    if isinstance(x, np.ndarray) or isinstance(y, np.ndarray):
        if not has_symbols((x, y)):
            return tracer.call(function, x, y)
        is_product = name == "matmul"
        return tracer.own(
            linear_algebra.matmul(x, y) if is_product else elementwise(function, x, y)
        )
    if name in ("eq", "ne") and type(x) is type(y) and type(x) in _SEQUENCES and len(x) == len(y):
        pairs = zip(x, y, strict=True)
        same = symbols.all_of(tracer.truth(binary(tracer, "eq", *pair)) for pair in pairs)
        return same if name == "eq" else symbols.negation(same)
    x, y = (
        tracer.fixed(each) if isinstance(each, Symbol) and name == "mul" else each
        for each in (x, y)
    )
    result = function(x, y)
    return tracer.own(result) if isinstance(result, list | dict) else result


def _of_numbers(tracer: Tracer, name: str, x: Value, y: Value, result: Value) -> Value:
    """Where NumPy's numbers give infinity or NaN, Python's raise an exception or turn complex."""
    if isinstance(result, Symbol) and not issubclass(result.kind, np.generic):
        if name in ("truediv", "floordiv", "mod"):
            tracer.fail(y == 0)
        elif name == "pow":
            tracer.fail(symbols.is_not_finite(result))
    return result


def in_place(tracer: Tracer, name: str, x: Any, y: Any) -> Any:
    """As `x += y`, which changes an array, a list or a dict, but makes a new number."""
    if method := python_method(x, f"__i{name}__"):
        return tracer.call(method, x, y)
    if not isinstance(x, np.ndarray | list | dict):
        return tracer.reading(functools.partial(binary, tracer, name), x, y)
    tracer.will_change(x)
    if isinstance(x, np.ndarray):
        result = tracer.reading(functools.partial(binary, tracer, name), x, y)
        if not np.can_cast(array(result).kind, array(x).kind, "same_kind"):
            raise TypeError("The result does not fit the type of the array.")
        set_item(tracer, x, ..., result)
        return x
    return getattr(operator, f"__i{name}__")(x, list(tracer.items(y)) if name == "add" else y)


def unary(tracer: Tracer, name: str, x: Any) -> Any:
    function = getattr(operator, f"__{name}__")
    if isinstance(x, Array):
        return tracer.own(elementwise(function, x))
    if method := python_method(x, f"__{name}__"):
        return tracer.call(method, x)
    return function(x) if symbols.is_number(x) else tracer.call(function, x)


def contains(tracer: Tracer, container: Any, item: Any) -> Value:
    if method := python_method(container, "__contains__"):
        return tracer.truth(tracer.call(method, container, item))
    if isinstance(item, str) or not (
        has_symbols(item) or isinstance(container, list | tuple | Array)
    ):
        return item in tracer.items(container)
    tests = (binary(tracer, "eq", item, each) for each in tracer.items(container))
    return symbols.any_of(map(tracer.truth, tests))


def is_same(x: Any, y: Any) -> Value:
    """As `x is y`. A symbol can be True or False, but not None or any other object."""
    for one, other in ((x, y), (y, x)):
        if isinstance(one, Symbol) and symbols.is_number(other):
            if not isinstance(other, bool):
                raise CannotCompile("it compares numbers with 'is'")
            return one == other if one.kind is bool else False
    return x is y


def get_item(tracer: Tracer, container: Any, key: Any) -> Any:
    if container is np.r_ and not any(isinstance(each, slice | str) for each in _parts(key)):
        return tracer.call(np.hstack, _parts(key))
    if method := python_method(container, "__getitem__"):
        return tracer.call(method, container, key)
    if isinstance(container, Symbol):
        container = array(container)
    if isinstance(key, Array) and not key.ndim:
        key = key[()]
    if isinstance(container, np.ndarray) and _has_symbolic_index(key):
        return tracer.own(_gathered(tracer, container, _parts(key)))
    if isinstance(key, Symbol) and isinstance(container, _SEQUENCES):
        place = _place(tracer, key, len(container))
        if all(map(symbols.is_number, container)):
            return _from_table(objects(container), place)
        return _one_of([(place == index, each) for index, each in enumerate(container)])
    if isinstance(key, Symbol) and isinstance(container, dict) and varies(key):
        cases = [(key == name, each) for name, each in container.items() if symbols.is_number(name)]
        tracer.fail(symbols.negation(symbols.any_of(test for test, _ in cases)))
        return _one_of(cases)
    if isinstance(container, dict) and type(container) is not dict and key not in container:
        raise CannotCompile(f"it reads a missing key of {described(container)}")
    result = container[tracer.fixed(key)]
    if isinstance(container, np.ndarray):
        return tracer.fresh(result, container)
    return tracer.own(result) if isinstance(key, slice) and isinstance(result, list) else result


def _parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _has_symbolic_index(key: Any) -> bool:
    return any(isinstance(each, Symbol) for each in _parts(key))


def _place(tracer: Tracer, index: Value, size: int) -> Value:
    """The index, counted from the start."""
    if index.kind not in (*symbols.INTEGERS, bool):
        raise TypeError("An index must be an integer.")
    tracer.fail((index < -size) | (index >= size))
    return select(index < 0, index + size, index)


def _gathered(tracer: Tracer, container: np.ndarray, key: tuple[Any, ...]) -> Any:
    """Reads each entry of the result from a table of the whole array."""
    if not all(isinstance(each, Symbol | int | np.integer | slice) for each in key):
        raise CannotCompile("it mixes an index that changes with an array of indices")
    first = tuple(0 if isinstance(each, Symbol) else tracer.fixed(each) for each in key)
    places = np.arange(container.size).reshape(container.shape)[first]
    offset = sum(
        _place(tracer, each, container.shape[axis]) * int(np.prod(container.shape[axis + 1 :]))
        for axis, each in enumerate(key)
        if isinstance(each, Symbol)
    )
    entries = container.view(np.ndarray)
    return elementwise(lambda place: _from_table(entries, offset + place), places)


def _from_table(entries: np.ndarray, place: Value) -> Value:
    examples = entries.flat if entries.dtype == object else entries.flat[:1]
    kinds = {symbols.kind_of(each) for each in examples}
    kind = functools.reduce(lambda one, other: symbols.common_kind(one(1), other(1)), kinds)
    return cast(Table(entries)[place], kind)


def _one_of(cases: list[tuple[Value, Any]]) -> Any:
    """The object of the case that holds, as one must."""
    found = cases[-1][1]
    for condition, item in cases[-2::-1]:
        found = merged(condition, item, found)
    return found


def set_item(tracer: Tracer, container: Any, key: Any, value: Any) -> None:
    if method := python_method(container, "__setitem__"):
        tracer.call(method, container, key, value)
        return
    tracer.will_change(container)
    if not isinstance(container, Array):
        container[tracer.fixed(key)] = value
        return
    entries, new = objects(container), objects(array(collapsed(value), container.kind))
    if isinstance(key, Symbol) and key.kind not in symbols.TRUTHS:
        key = elementwise(operator.eq, np.arange(len(entries)), _place(tracer, key, len(entries)))
    elif varies(key) and (array(key).kind is not np.bool_ or new.ndim):
        raise CannotCompile("it writes to entries whose places change during a run")
    elif not varies(key):
        key = tracer.fixed(key)
        if new.ndim and not isinstance(entries[key], np.ndarray):
            raise ValueError("setting an array element with a sequence")
        entries[key] = new if new.ndim else new[()]
        return
    mask = objects(key)
    mask = mask.reshape(mask.shape + (1,) * (entries.ndim - mask.ndim))
    entries[...] = objects(array(elementwise(select, mask, new, entries)))


def get_attribute(tracer: Tracer, owner: Any, name: str) -> Any:
    """A method that is written in C comes back as its class's function, with the owner applied."""
    if isinstance(owner, Symbol | np.ndarray):
        return _of_array(tracer, owner, name)
    if recipe_of(owner) and not isinstance(getattr(owner, name), MethodType):
        recipe = Recipe(getattr, (owner, name), {})
        return tracer.recipes.follow(recipe, getattr(owner, name))
    if not isinstance(owner, type | super) and not inspect.ismodule(owner):
        member = inspect.getattr_static(owner, name, tracer)
        if isinstance(member, property | functools.cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            return tracer.call(getter, owner)
        if member is tracer and (method := python_method(owner, "__getattr__")):
            return tracer.call(method, owner, name)
    found = getattr(owner, name)
    if isinstance(found, BuiltinMethodType) and isinstance(owner, list | dict | tuple):
        return functools.partial(getattr(type(owner), name), owner)
    return found


def _of_array(tracer: Tracer, owner: Any, name: str) -> Any:
    if isinstance(owner, Symbol) and not hasattr(owner.kind, name):
        raise AttributeError(name)
    if name in _OWN_METHODS:
        subject = array(owner) if isinstance(owner, Symbol) else owner
        return functools.partial(getattr(np.ndarray, name), subject)
    if name in _AS_FUNCTIONS:
        return functools.partial(getattr(np, name), owner)
    if not isinstance(owner, Symbol | Array):
        found = getattr(owner, name)
        return (
            getattr(real(owner), name)
            if isinstance(found, MethodType | BuiltinMethodType)
            else found
        )
    entries = array(owner) if isinstance(owner, Symbol) else owner
    if name == "dtype":
        return np.dtype(entries.kind)
    if name not in ("T", "real", "shape", "size", "ndim"):
        raise CannotCompile(f"it uses '{name}' of an array")
    found = getattr(entries, name)
    return array_or_number(found) if isinstance(found, Array) and not found.ndim else found


def set_attribute(tracer: Tracer, owner: Any, name: str, value: Any) -> None:
    member = inspect.getattr_static(type(owner), name, None)
    if isinstance(member, property):
        tracer.call(member.fset, owner, value)
    elif method := python_method(owner, "__setattr__"):
        tracer.call(method, owner, name, value)
    elif not hasattr(owner, "__dict__") or isinstance(owner, np.ndarray) or recipe_of(owner):
        raise CannotCompile(f"it sets '{name}' of {described(owner)}")
    else:
        tracer.will_change(owner)
        is_read_natively = is_system(owner) and name != "params"
        vars(owner)[name] = tracer.fixed(value) if is_read_natively else value
