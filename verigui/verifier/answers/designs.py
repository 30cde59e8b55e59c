"""The designs that are verified for all values of the other parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from verigui.verifier.answers.boxes import find_breach
from verigui.verifier.answers.verdicts import Verdicts, crossed, separations
from verigui.verifier.space import Array, Mask, Space, Value

_SAMPLED_DESIGNS = 512
_SEARCHED_DESIGNS = 8  # the best of a sample, each searched harder until one holds
_SEARCH_POINTS = 10_000
_COMPARED = 1500  # tied designs, and unverified ones, between which distances are measured
_BOUND_PLACES = 4  # lower bounds that agree to this many decimals are tied


@dataclass(frozen=True)
class Designs:
    """The `share` of the designs that are verified whatever the other parameters are.

    `best` has the widest margin: the highest lower bound on p_sat in its worst case, which is
    `best_lower_bound`. Among ties it is the farthest from an unverified design. It is None if no
    design is verified.

    If `sampled`, the space has no lattice. The share then rests on a sample of the designs and of
    the other parameters, so it can be too high, and `best` on a search that found no unverified
    point.
    """

    names: tuple[str, ...]
    share: float
    best: dict[str, Value] | None
    best_lower_bound: float | None
    sampled: bool


def find_designs(verdicts: Verdicts) -> Designs:
    space = verdicts.space
    axes = np.flatnonzero(space.design).tolist()
    designs = Space(space.axes[i] for i in axes)
    if space.has_lattice:
        prediction, candidates = verdicts.prediction, designs.points_at(np.arange(designs.size))
    else:
        candidates = designs.sample(np.random.default_rng(0), _SAMPLED_DESIGNS, lattice=False)
        prediction = verdicts.predict(crossed(space, axes, candidates))

    def worst(array: np.ndarray) -> np.ndarray:
        if space.has_lattice:
            return np.ravel(array.min(axis=tuple(np.flatnonzero(~space.design))))
        return array.reshape(len(candidates), -1).min(axis=1)

    verified = worst(verdicts.verified_cells if space.has_lattice else prediction.verified)
    bounds = worst(prediction.p_sat_lower)
    best = bound = None
    for _ in range(min(_SEARCHED_DESIGNS, verified.sum())):
        index = widest(designs, candidates, verified, bounds, worst(prediction.mean))
        if space.has_lattice or _holds_everywhere(verdicts, candidates[index]):
            best, bound = designs.named(candidates[index]), float(bounds[index])
            break
        verified[index] = False
    share = float(verified.mean()) if best else 0.0
    return Designs(designs.names, share, best, bound, not space.has_lattice)


def widest(designs: Space, points: Array, verified: Mask, bounds: Array, means: Array) -> int:
    """The verified design with the highest lower bound.

    Ties go to the one farthest from an unverified design, and then to the highest robustness.
    """
    rounded, rng = np.where(verified, bounds.round(_BOUND_PLACES), -1), np.random.default_rng(0)
    tied, outside = np.flatnonzero(rounded == rounded.max()), np.flatnonzero(~verified)
    if len(outside):
        tied, outside = (rng.permutation(rows)[:_COMPARED] for rows in (tied, outside))
    room = separations(designs, points[tied], points[outside])
    return int(tied[np.lexsort((means[tied], room))[-1]])


def _holds_everywhere(verdicts: Verdicts, design: Array) -> bool:
    space = verdicts.space

    def slack(uniform: Array) -> Array:
        points = space.from_uniform(uniform)
        points[:, space.design] = design
        return verdicts.slack(points)

    cube = np.outer([0.0, 1.0], np.ones(space.dimension))
    return find_breach(slack, cube, np.random.default_rng(0), _SEARCH_POINTS) is None
