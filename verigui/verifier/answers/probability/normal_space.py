"""The standard normal space, in which the parameters are independent and have unit variance."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from verigui.verifier.space import Array, Space, Value
from verigui.verifier.space.distributions import WrappedDistribution
from verigui.verifier.surrogates.points import Scattered

_KNOTS = np.linspace(-7.5, 7.5, 1501)


class NormalSpace:
    """Maps (m, d) standard normals u to the parameters. Those named in `design` keep one value."""

    def __init__(self, space: Space, design: Mapping[str, Value] | None = None) -> None:
        self.space, self.dimension = space, space.dimension
        self._held = {
            space.names.index(name): space.axes[space.names.index(name)].parse(value)
            for name, value in (design or {}).items()
        }
        self.continuous = ~space.discrete
        self.continuous[list(self._held)] = False
        self._table = space.to_cube(self.points(np.outer(_KNOTS, np.ones(self.dimension))))
        self._wrapped = np.zeros(self.dimension, dtype=bool)
        for index, axis in enumerate(space.axes):
            if self.continuous[index] and isinstance(axis.distribution, WrappedDistribution):
                # A table with a jump in it could not be interpolated.
                self._table[:, index] = axis.to_cube(axis.distribution.unwrapped(ndtr(_KNOTS)))
                self._wrapped[index] = True

    def points(self, normal: Array) -> Array:
        """The points, in the user's units."""
        points = self.space.from_normal(normal)
        points[..., list(self._held)] = list(self._held.values())
        return points

    def places(self, normal: Array) -> Scattered:
        """The points, for the surrogate. Quantile functions are slow, so a table stands in."""
        cube = np.empty_like(normal)
        for index, axis in enumerate(self.space.axes):
            if axis.discrete and index not in self._held:
                cube[:, index] = axis.to_cube(axis.ppf(ndtr(normal[:, index])))
            else:
                cube[:, index] = np.interp(normal[:, index], _KNOTS, self._table[:, index])
        cube[:, self._wrapped] %= 1
        return Scattered(cube)

    def log_density(self, normal: Array) -> Array:
        """−|u|² / 2 over the continuous parameters, plus the others' log probabilities."""
        total = -np.square(normal[:, self.continuous]).sum(axis=1) / 2
        for index, axis in enumerate(self.space.axes):
            if axis.discrete and index not in self._held:
                values = axis.ppf(ndtr(normal[:, index]))
                total += np.log(np.maximum(axis.cdf(values) - axis.cdf(values - 1), 1e-300))
        return total
