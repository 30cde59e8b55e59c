"""Evaluates Python's expressions, and assigns to its targets."""

from __future__ import annotations

import ast
import functools
import logging
import warnings
from collections.abc import Iterator
from typing import Any

from verigui.simulators.engine import symbols
from verigui.simulators.engine.symbols import CannotCompile
from verigui.simulators.tracing import operators
from verigui.simulators.tracing.calls import Caller
from verigui.simulators.tracing.frames import Closure, Frame, by_name
from verigui.simulators.tracing.source import Definition
from verigui.simulators.tracing.values import UNDEFINED, Choice

OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.Pow: "pow",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.MatMult: "matmul",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.LShift: "lshift",
    ast.RShift: "rshift",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.USub: "neg",
    ast.UAdd: "pos",
    ast.Invert: "invert",
}
_LEVELS = ("debug", "info", "warning", "error")
_MESSAGES = (
    *(print, warnings.warn),
    *(getattr(each, level) for each in (logging, logging.Logger) for level in _LEVELS),
)


class Expressions:
    """Those of one frame."""

    def __init__(self, tracer: Caller, frame: Frame) -> None:
        self.tracer, self.frame = tracer, frame

    def value(self, node: ast.expr) -> Any:
        tracer, value = self.tracer, self.value
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                return self._defined(name, self.frame.read(name))
            case ast.BinOp(left, op, right):
                return self._reading(
                    operators.binary, OPERATORS[type(op)], value(left), value(right)
                )
            case ast.UnaryOp(ast.Not(), operand):
                return symbols.negation(tracer.truth(value(operand)))
            case ast.UnaryOp(op, operand):
                return self._reading(operators.unary, OPERATORS[type(op)], value(operand))
            case ast.Compare(left, ops, others):
                return self._compare(value(left), ops, others)
            case ast.BoolOp(op, operands):
                return self._logical(isinstance(op, ast.And), operands)
            case ast.IfExp(test, one, other):
                return tracer.branch(self.test(test), lambda: value(one), lambda: value(other))
            case ast.Attribute(owner, name):
                return self.each(operators.get_attribute, value(owner), self.mangled(name))
            case ast.Subscript(container, key):
                return self.each(operators.get_item, value(container), value(key))
            case ast.Call():
                return self._call(node)
            case ast.NamedExpr(target, assigned):
                self.assign(target, found := value(assigned))
                return found
            case ast.Lambda():
                return self.closure(node)
        return self._display(node)

    def _display(self, node: ast.expr) -> Any:
        """Expressions that build a container or a text."""
        tracer, value = self.tracer, self.value
        match node:
            case ast.Tuple(parts):
                return tuple(self._spread(parts))
            case ast.List(parts):
                return tracer.own(self._spread(parts))
            case ast.Set(parts):
                return set(tracer.fixed(self._spread(parts)))
            case ast.Dict(keys, values):
                table: dict[Any, Any] = {}
                for key, each in zip(keys, values, strict=True):
                    table |= {tracer.fixed(value(key)): value(each)} if key else value(each)
                return tracer.own(table)
            case ast.Slice(lower, upper, step):
                return slice(*(each and value(each) for each in (lower, upper, step)))
            case ast.ListComp(element, loops) | ast.GeneratorExp(element, loops):
                return tracer.own([inner.value(element) for inner in self._turns(loops)])
            case ast.DictComp(key, element, loops):
                turns = self._turns(loops)
                return tracer.own({tracer.fixed(e.value(key)): e.value(element) for e in turns})
            case ast.JoinedStr(parts):
                return "".join(map(value, parts))
            case ast.FormattedValue(shown, conversion, style):
                convert = {ord("r"): repr, ord("s"): str}.get(conversion, lambda each: each)
                return format(convert(tracer.fixed(value(shown))), value(style) if style else "")
        raise CannotCompile(f"it uses an expression of the kind {type(node).__name__}")

    def test(self, node: ast.expr) -> Any:
        return self.tracer.truth(self.value(node))

    def each(self, operation: Any, *values: Any) -> Any:
        return self.tracer.for_each(functools.partial(operation, self.tracer), *values)

    def _reading(self, operation: Any, *values: Any) -> Any:
        return self.tracer.reading(functools.partial(operation, self.tracer), *values)

    def _defined(self, name: str, value: Any) -> Any:
        if value is UNDEFINED:
            raise NameError(f"name '{name}' is not defined")
        if isinstance(value, Choice) and value.may_be_undefined:
            return self.tracer.for_each(functools.partial(self._defined, name), value)
        return value

    def mangled(self, name: str) -> str:
        """In a class, `__name` stands for `_Class__name`."""
        owners = self.frame.function.__qualname__.split(".")[:-1]
        is_private = name.startswith("__") and not name.endswith("__")
        return f"_{owners[-1].lstrip('_')}{name}" if is_private and owners else name

    def _spread(self, nodes: list[ast.expr]) -> list[Any]:
        found: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                found.extend(self.tracer.items(self.value(node.value)))
            else:
                found.append(self.value(node))
        return found

    def _compare(self, left: Any, ops: list[ast.cmpop], others: list[ast.expr]) -> Any:
        op, right = ops[0], self.value(others[0])
        if isinstance(op, ast.Is | ast.IsNot):
            found = self.tracer.for_each(operators.is_same, left, right)
        elif isinstance(op, ast.In | ast.NotIn):
            found = self.each(operators.contains, right, left)
        else:
            found = self._reading(operators.binary, OPERATORS[type(op)], left, right)
        if isinstance(op, ast.IsNot | ast.NotIn):
            found = symbols.negation(found)
        if len(ops) == 1:
            return found
        return self.tracer.branch(
            self.tracer.truth(found),
            lambda: self._compare(right, ops[1:], others[1:]),
            lambda: found,
        )

    def _logical(self, is_and: bool, operands: list[ast.expr]) -> Any:
        first = self.value(operands[0])
        if len(operands) == 1:
            return first
        sides = (lambda: self._logical(is_and, operands[1:])), (lambda: first)
        return self.tracer.branch(self.tracer.truth(first), *(sides if is_and else sides[::-1]))

    def _call(self, node: ast.Call) -> Any:
        function = self.value(node.func)
        if getattr(function, "__func__", function) in _MESSAGES:
            self._calls_within(node)
            return None
        if function is super and not node.args:
            return super(self.frame.read("__class__"), self.frame.read(self._first_argument()))
        args, keywords = self._spread(node.args), dict[str, Any]()
        for each in node.keywords:
            keywords |= {each.arg: self.value(each.value)} if each.arg else self.value(each.value)
        self.frame.line = node.lineno
        return self.tracer.call(function, *args, **keywords)

    def _calls_within(self, node: ast.AST) -> None:
        """A message's text needs numbers not yet known, but the calls in it may have effects."""
        for each in ast.iter_child_nodes(node):
            if isinstance(each, ast.Call) and getattr(each.func, "attr", "") != "format":
                self.value(each)
            else:
                self._calls_within(each)

    def _first_argument(self) -> str:
        return self.frame.function.__code__.co_varnames[0]

    def closure(self, node: Definition) -> Closure:
        spec = node.args
        defaults = by_name(node, [self.value(each) for each in spec.defaults])
        for argument, default in zip(spec.kwonlyargs, spec.kw_defaults, strict=True):
            if default:
                defaults[argument.arg] = self.value(default)
        return Closure(node, self.frame.function, self.frame, defaults)

    def _turns(self, loops: list[ast.comprehension]) -> Iterator[Expressions]:
        """Gives the scope of a comprehension once for each of its elements."""
        targets = (each for loop in loops for each in ast.walk(loop.target))
        names = frozenset(each.id for each in targets if isinstance(each, ast.Name))
        inner = Expressions(self.tracer, Frame(self.frame.function, self.frame, names))
        self.tracer.own(inner.frame.variables)

        def turns(depth: int) -> Iterator[Expressions]:
            loop = loops[depth]
            for item in self.tracer.items((inner if depth else self).value(loop.iter)):
                self.tracer.count_work()
                inner.assign(loop.target, item)
                if all(self.tracer.fixed(inner.test(each)) for each in loop.ifs):
                    yield from turns(depth + 1) if depth + 1 < len(loops) else [inner]

        return turns(0)

    def assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                frame = self.frame.owner(name)
                if frame is None or not self.tracer.owns(frame.variables):
                    raise CannotCompile(f"it changes '{name}', which outlives the call")
                self.tracer.will_change(frame.variables)
                frame.variables[name] = value
            case ast.Tuple(targets) | ast.List(targets):
                items = list(self.tracer.items(value))
                for place, each in enumerate(targets):
                    if isinstance(each, ast.Starred):
                        rest = slice(place, max(place, len(items) - len(targets) + place + 1))
                        items[rest] = [self.tracer.own(items[rest])]
                for each, item in zip(targets, items, strict=True):
                    self.assign(each.value if isinstance(each, ast.Starred) else each, item)
            case ast.Subscript(container, key):
                self.write(operators.set_item, self.value(container), self.value(key), value)
            case ast.Attribute(owner, name):
                self.write(operators.set_attribute, self.value(owner), self.mangled(name), value)

    def write(self, operation: Any, owner: Any, key: Any, value: Any) -> None:
        self.tracer.for_each(lambda *place: operation(self.tracer, *place, value), owner, key)
