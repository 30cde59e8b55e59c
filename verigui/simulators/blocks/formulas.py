"""Formulas such as `2 * pi * f`, with the operators and functions of the requirements' language."""

from __future__ import annotations

import ast
import functools
import itertools
import keyword
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.engine import symbols
from verigui.simulators.engine.symbols import Value, apply, cast, select
from verigui.simulators.names import hint

CONSTANTS = {"pi": math.pi, "inf": math.inf}
CLOCK = ("time", "t")

_LONGEST, _DEEPEST = 10_000, 200
_TOKEN = re.compile(
    r"""(?P<number>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)
    |(?P<name>"[^"]+"|[^\W\d]\w*(\.[^\W\d]\w*|\[\d+\])*)(?P<call>\s*\()?
    |&&|\|\||[!~]=|\S""",
    re.VERBOSE,
)
WORDS = ("and", "or", "not", "if", "else")
_SPELLINGS = {"^": "**", "&&": "and", "||": "or", "!": "not", "~": "not", "~=": "!="}


def _operation(op: str) -> Callable[..., Value]:
    return functools.partial(apply, op)


_INVERTIBLE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_OF_ONE = (*_INVERTIBLE, "sqrt", "exp", "log", "log2", "log10", "abs", "floor", "ceil")
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Value]]] = {
    **{name: (1, _operation(name)) for name in _OF_ONE},
    **{arc + name: (1, _operation(f"a{name}")) for name in _INVERTIBLE for arc in ("a", "arc")},
    **dict.fromkeys(("atan2", "arctan2"), (2, _operation("atan2"))),
    "hypot": (2, _operation("hypot")),
    "pow": (2, operator.pow),
    "min": (None, lambda *values: functools.reduce(symbols.least, values)),
    "max": (None, lambda *values: functools.reduce(symbols.greatest, values)),
    "clip": (3, symbols.clip),
    "where": (3, select),
    "sign": (1, symbols.sign),
    "round": (1, symbols.round_half_away),
    "fix": (1, _operation("trunc")),
    "mod": (2, operator.mod),
    "rem": (2, lambda x, y: symbols.jumping_with(apply("fmod", x, y), apply("trunc", x / y))),
    "deg2rad": (1, lambda x: x * (math.pi / 180)),
    "rad2deg": (1, lambda x: x * (180 / math.pi)),
}
"""With the number of their arguments; None stands for two or more."""

_OPERATORS: dict[type, Callable[..., Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: operator.mod,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: symbols.both,
    ast.Or: symbols.either,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: symbols.negation,
}
_PARTS = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Name, ast.Load)


@dataclass(frozen=True)
class Formula:
    """In the `tree`, `_0` stands for the first of the `names`, and so on."""

    tree: ast.expr
    names: tuple[str, ...]

    def value(self, look_up: Callable[[str], Value]) -> Value:
        """A comparison gives 1 or 0. What is not defined, such as sqrt(-1), gives NaN."""
        values = {f"_{place}": look_up(name) for place, name in enumerate(self.names)}
        with np.errstate(all="ignore"):
            return _value(self.tree, values)


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Formula:
    """Raises ModelError if it is no formula."""
    names: dict[str, int] = {}

    def in_python(token: re.Match[str]) -> str:
        name, call = token["name"], token["call"] or ""
        if token["number"]:
            return repr(float(token[0])).replace("inf", "1e999")
        if not name or name in WORDS:
            return _SPELLINGS.get(token[0], token[0].replace("#", "?"))
        if call and (name not in FUNCTIONS or keyword.iskeyword(name)):
            raise ModelError(f"In '{text}', there is no function '{name}'. {hint(name, FUNCTIONS)}")
        return token[0] if call else f"_{names.setdefault(name.strip(chr(34)), len(names))}"

    if len(text) > _LONGEST:
        raise ModelError(f"A formula may have at most {_LONGEST:,} characters.")
    source = " ".join(map(in_python, _TOKEN.finditer(text)))
    try:
        tree = ast.parse(re.sub(r"([*<>=]) ([*=])", r"\1\2", source), mode="eval").body
        _check(tree, text, 0)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"'{text}' is not a formula, such as 2 * gain + 1.") from None
    return Formula(tree, tuple(names))


def quoted(name: str) -> str:
    """A name as a formula reads it."""
    token = _TOKEN.fullmatch(name)
    return name if token and token["name"] == name and name not in WORDS else f'"{name}"'


def substituted(text: str, name: str, other: str) -> str:
    """A formula with some other text wherever it reads a name."""

    def changed(token: re.Match[str]) -> str:
        is_meant = token["name"] in (name, f'"{name}"') and not token["call"]
        return other if is_meant else token[0]

    return _TOKEN.sub(changed, text)


def _check(node: ast.AST, text: str, depth: int) -> None:
    if depth > _DEEPEST:
        raise ModelError(f"A formula may have at most {_DEEPEST} operations one inside another.")
    match node:
        case ast.Call(ast.Name(name), args, []) if name in FUNCTIONS:
            count = FUNCTIONS[name][0]
            if len(args) != (count or max(len(args), 2)):
                raise ModelError(
                    f"In '{text}', {name} has {len(args)} arguments, not {count or '2 or more'}."
                )
        case ast.Constant(float()):
            pass
        case _ if not isinstance(node, (*_PARTS, *_OPERATORS)):
            raise SyntaxError
    for child in ast.iter_child_nodes(node):
        _check(child, text, depth + 1)


def _value(node: ast.expr, names: dict[str, Value]) -> Value:
    def of(*nodes: ast.expr) -> list[Value]:
        return [_value(each, names) for each in nodes]

    found: Any
    match node:
        case ast.Constant(found):
            pass
        case ast.Name(name):
            found = names[name]
        case ast.BinOp(left, op, right):
            found = _OPERATORS[type(op)](*of(left, right))
        case ast.UnaryOp(sign, operand):
            found = _OPERATORS[type(sign)](*of(operand))
        case ast.BoolOp(word, operands):
            found = functools.reduce(_OPERATORS[type(word)], of(*operands))
        case ast.Compare(left, ops, others):
            pairs = zip(ops, itertools.pairwise(of(left, *others)), strict=True)
            found = symbols.all_of(_OPERATORS[type(each)](*pair) for each, pair in pairs)
        case ast.IfExp(test, one, other):
            found = select(*of(test, one, other))
        case ast.Call(ast.Name(name), args):
            found = FUNCTIONS[name][1](*of(*args))
    return cast(found, np.float64)
