"""The margin of a premise on parameters, as the data for a model of the vacuous passes.

It places their edge far better than their labels do, and shows parts that no run has reached.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verigui.verifier.surrogates.family import Sample
from verigui.verifier.surrogates.labels import typical_size

_ROUNDING = 1e-10  # of the typical margin
_CLEARANCE = 0.02  # of the step from a tie to the nearest other margin


def premise_sample(sample: Sample) -> Sample | None:
    """Of the runs above −inf. None unless its sign tells the vacuous passes from the others."""
    if sample.vacuity is None:
        return None
    rows = sample.values > -np.inf
    values, vacuous = sample.vacuity[rows], sample.values[rows] == np.inf
    agrees = np.where(vacuous, values >= 0, values <= 0) & np.isfinite(values)
    if not (agrees.all() and vacuous.any() and not vacuous.all() and values.any()):
        return None
    # Whole numbers and lattice points often lie on the edge itself, which then moves just past.
    tied = np.abs(values) <= _ROUNDING * typical_size(values)
    if len(sides := np.unique(vacuous[tied])) == 1:
        values = values + (1 if sides[0] else -1) * _CLEARANCE * np.abs(values[~tied]).min()
    return replace(sample.part(rows), values=values, noise=0.0, is_exact=True)
