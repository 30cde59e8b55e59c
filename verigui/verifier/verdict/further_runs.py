"""How many more runs would decide the undecided part.

The estimates are taken to stay where they are, while every standard error shrinks as 1 / √runs.
Points ever nearer the boundary need ever more runs, so the figure is for half of that part.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from verigui.verifier.space import Mask
from verigui.verifier.surrogates.points import Points, Subset
from verigui.verifier.verdict.claim import Claim

_GROWTHS = (1 + np.geomspace(0.05, 1000, 63)).tolist()  # factors by which the runs might grow
_MOST_POINTS = 300


def further_runs(claims: Sequence[Claim], undecided: Points, region_z: float | None) -> int | None:
    """The number, to two digits; None if none can be named. `region_z` is as in `Claim.lower`."""
    if not undecided.size:
        return None
    points = Subset(undecided, np.arange(0, undecided.size, -(-undecided.size // _MOST_POINTS)))

    def is_enough(growth: float) -> bool:
        verdicts = (_verdicts(claim, points, region_z, growth) for claim in claims)
        verified, violated = zip(*verdicts, strict=True)
        return bool(np.mean(np.all(verified, axis=0) | np.any(violated, axis=0)) >= 0.5)

    index = bisect_left(_GROWTHS, True, key=is_enough)
    if index == len(_GROWTHS):
        return None
    return int(float(f"{np.ceil((_GROWTHS[index] - 1) * len(claims[0].runs.points)):.2g}"))


def _verdicts(
    claim: Claim, points: Points, region_z: float | None, growth: float
) -> tuple[Mask, Mask]:
    """Which points would be verified, and which violated, with `growth` times the runs."""
    z, shrink = claim.runs.z, growth**-0.5
    lower = claim.chance(points, region_z).quantile(-shrink * (region_z or z))
    upper = claim.fitted_upper(points, shrink * z)
    for guard in claim.guards:
        if growth < guard.growth(claim.target):
            lower = np.minimum(lower, guard.at(shrink * (region_z or z)).ceiling(points))
            upper = np.maximum(upper, guard.floor(points))
    return lower >= claim.target, upper < claim.target
