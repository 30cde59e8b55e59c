"""Runs that no smooth function describes: hard failures, vacuous passes, and ties at the limit.

A run that meets its limit exactly has a certain verdict, which the formula decides. To a Gaussian
process a margin of 0 is an even chance, so such runs are moved to their own side of 0.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from verigui.verifier.gp.observations import TIES, Observations
from verigui.verifier.space import Array, Mask

_FEWEST_LEVELS = 8  # distinct values next to an extreme, against whose spread a gap is measured

Labels = NDArray[np.intp]
_ROUNDING = 1e-10  # of the typical margin
_CLEARANCE = (0.02, 0.25)  # of the typical margin: the range in which a recurring tie is put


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
    """Violations whose values lie far below all others, although their points are next to passes.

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
    """Passes at a recurring maximum, with a gap between it and all the other values.

    A premise that never held gives such runs. Negate `robustness` to find violations of this kind,
    as from a flag that was raised. A saturation leaves no gap, and so is not a jump.
    """
    levels = np.unique(robustness[robustness > -np.inf])
    rank = max(_FEWEST_LEVELS, len(levels) // 10)
    if len(levels) <= rank or levels[-1] <= 0:
        return np.zeros(len(cube), dtype=bool)
    top = robustness == levels[-1]
    recurs = levels[-1] == np.inf or len(np.unique(cube[top], axis=0)) >= TIES
    # If the maximum is the only positive value, its size means nothing: measure the gap to 0.
    gap = (levels[-1] if levels[-2] > 0 else 0) - levels[-2]
    return top & (recurs and gap > levels[-2] - levels[-1 - rank])


def typical_size(values: Array) -> float:
    """The median size of the finite margins, leaving out those that are 0 to rounding."""
    sizes = np.abs(values[np.isfinite(values)])
    sizes = sizes[sizes > 1e-13 * np.quantile(sizes, 0.9)] if len(sizes) else sizes
    return float(np.median(sizes)) if len(sizes) else 1.0


def settle_ties(cube: Array, values: Array, passed: Mask) -> Array:
    """The values, changed so that they are above 0 exactly where the run `passed`."""
    size = typical_size(values)
    tied = np.abs(values) <= _ROUNDING * size
    if not tied.any():
        return values
    values, finite = np.where(tied, 0.0, values), np.isfinite(values)
    if Observations.of_robustness(cube[finite], values[finite]).kind == "stepped":
        gaps = np.diff(np.unique(values[finite]))
        is_even = np.allclose(gaps / gaps.min(), np.rint(gaps / gaps.min()), atol=1e-3)
        if is_even and not passed[tied].any():  # 0 is already the first step that violates
            return values
        return values + gaps.min() / 2 * (passed | passed[tied].all())
    if not recurs(cube, tied):
        return np.where(tied, np.where(passed, _ROUNDING, -_ROUNDING) * size, values)
    for side in (1, -1):  # as far from 0 as the nearest runs on the other side are
        opposite = np.sort(-side * values[finite & (side * values < 0)])[:TIES]
        distance = np.median(opposite) / size if len(opposite) else np.inf
        values[tied & (passed == (side > 0))] = side * size * np.clip(distance, *_CLEARANCE)
    return values


def violating_atom(cube: Array, values: Array, passed: Mask) -> Mask:
    """Violations at exactly 0 that recur among otherwise continuous values.

    A regression gives no probability to a single value, so a classifier models them.
    """
    tied = (np.abs(values) <= _ROUNDING * typical_size(values)) & ~passed
    finite = np.isfinite(values)
    is_inside = (finite & ~tied & ~passed).any() and (finite & passed).any()
    if not (is_inside and recurs(cube, tied)):
        return np.zeros_like(tied)
    return tied & (Observations.of_robustness(cube[finite], values[finite]).kind == "continuous")


def recurs(cube: Array, runs: Mask) -> bool:
    """Whether these runs were made at too many places for their common value to be chance."""
    return len(np.unique(cube[runs], axis=0)) >= TIES
