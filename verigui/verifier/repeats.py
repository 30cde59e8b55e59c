"""What repeated runs at one point show about the noise."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.margins import Margins
from verigui.verifier.space import Array


def pooled_noise(points: Array, robustness: Array) -> float | None:
    """The standard deviation among repeats at the same points; None if there are no repeats."""
    finite = np.isfinite(robustness)
    _, first, place, counts = np.unique(
        points[finite], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    if len(place) == len(counts):
        return None
    offsets = robustness[finite] - robustness[finite][first][place]
    deviations = offsets - (np.bincount(place, offsets) / counts)[place]
    return float(np.sqrt(deviations @ deviations / (len(place) - len(counts))))


def is_noisy(points: Array, margins: Margins) -> bool | None:
    """Whether runs at one point differ; None until repeats have shown it either way.

    Equal margins prove nothing where they could be equal by chance: where the runs before the
    repeat had given them at another point too, or where the model gives only a few values.
    """
    points, values = points[margins.has_result], margins.values[margins.has_result]
    place, result = _first_equal(points), _first_equal(values)
    if (result != result[place]).any():
        return True
    for row in np.flatnonzero(place != np.arange(len(place))):
        elsewhere = (result[:row] == result[row]) & (place[:row] != place[row])
        is_varied = len(set(result[:row])) > max(0.9 * len(set(place[:row])), 2)
        is_fine = (np.abs(values[row].clip(-1e6, 1e6).round(5) - values[row]) > 1e-12).any()
        if not elsewhere.any() and np.isfinite(values[row]).any() and (is_varied or is_fine):
            return False
    return None


def _first_equal(rows: Array) -> NDArray[np.intp]:
    """For each row, the first row that equals it."""
    seen: dict[tuple[float, ...], int] = {}
    return np.array([seen.setdefault(tuple(r), i) for i, r in enumerate(rows.tolist())], np.intp)
