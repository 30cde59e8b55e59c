"""Subset simulation (Au and Beck, 2001), which finds where a rare failure lies."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from verigui.verifier.space import Array

_SEEDS, _CHAIN = 120, 5  # each level keeps one point in five
_LEVELS = 15  # 5⁻¹⁵ = 3e-11
_ACCEPTANCE = 0.4


def failing_points(
    limit_state: Callable[[Array], Array], dimension: int, rng: np.random.Generator
) -> Array:
    """Standard normal points, given that `limit_state` ≤ 0. There are none if that is too rare."""
    points = rng.standard_normal((_SEEDS * _CHAIN, dimension))
    values, step, last = limit_state(points), 0.6, np.inf
    for remaining in range(_LEVELS, 0, -1):
        seeds = np.argsort(values, kind="stable")[:_SEEDS]
        level = values[seeds[-1]]
        if level <= 0 or values.min() > 3 * remaining * (last - level):  # there, or out of reach
            break
        chain, last = [(points[seeds], values[seeds])], level
        for _ in range(_CHAIN - 1):
            here, value = chain[-1]
            # This move leaves the standard normal distribution as it is.
            trial = np.sqrt(1 - step**2) * here + step * rng.standard_normal(here.shape)
            outcome = limit_state(trial)
            inside = outcome <= level
            chain.append((np.where(inside[:, None], trial, here), np.where(inside, outcome, value)))
            step = min(step * np.exp(inside.mean() - _ACCEPTANCE), 1.0)
        points, values = (np.concatenate(each) for each in zip(*chain, strict=True))
    return points[values <= 0]
