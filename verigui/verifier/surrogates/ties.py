"""Margins that are 0 to rounding.

A run that meets its limit exactly has a certain verdict, which the formula decides. To a Gaussian
process a margin of 0 is an even chance, so such runs are moved to their own side of 0.
"""

from __future__ import annotations

import numpy as np

from verigui.verifier.gp.observations import TIES, Observations
from verigui.verifier.space import Array, Mask

_ROUNDING = 1e-10  # of the typical margin
_CLEARANCE = (0.02, 0.25)  # of the typical margin: the range in which a recurring tie is put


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
    """Violations at 0 that recur, in the midst of continuous values. No regression can give a
    probability to one value, so a classifier learns where they come."""
    tied = (np.abs(values) <= _ROUNDING * typical_size(values)) & ~passed
    finite = np.isfinite(values)
    is_inside = (finite & ~tied & ~passed).any() and (finite & passed).any()
    if not (is_inside and recurs(cube, tied)):
        return np.zeros_like(tied)
    return tied & (Observations.of_robustness(cube[finite], values[finite]).kind == "continuous")


def recurs(cube: Array, runs: Mask) -> bool:
    """Whether these runs were made at too many places for their common value to be chance."""
    return len(np.unique(cube[runs], axis=0)) >= TIES
