"""The shape of a ridge, and the prior of its parameters.

With δ the offset from the run that found the ridge,

    dip(δ) = D · max(1 + u·δ, 0) · exp(−λ² |δ|² / 2) / (1 + |t|^a),    t = b + g·δ + h·δ²

The layer t = 0 may be slanted (g) and curved (h). Its depth may vary along it (u), and a large λ
makes it a pocket. Its profile has long shoulders if a is small, and sharp edges if a is large.
A draw is one row of these parameters.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from verigui.verifier.space import Array, Mask

DRAWS = 256

# The columns of a draw. g, h and u follow, each with an entry for each coordinate.
LOG_DEPTH, LOG_DECAY, LOG_POWER, LOG_ERROR, OFFSET = range(5)
# Normal priors, as means and standard deviations, for log D, log λ, log a, the logarithm of the
# shape's relative error, and b. D is in units of the dip at the run that found the ridge.
_MEANS = np.array([0.3, 0.0, 1.3, -1.9, 0.0])
SPREADS = np.array([0.8, 2.5, 0.8, 0.5, 1.0])
_LIMITS = np.array([[-9, -9, 0, -2.8, -9], [9, 4.5, 2.4, 0, 9]])
LOG_GRADIENT = (4.8, 1.0)  # of log |g|: the median half-width is 0.8 % of an axis
_CURVATURE, _TILT = 0.15, 0.3  # the scales of the Cauchy priors of h / |g| and of u / (1 + λ)
_ALIGNED = 0.02  # a ridge often depends on few parameters: g / |g| has a prior peak this wide at 0


def vectors(draws: np.ndarray) -> list[np.ndarray]:
    """g, h and u."""
    return np.split(draws[:, OFFSET + 1 :], 3, axis=1)


def dips_of(draws: Array, offsets: Array, wider: Array | float = 0.0) -> NDArray[np.float32]:
    """Shape (points, draws). Single precision is several times as fast, and is enough."""
    single, linear = draws.astype(np.float32), offsets.astype(np.float32)
    (gradient, curvature, tilt), squares = vectors(single), linear**2
    decay, power = np.exp(single[:, [LOG_DECAY, LOG_POWER]].T)
    across = np.abs(linear @ gradient.T + squares @ curvature.T + single[:, OFFSET])
    across = np.maximum(across - wider, 1e-6)
    profile = 1 + np.exp(np.clip(power * np.log(across), -15, 15))
    fading = np.minimum(squares.sum(axis=1, keepdims=True) * (decay**2 / 2), 15)
    return np.exp(single[:, LOG_DEPTH] - fading) * np.maximum(1 + linear @ tilt.T, 0) / profile


def _is_allowed(draws: Array) -> Mask:
    scalars = draws[:, : OFFSET + 1]
    return np.asarray(((_LIMITS[0] <= scalars) & (scalars <= _LIMITS[1])).all(axis=1))


def _alignment(normals: Array) -> Array:
    """The log prior density of unit vectors, up to a constant."""
    return np.asarray(-0.5 * np.log(np.abs(normals) + _ALIGNED).sum(axis=1))


def _extent(draws: Array) -> Array:
    """The logarithm of the share of its layer that a ridge fills.

    A run is the likelier to have met a ridge, the larger it is. So a tiny pocket is improbable.
    """
    along = vectors(draws)[0].shape[1] - 1
    return np.asarray(-min(along, 3) / 2 * np.log1p(np.exp(2 * draws[:, LOG_DECAY]) / 6))


def log_prior(draws: Array) -> Array:
    gradient, curvature, tilt = vectors(draws)
    sizes = np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-9
    scales = _CURVATURE * sizes, _TILT * (1 + np.exp(draws[:, [LOG_DECAY]]))
    total = _alignment(gradient / sizes) + _extent(draws)
    total -= (((draws[:, : OFFSET + 1] - _MEANS) / SPREADS) ** 2).sum(axis=1) / 2
    logs, (mean, spread) = np.log(sizes[:, 0]), LOG_GRADIENT
    total -= ((logs - mean) / spread) ** 2 / 2 + gradient.shape[1] * logs
    for values, scale in zip((curvature, tilt), scales, strict=True):
        total -= np.log(scale + values**2 / scale).sum(axis=1)
    return np.where(_is_allowed(draws), total, -np.inf)


def prior_draws(coordinates: int, rng: np.random.Generator) -> Array:
    shape = (count := 40 * DRAWS), coordinates
    scalars = rng.normal(_MEANS, SPREADS, (count, len(_MEANS)))
    normals = rng.standard_normal(shape)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    sizes = rng.lognormal(*LOG_GRADIENT, (count, 1))
    curvature = sizes * _CURVATURE * rng.standard_cauchy(shape)
    tilt = (1 + np.exp(scalars[:, [LOG_DECAY]])) * _TILT * rng.standard_cauchy(shape)
    draws = np.hstack([scalars, sizes * normals, curvature, tilt])
    logs = np.where(_is_allowed(draws), _alignment(normals) + _extent(draws), -np.inf)
    return draws[resampled(softmax(logs), rng)]


def resampled(weights: Array, rng: np.random.Generator) -> NDArray[np.intp]:
    """Systematic resampling."""
    marks = (np.arange(DRAWS) + rng.random()) / DRAWS
    return np.minimum(np.searchsorted(weights.cumsum(), marks), len(weights) - 1)
