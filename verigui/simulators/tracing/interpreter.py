"""Runs the statements of Python functions, with symbols in place of numbers."""

from __future__ import annotations

import ast
import importlib
import itertools
import sys
from collections.abc import Callable, Iterable, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from verigui.simulators import loading
from verigui.simulators.engine.symbols import CannotCompile
from verigui.simulators.tracing import operators
from verigui.simulators.tracing.calls import Caller
from verigui.simulators.tracing.expressions import OPERATORS, Expressions
from verigui.simulators.tracing.frames import Closure, Frame
from verigui.simulators.tracing.paths import Ended, Path
from verigui.simulators.tracing.recipes import Recipes
from verigui.simulators.tracing.tracer import Rule

_DEEPEST = 24
_MOST_TURNS = 40
"""Of a `while` whose end depends on the state. A run that needs more is left to Python."""


class Interpreter(Caller):
    """Afterwards, `faults` are the conditions under which Python would raise an exception."""

    def __init__(self, recipes: Recipes, rules: Mapping[Any, Rule]) -> None:
        super().__init__(recipes, rules)
        self._frames: list[Frame] = []
        self.raised: list[BaseException] = []
        """What `raise` statements have raised. Another exception may be the interpreter's own."""
        self.catching_place = ""
        """Where the code catches an exception that only some states raise."""

    def trace(self, action: Callable[[], Any]) -> Any:
        """The result of an action that makes calls through this. It raises only CannotCompile."""
        try:
            with np.errstate(all="ignore"):
                return action()
        except Ended:
            raise CannotCompile("every branch of it raises an exception") from None
        except Exception as error:
            detail = f": {error}" if str(error) else ""
            failure = CannotCompile(f"following it raised {type(error).__name__}{detail}")
            failure.place = getattr(error, "_verigui_place", "")
            raise failure from error

    def follow(self, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        closure = Closure.of(function) if isinstance(function, FunctionType) else function
        if len(self._frames) >= _DEEPEST:
            raise CannotCompile(f"its calls go more than {_DEEPEST} deep")
        node, frame = closure.node, closure.frame(args, keywords)
        self.own(frame.variables)
        if node.args.kwarg:
            self.own(frame.variables[node.args.kwarg.arg])
        body = (
            node.body
            if isinstance(node.body, list)
            else [ast.Return(node.body, lineno=node.lineno)]
        )
        self._frames.append(frame)
        try:
            return self.gather(lambda: _Statements(self, frame).run(body), frame.returns)
        except CannotCompile as error:
            error.place = error.place or self.place()
            raise
        except Exception as error:
            vars(error).setdefault("_verigui_place", self.place())
            raise
        finally:
            self._frames.pop()

    def place(self) -> str:
        """The line of the user's code that is being followed, or else of a library's."""
        places = [(frame.function.__code__.co_filename, frame.line) for frame in self._frames]
        return loading.last_user_place(places) or loading.place(*places[-1])


class _Statements(Expressions):
    tracer: Interpreter

    def run(self, statements: Iterable[ast.stmt]) -> None:
        for statement in statements:
            self.frame.line = statement.lineno
            self.tracer.count_work()
            self._simple(statement)

    def _simple(self, node: ast.stmt) -> None:
        tracer, frame = self.tracer, self.frame
        match node:
            case ast.Assign(targets, source):
                value = self.value(source)
                for target in targets:
                    self.assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as source):
                self.assign(target, self.value(source))
            case ast.AugAssign():
                self._augment(node)
            case ast.Expr(source):
                self.value(source)
            case ast.Return(result):
                tracer.leave(frame.returns, result and self.value(result))
            case ast.Continue() | ast.Break():
                tracer.leave(frame.loops[-1][isinstance(node, ast.Break)])
            case ast.Assert(test):
                tracer.branch(self.test(test), lambda: None, lambda: self._raise(AssertionError))
            case ast.Raise(ast.Call(kind) | (ast.expr() as kind)):
                self._raise(self.value(kind))
            case ast.Global(names):
                frame.global_names.update(names)
            case ast.Import(aliases) | ast.ImportFrom(_, aliases, 0):
                for alias in aliases:
                    self._import(getattr(node, "module", None), alias)
            case ast.Pass() | ast.Nonlocal() | ast.AnnAssign():
                pass
            case _:
                self._compound(node)

    def _compound(self, node: ast.stmt) -> None:
        match node:
            case ast.If(test, body, otherwise):
                self.tracer.branch(
                    self.test(test),
                    lambda: self._side(node, body),
                    lambda: self._side(node, otherwise),
                )
            case ast.For(target, source):
                items = self.tracer.items(self.value(source))
                self._loop(node, items, lambda item, _: self.assign(target, item))
            case ast.While(test):
                self._loop(node, itertools.count(), lambda *turn: self._goes_on(test, *turn))
            case ast.FunctionDef(name, decorator_list=decorators):
                function: Any = self.closure(node)
                for decorator in reversed(decorators):
                    function = self.tracer.call(self.value(decorator), function)
                self.assign(ast.Name(name), function)
            case ast.With([ast.withitem(ast.Call(manager, [], options), None)], body) if self.value(
                manager
            ) is np.errstate and all(
                self.value(each.value) in ("ignore", "warn") for each in options
            ):
                self.run(body)
            case ast.Try(finalbody=[]):
                self._try(node)
            case _:
                raise CannotCompile(f"it has a '{ast.unparse(node).split()[0]}' statement")

    def _side(self, branch: ast.stmt, statements: list[ast.stmt]) -> None:
        """If the two sides cannot be merged, the line to name is that of the branch."""
        self.run(statements)
        self.frame.line = branch.lineno

    def _augment(self, node: ast.AugAssign) -> None:
        def combined(old: Any) -> Any:
            name, operand = OPERATORS[type(node.op)], self.value(node.value)
            return self.tracer.for_each(
                lambda each: operators.in_place(self.tracer, name, each, operand), old
            )

        match node.target:
            case ast.Name():
                self.assign(node.target, combined(self.value(node.target)))
            case ast.Subscript(container, index):
                place = self.value(container), self.value(index)
                self.write(
                    operators.set_item, *place, combined(self.each(operators.get_item, *place))
                )
            case ast.Attribute(owner, name):
                place = self.value(owner), self.mangled(name)
                new = combined(self.each(operators.get_attribute, *place))
                self.write(operators.set_attribute, *place, new)

    def _loop(
        self, node: ast.For | ast.While, items: Iterable[Any], begin: Callable[..., None]
    ) -> None:
        """`begin` starts a turn. It may put the path among those for which the loop has ended."""
        tracer, ended, broken = self.tracer, list[Path](), list[Path]()

        def turns() -> None:
            for item in items:
                self.frame.loops.append((continued := list[Path](), broken))
                try:
                    begin(item, ended)
                    tracer.gather(lambda: self.run(node.body), continued)
                finally:
                    self.frame.loops.pop()

        def whole() -> None:
            tracer.gather(turns, ended)
            self.run(node.orelse)

        tracer.gather(whole, broken)

    def _goes_on(self, test: ast.expr, turn: int, ended: list[Path]) -> None:
        waiting = max(len(ended), len(self.frame.loops[-1][1]), len(self.frame.returns))
        if min(turn, waiting) >= _MOST_TURNS:
            raise RuntimeError("The loop has not ended.")
        self.tracer.branch(self.test(test), lambda: None, lambda: self.tracer.leave(ended))

    def _raise(self, error: Any) -> None:
        if not (isinstance(error, type) and issubclass(error, Exception)):
            error = RuntimeError  # such as SystemExit, which must not end the tracing
        self.tracer.raised.append(error.__new__(error))
        raise self.tracer.raised[-1]

    def _try(self, node: ast.Try) -> None:
        """An exception that depends on the state is a fault, so Python makes such a run."""
        tracer, count, start = self.tracer, len(self.tracer.faults), self.tracer.condition
        try:
            self.run(node.body)
        except Exception as error:
            if (
                not (isinstance(error, KeyError) or error in tracer.raised)
                or tracer.condition is not start
            ):
                raise CannotCompile(f"it catches a {type(error).__name__}") from error
            for handler in node.handlers:
                if handler.type is None or isinstance(error, self.value(handler.type)):
                    return self.run(handler.body)
            raise
        finally:
            if len(tracer.faults) > count:
                tracer.catching_place = tracer.catching_place or tracer.place()
        return self.run(node.orelse)

    def _import(self, package: str | None, alias: ast.alias) -> None:
        module = importlib.import_module(package or alias.name)
        if package:
            name, found = alias.asname or alias.name, getattr(module, alias.name)
        else:
            name = alias.asname or alias.name.partition(".")[0]
            found = module if alias.asname else sys.modules[name]
        self.assign(ast.Name(name), found)
