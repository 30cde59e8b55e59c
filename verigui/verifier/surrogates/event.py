"""The event that a run passes in several models at once. Every answer is about such an event."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from verigui.verifier.gp.chances import Chance
from verigui.verifier.space import Array
from verigui.verifier.surrogates.copula import AllOf
from verigui.verifier.surrogates.margin_model import MarginModel, Term
from verigui.verifier.surrogates.points import Points


@dataclass(frozen=True, eq=False)
class Event:
    """Every one of `models` passes by at least its entry in `margins`.

    `correlation` and `extremal_index` are those of the copula that joins the models.
    """

    models: tuple[MarginModel, ...]
    correlation: Array
    extremal_index: float
    margins: tuple[float, ...]

    @property
    def parts(self) -> list[tuple[MarginModel, float]]:
        return list(zip(self.models, self.margins, strict=True))

    def chance(self, points: Points, uniform_outliers: Collection[MarginModel] = ()) -> Chance:
        """The models in `uniform_outliers` take their outliers to be as likely everywhere."""
        chances = [
            model.chance(points, margin, model in uniform_outliers) for model, margin in self.parts
        ]
        return chances[0] if len(chances) == 1 else self._all_of(chances)

    def terms(self, points: Points) -> list[Term]:
        """How the event's probability depends on each latent function of each model."""
        if len(self.models) == 1:
            return self.models[0].terms(points)
        joint = self._all_of([model.chance(points) for model in self.models])
        return [
            replace(term, sensitivity=term.sensitivity * sensitivity)
            for model, sensitivity in zip(self.models, joint.sensitivities(), strict=True)
            for term in model.terms(points)
        ]

    def safety(self, points: Points) -> Array:
        """Φ⁻¹ of the event's probability. Where that is 0 or 1 to rounding, margins break ties."""
        probit = ndtri(np.clip(self.chance(points).probability(), 1e-12, 1 - 1e-12))
        return probit + 1e-7 * np.arcsinh(self.scores(points).min(axis=0))

    def scores(self, points: Points) -> Array:
        """Each model's mean margin in predictive standard deviations, shape (models, points)."""
        scores = []
        for model, margin in self.parts:
            marginal = points.marginal(model.margin)
            threshold = np.clip(model.threshold(margin), -1e100, 1e100)
            spread = np.sqrt(marginal.variance + marginal.noise_std**2)
            scores.append((marginal.mean - threshold) / spread)
        return np.array(scores)

    def _all_of(self, chances: list[Chance]) -> AllOf:
        return AllOf(chances, self.correlation, self.extremal_index)
