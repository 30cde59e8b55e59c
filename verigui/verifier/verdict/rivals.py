"""Plainer accounts of the violations than the surrogate's, which a verdict must also survive.

A flexible model can put violations that strike anywhere down to their places, and then trust the
places that were spared by luck. Each rival is weighed against it on how well they foretell which
runs passed. The surrogate foretells each run from all the others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaln, softmax

from verigui.verifier.space import Array, Mask

_BANDS = (5, 3, 2, 1)  # the most expected violation in each pool, as multiples of 1 − target
# The odds, beforehand, of the pools together against the surrogate.
_ODDS, _ODDS_WITH_BREAKDOWNS = 0.3, 3.0
_RAREST = 0.1  # of 1 − target: no violation counts as a greater surprise than this
_RULED_OUT = 3.0  # in log likelihood


@dataclass(frozen=True)
class CommonRate:
    """`violations` of the `runs` that were expected to meet the target hold p_sat to `ceiling`."""

    violations: int
    runs: int
    ceiling: float


def common_rate(
    expected: Array, passed: Mask, target: float, confidence: float, breakdowns: bool
) -> CommonRate | None:
    """Could all promising runs violate at one rate, and that be too high? None if not.

    Each rival pools the runs above some p̂_sat, under a Beta prior whose mean is the target.
    """
    allowed = 1 - target
    risks = np.clip(1 - expected, _RAREST * allowed, 1 - 1e-6)
    claimed = risks < allowed
    if (claimed & ~passed).sum() < 2:  # one alone may as well be a pocket
        return None
    pools = risks < np.minimum(allowed * np.array(_BANDS), max(allowed, 0.5))[:, None]
    bad, good = 1 + (pools & ~passed).sum(axis=1), target / allowed + (pools & passed).sum(axis=1)
    ours = pools @ np.log(np.where(passed, 1 - risks, risks))
    prior = np.log((_ODDS_WITH_BREAKDOWNS if breakdowns else _ODDS) / len(_BANDS))
    weights = softmax([*(prior + betaln(bad, good) - betaln(1, target / allowed) - ours), 0])[:-1]

    def excess_doubt(level: float) -> float:
        return float(weights @ betainc(good, bad, level)) - (1 - confidence)

    if excess_doubt(target) <= 0:
        return None
    ceiling = float(brentq(excess_doubt, 0, target))
    return CommonRate(int((claimed & ~passed).sum()), int(claimed.sum()), ceiling)


def is_ruled_out(rival: Array, expected: Array, passed: Mask) -> bool:
    """Whether the `rival`'s p̂_sat of each run foretells it clearly worse than `expected` does."""
    theirs, ours = (
        np.log(np.maximum(np.where(passed, chances, 1 - chances), 1e-6)).sum()
        for chances in (rival, expected)
    )
    return bool(ours - theirs > _RULED_OUT)
