"""Compares a compiled system with its Python code, at states that a run has reached."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from verigui.simulators import loading
from verigui.simulators.cosimulation.diagram import Observed
from verigui.simulators.cosimulation.systems.loading import Instance

_TOLERANCE = 1e-9
_PEAK_SHARE = 1e-3  # a value near 0 has the rounding errors of the larger ones that it comes from
_NUDGE, _NUDGES = 1e-11, 32

_Function = Callable[[float, np.ndarray, np.ndarray], np.ndarray]


def difference(instance: Instance, seen: Observed, count: int) -> str | None:
    """What differs at one of about `count` samples, or None."""
    system, x = instance.system, seen.internals
    if (len(x), len(seen.outputs)) != (system.nstates, system.noutputs):
        return "it has another number of states or outputs"
    changes = x[:, 1:] if instance.is_discrete else seen.rates
    word = "next value" if instance.is_discrete else "derivative"
    tests = [(instance.output, seen.outputs, [f"'{name}'" for name in system.output_labels])]
    if len(x):
        tests.append(
            (instance.update, changes, [f"the {word} of '{n}'" for n in system.state_labels])
        )
    with np.errstate(all="ignore"):
        sizes = [np.abs(np.nan_to_num(values, posinf=0, neginf=0)) for _, values, _ in tests]
        sizes = [size + _PEAK_SHARE * size.max(axis=1, initial=0, keepdims=True) for size in sizes]
        for column in _samples(np.vstack([x, seen.inputs, seen.outputs]), count):
            point = float(seen.time[column]), x[:, column], seen.inputs[:, column]
            for (function, values, names), size in zip(tests, sizes, strict=True):
                if column < values.shape[1] and (
                    found := _compared(function, point, values[:, column], size[:, column], names)
                ):
                    return f"at {point[0]:g} s, {found}"
    return None


def _samples(rows: np.ndarray, count: int) -> list[int]:
    """Half are evenly spaced, and the others are where a signal is least or greatest."""
    if not rows.shape[1]:
        return []
    even = np.linspace(0, rows.shape[1] - 1, count // 2).astype(int)
    extremes = np.unique([rows.argmin(axis=1), rows.argmax(axis=1)]).astype(int)
    return sorted({*even.tolist(), *extremes[:: 1 + 2 * len(extremes) // count].tolist()})


def _compared(
    function: _Function,
    point: tuple[float, np.ndarray, np.ndarray],
    compiled: np.ndarray,
    size: np.ndarray,
    names: list[str],
) -> str | None:
    """A difference is rounding if a tiny change of the arguments moves Python's result as much."""
    t, x, u = point
    try:
        expected = function(t, x.copy(), u.copy())
    except Exception as error:
        return f"Python raises {loading.describe(error)}"
    gap = np.abs(expected - compiled)
    is_wrong = ~((gap <= _TOLERANCE * size) | ~(np.isfinite(expected) | np.isfinite(compiled)))
    if not is_wrong.any():
        return None
    rng = np.random.default_rng(0)
    for _ in range(_NUDGES):
        try:
            nudged = function(t, *(v * (1 + _NUDGE * rng.standard_normal(len(v))) for v in (x, u)))
        except Exception:
            continue
        is_wrong &= ~(gap <= 4 * np.abs(nudged - expected))
    if not is_wrong.any():
        return None
    row = int(is_wrong.argmax())
    return f"{names[row]} is {compiled[row]:.10g} in place of {expected[row]:.10g}"
