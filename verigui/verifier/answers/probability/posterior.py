"""The posterior distribution of an event's failure probability, P = ∫ risk(u) φ(u) du.

Each joint draw of the latent functions gives one value of P. The estimate is their median. Their
mean would be swamped by places far from the runs that the surrogate gives a slight chance of
failing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from verigui.verifier.answers.probability.calibration import miscalibration
from verigui.verifier.answers.probability.integration import COMMON, Integrator
from verigui.verifier.answers.probability.noise_tail import unseen_tail
from verigui.verifier.answers.probability.proposal import systematic_sample
from verigui.verifier.answers.probability.risk import any_fails, drawn_risks, shifted_risk
from verigui.verifier.space import Array
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.points import Points, Subset
from verigui.verifier.verdict.claim import Claim

_POINTS = 4096
_JOINT_POINTS = 250  # of those, at which the latent functions are drawn jointly
_DRAWS = 400
_SHIFTS = (-3.0, -1.0, 1.0, 2.0, 3.0)  # standard errors; each has its share of the joint points
_LARGEST_Z = 2.0  # the draws are too few for a farther quantile, which is extrapolated


@dataclass(frozen=True)
class Estimate:
    """A probability, with a `lower` and an `upper` bound that are each one-sided."""

    estimate: float
    lower: float
    upper: float


class Integral:
    """`risk` is the surrogate's median at the points of `sample`."""

    def __init__(self, integrator: Integrator, event: Event) -> None:
        self.models = integrator.relevant(event.models)
        self.sample = integrator.sample(self.models, _POINTS)
        kept = [event.models.index(model) for model in self.models]
        correlation = event.correlation[np.ix_(kept, kept)]
        self._event = Event(
            tuple(self.models), correlation, event.extremal_index, (0.0,) * len(kept)
        )
        self._independence = self._implied_independence()
        self.risk = self._shifted(0.0)

    def bounds(self, z: float) -> Estimate:
        """The median of P, and its quantiles `z` standard errors to each side."""
        reach = min(abs(z), _LARGEST_Z)
        low, middle, high = np.quantile(self._draws(), ndtr([-reach, 0, reach])).tolist()
        stretch = abs(z) / reach if reach else 1.0
        if middle > 0:
            low, high = middle * (low / middle) ** stretch, high * (high / middle) ** (stretch - 1)
        return Estimate(middle, low, min(high, 1.0))

    def unsupported(self, claim: Claim) -> tuple[float, float]:
        """By how much P may be lower, and how much higher, for guards and for unseen noise."""
        places, weights = self.sample.places, self.sample.weights
        ceiling, floor = np.ones(places.size), np.zeros(places.size)
        for guard in claim.guards:
            ceiling = np.minimum(ceiling, guard.ceiling(places))
            floor = np.maximum(floor, guard.floor(places))
        if (floor == 1).all():
            return 1.0, 1.0
        least = np.where(ceiling > 0, 1 - floor, 0)
        less, more = np.maximum([self.risk - least, 1 - ceiling - self.risk], 0) @ weights
        tails = sum(weights @ unseen_tail(model, places) for model in self.models)
        return float(less), float(max(more, tails - weights @ self.risk))

    def miscalibration(self, claim: Claim) -> tuple[float, float]:
        """The correction to P that the runs call for, and its standard error."""
        runs, rows = claim.runs, claim.runs.has_result
        left_out, risk = self._predicted(runs.left_out), self._predicted(self.sample.places)
        return miscalibration(left_out[rows], runs.violated[rows], risk, self.sample.weights)

    def _predicted(self, points: Points) -> Array:
        """1 − p̂_sat, or the median risk where the noise's tail has already raised it above that."""
        median = np.max([shifted_risk(model, points, 0.0) for model in self.models], axis=0)
        return np.maximum(1 - self._event.chance(points).probability(), np.minimum(median, 0.5))

    def _shifted(self, z: float) -> Array:
        risks = [shifted_risk(model, self.sample.places, z) for model in self.models]
        return any_fails(risks, self._independence)

    def _implied_independence(self) -> Array:
        """At each point, the `independence` with which `any_fails` agrees with the copula."""
        places = self.sample.places
        if len(self.models) == 1:
            return np.ones(places.size)
        chances = [model.chance(places).probability() for model in self.models]
        logs = np.log(np.maximum([self._event.chance(places).probability(), *chances], 1e-300))
        least = logs[1:].min(axis=0)
        rest = logs[1:].sum(axis=0) - least
        return np.where(rest < -1e-12, (logs[0] - least) / np.minimum(rest, -1e-12), 1).clip(0, 2)

    def _draws(self) -> Array:
        """Draws of P: the median's integral over all the points, and changes to it over a few."""
        weights, rng = self.sample.weights, np.random.default_rng(0)
        weights = weights / weights.sum() if weights @ self.risk > 0.5 else weights
        median, changes = weights @ self.risk, [self._shifted(z) - self.risk for z in _SHIFTS]
        masses = [mass / mass.sum() for change in changes if (mass := weights * abs(change)).any()]
        draws = np.full(_DRAWS, median)
        if masses:
            density = np.mean(masses, axis=0)
            rows, copies = systematic_sample(density, _JOINT_POINTS)
            factors = weights[rows] / density[rows] * copies / _JOINT_POINTS
            change = self._drawn(rows, rng) - self.risk[rows]
            # Falls are scaled so that the greatest one is exact, or P could fall below 0.
            fall = np.maximum(-changes[0], 0)
            scale = weights @ fall / part if (part := factors @ fall[rows]) else 1.0
            draws += np.where(change < 0, scale * change, change) @ factors
        # The sampling error is that of independent points, which overstates it for common failures.
        # For a rare one it is doubled, since a sample seldom holds its heaviest weights.
        rarer = self.risk if median < 0.5 else 1 - self.risk
        error = np.std(weights * rarer) * np.sqrt(len(weights)) * (1 if median > COMMON else 2)
        error /= max(median, np.median(draws), 1e-300)
        return np.clip(draws * np.exp(error * _antithetic(rng, ())), 0, 1)

    def _drawn(self, rows: np.ndarray, rng: np.random.Generator) -> Array:
        """Joint draws of the risk. The models' errors are as correlated as their noise is."""
        values, vectors = np.linalg.eigh(np.maximum(self._event.correlation, 0))
        root = vectors * np.sqrt(np.maximum(values, 0))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        normals = [
            root @ _antithetic(rng, (len(root), len(rows) + 3))
            for _ in range(max(len(model.components) for model in self.models))
        ]
        places = Subset(self.sample.places, rows)
        risks = [
            drawn_risks(model, places, [each[:, index] for each in normals])
            for index, model in enumerate(self.models)
        ]
        return any_fails(risks, self._independence[rows])


def _antithetic(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Standard normals for each draw, in pairs of opposite sign."""
    half = rng.standard_normal((_DRAWS // 2, *shape))
    return np.concatenate([half, -half])
