"""How many more runs would decide the undecided part.

The estimates are taken to stay where they are, while every standard error shrinks as 1 / √runs.
Points ever nearer the boundary need ever more runs, so the figure is for half of that part.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from verigui.verifier.space import Array
from verigui.verifier.surrogates.points import Points, Subset
from verigui.verifier.verdict.claim import Claim

_GROWTHS = 1 + np.geomspace(0.05, 1000, 30)  # factors by which the runs might grow
_MOST_POINTS = 500


def further_runs(claims: Sequence[Claim], undecided: Points, z: float) -> int | None:
    """For lower bounds at `z`, to two digits. None if no number of runs can be named."""
    if not undecided.size:
        return None
    points = Subset(undecided, np.arange(0, undecided.size, -(-undecided.size // _MOST_POINTS)))
    to_verify, to_refute = zip(*(_growths(claim, points, z) for claim in claims), strict=True)
    growths = np.minimum(np.max(to_verify, axis=0), np.min(to_refute, axis=0))
    more = (np.sort(growths)[points.size // 2] - 1) * len(claims[0].runs.points)
    return int(float(f"{np.ceil(more):.2g}")) if np.isfinite(more) else None


def _growths(claim: Claim, points: Points, z: float) -> tuple[Array, Array]:
    """By what factor the runs must grow to verify each point, and to find it violated."""
    chance, target = claim.chance(points), claim.target
    to_verify, to_refute = np.full((2, points.size), np.inf)
    for growth in _GROWTHS[::-1]:
        to_verify[chance.quantile(-z / np.sqrt(growth)) >= target] = growth
        to_refute[chance.quantile(claim.runs.z / np.sqrt(growth)) < target] = growth
    for guard in claim.guards:
        bars = guard.ceiling(points) < target, guard.floor(points) >= target
        for needed, is_barred in zip((to_verify, to_refute), bars, strict=True):
            np.maximum(needed, guard.growth(target), out=needed, where=is_barred)
    return to_verify, to_refute
