"""Where a verdict would be extrapolation.

Runs made elsewhere often fill only a part of the box. If they vary little, a fitted kernel is sure
that nothing varies anywhere, so its variance is no guard.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Periodic, embed

_MARGIN = 0.1  # of an axis, by which a verdict may lie outside the range of the runs
_SPARSEST = 25  # a gap wider than this many random runs would leave is too wide to bridge
_SURVEY = 500


class Coverage:
    """The reach of (n, d) runs in the unit cube."""

    def __init__(self, unit: Array, periodic: Periodic) -> None:
        margin = np.where(periodic, np.inf, max(_MARGIN, 4 / len(unit)))
        self._low, self._high = unit.min(axis=0) - margin, unit.max(axis=0) + margin
        self._periodic, self._tree = periodic, KDTree(embed(unit, periodic))
        random = embed(
            np.random.default_rng(0).random((_SURVEY + _SPARSEST, len(periodic))), periodic
        )
        survey, design = random[:_SURVEY], random[_SURVEY:][: len(unit)]
        self._widest = KDTree(design).query(survey)[0].max()
        self._has_gaps = self._tree.query(survey)[0].max() > self._widest

    def misses(self, unit: Array) -> Mask:
        """Whether each of (m, d) points is beyond the runs' range, or deep in a gap among them."""
        missed = ((unit < self._low) | (unit > self._high)).any(axis=1)
        if self._has_gaps:
            missed[~missed] = (
                self._tree.query(embed(unit[~missed], self._periodic))[0] > self._widest
            )
        return missed
