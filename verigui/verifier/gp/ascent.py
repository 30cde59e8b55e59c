"""Maximising a likelihood by damped Newton steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np

from verigui.verifier.gp.evidence import Evidence, Gram, split
from verigui.verifier.gp.kernels import Kernel
from verigui.verifier.gp.lazy import lazy
from verigui.verifier.space import Array

_LONGEST_STEP = 1.5  # parameters are logarithms, or are scaled like them
_DAMPINGS = (0.01, 1.0, 10.0, 100.0, 1000.0)
_MOST_IN_BLOCK = 2000  # runs; past this the likelihood is summed over blocks


class Climber(Protocol):
    """An objective function at one value of its parameters."""

    @property
    def value(self) -> float: ...

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient, and a positive semi-definite approximation to minus the Hessian."""

    def room(self) -> tuple[Array, Array]:
        """The least and the greatest change allowed in each parameter."""

    def moved(self, step: Array) -> Self: ...


C = TypeVar("C", bound=Climber)


@dataclass(frozen=True, eq=False)
class StationaryObjective:
    """The log posterior of a Gaussian process with constant Gaussian noise. It is a `Climber`.

    The parameters are the logarithms of the offset, the length scales, the amplitude and the noise.
    `logs` is how far they have moved from the start, and the rows of `limits` are the least and the
    greatest move. The prior is N(0, `precision`⁻¹) in `logs`; 0 leaves the likelihood.
    """

    cube: Array
    values: Array
    kernel: Kernel
    noise: float
    logs: Array
    limits: Array
    precision: Array

    @lazy
    def _evidence(self) -> Evidence:
        cube, ones = self.cube, np.ones((len(self.cube), 1))
        grams = [Gram(self.kernel, cube, ones, rows) for rows in split(cube, _MOST_IN_BLOCK)]
        return Evidence(grams, self.values, np.full(len(cube), self.noise**2))

    @property
    def value(self) -> float:
        return float(self._evidence.value - self.logs @ self.precision @ self.logs / 2)

    def derivatives(self) -> tuple[Array, Array]:
        ones = np.ones((len(self.cube), 1))
        gradient, information = self._evidence.derivatives(0 * ones, ones)
        return gradient - self.precision @ self.logs, information + self.precision

    def room(self) -> tuple[Array, Array]:
        low, high = self.limits - self.logs
        return np.minimum(low, 0), np.maximum(high, 0)

    def moved(self, step: Array) -> Self:
        kernel, noise = self.kernel.moved(step[:-1]), float(self.noise * np.exp(step[-1]))
        return replace(self, kernel=kernel, noise=noise, logs=self.logs + step)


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
    """A Levenberg-Marquardt step. A parameter that would cross a bound is fixed at it."""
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
