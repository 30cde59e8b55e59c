"""The variables of one call, and the functions that traced code defines."""

from __future__ import annotations

import ast
import builtins
import inspect
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from verigui.simulators.engine.symbols import CannotCompile
from verigui.simulators.tracing.calls import Followed
from verigui.simulators.tracing.paths import Path, Variables
from verigui.simulators.tracing.source import Definition, assigned_names, definition
from verigui.simulators.tracing.values import UNDEFINED


@dataclass(eq=False)
class Frame:
    """`names` are its own. Others are those of the `parent`, and then of the real `function`."""

    function: FunctionType
    parent: Frame | None
    names: frozenset[str]
    variables: Variables = field(default_factory=Variables)
    returns: list[Path] = field(default_factory=list)
    loops: list[tuple[list[Path], list[Path]]] = field(default_factory=list)
    """For each loop that it is in, the paths that wait after `continue` and after `break`."""
    global_names: set[str] = field(default_factory=set)
    line: int = 0

    def owner(self, name: str) -> Frame | None:
        frame: Frame | None = None if name in self.global_names else self
        while frame and name not in frame.names:
            frame = frame.parent
        return frame

    def read(self, name: str) -> Any:
        if frame := self.owner(name):
            return frame.variables.get(name, UNDEFINED)
        function = self.function
        if name in (free := function.__code__.co_freevars):
            assert function.__closure__
            return function.__closure__[free.index(name)].cell_contents
        return function.__globals__.get(name, vars(builtins).get(name, UNDEFINED))


@dataclass(frozen=True, eq=False)
class Closure(Followed):
    """A function's syntax tree, with its defaults and the frame in which it was defined."""

    node: Definition
    function: FunctionType
    parent: Frame | None
    defaults: dict[str, Any]

    @classmethod
    def of(cls, function: FunctionType) -> Closure:
        code = function.__code__
        if code.co_flags & (inspect.CO_GENERATOR | inspect.CO_COROUTINE):
            raise CannotCompile(f"it calls {code.co_name}, which is a generator")
        node = definition(function)
        defaults = by_name(node, function.__defaults__ or ()) | (function.__kwdefaults__ or {})
        return cls(node, function, None, defaults)

    def frame(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> Frame:
        """A new frame that holds these arguments."""
        spec = self.node.args
        positional = [each.arg for each in (*spec.posonlyargs, *spec.args)]
        named = [each.arg for each in (*spec.args, *spec.kwonlyargs)]
        given = dict(zip(positional, args, strict=False))
        extra = {name: value for name, value in keywords.items() if name not in named}
        values = self.defaults | given | {k: v for k, v in keywords.items() if k in named}
        if (
            (len(args) > len(positional) and not spec.vararg)
            or (extra and not spec.kwarg)
            or any(name in given and name in named for name in keywords)
            or not values.keys() >= {*positional, *named}
        ):
            raise TypeError("The arguments do not match the function.")
        if spec.vararg:
            values[spec.vararg.arg] = args[len(positional) :]
        if spec.kwarg:
            values[spec.kwarg.arg] = extra
        names = assigned_names(self.node) | values.keys()
        return Frame(self.function, self.parent, frozenset(names), Variables(values))


def by_name(node: ast.FunctionDef | ast.Lambda, defaults: Any) -> dict[str, Any]:
    """The defaults of the last positional arguments."""
    names = [each.arg for each in (*node.args.posonlyargs, *node.args.args)]
    return dict(zip(reversed(names), reversed(defaults), strict=False))
