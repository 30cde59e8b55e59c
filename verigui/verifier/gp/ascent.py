"""Climbing a likelihood by damped Newton steps."""

from __future__ import annotations

from typing import Protocol, Self, TypeVar

import numpy as np

from verigui.verifier.space import Array

_LONGEST_STEP = 1.5  # parameters are logarithms, or are scaled like them
_DAMPINGS = (0.01, 1.0, 10.0, 100.0, 1000.0)


class Climber(Protocol):
    """A point in a space of parameters, with the value to be maximised there."""

    @property
    def value(self) -> float: ...

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient, and a positive semi-definite stand-in for minus the Hessian."""

    def room(self) -> tuple[Array, Array]:
        """The least and the greatest change allowed in each parameter."""

    def moved(self, step: Array) -> Self: ...


C = TypeVar("C", bound=Climber)


def ascend(point: C, tolerance: float) -> C:
    """Take one step uphill. Return `point` itself if no step gains as much as `tolerance`."""
    gradient, information = point.derivatives()
    low, high = np.clip(point.room(), -_LONGEST_STEP, _LONGEST_STEP)
    for damping in _DAMPINGS:
        step = _bounded_step(gradient, information, low, high, damping)
        promise = gradient @ step - step @ information @ step / 2
        if 0 <= promise < tolerance:
            break
        if promise > 0 and (trial := point.moved(step)).value > point.value:
            return trial
    return point


def climb(point: C, steps: int, tolerance: float) -> C:
    """Ascend until there is no more to gain, or for `steps` steps."""
    for _ in range(steps):
        point, last = ascend(point, tolerance), point
        if point is last:
            break
    return point


def _bounded_step(
    gradient: Array, information: Array, low: Array, high: Array, damping: float
) -> Array:
    """A Levenberg-Marquardt step. What would pass a bound is held there, and the rest redone."""
    matrix = information + damping * np.diag(1 + 1e-3 * np.abs(information.diagonal()))
    step = np.zeros(len(gradient))
    free = ~((low >= 0) & (gradient < 0) | (high <= 0) & (gradient > 0))
    while free.any():
        rest = gradient[free] - matrix[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(matrix[np.ix_(free, free)], rest)
        inside = np.clip(step, low, high)
        if not (free & (inside != step)).any():
            break
        free &= inside == step
        step = inside
    return np.clip(step, low, high)
