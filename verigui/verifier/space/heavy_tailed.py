"""A parameter whose distribution has tails far wider than its middle, such as Student's t."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from verigui.verifier.space.axis import Axis
from verigui.verifier.space.basics import Array


@dataclass(frozen=True)
class HeavyTailedAxis(Axis):
    """Linear between the quartiles and logarithmic beyond: asinh((x − median) / IQR).

    On a linear axis, nearly all the probability would lie between two lattice points.
    """

    @cached_property
    def _median_and_spread(self) -> tuple[float, float]:
        lower, median, upper = self.ppf([0.25, 0.5, 0.75])
        return median, upper - lower

    def scale(self, values: Array) -> Array:
        median, spread = self._median_and_spread
        return np.arcsinh((values - median) / spread)

    def unscale(self, scaled: Array) -> Array:
        median, spread = self._median_and_spread
        return median + spread * np.sinh(scaled)
