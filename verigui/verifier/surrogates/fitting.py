"""Fitting a regression or a classifier so that a numerical failure never ends a campaign."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from verigui.verifier.gp import warped
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.propagation import Problem
from verigui.verifier.gp.regression import Regression, State
from verigui.verifier.space import Mask
from verigui.verifier.surrogates.adaptive import classify
from verigui.verifier.surrogates.family import Family, Sample
from verigui.verifier.surrogates.points import Component

_log = logging.getLogger(__name__)
_NUMERICAL = (np.linalg.LinAlgError, ArithmeticError, ValueError)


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
                regression = _checked(classify(signs, state, learn))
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


def _checked(regression: Regression) -> Regression:
    marginal = regression.left_out
    if not np.isfinite([marginal.mean, marginal.variance, marginal.noise_std]).all():
        raise FloatingPointError("the fit is not finite")
    return regression


def _fallback(sample: Sample) -> Regression:
    """A classifier of pass and fail with fixed hyperparameters. It uses no margin's size."""
    problem = Problem(Observations.of_signs(sample.cube, sample.values > 0), sample.geometry)
    return warped.restore(problem, warped.unlearned(problem), sample.target)
