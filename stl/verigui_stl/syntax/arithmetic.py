"""Arithmetic on numbers and arrays. Whatever is undefined becomes NaN, and NaN is never lost."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from verigui_stl.syntax.formula import Node

Values = Any  # a float, or a float array of shape (n,)


def _divide(top: Values, bottom: Values) -> Values:
    # x / 0 would be an infinity whose sign depends on the sign of a zero.
    return np.divide(top, np.where(bottom == 0, np.nan, bottom))


def _power(base: Values, exponent: Values) -> Values:
    undefined = np.isnan(base) | np.isnan(exponent) | ((base == 0) & (exponent < 0))
    return np.where(undefined, np.nan, np.power(base, exponent))


def _logarithm(function: Callable[[Values], Values]) -> Callable[[Values], Values]:
    return lambda values: function(np.where(values > 0, values, np.nan))


def _round(values: Values) -> Values:
    """Halves go away from 0, as in MATLAB and C."""
    whole = np.trunc(values)
    return whole + np.sign(values) * (np.abs(values - whole) >= 0.5)


_AS_IN_NUMPY = ("abs", "sqrt", "exp", "sign", "floor", "ceil", "deg2rad", "rad2deg")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY: dict[str, Callable[[Values], Values]] = {
    **{name: getattr(np, name) for name in (*_AS_IN_NUMPY, *_TRIGONOMETRIC)},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _TRIGONOMETRIC},
    **{name: _logarithm(getattr(np, name)) for name in ("log", "log2", "log10")},
    "negate": np.negative,
    "round": _round,
    "fix": np.trunc,
}
_BINARY: dict[str, Callable[[Values, Values], Values]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": _divide,
    "pow": _power,
    "min": np.minimum,
    "max": np.maximum,
    "atan2": np.arctan2,
    "hypot": lambda x, y: np.where(np.isnan(x) | np.isnan(y), np.nan, np.hypot(x, y)),
    "mod": np.mod,
    "rem": np.fmod,
}


def apply(node: Node, operands: Iterator[Values]) -> Values:
    """The value of an arithmetic node. Call it with NumPy's floating-point warnings off."""
    if node.op in _UNARY:
        return _UNARY[node.op](next(operands))
    if node.op != "chain":
        return functools.reduce(_BINARY[node.op], operands)
    total = next(operands)
    for sign, operand in zip(node.signs, operands, strict=True):
        total = _BINARY[sign](total, operand)
    return total
