"""Choosing runs by how much they would improve the whole map, and not just their own point.

Reference points are drawn where p_sat is in doubt. A run removes a known share of the posterior
variance at each of them, whatever its result (Cohn, 1996). The batch is filled greedily by the sum
of those shares, with a rank-one update of the covariance after each pick.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from verigui.verifier.gp.latent import Belief, Latent
from verigui.verifier.gp.observations import pooled_noise
from verigui.verifier.gp.pacing import give_way
from verigui.verifier.space import Array, Space
from verigui.verifier.space.geometry import distances, embed, periodic_axes
from verigui.verifier.verdict.chances import leverages, satisfying

if TYPE_CHECKING:
    from verigui.verifier.surrogates.surrogate import Surrogate

_POOL = 1500
_REFERENCES = 300
_EXTRA_CANDIDATES = 120
_SURPRISE = 3.5  # standard deviations
_NEAR_FACE = 0.05  # of an axis
_SPREAD_EVERY = 6  # runs; one of them goes to the reference farthest from any run
_FOLLOW_EVERY = 4  # runs; at most one of them follows up a surprise
_EXPLORE_EVERY = 12  # runs; one of them looks for trouble in the widest gap of the good region


def look_ahead(surrogate: Surrogate, count: int, rng: np.random.Generator) -> Array:
    """The next (count, d) points. Repeats are allowed, unless they have shown no noise."""
    space = surrogate.space
    pool = space.to_unit(space.sample(rng, max(_POOL, 2 * count)))
    beliefs = {name: part.latent.at(pool) for name, part in surrogate.parts.items()}
    answering = surrogate.answering.latent.at(pool).probability() if surrogate.answering else 1.0
    needs = _needs(surrogate, beliefs) * answering**2
    rows, weights = _references(needs, rng)
    unit = np.vstack([pool[rows], _extra_candidates(space, pool, rows, count, rng)])
    channels = _channels(surrogate, unit, weights)
    used = _Used(surrogate, unit)
    promise = satisfying(**beliefs).probability() * answering
    runs = len(surrogate.points)
    spare = (runs + count) // _FOLLOW_EVERY - runs // _FOLLOW_EVERY
    chosen = _follow_ups(surrogate, rng)[:spare]
    explore_every = 2 if surrogate.common_rate else _EXPLORE_EVERY  # only such runs can settle it
    for number in range(runs + len(chosen), runs + count):
        if number % explore_every == explore_every - 1:
            likely = pool[promise > 0.5] if (promise > 0.5).any() else pool
            likely = _onto_faces(space, likely)
            chosen.append(likely[_farthest(surrogate, chosen, likely)])
            continue
        if number % _SPREAD_EVERY == 1:
            best = _farthest(surrogate, chosen, pool[rows])
        else:
            best = used.best(np.sum([channel.gains() for channel in channels], axis=0))
        chosen.append(unit[best])
        for channel in channels:
            channel.observe(best)
    return space.snap(space.from_unit(chosen))


def _needs(surrogate: Surrogate, beliefs: dict[str, Belief]) -> Array:
    """What knowing each latent function exactly would be worth at each point: (latents, points)."""
    others = leverages({name: belief.probability() for name, belief in beliefs.items()})
    needs = []
    for name, belief in beliefs.items():
        other = others[name]
        need = np.sqrt(belief.cdf_variance()) * other
        if surrogate.method.aim == "region":
            level = belief.mixture.margin_for(surrogate.method.target) * belief.noise_std
            deviation = np.sqrt(belief.variance + (level * belief.noise_doubt) ** 2)
            standing = (belief.mean - level) / deviation
            # The chance that a point is good, but is not yet safely past the bar for a verdict.
            need = ndtr(standing) * ndtr(surrogate.rule.z + 0.5 - standing) * other**4 + 0.05 * need
        needs.append(need)
    return np.array(needs) + 1e-9


def _references(needs: Array, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
    """A systematic sample of the pool in proportion to need, and its weights for each latent."""
    total = needs.sum(axis=0)
    marks = (np.arange(_REFERENCES) + rng.random()) / _REFERENCES * total.sum()
    picks = np.minimum(np.searchsorted(total.cumsum(), marks), len(total) - 1)
    rows, copies = np.unique(picks, return_counts=True)
    return rows, needs[:, rows] / total[rows] * copies


def _extra_candidates(
    space: Space, pool: Array, rows: np.ndarray, count: int, rng: np.random.Generator
) -> Array:
    """Points about the references, at many distances and out to the faces, and some anywhere."""
    number = _EXTRA_CANDIDATES + _REFERENCES - len(rows) + count
    reach = np.exp(rng.uniform(np.log(0.01), np.log(0.5), (number, 1)))
    near = pool[rng.choice(rows, number)] + reach * rng.standard_normal((number, space.dimension))
    near[: number // 5] = pool[: number // 5]
    points = space.from_unit(np.where(space.periodic, near % 1, near))
    return space.to_unit(space.snap(points))


class _Channel:
    """One latent function's covariance over the candidates, of which the first are references."""

    def __init__(self, latent: Latent, unit: Array, weights: Array, usable: Array) -> None:
        mean, covariance = latent.posterior.joint(unit)
        self.variance = covariance.diagonal().copy()
        self.prior, self.cross = covariance, covariance[: len(weights)].copy()
        self.floor = 1e3 * latent.posterior.least_variance
        self.noise = latent.noise_at(unit)[0] ** 2 + self.floor
        spread = np.sqrt(self.variance + self.noise)
        self.yields = usable * _uncensored(latent, mean, spread)
        self.weights = weights / np.sqrt(self.variance[: len(weights)])
        self.updates = np.empty((0, len(unit)))

    def gains(self) -> Array:
        """The fall in the references' weighted standard deviations, to first order."""
        give_way()
        rates = self.weights / np.sqrt(self.variance[: len(self.weights)])
        return rates @ self.cross**2 * self.yields / (self.variance + self.noise)

    def observe(self, index: int) -> None:
        column = self.prior[index] - self.updates[:, index] @ self.updates
        reach = np.sqrt(self.variance * self.variance[index])  # rounding must not exceed this
        update = np.clip(column, -reach, reach) * np.sqrt(
            self.yields[index] / (self.variance[index] + self.noise[index])
        )
        self.updates = np.vstack([self.updates, update])
        self.cross -= np.outer(update[: len(self.weights)], update)
        self.variance = np.maximum(self.variance - update**2, 1e-3 * self.floor)


def _channels(surrogate: Surrogate, unit: Array, weights: Array) -> list[_Channel]:
    """A run informs only the parts that it gets as far as, and none if it gives no result."""
    answers, survives, wins = (
        part.latent.at(unit).probability() if part else np.full(len(unit), otherwise)
        for part, otherwise in (
            (surrogate.answering, 1.0),
            (surrogate.survival, 1.0),
            (surrogate.windfall, 0.0),
        )
    )
    reaches = {"survival": 1.0, "windfall": survives, "regression": survives * (1 - wins)}
    return [
        _Channel(part.latent, unit, weight, answers**2 * reaches[name])
        for weight, (name, part) in zip(weights, surrogate.parts.items(), strict=True)
    ]


def _uncensored(latent: Latent, mean: Array, spread: Array) -> Array:
    """The share of a run's Fisher information on the mean that the floor and the cap leave."""
    share = np.ones(len(mean))
    for beyond in ((latent.limits[0] - mean) / spread, (mean - latent.limits[1]) / spread):
        z = np.clip(beyond, -8, 8)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        share -= ndtr(z) - z * density - density**2 / ndtr(z)
    return np.clip(share, 1e-6, 1)


class _Used:
    """Keeps a model that has shown no noise from being run twice at one point."""

    def __init__(self, surrogate: Surrogate, unit: Array) -> None:
        self.unit, self.barred = unit, np.zeros(len(unit), dtype=bool)
        noise = surrogate.method.noise
        self.active = noise == 0 or pooled_noise(surrogate.points, surrogate.robustness) == 0
        if self.active:
            self.barred = KDTree(surrogate.space.to_unit(surrogate.points)).query(unit)[0] < 1e-9

    def best(self, gains: Array) -> int:
        index = int(np.argmax(gains if self.barred.all() else np.where(self.barred, -1, gains)))
        if self.active:
            self.barred |= (self.unit == self.unit[index]).all(axis=1)
        return index


def _onto_faces(space: Space, unit: Array) -> Array:
    """Move points that are near a face of the box onto it.

    Trouble often starts at the very end of a range, where a random point never lands.
    """
    is_near = (np.abs(unit - 0.5) > 0.5 - _NEAR_FACE) & ~space.periodic
    return np.where(is_near, unit.round(), unit)


def _farthest(surrogate: Surrogate, chosen: list[Array], unit: Array) -> int:
    """Which of the points is farthest from every run, made or chosen.

    A surrogate cannot know of a feature that no run has touched, so this ignores its variance.
    """
    periodic = periodic_axes(surrogate.space)
    runs = np.vstack([surrogate.space.to_unit(surrogate.points), *chosen])
    return int(KDTree(embed(runs, periodic)).query(embed(unit, periodic))[0].argmax())


def _follow_ups(surrogate: Surrogate, rng: np.random.Generator) -> list[Array]:
    """Points at runs that were far worse than expected in the good region, worst first.

    One repeat tells bad luck from a bad place. Each further surprise there earns runs nearby.
    """
    space, regression = surrogate.space, surrogate.regression
    unit = space.to_unit(surrogate.points)
    shortfall = np.zeros(len(unit))
    residuals, expected = regression.residuals, regression.left_out.probability()
    shortfall[surrogate.regressed] = -residuals.high.clip(max=0) / np.sqrt(1 + residuals.variance)
    shortfall[surrogate.regressed] *= expected > 0.9
    shortfall[[pocket.run for pocket in surrogate.pockets]] += _SURPRISE
    surprises = np.flatnonzero(shortfall >= _SURPRISE)
    if not len(surprises):
        return []
    radius = min(0.7 * len(unit) ** (-1 / space.dimension), 0.25)
    points = []
    for index in surprises[np.argsort(-shortfall[surprises])]:
        near = distances(unit, unit[index], periodic_axes(space)) < radius
        if near.sum() < min(4 * near[surprises].sum() - 2, 12):
            offset = rng.standard_normal(space.dimension) * radius / np.sqrt(space.dimension)
            points.append(unit[index] + offset * (near.sum() > 1))
    return points
