"""What each robustness value tells us: an exact number, a step on a scale, or only a bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from verigui.verifier.space import Array, Mask

_TIES_FOR_CAP = 3  # distinct points at which the largest or smallest value must recur
_FEWEST_LEVELS = 8  # distinct values next to an extreme, against whose spread a gap is measured


@dataclass(frozen=True)
class Observations:
    """Run i, at `unit[i]`, had a latent robustness between `low[i]` and `high[i]`.

    `values` is a finite point of each interval. Stepped robustness is moved so that 0 still divides
    satisfaction from violation. `kind` is "continuous", "stepped" or "signs".
    """

    unit: Array
    low: Array
    high: Array
    kind: str

    @classmethod
    def of_signs(cls, unit: Array, passed: Mask) -> Observations:
        return cls(unit, np.where(passed, 0, -np.inf), np.where(passed, np.inf, 0), "signs")

    @classmethod
    def of_robustness(cls, unit: Array, robustness: Array) -> Observations:
        """Read steps and caps off the ties in `robustness`, which may hold +inf."""
        finite = np.isfinite(robustness)
        levels, level = np.unique(robustness[finite], return_inverse=True)
        passed = robustness > 0
        signs = [len(np.unique(robustness[finite & side])) for side in (passed, ~passed)]
        if not finite.any() or (max(signs) == 1 and 0 < passed.sum() < len(passed) > 2):
            return cls.of_signs(unit, passed)
        places = np.unique(np.column_stack([level, unit[finite]]), axis=0)[:, 0].astype(int)
        bottoms, tops, kind = _intervals(levels, np.bincount(places))
        low, high = np.zeros(len(unit)), np.full(len(unit), np.inf)
        low[finite], high[finite] = bottoms[level], tops[level]
        return cls(unit, low, high, kind)

    @property
    def exact(self) -> Mask:
        return self.low == self.high

    @property
    def values(self) -> Array:
        low = np.where(np.isfinite(self.low), self.low, self.high)
        return (low + np.where(np.isfinite(self.high), self.high, low)) / 2

    @property
    def limits(self) -> tuple[float, float]:
        """The floor and the cap, beyond which runs tell us nothing more; infinite if none."""
        floor = self.high[np.isinf(self.low)].max(initial=-np.inf)
        return float(floor), float(self.low[np.isinf(self.high)].min(initial=np.inf))


def _intervals(levels: Array, ties: NDArray[np.intp]) -> tuple[Array, Array, str]:
    """The interval that each of the sorted distinct `levels` stands for."""
    bottoms, tops, kind = levels.copy(), levels.copy(), "continuous"
    if len(levels) == 1:
        return bottoms, tops, kind
    gaps = np.diff(levels)
    step = gaps[gaps > 1e-9 * np.median(gaps)].min()
    regular = np.abs(gaps / step - np.rint(gaps / step)).max() < 1e-3
    if regular and len(levels) < 0.75 * ties.sum():
        nearest = levels[np.abs(levels).argmin()]
        last_violation = nearest - step * np.ceil(nearest / step - 1e-6)
        bottoms, tops, kind = levels - last_violation - step, levels - last_violation, "stepped"
    elif len(levels) < ties.sum() / 8 and np.median(ties) > 1:
        edges = np.where((levels[:-1] <= 0) & (levels[1:] > 0), 0, levels[:-1] + gaps / 2)
        bottoms[1:], tops[:-1], kind = edges, edges, "stepped"
    # A recurring extreme is a cap. If it is the only value of its sign, it only gives the sign.
    if ties[-1] >= _TIES_FOR_CAP and levels[-1] > 0:
        bottoms[-1], tops[-1] = (0 if levels[-2] <= 0 else bottoms[-1]), np.inf
    if ties[0] >= _TIES_FOR_CAP and levels[0] <= 0:
        bottoms[0], tops[0] = -np.inf, (0 if levels[1] > 0 else tops[0])
    return bottoms, tops, kind


def beyond_cliff(unit: Array, robustness: Array) -> Mask:
    """Violations that a wide gap in value parts from all other runs, yet lie next to passing ones.

    A crash code such as −1000 is the usual case. No smooth function joins them to the rest.
    """
    none = np.zeros(len(unit), dtype=bool)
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
    _, nearest = KDTree(unit[~fallen]).query(unit[fallen])
    return fallen if (robustness[~fallen][nearest] > 0).any() else none


def jumps_to_extreme(unit: Array, robustness: Array) -> Mask:
    """Passes at a greatest value that recurs, and that the other values do not lead up to.

    A premise that never held gives such runs. Negate `robustness` to find violations of this kind,
    as from a flag that was raised. A cap, which the other values do lead up to, is neither.
    """
    levels = np.unique(robustness[robustness > -np.inf])
    rank = max(_FEWEST_LEVELS, len(levels) // 10)
    if len(levels) <= rank or levels[-1] <= 0:
        return np.zeros(len(unit), dtype=bool)
    top = robustness == levels[-1]
    recurs = levels[-1] == np.inf or len(np.unique(unit[top], axis=0)) >= _TIES_FOR_CAP
    # The only value of its sign says nothing but the sign, so the others need only lead up to 0.
    gap = (levels[-1] if levels[-2] > 0 else 0) - levels[-2]
    return top & (recurs and gap > levels[-2] - levels[-1 - rank])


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
