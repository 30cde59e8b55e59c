"""A Gaussian process conditioned on runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from verigui.verifier.kernels import Kernel
from verigui.verifier.linalg import cholesky, invert_lower, solve, times_lower
from verigui.verifier.space import Array

_BLOCK_ENTRIES = 120_000  # of the cross-covariance at a time, so that it stays in the cache
_INDUCING_POINTS = 900


@dataclass(frozen=True)
class Posterior:
    """With k = kernel(x, centres): μ = k · weights, and Σ = prior − |whitening · k|².

    Points are in the unit cube, and `whitening` is lower triangular.
    """

    kernel: Kernel
    centres: Array
    weights: Array
    whitening: Array

    def mean(self, unit: Array) -> Array:
        """μ at (m, d) points, at a fraction of the cost of Σ."""
        return np.concatenate(
            [self.kernel(x, self.centres) @ self.weights for x in self._cut(unit)]
        )

    def moments(self, unit: Array) -> tuple[Array, Array]:
        """μ and Σ of the latent function at (m, d) points."""
        means, variances = [], []
        for block in self._cut(unit):
            cross = self.kernel(block, self.centres)
            means.append(cross @ self.weights)
            whitened = times_lower(self.whitening, cross)
            variances.append(self.kernel.variance - np.einsum("ij,ij->i", whitened, whitened))
        return np.concatenate(means), np.maximum(np.concatenate(variances), self.least_variance)

    def covariance(self, unit: Array) -> Array:
        """The joint covariance of (m, d) points."""
        whitened = times_lower(self.whitening, self.kernel(unit, self.centres))
        covariance = self.kernel(unit, unit) - whitened @ whitened.T
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), self.least_variance))
        return covariance

    @property
    def least_variance(self) -> float:
        """Below this, Σ is rounding error."""
        return 1e-14 * self.kernel.variance

    def _cut(self, unit: Array) -> list[Array]:
        rows = max(256, _BLOCK_ENTRIES // len(self.centres))
        return [unit[start : start + rows] for start in range(0, max(len(unit), 1), rows)]


def condition(
    kernel: Kernel, unit: Array, values: Array, noise: Array, most_exact: int
) -> Posterior:
    """Condition on `values` with variances `noise`; sparsely, past `most_exact` runs."""
    if len(unit) > most_exact:
        return _condition_sparsely(kernel, unit, values, noise + kernel.jitter)
    factor = cholesky(kernel(unit, unit), noise + kernel.jitter)
    return Posterior(kernel, unit, solve(factor, values), invert_lower(factor))


def _condition_sparsely(kernel: Kernel, unit: Array, values: Array, noise: Array) -> Posterior:
    """FITC (Snelson and Ghahramani, 2006): every run counts, through a subset of the points."""
    centres = _inducing_points(kernel, unit)
    root = invert_lower(cholesky(kernel(centres, centres), 10 * kernel.jitter))
    basis = times_lower(root, kernel(unit, centres))
    missed = np.maximum(kernel.variance - np.einsum("ij,ij->i", basis, basis), 0)
    spread = np.sqrt(noise + missed)
    basis /= spread[:, None]
    factor = cholesky(basis.T @ basis, 1.0)
    weights = root.T @ solve(factor, basis.T @ (values / spread))
    inverse = invert_lower(factor)
    # The variance removed is I − B⁻¹. Factorising it in reverse order keeps `whitening` triangular.
    removed = cholesky(-(inverse.T @ inverse)[::-1, ::-1], 1 + 1e-13)[::-1, ::-1].T
    return Posterior(kernel, centres, weights, blas.dtrmm(1.0, removed, root, lower=1))


def _inducing_points(kernel: Kernel, unit: Array) -> Array:
    """Half spread evenly, farthest first, and half as dense as the runs are."""
    distinct = np.unique(unit, axis=0)
    if len(distinct) <= _INDUCING_POINTS:
        return distinct
    features = np.ascontiguousarray(kernel.features(distinct).T)
    gaps = np.full(len(distinct), np.inf)
    for _ in range(_INDUCING_POINTS // 2):
        gaps = np.minimum(gaps, np.square(features - features[:, [gaps.argmax()]]).sum(axis=0))
    rest = distinct[gaps > 0]
    picks = np.linspace(0, len(rest) - 1, _INDUCING_POINTS // 2).astype(int)
    return np.vstack([distinct[gaps == 0], rest[picks]])
