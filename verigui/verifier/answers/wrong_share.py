"""An upper bound on the share of a region that misses its target, from fresh runs alone.

One run is made at each of many uniform random points. A point whose chance of violating is q shows
a violation with that chance, so each violation stands for 1 / q points (Horvitz and Thompson,
1952). The point misses the target if q is above the `allowed` chance, 1 − target. With nothing more
known, each violation therefore counts as 1 / allowed points, which is Markov's inequality.

A follow-up repeats the point of a violation, in a sequential test. It may clear the point, which
then counts for nothing, or show that q is large, which makes it count for less. At a point that
misses the target, a follow-up errs in either way with a chance of at most `_RISK`, however long it
goes on, and the bound is raised to allow for that.

Every test here is a mixture of likelihood ratios, judged by Ville's inequality (Robbins, 1970). So
the bound holds whenever the runs stop, and however they were shared among the follow-ups.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.answers.binomial import clopper_pearson
from verigui.verifier.space import Array, Mask

Counts = NDArray[np.int64]

_CLEARING_RISK = 0.23  # that a follow-up clears a point that misses the target
_WEIGHT_RISK = 0.02  # that its lower bound on q is too high
_RISK = _CLEARING_RISK + _WEIGHT_RISK
_ALTERNATIVES = np.array([0.3, 0.6, 0.75, 0.85])  # values of q / allowed at good points
_TILTS = 8 * 0.5 ** np.arange(10)  # exponents of the Chernoff bounds that are mixed
_TILT_SHARES = np.array([8, 2, 3, 3, 3, 2, 1, 1, 0.5, 0.5]) / 24
_KNOWN_WELL = 0.75  # the ratio of the lower bound on q to its estimate at which a follow-up ends


@dataclass(frozen=True, eq=False)
class FollowUps:
    """The sequential tests at m points, against c targets whose `allowed` chances have shape (c,).

    Each began with the run of that number in `origins`, and has `made` repeats since, of which
    `runs` count. `suspected` and `violations` have shape (m, c). A target is suspected if the first
    run violated it or gave no result, until the repeats have cleared it.
    """

    allowed: Array
    origins: Counts
    points: Array
    suspected: Mask
    made: Counts
    runs: Counts
    violations: Counts

    @classmethod
    def begun(cls, allowed: Array, origins: Counts, points: Array, suspected: Mask) -> FollowUps:
        none = np.zeros(suspected.shape, dtype=np.int64)
        return cls(allowed, origins, points, suspected, none[:, 0], none[:, 0], none)

    def __len__(self) -> int:
        return len(self.origins)

    def __add__(self, other: FollowUps) -> FollowUps:
        pairs = zip(self._columns, other._columns, strict=True)
        return FollowUps(self.allowed, *map(np.concatenate, pairs))

    def chosen(self, rows: slice | Mask) -> FollowUps:
        return FollowUps(self.allowed, *(column[rows] for column in self._columns))

    @property
    def _columns(self) -> list[np.ndarray]:
        return [getattr(self, each.name) for each in fields(self)[1:]]

    def after(self, index: Counts, counted: Mask, violated: Mask) -> FollowUps:
        """With n more repeats, in order. `index`, which is sorted, says whose each one is.

        `violated` has shape (n, c). A repeat that is not `counted` is left out.
        """
        made = self.made + np.bincount(index, minlength=len(self))
        index, violated = index[counted], violated[counted]
        start = np.searchsorted(index, index)
        runs = self.runs[index] + np.arange(len(index)) - start + 1
        so_far = np.cumsum(violated, axis=0)
        violations = self.violations[index] + so_far - (so_far - violated)[start]
        suspected, last_runs, last = self.suspected.copy(), self.runs.copy(), self.violations.copy()
        for column, allowed in enumerate(self.allowed):
            suspected[index[_clears(runs, violations[:, column], allowed)], column] = False
        np.maximum.at(last_runs, index, runs)
        np.maximum.at(last, index, violations)
        return replace(self, suspected=suspected, made=made, runs=last_runs, violations=last)

    @cached_property
    def least_chance(self) -> Array:
        """A lower bound on each suspected q, shape (m, c), if that is above the allowed one.

        Elsewhere it is the allowed chance.
        """
        least = np.tile(self.allowed, (len(self), 1))
        rows, columns = np.nonzero(self.suspected & (self.violations > least * self.runs[:, None]))
        bounds = _lower_bound(self.runs[rows], self.violations[rows, columns])
        least[rows, columns] = np.maximum(bounds, least[rows, columns])
        return least

    @property
    def scores(self) -> Array:
        """The points that each violation may stand for, over the most that any could: in [0, 1]."""
        return (self.suspected * self.allowed.min() / self.least_chance).max(axis=1)

    @property
    def is_open(self) -> Mask:
        """Whether more repeats could lower the score by much."""
        seen = self.violations / np.maximum(self.runs, 1)[:, None]
        is_known = self.least_chance > np.maximum(self.allowed, _KNOWN_WELL * seen)
        return np.asarray((self.suspected & ~is_known).any(axis=1))

    @property
    def suspects(self) -> Array:
        """The points whose repeats violated too often, worst first, and then those with none."""
        expected = self.allowed * self.runs[:, None]
        excess = ((self.violations - expected) / np.sqrt(np.maximum(expected, 1))).max(axis=1)
        severity = (self.least_chance / self.allowed).max(axis=1)
        order = np.lexsort((-excess, -severity))
        return self.points[order[excess[order] >= 0]]


def wrong_share_upper(
    draws: int,
    positions: Counts,
    scores: Array,
    allowed: float,
    confidence: float,
    sample_size: int | None = None,
) -> float:
    """The bound after `draws` uniform runs. Those at `positions`, counted from 0, have `scores`.

    The others score 0. `allowed` is the least of the allowed chances. If the runs were drawn from a
    random sample of the region, give its `sample_size`. Half of the risk then goes to its error.
    """
    risk = (1 - confidence) / (2 if sample_size else 1)
    order = np.argsort(positions)
    order = order[positions[order] < draws]
    counts, sums = np.append(positions[order], draws), np.append(0, np.cumsum(scores[order]))
    # The bound holds for the first n runs at every n, so those not yet followed up cost nothing.
    share = min(_mean_upper(counts, sums, risk) / (allowed * (1 - _RISK)), 1.0)
    if sample_size:
        return clopper_pearson(math.floor(share * sample_size), sample_size, 1 - risk)[1]
    return share


def _mean_upper(counts: Counts, sums: Array, risk: float) -> float:
    """The least upper bound on the mean of variables in [0, 1], from their `sums` at `counts`."""

    def is_excluded(mean: float) -> bool:
        each = -_TILTS * sums[:, None] - counts[:, None] * np.log1p(mean * np.expm1(-_TILTS))
        return bool((np.exp(np.minimum(each, 50)) @ _TILT_SHARES).max() >= 1 / risk)

    # Of the counts with the same sum, only the last can give the least bound.
    is_last = np.append(np.diff(sums) > 0, True)
    counts, sums = counts[is_last], sums[is_last]
    low, high = 1e-12, 1.0
    while high > 1.0001 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_excluded(middle) else (middle, high)
    return high


def _clears(runs: Counts, violations: Counts, allowed: float) -> Mask:
    """Whether the repeats show that the chance of violating is below the `allowed` one."""
    of_violation = np.log(_ALTERNATIVES)
    of_pass = np.log1p(-allowed * _ALTERNATIVES) - math.log1p(-allowed)
    ratios = np.outer(violations, of_violation) + np.outer(runs - violations, of_pass)
    return np.asarray(np.exp(np.minimum(ratios, 50)).mean(axis=1) >= 1 / _CLEARING_RISK)


def _lower_bound(runs: Counts, violations: Counts) -> Array:
    """The lower end of Robbins's confidence sequence for a chance, with a uniform mixture."""
    from scipy.special import betaln

    passes = runs - violations
    level = betaln(violations + 1, passes + 1) + math.log(_WEIGHT_RISK)
    low, high = np.zeros(len(runs)), violations / runs
    for _ in range(24):
        middle = (low + high) / 2
        is_inside = violations * np.log(middle) + passes * np.log1p(-middle) > level
        low, high = np.where(is_inside, low, middle), np.where(is_inside, middle, high)
    return low
