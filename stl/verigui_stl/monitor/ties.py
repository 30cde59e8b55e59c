"""Comparisons whose two sides are equal, where a margin of 0 cannot say what is true.

Such a comparison is given the robustness +TIE if it holds (<=, >=) and -TIE if not (<, >). Every
operator only negates its operands and takes minima and maxima, so the sign of any clause is then
its Boolean truth, with no second evaluation. `margin` turns ±TIE back into 0.
"""

import sys

import numpy as np

TIE = sys.float_info.min  # not a subnormal number, which a model's library may flush to 0
_EQUALITY_TOLERANCE = 1e-9


def equality(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """+inf where the sides are equal, -inf where they are not, and NaN where one is NaN."""
    values = np.where(_are_equal(left, right), np.inf, -np.inf)
    return np.where(np.isnan(left) | np.isnan(right), np.nan, values)


def break_ties(values: np.ndarray, op: str, left: np.ndarray, right: np.ndarray) -> None:
    """Overwrites the robustness `values` of `left op right` wherever the sides are equal."""
    gaps = np.abs(values)
    size = abs(right[0]) if right.strides == (0,) else np.abs(right)
    (near,) = np.nonzero(gaps <= 2 * _EQUALITY_TOLERANCE * size + TIE)
    if len(near):
        values[near[_are_equal(left[near], right[near])]] = TIE if "=" in op else -TIE


def margin(values: np.ndarray) -> np.ndarray:
    """Robustness as it is reported, with 0 for a tie."""
    return np.where(np.abs(values) <= TIE, 0.0, values)


def _are_equal(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Whether the sides agree to a relative 1e-9, which forgives rounding."""
    gap = np.abs(left - right)
    is_close = gap <= _EQUALITY_TOLERANCE * np.maximum(np.abs(left), np.abs(right))
    return (left == right) | (is_close & np.isfinite(gap))
