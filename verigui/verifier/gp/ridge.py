"""A ridge: a thin layer of the space in which a margin dips, as it does at a resonance.

A Gaussian process takes such a dip for noise, or for a feature of the one place where a run met
it. So the dip has a parametric model of its own. With δ the offset from the run that found it,

    dip(δ) = D · max(1 + u·δ, 0) · exp(−λ² |δ|² / 2) / (1 + |t|^a),    t = b + g·δ + h·δ²

The layer t = 0 may be slanted (g) and curved (h). Its depth may vary along it (u), and a large λ
makes it a pocket. Its profile has long shoulders if a is small, and sharp edges if a is large.
The posterior of these parameters is held as draws, which sequential Monte Carlo (Chopin, 2002)
updates with each batch of runs.

No real ridge has exactly this shape. So at a distance r from the nearest run that lay in the ridge,
its edge is taken to be uncertain by a further c r², as if it could bend.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri, softmax

from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry, embed

LEVELS = np.array([-2.5, -1.645, -1.0, -0.5, 0.0, 0.5, 1.0, 1.3, 1.645, 2.0, 2.9])
"""The levels, in standard deviations, at which the posterior quantiles of a dip are tabulated."""
MEDIAN = 4  # its position among them
WEIGHTS = np.diff(ndtr(np.r_[-np.inf, (LEVELS[1:] + LEVELS[:-1]) / 2, np.inf]))

_DRAWS = 256
_MOVES = 24  # Metropolis steps after each resampling
_MOST_STAGES = 20
_BLOCK = 512  # points at a time, so that their dips stay in the cache
_ARRAYS = ("anchor", "draws", "hits", "suspects")
_LIKELY = 0.16  # the posterior probability of a dip, from which a run is set aside
_WIDE = 35.0  # of |g|: a half-width of 3 % of an axis
_FREEDOM = 3  # degrees, of the Student distribution of a run about its predicted dip
_BEND = 0.15  # c, in the unit cube
_BENDS = _BEND * ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)  # one for each draw
_ALLOWANCE = 2.5  # times the relative error of the shape, by which bounds on a dip are widened

# The columns of a draw. g, h and u follow, each with an entry for each coordinate.
_LOG_DEPTH, _LOG_DECAY, _LOG_POWER, _LOG_ERROR, _B = range(5)
# Normal priors, as means and standard deviations, for log D, log λ, log a, the logarithm of the
# shape's relative error, and b. D is in units of the dip at the run that found the ridge.
_MEANS = np.array([0.3, 0.0, 1.3, -1.9, 0.0])
_SPREADS = np.array([0.8, 2.5, 0.8, 0.5, 1.0])
_LIMITS = np.array([[-9, -9, 0, -2.8, -9], [9, 4.5, 2.4, 0, 9]])
_LOG_GRADIENT = (4.8, 1.0)  # of log |g|: the median half-width is 0.8 % of an axis
_CURVATURE, _TILT = 0.15, 0.3  # the scales of the Cauchy priors of h / |g| and of u / (1 + λ)
_ALIGNED = 0.02  # a ridge often depends on few parameters: g / |g| has a prior peak this wide at 0


class Shortfalls(NamedTuple):
    """How far each run at `cube` fell below the smooth part of the margin, in latent units.

    It lies from `least` to `most`, and has the standard deviation `error` if there is no dip.
    """

    cube: Array
    least: Array
    most: Array
    error: Array

    def part(self, rows: Mask) -> Shortfalls:
        return Shortfalls(*(array[rows] for array in self))


@dataclass(frozen=True, eq=False)
class Ridge:
    """The ridge through the point `anchor` of the unit cube, given the first `runs` of a campaign.

    `depth` is the dip there, in latent units. Dips below `negligible` are lost in the noise.
    `hits` are the points of the runs whose dips it explains, and `suspects` those of the low runs
    that it may explain.
    """

    anchor: Array
    geometry: Geometry
    draws: Array
    hits: Array
    suspects: Array
    depth: float = 1.0
    negligible: float = 0.1
    runs: int = 0

    @classmethod
    def through(cls, anchor: Array, geometry: Geometry) -> Ridge:
        """Draws from the prior."""
        rng, count = np.random.default_rng(0), 40 * _DRAWS
        shape = count, embed(anchor[None], geometry).shape[1]
        scalars = rng.normal(_MEANS, _SPREADS, (count, len(_MEANS)))
        normals = rng.standard_normal(shape)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        sizes = rng.lognormal(*_LOG_GRADIENT, (count, 1))
        curvature = sizes * _CURVATURE * rng.standard_cauchy(shape)
        tilt = (1 + np.exp(scalars[:, [_LOG_DECAY]])) * _TILT * rng.standard_cauchy(shape)
        draws = np.hstack([scalars, sizes * normals, curvature, tilt])
        weights = softmax(np.where(_is_allowed(draws), _alignment(normals) + _extent(draws), -np.inf))
        return cls(anchor, geometry, draws[_resampled(weights, rng)], anchor[None], anchor[None])

    def to_state(self) -> dict[str, Any]:
        numbers = {"depth": self.depth, "negligible": self.negligible, "runs": self.runs}
        return {key: getattr(self, key).tolist() for key in _ARRAYS} | numbers

    @classmethod
    def from_state(cls, state: dict[str, Any], geometry: Geometry) -> Ridge:
        arrays = {key: np.array(state[key]) for key in _ARRAYS}
        return cls(geometry=geometry, **state | arrays)

    @property
    def is_wide(self) -> bool:
        """Whether it is likely to be wide enough for a Gaussian process to follow."""
        sizes = np.linalg.norm(_vectors(self.draws)[0], axis=1)
        return bool(np.quantile(np.maximum(sizes, np.exp(self.draws[:, _LOG_DECAY])), 0.75) < _WIDE)

    def dips(self, cube: Array, may_bend: bool = True) -> NDArray[np.float32]:
        """Each draw's dip at (m, d) points, in latent units, shape (m, draws)."""
        offsets, gradient = self._offsets(cube), _vectors(self.draws)[0]
        if not may_bend:
            return _dips(self.draws, offsets) * np.float32(self.depth)
        sizes = np.linalg.norm(gradient, axis=1)
        # A ridge is less likely to bend along a parameter on which it hardly depends.
        scales = np.clip(3 * np.mean(np.abs(gradient.T) / sizes, axis=1), 0.4, 1)
        gaps = cdist(offsets * scales, self._offsets(self.hits) * scales, "sqeuclidean").min(axis=1)
        wider = np.outer(gaps.astype(np.float32), (_BENDS * sizes).astype(np.float32))
        return _dips(self.draws, offsets, wider) * np.float32(self.depth)

    def quantiles(self, cube: Array, widened: bool = True) -> NDArray[np.float32]:
        """The dip's quantiles at the `LEVELS`, shape (levels, m).

        If `widened`, they also allow for the ridge not having exactly the shape of the model.
        """
        ranks = (ndtr(LEVELS) * len(self.draws)).astype(int)
        blocks = (cube[start : start + _BLOCK] for start in range(0, max(len(cube), 1), _BLOCK))
        table = np.vstack([np.sort(self.dips(block), axis=1)[:, ranks] for block in blocks])
        if widened:
            error = np.exp(np.median(self.draws[:, _LOG_ERROR]))
            table *= (1 + _ALLOWANCE * error) ** np.clip(LEVELS / 1.645, -1, 1)
        return table.T

    def covers(self, cube: Array) -> Mask:
        """Which of the runs' points may well have a dip that is large enough to show."""
        is_suspect = cdist(cube, self.suspects).min(axis=1) == 0
        return is_suspect | ((self.dips(cube, False) > self.negligible).mean(axis=1) > _LIKELY)

    def onto_crest(self, cube: Array, free: Mask, rng: np.random.Generator) -> Array:
        """Move each point, along the `free` axes, to near the crest of a random draw."""
        draws = self.draws[rng.integers(len(self.draws), size=len(cube))]
        gradient, curvature, _ = _vectors(draws)
        wanted = rng.standard_normal(len(cube)) * rng.choice([0.0, 1.5], len(cube))

        def excess(points: Array) -> Array:
            offsets = self._offsets(points)
            return draws[:, _B] + ((gradient + curvature * offsets) * offsets).sum(axis=1) - wanted

        steps = 1e-3 * np.eye(cube.shape[1]) * free
        for _ in range(5):  # Newton's method
            here = excess(cube)
            slopes = np.column_stack([excess(cube + step) - here for step in steps]) / 1e-3
            cube = cube - slopes * (here / ((slopes**2).sum(axis=1) + 1e-9))[:, None]
            cube = np.where(np.equal(self.geometry, 1), cube % 1, cube.clip(0, 1))
        return cube

    def updated(self, seen: Shortfalls, is_new: Mask, depth: float) -> Ridge:
        """The posterior given all the runs that were `seen`. The draws rest on all but the new.

        The likelihood of the new runs is brought in by stages, each as large as leaves half of the
        draws' effective number.
        """
        rng = np.random.default_rng(len(is_new))
        offsets = self._offsets(seen.cube)
        least, most, error = (np.float32(array / depth)[:, None] for array in seen[1:])
        parts = np.array([~is_new, is_new], dtype=np.float32)

        def likelihoods(draws: Array) -> Array:
            dips = _dips(draws, offsets)
            variances = error**2 + (dips * np.exp(draws[:, _LOG_ERROR], dtype=np.float32)) ** 2
            misses = np.clip(dips, least, most) - dips
            logs = (_FREEDOM + 1) * np.log(1 + misses**2 / (_FREEDOM * variances))
            return np.asarray(parts @ (logs + (least == most) * np.log(variances)) / -2, float)

        deep = offsets[least[:, 0] > np.maximum(0.3, 4 * error[:, 0])]
        draws, power = self.draws, 0.0
        logs = likelihoods(draws)
        for stages_left in range(_MOST_STAGES, 0, -1):
            step = _largest_step(logs[1], 1 - power) if stages_left > 1 else 1 - power
            rows, power = _resampled(softmax(step * logs[1]), rng), power + step
            draws, logs = _aligned(draws[rows]), logs[:, rows]
            prior = _log_prior(draws)
            for move in range(_MOVES):
                if move % 3 == 2:
                    trials, log_jacobian = _through(draws, deep, rng)
                else:
                    trials, log_jacobian = _proposed(draws, move - move // 3, rng)
                trial_logs, trial_prior = likelihoods(trials), _log_prior(trials)
                gain = [1, power] @ (trial_logs - logs) + trial_prior - prior + log_jacobian
                taken = gain > np.log(rng.random(len(draws)))
                draws[taken], logs[:, taken] = trials[taken], trial_logs[:, taken]
                prior[taken] = trial_prior[taken]
            if power > 1 - 1e-9:
                break
        ridge = replace(self, draws=rng.permutation(draws).round(3), depth=depth)
        low = seen.part(seen.least > 3 * seen.error)
        dips = ridge.quantiles(low.cube, widened=False)
        is_hit = np.minimum(dips[MEDIAN], low.least) > 0.15 * depth
        hits, suspects = (
            np.unique(np.vstack([self.anchor, low.cube[rows]]), axis=0)
            for rows in (is_hit, dips[-2] > low.least / 2)
        )
        return replace(ridge, hits=hits, suspects=suspects)

    def _offsets(self, cube: Array) -> Array:
        return embed(cube, self.geometry) - embed(self.anchor[None], self.geometry)


def _vectors(draws: Array) -> list[Array]:
    """g, h and u."""
    return np.split(draws[:, _B + 1 :], 3, axis=1)


def _dips(draws: Array, offsets: Array, wider: Array | float = 0.0) -> NDArray[np.float32]:
    """Shape (points, draws). Single precision is several times as fast, and is enough."""
    single, linear = draws.astype(np.float32), offsets.astype(np.float32)
    (gradient, curvature, tilt), squares = _vectors(single), linear**2
    decay, power = np.exp(single[:, [_LOG_DECAY, _LOG_POWER]].T)
    across = np.abs(linear @ gradient.T + squares @ curvature.T + single[:, _B])
    across = np.maximum(across - wider, 1e-6)
    profile = 1 + np.exp(np.clip(power * np.log(across), -15, 15))
    fading = np.minimum(squares.sum(axis=1, keepdims=True) * (decay**2 / 2), 15)
    return np.exp(single[:, _LOG_DEPTH] - fading) * np.maximum(1 + linear @ tilt.T, 0) / profile


def _is_allowed(draws: Array) -> Mask:
    scalars = draws[:, : _B + 1]
    return np.asarray(((_LIMITS[0] <= scalars) & (scalars <= _LIMITS[1])).all(axis=1))


def _alignment(normals: Array) -> Array:
    """The log prior density of unit vectors, up to a constant."""
    return np.asarray(-0.5 * np.log(np.abs(normals) + _ALIGNED).sum(axis=1))


def _extent(draws: Array) -> Array:
    """The logarithm of the share of its layer that a ridge fills.

    A run is the likelier to have met a ridge, the larger it is. So a tiny pocket is improbable.
    """
    along = _vectors(draws)[0].shape[1] - 1
    return np.asarray(-min(along, 3) / 2 * np.log1p(np.exp(2 * draws[:, _LOG_DECAY]) / 6))


def _log_prior(draws: Array) -> Array:
    gradient, curvature, tilt = _vectors(draws)
    sizes = np.linalg.norm(gradient, axis=1, keepdims=True) + 1e-9
    scales = _CURVATURE * sizes, _TILT * (1 + np.exp(draws[:, [_LOG_DECAY]]))
    total = _alignment(gradient / sizes) + _extent(draws)
    total -= (((draws[:, : _B + 1] - _MEANS) / _SPREADS) ** 2).sum(axis=1) / 2
    logs, (mean, spread) = np.log(sizes[:, 0]), _LOG_GRADIENT
    total -= ((logs - mean) / spread) ** 2 / 2 + gradient.shape[1] * logs
    for values, scale in zip((curvature, tilt), scales, strict=True):
        total -= np.log(scale + values**2 / scale).sum(axis=1)
    return np.where(_is_allowed(draws), total, -np.inf)


def _layer(draws: Array) -> slice:
    """The columns of b, g and h."""
    return slice(_B, _B + 1 + 2 * ((draws.shape[1] - _B - 1) // 3))


def _aligned(draws: Array) -> Array:
    """t and −t give the same ridge. Choose the signs so that the draws lie together."""
    gradient = _vectors(draws)[0]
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
        scalars = np.eye(_B)[rng.integers(_B, size=count)] * _SPREADS[:_B]
        trials[:, :_B] += 2 * scalars * lengths * rng.standard_normal((count, 1))
        return trials, 0.0
    typical = np.where(in_layer, np.exp(_LOG_GRADIENT[0]), 3.0)
    columns = rng.integers(_B, size, size=count)
    trials[np.arange(count), columns] += typical[columns] * lengths[:, 0] ** 2 * rng.normal(size=count)
    return trials, 0.0


def _through(draws: Array, deep: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Trials whose layer passes through some of the runs with a `deep` dip, nearest first.

    Those layers have a Gaussian distribution, which the move leaves as it is (Cotter and others,
    2013). So it can go from one way of explaining the runs to quite another.
    """
    count, layer, trials = len(draws), _layer(draws), draws.copy()
    deep = deep[np.argsort((deep**2).sum(axis=1))][: rng.integers(1, 2 * len(deep) + 2)]
    features = np.column_stack([np.ones(len(deep)), deep, deep**2])
    sizes = np.exp(rng.normal(*_LOG_GRADIENT)) * np.array([1.0, rng.choice([0.1, 0.6])])
    prior = np.append(1.0, np.repeat(sizes, deep.shape[1]) ** -2.0)
    root = np.linalg.cholesky(features.T @ features + np.diag(prior))
    white, step = draws[:, layer] @ root, np.minimum(10 ** rng.uniform(-1, 0.3, (count, 1)), 1)
    moved = np.sqrt(1 - step**2) * white + step * rng.standard_normal(white.shape)
    trials[:, layer] = moved @ np.linalg.inv(root)
    return trials, ((moved**2).sum(axis=1) - (white**2).sum(axis=1)) / 2


def _largest_step(logs: Array, most: float) -> float:
    """The largest power of the likelihood, up to `most`, that keeps half of the effective draws."""
    steps = most * 0.7 ** np.arange(25)
    weights = softmax(np.outer(steps, logs), axis=1)
    is_enough = (weights**2).sum(axis=1) < 1.6 / len(logs)
    return float(steps[is_enough.argmax() if is_enough.any() else -1])


def _resampled(weights: Array, rng: np.random.Generator) -> NDArray[np.intp]:
    """Systematic resampling."""
    marks = (np.arange(_DRAWS) + rng.random()) / _DRAWS
    return np.minimum(np.searchsorted(weights.cumsum(), marks), len(weights) - 1)
