"""Which parameters the verdicts depend on."""

from __future__ import annotations

import numpy as np

from verigui.verifier.answers.verdicts import Verdicts
from verigui.verifier.space import Array

_POINTS = 1024
_FLAT = 1e-3  # a spread of p_sat too small to apportion among the parameters


def influence(verdicts: Verdicts) -> dict[str, float]:
    """Each parameter's total Sobol' index of p̂_sat, scaled to sum to 1, largest first.

    Parameters are uniform on their axes. Where p̂_sat is the same everywhere, the indices are those
    of the predicted robustness. A parameter with one value in all the runs has an index of 0, since
    any slope along it is the prior's alone.
    """
    space, runs = verdicts.space, verdicts.surrogate.points
    varied = (runs != runs[:1]).any(axis=0)
    total = varied.astype(float)
    if varied.sum() > 1:
        from scipy import stats

        field = "p_sat" if np.ptp(verdicts.prediction.p_sat) > _FLAT else "mean"

        def response(uniform: Array) -> Array:
            points = np.where(varied, space.from_uniform(uniform.T, lattice=False), runs[0])
            return getattr(verdicts.predict(points), field)[None]

        with np.errstate(invalid="ignore", divide="ignore"):
            indices = stats.sobol_indices(
                func=response,
                n=_POINTS,
                dists=[stats.uniform()] * space.dimension,
                rng=np.random.default_rng(0),
            )
        total *= np.nan_to_num(indices.total_order)
        total /= total.sum() or 1.0
    return {space.names[i]: float(total[i]) for i in np.argsort(-total, kind="stable")}
