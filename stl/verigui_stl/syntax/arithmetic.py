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


_UNARY: dict[str, Callable[[Values], Values]] = {
    "negate": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": lambda values: np.log(np.where(values > 0, values, np.nan)),
    "sin": np.sin,
    "cos": np.cos,
}
_BINARY: dict[str, Callable[[Values, Values], Values]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": _divide,
    "pow": _power,
    "min": np.minimum,
    "max": np.maximum,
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
