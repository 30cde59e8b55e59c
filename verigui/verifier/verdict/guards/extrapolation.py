"""Where a verdict would be extrapolation.

Runs made elsewhere often fill only a part of the box. If they vary little, a fitted kernel is sure
that nothing varies anywhere, so its variance is no protection.
"""

from __future__ import annotations

from typing import Self

import numpy as np
from scipy.spatial import KDTree

from verigui.verifier.space import Array
from verigui.verifier.space.geometry import CIRCLE, Geometry, embed
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Validation

_MARGIN = 0.1  # of an axis, by which a verdict may lie outside the range of the runs
_SPARSEST = 25  # a gap wider than this many random runs would leave is too wide to bridge
_SURVEY = 500  # random points at which gaps are measured


class Extrapolation(Guard):
    """Nothing is verified beyond the range of the runs, deep in a gap among them, or in a category
    that none of them has."""

    code = "extrapolation"
    meaning = "No run was made near here."

    def __init__(self, cube: Array, geometry: Geometry) -> None:
        margin = np.where(geometry, np.inf, max(_MARGIN, 4 / len(cube)))
        self._low, self._high = cube.min(axis=0) - margin, cube.max(axis=0) + margin
        self._geometry, self._tree = geometry, KDTree(embed(cube, geometry))
        random = np.random.default_rng(0).random((_SURVEY + _SPARSEST, len(geometry)))
        survey, design = np.split(embed(random, geometry), [_SURVEY])
        self._widest = KDTree(design[: len(cube)]).query(survey)[0].max()
        self._has_gaps = self._tree.query(survey)[0].max() > self._widest
        self._categories = {
            axis: np.unique(np.rint(cube[:, axis] * (count - 1)))
            for axis, count in enumerate(geometry)
            if count > CIRCLE
        }

    @classmethod
    def find(cls, runs: Validation) -> Self:
        return cls(runs.cube, runs.geometry)

    def ceiling(self, points: Points) -> Array:
        cube = points.cube(slice(None))
        far = ((cube < self._low) | (cube > self._high)).any(axis=1)
        for axis, seen in self._categories.items():
            far |= ~np.isin(np.rint(cube[:, axis] * (self._geometry[axis] - 1)), seen)
        if self._has_gaps:
            far[~far] = self._tree.query(embed(cube[~far], self._geometry))[0] > self._widest
        return np.where(far, 0.0, 1.0)
