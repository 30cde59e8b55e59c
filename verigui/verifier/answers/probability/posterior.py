"""The posterior distribution of an event's failure probability, P = ∫ (1 − p_sat(u)) φ(u) du.

Each joint draw of the surrogate's errors gives one value of P. The estimate is their median. Their
mean would be dominated by places far from the runs, where the surrogate allows a small chance of
failure. The estimate takes the posterior median of the noise's tail. The bounds also allow for the
doubt about that tail, and for the `widening` that holds for many points at once.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from verigui.verifier.answers.probability.integration import COMMON, Integrator
from verigui.verifier.answers.probability.limit_state import risk
from verigui.verifier.answers.probability.proposal import systematic_sample
from verigui.verifier.space import Array
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.points import Component, Points, Subset
from verigui.verifier.verdict.claim import Claim
from verigui.verifier.verdict.model_error import Errors, Perturbed, error_basis, widening

_POINTS = 4096
_JOINT_POINTS = 250  # of those, at which the errors are drawn jointly
_DRAWS = 400
_SHIFTS = (3.0, 1.0, -1.0, -2.0, -3.0)  # standard errors; each has its share of the joint points
_LARGEST_Z = 2.0  # the draws are too few for a farther quantile, which is extrapolated


@dataclass(frozen=True)
class Estimate:
    """A probability, with a `lower` and an `upper` bound that are each one-sided."""

    estimate: float
    lower: float
    upper: float


class Integral:
    """The failure probability of one event. `risk` is the median of 1 − p_sat at the `sample`."""

    def __init__(self, integrator: Integrator, event: Event) -> None:
        self._event = event
        self.sample = integrator.sample(integrator.relevant(event.models), _POINTS)
        self.risk = self._shifted(0.0)

    def bounds(self, z: float) -> Estimate:
        """The median of P, and its quantiles `z` standard errors to each side."""
        fitted, widened = self._draws()
        reach, middle = min(abs(z), _LARGEST_Z), float(np.median(fitted))
        low, high = np.quantile(widened, ndtr([-reach, reach])).tolist()
        low, high = min(low, np.quantile(fitted, ndtr(-reach))), max(high, middle)
        if middle > 0 and abs(z) > reach:
            low = middle * (low / middle) ** (abs(z) / reach)
            high = middle * (high / middle) ** (abs(z) / reach)
        return Estimate(middle, low, min(high, 1.0))

    def withheld(self, claim: Claim) -> tuple[float, float]:
        """By how much P may be lower, and by how much higher, where guards overrule the fit."""
        places = self.sample.places
        ceiling, floor = np.ones(places.size), np.zeros(places.size)
        for guard in claim.guards:
            ceiling = np.minimum(ceiling, guard.ceiling(places))
            floor = np.maximum(floor, guard.floor(places))
        if (floor == 1).all():
            return 1.0, 1.0
        least = np.where(ceiling > 0, 1 - floor, 0)
        changes = np.maximum([self.risk - least, 1 - ceiling - self.risk], 0)
        less, more = changes @ self.sample.weights
        return float(less), float(more)

    def _shifted(self, z: float) -> Array:
        return risk(self._event, Perturbed.uniformly(self.sample.places, z))[0]

    def _draws(self) -> Array:
        """Draws of P for the estimate and for the bounds, shape (2, draws).

        The median risk is integrated over all the points. The change that a draw makes to it is
        integrated over a few, chosen in proportion to how much the risk can change there.
        """
        weights, rng = self.sample.weights, np.random.default_rng(0)
        weights = weights / weights.sum() if weights @ self.risk > 0.5 else weights
        median, changes = weights @ self.risk, [self._shifted(z) - self.risk for z in _SHIFTS]
        masses = [mass / mass.sum() for change in changes if (mass := weights * abs(change)).any()]
        draws = np.full((2, _DRAWS), median)
        if masses:
            density = np.mean(masses, axis=0)
            rows, copies = systematic_sample(density, _JOINT_POINTS)
            factors = weights[rows] / density[rows] * copies / _JOINT_POINTS
            change = self._drawn(Subset(self.sample.places, rows), rng) - self.risk[rows]
            # Falls are scaled so that the greatest one is exact, or P could fall below 0.
            fall = np.maximum(-changes[0], 0)
            scale = weights @ fall / part if (part := factors @ fall[rows]) else 1.0
            draws += np.where(change < 0, scale * change, change) @ factors
        # The error of the integration is that of independent points. For a rare failure it is
        # doubled, since a sample seldom holds its heaviest weights.
        rarer = self.risk if median < 0.5 else 1 - self.risk
        error = np.std(weights * rarer) * np.sqrt(len(weights)) * (1 if median > COMMON else 2)
        error /= max(median, np.median(draws[0]), 1e-300)
        return np.clip(draws * np.exp(error * _antithetic(rng, ())), 0, 1)

    def _drawn(self, points: Points, rng: np.random.Generator) -> Array:
        """Joint draws of the risk for the estimate and for the bounds, shape (2, draws, points).

        The errors of different models are as correlated as their noise is, as in `AllOf`.
        """
        event, cube = self._event, points.cube(slice(None))
        values, vectors = np.linalg.eigh(np.maximum(event.correlation, 0))
        mixing = vectors * np.sqrt(np.maximum(values, 0))
        mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
        errors: dict[Component, Errors] = {}
        for role in dict.fromkeys(name for model in event.models for name in model.components):
            normals = mixing @ _antithetic(rng, (len(mixing), points.size + 2))
            for index, model in enumerate(event.models):
                if (part := model.components.get(role)) and part not in errors:
                    scale, tail, value = np.split(normals[:, index], [1, 2], axis=1)
                    root, axes = error_basis(part, cube)
                    errors[part] = Errors(value @ axes @ root.T, scale, tail)
        fitted = {
            part: Errors(e.value / widening(part), e.scale, 0 * e.tail)
            for part, e in errors.items()
        }
        drawn = (Perturbed(points, _DRAWS, each.__getitem__) for each in (fitted, errors))
        return np.array([risk(event, each) for each in drawn])


def _antithetic(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Standard normals for each draw, in pairs of opposite sign."""
    half = rng.standard_normal((_DRAWS // 2, *shape))
    return np.concatenate([half, -half])
