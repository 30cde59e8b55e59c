"""Recognising a Python function again, in this process or another.

A fingerprint has a digest for each part: the function's code, each value that it reads by name,
and the same for the user's functions and objects among them. Comments, docstrings, line numbers
and file names play no part.
"""

import dis
import functools
import hashlib
import itertools
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from verigui.simulators.loading import is_library

Fingerprint = dict[str, str]

_DEEPEST = 8
_MOST_PARTS = 500
_MOST_LOOKS = 5000
_MOST_ITEMS = 200
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
_PADDING = ("NOP", "EXTENDED_ARG", "PUSH_NULL")  # these vary with layout, and with imports nearby


def fingerprint(model: object) -> Fingerprint:
    """The digest of each part of a callable, by the part's name."""
    found: Fingerprint = {"kind": type(model).__name__}
    for name, value in parts_of(model):
        if len(found) >= _MOST_PARTS:
            break
        if isinstance(value, FunctionType):
            # Bytecode cannot be compared between versions of Python, so each has its own name.
            found[f"{name} ({sys.implementation.cache_tag})"] = _digest(_code(value.__code__))
        elif (text := _data(value, _DEEPEST)) is not None:
            found[name] = _digest(text)
    return found


def parts_of(model: object) -> Iterator[tuple[str, object]]:
    """A callable and all that it is seen to rest on, by name, the nearest first."""
    followed: set[int] = set()
    queue: list[tuple[str, object]] = [("model", model)]
    for name, value in itertools.islice(queue, _MOST_LOOKS):
        yield name, value
        if not isinstance(value, _PLAIN) and id(value) not in followed:
            followed.add(id(value))
            queue += [(f"{name}.{key}", part) for key, part in _parts(value)]


def differ(first: Fingerprint, second: Fingerprint) -> bool:
    """Whether some part that both know of has changed."""
    return any(second.get(name, digest) != digest for name, digest in first.items())


def _parts(value: Any) -> Iterator[tuple[str, object]]:
    """What a value's behaviour rests on, as far as that can be seen without running anything."""
    if isinstance(value, FunctionType):
        yield from _inputs(value)
    elif isinstance(value, functools.partial):
        yield from {"function": value.func, "arguments": value.args, **value.keywords}.items()
    elif isinstance(value, MethodType):
        yield from {"function": value.__func__, "self": value.__self__}.items()
    elif isinstance(value, type):
        if not _is_library(value):
            yield from _attributes(value)
    elif "__wrapped__" in getattr(value, "__dict__", ()):
        yield "function", vars(value)["__wrapped__"]
    elif isinstance(value, dict):  # key by key, so that a counter among them hides no setting
        if len(value) <= _MOST_ITEMS:
            yield from ((key, item) for key, item in value.items() if isinstance(key, str))
    elif isinstance(value, SimpleNamespace):
        yield from _attributes(value)
    elif _is_library(type(value)):
        if type(value).__module__.partition(".")[0] == "control":
            yield from _system_parts(value)
    else:
        yield "(class)", type(value)
        yield from _attributes(value)


def _system_parts(system: object) -> Iterator[tuple[str, object]]:
    """What defines a python-control system. Its other attributes change as it is simulated."""
    for name in ("A", "B", "C", "D", "num", "den", "dt", "params", "updfcn", "outfcn"):
        part = getattr(system, name, None)
        if part is not None and not (callable(part) and _is_library(part)):
            yield name, part


def _attributes(owner: object) -> Iterator[tuple[str, object]]:
    slots = {
        name: getattr(owner, name, None)
        for base in type(owner).__mro__
        for name, member in vars(base).items()
        if isinstance(member, MemberDescriptorType) and not name.startswith("__")
    }
    for name, value in (slots | dict(getattr(owner, "__dict__", {}))).items():
        if name in ("__call__", "__init__") or not name.startswith("__"):
            yield name, value


def _is_library(code: object) -> bool:
    """Whether this belongs to Python or to an installed package, whose insides are their own."""
    module = str(getattr(code, "__module__", ""))
    file = getattr(sys.modules.get(module), "__file__", None)
    is_built_in = module.split(".")[0] in sys.stdlib_module_names
    return module != "__main__" and (is_library(Path(file)) if file else is_built_in)


def _inputs(function: FunctionType) -> Iterator[tuple[str, object]]:
    """A function's defaults, and the values of its closure and of the globals that it names."""
    yield "(defaults)", function.__defaults__
    yield from (function.__kwdefaults__ or {}).items()
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    if _is_library(function):
        return
    for name in dict.fromkeys(_global_names(function.__code__)):
        value = function.__globals__.get(name)
        if value is not None and not (isinstance(value, FunctionType) and _is_library(value)):
            yield name, value


def _global_names(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)


def _code(code: CodeType) -> str:
    steps = [step for step in dis.get_instructions(code) if step.opname not in _PADDING]
    offsets = [step.offset for step in steps]

    def operand(step: dis.Instruction) -> object:
        if step.opcode in dis.hasjrel:
            return int(np.searchsorted(offsets, step.argval))
        if step.opname == "KW_NAMES":
            return code.co_consts[step.arg or 0]
        if isinstance(step.argval, CodeType):
            return _code(step.argval)
        return _data(step.argval, _DEEPEST)

    return repr([(s.opname.replace("LOAD_METHOD", "LOAD_ATTR"), operand(s)) for s in steps])


def _data(value: object, depth: int) -> str | None:
    """Plain data as text that is the same in every process; None for anything else.

    An empty container is left out too: it is a log or a cache that has yet to be filled.
    """
    if isinstance(value, np.ndarray | np.generic):
        plain = not value.dtype.hasobject
        return f"{value.shape}{_digest(value.tobytes())}" if plain else None
    if isinstance(value, _PLAIN):
        return hex(value) if isinstance(value, int) else repr(value)
    if not isinstance(value, dict | list | tuple | set | frozenset) or not value or not depth:
        return None
    if len(value) > _MOST_ITEMS and depth < _DEEPEST:
        return None
    items = value.items() if isinstance(value, Mapping) else value
    texts = [str(_data(item, depth - 1)) for item in items]
    return _digest(repr(texts if isinstance(value, list | tuple) else sorted(texts)))


def _digest(content: str | bytes) -> str:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]
