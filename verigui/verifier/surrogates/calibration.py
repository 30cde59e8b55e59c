"""Logistic calibration of a model's probability of a pass.

In a table of requirements, runs go to the joint boundary, so each margin is mostly seen far from
its own limit. Its chance of failing then rests on the shape of its noise, which is taken to be the
same everywhere. A Bayesian logistic regression on the leave-one-out log odds z corrects that:

    log odds = z + (b z + δ(θ)) / (1 + (z / 6)⁴)

δ is a smooth function of the parameters. The divisor turns the correction off at extreme odds,
about which a few hundred passes and failures hold no information.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from verigui.verifier.gp.chances import Chance
from verigui.verifier.gp.fields import basis
from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry
from verigui.verifier.surrogates.points import Points

_SLOPE = 0.2  # the prior standard deviation of b; that of δ is about 1
_TAIL = 6.0  # in log odds
_CERTAIN = 1e-15
_NEWTON_STEPS, _LONGEST_STEP = 6, 2.0


class Calibration:
    """Fitted to the leave-one-out `chances` at the `runs`, and to which of some `rows` `passed`."""

    def __init__(
        self, runs: Points, geometry: Geometry, chances: Array, passed: Mask, rows: Mask
    ) -> None:
        self._runs, self._geometry = runs, geometry
        odds, signs = _log_odds(chances), np.where(passed, 1, -1)
        features = self._features(runs, odds) * rows[:, None]
        self._weights, self._left_out = _regress(features, odds, signs)

    def applied(self, chance: Chance, points: Points) -> Chance:
        """At the runs themselves, each is corrected by all the others."""
        middle = chance.probability()
        if points is self._runs:
            return _Shifted(chance, middle, self._left_out)
        return _Shifted(chance, middle, self._features(points, _log_odds(middle)) @ self._weights)

    def _features(self, points: Points, odds: Array) -> Array:
        smooth = basis(points.cube(slice(None)), self._geometry, broad=True)
        smooth /= np.sqrt(len(self._geometry) + 2)
        return np.column_stack([_SLOPE * odds, smooth]) / (1 + (odds[:, None] / _TAIL) ** 4)


@dataclass(frozen=True)
class _Shifted:
    """A chance, whose mean was `middle`, with its log odds moved by `shift`."""

    chance: Chance
    middle: Array
    shift: Array

    def probability(self) -> Array:
        return self._moved(self.middle)

    def quantile(self, z: float) -> Array:
        return self._moved(self.chance.quantile(z))

    def cdf_variance(self) -> Array:
        odds, mean = np.exp(self.shift), self.probability()
        slope = odds / (1 + self.middle * (odds - 1)) ** 2
        return np.minimum(self.chance.cdf_variance() * slope**2, mean * (1 - mean))

    def _moved(self, chances: Array) -> Array:
        passing = chances * np.exp(self.shift)
        return passing / (passing + (1 - chances))


def _log_odds(chances: Array) -> Array:
    return logit(np.clip(chances, _CERTAIN, 1 - _CERTAIN))


def _regress(features: Array, offsets: Array, signs: Array) -> tuple[Array, Array]:
    """The most probable weights under a standard normal prior, and each run's correction with that
    run left out, by Laplace's approximation."""
    weights = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        missed = expit(-signs * (offsets + features @ weights))
        slopes, curvatures = signs * missed, missed * (1 - missed)
        covariance = np.linalg.inv(np.eye(len(weights)) + (features.T * curvatures) @ features)
        step = covariance @ (features.T @ slopes - weights)
        weights += step / max(np.abs(features @ step).max() / _LONGEST_STEP, 1)
    variances = np.einsum("ij,ij->i", features @ covariance, features)
    return weights, features @ weights - variances * slopes / (1 - variances * curvatures)
