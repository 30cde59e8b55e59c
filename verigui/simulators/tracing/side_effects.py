"""Whether code that cannot be followed may keep state between calls, or draw random numbers."""

import ast
from pathlib import Path
from types import FunctionType

from verigui.simulators.engine.symbols import CannotCompile
from verigui.simulators.fingerprint import parts_of
from verigui.simulators.loading import is_library
from verigui.simulators.tracing.source import Definition, definition

_CHANGING = {"append", "appendleft", "extend", "insert", "pop", "popleft", "rotate", "clear"}
_CHANGING |= {"update", "setdefault", "add", "remove", "put"}
_DRAWING = {"random", "rand", "randn", "normal", "standard_normal", "uniform", "gauss", "rvs"}
_CONSTRUCTORS = ("__init__", "__post_init__")


def may_have_side_effects(model: object) -> bool:
    """Judged from the source of a callable, and of the user's functions that it can reach."""
    for _, part in parts_of(model):
        if isinstance(part, FunctionType) and not is_library(Path(part.__code__.co_filename)):
            try:
                if part.__name__ not in _CONSTRUCTORS and _has_effect(definition(part)):
                    return True
            except CannotCompile:
                continue
    return False


def _has_effect(function: Definition) -> bool:
    nodes = list(ast.walk(function))
    own = {"np", "numpy"} | {
        target.id
        for node in nodes
        if isinstance(node, ast.Assign) and _makes_an_object(node.value)
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    for node in nodes:
        match node:
            case ast.Global() | ast.Nonlocal() | ast.Call(ast.Name("next")):
                return True
            case ast.Attribute(_, name) | ast.Name(name) if name in _DRAWING and name not in own:
                return True
            case ast.Attribute(owner, _, ast.Store()) | ast.Subscript(owner, _, ast.Store()):
                if _root(owner) not in own:
                    return True
            case ast.Call(ast.Attribute(owner, name)) if name in _CHANGING:
                if _root(owner) not in own:
                    return True
    return False


def _makes_an_object(value: ast.expr) -> bool:
    """Unlike `self.history` or `params.get("history")`, which name one that exists."""
    match value:
        case ast.Name() | ast.Attribute() | ast.Subscript() | ast.Call(ast.Attribute(_, "get")):
            return False
    return True


def _root(node: ast.expr) -> str | None:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else None
