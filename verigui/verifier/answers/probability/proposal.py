"""Densities for importance sampling: Gaussian mixtures in the standard normal space."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from verigui.verifier.space import Array

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71)
_CLUSTERS = 6
_CLUSTERED = 600  # points
_ALL_DIRECTIONS = 3  # parameters, up to which no direction is left out
_CLEARLY = 1.5  # times what chance gives, since the points of a Markov chain are not independent
_WIDENING = 1.5  # of a cluster's variance where it is below 1, so that its tail is covered


@dataclass(frozen=True, eq=False)
class Proposal:
    """Component k has probability `shares[k]`, and is `means[k]` + `roots[k]` · N(0, I)."""

    shares: Array
    means: Array
    roots: Array

    @classmethod
    def centred(cls, dimension: int, spreads: Sequence[float] = (1.0,)) -> Proposal:
        """Equal shares of N(0, spread² I). By default it is the parameters' own distribution."""
        count, roots = len(spreads), np.multiply.outer(spreads, np.eye(dimension))
        return cls(np.full(count, 1 / count), np.zeros((count, dimension)), roots)

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, Proposal]]) -> Proposal:
        """A mixture of mixtures, in proportion to the given amounts."""
        shares = np.concatenate([amount * part.shares for amount, part in parts])
        means, roots = zip(*((part.means, part.roots) for _, part in parts), strict=True)
        return cls(shares / shares.sum(), np.concatenate(means), np.concatenate(roots))

    @classmethod
    def fitted(cls, normal: Array, weights: Array) -> Proposal:
        """Components for each k-means cluster of weighted points.

        They differ from N(0, I) only in the directions in which the points clearly do. Each cluster
        has one with its own covariance, shrunk towards I if it rests on few points, and one with I,
        which covers its tail.
        """
        rows, copies = systematic_sample(weights, _CLUSTERED)
        basis, parts = _informative_directions(normal[rows], copies), []
        points, identity = normal[rows] @ basis, np.eye(len(basis))
        labels = _cluster(points, copies)
        for label in np.unique(labels):
            members, mass = points[labels == label], copies[labels == label]
            mean, share = mass @ members / mass.sum(), mass.sum() / _CLUSTERED
            scatter = (members - mean).T * mass @ (members - mean) / mass.sum()
            variances, axes = np.linalg.eigh(scatter)
            variances += (1 - variances) / (1 + 2 * effective_size(mass) / len(mean) ** 2)
            variances = np.maximum(variances, np.minimum(_WIDENING * variances, 1))
            root = identity + basis @ axes * (np.sqrt(variances) - 1) @ (basis @ axes).T
            parts += [(0.75 * share, basis @ mean, root), (0.25 * share, basis @ mean, identity)]
        return cls(*map(np.array, zip(*parts, strict=True)))

    def draw(self, uniform: Array) -> Array:
        """(m, d) points from (m, d + 1) uniform numbers, of which the first picks the component."""
        picks = np.searchsorted(self.shares.cumsum()[:-1], uniform[:, 0])
        normal = ndtri(np.clip(uniform[:, 1:], 1e-15, 1 - 1e-15))
        for index in np.unique(picks):
            rows = picks == index
            normal[rows] = self.means[index] + normal[rows] @ self.roots[index].T
        return normal

    def draw_evenly(self, count: int, rng: np.random.Generator) -> Array:
        """Quasi-random points: Richtmyer's sequence, with a random shift."""
        dimension, steps = self.means.shape[1], np.arange(count)
        uniform = (np.outer(steps, np.sqrt(_PRIMES[:dimension])) + rng.random(dimension)) % 1
        return self.draw(np.column_stack([(steps + rng.random()) / count, uniform]))

    def weights(self, normal: Array) -> Array:
        """The likelihood ratio φ(u) / q(u) of the standard normal density to this one."""
        squares, total = np.einsum("ij,ij->i", normal, normal), np.zeros(len(normal))
        for share, mean, root in zip(self.shares, self.means, self.roots, strict=True):
            white = (normal - mean) @ np.linalg.inv(root).T
            log = (squares - np.einsum("ij,ij->i", white, white)) / 2 - np.linalg.slogdet(root)[1]
            total += share * np.exp(np.clip(log, -600, 600))
        return 1 / total


def effective_size(weights: Array) -> float:
    """Kish's effective sample size, (Σw)² / Σw²."""
    if not weights.any():
        return 0.0
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def systematic_sample(weights: Array, count: int) -> tuple[np.ndarray, Array]:
    """`count` evenly spaced picks in proportion to `weights`: the rows, and the copies of each."""
    sums = weights.cumsum()
    picks = np.searchsorted(sums / sums[-1], (np.arange(count) + 0.5) / count)
    rows, copies = np.unique(picks, return_counts=True)
    return rows, copies.astype(float)


def _informative_directions(points: Array, mass: Array) -> Array:
    """Orthonormal columns: the mean's direction, and those in which the mean square is not 1.

    Chance alone gives mean squares of (1 ± √(d / n))², by the Marchenko-Pastur law.
    """
    dimension, weights = points.shape[1], mass / mass.sum()
    if dimension <= _ALL_DIRECTIONS:
        return np.eye(dimension)
    first = np.linalg.qr((weights @ points)[:, None], mode="complete")[0]
    others = points @ first[:, 1:]
    squares, axes = np.linalg.eigh(others.T * weights @ others)
    chance = _CLEARLY * np.sqrt(dimension / effective_size(mass))
    clear = np.abs(np.sqrt(np.abs(squares)) - 1) > chance
    return np.column_stack([first[:, 0], first[:, 1:] @ axes[:, clear]])


def _cluster(points: Array, mass: Array) -> np.ndarray:
    """k-means labels. The first centres are far apart, so that a small mode gets one of its own."""
    centres = points[[mass.argmax()]]
    for _ in range(_CLUSTERS - 1):
        centres = np.vstack([centres, points[cdist(points, centres).min(axis=1).argmax()]])
    for _ in range(4):
        labels = cdist(points, centres).argmin(axis=1)
        members = (labels == np.unique(labels)[:, None]) * mass
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return labels
