"""Symbols, which stand for numbers and record the arithmetic that is done with them.

Every function here takes numbers as well, and then gives a number. So an equation is written once,
for both.
"""

from __future__ import annotations

import functools
import numbers
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from verigui.simulators.engine.operations import OPERATIONS

Value = Any
"""A number or a `Symbol`."""

TRUTHS = (bool, np.bool_)
INTEGERS = (int, np.int64)


class CannotCompile(BaseException):
    """The code does something that equations cannot express.

    It is no `Exception`, so that no `except` in a library takes it for an error of the model.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, ""


class Symbol:
    """The result of `op` on `args`, or else a variable, which `data` describes.

    `kind` is the type that the number would have in Python, since that changes what operators do:
    True + True is 2, but np.True_ + np.True_ is True. `value` is None unless the symbol depends on
    parameters alone. It is then the value in the run for which the equations are being written.
    """

    __slots__ = ("args", "data", "kind", "op", "value")
    __array_priority__ = 100  # NumPy's operators then leave the work to those below

    def __init__(
        self,
        op: str,
        args: tuple[Value, ...] = (),
        kind: type = np.float64,
        value: float | None = None,
        data: Any = None,
    ) -> None:
        self.op, self.args, self.kind, self.value, self.data = op, args, kind, value, data

    def __deepcopy__(self, memo: Any) -> Symbol:
        return self

    __hash__ = object.__hash__

    def _refuse(self, *_: Any) -> Any:
        raise CannotCompile("it needs a fixed number, but this one changes during a run")

    __bool__ = __float__ = __int__ = __index__ = __complex__ = __format__ = _refuse

    def __neg__(self) -> Value:
        return apply("neg", self, kind=type(-self.kind(1)))

    def __pos__(self) -> Value:
        return cast(self, type(+self.kind(1)))

    def __abs__(self) -> Value:
        return apply("abs", self, kind=type(abs(self.kind(1))))

    def __invert__(self) -> Value:
        if self.kind is not np.bool_:
            raise CannotCompile("it uses ~ on a number")
        return apply("not", self, kind=np.bool_)

    def conjugate(self) -> Symbol:
        return self


def is_number(item: object) -> bool:
    """Whether it is a real number, a truth value or a symbol."""
    return isinstance(item, Symbol | float | int | np.bool_ | numbers.Real)


def kind_of(value: Value) -> type:
    return value.kind if isinstance(value, Symbol) else type(value)


def present_value(value: Value) -> Any:
    """The number itself, or a symbol's `value` in its own type."""
    if not isinstance(value, Symbol):
        return value
    return None if value.value is None else value.kind(value.value)


def apply(op: str, *args: Value, kind: type = np.float64) -> Value:
    """One of `OPERATIONS`."""
    values = [arg.value if isinstance(arg, Symbol) else float(arg) for arg in args]
    value = None if None in values else float(OPERATIONS[op].function(*values))
    if any(isinstance(arg, Symbol) for arg in args):
        return Symbol(op, args, kind, value)
    return kind(value)


def cast(value: Value, kind: type) -> Value:
    """As `kind(value)`."""
    if not isinstance(value, Symbol):
        return kind(value)
    if value.kind is kind:
        return value
    if kind in TRUTHS and value.kind not in TRUTHS:
        return apply("ne", value, 0, kind=kind)
    if kind in INTEGERS and value.kind not in (*TRUTHS, *INTEGERS):
        return apply("trunc", value, kind=kind)
    if kind not in (*TRUTHS, *INTEGERS, float, np.float64):
        raise CannotCompile(f"it computes with numbers of the type {kind.__name__}")
    return Symbol("same", (value,), kind, value.value)


def truth(value: Value) -> Value:
    return value if kind_of(value) in TRUTHS else cast(value, bool)


def negation(value: Value) -> Value:
    return apply("not", truth(value), kind=bool)


def both(one: Value, other: Value) -> Value:
    for known, rest in ((one, other), (other, one)):
        if not isinstance(known, Symbol):
            return truth(rest) if known else False
    return apply("and", truth(one), truth(other), kind=bool)


def either(one: Value, other: Value) -> Value:
    for known, rest in ((one, other), (other, one)):
        if not isinstance(known, Symbol):
            return True if known else truth(rest)
    return apply("or", truth(one), truth(other), kind=bool)


def any_of(values: Iterable[Value]) -> Value:
    return functools.reduce(either, values, False)


def all_of(values: Iterable[Value]) -> Value:
    return functools.reduce(both, values, True)


def common_kind(one: Value, other: Value) -> type:
    """For a value that may be either. Python's types win, since they raise more errors."""
    kinds = kind_of(one), kind_of(other)
    is_numpy = all(issubclass(kind, np.generic) for kind in kinds)
    if all(kind in TRUTHS for kind in kinds):
        return np.bool_ if np.bool_ in kinds else bool
    if all(kind in TRUTHS or issubclass(kind, numbers.Integral) for kind in kinds):
        return np.int64 if is_numpy else int
    return np.float64 if is_numpy else float


def select(condition: Value, one: Value, other: Value) -> Value:
    """`one if condition else other`, with both computed."""
    if not isinstance(condition, Symbol):
        return one if condition else other
    if one is other or (type(one) is type(other) and not isinstance(one, Symbol) and one == other):
        return one
    return apply("select", truth(condition), one, other, kind=common_kind(one, other))


def least(one: Value, other: Value) -> Value:
    return apply("min", one, other, kind=common_kind(one, other))


def greatest(one: Value, other: Value) -> Value:
    return apply("max", one, other, kind=common_kind(one, other))


def clip(value: Value, low: Value, high: Value) -> Value:
    return least(greatest(value, low), high)


def is_nan(value: Value) -> Value:
    return apply("isnan", value, kind=bool)


def is_not_finite(value: Value) -> Value:
    return is_nan(apply("sub", value, value))


def sign(value: Value) -> Value:
    """NaN stays NaN."""
    return select(value > 0, 1, select(value < 0, -1, value))


def round_half_away(value: Value) -> Value:
    """As in MATLAB and C: 2.5 becomes 3."""
    whole = apply("trunc", value)
    return whole + apply("trunc", 2 * (value - whole))


def dot(row: Iterable[Value], column: Iterable[Value]) -> Value:
    """The sum of products. A coefficient of 0 is no connection, whatever the other factor is."""
    pairs = zip(row, column, strict=True)
    return sum((a * b for a, b in pairs if not (is_zero(a) or is_zero(b))), 0.0)


def is_zero(value: Value) -> bool:
    """Whether it is 0 in every run and at every moment."""
    return _is(value, 0)


def _is(value: Value, number: float) -> bool:
    return not isinstance(value, Symbol) and value == number


def _multiply(x: Value, y: Value) -> Value:
    return y if _is(x, 1) else x if _is(y, 1) else apply("mul", x, y)


def _power(x: Value, y: Value) -> Value:
    if isinstance(y, Symbol) or y not in (0.5, 1, 2, 3, 4):
        return apply("pow", x, y)
    return apply("sqrt", x) if y == 0.5 else functools.reduce(_multiply, [x] * int(y))


def _floor_divide(x: Value, y: Value) -> Value:
    """From the exact remainder, as in Python: 1 // 0.1 is 9, although 1 / 0.1 rounds to 10."""
    return apply("rint", apply("div", apply("sub", x, _shifted_remainder(x, y)), y))


def _shifted_remainder(x: Value, y: Value) -> Value:
    rest = apply("fmod", x, y)
    is_opposite = apply("below", _multiply(rest, y), 0, kind=bool)
    return select(is_opposite, apply("add", rest, y), rest)


def _modulo(x: Value, y: Value) -> Value:
    return jumping_with(_shifted_remainder(x, y), _floor_divide(x, y))


def jumping_with(value: Value, cause: Value) -> Value:
    """`value`, with a note to the solver that it jumps when `cause` does."""
    if not isinstance(value, Symbol) or value.value is not None:
        return value
    return Symbol("same", (value, cause), value.kind)


def _logical(op: str) -> Callable[[Value, Value], Value]:
    def function(x: Value, y: Value) -> Value:
        if kind_of(x) not in TRUTHS or kind_of(y) not in TRUTHS:
            raise CannotCompile("it works on the bits of an integer")
        return apply(op, x, y, kind=bool)

    return function


_BINARY: dict[str, Callable[[Value, Value], Value]] = {
    "add": functools.partial(apply, "add"),  # even 0, which turns −0 into 0
    "sub": lambda x, y: x if _is(y, 0) else apply("sub", x, y),
    "mul": _multiply,
    "truediv": lambda x, y: x if _is(y, 1) else apply("div", x, y),
    "floordiv": _floor_divide,
    "mod": _modulo,
    "pow": _power,
    "and": _logical("and"),
    "or": _logical("or"),
    "xor": _logical("ne"),
    **{op: functools.partial(apply, op, kind=bool) for op in ("lt", "le", "eq", "ne")},
    "gt": lambda x, y: apply("lt", y, x, kind=bool),
    "ge": lambda x, y: apply("le", y, x, kind=bool),
}


@functools.cache
def _result_kind(name: str, one: type, other: type) -> type:
    kind = type(getattr(operator, f"__{name}__")(one(1), other(1)))
    if kind not in (*TRUTHS, *INTEGERS, float, np.float64):
        raise CannotCompile(f"it computes with numbers of the type {kind.__name__}")
    return kind


def _binary(name: str, x: Any, y: Any) -> Any:
    if isinstance(x, np.ndarray) or isinstance(y, np.ndarray):
        function = getattr(operator, f"__{name}__")
        return np.frompyfunc(function, 2, 1)(np.asarray(x), np.asarray(y))
    if not (is_number(x) and is_number(y)):
        if isinstance(x, numbers.Complex) or isinstance(y, numbers.Complex):
            raise CannotCompile("it computes with complex numbers")
        return NotImplemented
    kind = _result_kind(name, kind_of(x), kind_of(y))
    if name == "pow" and kind is int and (isinstance(y, Symbol) or y < 0):
        kind = float
    result = _BINARY[name](x, y)
    if kind in INTEGERS and isinstance(result, Symbol):  # whole already, so not to be truncated
        return Symbol("same", (result,), kind, result.value)
    return cast(result, kind)


def _define_operator(name: str) -> None:
    setattr(Symbol, f"__{name}__", lambda self, other: _binary(name, self, other))
    if name not in ("lt", "le", "eq", "ne", "gt", "ge"):
        setattr(Symbol, f"__r{name}__", lambda self, other: _binary(name, other, self))


for _name in _BINARY:
    _define_operator(_name)
