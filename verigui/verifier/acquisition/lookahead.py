"""Choosing runs by how much they would improve the whole map, and not just their own point.

Reference points are drawn in proportion to the aim's acquisition function. The batch is then filled
by integrated variance reduction over them, summed over all the latent functions.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial import KDTree

from verigui.verifier.acquisition.exploration import farthest, follow_ups, onto_faces
from verigui.verifier.acquisition.variance_reduction import VarianceReduction
from verigui.verifier.gp.observations import pooled_noise
from verigui.verifier.space import Array, Space
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.surrogates.margin_model import Term
from verigui.verifier.surrogates.points import Component, Points, Scattered
from verigui.verifier.verdict.claim import Claim
from verigui.verifier.verdict.guards.common_rate import CommonRate

_POOL = 1500  # points that are scored; this and the next two are halved for several models
_REFERENCES = 300
_EXTRA_CANDIDATES = 120
_NEGLIGIBLE = 0.01  # of the total score: a latent function with less is left out of the batch
_SPREAD_EVERY = 6  # runs; one of them goes to the reference farthest from any run
_FOLLOW_EVERY = 4  # runs; at most one of them follows up a surprise
_EXPLORE_EVERY = 12  # runs; one of them looks for trouble in the widest gap of the good region


class Lookahead(ABC):
    """Points may be repeated, unless repeats have shown that the model has no noise."""

    @abstractmethod
    def score(self, term: Term, claim: Claim) -> Array:
        """What knowing one latent function exactly would be worth to the claim, at each point."""

    def initial(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube. SciPy's would keep the first batch waiting for `scipy.stats`."""
        strata = rng.permuted(np.tile(np.arange(count), (space.dimension, 1)), axis=1).T
        return space.from_uniform((strata + rng.random(strata.shape)) / max(count, 1))

    def choose(
        self, surrogate: Surrogate, count: int, rng: np.random.Generator, pending: Array
    ) -> Array:
        space, claim = surrogate.space, surrogate.claim()
        geometry, waiting = claim.runs.geometry, space.to_cube(pending)
        thinning = min(len(claim.event.models), 2)
        pool = space.to_cube(space.sample(rng, max(_POOL // thinning, 2 * count)))
        at_pool = Scattered(pool)
        scores = self._scores(surrogate, at_pool)
        rows, weights = _references(np.array(list(scores.values())), _REFERENCES // thinning, rng)
        extra = (_EXTRA_CANDIDATES + _REFERENCES) // thinning - len(rows) + count
        cube = np.vstack([pool[rows], _extra_candidates(space, pool, rows, extra, rng), waiting])
        reductions = variance_reductions(surrogate, cube, dict(zip(scores, weights, strict=True)))
        allowed = _Allowed(surrogate, cube)
        for index in range(len(cube) - len(pending), len(cube)):
            allowed.take(index)
            for reduction in reductions:
                reduction.observe(index)
        good = claim.event.chance(at_pool).probability() * gives_result(surrogate, at_pool) > 0.5
        good_region = onto_faces(pool[good] if good.any() else pool, geometry)
        made = np.vstack([claim.runs.cube, waiting])
        spare = (len(made) + count) // _FOLLOW_EVERY - len(made) // _FOLLOW_EVERY
        chosen = follow_ups(claim, waiting, rng)[:spare]
        # Only runs in the good region can settle a suspected common rate of violation.
        explore_every = 2 if claim.guard(CommonRate, applied=True) else _EXPLORE_EVERY
        for number in range(len(made) + len(chosen), len(made) + count):
            so_far = np.vstack([made, *chosen])
            if number % explore_every == explore_every - 1:
                chosen.append(good_region[farthest(good_region, so_far, geometry)])
                continue
            if number % _SPREAD_EVERY == 1:
                best = farthest(pool[rows], so_far, geometry)
            else:
                best = allowed.best(np.sum([each.gains() for each in reductions], axis=0))
            chosen.append(cube[best])
            for reduction in reductions:
                reduction.observe(best)
        return space.snap(space.from_cube(chosen))

    def _scores(self, surrogate: Surrogate, points: Points) -> dict[Component, Array]:
        """Each latent function's score. A requirement with a target of its own adds its claim's."""
        joint, useful = surrogate.claim(), gives_result(surrogate, points) ** 2
        scores: dict[Component, Array] = {}
        for term in joint.event.terms(points):
            scores[term.component] = scores.get(term.component, 1e-9) + self.score(term, joint)
        for claim in (surrogate.claim(name) for name, _ in surrogate.method.targets):
            matters = joint.event.chance(points).probability()
            for term in claim.event.terms(points):
                if term.component in scores:
                    scores[term.component] += matters * self.score(term, claim)
        return {component: score * useful for component, score in scores.items()}


def gives_result(surrogate: Surrogate, points: Points) -> Array | float:
    """The chance that a run at each point gives a result."""
    result = surrogate.models.result
    return points.marginal(result).probability() if result else 1.0


def _references(scores: Array, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
    """A systematic sample of the pool in proportion to score, and its weights for each latent."""
    total = scores.sum(axis=0)
    marks = (np.arange(count) + rng.random()) / count * total.sum()
    picks = np.minimum(np.searchsorted(total.cumsum(), marks), len(total) - 1)
    rows, copies = np.unique(picks, return_counts=True)
    return rows, scores[:, rows] / total[rows] * copies


def _extra_candidates(
    space: Space, pool: Array, rows: np.ndarray, number: int, rng: np.random.Generator
) -> Array:
    """Points about the references, at many distances and out to the faces, and some anywhere."""
    steps = np.exp(rng.uniform(np.log(0.01), np.log(0.5), (number, 1)))
    near = pool[rng.choice(rows, number)] + steps * rng.standard_normal((number, space.dimension))
    near[: number // 5] = pool[: number // 5]
    points = space.from_cube(np.where(space.periodic, near % 1, near))
    return space.to_cube(space.snap(points))


def variance_reductions(
    surrogate: Surrogate, cube: Array, weights: dict[Component, Array]
) -> list[VarianceReduction]:
    """A run informs only the latent functions that it gets as far as, and none with no result."""
    points, totals = Scattered(cube), [each.sum() for each in weights.values()]
    models = surrogate.claim().event.models
    chances = dict(pair for model in models for pair in model.informed(points).items())
    least = min(_NEGLIGIBLE * sum(totals), max(totals))
    useful = gives_result(surrogate, points) ** 2
    return [
        VarianceReduction(component.regression.latent, cube, weights[component], useful * informed)
        for component, informed in chances.items()
        if weights[component].sum() >= least
    ]


class _Allowed:
    """Keeps a model that has shown no noise from being run twice at one point."""

    def __init__(self, surrogate: Surrogate, cube: Array) -> None:
        self.cube, self.barred = cube, np.zeros(len(cube), dtype=bool)
        repeats = (pooled_noise(surrogate.points, m.values) for m in surrogate.models.joint)
        self.is_noise_free = surrogate.method.noise == 0 or all(noise == 0 for noise in repeats)
        if self.is_noise_free:
            self.barred = KDTree(surrogate.claim().runs.cube).query(cube)[0] < 1e-9

    def take(self, index: int) -> None:
        if self.is_noise_free:
            self.barred |= (self.cube == self.cube[index]).all(axis=1)

    def best(self, gains: Array) -> int:
        index = int(np.argmax(gains if self.barred.all() else np.where(self.barred, -1, gains)))
        self.take(index)
        return index
