"""A fitted latent function with its noise, and what it implies at a set of points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from verigui.verifier.gp.mixture import Mixture
from verigui.verifier.gp.posterior import Posterior
from verigui.verifier.gp.ridges.ridge import LEVELS, WEIGHTS
from verigui.verifier.gp.tail import Tail
from verigui.verifier.space import Array, Mask

_CERTAIN = 1e-15


@dataclass(frozen=True)
class Marginal:
    """The latent mean μ and variance Σ, and the noise ε, at some points; arrays of one shape.

    `noise_error` is the standard error of log ε, and `tail_error` that of Φ⁻¹(p_sat) near the
    target, for not knowing the noise's shape. The paper's surrogate takes both as 0. With a
    `tail`, the bounds also hold if the noise ends in that tail rather than in the mixture's.

    If the margin has ridges, their median dip is in `mean` already. `dips` then has a row for each
    of `ridge.LEVELS`, with the amount by which that quantile of the dip exceeds the median.
    """

    mean: Array
    variance: Array
    noise_std: Array
    noise_error: Array
    mixture: Mixture = field(default_factory=Mixture)
    tail_error: float = 0.0
    tail: Tail | None = None
    dips: Array | None = None

    def above(self, threshold: float) -> Marginal:
        """The marginal of the latent function less `threshold`."""
        return replace(self, mean=self.mean - threshold) if threshold else self

    def part(self, rows: slice | np.ndarray) -> Marginal:
        """The marginal at some of the points, which must be in a flat array."""
        arrays = self.mean, self.variance, self.noise_std, self.noise_error
        mean, variance, noise_std, noise_error = (array[rows] for array in arrays)
        part = replace(
            self, mean=mean, variance=variance, noise_std=noise_std, noise_error=noise_error
        )
        return part if self.dips is None else replace(part, dips=self.dips[:, rows])

    def dip(self, z: float) -> Array | float:
        """By how much the dip's quantile at the level Φ(`z`) exceeds its median."""
        if self.dips is None:
            return 0.0
        level, share = divmod(np.interp(z, LEVELS, np.arange(len(LEVELS))), 1)
        lower, upper = self.dips[int(level)], self.dips[min(int(level) + 1, len(LEVELS) - 1)]
        return np.asarray(lower + share * (upper - lower))

    def may_dip(self, z: float) -> Mask:
        """Where a ridge adds more doubt than all else does, at the level Φ(`z`)."""
        return np.asarray(self.dip(z) > z * np.sqrt(self.variance + self.noise_std**2))

    def probability(self) -> Array:
        """p̂_sat: Φ(μ / √(Σ + ε²)) for Gaussian noise."""
        if self.dips is None:
            return self._passing(self.mean)
        return np.minimum(WEIGHTS @ self._passing(self.mean - self.dips), 1.0)

    def quantile(self, z: float) -> Array:
        """The posterior quantile of p_sat at the level Φ(`z`). The paper's is Φ((μ + z√Σ) / ε).

        The shifts for the errors of the mean, the noise and its tail are added in quadrature.
        """
        margin = (self.mean - self.dip(-z)) / self.noise_std
        shift = z * np.sqrt(self.variance) / self.noise_std
        if not self.tail_error:
            return self.mixture.passing(margin + shift)
        edge = margin + shift
        shift = np.sign(z) * np.hypot(shift, edge * np.expm1(z * np.sign(edge) * self.noise_error))
        middle, end = self._probit(margin), self._probit(margin + shift)
        bound = ndtr(middle + np.sign(z) * np.hypot(end - middle, z * self.tail_error))
        if not (self.tail and z):
            return bound
        return (np.maximum if z > 0 else np.minimum)(bound, self.tail.bound(margin, shift, z))

    def cdf_variance(self) -> Array:
        """The posterior variance of p_sat."""
        if self.dips is None:
            return self.latent_cdf_variance()
        deviations = self._passing(self.mean - self.dips) - self.probability()
        return np.minimum(self.latent_cdf_variance() + WEIGHTS @ deviations**2, 0.25)

    def latent_cdf_variance(self) -> Array:
        """The variance of p_sat under the posterior of the mean, in closed form by Owen's T."""
        ratio, margin = self.variance / self.noise_std**2, self.mean / self.noise_std
        parts = zip(self.mixture.weights, self.mixture.means, self.mixture.spreads, strict=True)
        terms = [(w, (margin + m) / np.sqrt(ratio + s**2), s**2) for w, m, s in parts]
        total = np.zeros(len(margin))
        for weight, score, noise in terms:
            tail, slope = ndtr(-np.abs(score)), np.sqrt(noise / (noise + 2 * ratio))
            total += weight**2 * (tail * (1 - tail) - 2 * owens_t(score, slope))
        for (v, h, a), (w, k, b) in combinations(terms, 2):
            both = bivariate_normal(h, k, ratio / np.sqrt(ratio * (a + b) + a * b))
            total += 2 * v * w * (both - ndtr(h) * ndtr(k))
        return np.clip(total, 0, 0.25)

    def log_approximate_cdf_variance(self) -> Array:
        """log V, the paper's first-order V = exp(−μ²/ε²) Σ / (2π ε²), which often underflows."""
        noise = self.noise_std**2
        return np.log(self.variance / (2 * np.pi * noise)) - self.mean**2 / noise

    def _passing(self, mean: Array) -> Array:
        return self.mixture.passing(mean / self.noise_std, self.variance / self.noise_std**2)

    def _probit(self, margin: Array) -> Array:
        if self.mixture.is_normal:
            return margin
        return ndtri(np.clip(self.mixture.passing(margin), _CERTAIN, 1 - _CERTAIN))


def bivariate_normal(h: Array, k: Array, odds: Array) -> Array:
    """P(X < h, Y < k) for standard normals with ρ / √(1 − ρ²) = `odds` (Owen, 1956)."""
    h, k = (np.where(np.abs(x) < 1e-12, 1e-12, x) for x in (h, k))
    halves = (
        ndtr(x) / 2 - owens_t(x, y / x * np.hypot(1, odds) - odds) for x, y in ((h, k), (k, h))
    )
    return sum(halves) - (h * k < 0) / 2


@dataclass(frozen=True)
class Latent:
    """`noise` gives ε and the standard error of log ε at (m, d) points, or is a constant ε.

    `limits` are the floor and cap of what a run can show. `tail_error` is as in `Marginal`.
    """

    posterior: Posterior
    noise: float | Callable[[Array], tuple[Array, Array]]
    mixture: Mixture = field(default_factory=Mixture)
    tail_error: float = 0.0
    limits: tuple[float, float] = (-np.inf, np.inf)

    def noise_at(self, cube: Array) -> tuple[Array, Array]:
        if callable(self.noise):
            return self.noise(cube)
        return np.broadcast_to(self.noise, len(cube)), np.broadcast_to(0.0, len(cube))

    def marginal(
        self, mean: Array, variance: Array, noise_std: Array, noise_error: Array
    ) -> Marginal:
        return Marginal(mean, variance, noise_std, noise_error, self.mixture, self.tail_error)

    def at(self, cube: Array) -> Marginal:
        """The marginal at (m, d) points of the unit cube."""
        return self.marginal(*self.posterior.moments(cube), *self.noise_at(cube))
