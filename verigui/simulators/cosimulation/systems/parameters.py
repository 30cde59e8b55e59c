"""Finds the parameters of a python-control system, which need not declare them.

Many systems only write `params.get("m", 1600)`, often inside a helper function.
"""

import contextlib
import functools
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import control
import numpy as np

from verigui.simulators import loading
from verigui.simulators.tracing.source import with_inner_code


def declared(system: Any) -> dict[str, Any]:
    """The `params` of a system and its subsystems. As in python-control, the outermost win."""
    values: dict[str, Any] = {}
    for each in nonlinear_systems(system):
        values = each.params | values
    return values


def read(system: Any) -> dict[str, Any]:
    """The names that its functions look up when they are called once, with any defaults.

    A function may keep state, such as a delay line, so do not simulate this system afterwards.
    """
    values: dict[str, Any] = {}
    for each in nonlinear_systems(system):
        if not isinstance(each, control.InterconnectedSystem):
            values |= _read_by(each, declared(system))
    return values


def quoted_names(system: Any) -> list[str]:
    """Names in quotes in its functions and their helpers, which a branch not yet taken may read."""
    seen: set[int] = set()
    return [
        name
        for each in nonlinear_systems(system)
        for function in (each.updfcn, each.outfcn)
        for name in _quoted(function, seen, is_entry=True)
    ]


def nonlinear_systems(system: Any) -> Iterator[Any]:
    """A system and its subsystems. A linear system ignores any parameters that it is given."""
    if not isinstance(system, control.StateSpace):
        yield system
        for each in getattr(system, "syslist", ()):
            yield from nonlinear_systems(each)


class _Watched(dict[str, Any]):
    """Parameters that note each name that is looked up, with the default that comes with it."""

    def __init__(self, values: dict[str, Any]) -> None:
        super().__init__(values)
        self.read: dict[str, Any] = {}

    def get(self, name: str, default: Any = None) -> Any:
        self.read[name] = default
        return super().get(name, default)

    def __contains__(self, name: Any) -> bool:
        self.read.setdefault(name, None)
        return super().__contains__(name)

    def __missing__(self, name: str) -> float:
        self.read.setdefault(name, None)
        return 1.0  # any number lets the function go on to its other parameters


def _read_by(system: Any, values: dict[str, Any]) -> dict[str, Any]:
    watched = _Watched(values)
    with np.errstate(all="ignore"):
        for function in filter(None, (system.updfcn, system.outfcn)):
            with contextlib.suppress(Exception):  # the probe may lie outside the model's domain
                function(0.0, np.ones(system.nstates or 0), np.ones(system.ninputs or 0), watched)
    return {name: value for name, value in watched.read.items() if isinstance(name, str)}


def _quoted(item: Any, seen: set[int], is_entry: bool = False) -> Iterator[str]:
    """Follow a function into the helpers that it names, as far as they are the user's own."""
    if isinstance(item, functools.partial):
        item = item.func
    if not inspect.isroutine(item) and callable(item) and not inspect.isclass(item):
        item = item.__call__
    owner = getattr(item, "__self__", None)
    function = getattr(item, "__func__", item)
    if not inspect.isfunction(function) or id(function) in seen:
        return
    seen.add(id(function))
    if not is_entry and loading.is_library(Path(function.__code__.co_filename)):
        return
    codes = list(with_inner_code(function.__code__))
    names = dict.fromkeys(name for code in codes for name in code.co_names)
    for code in codes:
        yield from (c for c in code.co_consts if isinstance(c, str) and c.isidentifier())
    reached = [owner, *(function.__globals__.get(name) for name in names)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            reached.append(cell.cell_contents)
    for each in reached:
        if isinstance(each, dict) and not loading.is_library(Path(function.__code__.co_filename)):
            yield from (key for key in each if isinstance(key, str))  # as in `defaults | params`
        elif each is not None:
            for helper in (each, *(inspect.getattr_static(each, name, None) for name in names)):
                yield from _quoted(helper, seen)
