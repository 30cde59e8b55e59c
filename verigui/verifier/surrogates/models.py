"""The models of all of a campaign's margins, and the events that they make up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verigui.verifier.gp.lazy import lazy
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.gp.regression import SEVERAL_MODELS, State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Mask, Space
from verigui.verifier.space.geometry import Geometry
from verigui.verifier.surrogates.copula import AllOf, estimate_correlation, estimate_extremal_index
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.family import Classifiers, Family, Sample
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import LeftOut
from verigui.verifier.surrogates.ridges import RIDGE, follow
from verigui.verifier.surrogates.surprises import Surprises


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
        noise = None if isinstance(method.noise, str) else float(method.noise)
        self._sample = Sample(cube, np.zeros(len(cube)), geometry, method.target, noise)
        self._further: dict[tuple[Columns, bool], MarginModel] = {}
        self._copulas: dict[tuple[MarginModel, ...], tuple[Array, float]] = {}
        self._relative: set[Columns] = set()
        self.left_out = LeftOut(cube)
        saved = {tuple(state["columns"]): state for state in last.get("models", ())}
        self._surprises = {c: Surprises.from_state(state, geometry) for c, state in saved.items()}
        self._fitted = last.get("runs", 0)
        self._grouped, groups = last.get("grouped", 0), list(saved)
        if learn:
            if not self._grouped <= len(cube) < SEVERAL_MODELS.review * self._grouped:
                self._grouped, self._fitted, groups = len(cube), 0, []
            groups = family.groups(self._sample, margins, groups)
            # A run that fails outright does so in every piece, so one model takes all such runs.
            if len(groups) > 1 and margins.failed.any():
                groups.append(())
        self._calibrate_at = self.left_out if len(groups) > 1 else None
        if len(groups) > 1:
            self._sample = replace(self._sample, schedule=SEVERAL_MODELS)
        self._classifiers = Classifiers(self._sample)
        self._absent = margins.failed & (() in groups)
        self.joint = tuple(self._fit(columns, saved.get(columns, {}), learn) for columns in groups)
        self._surprises = {model.columns: model.surprises for model in self.joint}
        self.result = self._classifiers.fit(
            margins.counted, margins.has_result, last.get("result"), learn
        )

    @property
    def state(self) -> State:
        return {
            "models": [model.state for model in self.joint],
            "grouped": self._grouped,
            "runs": len(self._sample.cube),
            "result": self.result and self.result.regression.state,
        }

    @one_thread()
    def event(self, requirement: int | None = None, margins: Array | None = None) -> Event:
        """That one requirement holds, or that all do, each by at least its entry in `margins`."""
        table = self._margins
        margins = np.zeros(len(table.names)) if margins is None else margins
        amounts = margins[[piece.requirement for piece in table.pieces]].tolist()
        parts: list[tuple[MarginModel, float]] = []
        for model in self.joint:
            columns = tuple(c for c in table.columns(requirement) if c in model.columns)
            levels = {amounts[column] for column in columns} or {0.0}
            if columns == model.columns and columns in self._relative:
                parts.append((model, 0.0))  # none is near its limit, so easing changes nothing
                columns = tuple(column for column in columns if amounts[column] > 0)
            elif columns == model.columns and len(levels) == 1:
                parts.append((model, levels.pop()))
                continue
            for share in table.requirements(columns):
                is_minor = model.columns in self._relative and amounts[share[0]] <= 0
                parts.append((self._alone(share, is_minor), amounts[share[0]]))
        return self._joined(parts)

    @one_thread()
    def event_of(self, columns: Columns) -> Event:
        """That some pieces of one requirement pass, by models that are in their own units."""
        models = []
        for model in self.joint:
            share = tuple(column for column in columns if column in model.columns)
            if share == model.columns and share not in self._relative:
                models.append(model)
            elif share:
                models.append(self._alone(share, is_minor=False))
        return self._joined([(model, 0.0) for model in models])

    def _joined(self, parts: list[tuple[MarginModel, float]]) -> Event:
        models = tuple(model for model, _ in parts)
        if models not in self._copulas:
            self._copulas[models] = self._copula(models)
        return Event(models, *self._copulas[models], tuple(level for _, level in parts))

    @lazy
    def candidates_for_limiting(self) -> list[int]:
        """The requirements that have come near failing or, if none has, all of them."""
        pieces, models = self._margins.pieces, self.joint
        near = {c for m in models if m.columns not in self._relative for c in m.columns}
        return sorted({pieces[column].requirement for column in near or range(len(pieces))})

    def descriptions(self, space: Space) -> list[tuple[str, dict[str, str]]]:
        """What each model is of, and what was fitted for it."""
        return [(self._title(model.columns), model.description(space)) for model in self.joint]

    def description(self, space: Space) -> dict[str, str]:
        """The same in one table. An entry in which the models differ names each of them."""
        models, merged = self.descriptions(space), {}
        for key in dict.fromkeys(key for _, parts in models for key in parts):
            texts = [parts.get(key) for _, parts in models]
            named = (f"{title}: {parts[key]}" for title, parts in models if key in parts)
            merged[key] = texts[0] if texts[0] and len(set(texts)) == 1 else "; ".join(named)
        if len(models) > 1:
            merged["dependence"] = "Gaussian copula, fitted to the leave-one-out residuals"
        return merged

    def _title(self, columns: Columns) -> str:
        if not columns:
            return "failed runs"
        return (
            "far from their limits" if columns in self._relative else self._margins.title(columns)
        )

    def _alone(self, columns: Columns, is_minor: bool) -> MarginModel:
        """A model of one requirement's share of a joint model. It is fitted when first needed."""
        if (key := (columns, is_minor)) not in self._further:
            values = self._margins.least(columns)
            self._further.setdefault(key, self._model(columns, values, {}, True, is_minor, False))
        return self._further[key]

    def _fit(self, columns: Columns, last: State, learn: bool) -> MarginModel:
        if not columns:
            signs = np.where(self._margins.failed, -1.0, 1.0)
            return self._model((), np.where(self._margins.has_result, signs, np.nan), last, learn)
        values, is_in_units = self._family.least(self._margins, columns)
        if not is_in_units:
            self._relative.add(columns)
        return self._model(columns, values, last, learn)

    def _model(
        self,
        columns: Columns,
        values: Array,
        last: State,
        learn: bool,
        is_minor: bool = False,
        is_joint: bool = True,
    ) -> MarginModel:
        passed = self._margins.all_pass(columns) if columns else values > 0
        values = np.where(self._absent & bool(columns), np.nan, values)
        sample = replace(self._sample, values=values, is_minor=is_minor)
        if columns and self._margins.vacuity is not None:
            sample = replace(sample, vacuity=self._margins.vacuity[:, columns].min(axis=1))
        pool_noise = self._method.noise == "repeats"
        data = self._family, columns, sample, passed, pool_noise, self._classifiers

        def smooth(aside: Mask, last: State, learn: bool) -> MarginModel:
            return MarginModel(*data, last, learn, aside=aside)

        surprises = self._known_surprises(columns)
        if learn and self._family.applies(RIDGE):
            others = tuple(set(self._margins.columns()) - set(columns)) if columns else ()
            tested = (np.arange(len(values)) >= self._fitted) & is_joint
            surprises = surprises if is_joint else Surprises(surprises.ridges)
            surprises, last = follow(
                sample, self._margins.all_pass(others), tested, surprises, smooth, last
            )
        runs = None if passed.all() else self._calibrate_at
        return MarginModel(*data, last, learn, runs, surprises=surprises)

    def _known_surprises(self, columns: Columns) -> Surprises:
        """Those of these columns or, if they are a new group, of the groups that held them."""
        if columns in self._surprises:
            return self._surprises[columns]
        shared = (found for old, found in self._surprises.items() if set(old) & set(columns))
        return sum(shared, Surprises())

    def _copula(self, models: tuple[MarginModel, ...]) -> tuple[Array, float]:
        if len(models) == 1:
            return np.eye(1), 1.0
        events = [model.chance(self.left_out) for model in models]
        chances = np.array([event.probability() for event in events])
        scores = np.array([model.normal_scores(self.left_out) for model in models])
        passed = np.array([model.passed for model in models])
        correlation, rows = estimate_correlation(scores, chances, passed), self._margins.has_result
        joint, least = AllOf(events, correlation).probability(), chances.min(axis=0)
        all_passed = np.logical_and.reduce(passed[:, rows])
        return correlation, estimate_extremal_index(joint[rows], least[rows], all_passed)
