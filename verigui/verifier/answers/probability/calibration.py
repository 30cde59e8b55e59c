"""What the runs themselves say against the surrogate's failure probability."""

from __future__ import annotations

import numpy as np

from verigui.verifier.space import Array, Mask

_EDGES = (0.03, 0.15, 0.35, 0.5, 0.65, 0.85, 0.97)  # of the classes of predicted risk
_SIGNIFICANT = 2.0  # standard deviations of a count


def miscalibration(
    predicted: Array, violated: Mask, risk: Array, weights: Array
) -> tuple[float, float]:
    """A correction to `weights` · `risk`, and its standard error.

    The runs are put into classes by their `predicted` leave-one-out risk. Where clearly more or
    fewer of a class `violated`, the risk at all points of that class is scaled to match. The
    correction is shrunk to 0 as the difference comes within chance.
    """

    def totals(risks: Array, amounts: Array) -> Array:
        return np.bincount(np.searchsorted(_EDGES, risks), amounts, len(_EDGES) + 1).astype(float)

    excess = totals(predicted, violated - predicted)
    variance = totals(predicted, predicted * (1 - predicted)) + 0.5
    kept = 1 - 1 / np.maximum(excess**2 / (_SIGNIFICANT**2 * variance), 1)
    # Each class is scaled by its rarer outcome, so that a tiny risk stays tiny.
    rate = totals(risk, weights * np.minimum(risk, 1 - risk))
    rate /= totals(predicted, np.minimum(predicted, 1 - predicted)) + 1
    error = np.linalg.norm(np.sqrt(kept) * excess * rate) / _SIGNIFICANT
    return float(kept * excess @ rate), float(error)
