"""What each robustness value tells us: an exact number, a step on a scale, or only a bound."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.repeats import pooled_noise
from verigui.verifier.space import Array, Mask

TIES = 3  # distinct points at which a value must recur for the tie not to be a coincidence


@dataclass(frozen=True)
class Observations:
    """Run i, at `cube[i]`, had a latent robustness between `low[i]` and `high[i]`.

    `values` is a finite point of each interval. Stepped robustness is moved so that 0 still divides
    satisfaction from violation. `kind` is "continuous", "stepped" or "signs".
    """

    cube: Array
    low: Array
    high: Array
    kind: str

    @classmethod
    def of_signs(cls, cube: Array, passed: Mask) -> Observations:
        return cls(cube, np.where(passed, 0, -np.inf), np.where(passed, np.inf, 0), "signs")

    @classmethod
    def of_robustness(cls, cube: Array, robustness: Array) -> Observations:
        """Infer rounding and censoring from the ties in `robustness`, which may hold +inf."""
        finite = np.isfinite(robustness)
        levels, level = np.unique(robustness[finite], return_inverse=True)
        passed = robustness > 0
        signs = [len(np.unique(robustness[finite & side])) for side in (passed, ~passed)]
        if not finite.any() or (max(signs) == 1 and 0 < passed.sum() < len(passed) > 2):
            return cls.of_signs(cube, passed)
        places = np.unique(np.column_stack([level, cube[finite]]), axis=0)[:, 0].astype(int)
        bottoms, tops, kind = _intervals(levels, np.bincount(places))
        low, high = np.zeros(len(cube)), np.full(len(cube), np.inf)
        low[finite], high[finite] = bottoms[level], tops[level]
        return cls(cube, low, high, kind)

    @property
    def exact(self) -> Mask:
        return self.low == self.high

    @property
    def values(self) -> Array:
        low = np.where(np.isfinite(self.low), self.low, self.high)
        return (low + np.where(np.isfinite(self.high), self.high, low)) / 2

    @property
    def are_repeatable(self) -> bool:
        """Whether repeats at several points all gave exactly the same values: there is no noise."""
        _, place, counts = np.unique(self.cube, axis=0, return_inverse=True, return_counts=True)
        if len(np.unique(place[self.exact & (counts[place] > 1)])) < TIES or not np.ptp(
            self.values
        ):
            return False
        return pooled_noise(self.cube, self.values) == 0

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
    if ties[-1] >= TIES and levels[-1] > 0:
        bottoms[-1], tops[-1] = (0 if levels[-2] <= 0 else bottoms[-1]), np.inf
    if ties[0] >= TIES and levels[0] <= 0:
        bottoms[0], tops[0] = -np.inf, (0 if levels[1] > 0 else tops[0])
    return bottoms, tops, kind
