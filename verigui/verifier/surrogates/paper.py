"""The surrogate of Quindlen, Topcu, Chowdhary and How: one Gaussian process for the robustness."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from verigui.verifier.gp import stationary
from verigui.verifier.gp.regression import Regression, State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates.family import Sample
from verigui.verifier.surrogates.labels import Labels, plain_labels
from verigui.verifier.surrogates.ties import typical_size


class Paper:
    """Its verdicts are left as the paper defines them, wherever there are results to rest on."""

    advice = "Try the adaptive surrogate."

    def groups(self, sample: Sample, margins: Margins, kept: Sequence[Columns]) -> list[Columns]:
        return [margins.columns()]

    def least(self, margins: Margins, columns: Columns) -> tuple[Array, bool]:
        return margins.least(columns), True

    def label(self, cube: Array, values: Array, passed: Mask) -> tuple[Labels, Array]:
        """The paper knows no pass at 0, so such a run is given a typical margin."""
        return plain_labels(values), np.where(passed & (values == 0), typical_size(values), values)

    def regress(self, sample: Sample, state: State | None, learn: bool) -> Regression:
        """+inf counts as the largest finite value."""
        finite = sample.values[np.isfinite(sample.values)]
        best = finite.max() if (finite > 0).any() else np.abs(finite).max(initial=0) or 1.0
        data = sample.cube, np.minimum(sample.values, best), sample.geometry
        if learn or state is None:
            return stationary.fit(*data, sample.noise, state)
        return stationary.restore(*data, state)

    def quantile(self, confidence: float, spare_runs: int) -> float:
        return float(ndtri(confidence))

    def applies(self, guard: str) -> bool:
        return guard in ("few-runs", "no-results")
