"""Runs that are far worse than their neighbours, and the record of what became of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from verigui.verifier.gp.ridges.ridge import Ridge
from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry, embed

_DEVIATIONS = 6.0  # times the neighbours' own scatter about their trend
_SERIOUS = 0.3  # of the margin that a typical passing run has
_RELEVANT = 0.3  # the least share of the neighbours that pass in all other respects


@dataclass(frozen=True)
class Surprises:
    """The surprises of one margin, as points of the unit cube.

    Some began `ridges`. Those that are `open` wait for repeats. Those that are `settled` were noise
    or part of a wide feature. The Gaussian process is fitted to the runs of the last two kinds.
    """

    ridges: tuple[Ridge, ...] = ()
    open: tuple[tuple[float, ...], ...] = ()
    settled: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def from_state(cls, state: dict[str, Any], geometry: Geometry) -> Surprises:
        ridges = tuple(Ridge.from_state(each, geometry) for each in state.get("ridges", ()))
        return cls(ridges, *(tuple(map(tuple, state.get(key, ()))) for key in ("open", "settled")))

    def to_state(self) -> dict[str, Any]:
        parts = {
            "ridges": [ridge.to_state() for ridge in self.ridges],
            "open": list(map(list, self.open)),
            "settled": list(map(list, self.settled)),
        }
        return {key: part for key, part in parts.items() if part}

    def __add__(self, other: Surprises) -> Surprises:
        return Surprises(
            self.ridges + other.ridges, self.open + other.open, self.settled + other.settled
        )

    def covered(self, cube: Array) -> Mask:
        """Which of the runs' points may well lie in a ridge."""
        inside = (ridge.covers(cube) for ridge in self.ridges)
        return np.logical_or.reduce([np.zeros(len(cube), dtype=bool), *inside])


def runs_at(cube: Array, point: Sequence[float] | Array) -> Mask:
    """Which runs were made at this point."""
    return np.asarray((cube == point).all(axis=1))


def worse_than_neighbours(
    cube: Array, values: Array, geometry: Geometry, otherwise_passed: Mask, among: Mask
) -> list[int]:
    """The worst run at each such point, largest shortfall first. A value of NaN is left out.

    This uses no Gaussian process, since a flexible one soon explains such a run away.
    Only points with a run `among` the given ones are tested. The run must be lower than all of its
    nearest neighbours, so the foot of a cliff is not found, and neither is a place where nothing
    could be verified anyway.
    """
    order = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    _, first, place = np.unique(cube[order], axis=0, return_index=True, return_inverse=True)
    runs, features = order[first], embed(cube[order[first]], geometry)
    nearest, count = 2 * len(geometry) + 2, 3 * features.shape[1] + 9
    finite = values[np.isfinite(values)]
    if len(runs) <= count or not (finite > 0).any():
        return []
    typical = float(np.quantile(finite[finite > 0], 0.75))
    clipped = values.clip(min(-10 * typical, finite.min()), finite.max())
    means = np.bincount(place, clipped[order]) / np.bincount(place)
    tested, shortfalls = np.unique(place[among[order]]), {}
    for i, near in zip(tested, KDTree(features).query(features[tested], count + 1)[1], strict=True):
        worst, near = clipped[runs[i]], near[1:]
        if worst < means[near[:nearest]].min() and otherwise_passed[runs[near]].mean() > _RELEVANT:
            trend, scatter = _robust_trend(features[near] - features[i], means[near])
            if trend > -typical and trend - worst > max(_DEVIATIONS * scatter, _SERIOUS * typical):
                shortfalls[int(runs[i])] = trend - worst
    return sorted(shortfalls, key=lambda run: -shortfalls[run])


def _robust_trend(offsets: Array, values: Array) -> tuple[float, float]:
    """A plane's value at offset 0 and the standard error of a run there, by trimmed least squares.

    The lowest fifth of the neighbours are left out, since they may lie in the same dip.
    """
    design = np.column_stack([np.ones(len(values)), offsets])
    kept = np.arange(len(values))
    for _ in range(3):
        fit = np.linalg.lstsq(design[kept], values[kept], rcond=1e-6)[0]
        kept = np.argsort(values - design @ fit)[len(values) // 5 :]
    inverse = np.linalg.pinv(design[kept], rcond=1e-6)
    residuals = values[kept] - design[kept] @ (fit := inverse @ values[kept])
    variance = residuals @ residuals / (len(kept) - design.shape[1])
    return float(fit[0]), float(np.sqrt(variance * (1 + inverse[0] @ inverse[0])))
