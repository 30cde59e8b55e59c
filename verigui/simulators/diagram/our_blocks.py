"""The blocks and sources of a campaign file, as they are drawn. Their tables may be unfinished."""

from __future__ import annotations

import ast
import inspect
import textwrap
import typing
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

from verigui.errors import ModelError
from verigui.simulators.blocks import formulas
from verigui.simulators.blocks.catalogue import BLOCKS, arguments, key_of
from verigui.simulators.diagram.lettering import polynomial, written
from verigui.simulators.diagram.sheet import Block, Key, Port, Setting, Symbol
from verigui.simulators.settings import Source

TITLES = {name: name.replace("_", " ").capitalize() for name in BLOCKS} | {
    "tf": "Transfer function",
    "ss": "State space",
    "pid": "PID controller",
    "lookup": "Look-up table",
    "sample_hold": "Sample and hold",
}
_SOURCE_CURVES = {
    **{key: key for key in ("step", "ramp", "pulse", "sine")},
    **dict.fromkeys(("times", "file"), "points"),
    **dict.fromkeys(("noise_std", "noise_power"), "noise"),
}
_GO_WITH = {
    "at": ("step", "ramp", "pulse", "sine"),
    "width": ("pulse",),
    "frequency": ("sine",),
    "values": ("times",),
    "column": ("file",),
    "interpolate": ("times", "file"),
    "hold": ("noise_std", "noise_power"),
}
_UNITS = {"at": "s", "hold": "s", "times": "s", "width": "s", "frequency": "Hz"}


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def names_in(text: Any) -> tuple[str, ...]:
    """Those that a formula reads, or none if it is no formula."""
    with suppress(ModelError):
        if isinstance(text, str):
            return formulas.parse(text).names
    return ()


def input_key(table: dict[str, Any]) -> str:
    return "formula" if table.get("block") == "expression" else "input"


def output_names(name: str, table: dict[str, Any]) -> list[str]:
    rows = [row for row in listed(table.get("C")) if isinstance(row, list | tuple)]
    return [f"{name}[{index}]" for index in range(len(rows))] if len(rows) > 1 else [name]


def source(name: str, given: Any) -> Block:
    table = given if isinstance(given, dict) else {"constant": given}
    key = ("inputs", name)
    curve = next((curve for term, curve in _SOURCE_CURVES.items() if term in table), "")
    text = written(table.get("formula", table.get("constant")))
    symbol = Symbol(curve=curve) if curve else Symbol(texts=(_wrapped(text),))
    outputs, settings = [Port(name, name)], _source_settings(key, table)
    about = "The signal is the sum of the terms that are given."
    return Block(name, name, "Source", symbol, [], outputs, settings, key, about, "source")


def _source_settings(key: Key, table: dict[str, Any]) -> list[Setting]:
    return [
        Setting(
            term,
            (*key, term),
            "fixed" if term in ("file", "column", "interpolate", "hold") else "number",
            choices=(None, "linear", "pchip", "previous") if term == "interpolate" else (),
            unit=_UNITS.get(term, ""),
            is_rare=table.keys().isdisjoint((term, *_GO_WITH.get(term, ()))),
        )
        for term in dict.fromkeys([*Source.model_fields, *table])
    ]


def blocks(
    name: str, table: dict[str, Any], signals: Collection[str], numbers: Collection[str]
) -> Iterator[Block]:
    """A block, after a junction for each input that is a formula.

    A name that is neither among the `signals` nor the `numbers` is an input with no wire.
    """
    kind, key = str(table["block"]), ("components", name)
    outputs = [Port(each, each) for each in output_names(name, table)]
    block = Block(name, name, TITLES.get(kind, kind), _symbol(kind, table), [], outputs, key=key)
    if kind in BLOCKS:
        block.about = " ".join((inspect.getdoc(BLOCKS[kind]) or "").replace("`", "'").split())
        block.settings = list(_settings(kind, key, table))
    else:
        block.settings = [Setting("block", (*key, "block"), "fixed", choices=tuple(BLOCKS))]
    texts = [str(each) for each in listed(table.get(input_key(table)))] or [""]
    if kind == "expression":
        block.symbol, block.inputs = _formula(texts[0], signals, numbers)
    for place, text in enumerate(texts if kind != "expression" else ()):
        symbol, inputs = _formula(text, signals, numbers)
        if [port.name for port in inputs] == [text.strip().strip('"')]:
            block.inputs += inputs
            continue
        signal, path = f"({text})", f"{name}: input {place + 1}"
        block.inputs.append(Port(signal, signal))
        junction = Block(path, text, "Junction", symbol, inputs, [Port(signal, signal)], key=key)
        junction.origin, junction.owner, junction.name_side = "junction", block, None
        yield junction
    yield block


def _settings(kind: str, key: Key, table: dict[str, Any]) -> Iterator[Setting]:
    for name, argument in arguments(kind).items():
        usual = None if argument.default in (argument.empty, ()) else argument.default
        if form := key_of(argument):
            yield Setting(
                name,
                (*key, name),
                "signal" if form.is_signal else "number",
                usual,
                unit="s" if name == "delay" else "",
                is_rare=name in ("input", "initial", "filter", "kb", "D"),
            )
        else:
            choices = typing.get_args(argument.annotation) or (False, True)
            yield Setting(name, (*key, name), "fixed", usual, choices, is_rare=True)
    is_usual = kind in ("pid", "sample_hold")
    yield Setting("step", (*key, "step"), usual="continuous", unit="s", is_rare=not is_usual)
    for unknown in table.keys() - {"block", "step", *arguments(kind)}:
        yield Setting(unknown, (*key, unknown), "fixed")


def _symbol(kind: str, table: dict[str, Any]) -> Symbol:
    is_sampled = table.get("step") is not None
    if kind == "tf":
        num, den = (
            polynomial([written(each) for each in listed(table.get(key)) or "?"], "sz"[is_sampled])
            for key in ("num", "den")
        )
        if max(len(num), len(den)) <= 36:
            return Symbol(fraction=(num, den))
        return Symbol(fraction=("num(z)", "den(z)") if is_sampled else ("num(s)", "den(s)"))
    if kind == "integrator":
        return Symbol(fraction=("T", "z − 1") if is_sampled else ("1", "s"))
    if kind == "pid":
        terms = "".join(term for term in "PID" if table.get(f"k{term.lower()}")) or "PID"
        return Symbol(texts=(f"{terms}({'sz'[is_sampled]})",))
    if kind == "ss":
        return Symbol(texts=(f"{'x⁺' if is_sampled else 'x′'} = Ax + Bu\ny = Cx + Du",))
    if kind not in BLOCKS:
        return Symbol(texts=("?",))
    return Symbol(curve="hold" if kind == "sample_hold" else kind)


def _formula(
    text: str, signals: Collection[str], numbers: Collection[str]
) -> tuple[Symbol, list[Port]]:
    """A sum of signals is a circle, and a multiple of one is a triangle."""
    if text in signals or not text.strip():
        return Symbol(texts=(text or "?",)), [Port(text, text)]
    names = names_in(text)
    wired = [name for name in names if name in signals or name not in numbers]
    ports = [Port(name, name if name in signals else "") for name in wired]
    tree = formulas.parse(text).tree if names else None
    signs = list(_signs(tree, 1)) if tree else []
    if 2 <= len(ports) == len(names) == len(signs) <= 3 and all(signs):
        for port, sign in zip(ports, signs, strict=True):
            port.label = "+" if sign > 0 else "−"
        return Symbol("circle"), ports
    factor, star, last = text.rpartition("*")
    is_product = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Mult)
    is_gain = is_product and star and [last.strip().strip('"')] == wired and len(factor) <= 12
    if is_gain and wired[0] not in names_in(factor):
        return Symbol("triangle", (factor.strip(),)), ports
    return Symbol(texts=(_wrapped(text.replace(" * ", "·").replace(" - ", " − ")),)), ports


def _signs(node: ast.expr, sign: int) -> Iterator[int]:
    """That of each term of a sum, or 0 for one that is not a bare name."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            yield from _signs(left, sign)
            yield from _signs(right, -sign if isinstance(operator, ast.Sub) else sign)
        case ast.UnaryOp(ast.USub(), operand):
            yield from _signs(operand, -sign)
        case _:
            yield sign if isinstance(node, ast.Name) else 0


def _wrapped(text: str) -> str:
    width = 12 if len(text) <= 24 else 22
    text = text.replace("·", "· ")  # a line may end after a factor
    lines = textwrap.wrap(text, width, max_lines=4, placeholder=" …", break_long_words=width > 12)
    return "\n".join(lines).replace("· ", "·") or "?"
