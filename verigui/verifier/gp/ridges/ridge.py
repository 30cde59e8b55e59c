"""A ridge: a thin layer of the space in which a margin dips, as it does at a resonance.

A Gaussian process takes such a dip for noise, or for a feature of the one place where a run met
it. So the dip has a parametric model of its own (`shape`), whose posterior is held as draws and
updated with each batch of runs (`sampler`).

No real ridge has exactly that shape. So its edge is taken to be uncertain by a part of its width
and, at a distance r from the nearest run that lay in it, by a further c r², as if it could bend.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from verigui.verifier.gp.ridges.sampler import updated_draws
from verigui.verifier.gp.ridges.shape import (
    DRAWS,
    LOG_DECAY,
    LOG_ERROR,
    OFFSET,
    dips_of,
    prior_draws,
    vectors,
)
from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry, embed

LEVELS = np.array([-2.5, -1.645, -1.0, -0.5, 0.0, 0.5, 1.0, 1.3, 1.645, 2.0, 2.9])
"""The levels, in standard deviations, at which the posterior quantiles of a dip are tabulated."""
MEDIAN = 4  # its position among them
WEIGHTS = np.diff(ndtr(np.r_[-np.inf, (LEVELS[1:] + LEVELS[:-1]) / 2, np.inf]))

_BLOCK = 512  # points at a time, so that their dips stay in the cache
_ARRAYS = ("anchor", "draws", "hits", "suspects")
_LIKELY = 0.16  # the posterior probability of a dip, from which a run is set aside
_HIT = 0.15  # of the depth: the least dip of a run that lay in the ridge
_WIDE = 35.0  # of |g|: a half-width of 3 % of an axis
_BEND = 0.15  # c, in the unit cube
_BLUR = 0.2  # of the half-width: the standard error of the edge, even beside a run
_NORMALS = ndtri((np.arange(DRAWS) + 0.5) / DRAWS).astype(np.float32)  # one for each draw
_UNEXPECTED = 3  # the stages that a batch needs if the draws predicted it badly
_RIVAL = 15.0  # in log density: two samples that are this close may each have missed a mode
_ALLOWANCE = 2.5  # times the relative error of the shape, by which bounds on a dip are widened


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
        draws = prior_draws(embed(anchor[None], geometry).shape[1], np.random.default_rng(0))
        return cls(anchor, geometry, draws, anchor[None], anchor[None])

    def to_state(self) -> dict[str, Any]:
        numbers = {"depth": self.depth, "negligible": self.negligible, "runs": self.runs}
        return {key: getattr(self, key).tolist() for key in _ARRAYS} | numbers

    @classmethod
    def from_state(cls, state: dict[str, Any], geometry: Geometry) -> Ridge:
        arrays: dict[str, Any] = {key: np.array(state[key]) for key in _ARRAYS}
        return cls(geometry=geometry, **state | arrays)

    @property
    def is_wide(self) -> bool:
        """Whether it is likely to be wide enough for a Gaussian process to follow."""
        sizes = np.linalg.norm(vectors(self.draws)[0], axis=1)
        return bool(np.quantile(np.maximum(sizes, np.exp(self.draws[:, LOG_DECAY])), 0.75) < _WIDE)

    def dips(self, cube: Array, may_bend: bool = True) -> NDArray[np.float32]:
        """Each draw's dip at (m, d) points, in latent units, shape (m, draws)."""
        offsets, gradient = self._offsets(cube), vectors(self.draws)[0]
        if not may_bend:
            return dips_of(self.draws, offsets) * np.float32(self.depth)
        sizes = np.linalg.norm(gradient, axis=1)
        # A ridge is less likely to bend along a parameter on which it hardly depends.
        scales = np.clip(3 * np.mean(np.abs(gradient.T) / sizes, axis=1), 0.4, 1)
        gaps = cdist(offsets * scales, self._offsets(self.hits) * scales, "sqeuclidean").min(axis=1)
        wider = (np.outer(gaps.astype(np.float32), np.float32(_BEND * sizes)) + _BLUR) * _NORMALS
        return dips_of(self.draws, offsets, wider) * np.float32(self.depth)

    def quantiles(self, cube: Array, widened: bool = True) -> NDArray[np.float32]:
        """The dip's quantiles at the `LEVELS`, shape (levels, m).

        If `widened`, they also allow for the ridge not having exactly the shape of the model.
        """
        ranks = (ndtr(LEVELS) * len(self.draws)).astype(int)
        blocks = (cube[start : start + _BLOCK] for start in range(0, max(len(cube), 1), _BLOCK))
        table = np.vstack([np.sort(self.dips(block), axis=1)[:, ranks] for block in blocks])
        if widened:
            error = np.exp(np.median(self.draws[:, LOG_ERROR]))
            table *= (1 + _ALLOWANCE * error) ** np.clip(LEVELS / 1.645, -1, 1)
        return table.T

    def covers(self, cube: Array) -> Mask:
        """Which of the runs' points may well have a dip that is large enough to show."""
        is_suspect = cdist(cube, self.suspects).min(axis=1) == 0
        return is_suspect | ((self.dips(cube, False) > self.negligible).mean(axis=1) > _LIKELY)

    def onto_crest(self, cube: Array, free: Mask, rng: np.random.Generator) -> Array:
        """Move each point, along the `free` axes, to near the crest of a random draw."""
        draws = self.draws[rng.integers(len(self.draws), size=len(cube))]
        gradient, curvature, _ = vectors(draws)
        wanted = rng.standard_normal(len(cube)) * rng.choice([0.0, 1.5], len(cube))

        def excess(points: Array) -> Array:
            offsets = self._offsets(points)
            return (
                draws[:, OFFSET] + ((gradient + curvature * offsets) * offsets).sum(axis=1) - wanted
            )

        steps = 1e-3 * np.eye(cube.shape[1]) * free
        for _ in range(5):  # Newton's method
            here = excess(cube)
            slopes = np.column_stack([excess(cube + step) - here for step in steps]) / 1e-3
            cube = cube - slopes * (here / ((slopes**2).sum(axis=1) + 1e-9))[:, None]
            cube = np.where(np.equal(self.geometry, 1), cube % 1, cube.clip(0, 1))
        return cube

    def updated(self, seen: Shortfalls, is_new: Mask, depth: float) -> Ridge:
        """The posterior given all the runs that were `seen`. The draws rest on all but the new.

        If the new runs missed the ridge where it was expected, the draws may be caught in a wrong
        mode of the posterior. Some are then replaced by a sample that starts from the prior.
        """
        rng, offsets = np.random.default_rng(len(is_new)), self._offsets(seen.cube)
        shortfalls = np.array(seen[1:]) / depth
        draws, log_density, stages = updated_draws(self.draws, offsets, shortfalls, is_new, rng)
        is_deep = seen.least > np.maximum(3 * seen.error, _HIT * depth)
        if stages >= _UNEXPECTED and not is_new.all() and not (is_deep & is_new).any():
            prior = prior_draws(offsets.shape[1], rng)
            rival = updated_draws(prior, offsets, shortfalls, np.ones_like(is_new), rng)
            share = np.clip((1 + (rival.log_density - log_density) / _RIVAL) / 2, 0, 1)
            draws = np.where(rng.random((DRAWS, 1)) < share, rival.draws, draws)
        ridge = replace(self, draws=draws.round(3), depth=depth)
        low = seen.part(seen.least > 3 * seen.error)
        dips = ridge.quantiles(low.cube, widened=False)
        is_hit = np.minimum(dips[MEDIAN], low.least) > _HIT * depth
        hits, suspects = (
            np.unique(np.vstack([self.anchor, low.cube[rows]]), axis=0)
            for rows in (is_hit, dips[-2] > low.least / 2)
        )
        return replace(ridge, hits=hits, suspects=suspects)

    def _offsets(self, cube: Array) -> Array:
        return embed(cube, self.geometry) - embed(self.anchor[None], self.geometry)
