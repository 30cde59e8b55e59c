"""Places where the runs themselves contradict the surrogate.

A pocket of violations narrower than the kernel's length scales looks like noise to a Gaussian
process. Counting does not have that weakness: around each violation that the surrogate did not
expect, its predictions are weighed against an unknown local rate of violation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Periodic, distances

_LEAST_ODDS = 30.0  # by which the unknown rate must explain the runs better
_MOST_NEIGHBOURS = 16
_EDGE_PLACES = 3  # a pocket is taken to reach as far as this many places with a passing run


@dataclass(frozen=True)
class Pocket:
    """A ball in the unit cube about run number `run`, and the counts that gave it away."""

    run: int
    centre: Array
    radius: float
    violations: int
    runs: int
    log_odds: float
    periodic: Periodic

    def holds(self, unit: Array) -> Mask:
        """Whether each of (m, d) points is inside."""
        return distances(unit, self.centre, self.periodic) < self.radius


def find_pockets(
    unit: Array, passed: Mask, expected: Array, target: float, periodic: Periodic
) -> list[Pocket]:
    """`expected` is each run's p̂_sat given the other runs, NaN for a run with no result."""
    known = np.flatnonzero(~np.isnan(expected))
    chances = np.log(np.clip(np.where(passed, expected, 1 - expected), 1e-12, 1))
    pockets = []
    for run in np.flatnonzero(~passed & (expected > min(target, 0.9))):
        gaps = distances(unit, unit[run], periodic)
        order = known[np.argsort(gaps[known], kind="stable")]
        ends = np.append(np.diff(gaps[order]) > 0, True)  # a ball takes all repeats or none
        counts = np.flatnonzero(ends) + 1
        counts = counts[counts <= max(counts[0], _MOST_NEIGHBOURS)]
        violations = np.cumsum(~passed[order])[counts - 1]
        odds = betaln(violations + 1, counts - violations + 1) - chances[order].cumsum()[counts - 1]
        odds[violations <= (1 - target) * counts] = -np.inf
        best = odds.argmax()
        if odds[best] > np.log(_LEAST_ODDS):
            edges = np.unique(gaps[passed & (gaps > 0)])[:_EDGE_PLACES]
            found = int(violations[best]), int(counts[best]), float(odds[best])
            pockets.append(Pocket(int(run), unit[run], edges.max(initial=1e-9), *found, periodic))
    return pockets
