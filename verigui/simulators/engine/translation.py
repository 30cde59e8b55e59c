"""Translates the solver from a small part of Python into LLVM's assembly language.

That part is what C could express line by line: `if`, `while` and `for` over a `range`; variables
that keep one type, which is `float`, `int`, `bool` or `Vector`; the fields of one `Record`; calls
among the modules' own functions; and the modules' constants. `v[i:]` is a vector that starts
further on. As in C, no index is checked, and a division by zero gives infinity or NaN.

Numba would do the same, but needs many seconds for it in each new installation.
"""

import ast
import ctypes
import inspect
import struct
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

import numpy as np

Vector = np.ndarray
Function = Callable[[float, Vector, Vector, Vector], float]
FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, *[ctypes.c_void_p] * 3)

_TYPES = {"float": "double", "int": "i64", "bool": "i1", "None": "void"}
_FIELDS = {"float": ctypes.c_double, "int": ctypes.c_int64, "bool": ctypes.c_int64}
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Mod: "srem"}
_COMPARISONS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "log": "log", "exp": "exp"}

_Typed = tuple[str, str]
"""An operand's type and its text."""


def structure(record: type) -> type[ctypes.Structure]:
    """The layout in memory of a class with annotations. Each field takes eight bytes."""
    kinds = inspect.get_annotations(record)
    fields = [(name, _FIELDS.get(kind, ctypes.c_void_p)) for name, kind in kinds.items()]
    return type(record.__name__, (ctypes.Structure,), {"_fields_": fields})


def double(value: float) -> str:
    """A literal that keeps every bit."""
    return f"0x{struct.pack('>d', value).hex()}"


def translate(modules: Iterable[ModuleType], record: type, exported: Iterable[str]) -> str:
    """One LLVM module with all the functions of these. Only the `exported` can be called."""
    found = [
        (node, vars(module))
        for module in modules
        for node in ast.parse(inspect.getsource(module)).body
        if isinstance(node, ast.FunctionDef)
    ]
    functions = {node.name: node for node, _ in found}
    assert len(functions) == len(found), "two functions have one name"
    tables: dict[str, str] = {}
    bodies = [
        _Function(node, names, functions, record, tables).text(node.name in exported)
        for node, names in found
    ]
    declared = [f"declare double @llvm.{name}.f64(double)" for name in _INTRINSICS.values()]
    return "\n".join([*tables.values(), *declared, *bodies])


def _type(annotation: ast.expr | None) -> str:
    assert annotation is not None
    return _TYPES.get(ast.unparse(annotation), "ptr")


class _Function:
    def __init__(
        self,
        node: ast.FunctionDef,
        names: dict[str, Any],
        functions: dict[str, ast.FunctionDef],
        record: type,
        tables: dict[str, str],
    ) -> None:
        self._node, self._names, self._functions, self._tables = node, names, functions, tables
        self._fields = inspect.get_annotations(record)
        self._variables: dict[str, str] = {}
        self._lines: list[str] = []
        self._loops: list[tuple[str, str]] = []

    def text(self, is_exported: bool) -> str:
        node, result = self._node, _type(self._node.returns)
        arguments = {arg.arg: _type(arg.annotation) for arg in node.args.args}
        for name, kind in arguments.items():
            self._assign(ast.Name(name), (kind, f"%given.{name}"))
        self._block(node.body)
        self._lines.append("ret void" if result == "void" else "unreachable")
        listed = ", ".join(f"{kind} %given.{name}" for name, kind in arguments.items())
        head = f"define {'' if is_exported else 'internal '}{result} @{node.name}({listed}) {{"
        places = [f"%{name}.at = alloca {kind}" for name, kind in self._variables.items()]
        return "\n".join([head, *places, *self._lines, "}"])

    def _emit(self, kind: str, instruction: str) -> _Typed:
        name = f"%v{len(self._lines)}"
        self._lines.append(instruction if kind == "void" else f"{name} = {instruction}")
        return kind, name

    def _labels(self, *roles: str) -> list[str]:
        self._lines.append("")  # so that no other labels get this number
        return [f"{role}{len(self._lines)}" for role in roles]

    def _jump(self, target: str, then: str | None = None) -> None:
        """Go to `target`. The code that follows is labelled `then`, or cannot be reached."""
        self._lines += [f"br label %{target}", f"{then or self._labels('dead')[0]}:"]

    def _branch(self, test: ast.expr, yes: str, no: str, then: str) -> None:
        condition = self._as("i1", self._value(test))
        self._lines += [f"br i1 {condition}, label %{yes}, label %{no}", f"{then}:"]

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(value):
                self._value(value)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, each in zip(targets, [*map(self._value, values)], strict=True):
                    self._assign(target, each)
            case ast.Assign([target], value):
                self._assign(target, self._value(value))
            case ast.AugAssign(target, op, value):
                self._assign(target, self._value(ast.BinOp(target, op, value)))
            case ast.If(test, body, otherwise):
                yes, no, end = self._labels("then", "else", "end")
                self._branch(test, yes, no, yes)
                self._block(body)
                self._jump(end, no)
                self._block(otherwise)
                self._jump(end, end)
            case ast.While(test, body, []):
                self._loop(test, body, [])
            case ast.For(ast.Name() as index, ast.Call(ast.Name("range"), limits), body, []):
                start, stop = limits if len(limits) == 2 else (ast.Constant(0), limits[0])
                last = ast.Name(self._labels("last")[0])
                self._assign(last, self._value(stop))
                self._assign(index, self._value(start))
                onward: ast.stmt = ast.AugAssign(index, ast.Add(), ast.Constant(1))
                self._loop(ast.Compare(index, [ast.Lt()], [last]), body, [onward])
            case ast.Continue() | ast.Break():
                self._jump(self._loops[-1][isinstance(node, ast.Break)])
            case ast.Return(value):
                kind = _type(self._node.returns)
                result = self._as(kind, self._value(value)) if value else ""
                self._lines += [f"ret {kind} {result}", f"{self._labels('dead')[0]}:"]
            case _:
                raise SyntaxError(f"cannot translate {ast.unparse(node)}")

    def _loop(self, test: ast.expr, body: list[ast.stmt], onward: list[ast.stmt]) -> None:
        start, inside, again, end = self._labels("test", "loop", "again", "end")
        self._jump(start, start)
        self._branch(test, inside, end, inside)
        self._loops.append((again, end))
        self._block(body)
        self._loops.pop()
        self._jump(again, again)
        self._block(onward)
        self._jump(start, end)

    def _assign(self, target: ast.expr, value: _Typed) -> None:
        if isinstance(target, ast.Name):
            self._variables.setdefault(target.id, value[0])
        kind, place, note = self._place(target)
        self._lines.append(f"store {kind} {self._as(kind, value)}, ptr {place}{note}")

    def _place(self, node: ast.expr) -> tuple[str, str, str]:
        """A type and an address. The note tells LLVM that no vector overlaps the record."""
        match node:
            case ast.Name(name):
                return self._variables[name], f"%{name}.at", ""
            case ast.Attribute(owner, name):
                index, kind = list(self._fields).index(name), self._fields[name]
                address = f"getelementptr i64, ptr {self._value(owner)[1]}, i64 {index}"
                stored = _TYPES.get("int" if kind == "bool" else kind, "ptr")
                return stored, self._emit("ptr", address)[1], self._alias_note(1)
            case ast.Subscript(vector, ast.Slice(lower=ast.expr() as index) | index):
                start, offset = self._value(vector)[1], self._as("i64", self._value(index))
                address = f"getelementptr double, ptr {start}, i64 {offset}"
                return "double", self._emit("ptr", address)[1], self._alias_note(2)
        raise SyntaxError(f"cannot translate {ast.unparse(node)}")

    def _alias_note(self, number: int) -> str:
        self._tables["!0"] = '!0 = !{!"memory"}'
        self._tables[f"!{number}"] = (
            f'!1{number} = !{{!"kind {number}", !0, i64 0}}\n'
            f"!{number} = !{{!1{number}, !1{number}, i64 0}}"
        )
        return f", !tbaa !{number}"

    def _as(self, kind: str, value: _Typed) -> str:
        """Only conversions that lose nothing are made unasked."""
        if value[0] == kind:
            return value[1]
        if kind == "i1" and value[0] == "i64":
            return self._emit(kind, f"icmp ne i64 {value[1]}, 0")[1]
        conversion = {("i64", "double"): "sitofp", ("i1", "i64"): "zext"}[value[0], kind]
        return self._emit(kind, f"{conversion} {value[0]} {value[1]} to {kind}")[1]

    def _value(self, node: ast.expr) -> _Typed:
        match node:
            case ast.Constant(value):
                return self._constant("", value)
            case ast.Name(name) if name not in self._variables:
                return self._constant(name, self._names[name])
            case ast.Subscript(_, ast.Slice()):
                return "ptr", self._place(node)[1]
            case ast.Name() | ast.Attribute() | ast.Subscript():
                kind, place, note = self._place(node)
                return self._emit(kind, f"load {kind}, ptr {place}{note}")
            case ast.UnaryOp(ast.USub(), operand):
                return self._value(ast.BinOp(ast.Constant(-1), ast.Mult(), operand))
            case ast.UnaryOp(ast.Not(), operand):
                return self._emit("i1", f"xor i1 {self._as('i1', self._value(operand))}, true")
            case ast.BinOp(left, op, right):
                kind, x, y = self._pair(left, right, isinstance(op, ast.Div))
                name = _ARITHMETIC[type(op)]
                return self._emit(kind, f"{'f' if kind == 'double' else ''}{name} {kind} {x}, {y}")
            case ast.Compare(left, [op], [right]):
                return self._compare(op, *self._pair(left, right))
            case ast.BoolOp(op, [first, *others]):
                rest = ast.BoolOp(op, others) if len(others) > 1 else others[0]
                outcomes = [ast.Constant(True), rest, ast.Constant(False)]
                pair = outcomes[1:] if isinstance(op, ast.And) else outcomes[:2]
                return self._choice(first, *pair, kind="i1")
            case ast.IfExp(test, one, other):
                return self._choice(test, one, other)
            case ast.Call(function, arguments, []):
                return self._call(function, arguments)
        raise SyntaxError(f"cannot translate {ast.unparse(node)}")

    def _constant(self, name: str, value: Any) -> _Typed:
        if isinstance(value, tuple):
            entries = ", ".join(f"double {double(each)}" for each in value)
            self._tables[name] = f"@{name} = private constant [{len(value)} x double] [{entries}]"
            return "ptr", f"@{name}"
        text = double(value) if isinstance(value, float) else str(value).lower()
        return _TYPES[type(value).__name__], text

    def _pair(self, one: ast.expr, other: ast.expr, is_real: bool = False) -> tuple[str, str, str]:
        x, y = self._value(one), self._value(other)
        kind = "double" if is_real or "double" in (x[0], y[0]) else "i64"
        return kind, self._as(kind, x), self._as(kind, y)

    def _compare(self, op: ast.cmpop, kind: str, x: str, y: str) -> _Typed:
        name = _COMPARISONS.get(type(op), "ne")
        if kind == "double":
            return self._emit("i1", f"fcmp {'u' if name == 'ne' else 'o'}{name} double {x}, {y}")
        return self._emit("i1", f"icmp {'' if name in ('eq', 'ne') else 's'}{name} i64 {x}, {y}")

    def _choice(self, test: ast.expr, *pair: ast.expr, kind: str | None = None) -> _Typed:
        result = ast.Name(self._labels("chosen")[0])
        if kind:
            self._variables[result.id] = kind
        one, other = ([ast.Assign([result], each)] for each in pair)
        self._statement(ast.If(test, [*one], [*other]))
        return self._value(result)

    def _call(self, function: ast.expr, arguments: list[ast.expr]) -> _Typed:
        name = function.id if isinstance(function, ast.Name) else ""
        if name in ("min", "max"):  # as in Python, the first unless the second is beyond it
            kind, x, y = self._pair(*arguments)  # type: ignore[arg-type]
            beyond = self._compare(ast.Lt() if name == "min" else ast.Gt(), kind, y, x)[1]
            return self._emit(kind, f"select i1 {beyond}, {kind} {y}, {kind} {x}")
        values = [self._value(argument) for argument in arguments]
        if name == "int":
            return self._emit("i64", f"fptosi double {values[0][1]} to i64")
        if name == "isnan":
            return self._emit("i1", f"fcmp uno double {values[0][1]}, 0.0")
        if name in _INTRINSICS:
            result, callee, kinds = "double", f"@llvm.{_INTRINSICS[name]}.f64", ["double"]
        elif name:
            found = self._functions[name]
            result, callee = _type(found.returns), f"@{name}"
            kinds = [_type(arg.annotation) for arg in found.args.args]
        else:  # a field that holds a `Function`
            result, callee, kinds = "double", self._value(function)[1], ["double", *["ptr"] * 3]
        pairs = zip(kinds, values, strict=True)
        listed = ", ".join([f"{kind} {self._as(kind, value)}" for kind, value in pairs])
        return self._emit(result, f"call {result} {callee}({listed})")
