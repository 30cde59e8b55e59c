"""Integrated variance reduction (Cohn, 1996) for one latent function.

A run removes a known share of the posterior variance at each reference point, whatever its result.
A batch is filled greedily, with a rank-one update of the covariance after each pick.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from verigui.verifier.gp.latent import Latent
from verigui.verifier.space import Array


class VarianceReduction:
    """The covariance over candidate points, of which the first are references with `weights`.

    `informed` is the chance that a run at each candidate says anything about the latent function.
    """

    def __init__(self, latent: Latent, cube: Array, weights: Array, informed: Array) -> None:
        mean, covariance = latent.posterior.joint(cube)
        self.variance = covariance.diagonal().copy()
        self.prior, self.cross = covariance, covariance[: len(weights)].copy()
        self.floor = 1e3 * latent.posterior.least_variance
        self.noise = latent.noise_at(cube)[0] ** 2 + self.floor
        spread = np.sqrt(self.variance + self.noise)
        self.yields = informed * _uncensored(latent, mean, spread)
        self.weights = weights / np.sqrt(self.variance[: len(weights)])
        self.updates = np.empty((0, len(cube)))

    def gains(self) -> Array:
        """For each candidate, the fall in the references' weighted standard deviations."""
        rates = self.weights / np.sqrt(self.variance[: len(self.weights)])
        return rates @ self.cross**2 * self.yields / (self.variance + self.noise)

    def observe(self, index: int) -> None:
        """Allow for a run at this candidate."""
        column = self.prior[index] - self.updates[:, index] @ self.updates
        largest = np.sqrt(self.variance * self.variance[index])  # rounding must not exceed this
        update = np.clip(column, -largest, largest) * np.sqrt(
            self.yields[index] / (self.variance[index] + self.noise[index])
        )
        self.updates = np.vstack([self.updates, update])
        self.cross -= np.outer(update[: len(self.weights)], update)
        self.variance = np.maximum(self.variance - update**2, 1e-3 * self.floor)


def _uncensored(latent: Latent, mean: Array, spread: Array) -> Array:
    """The share of a run's Fisher information on the mean that censoring leaves."""
    share = np.ones(len(mean))
    for beyond in ((latent.limits[0] - mean) / spread, (mean - latent.limits[1]) / spread):
        z = np.clip(beyond, -8, 8)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        share -= ndtr(z) - z * density - density**2 / ndtr(z)
    return np.clip(share, 1e-6, 1)
