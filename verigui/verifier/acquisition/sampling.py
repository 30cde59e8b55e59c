"""Where to simulate: the first design, and then the paper's Algorithms 1 and 2 or a look ahead."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from verigui.verifier.acquisition.dpp import diverse_subset
from verigui.verifier.acquisition.lookahead import look_ahead
from verigui.verifier.gp.grids import belief_on_grid
from verigui.verifier.gp.latent import Belief, Latent
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Space
from verigui.verifier.space.geometry import embed, periodic_axes
from verigui.verifier.surrogates.surrogate import Surrogate
from verigui.verifier.verdict.chances import leverages

DRAWS = 1000  # M_T, the paper's number of draws from which a batch is picked

_WHOLE_LATTICE = 70_000  # points; a larger lattice is scored at a fresh random sample of them
_CANDIDATES = 16_000
_RIVAL_SHARE = 0.1  # of the candidates; both narrower and wider made pdf-mean worse
_REPEATS = 5  # at each of a few points, when the noise is estimated from repeats


def initial_points(space: Space, method: Method, count: int, rng: np.random.Generator) -> Array:
    """The first (count, d) points: a Latin hypercube for `lookahead`, else the paper's random draw.

    With `noise="repeats"`, about a third of them repeat a few of the others. The random draw
    gives fewer than `count` if the lattice is too small.
    """
    repeats = min(count - 1, max(count // 3, 1)) if method.noise == "repeats" and count else 0
    if method.strategy == "lookahead":
        points = _latin_hypercube(space, count - repeats, rng)
    else:
        points = _unvisited(space, np.empty((0, space.dimension)), count - repeats, rng)
    return np.vstack([points, points[np.arange(repeats) // (_REPEATS - 1) % max(len(points), 1)]])


@one_thread()
def next_points(surrogate: Surrogate, count: int, rng: np.random.Generator) -> Array:
    """The next (count, d) points to run.

    The paper's strategies never repeat a point, and return fewer once the lattice is used up.
    """
    space, strategy = surrogate.space, surrogate.method.strategy
    if count < 1:
        return np.empty((0, space.dimension))
    if strategy == "lookahead":
        return look_ahead(surrogate, count, rng)
    if strategy == "random":
        return _unvisited(space, surrogate.points, count, rng)
    points, scores = _scored_candidates(surrogate, count, rng)
    if len(points) <= count:
        return points
    if count == 1:
        return points[[scores.argmax()]]
    return points[_batch(space, points, scores, count, rng)]


def log_scores(belief: Belief, strategy: str) -> Array:
    """The logarithm of each point's score. The highest is best, and batches are drawn ∝ score."""
    if strategy == "cdf-variance":  # Ṽ = V Σ / (Σ + ε²)
        shrinkage = belief.variance / (belief.variance + belief.noise_std**2)
        return belief.log_approximate_cdf_variance() + np.log(shrinkage)
    merit = -np.abs(belief.mean) if strategy == "pdf-mean" else belief.variance
    # These two only rank the points. Weights fall off with the rank, by e over a fixed share.
    ranks = np.empty(len(merit))
    ranks[np.argsort(-merit, kind="stable")] = np.arange(len(merit))
    return -ranks / (_RIVAL_SHARE * len(merit))


def _scored_candidates(
    surrogate: Surrogate, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Points not yet run, and their log scores."""
    space = surrogate.space
    if space.has_lattice and space.size <= _WHOLE_LATTICE:
        free = np.ones(space.size, dtype=bool)
        free[_visited(space, surrogate.points)] = False
        points = space.points_at(np.flatnonzero(free))
        axes = [np.linspace(0, 1, size) for size in space.shape]

        def at(latent: Latent) -> Belief:
            return belief_on_grid(latent, axes).part(free)
    else:
        points = _unvisited(space, surrogate.points, max(_CANDIDATES, 4 * count), rng)

        def at(latent: Latent) -> Belief:
            return latent.at(space.to_unit(points))

    strategy = surrogate.method.strategy
    beliefs = {name: at(part.latent) for name, part in surrogate.parts.items()}
    scores = log_scores(beliefs["regression"], strategy)
    with np.errstate(divide="ignore"):
        if jumps := sorted(beliefs.keys() - {"regression"}):
            leverage = leverages({name: belief.probability() for name, belief in beliefs.items()})
            scores += 2 * np.log(leverage["regression"])
            for name in jumps if strategy == "cdf-variance" else ():
                # The edge of a jump is part of the boundary.
                edge = beliefs[name].cdf_variance() * leverage[name] ** 2
                variance = beliefs[name].variance
                scores = np.logaddexp(scores, np.log(edge * variance / (variance + 9)))
        if surrogate.answering:
            scores += 4 * np.log(at(surrogate.answering.latent).probability())
    return points, np.maximum(scores, -1e300)


def _batch(
    space: Space, points: Array, scores: Array, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Algorithm 2: draw in proportion to the score, and pick among the draws by a k-DPP."""
    draws = rng.choice(len(points), max(DRAWS, 2 * count), p=softmax(scores))
    distinct, copies = np.unique(draws, return_counts=True)
    if len(distinct) <= count:
        # The score is too peaked to fill a batch. Go on drawing, now without replacement.
        keys = scores + rng.gumbel(size=len(scores))
        keys[distinct] = np.inf
        return np.argsort(-keys, kind="stable")[:count]
    features = embed(space.to_unit(points[distinct]), periodic_axes(space))
    return distinct[diverse_subset(features, copies, count, rng)]


def _visited(space: Space, points: Array) -> np.ndarray:
    return np.unique(space.nearest_index(points))


def _unvisited(space: Space, visited: Array, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` distinct uniform draws that avoid the `visited` points."""
    if not space.has_lattice:
        return space.sample(rng, count)
    taken = _visited(space, visited)
    draws = rng.choice(space.size, min(space.size, count + len(taken)), replace=False)
    return space.points_at(draws[~np.isin(draws, taken)][:count])


def _latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Array:
    """SciPy's would make the first batch wait most of a second for `scipy.stats` to load."""
    strata = rng.permuted(np.tile(np.arange(count), (space.dimension, 1)), axis=1).T
    unit = (strata + rng.random(strata.shape)) / max(count, 1)
    if not space.has_lattice:
        return space.from_unit(unit)
    cells = (unit * space.shape).astype(np.intp)
    return space.points_at(np.ravel_multi_index(tuple(cells.T), space.shape))
