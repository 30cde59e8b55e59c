"""The probability that several margins all pass, from a Gaussian copula.

The product of their probabilities would assume independence, and the least of them would assume
comonotonicity. The joint probability is approximated by a chain of conditional ones. Each margin is
conditioned on the riskier margin on which it depends most. This is exact for two margins, for
independent ones, and for copies of one margin.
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
_STRONGEST = 0.9995
_FEWEST_RUNS = 8
_RELEVANT = 0.02  # the chance of passing from which a run informs the copula
_PRIOR_SPREAD = 0.5  # of Fisher's z, and of the extremal index
_RAREST = 0.01  # the least likelihood of one run, so that no single run dominates


@dataclass(frozen=True)
class AllOf:
    """The chance that all of several events happen. `correlation` is their copula's.

    The `extremal_index` γ corrects the result to least · (joint / least)^γ, where `least` is the
    probability of the least likely event.
    """

    events: Sequence[Chance]
    correlation: Array
    extremal_index: float = 1.0

    def probability(self) -> Array:
        return np.exp(self._log_joint(np.array([event.probability() for event in self.events])))

    def quantile(self, z: float) -> Array:
        """The events' errors in log probability are combined as correlated standard errors.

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
        logs = _log(chances)
        least, joint = logs.min(axis=0), (logs + self._corrections(chances)).sum(axis=0)
        return least + self.extremal_index * (joint - least)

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
            both_fail = _both_fail(first, second, rho / np.sqrt(1 - rho**2))
            both = np.clip(first + second - 1 + both_fail, _CERTAIN, np.minimum(first, second))
            change = np.log(both / (first * second))
            safer = np.where(first > second, i, j)
            stronger = np.abs(change) > np.abs(corrections[safer, at])
            corrections[safer[stronger], at[stronger]] = change[stronger]
        return corrections


def estimate_correlation(scores: Array, chances: Array, passed: Mask) -> Array:
    """The copula's correlation, from leave-one-out arrays of shape (models, runs).

    The normal `scores` of the residuals give a first estimate. Dependence may be stronger among the
    violations than in the bulk, as when one crash breaks several requirements. So that estimate is
    only the centre of a prior, and the likelihood is that of which runs `passed`, given their
    `chances`. A score of NaN is missing.
    """
    correlation, relevant = np.eye(len(scores)), chances.min(axis=0) > _RELEVANT
    for pair in map(list, combinations(range(len(scores)), 2)):
        rows = relevant & ~np.isnan(scores[pair]).any(axis=0)
        fisher = _fisher_z(*scores[pair][:, rows])
        rows &= (chances[pair].max(axis=0) < 1 - _NEGLIGIBLE) & ~passed[pair].all(axis=0)
        if rows.any():
            fisher = _most_probable(fisher, chances[pair][:, rows], passed[pair][:, rows])
        correlation[pair, pair[::-1]] = np.clip(np.tanh(fisher), -_STRONGEST, _STRONGEST)
    return correlation


def estimate_extremal_index(joint: Array, least: Array, passed: Mask) -> float:
    """The posterior mode of γ in P = least · (joint / least)^γ, from leave-one-out chances.

    Many margins that each overstate a small risk, or that fail together in a way that pairs do not
    show, make the copula's `joint` chance too low. Which runs `passed` corrects that.
    """
    indices = np.linspace(0, 1.5, 16)[:, None]
    chances = np.exp(_log(least) + indices * (_log(joint) - _log(least)))
    likelihood = np.log(np.clip(np.where(passed, chances, 1 - chances), _RAREST, 1)).sum(axis=1)
    return float(indices[np.argmax(likelihood - ((indices[:, 0] - 1) / _PRIOR_SPREAD) ** 2 / 2), 0])


def _fisher_z(first: Array, second: Array) -> float:
    """artanh of the correlation, moved towards 0 by its standard error."""
    size = np.sqrt((first @ first) * (second @ second))
    if len(first) < _FEWEST_RUNS or not size:
        return 0.0
    fisher = np.arctanh(np.clip(first @ second / size, -_STRONGEST, _STRONGEST))
    return float(np.sign(fisher) * max(abs(fisher) - (len(first) - 3) ** -0.5, 0))


def _most_probable(centre: float, chances: Array, passed: Mask) -> float:
    """Fisher's z for two margins, from the runs in which at least one failed.

    The likelihood is conditional on that, so it depends little on how often each fails.
    """
    steps = np.linspace(-3, 3, 19)[:, None]
    both_fail = _both_fail(chances[0], chances[1], np.sinh(centre + _PRIOR_SPREAD * steps))
    risks = 1 - chances
    observed = np.where(passed.any(axis=0), (risks * ~passed).sum(axis=0) - both_fail, both_fail)
    likelihood = np.log(np.clip(observed / (risks.sum(axis=0) - both_fail), _RAREST, 1))
    best = (likelihood.sum(axis=1) - steps[:, 0] ** 2 / 2).argmax()
    return float(centre + _PRIOR_SPREAD * steps[best, 0])


def _both_fail(first: Array, second: Array, odds: Array) -> Array:
    """For chances of passing, and a correlation ρ with ρ / √(1 − ρ²) = `odds`."""
    return bivariate_normal(-ndtri(first), -ndtri(second), odds)


def _log(chances: Array) -> Array:
    return np.log(np.maximum(chances, 1e-300))
