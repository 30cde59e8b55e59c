"""Which points a campaign runs next."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from verigui.campaign import sensitivity
from verigui.campaign.maps import described
from verigui.campaign.premises import margins_to_fit
from verigui.campaign.runs import Planned, Purpose, RandomStream
from verigui.campaign.snapshot import Snapshot
from verigui.verifier.space import Array

_REVISITS = 10
_RUNS_BEFORE_SENSITIVITY = 20


@dataclass(frozen=True)
class Batch:
    """`points`, (n, d), and then `repeats`: each a point, and the seed of an earlier run.

    With a `fault`, the surrogate could not choose the points, and they are space-filling. With a
    `number`, they are a further part of that batch.
    """

    points: Array
    purpose: Purpose
    repeats: list[tuple[Array, tuple[int, ...]]] = field(default_factory=list)
    fault: str | None = None
    number: int | None = None


def batch_rng(now: Snapshot, number: int) -> np.random.Generator:
    return np.random.default_rng((now.settings.sampling.seed, RandomStream.BATCH, number))


def is_starting(now: Snapshot) -> bool:
    """Whether too few of the first runs have ended to guide the choice of others."""
    too_few = 2 * len(now.runs) < now.settings.initial_runs
    return not now.runs or (too_few and bool(now.waiting)) or _is_amid_design(now)


def _is_amid_design(now: Snapshot) -> bool:
    """Whether only a part of the initial design has been chosen so far."""
    chosen = (*now.runs, *now.waiting)
    if not now.settings.sampling.stop_violations or len(chosen) >= now.settings.initial_runs:
        return False
    return {run.purpose for run in chosen} & {Purpose.INITIAL, Purpose.ACTIVE} == {Purpose.INITIAL}


def choose(now: Snapshot, rng: np.random.Generator, count: int, fill: bool = False) -> Batch:
    """The next `count` points of an unfinished campaign, given those that are still waiting.

    The initial design comes whole, unless violations may end the campaign within it. To `fill` is
    to extend it to `count` points.
    """
    # Imported late, so that SciPy loads here while the first worker loads the model.
    from verigui.verifier.acquisition.sampling import initial_points, next_points
    from verigui.verifier.surrogate import TrainingData

    method = now.settings.method()

    def space_filling(count: int, fault: str | None = None) -> Batch:
        points = initial_points(now.space, method, count, rng)
        if now.waiting:
            taken = {run.point for run in chosen}
            points = points[[tuple(point) not in taken for point in points.tolist()]]
        return Batch(points, Purpose.INITIAL, fault=fault)

    sampling, chosen = now.settings.sampling, (*now.runs, *now.waiting)
    left = sampling.budget - len(chosen)
    short, count = now.settings.initial_runs - len(chosen), min(count, left)
    if short > 0 and not any(r.purpose in (Purpose.INITIAL, Purpose.ACTIVE) for r in chosen):
        design = space_filling(max(short, count) if fill else short)
        return replace(design, points=design.points[:count]) if sampling.stop_violations else design
    if _is_amid_design(now):
        begun = [run for run in chosen if run.purpose is Purpose.INITIAL]
        rng = batch_rng(now, number := begun[0].batch)
        points = initial_points(now.space, method, len(begun) + short, rng)
        return Batch(points[len(begun) :][:count], Purpose.INITIAL, number=number)
    if is_starting(now) or (now.fit.surrogate is None and method.needs_surrogate):
        return space_filling(count, now.fit.error)
    audit = None if now.waiting else now.audit
    if audit and audit.outcome == "failed" and len(suspects := now.audit_record().suspects):
        # The surrogate is sure of these places, and wrong: no strategy would send it back there.
        count = min(max(count, _REVISITS), left)
        worst = suspects[: math.ceil(count / 2)]
        return Batch(np.resize(worst, (count, now.space.dimension)), Purpose.ACTIVE)
    try:
        if now.fit.surrogate is None or not method.needs_surrogate:
            # Once a requirement is violated, its worst case is that of the reported robustness.
            violated = {name for run in now.runs if run.margins for name in run.margins.violated()}
            runs = TrainingData(now.space, method, now.points, margins_to_fit(now, but=violated))
            return Batch(next_points(runs, count, rng, _points(now, now.waiting)), Purpose.ACTIVE)
        repeats = _sensitivity_runs(now)[:count]
        pending = _points(now, [run for run in chosen if run.number not in now.fit.runs])
        points = next_points(now.fit.surrogate, count - len(repeats), rng, pending)
        return Batch(points, Purpose.ACTIVE, repeats)
    except Exception as error:
        return space_filling(count, described(error))


def _points(now: Snapshot, runs: Sequence[Planned]) -> Array:
    return np.reshape([run.point for run in runs], (-1, now.space.dimension))


def _sensitivity_runs(now: Snapshot) -> list[sensitivity.Repeat]:
    """The paper's strategies are left as published."""
    bases = sum(1 for run in now.runs if run.digest and not run.told)
    if now.settings.sampling.strategy != "lookahead" or bases < _RUNS_BEFORE_SENSITIVITY:
        return []
    return sensitivity.repeats(now.space, now.runs, now.waiting, now.margins)
