"""NumPy's functions, for arrays that hold symbols."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from verigui.simulators.engine import symbols, tables
from verigui.simulators.engine.operations import C_FUNCTIONS
from verigui.simulators.engine.symbols import CannotCompile, Symbol, Value, apply, cast, select
from verigui.simulators.tracing import linear_algebra
from verigui.simulators.tracing.tracer import Rule, Tracer
from verigui.simulators.tracing.values import (
    Array,
    array,
    array_or_number,
    element_kind,
    elementwise,
    has_symbols,
    leaves,
    mapped,
    objects,
    root_of,
)


def _propagating_nan(choose: Callable[[Value, Value], Value]) -> Callable[[Value, Value], Value]:
    return lambda x, y: select(symbols.is_nan(y), y, choose(x, y))


def _test(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *operands: cast(function(*operands), np.bool_)


def _rounding(op: str) -> Callable[[Value], Value]:
    return lambda x: apply(op, x) if symbols.kind_of(x) is np.float64 else x


def copysign(x: Value, y: Value) -> Value:
    return select(apply("signbit", y, kind=bool), -abs(x), abs(x))


maximum, minimum = _propagating_nan(symbols.greatest), _propagating_nan(symbols.least)
_OPERATORS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "power": "pow",
    "floor_divide": "floordiv",
    "remainder": "mod",
    "negative": "neg",
    "positive": "pos",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
    "equal": "eq",
    "not_equal": "ne",
    "absolute": "abs",
    "invert": "invert",
    "bitwise_and": "and_",
    "bitwise_or": "or_",
    "bitwise_xor": "xor",
}
_ELEMENTWISE: dict[Any, Callable[..., Value]] = {
    **{getattr(np, op): functools.partial(apply, op) for op in C_FUNCTIONS if hasattr(np, op)},
    **{getattr(np, name): getattr(operator, op) for name, op in _OPERATORS.items()},
    **{getattr(np, op): _rounding(op) for op in ("floor", "ceil", "trunc", "rint")},
    np.sqrt: functools.partial(apply, "sqrt"),
    np.fabs: functools.partial(apply, "abs"),
    np.float_power: functools.partial(apply, "pow"),
    np.square: lambda x: x * x,
    np.exp2: lambda x: 2.0**x,
    np.sign: lambda x: cast(symbols.sign(x), symbols.kind_of(x)),
    np.copysign: lambda x, y: copysign(x * 1.0, y),
    np.heaviside: lambda x, at_zero: select(x == 0, at_zero * 1.0, (symbols.sign(x) + 1) / 2),
    np.maximum: maximum,
    np.minimum: minimum,
    np.fmax: lambda x, y: select(symbols.is_nan(x), y, symbols.greatest(x, y)),
    np.fmin: lambda x, y: select(symbols.is_nan(x), y, symbols.least(x, y)),
    **dict.fromkeys((np.radians, np.deg2rad), lambda x: x * (math.pi / 180)),
    **dict.fromkeys((np.degrees, np.rad2deg), lambda x: x * (180 / math.pi)),
    np.isnan: _test(symbols.is_nan),
    np.isinf: _test(lambda x: abs(x) == math.inf),
    np.isfinite: _test(lambda x: symbols.negation(symbols.is_not_finite(x))),
    np.logical_and: _test(symbols.both),
    np.logical_or: _test(symbols.either),
    np.logical_not: _test(symbols.negation),
    np.sinc: lambda x: select(x == 0, 1.0, apply("sin", math.pi * x) / (math.pi * x)),
}


def on_elements(function: Callable[..., Value], count: int = 1) -> Rule:
    """An argument after the `count` operands would be `out`, which is not supported."""

    def rule(_: Tracer, *operands: Any) -> Any:
        if len(operands) != count:
            raise CannotCompile("it gives a NumPy function an array to write into")
        return elementwise(function, *operands)

    return rule


def _reduction(function: Callable[[Value, Value], Value], start: Any = None) -> Rule:
    def rule(_: Tracer, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        first = {} if start is None else {"initial": start}
        ufunc = np.frompyfunc(function, 2, 1, identity=None)
        total = ufunc.reduce(objects(array(a)), axis, keepdims=keepdims, **first)
        return array_or_number(total)

    return rule


_sum = _reduction(lambda x, y: x * 1 + y, np.int64(0))
_max, _min = _reduction(maximum), _reduction(minimum)


def _mean(tracer: Tracer, a: Any, axis: Any = None) -> Any:
    count = objects(a).size if axis is None else objects(a).shape[axis]
    return elementwise(operator.truediv, _sum(tracer, a, axis), count)


def _place_of_extreme(is_beyond: Callable[[Value, Value], Value]) -> Rule:
    def rule(_: Tracer, a: Any) -> Value:
        best, *others = array(a).flat
        place: Value = np.int64(0)
        for index, value in enumerate(others, 1):
            wins = is_beyond(value, best)
            best, place = select(wins, value, best), select(wins, np.int64(index), place)
        return place

    return rule


def in_order(values: list[Value]) -> list[Value]:
    """A sorting network: its comparisons do not depend on the values."""
    for end in range(len(values), 1, -1):
        for i in range(end - 1):
            pair = values[i : i + 2]
            values[i : i + 2] = symbols.least(*pair), symbols.greatest(*pair[::-1])
    return values


def _sort(tracer: Tracer, a: Any) -> Any:
    """NumPy puts NaN last, which is left to it."""
    entries = array(a)
    if entries.ndim != 1:
        raise CannotCompile("it sorts a matrix")
    tracer.fail(symbols.any_of(map(symbols.is_nan, entries)))
    return array(in_order(list(entries)))


def _median(tracer: Tracer, a: Any) -> Value:
    ordered = _sort(tracer, objects(a).ravel())
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def _nan_to_num(_: Tracer, x: Any, *, nan: Any = 0.0) -> Any:
    largest = np.finfo(float).max
    return elementwise(
        lambda v: select(symbols.is_nan(v), nan, symbols.clip(v, -largest, largest)), x
    )


def _norm(tracer: Tracer, x: Any, ord: Any = None, axis: Any = None) -> Any:
    sizes = elementwise(abs, array(x, float))
    if ord is not None and axis is None and np.ndim(sizes) != 1:
        raise CannotCompile("it takes an induced norm of a matrix")
    if ord in (math.inf, -math.inf):
        return (_max if ord > 0 else _min)(tracer, sizes, axis)
    power = 2 if ord is None else tracer.fixed(ord)
    total = _sum(tracer, elementwise(operator.pow, sizes, power), axis)
    return elementwise(operator.pow, total, 1 / power)


def _clip(_: Tracer, a: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    low, high = limits.pop("min", a_min), limits.pop("max", a_max)
    if limits:
        raise CannotCompile(f"it gives np.clip the argument '{next(iter(limits))}'")
    a = array(a) if low is None else elementwise(maximum, a, low)
    return array_or_number(a) if high is None else elementwise(minimum, a, high)


def _where(_: Tracer, condition: Any, x: Any, y: Any) -> Any:
    kind = np.result_type(array(x).kind, array(y).kind)
    return array(elementwise(select, condition, x, y), kind)


def _select(tracer: Tracer, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(tracer, condition, choice, default)
    return default


def _round(tracer: Tracer, a: Any, decimals: int = 0) -> Any:
    if array(a).kind is not np.float64 or (decimals := tracer.fixed(decimals)) < 0:
        raise CannotCompile("it rounds to tens, or rounds an integer")
    return elementwise(lambda x: apply("rint", x * 10.0**decimals) / 10.0**decimals, a)


def _isclose(_: Tracer, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return elementwise(lambda x, y: (abs(x - y) <= atol + rtol * abs(y)) | (x == y), a, b)


def _dot(_: Tracer, a: Any, b: Any) -> Any:
    if objects(a).ndim and objects(b).ndim:
        return linear_algebra.matmul(a, b)
    return elementwise(operator.mul, a, b)


def _interp(_: Tracer, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    points, values = (each if _is_real(each) else objects(each) for each in (xp, fp))
    if points.shape != values.shape or points.ndim != 1:
        raise ValueError("fp and xp are not of the same length.")
    if not has_symbols(points) and (np.diff(points) < 0).any():
        raise CannotCompile("it gives np.interp points that do not increase")

    def one(at: Value) -> Value:
        found = tables.interpolate([points], values, [at])
        found = found if left is None else select(at < points[0], left, found)
        return cast(found if right is None else select(at > points[-1], right, found), np.float64)

    return elementwise(one, x)


def _is_real(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype == float


def searchsorted(_: Tracer, a: Any, v: Any, side: str = "left") -> Any:
    """Rounding the count changes nothing, but tells the solver that it jumps."""
    points = a if _is_real(a) else objects(a)
    if side == "right":
        count = tables.Table(points).count_up_to
        return elementwise(lambda x: apply("floor", count(x), kind=np.int64), v)
    above = tables.Table(-points[::-1]).count_up_to
    return elementwise(lambda x: apply("floor", len(points) - above(-x), kind=np.int64), v)


def _rising(tracer: Tracer, bins: Any) -> np.ndarray:
    edges = np.asarray(tracer.fixed(bins), float)
    if (np.diff(edges) < 0).any():
        raise CannotCompile("it gives np.digitize bins that do not increase")
    return edges


def _polyval(_: Tracer, p: Any, x: Any) -> Any:
    return elementwise(functools.partial(tables.polynomial, list(array(p, float))), x)


def _series(tracer: Tracer, series: Any, x: Any) -> Any:
    if not isinstance(series, np.polynomial.Polynomial):
        raise CannotCompile(f"it evaluates a {type(series).__name__} series")
    offset, scale = series.mapparms()
    return _polyval(tracer, series.coef[::-1], elementwise(lambda each: offset + scale * each, x))


def _array(_: Tracer, object: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0) -> Any:
    if not copy and isinstance(object, np.ndarray):
        kind = getattr(object, "kind", object.dtype.type)
        if dtype is None or element_kind(dtype) is kind:
            return object if object.ndim >= ndmin else object[(None,) * (ndmin - object.ndim)]
    result = array(object, dtype)
    return result.reshape((1,) * (ndmin - result.ndim) + result.shape)


def _filled_like(value: Any) -> Rule:
    def rule(_: Tracer, a: Any, dtype: Any = None) -> Any:
        return array(np.full(objects(a).shape, value), dtype or array(a).kind)

    return rule


def _full(tracer: Tracer, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return array(np.broadcast_to(objects(fill_value), tracer.fixed(shape)), dtype)


def _on_objects(function: Callable[..., Any], count: int) -> Rule:
    """For a function that works on arrays of objects as it is. Its first arguments are the data."""

    def rule(tracer: Tracer, *args: Any, **keywords: Any) -> Any:
        data = [array(each) if isinstance(each, Symbol) else each for each in args[:count]]
        given = [each for each in leaves(data) if isinstance(each, np.ndarray)]
        kinds = {id(root_of(each)): getattr(each, "kind", None) for each in given}

        def restored(result: Any) -> Any:
            if not isinstance(result, np.ndarray):
                return result
            if id(root_of(result)) not in kinds:
                return array(result)
            if kind := kinds[id(root_of(result))]:
                result = result.view(Array)
                result.kind = kind
            return result

        if "out" in keywords:
            raise CannotCompile("it gives a NumPy function an array to write into")
        return mapped(
            restored, function(*data, *tracer.fixed(args[count:]), **tracer.fixed(keywords))
        )

    return rule


def _named(owner: Any, names: str, count: int) -> dict[Any, Rule]:
    return {
        getattr(owner, name): _on_objects(getattr(owner, name), count) for name in names.split()
    }


def _item(_: Tracer, a: Any, *index: Any) -> Value:
    found = objects(array(a)).item(*index)
    return cast(found, type(symbols.kind_of(found)(0).item()))


def _tolist(tracer: Tracer, a: Any) -> Any:
    return tracer.own([_tolist(tracer, each) for each in a]) if np.ndim(a) else _item(tracer, a)


STRUCTURAL: dict[Any, Rule] = {
    **_named(np, "concatenate hstack vstack stack column_stack block reshape ravel squeeze", 1),
    **_named(np, "transpose atleast_1d atleast_2d expand_dims tile repeat roll flip flipud", 1),
    **_named(np, "fliplr diag diagonal delete split swapaxes moveaxis broadcast_to triu tril", 1),
    **_named(np, "shape size ndim copy real", 1),
    **_named(np, "append", 2),
    **_named(np.ndarray, "reshape ravel flatten squeeze transpose swapaxes diagonal copy", 1),
    np.array: _array,
    **dict.fromkeys((np.asarray, np.asanyarray), functools.partial(_array, copy=False)),
    np.ndarray.astype: lambda tracer, a, dtype, copy=True: _array(tracer, a, dtype, copy=copy),
    np.ndarray.item: _item,
    np.ndarray.tolist: _tolist,
    **dict.fromkeys((np.zeros_like, np.empty_like), _filled_like(0)),
    np.ones_like: _filled_like(1),
    np.empty: lambda tracer, shape, dtype=float: array(np.zeros(tracer.fixed(shape), dtype)),
    np.isscalar: lambda _, element: isinstance(element, Symbol) or np.isscalar(element),
}
"""These apply even with no symbol in sight, since their results may be views of their arguments."""

RULES: dict[Any, Rule] = {
    **{key: on_elements(each, getattr(key, "nin", 1)) for key, each in _ELEMENTWISE.items()},
    **_named(np, "trace diff cumsum cumprod take", 1),
    **_named(np, "outer inner cross kron tensordot trapezoid", 2),
    **_named(np, "einsum", 32),
    **dict.fromkeys((np.max, np.amax), _max),
    **dict.fromkeys((np.min, np.amin), _min),
    **dict.fromkeys((np.round, np.around), _round),
    np.sum: _sum,
    np.prod: _reduction(operator.mul, np.int64(1)),
    np.any: _reduction(_test(symbols.either), np.False_),
    np.all: _reduction(_test(symbols.both), np.True_),
    np.mean: _mean,
    np.sort: _sort,
    np.median: _median,
    np.nan_to_num: _nan_to_num,
    np.argmax: _place_of_extreme(operator.gt),
    np.argmin: _place_of_extreme(operator.lt),
    np.clip: _clip,
    np.where: _where,
    np.select: _select,
    np.isclose: _isclose,
    np.allclose: lambda tracer, *args, **keys: symbols.all_of(
        objects(_isclose(tracer, *args, **keys)).flat
    ),
    np.dot: _dot,
    np.matmul: lambda _, a, b: linear_algebra.matmul(a, b),
    np.interp: _interp,
    np.searchsorted: searchsorted,
    np.digitize: lambda tracer, x, bins: searchsorted(tracer, _rising(tracer, bins), x, "right"),
    np.polyval: _polyval,
    np.poly1d.__call__: lambda tracer, self, x: _polyval(tracer, self.coeffs, x),
    np.polynomial.polynomial.polyval: lambda tracer, x, c: _polyval(tracer, c[::-1], x),
    np.polynomial.Polynomial.__call__: _series,
    np.full: _full,
    np.full_like: lambda tracer, a, value: _full(tracer, objects(a).shape, value, array(a).kind),
    np.float64: lambda _, x: array_or_number(array(x, float)),
    np.linalg.norm: _norm,
    np.linalg.solve: linear_algebra.solve,
    np.linalg.inv: linear_algebra.inverse,
    np.linalg.det: linear_algebra.determinant,
}
