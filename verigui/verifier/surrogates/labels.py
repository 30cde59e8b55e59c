"""Runs that no smooth function describes: hard failures and vacuous passes."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from verigui.verifier.gp.observations import TIES
from verigui.verifier.space import Array, Mask

_FEWEST_LEVELS = 8  # distinct values next to an extreme, against whose spread a gap is measured

Labels = NDArray[np.intp]


class Label(IntEnum):
    """What a run's margin is to the model of that margin."""

    ORDINARY = 0
    HARD_FAILURE = 1
    VACUOUS_PASS = 2
    NO_RESULT = 3


def plain_labels(values: Array) -> Labels:
    """NaN is no result, and −inf is a hard failure."""
    conditions = [np.isnan(values), values == -np.inf]
    return np.select(conditions, [Label.NO_RESULT, Label.HARD_FAILURE], Label.ORDINARY)


def with_crash_codes(labels: Labels, cube: Array, values: Array) -> Labels:
    """`labels`, with the violations that lie beyond a wide gap as hard failures."""
    rows, labels = np.flatnonzero(labels != Label.NO_RESULT), labels.copy()
    labels[rows[beyond_gap(cube[rows], values[rows])]] = Label.HARD_FAILURE
    return labels


def with_jumps(labels: Labels, cube: Array, values: Array) -> Labels:
    """`labels`, with the runs that jump to a fixed value set apart from the ordinary ones."""
    rows, labels = np.flatnonzero(labels == Label.ORDINARY), labels.copy()
    labels[rows[jumps_to_extreme(cube[rows], values[rows])]] = Label.VACUOUS_PASS
    labels[rows[jumps_to_extreme(cube[rows], -values[rows])]] = Label.HARD_FAILURE
    return labels


def beyond_gap(cube: Array, robustness: Array) -> Mask:
    """Violations that a wide gap in value parts from all other runs, yet lie next to passing ones.

    A crash code such as −1000 is the usual case. No smooth function joins them to the rest.
    """
    none = np.zeros(len(cube), dtype=bool)
    ordered = np.sort(robustness[np.isfinite(robustness)])
    levels = np.unique(ordered)
    if len(levels) <= 2:
        return none
    above = len(ordered) - np.arange(1, len(ordered))
    wide = np.diff(ordered) > np.maximum(ordered[-1] - ordered[1:], 3 * np.median(np.diff(levels)))
    cuts = ordered[:-1][wide & (ordered[:-1] <= 0) & (above >= max(8, len(ordered) / 4))]
    if not len(cuts):
        return none
    fallen = robustness <= cuts[-1]
    _, nearest = KDTree(cube[~fallen]).query(cube[fallen])
    return fallen if (robustness[~fallen][nearest] > 0).any() else none


def jumps_to_extreme(cube: Array, robustness: Array) -> Mask:
    """Passes at a greatest value that recurs, and that the other values do not lead up to.

    A premise that never held gives such runs. Negate `robustness` to find violations of this kind,
    as from a flag that was raised. A cap, which the other values do lead up to, is neither.
    """
    levels = np.unique(robustness[robustness > -np.inf])
    rank = max(_FEWEST_LEVELS, len(levels) // 10)
    if len(levels) <= rank or levels[-1] <= 0:
        return np.zeros(len(cube), dtype=bool)
    top = robustness == levels[-1]
    recurs = levels[-1] == np.inf or len(np.unique(cube[top], axis=0)) >= TIES
    # The only value of its sign says nothing but the sign, so the others need only lead up to 0.
    gap = (levels[-1] if levels[-2] > 0 else 0) - levels[-2]
    return top & (recurs and gap > levels[-2] - levels[-1 - rank])
