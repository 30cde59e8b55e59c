"""Stationary kernels with a length scale for each parameter (Rasmussen and Williams, 2006, §4.2)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import kernels

from verigui.verifier.space import Array

SQUARED_EXPONENTIAL = "squared exponential"
SMOOTHNESS = {SQUARED_EXPONENTIAL: math.inf, "Matérn 5/2": 2.5, "Matérn 3/2": 1.5}

_JITTER = 1e-11  # of the prior variance: what keeps noise-free data factorisable
_FAR = 200.0  # caps exponents, since subnormal numbers are a hundred times slower


def embed(unit: Array, periodic: tuple[bool, ...]) -> Array:
    """Centre unit-cube points, (n, d), and bend each periodic axis into a circle of length 1.

    The second coordinates of the circles come last, as `owners` says.
    """
    features = unit - 0.5
    if not any(periodic):
        return features
    angles = 2 * np.pi * unit[:, list(periodic)]
    features[:, list(periodic)] = np.cos(angles) / (2 * np.pi)
    return np.hstack([features, np.sin(angles) / (2 * np.pi)])


def owners(periodic: tuple[bool, ...]) -> NDArray[np.intp]:
    """The axis that each column of `embed` belongs to."""
    return np.concatenate([np.arange(len(periodic)), np.flatnonzero(periodic)])


@dataclass(frozen=True)
class Kernel:
    """offset² + amplitude² · correlation. The offset stands for an unknown constant mean."""

    family: str
    amplitude: float
    offset: float
    scales: tuple[float, ...]
    periodic: tuple[bool, ...]

    @property
    def variance(self) -> float:
        return self.amplitude**2 + self.offset**2

    @property
    def jitter(self) -> float:
        return _JITTER * self.variance

    @property
    def logs(self) -> Array:
        """What is optimised: the logarithms of the amplitude, the offset and the scales."""
        return np.log([self.amplitude, self.offset or 1.0, *self.scales])

    def with_logs(self, logs: Array) -> Kernel:
        """The kernel with these `logs`. An offset of 0, which is a zero mean, stays 0."""
        amplitude, offset, *scales = np.exp(logs).tolist()
        return replace(
            self, amplitude=amplitude, offset=self.offset and offset, scales=tuple(scales)
        )

    def features(self, unit: Array) -> Array:
        """Coordinates in which the correlation depends on distance alone."""
        return embed(unit, self.periodic) / np.array(self.scales)[owners(self.periodic)]

    def __call__(self, first: Array, second: Array) -> Array:
        """The covariance between two sets of unit-cube points, shape (len(first), len(second))."""
        nu = SMOOTHNESS[self.family]
        correlation = kernels.RBF() if nu == math.inf else kernels.Matern(nu=nu)
        matrix = correlation(self.features(first), self.features(second))
        matrix *= self.amplitude**2
        matrix += self.offset**2 + 1e-30 * self.variance  # the last term flushes subnormals
        return matrix

    def correlation_and_slope(self, features: Array) -> tuple[Array, Array]:
        """The correlation c among `features`, and −2 dc/d(r²), from which all gradients follow.

        scikit-learn's gradient is an (n, n, d) array, which takes most of a fit's time to build.
        """
        nu = SMOOTHNESS[self.family]
        r = cdist(features, features, "sqeuclidean")
        if nu == math.inf:
            r *= -0.5
            np.exp(np.maximum(r, -_FAR, out=r), out=r)
            return r, r
        r *= 2 * nu
        np.minimum(np.sqrt(r, out=r), _FAR, out=r)
        decay = np.exp(-r)
        first_order = (1 + r) * decay
        if nu == 1.5:
            return first_order, 3 * decay
        r *= r
        r *= decay
        r /= 3
        r += first_order
        first_order *= 5 / 3
        return r, first_order
