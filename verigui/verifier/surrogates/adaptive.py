"""The default surrogate: a flexible Gaussian process for each piece that can decide a run."""

from __future__ import annotations

from collections.abc import Sequence

from scipy.special import stdtrit

from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.regression import Regression, State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates import grouping
from verigui.verifier.surrogates.family import Sample, fit_warped
from verigui.verifier.surrogates.labels import (
    Label,
    Labels,
    plain_labels,
    settle_ties,
    violating_atom,
    with_crash_codes,
    with_jumps,
)

_FITTED_PARAMETERS = 3  # the mean, the amplitude and the noise, besides the length scales


class Adaptive:
    """Every guard applies, and the bounds use Student's t."""

    advice = "Audit the region before relying on it."

    def groups(self, sample: Sample, margins: Margins, kept: Sequence[Columns]) -> list[Columns]:
        if sample.noise is not None:  # it is given in the units of the robustness
            return [margins.columns()]
        return grouping.group(sample.cube, margins, sample.geometry, kept)

    def least(self, margins: Margins, columns: Columns) -> tuple[Array, bool]:
        if len(margins.conjuncts(columns)) > 1 and grouping.is_remote(margins, columns):
            return grouping.least_relative(margins, columns), False
        return margins.least(columns), True

    def label(self, cube: Array, values: Array, passed: Mask) -> tuple[Labels, Array]:
        labels = plain_labels(values)
        labels[violating_atom(cube, values, passed)] = Label.HARD_FAILURE
        values = settle_ties(cube, values, passed)
        labels = with_crash_codes(labels, cube, values)
        return with_jumps(labels, cube, values), values

    def regress(self, sample: Sample, state: State | None, learn: bool) -> Regression:
        if sample.is_exact:
            observations = Observations(sample.cube, sample.values, sample.values, "continuous")
        else:
            observations = Observations.of_robustness(sample.cube, sample.values)
        return fit_warped(observations, sample, state, learn)

    def quantile(self, confidence: float, spare_runs: int) -> float:
        return float(stdtrit(max(spare_runs - _FITTED_PARAMETERS, 1), confidence))

    def applies(self, guard: str) -> bool:
        return True
