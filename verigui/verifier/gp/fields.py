"""Positive quantities that may vary over the box: the size of the noise, and of the kernel.

The logarithm is a sum of basis functions with Gaussian priors. They come in groups: a trend and a
bend along each axis, broad bumps and narrow bumps. Each group's prior variance is chosen by
evidence (MacKay, 1992), so groups that the runs do not call for vanish, leaving a constant.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from verigui.verifier.space import Array
from verigui.verifier.space.geometry import CIRCLE, Geometry, embed, owners
from verigui.verifier.space.patterns import evenly_spread

_BUMPS = (12, 40)  # Results files hold weights of this basis, so it must not change.
_SPREADS = (0.01, 2.0)  # the range of a group's prior standard deviation
_ROUNDING = 1e-13
_THRESHOLD = 0.5  # effective degrees of freedom, below which a group's variance shrinks to 0


@dataclass(frozen=True)
class Field:
    """`weights` are of the basis, the constant first, and `spreads` of the groups' priors.

    A field that must stay constant has one weight and no spreads. `cost` is the penalty on the
    log marginal likelihood for the freedom to vary (the Occam factor).
    """

    weights: tuple[float, ...]
    spreads: tuple[float, ...] = ()
    cost: float = 0.0

    @classmethod
    def constant(cls, value: float) -> Field:
        return cls((float(np.log(value)),))

    @property
    def level(self) -> float:
        """The value about which it varies."""
        return float(np.exp(self.weights[0]))

    def freed(self, geometry: Geometry) -> Field:
        """A field at this level that is flat so far, but free to vary."""
        groups = _groups(geometry)
        return Field(self.weights[:1] + (0.0,) * len(groups), (0.1,) * (groups.max() + 1))

    def values(self, basis: Array) -> Array:
        """Its (n,) values, given the `basis` at n points."""
        return np.exp(np.clip(basis[:, : len(self.weights)] @ self.weights, -300, 300))

    def at(self, cube: Array, geometry: Geometry) -> Array:
        return self.values(basis(cube, geometry) if self.spreads else np.ones((len(cube), 1)))

    def precision(self, geometry: Geometry) -> Array:
        """The prior precision of each weight. The constant's is left to the caller, as 0."""
        if not self.spreads:
            return np.zeros(1)
        return np.append(0.0, np.array(self.spreads)[_groups(geometry)] ** -2.0)

    def moved(self, step: Array) -> Field:
        return replace(self, weights=tuple(np.add(self.weights, step).tolist()))

    def scaled(self, factor: float) -> Field:
        return replace(self, weights=(self.weights[0] + float(np.log(factor)), *self.weights[1:]))

    def with_best_priors(self, gradient: Array, information: Array, geometry: Geometry) -> Field:
        """Choose `spreads`, given the log likelihood's derivatives at the present weights."""
        if not self.spreads:
            return self
        groups, field = _groups(geometry), self
        pull = gradient + information @ np.append(0.0, self.weights[1:])
        for _ in range(2):
            precision = field.precision(geometry)
            covariance = _inverse(information, precision + 1e-3)
            squares = np.bincount(groups, (covariance @ pull)[1:] ** 2)
            freedom = np.bincount(groups, (1 - precision * covariance.diagonal())[1:])
            toll = _THRESHOLD * np.minimum(freedom, 1)
            spreads = np.clip(np.sqrt(squares / np.maximum(freedom + toll, 1e-12)), *_SPREADS)
            field = replace(field, spreads=tuple(spreads.tolist()))
        whitened = information[1:, 1:] * np.outer(spreads[groups], spreads[groups])
        return replace(field, cost=float(np.linalg.slogdet(np.eye(len(groups)) + whitened)[1] / 2))


def basis(cube: Array, geometry: Geometry, broad: bool = False) -> Array:
    """The basis functions at (n, d) points, a row for each; if `broad`, without narrow bumps."""
    features = embed(cube, geometry)
    trend = features * np.where(np.array(geometry)[owners(geometry)] == CIRCLE, 2 * np.pi, 3.0)
    trend = np.clip(trend, -2, 2)  # outside the box, the field levels off
    columns = [np.ones((len(cube), 1)), trend, (trend**2 - 0.75) / 1.5]
    for count in _BUMPS[:1] if broad else _BUMPS:
        centres, width = _centres(count, geometry)
        bumps = np.exp(np.maximum(cdist(features, centres, "sqeuclidean") / (-2 * width**2), -100))
        columns.append(bumps / np.sqrt(np.einsum("ij,ij->i", bumps, bumps))[:, None])
    return np.hstack(columns)


def _inverse(information: Array, precision: Array) -> Array:
    """(information + diag(precision))⁻¹, also where the information dwarfs the prior's precision.

    That happens with noise-free runs, and rounding then makes the sum singular.
    """
    matrix = information + np.diag(precision + _ROUNDING * information.diagonal().max())
    return np.linalg.inv(matrix)


@cache
def _groups(geometry: Geometry) -> NDArray[np.intp]:
    """The group of each weight but the constant."""
    bumps = np.repeat(len(geometry) + np.arange(len(_BUMPS)), _BUMPS)
    return np.concatenate([owners(geometry), owners(geometry), bumps])


@cache
def _centres(count: int, geometry: Geometry) -> tuple[Array, float]:
    """Evenly spread centres, and a width to suit."""
    centres = embed(evenly_spread(count, len(geometry)), geometry)
    nearest = np.sort(cdist(centres, centres), axis=1)[:, 1]
    return centres, max(1.1 * float(np.median(nearest)), 0.05)
