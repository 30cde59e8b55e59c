"""Python's built-in functions and its standard library, for values that may hold symbols."""

from __future__ import annotations

import bisect
import copy
import functools
import itertools
import logging
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from verigui.simulators.engine import symbols
from verigui.simulators.engine.operations import C_FUNCTIONS
from verigui.simulators.engine.symbols import CannotCompile, Symbol, Value, apply, cast
from verigui.simulators.tracing import numpy_rules, operators
from verigui.simulators.tracing.tracer import Rule, Tracer, python_method
from verigui.simulators.tracing.values import UNDEFINED, Array, array, described, merged


def _scalar(value: Any) -> Value:
    if isinstance(value, np.ndarray) and not value.ndim:
        return value[()]
    if not symbols.is_number(value):
        raise CannotCompile(f"it uses {described(value)} as a number")
    return value


def _finite(tracer: Tracer, value: Value) -> Value:
    tracer.fail(symbols.is_not_finite(value))
    return value


def _from_math(op: str) -> Rule:
    """Any result that is not finite is left to Python, which mostly raises an exception."""
    return lambda tracer, *operands: _finite(tracer, apply(op, *map(_scalar, operands), kind=float))


def _whole(op: str) -> Rule:
    def rule(tracer: Tracer, x: Any) -> Value:
        if issubclass(symbols.kind_of(x := _scalar(x)), float):
            return apply(op, _finite(tracer, x), kind=int)
        return cast(x, int)

    return rule


def _plain(function: Callable[..., Value], kind: type = float) -> Rule:
    return lambda _, *operands: cast(function(*(cast(_scalar(x), float) for x in operands)), kind)


def _log(tracer: Tracer, x: Any, base: Any = None) -> Value:
    log = _from_math("log")
    return log(tracer, x) if base is None else _finite(tracer, log(tracer, x) / log(tracer, base))


def _hypot(_: Tracer, *sides: Any) -> Value:
    return functools.reduce(functools.partial(apply, "hypot", kind=float), map(_scalar, sides), 0.0)


def _isclose(_: Tracer, a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Value:
    allowed = symbols.greatest(rel_tol * symbols.greatest(abs(a), abs(b)), abs_tol)
    return cast(symbols.either(abs(a - b) <= allowed, a == b), bool)


def _round(tracer: Tracer, number: Any, ndigits: Any = None) -> Value:
    if ndigits is None:
        return _whole("rint")(tracer, number)
    if symbols.kind_of(number) is not np.float64:
        raise CannotCompile("it rounds a float to decimal places")  # exactly, which NumPy does not
    return tracer.call(np.round, number, ndigits)


def _extreme(choose: Callable[[Value, Value], Value], is_beyond: str) -> Rule:
    def rule(tracer: Tracer, *args: Any, key: Any = None, default: Any = UNDEFINED) -> Any:
        items = list(tracer.items(args[0]) if len(args) == 1 else args)
        if not items and default is not UNDEFINED:
            return default
        if key is None and all(map(symbols.is_number, items)):
            return functools.reduce(choose, items)
        ranks = items if key is None else [tracer.call(key, each) for each in items]
        best, best_rank = items[0], ranks[0]
        for item, rank in zip(items[1:], ranks[1:], strict=True):
            wins = tracer.truth(operators.binary(tracer, is_beyond, rank, best_rank))
            sides = (item, rank), (best, best_rank)
            best, best_rank = merged(wins, *sides) if isinstance(wins, Symbol) else sides[not wins]
        return best

    return rule


def _folding(name: str, first: int) -> Rule:
    def rule(tracer: Tracer, values: Any, start: Any = first) -> Any:
        combine = functools.partial(operators.binary, tracer, name)
        return functools.reduce(combine, tracer.items(values), start)

    return rule


def _sorted(tracer: Tracer, values: Any) -> list[Value]:
    return tracer.own(numpy_rules.in_order([_scalar(each) for each in tracer.items(values)]))


def type_of(value: Any) -> type:
    """The type that it would have in Python."""
    return np.ndarray if isinstance(value, Array) else symbols.kind_of(value)


def _isinstance(_: Tracer, value: Any, kinds: Any) -> bool:
    is_stand_in = isinstance(value, Symbol | Array)
    return issubclass(type_of(value), kinds) if is_stand_in else isinstance(value, kinds)


def _len(tracer: Tracer, value: Any) -> Any:
    method = python_method(value, "__len__")
    return tracer.call(method, value) if method else len(value)


def _getattr(tracer: Tracer, owner: Any, name: str, default: Any = UNDEFINED) -> Any:
    if default is not UNDEFINED and not _hasattr(tracer, owner, name):
        return default
    return operators.get_attribute(tracer, owner, name)


def _hasattr(tracer: Tracer, owner: Any, name: str) -> bool:
    if isinstance(owner, Symbol | Array):
        return hasattr(type_of(owner), name)
    try:
        operators.get_attribute(tracer, owner, name)
    except AttributeError:
        return False
    return True


def _listing(function: Callable[..., Any], count: int | None = None) -> Rule:
    """For a function of `count` iterables that gives an iterator, in whose place comes a list."""

    def rule(tracer: Tracer, *args: Any, **keywords: Any) -> Any:
        data = [list(tracer.items(each)) for each in args[:count]]
        rest = tracer.fixed(args[len(data) :])
        return tracer.own(list(function(*data, *rest, **tracer.fixed(keywords))))

    return rule


def _map(tracer: Tracer, function: Any, *columns: Any) -> Any:
    rows = zip(*map(tracer.items, columns), strict=False)
    return tracer.own([tracer.call(function, *row) for row in rows])


def _making(function: Callable[..., Any]) -> Rule:
    return lambda tracer, *args, **keywords: tracer.own(function(*args, **keywords))


def _viewing(method: Callable[..., Any]) -> Rule:
    return lambda _, table: method(table)


def _changing(method: Callable[..., Any]) -> Rule:
    def rule(tracer: Tracer, owner: Any, *args: Any, **keywords: Any) -> Any:
        tracer.will_change(owner)
        if method is list.extend:
            args = (list(tracer.items(args[0])),)
        elif method in (dict.pop, dict.setdefault):
            args = (tracer.fixed(args[0]), *args[1:])
        return method(owner, *args, **keywords)

    return rule


def _get(tracer: Tracer, table: Any, key: Any, default: Any = None) -> Any:
    if not isinstance(key, Symbol) or key.value is not None:
        return dict.get(table, tracer.fixed(key), default)
    for name in filter(symbols.is_number, table):
        default = merged(key == name, table[name], default)
    return default


def _copy(tracer: Tracer, item: Any, is_deep: bool = False) -> Any:
    def inner(each: Any) -> Any:
        return _copy(tracer, each, True) if is_deep else each

    if isinstance(item, np.ndarray):
        return tracer.own(array(item))
    if type(item) is dict:
        return tracer.own({key: inner(each) for key, each in item.items()})
    if type(item) in (list, tuple):
        return tracer.own(type(item)(map(inner, item)))
    if not (symbols.is_number(item) or isinstance(item, str | None)):
        raise CannotCompile(f"it copies {described(item)}")
    return item


def _vectorized(tracer: Tracer, function: np.vectorize, *args: Any) -> Any:
    """As in NumPy, the first result sets the type of all."""
    if function.excluded or function.signature or function.otypes not in (None, "d"):
        raise CannotCompile("it uses np.vectorize with options")
    columns = np.broadcast_arrays(*map(array, args))
    rows = zip(*(column.flat for column in columns), strict=True)
    results = [tracer.call(function.pyfunc, *row) for row in rows]
    if not function.otypes and not issubclass(symbols.kind_of(results[0]), float):
        raise CannotCompile("it uses np.vectorize on a function that does not return a float")
    return tracer.own(array(results, float).reshape(columns[0].shape))


def _set_plainly(tracer: Tracer, owner: Any, name: str, value: Any) -> None:
    tracer.will_change(owner)
    vars(owner)[name] = value


def _bisect(side: str) -> Rule:
    return lambda tracer, a, x: cast(numpy_rules.searchsorted(tracer, a, x, side), int)


STRUCTURAL: dict[Any, Rule] = {
    **{each: _listing(each) for each in (zip, itertools.product, itertools.chain)},
    **{each: _listing(each, 1) for each in (list, enumerate, reversed, itertools.pairwise)},
    **{each: _listing(each, 1) for each in (itertools.combinations, itertools.permutations)},
    **{each: _making(each) for each in (dict, dict.copy, list.copy, SimpleNamespace)},
    **{each: _changing(each) for each in (list.append, list.extend, list.insert, list.pop)},
    **{each: _changing(each) for each in (dict.update, dict.pop, dict.setdefault, list.reverse)},
    **{each: _viewing(each) for each in (dict.keys, dict.values, dict.items)},
    dict.get: _get,
    tuple: lambda tracer, values=(): tuple(tracer.items(values)),
    range: lambda tracer, *limits: range(*tracer.fixed(limits)),
    map: _map,
    len: _len,
    type: lambda _, value: type_of(value),
    isinstance: _isinstance,
    callable: lambda _, value: callable(value),
    object.__setattr__: _set_plainly,
    setattr: operators.set_attribute,
    logging.getLogger: lambda _, name=None: logging.getLogger(name),
    getattr: _getattr,
    hasattr: _hasattr,
    bool: lambda tracer, value=False: cast(tracer.truth(value), bool),
    abs: lambda tracer, value: operators.unary(tracer, "abs", value),
    min: _extreme(symbols.least, "lt"),
    max: _extreme(symbols.greatest, "gt"),
    sum: _folding("add", 0),
    any: lambda tracer, values: symbols.any_of(map(tracer.truth, tracer.items(values))),
    all: lambda tracer, values: symbols.all_of(map(tracer.truth, tracer.items(values))),
    copy.copy: _copy,
    copy.deepcopy: functools.partial(_copy, is_deep=True),
    functools.partial: _making(functools.partial),
    np.vectorize: lambda _, pyfunc, otypes=None: np.vectorize(pyfunc, otypes, doc=""),
    np.vectorize.__call__: _vectorized,
    np.ndarray.fill: lambda tracer, a, value: operators.set_item(tracer, a, ..., value),
}
"""These apply even with no symbol in sight, since they keep, change or call their arguments."""

RULES: dict[Any, Rule] = {
    **{getattr(math, op): _from_math(op) for op in (*C_FUNCTIONS, "sqrt")},
    **{getattr(math, op): _whole(op) for op in ("floor", "ceil", "trunc")},
    math.log: _log,
    math.hypot: _hypot,
    math.dist: lambda tracer, p, q: _hypot(tracer, *(a - b for a, b in zip(p, q, strict=True))),
    math.fabs: _plain(abs),
    math.copysign: _plain(numpy_rules.copysign),
    math.radians: _plain(lambda x: x * (math.pi / 180)),
    math.degrees: _plain(lambda x: x * (180 / math.pi)),
    math.isnan: _plain(symbols.is_nan, bool),
    math.isinf: _plain(lambda x: abs(x) == math.inf, bool),
    math.isfinite: _plain(lambda x: symbols.negation(symbols.is_not_finite(x)), bool),
    math.isclose: _isclose,
    math.prod: _folding("mul", 1),
    float: _plain(lambda x: x),
    int: _whole("trunc"),
    round: _round,
    pow: lambda tracer, x, y: operators.binary(tracer, "pow", x, y),
    divmod: lambda tracer, x, y: tuple(
        operators.binary(tracer, op, x, y) for op in ("floordiv", "mod")
    ),
    sorted: _sorted,
    bisect.bisect_left: _bisect("left"),
    bisect.bisect_right: _bisect("right"),
}
