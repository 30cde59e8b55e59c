"""Which points a campaign runs next."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from verigui.campaign import sensitivity
from verigui.campaign.runs import Purpose
from verigui.campaign.snapshot import Snapshot, described
from verigui.verifier.space import Array

_REVISITS = 10
_RUNS_BEFORE_SENSITIVITY = 20


@dataclass(frozen=True)
class Batch:
    """`points`, (n, d), and then `repeats`: each a point, and the seed of an earlier run.

    With a `fault`, the surrogate could not choose the points, and they are space-filling.
    """

    points: Array
    purpose: Purpose
    repeats: list[tuple[Array, tuple[int, ...]]] = field(default_factory=list)
    fault: str | None = None


def choose(now: Snapshot, rng: np.random.Generator) -> Batch:
    """The next batch of an unfinished campaign, after a fit to all its runs has been tried."""
    # Imported late, so that SciPy loads here while the first worker loads the model.
    from verigui.verifier.acquisition.sampling import initial_points, next_points

    def space_filling(count: int, fault: str | None = None) -> Batch:
        points = initial_points(now.space, now.settings.method(), count, rng)
        return Batch(points, Purpose.INITIAL, fault=fault)

    sampling = now.settings.sampling
    left = sampling.budget - len(now.runs)
    short, count = sampling.initial_runs - len(now.runs), min(sampling.batch, left)
    if short > 0 and not any(r.purpose in (Purpose.INITIAL, Purpose.ACTIVE) for r in now.runs):
        return space_filling(short)
    if now.surrogate is None:
        return space_filling(count, now.fit_error)
    if now.audit is not None and now.audit.outcome == "failed" and len(now.audit_suspects):
        # The surrogate is sure of these places, and wrong: no strategy would send it back there.
        count = min(max(sampling.batch, _REVISITS), left)
        worst = now.audit_suspects[: math.ceil(count / 2)]
        return Batch(np.resize(worst, (count, now.space.dimension)), Purpose.ACTIVE)
    repeats = _sensitivity_runs(now)[: math.ceil(count / 2)]
    try:
        return Batch(next_points(now.surrogate, count - len(repeats), rng), Purpose.ACTIVE, repeats)
    except Exception as error:
        return space_filling(count, described(error))


def _sensitivity_runs(now: Snapshot) -> list[tuple[Array, tuple[int, ...]]]:
    """For each parameter with no visible effect, an earlier run again with that one moved.

    The worst runs are taken, where a parameter that matters at all is most likely to. The paper's
    strategies are left as published.
    """
    bases = [run for run in now.runs if run.digest and not run.told]
    if now.settings.sampling.strategy != "lookahead" or len(bases) < _RUNS_BEFORE_SENSITIVITY:
        return []
    by_seed = {run.seed: run for run in bases if run.purpose is not Purpose.SENSITIVITY}
    tried = Counter(
        int(np.argmax(np.not_equal(run.point, by_seed[run.seed].point)))
        for run in now.runs
        if run.purpose is Purpose.SENSITIVITY and run.seed in by_seed
    )
    worst = sorted(by_seed.values(), key=lambda run: run.robustness)
    repeats = []
    for axis in sensitivity.unproven(now.space, now.runs, now.margins):
        if tried[axis] < sensitivity.ENOUGH_PAIRS:
            base = worst[tried[axis] * len(worst) // sensitivity.ENOUGH_PAIRS]
            repeats.append((sensitivity.moved(now.space, base.point, axis, tried[axis]), base.seed))
    return repeats
