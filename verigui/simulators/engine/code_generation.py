"""Writes a routine of the graph as LLVM's assembly language, or as a Python function."""

from __future__ import annotations

import functools
import math
import struct
import zlib
from collections.abc import Callable, Mapping
from types import CodeType
from typing import Any

from verigui.simulators.engine.graph import Node, Routine
from verigui.simulators.engine.operations import (
    C_FUNCTIONS,
    LLVM_HELPERS,
    OPERATIONS,
    READS_TABLE,
)
from verigui.simulators.engine.translation import double

_INFIX = {"add": "+", "sub": "-", "mul": "*"}
_HASH_FACTOR = 0x5851F42D4C957F2D


def llvm_module(routines: Mapping[str, Routine]) -> str:
    declared = [
        f"declare double @{name}({', '.join(['double'] * count)}) nounwind memory(none)"
        for name, count in C_FUNCTIONS.items()
    ]
    intrinsics = ("floor", "ceil", "trunc", "rint", "sqrt", "fabs")
    declared += [f"declare double @llvm.{name}.f64(double)" for name in intrinsics]
    functions = [_Assembly(routine).text(name) for name, routine in routines.items()]
    return "\n".join([*declared, LLVM_HELPERS, *functions])


class _Assembly:
    """Names depend only on the order of the instructions, so equal routines have equal texts."""

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self._lines: list[str] = []
        self._reals: dict[int, str] = {}
        self._truths: dict[int, str] = {}

    def text(self, name: str) -> str:
        routine = self._routine
        for number, node in routine.nodes.items():
            if node.args:
                self._compute(number, node)
        stores = [("%out", index, node) for index, node in enumerate(routine.results)]
        stores += [("%w", place, node) for place, node in routine.stores]
        values, mode = [self._real(node) for *_, node in stores], self._mode()
        for (vector, index, _), value in zip(stores, values, strict=True):
            self._lines.append(f"store double {value}, ptr {self._element(vector, index)}")
        head = f"define double @{name}(double %t, ptr noalias %x, ptr noalias %w, ptr noalias %out)"
        return "\n".join([f"{head} nounwind {{", *self._lines, f"ret double {mode}", "}"])

    def _emit(self, instruction: str) -> str:
        self._lines.append(f"%v{len(self._lines)} = {instruction}")
        return f"%v{len(self._lines) - 1}"

    def _element(self, vector: str, index: int) -> str:
        return self._emit(f"getelementptr double, ptr {vector}, i64 {index}")

    def _compute(self, number: int, node: Node) -> None:
        if node.op == "same":
            self._reals[number] = self._real(node.args[0])
            return
        operation = OPERATIONS[node.op]
        reals, truths = [""] * len(node.args), {}
        for index, arg in enumerate(node.args):
            if f"{{b{index}}}" in operation.llvm:
                truths[f"b{index}"] = self._truth(arg)
            else:
                reals[index] = self._real(arg)
        known = self._truths if operation.is_truth else self._reals
        known[number] = self._emit(operation.llvm.format(*reals, **truths))

    def _real(self, number: int) -> str:
        if number not in self._reals:
            op, _, data = self._routine.nodes[number]
            if number in self._truths:
                text = self._emit(f"uitofp i1 {self._truths[number]} to double")
            elif op in ("work", "state"):
                address = self._element("%w" if op == "work" else "%x", data)
                text = self._emit(f"load double, ptr {address}")
            else:
                text = "%t" if op == "time" else double(data)
            self._reals[number] = text
        return self._reals[number]

    def _truth(self, number: int) -> str:
        if number not in self._truths:
            self._truths[number] = self._emit(f"fcmp une double {self._real(number)}, 0.0")
        return self._truths[number]

    def _mode(self) -> str:
        """A hash of the switches' values, or NaN after a fault."""
        digest = "0"
        for number in self._routine.switches:
            if number in self._truths:
                bits = self._emit(f"zext i1 {self._truths[number]} to i64")
            else:  # adding 0 turns −0 into 0
                unsigned = self._emit(f"fadd double {self._real(number)}, 0.0")
                whole = self._emit(f"bitcast double {unsigned} to i64")
                bits = self._emit(f"xor i64 {whole}, {self._emit(f'lshr i64 {whole}, 32')}")
            digest = self._emit(
                f"mul i64 {self._emit(f'add i64 {digest}, {bits}')}, {_HASH_FACTOR}"
            )
        mode = self._emit(f"sitofp i64 {digest} to double")
        if self._routine.fault is None:
            return mode
        fault = self._truth(self._routine.fault)
        return self._emit(f"select i1 {fault}, double {double(math.nan)}, double {mode}")


def python_function(routine: Routine) -> Callable[[float, Any, int, Any, int], float]:
    """It takes the memory of all the vectors, and where the states and the results begin in it."""
    names: dict[str, Any] = {f"_{op}": each.function for op, each in OPERATIONS.items()}
    names |= {"mode": _mode, "nan": math.nan}
    lines = []
    for number, (op, args, data) in routine.nodes.items():
        operands = [f"v{arg}" for arg in args]
        if op == "call":
            names[f"call{number}"] = data
            text = f"call{number}({', '.join(operands[1:])}) if {operands[0]} else None"
        elif op == "result":
            text = f"0.0 if {operands[0]} is None else {operands[0]}[{data}]"
        elif op in _INFIX:
            text = f" {_INFIX[op]} ".join(operands)
        elif op in OPERATIONS:
            text = f"_{op}({'w, ' if op in READS_TABLE else ''}{', '.join(operands)})"
        else:
            leaves = {"work": f"w[{data}]", "state": f"m[x + {data}]", "time": "t"}
            text = operands[0] if op == "same" else leaves.get(op, repr(data))
        lines.append(f"v{number} = {text}")
    lines += [f"m[out + {index}] = v{node}" for index, node in enumerate(routine.results)]
    lines += [f"w[{place}] = v{node}" for place, node in routine.stores]
    switches = ", ".join(f"v{node} + 0.0" for node in routine.switches)
    mode = f"mode({switches})" if switches else "0.0"
    lines.append(
        f"return {mode}" + ("" if routine.fault is None else f" if not v{routine.fault} else nan")
    )
    exec(_compiled("\n    ".join(["def routine(t, m, x, w, out):", *lines])), names)
    return names["routine"]


@functools.lru_cache(maxsize=64)
def _compiled(source: str) -> CodeType:
    return compile(source, "<equations>", "exec")


def _mode(*switches: float) -> float:
    return float(zlib.crc32(struct.pack(f"{len(switches)}d", *switches)))
