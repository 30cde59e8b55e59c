"""Compiles the solver, and gives it its memory."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from verigui.simulators.engine import machine_code, translation
from verigui.simulators.engine.solver import (
    delays,
    linear,
    matrices,
    methods,
    recording,
    running,
    state,
    stepping,
)

_MODULES = (state, matrices, delays, methods, linear, recording, stepping, running)
_ENTRIES = ("simulate", "begin", "arrive", "advance")

Record = translation.structure(state.Solver)


@functools.cache
def _code() -> machine_code.MachineCode:
    sources = "".join(inspect.getsource(module) for module in (*_MODULES, translation))
    return machine_code.MachineCode(
        hashlib.sha256(sources.encode()).hexdigest(),
        lambda: translation.translate(_MODULES, state.Solver, _ENTRIES),
        has_loops=True,
    )


@functools.cache
def entry(name: str) -> Callable[[int], int]:
    """One of the functions in `running`. It takes the address of a `Record`."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(_code().address(name))


def allocate(record: Any, seen: int, is_linear: bool) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One array for the record's vectors of fixed size, and each of them as a part of it."""
    n = record.n
    of_states = ("x", "low", "high", "rounding", "tolerance", "x_end", "end_slope", "trial")
    sizes = dict.fromkeys((*of_states, "error", "pivots"), n) | {
        "seen": seen,
        "slope": 7 * n,
        "dense": 4 * n,
        "jacobian": n * (n + 1),
        "factors": n * n,
        "scratch": 2 * n * n + 2 * n + 1,
        "transitions": state.TRANSITIONS * (1 + n * n) if is_linear else 0,
        "delays": state.DELAY * record.delay_count,
    }
    memory, vectors, start = np.zeros(sum(sizes.values()) + 1), {}, 0
    address = memory.ctypes.data
    for name, size in sizes.items():
        vectors[name] = memory[start : start + size]
        setattr(record, name, address + start * memory.itemsize)
        start += size
    return memory, vectors
