"""What a kind of surrogate decides, and fitting so that a numerical failure ends no campaign."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from verigui.verifier.gp import warped
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.propagation import Problem
from verigui.verifier.gp.regression import ONE_MODEL, RefitSchedule, Regression, State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry
from verigui.verifier.surrogates.labels import Labels
from verigui.verifier.surrogates.points import Component

_log = logging.getLogger(__name__)
_NUMERICAL = (np.linalg.LinAlgError, ArithmeticError, ValueError)


@dataclass(frozen=True)
class Sample:
    """The data for one model: a margin's `values` at (n, d) points of the unit cube.

    `noise` is ε if it is known. `target` is the probability at which the noise's tail matters.
    A margin that `is_minor` is too far from its limit to need a careful model. `vacuity` is the
    margin by which the parameters alone make it hold, if that is known. If it `is_exact`, values
    that recur are neither rounded nor capped.
    """

    cube: Array
    values: Array
    geometry: Geometry
    target: float
    noise: float | None = None
    is_minor: bool = False
    schedule: RefitSchedule = ONE_MODEL
    vacuity: Array | None = None
    is_exact: bool = False

    def part(self, rows: Mask) -> Sample:
        return replace(self, cube=self.cube[rows], values=self.values[rows], vacuity=None)


class Family(Protocol):
    """A kind of surrogate. `method.SURROGATES` registers it.

    `advice` is what a user should do if the self-checks find that it fits poorly.
    """

    advice: str

    def groups(self, sample: Sample, margins: Margins, kept: Sequence[Columns]) -> list[Columns]:
        """A partition of the pieces. The least margin of each group gets a model of its own.

        The `kept` groups are the last fit's, unless it is time to reconsider them.
        """

    def least(self, margins: Margins, columns: Columns) -> tuple[Array, bool]:
        """What a group's model is fitted to, and whether that is in the margins' own units."""

    def label(self, cube: Array, values: Array, passed: Mask) -> tuple[Labels, Array]:
        """Each run's label, and values that are above 0 exactly where the run `passed`."""

    def regress(self, sample: Sample, state: State | None, learn: bool) -> Regression:
        """Model the ordinary runs: with `state` as it is or, to `learn`, starting from it."""

    def quantile(self, confidence: float, spare_runs: int) -> float:
        """How many standard errors lie between an estimate and its one-sided bound."""

    def applies(self, guard: str) -> bool:
        """Whether the guard with this code may withhold verdicts. Any guard may give a warning."""


class Classifiers:
    """The classifiers of one set of runs. Margins that break down in the same runs share one."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._fitted = replace(sample, noise=None), dict[bytes, Component]()

    def fit(self, rows: Mask, outcomes: Mask, state: State | None, learn: bool) -> Component | None:
        """A classifier of `outcomes` on some `rows`, unless they are all the same."""
        if outcomes[rows].all() or not outcomes[rows].any():
            return None
        if (key := rows.tobytes() + outcomes[rows].tobytes()) not in self._fitted:
            signs = replace(self._sample, values=np.where(outcomes, 1.0, -1.0)).part(rows)
            try:
                regression = _checked(_classify(signs, state, learn))
            except _NUMERICAL:
                _log.debug("a classifier failed", exc_info=True)
                regression = _fallback(signs)
            self._fitted.setdefault(key, Component(regression, rows))
        return self._fitted[key]


def regress(family: Family, sample: Sample, state: State | None, learn: bool) -> Regression:
    """The family's regression: from the last state, else afresh, else a simpler model."""
    if state and state.get("fallback"):
        if not learn:
            return _fallback(sample)
        state = None
    for start in (state, None) if state and learn else (state,):
        try:
            return _checked(family.regress(sample, start, learn))
        except _NUMERICAL:
            _log.debug("a fit failed", exc_info=True)
    return _fallback(sample)


def _classify(sample: Sample, state: State | None, learn: bool) -> Regression:
    """A Gaussian process classifier of whether the values are above 0."""
    return fit_warped(Observations.of_signs(sample.cube, sample.values > 0), sample, state, learn)


def fit_warped(
    observations: Observations, sample: Sample, state: State | None, learn: bool
) -> Regression:
    """The warped Gaussian process: with `state` as it is or, to `learn`, starting from it."""
    problem = Problem(observations, sample.geometry)
    if sample.is_minor and observations.kind != "signs":
        state = warped.learn_plain(problem)
    elif learn or state is None:
        noise = None if observations.kind == "signs" else sample.noise
        state = warped.learn(problem, noise, state, sample.schedule)
    return warped.restore(problem, state, sample.target)


def _checked(regression: Regression) -> Regression:
    marginal = regression.left_out
    if not np.isfinite([marginal.mean, marginal.variance, marginal.noise_std]).all():
        raise FloatingPointError("the fit is not finite")
    return regression


def _fallback(sample: Sample) -> Regression:
    """A classifier of pass and fail with fixed hyperparameters. It uses no margin's size."""
    problem = Problem(Observations.of_signs(sample.cube, sample.values > 0), sample.geometry)
    return warped.restore(problem, warped.unlearned(problem), sample.target)
