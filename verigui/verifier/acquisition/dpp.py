"""Drawing a diverse batch from a k-DPP (Kulesza and Taskar, 2011)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.space import Array

_RANK_TOLERANCE = 1e-4


def sample_k_dpp(factor: Array, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """`count` rows, with probability proportional to their minor of L = `factor` @ `factor`.T.

    `factor` is (n, r) with r ≥ `count`. This is the dual form, which decomposes an (r, r) matrix.
    """
    values, vectors = np.linalg.eigh(factor.T @ factor)
    kept = _choose_eigenvalues(np.maximum(values, 1e-300), count, rng)
    basis = factor @ (vectors[:, kept] / np.sqrt(values[kept]))
    chosen: list[int] = []
    for _ in range(count):
        weights = np.einsum("ij,ij->i", basis, basis)
        weights[chosen] = 0
        chosen.append(int(rng.choice(len(weights), p=weights / weights.sum())))
        direction = basis[chosen[-1]] / np.sqrt(weights[chosen[-1]])
        basis -= np.outer(basis @ direction, direction)
    return np.array(chosen)


def _choose_eigenvalues(values: Array, count: int, rng: np.random.Generator) -> list[int]:
    """A subset of `count`, with probability proportional to its product."""
    logs = np.log(values)
    # sums[k, n] is the logarithm of the kth elementary symmetric polynomial of the first n values.
    sums = np.full((count + 1, len(values) + 1), -np.inf)
    sums[0] = 0
    for k in range(1, count + 1):
        sums[k, 1:] = np.logaddexp.accumulate(logs + sums[k - 1, :-1])
    kept: list[int] = []
    for n in range(len(values), 0, -1):
        k = count - len(kept)
        if k and rng.random() < np.exp(logs[n - 1] + sums[k - 1, n - 1] - sums[k, n]):
            kept.append(n - 1)
    return kept


def diverse_subset(
    features: Array, copies: np.ndarray, count: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """`count` of the (n, d) `features`, n > `count`, of which each was drawn `copies` times.

    The kernel is Gaussian, as wide as the gaps between `count` points spread over the draws, and is
    narrowed while its rank is too low. Weighting by `copies` equals a k-DPP over the raw draws.
    """
    columns = np.ascontiguousarray(features.T)
    width = _spacing(columns, copies, count)
    while width > 1e-24:
        factor = _gaussian_factor(columns, width)
        if factor.shape[1] >= count:
            return sample_k_dpp(factor * np.sqrt(copies)[:, None], count, rng)
        width /= 4
    # Too few of the points differ: the two ends of a periodic axis are one place.
    return rng.choice(len(features), count, replace=False)


def _gaussian_factor(columns: Array, width: float) -> Array:
    """A pivoted Cholesky factor of exp(−distance² / 2 `width`), of only the rank that it needs."""
    size = columns.shape[1]
    rows, left = np.empty((size, size)), np.ones(size)
    for rank in range(size):
        pivot = int(left.argmax())
        if left[pivot] < _RANK_TOLERANCE:
            return rows[:rank].T
        similarity = np.exp(-np.minimum(_distances(columns, pivot) / (2 * width), 50))
        rows[rank] = (similarity - rows[:rank, pivot] @ rows[:rank]) / np.sqrt(left[pivot])
        left -= rows[rank] ** 2
    return rows.T


def _spacing(columns: Array, copies: np.ndarray, count: int) -> float:
    """The mean squared distance from a draw to the nearest of `count` evenly spread draws."""
    gaps = _distances(columns, int(copies.argmax()))
    for _ in range(count - 1):
        gaps = np.minimum(gaps, _distances(columns, int(gaps.argmax())))
    return float(np.average(gaps, weights=copies))


def _distances(columns: Array, index: int) -> Array:
    return np.square(columns - columns[:, index, None]).sum(axis=0)
