"""The models of all of a campaign's margins, and the events that they make up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.gp.pacing import lazy
from verigui.verifier.gp.regression import State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Space
from verigui.verifier.space.geometry import Geometry
from verigui.verifier.surrogates.copula import estimate_correlation
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.family import Family, Sample
from verigui.verifier.surrogates.margin_model import MarginModel, fit_classifier
from verigui.verifier.surrogates.points import LeftOut

_RELEVANT = 0.02  # the chance of passing from which a run's residuals inform the copula


class Models:
    """`joint` has a model for each group of pieces, and together they cover all the pieces.

    `result` classifies where runs give a result at all; it is None if they all did.
    """

    def __init__(
        self,
        family: Family,
        method: Method,
        cube: Array,
        geometry: Geometry,
        margins: Margins,
        last: State,
        learn: bool,
    ) -> None:
        self._family, self._method, self._margins = family, method, margins
        self._sample = Sample(cube, np.zeros(len(cube)), geometry, method.target)
        self._further: dict[Columns, MarginModel] = {}
        self._correlations: dict[tuple[Columns, ...], Array] = {}
        self.left_out = LeftOut(cube)
        saved = {tuple(state["columns"]): state for state in last.get("models", ())}
        groups = family.groups(cube, margins, geometry) if learn else list(saved)
        self.joint = tuple(self._fit(columns, saved.get(columns, {}), learn) for columns in groups)
        everywhere = np.ones(len(cube), dtype=bool)
        self.result = fit_classifier(
            self._sample, everywhere, margins.has_result, last.get("result"), learn
        )

    @property
    def state(self) -> State:
        return {
            "models": [model.state for model in self.joint],
            "result": self.result and self.result.regression.state,
        }

    @one_thread()
    def event(self, requirement: int | None = None, margins: Array | None = None) -> Event:
        """That one requirement holds, or that all do, each by at least its entry in `margins`."""
        margins = np.zeros(len(self._margins.names)) if margins is None else margins
        wanted = set(self._margins.columns(requirement))
        amounts = margins[[piece.requirement for piece in self._margins.pieces]]
        models: list[MarginModel] = []
        for model in self.joint:
            columns = tuple(column for column in model.columns if column in wanted)
            if columns == model.columns and not np.ptp(amounts[list(columns)]):
                models.append(model)
            else:
                models += map(self._alone, self._margins.requirements(columns))
        key = tuple(model.columns for model in models)
        if key not in self._correlations:
            self._correlations[key] = self._correlation(models)
        levels = tuple(float(amounts[model.columns[0]]) for model in models)
        return Event(tuple(models), self._correlations[key], levels)

    @lazy
    def candidates_for_limiting(self) -> list[int]:
        return list(range(len(self._margins.names)))

    def description(self, space: Space) -> dict[str, str]:
        return self.joint[0].description(space)

    def _alone(self, columns: Columns) -> MarginModel:
        """A model of one requirement's share of a joint model. It is fitted when first needed."""
        if columns not in self._further:
            self._further.setdefault(columns, self._fit(columns, {}, learn=True))
        return self._further[columns]

    def _fit(self, columns: Columns, last: State, learn: bool) -> MarginModel:
        noise, margins = self._method.noise, self._margins
        known = None if isinstance(noise, str) else float(noise)
        sample = replace(self._sample, values=margins.least(columns), noise=known)
        passed = margins.all_pass(columns)
        return MarginModel(self._family, columns, sample, passed, noise == "repeats", last, learn)

    def _correlation(self, models: list[MarginModel]) -> Array:
        if len(models) == 1:
            return np.eye(1)
        chances = np.array([model.chance(self.left_out).probability() for model in models])
        scores = np.array([model.normal_scores(self.left_out) for model in models])
        return estimate_correlation(scores, chances.min(axis=0) > _RELEVANT)
