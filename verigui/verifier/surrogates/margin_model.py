"""The model of one margin: a regression of its ordinary runs, and classifiers for the others.

P(pass) = P(no hard failure) · (P(vacuous pass) + P(no vacuous pass) · P(y > 0 | ordinary))
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from verigui.verifier.gp.chances import Both, Chance, Known, Not, either
from verigui.verifier.gp.latent import Marginal
from verigui.verifier.gp.regression import State
from verigui.verifier.margins import Columns
from verigui.verifier.repeats import pooled_noise
from verigui.verifier.space import Array, Mask, Space
from verigui.verifier.surrogates.calibration import Calibration
from verigui.verifier.surrogates.family import Classifiers, Family, Sample, regress
from verigui.verifier.surrogates.labels import Label, recurs
from verigui.verifier.surrogates.points import Component, Points
from verigui.verifier.surrogates.premise import premise_sample
from verigui.verifier.surrogates.surprises import Surprises

_LARGEST_SCORE = 3.5  # so that one outlier cannot decide a correlation


@dataclass(frozen=True)
class Term:
    """One latent function's part in a probability, at some points.

    `sensitivity` is the derivative of that probability by the latent function's own probability.
    """

    component: Component
    marginal: Marginal
    sensitivity: Array
    is_classifier: bool


class MarginModel:
    """The least margin of some `columns`. Immutable.

    `margin` models the ordinary runs. `no_failure` and `vacuous` are classifiers, each None until
    runs have gone both ways. If it `has_premise_margin`, `vacuous` is a regression of that margin.
    `is_fallback` says that a fit failed and a simpler one stands in.
    Given the leave-one-out points to `calibrate_at`, its chances are calibrated on them.
    The runs that are set `aside`, and those in the ridges of its `surprises`, are in none of these.
    """

    def __init__(
        self,
        family: Family,
        columns: Columns,
        sample: Sample,
        passed: Mask,
        pool_noise: bool,
        classifiers: Classifiers,
        last: State,
        learn: bool,
        calibrate_at: Points | None = None,
        aside: Mask | bool = False,
        surprises: Surprises = Surprises(),  # noqa: B008 (it is immutable)
    ) -> None:
        self.columns, self.values, self.passed = columns, sample.values, passed
        self.surprises, aside = surprises, aside | surprises.covered(sample.cube)
        sample = replace(sample, values=np.where(aside, np.nan, sample.values))
        self.labels, settled = family.label(sample.cube, sample.values, passed)
        premise = premise_sample(sample)
        self.has_premise_margin = premise is not None
        if premise:
            self.labels[sample.values == np.inf] = Label.VACUOUS_PASS
        ordinary = self._regression_sample(replace(sample, values=settled))
        if pool_noise:
            ordinary = replace(ordinary, noise=pooled_noise(ordinary.cube, ordinary.values))
        rows = self._regressed
        regression = regress(family, ordinary, last.get("regression"), learn)
        self.margin = Component(regression, rows, surprises.ridges)
        self.labels[np.flatnonzero(rows)[regression.outliers & (ordinary.values <= 0)]] = (
            Label.HARD_FAILURE
        )
        # A signal that stops exactly at its limit, and has never crossed it, is held there.
        self._saturates = (
            regression.observations.kind != "stepped"
            and not surprises.ridges
            and bool(passed[self.labels == Label.ORDINARY].all())
            and recurs(sample.cube, passed & (sample.values == 0))
        )
        known, hard = self.labels != Label.NO_RESULT, self.labels == Label.HARD_FAILURE
        self.no_failure = classifiers.fit(known, ~hard, last.get("no hard failure"), learn)
        vacuous, state = self.labels == Label.VACUOUS_PASS, last.get("vacuous pass")
        self.vacuous = (
            Component(regress(family, premise, state, learn), sample.values > -np.inf)
            if premise
            else classifiers.fit(known & ~hard, vacuous, state, learn)
        )
        self._calibration: Calibration | None = None
        # Gaussian margins hold far more information than their signs, so they are not calibrated.
        is_gaussian = regression.latent.mixture.is_normal and not regression.warp.shape
        if calibrate_at and (self.no_failure or not is_gaussian):
            chances = self.chance(calibrate_at).probability()
            self._calibration = Calibration(calibrate_at, sample.geometry, chances, passed, known)

    @property
    def components(self) -> dict[str, Component]:
        parts = {
            "regression": self.margin,
            "no hard failure": self.no_failure,
            "vacuous pass": self.vacuous,
        }
        return {name: part for name, part in parts.items() if part}

    @property
    def state(self) -> State:
        states = {name: part.regression.state for name, part in self.components.items()}
        return {"columns": list(self.columns), **states, **self.surprises.to_state()}

    @property
    def is_fallback(self) -> bool:
        return any(part.regression.state.get("fallback") for part in self.components.values())

    def chance(self, points: Points, margin: float = 0.0, uniform_outliers: bool = False) -> Chance:
        """The chance of a pass or, with a `margin`, of exceeding that much.

        With `uniform_outliers`, an outlier component is part of the noise, and so is equally
        likely everywhere; the classifier of hard failures is then left out.
        """
        marginal, whole = points.marginal(self.margin), self.margin.regression.whole_noise
        if uniform_outliers := uniform_outliers and whole is not None:
            marginal = replace(marginal, mixture=whole or marginal.mixture)
        threshold = self.threshold(margin)
        chance: Chance = (
            Known(float(threshold < 0), points.size)
            if np.isinf(threshold)
            else marginal.above(threshold)
        )
        if self.vacuous:
            vacuous = points.marginal(self.vacuous)
            enough = self._share_above(Label.VACUOUS_PASS, margin) if margin else 1
            chance = either(chance, vacuous) if enough else Both(chance, Not(vacuous))
        if self.no_failure and not uniform_outliers:
            no_failure: Chance = points.marginal(self.no_failure)
            if margin and (share := self._share_above(Label.HARD_FAILURE, margin)):
                no_failure = either(no_failure, Known(share, points.size))
            chance = Both(chance, no_failure)
        if self._calibration and not uniform_outliers:
            return self._calibration.applied(chance, points)
        return chance

    def informed(self, points: Points) -> dict[Component, Array]:
        """For each latent function, the probability that a run gives an observation of it."""
        sound, vacuous = self.label_chances(points)
        parts = (self.margin, sound * (1 - vacuous)), (self.no_failure, 1.0), (self.vacuous, sound)
        return {part: np.broadcast_to(chance, points.size) for part, chance in parts if part}

    def terms(self, points: Points) -> list[Term]:
        """How the chance of a pass depends on each latent function."""
        sound, vacuous = self.label_chances(points)
        is_open = np.isfinite(self.threshold(0.0))
        margin = points.marginal(self.margin).probability() if is_open else 1.0
        parts = (
            (self.margin, sound * (1 - vacuous) * is_open),
            (self.no_failure, vacuous + (1 - vacuous) * margin),
            (self.vacuous, sound * (1 - margin)),
        )
        return [
            Term(part, points.marginal(part), sensitivity, part is not self.margin)
            for part, sensitivity in parts
            if part
        ]

    def threshold(self, margin: float) -> float:
        """The level that the latent function must exceed for an ordinary run to exceed `margin`.

        It is infinite where a cap, a floor or a pass-or-fail result leaves no doubt.
        """
        regression = self.margin.regression
        if margin <= 0 and self._saturates:
            return -np.inf
        if not margin:
            return 0.0
        values, seen = self.values[self.margin.rows], regression.observations
        low, high = seen.low, seen.high
        exceeds = values > margin
        if not exceeds.any():
            highest = values.argmax()
            level = margin if low[highest] == high[highest] else high[highest]
        else:
            nearest = np.where(exceeds, values, np.inf).argmin()
            is_exact = low[nearest] == high[nearest] or seen.kind == "continuous"
            level = margin if is_exact and low[nearest] > -np.inf else low[nearest]
        return float(level if np.isinf(level) else regression.warp(np.array(level)))

    def normal_scores(self, left_out: Points) -> Array:
        """Φ⁻¹ of each run's rank in its leave-one-out distribution; NaN if it has no result.

        A run that is known only to lie in a range of ranks gets the mean score over that range.
        """
        regression, rows = self.margin.regression, self.margin.rows
        residuals, mixture = regression.residuals, regression.latent.mixture
        ranks = np.zeros((2, left_out.size))
        for end, bound in zip(ranks, (residuals.low, residuals.high), strict=True):
            end[rows] = 1 - mixture.passing(-bound, residuals.variance)
        sound, vacuous = self.label_chances(left_out)
        hard, ordinary = 1 - sound, sound * (1 - vacuous)
        ranks = hard + ordinary * ranks
        ranks = np.where(self.labels == Label.HARD_FAILURE, [0 * hard, hard], ranks)
        top = [hard + ordinary, np.ones_like(hard)]
        ranks = np.where(self.labels == Label.VACUOUS_PASS, top, ranks)
        ends = np.clip(ndtri(np.clip(ranks, 0, 1)), -_LARGEST_SCORE, _LARGEST_SCORE)
        mass, density = np.diff(ndtr(ends), axis=0)[0], np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
        scores = np.where(mass > 1e-6, (density[0] - density[1]) / np.maximum(mass, 1e-6), ends[0])
        return np.where(self.labels == Label.NO_RESULT, np.nan, scores)

    def description(self, space: Space) -> dict[str, str]:
        """What was fitted, for a report. Length scales are shares of each parameter's range."""
        regression = self.margin.regression
        scales = zip(space.names, regression.latent.posterior.kernel.scales, strict=True)
        text = ", ".join(f"{name} {float(f'{scale:.2g}'):g}" for name, scale in scales)
        description = regression.description | {"length scales": f"{text} (of each range)"}
        if ridges := self.margin.ridges:
            places = (space.text(space.from_cube(ridge.anchor)) for ridge in ridges)
            description["ridges"] = "; ".join(f"a narrow dip through {place}" for place in places)
        if self.has_premise_margin:
            description["premise"] = "on parameters; a regression of its margin says where it holds"
        for name, classifier, label, place in (
            ("hard failures", self.no_failure, Label.HARD_FAILURE, "failed or lie far below"),
            ("vacuous passes", self.vacuous, Label.VACUOUS_PASS, "lie far above"),
        ):
            if classifier and not (self.has_premise_margin and classifier is self.vacuous):
                count = (self.labels == label).sum()
                description[name] = f"{count} of the runs {place} the rest, and have a classifier"
        return description

    def label_chances(self, points: Points) -> tuple[Array, Array]:
        """The chance of no hard failure and, given none, of a vacuous pass."""
        sound, vacuous = (
            points.marginal(part).probability() if part else np.full(points.size, otherwise)
            for part, otherwise in ((self.no_failure, 1.0), (self.vacuous, 0.0))
        )
        return sound, vacuous

    def _share_above(self, label: Label, margin: float) -> float:
        return float(np.mean(self.values[self.labels == label] > margin))

    def _regression_sample(self, sample: Sample) -> Sample:
        """The ordinary runs. If there are none, the hard failures are used, as margins of −1."""
        self._regressed = self.labels == Label.ORDINARY
        if self._regressed.any():
            sample = sample.part(self._regressed)
            # A margin of 0 is a violation, but a latent mean of 0 would give p_sat = 0.5.
            return sample if sample.values.any() else replace(sample, values=sample.values - 1e-12)
        hard = self.labels == Label.HARD_FAILURE
        self.labels[hard] = Label.ORDINARY  # nothing else was seen, so they are plain violations
        self._regressed = hard if hard.any() else np.arange(len(hard)) == 0
        return replace(sample, values=-1.0 * hard).part(self._regressed)
