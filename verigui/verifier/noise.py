"""The size of the noise, as a smooth field over the box.

log ε is a sum of basis functions with Gaussian priors. They come in groups: a trend and a bend
along each axis, broad bumps and narrow bumps. Each group's prior variance is chosen by evidence
(MacKay, 1992), so groups that the runs do not call for vanish and the noise is then constant.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from verigui.verifier.kernels import embed, owners
from verigui.verifier.space import Array

_BUMPS = (12, 40)  # Results files hold weights of this basis: it can be added to, but not changed.
_SPREADS = (0.01, 3.0)  # the range of a group's prior standard deviation
_SCEPTICISM = 0.5  # degrees of freedom that a group must earn before it grows


@dataclass(frozen=True)
class NoiseField:
    """`weights` are of the basis, the constant first, and `spreads` of the groups' priors.

    Constant noise has one weight and no spreads.
    """

    weights: tuple[float, ...]
    spreads: tuple[float, ...] = ()

    @classmethod
    def flat(cls, log_noise: float, periodic: tuple[bool, ...]) -> NoiseField:
        """A field that is constant so far, but free to vary."""
        groups = _groups(periodic)
        return cls((log_noise,) + (0.0,) * len(groups), (0.1,) * (groups.max() + 1))

    def basis(self, unit: Array, periodic: tuple[bool, ...]) -> Array:
        """Shape (n, len(weights))."""
        constant = np.ones((len(unit), 1))
        if not self.spreads:
            return constant
        features = embed(unit, periodic)
        trend = features * np.where(np.array(periodic)[owners(periodic)], 2 * np.pi, 3.0)
        columns = [constant, trend, (trend**2 - 0.75) / 1.5]
        for count in _BUMPS:
            centres, width = _centres(count, periodic)
            distances = cdist(features, centres, "sqeuclidean")
            bumps = np.exp((distances.min(axis=1, keepdims=True) - distances) / (2 * width**2))
            columns.append(bumps / np.sqrt(np.einsum("ij,ij->i", bumps, bumps))[:, None])
        return np.hstack(columns)

    def precision(self, periodic: tuple[bool, ...]) -> Array:
        """The prior precision of each weight. The constant's is left to the caller, as 0."""
        if not self.spreads:
            return np.zeros(1)
        return np.append(0.0, np.array(self.spreads)[_groups(periodic)] ** -2.0)

    def moved(self, step: Array) -> NoiseField:
        return replace(self, weights=tuple(np.add(self.weights, step).tolist()))

    def scaled(self, factor: float) -> NoiseField:
        return replace(self, weights=(self.weights[0] + float(np.log(factor)), *self.weights[1:]))

    def with_best_priors(
        self, gradient: Array, information: Array, periodic: tuple[bool, ...]
    ) -> NoiseField:
        """Choose `spreads`, given the log likelihood's derivatives at the present weights."""
        if not self.spreads:
            return self
        groups, field = _groups(periodic), self
        pull = gradient + information @ np.append(0.0, self.weights[1:])
        for _ in range(6):
            precision = field.precision(periodic)
            covariance = np.linalg.inv(information + np.diag(precision + 0.1))
            squares = np.bincount(groups, (covariance @ pull)[1:] ** 2)
            freedom = np.bincount(groups, (1 - precision * covariance.diagonal())[1:])
            toll = _SCEPTICISM * np.minimum(freedom, 1)
            spreads = np.clip(np.sqrt(squares / np.maximum(freedom + toll, 1e-12)), *_SPREADS)
            field = replace(field, spreads=tuple(spreads.tolist()))
        return field


@cache
def _groups(periodic: tuple[bool, ...]) -> NDArray[np.intp]:
    """The group of each weight but the constant."""
    bumps = np.repeat(len(periodic) + np.arange(len(_BUMPS)), _BUMPS)
    return np.concatenate([owners(periodic), owners(periodic), bumps])


@cache
def _centres(count: int, periodic: tuple[bool, ...]) -> tuple[Array, float]:
    """Evenly spread centres, from the generalised golden ratio's sequence, and a width to suit."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (len(periodic) + 1))
    steps = ratio ** -np.arange(1.0, len(periodic) + 1)
    centres = embed((0.5 + np.arange(count)[:, None] * steps) % 1, periodic)
    nearest = np.sort(cdist(centres, centres), axis=1)[:, 1]
    return centres, max(1.1 * float(np.median(nearest)), 0.05)
