"""An outlier component of the noise may be equally likely everywhere.

The surrogate lets the rate of outliers vary over the box, and so can trust a place that luck has
spared. The alternative model with one rate must then meet the target too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from verigui.verifier.space import Array
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Validation

_LOG_BAYES_FACTOR = 3.0  # a factor of 20 against the alternative rules it out


@dataclass(frozen=True)
class UniformOutliers(Guard):
    code = "uniform-outliers"
    meaning = "The target is missed here if the outlying violations are as likely everywhere."

    event: Event
    z: float

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        models = [model for model in runs.event.models if model.margin.regression.whole_noise]
        if not models:
            return None
        rows = np.logical_or.reduce([model.margin.rows for model in models])
        uniform = runs.event.chance(runs.left_out, uniform_outliers=True).probability()
        alternative, surrogate = (
            np.log(np.maximum(np.where(runs.passed, chances, 1 - chances)[rows], 1e-6)).sum()
            for chances in (uniform, runs.expected)
        )
        return None if surrogate - alternative > _LOG_BAYES_FACTOR else cls(runs.event, runs.z)

    def at(self, z: float) -> Self:
        return replace(self, z=z)

    def ceiling(self, points: Points) -> Array:
        return self.event.chance(points, uniform_outliers=True).quantile(-self.z)
