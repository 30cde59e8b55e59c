"""Posterior distributions of probabilities, and how those of independent events combine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from verigui.verifier.space import Array


class Chance(Protocol):
    """A posterior over the probability of an event, at each of a flat array of points."""

    def probability(self) -> Array:
        """Its mean."""

    def quantile(self, z: float) -> Array:
        """Its quantile at the level Φ(`z`)."""

    def cdf_variance(self) -> Array:
        """Its variance."""


@dataclass(frozen=True)
class Known:
    """A probability that has this `value` at each of `count` points."""

    value: float | Array
    count: int

    def probability(self) -> Array:
        return np.full(self.count, self.value)

    def quantile(self, z: float) -> Array:
        return self.probability()

    def cdf_variance(self) -> Array:
        return np.zeros(self.count)


@dataclass(frozen=True)
class Not:
    """The chance that an event does not happen."""

    event: Chance

    def probability(self) -> Array:
        return 1 - self.event.probability()

    def quantile(self, z: float) -> Array:
        return 1 - self.event.quantile(-z)

    def cdf_variance(self) -> Array:
        return self.event.cdf_variance()


@dataclass(frozen=True)
class Both:
    """The chance that two independent events happen."""

    first: Chance
    second: Chance

    def probability(self) -> Array:
        return self.first.probability() * self.second.probability()

    def quantile(self, z: float) -> Array:
        """The factors' shifts are added in quadrature, on a logarithmic scale."""
        middles, ends = (
            np.log(np.maximum([self.first.quantile(at), self.second.quantile(at)], 1e-300))
            for at in (0.0, z)
        )
        shift = np.sign(z) * np.hypot(*(ends - middles))
        # A product is no larger than its smaller factor, however well the other is known.
        return np.exp(np.minimum(middles.sum(axis=0) + shift, ends.min(axis=0)))

    def cdf_variance(self) -> Array:
        a, b = self.first.cdf_variance(), self.second.cdf_variance()
        return a * b + a * self.second.probability() ** 2 + b * self.first.probability() ** 2


def either(first: Chance, second: Chance) -> Chance:
    """The chance that at least one of two independent events happens."""
    return Not(Both(Not(first), Not(second)))
