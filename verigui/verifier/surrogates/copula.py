"""Margins that fail together, or apart: a Gaussian copula joins their models.

The product of their chances would take them as independent, and the least as failing together. The
joint chance is built up from the margin most likely to fail. Each further margin is conditioned on
the earlier one that says most about it, which is exact for two margins, for independent ones and
for copies of one margin (a product-type approximation: Glaz and Johnson, 1984).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from verigui.verifier.gp.chances import Chance
from verigui.verifier.gp.latent import bivariate_normal
from verigui.verifier.space import Array, Mask

_CERTAIN = 1e-12
_NEGLIGIBLE = 1e-3  # of the chance that anything fails
_HOPELESS = 1e-4  # a chance of passing, below which dependence no longer matters
_STRONGEST = 0.995
_FEWEST_RUNS = 8


@dataclass(frozen=True)
class AllOf:
    """The chance that all of several events happen. `correlation` is their copula's."""

    events: Sequence[Chance]
    correlation: Array

    def probability(self) -> Array:
        return np.exp(self._log_joint(np.array([event.probability() for event in self.events])))

    def quantile(self, z: float) -> Array:
        """Each event's shift, on a logarithmic scale, is added as a standard error would be.

        The estimates' errors are taken to be as correlated as the noise that caused them, where
        that is positive.
        """
        middles, ends = (np.array([event.quantile(at) for event in self.events]) for at in (0.0, z))
        shifts = np.abs(_log(ends) - _log(middles))
        combined = np.sqrt(np.einsum("im,im->m", self._positive @ shifts, shifts))
        share = combined / np.maximum(shifts.sum(axis=0), 1e-300)
        middle = self._log_joint(middles)
        bound = np.exp(middle + share * (self._log_joint(ends) - middle))
        return np.minimum(bound, ends.min(axis=0))

    def cdf_variance(self) -> Array:
        """To first order in each event's probability."""
        deviations = self.sensitivities() * np.sqrt([e.cdf_variance() for e in self.events])
        mean = self.probability()
        variance = np.einsum("im,im->m", self._positive @ deviations, deviations)
        return np.minimum(variance, mean * (1 - mean))

    def sensitivities(self) -> Array:
        """The derivative of the joint probability by each event's, shape (events, points)."""
        chances = np.array([event.probability() for event in self.events])
        logs = _log(chances)
        given = logs + self._corrections(chances)
        # An event that mostly fails along with a likelier failure adds only the rest.
        own = np.where(logs < -_CERTAIN, given / np.minimum(logs, -_CERTAIN), 1.0)
        return np.clip(own, 0, 1) * np.exp(np.minimum(given.sum(axis=0) - given, 0))

    @property
    def _positive(self) -> Array:
        return np.maximum(self.correlation, 0)

    def _log_joint(self, chances: Array) -> Array:
        return (_log(chances) + self._corrections(chances)).sum(axis=0)

    def _corrections(self, chances: Array) -> Array:
        """log P(event | a likelier failure did not happen) − log P(event), for each event."""
        risks = 1 - chances
        matter = risks > np.maximum(_NEGLIGIBLE * risks.max(axis=0), _CERTAIN)
        matter &= chances.min(axis=0) > _HOPELESS
        corrections = np.zeros_like(chances)
        for i, j in combinations(np.flatnonzero(matter.any(axis=1)), 2):
            at = np.flatnonzero(matter[i] & matter[j])
            if not (len(at) and (rho := self.correlation[i, j])):
                continue
            first, second = chances[i, at], chances[j, at]
            both_fail = bivariate_normal(-ndtri(first), -ndtri(second), rho / np.sqrt(1 - rho**2))
            both = np.clip(first + second - 1 + both_fail, _CERTAIN, np.minimum(first, second))
            change = np.log(both / (first * second))
            safer = np.where(first > second, i, j)
            stronger = np.abs(change) > np.abs(corrections[safer, at])
            corrections[safer[stronger], at[stronger]] = change[stronger]
        return corrections


def estimate_correlation(scores: Array, relevant: Mask) -> Array:
    """The correlation of normal `scores`, (models, runs), over the `relevant` runs.

    Each is moved towards 0 by one standard error of Fisher's z, so that chance is not taken for
    dependence. A score of NaN is missing.
    """
    correlation = np.eye(len(scores))
    for i, j in combinations(range(len(scores)), 2):
        rows = relevant & ~np.isnan(scores[i] + scores[j])
        first, second = scores[i, rows], scores[j, rows]
        size = np.sqrt((first @ first) * (second @ second))
        if rows.sum() >= _FEWEST_RUNS and size > 0:
            fisher = np.arctanh(np.clip(first @ second / size, -_STRONGEST, _STRONGEST))
            shrunk = np.sign(fisher) * max(abs(fisher) - (rows.sum() - 3) ** -0.5, 0)
            correlation[i, j] = correlation[j, i] = np.tanh(shrunk)
    return correlation


def _log(chances: Array) -> Array:
    return np.log(np.maximum(chances, 1e-300))
