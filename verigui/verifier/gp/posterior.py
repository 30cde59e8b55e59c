"""A Gaussian process conditioned on runs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from verigui.verifier.gp.kernels import Kernel, Placed
from verigui.verifier.gp.lazy import lazy
from verigui.verifier.gp.linalg import cholesky, invert_lower, solve, times_lower
from verigui.verifier.space import Array

_BLOCK_ENTRIES = 60_000  # of the cross-covariance at a time, so that it stays in the cache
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

    def mean(self, cube: Array) -> Array:
        """μ at (m, d) points, at a fraction of the cost of Σ."""
        blocks = (self.kernel.between(block, self._placed) for block in self._cut(cube))
        return np.concatenate([cross @ self.weights for cross in blocks])

    def moments(self, cube: Array) -> tuple[Array, Array]:
        """μ and Σ of the latent function at (m, d) points."""
        means, variances = [], []
        for block in self._cut(cube):
            cross = self.kernel.between(block, self._placed)
            means.append(cross @ self.weights)
            whitened = times_lower(self.whitening, cross)
            variances.append(block.variances - np.einsum("ij,ij->i", whitened, whitened))
        return np.concatenate(means), np.maximum(np.concatenate(variances), self.least_variance)

    def joint(self, cube: Array) -> tuple[Array, Array]:
        """μ at (m, d) points, and their (m, m) covariance."""
        placed = self.kernel.place(cube)
        cross = self.kernel.between(placed, self._placed)
        mean, whitened = cross @ self.weights, times_lower(self.whitening, cross)
        covariance = self.kernel.between(placed, placed) - whitened @ whitened.T
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), self.least_variance))
        return mean, covariance

    @property
    def least_variance(self) -> float:
        """Below this, Σ is rounding error."""
        return 1e-14 * float(self._placed.variances.mean())

    @lazy
    def _placed(self) -> Placed:
        return self.kernel.place(self.centres)

    def _cut(self, cube: Array) -> Iterator[Placed]:
        rows = max(128, _BLOCK_ENTRIES // len(self.centres))
        for start in range(0, max(len(cube), 1), 16 * rows):
            placed = self.kernel.place(cube[start : start + 16 * rows])
            for first in range(0, max(len(placed.features), 1), rows):
                yield placed.part(slice(first, first + rows))


def condition(
    kernel: Kernel, cube: Array, values: Array, noise: Array, most_exact: int
) -> Posterior:
    """Condition on `values` with variances `noise`; sparsely, past `most_exact` runs."""
    placed = kernel.place(cube)
    if len(cube) > most_exact:
        return _condition_sparsely(kernel, cube, values, noise + placed.jitter)
    factor = cholesky(kernel.between(placed, placed), noise + placed.jitter)
    return Posterior(kernel, cube, solve(factor, values), invert_lower(factor))


def _condition_sparsely(kernel: Kernel, cube: Array, values: Array, noise: Array) -> Posterior:
    """FITC (Snelson and Ghahramani, 2006): every run counts, through a subset of the points."""
    centres = _inducing_points(kernel, cube)
    runs, inducing = kernel.place(cube), kernel.place(centres)
    root = invert_lower(cholesky(kernel.between(inducing, inducing), 10 * inducing.jitter))
    basis = times_lower(root, kernel.between(runs, inducing))
    missed = np.maximum(runs.variances - np.einsum("ij,ij->i", basis, basis), 0)
    spread = np.sqrt(noise + missed)
    basis /= spread[:, None]
    factor = cholesky(basis.T @ basis, 1.0)
    weights = root.T @ solve(factor, basis.T @ (values / spread))
    inverse = invert_lower(factor)
    # The variance removed is I − B⁻¹. Factorising it in reverse order keeps `whitening` triangular.
    removed = cholesky(-(inverse.T @ inverse)[::-1, ::-1], 1 + 1e-13)[::-1, ::-1].T
    return Posterior(kernel, centres, weights, blas.dtrmm(1.0, removed, root, lower=1))


def _inducing_points(kernel: Kernel, cube: Array) -> Array:
    """Half spread evenly, farthest first, and half as dense as the runs are."""
    distinct = np.unique(cube, axis=0)
    if len(distinct) <= _INDUCING_POINTS:
        return distinct
    features = np.ascontiguousarray(kernel.place(distinct).features.T)
    gaps = np.full(len(distinct), np.inf)
    for _ in range(_INDUCING_POINTS // 2):
        gaps = np.minimum(gaps, np.square(features - features[:, [gaps.argmax()]]).sum(axis=0))
    rest = distinct[gaps > 0]
    picks = np.linspace(0, len(rest) - 1, _INDUCING_POINTS // 2).astype(int)
    return np.vstack([distinct[gaps == 0], rest[picks]])
