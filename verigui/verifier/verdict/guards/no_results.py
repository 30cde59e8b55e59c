"""Where runs mostly give no result, the map has nothing to rest on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from verigui.verifier.space import Array
from verigui.verifier.surrogates.points import Component, Points
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Validation


@dataclass(frozen=True)
class NoResults(Guard):
    """Nothing is verified where a result is less than half as likely as it is over all the runs."""

    code = "no-results"
    meaning = "Most runs near here gave no result."

    classifier: Component
    least: float

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        return cls(runs.result, float(runs.has_result.mean()) / 2) if runs.result else None

    def ceiling(self, points: Points) -> Array:
        return np.where(points.marginal(self.classifier).probability() < self.least, 0.0, 1.0)
