"""The posterior of a ridge's parameters, by sequential Monte Carlo (Chopin, 2002)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from verigui.verifier.gp.ridges.shape import (
    LOG_ERROR,
    LOG_GRADIENT,
    OFFSET,
    SPREADS,
    dips_of,
    log_prior,
    resampled,
    vectors,
)
from verigui.verifier.space import Array, Mask

_MOVES = 24  # Metropolis steps after each resampling
_MOST_STAGES = 20
_FREEDOM = 3  # degrees, of the Student distribution of a run about its predicted dip


class Sample(NamedTuple):
    """Posterior `draws`, their mean log density up to a constant, and the `stages` that it took."""

    draws: Array
    log_density: float
    stages: int


def updated_draws(
    draws: Array, offsets: Array, shortfalls: Array, is_new: Mask, rng: np.random.Generator
) -> Sample:
    """The posterior given all the runs, from `draws` that rest on all but the new ones.

    `shortfalls` has three rows, in units of the dip at offset 0: the least and the most by which
    each run fell short, and its standard error. The likelihood of the new runs is brought in by
    stages, each of which leaves enough of the draws' effective number.
    """
    least, most, error = shortfalls.astype(np.float32)[..., None]
    parts = np.array([~is_new, is_new], dtype=np.float32)

    def likelihoods(draws: Array) -> Array:
        dips = dips_of(draws, offsets)
        variances = error**2 + (dips * np.exp(draws[:, LOG_ERROR], dtype=np.float32)) ** 2
        misses = np.clip(dips, least, most) - dips
        logs = (_FREEDOM + 1) * np.log(1 + misses**2 / (_FREEDOM * variances))
        return np.asarray(parts @ (logs + (least == most) * np.log(variances)) / -2, float)

    deep = offsets[least[:, 0] > np.maximum(0.3, 4 * error[:, 0])]
    logs, power, stages = likelihoods(draws), 0.0, 0
    while power < 1 - 1e-9:
        stages += 1
        step = _largest_step(logs[1], 1 - power) if stages < _MOST_STAGES else 1 - power
        rows, power = resampled(softmax(step * logs[1]), rng), power + step
        draws, logs = _aligned(draws[rows]), logs[:, rows]
        prior = log_prior(draws)
        for move in range(_MOVES):
            trials, log_jacobian = (
                _through(draws, deep, rng)
                if move % 3 == 2
                else _proposed(draws, move - move // 3, rng)
            )
            trial_logs, trial_prior = likelihoods(trials), log_prior(trials)
            gain = [1, power] @ (trial_logs - logs) + trial_prior - prior + log_jacobian
            taken = gain > np.log(rng.random(len(draws)))
            draws[taken], logs[:, taken] = trials[taken], trial_logs[:, taken]
            prior[taken] = trial_prior[taken]
    return Sample(rng.permutation(draws), float(np.mean(logs.sum(axis=0) + prior)), stages)


def _layer(draws: Array) -> slice:
    """The columns of b, g and h."""
    return slice(OFFSET, OFFSET + 1 + 2 * ((draws.shape[1] - OFFSET - 1) // 3))


def _aligned(draws: Array) -> Array:
    """t and −t give the same ridge. Choose the signs so that the draws lie together."""
    gradient = vectors(draws)[0]
    normals = gradient / (np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-9)
    chief = np.linalg.eigh(normals.T @ normals)[1][:, -1]
    draws[:, _layer(draws)] *= np.where(normals @ chief < 0, -1, 1)[:, None]
    return draws


def _proposed(draws: Array, move: int, rng: np.random.Generator) -> tuple[Array, Array | float]:
    """A trial for each draw, and the logarithm of the move's Jacobian.

    Most moves add a multiple of the difference between two other draws (ter Braak, 2006). That
    keeps the layer on the runs that lie in it, since t is linear in b, g and h. The other moves
    give back any variety that resampling has lost.
    """
    count, size = draws.shape
    layer, trials = _layer(draws), draws.copy()
    in_layer = np.zeros(size, dtype=bool)
    in_layer[layer] = True
    lengths = 10 ** rng.uniform(-1.3, 0, (count, 1))
    differences = lengths * (draws[rng.permutation(count)] - draws[rng.permutation(count)])
    if move % 2 == 0:
        return draws + differences * (in_layer | (rng.random((count, 1)) < 0.3)), 0.0
    if move % 8 == 1:
        return draws + differences * (~in_layer & (rng.random((count, size)) < 0.6)), 0.0
    if move % 8 == 3:  # the width alone
        logs = 0.7 * lengths * rng.standard_normal((count, 1))
        trials[:, layer] *= np.exp(logs)
        return trials, in_layer.sum() * logs[:, 0]
    if move % 8 == 5:
        scalars = np.eye(OFFSET)[rng.integers(OFFSET, size=count)] * SPREADS[:OFFSET]
        trials[:, :OFFSET] += 2 * scalars * lengths * rng.standard_normal((count, 1))
        return trials, 0.0
    typical = np.where(in_layer, np.exp(LOG_GRADIENT[0]), 3.0)
    columns = rng.integers(OFFSET, size, size=count)
    trials[np.arange(count), columns] += (
        typical[columns] * lengths[:, 0] ** 2 * rng.normal(size=count)
    )
    return trials, 0.0


def _through(draws: Array, deep: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Trials whose layer passes through some of the runs with a `deep` dip, nearest first.

    Those layers have a Gaussian distribution, which the move leaves as it is (Cotter and others,
    2013). So it can go from one way of explaining the runs to quite another.
    """
    count, layer, trials = len(draws), _layer(draws), draws.copy()
    deep = deep[np.argsort((deep**2).sum(axis=1))][: rng.integers(1, 2 * len(deep) + 2)]
    features = np.column_stack([np.ones(len(deep)), deep, deep**2])
    sizes = np.exp(rng.normal(*LOG_GRADIENT)) * np.array([1.0, rng.choice([0.1, 0.6])])
    prior = np.append(1.0, np.repeat(sizes, deep.shape[1]) ** -2.0)
    root = np.linalg.cholesky(features.T @ features + np.diag(prior))
    white, step = draws[:, layer] @ root, np.minimum(10 ** rng.uniform(-1, 0.3, (count, 1)), 1)
    moved = np.sqrt(1 - step**2) * white + step * rng.standard_normal(white.shape)
    trials[:, layer] = moved @ np.linalg.inv(root)
    return trials, ((moved**2).sum(axis=1) - (white**2).sum(axis=1)) / 2


def _largest_step(logs: Array, most: float) -> float:
    """The largest power of the likelihood, up to `most`, that keeps 60 % of the draws in effect."""
    steps = most * 0.7 ** np.arange(25)
    weights = softmax(np.outer(steps, logs), axis=1)
    is_enough = (weights**2).sum(axis=1) < 1.6 / len(logs)
    return float(steps[is_enough.argmax() if is_enough.any() else -1])
