"""Uncertain probabilities, and how those of independent events combine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from verigui.verifier.space import Array


class Chance(Protocol):
    """A posterior over the probability of an event, at each of a flat array of points."""

    def part(self, rows: slice | np.ndarray) -> Chance:
        """The same at some of the points."""

    def probability(self) -> Array:
        """Its mean."""

    def quantile(self, z: float) -> Array:
        """Its value `z` standard deviations up."""

    def cdf_variance(self) -> Array:
        """Its variance."""


@dataclass(frozen=True)
class Not:
    """The chance that an event does not happen."""

    event: Chance

    def part(self, rows: slice | np.ndarray) -> Not:
        return Not(self.event.part(rows))

    def probability(self) -> Array:
        return 1 - self.event.probability()

    def quantile(self, z: float) -> Array:
        return 1 - self.event.quantile(-z)

    def cdf_variance(self) -> Array:
        return self.event.cdf_variance()


@dataclass(frozen=True)
class Both:
    """The chance that two events happen."""

    first: Chance
    second: Chance

    def part(self, rows: slice | np.ndarray) -> Both:
        return Both(self.first.part(rows), self.second.part(rows))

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


def satisfying(
    regression: Chance, survival: Chance | None = None, windfall: Chance | None = None
) -> Chance:
    """A run satisfies if it does not break down, and either is a windfall or has a margin."""
    passing = Not(Both(Not(regression), Not(windfall))) if windfall else regression
    return Both(passing, survival) if survival else passing


def leverages(chances: dict[str, Array]) -> dict[str, Array]:
    """How much p_sat moves with the probability of "regression", "survival" and "windfall"."""
    margin = chances["regression"]
    survival = chances.get("survival", np.ones_like(margin))
    windfall = chances.get("windfall", np.zeros_like(margin))
    return {
        "regression": survival * (1 - windfall),
        "survival": windfall + (1 - windfall) * margin,
        "windfall": survival * (1 - margin),
    }
