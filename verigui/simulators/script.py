"""What can be read from a model's Python file without running it."""

import ast
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from verigui.simulators.files import is_script
from verigui.simulators.inspection import Variable


@dataclass(frozen=True)
class FunctionNames:
    """The `parameters` that a function looks up by name, and its `options` with their defaults."""

    parameters: tuple[Variable, ...] = ()
    options: tuple[Variable, ...] = ()


def top_level_names(path: Path) -> list[str]:
    """A file's public functions, the last first, and then its variables."""
    functions, variables = [], []
    for node in statements(path):
        if isinstance(node, ast.FunctionDef):
            functions.append(node.name)
        elif isinstance(node, ast.Assign):
            variables += [name.id for name in node.targets if isinstance(name, ast.Name)]
    return [name for name in (*reversed(functions), *variables) if not name.startswith("_")]


def function_names(path: Path, name: str) -> FunctionNames:
    """For `simulate(theta, rng, **options)`. Names that other code looks up are not found."""
    defined = {node.name: node for node in statements(path) if isinstance(node, ast.FunctionDef)}
    if (function := defined.get(name)) is None:
        return FunctionNames()
    given = function.args
    if not (positional := [*given.posonlyargs, *given.args]):
        return FunctionNames()
    defaults = [*[None] * (len(positional) - len(given.defaults)), *given.defaults]
    options = list(zip(positional + given.kwonlyargs, defaults + given.kw_defaults, strict=True))
    return FunctionNames(
        tuple(map(Variable, _keys_read(function, positional[0].arg))),
        tuple(Variable(option.arg, start=_literal(default)) for option, default in options[2:]),
    )


def _keys_read(function: ast.FunctionDef, mapping: str) -> list[str]:
    """Each "x" of `mapping["x"]` and `mapping.get("x")`, in the order of the text."""
    found = []
    for node in ast.walk(function):
        match node:
            case ast.Subscript(ast.Name(owner), ast.Constant(str(key)), ast.Load()) | ast.Call(
                ast.Attribute(ast.Name(owner), "get"), [ast.Constant(str(key)), *_]
            ) if owner == mapping:
                found.append((node.lineno, node.col_offset, key))
    return list(dict.fromkeys(key for *_, key in sorted(found)))


def _literal(node: ast.expr | None) -> float | str | None:
    with suppress(ValueError, TypeError):
        if node is not None and isinstance(value := ast.literal_eval(node), int | float | str):
            return value
    return None


def statements(path: Path) -> list[ast.stmt]:
    with suppress(OSError, SyntaxError, ValueError, RecursionError):
        if is_script(path.name):
            return _parsed(path.read_bytes()).body
    return []


@lru_cache(maxsize=1)
def _parsed(source: bytes) -> ast.Module:
    return ast.parse(source)
