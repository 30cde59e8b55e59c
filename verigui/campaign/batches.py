"""Which points a campaign runs next."""

from __future__ import annotations

import math

import numpy as np

from verigui.campaign.runs import Purpose
from verigui.campaign.snapshot import Snapshot
from verigui.verifier.space import Array

_REVISITS = 10


def choose(now: Snapshot, rng: np.random.Generator) -> tuple[Array, Purpose]:
    """The next batch, (n, d), of a campaign that is fitted to all its runs and not finished."""
    # Imported late, so that SciPy loads here while the first worker loads the model.
    from verigui.verifier.acquisition.sampling import initial_points, next_points

    sampling = now.settings.sampling
    left = sampling.budget - len(now.runs)
    short = sampling.initial_runs - len(now.runs)
    begun = any(run.purpose in ("initial", "active") for run in now.runs)
    if now.surrogate is None or (short > 0 and not begun):
        return initial_points(now.space, now.settings.method(), short, rng), "initial"
    if now.audit is not None and now.audit.outcome == "failed" and len(now.audit_suspects):
        # The surrogate is sure of these places, and wrong: no strategy would send it back there.
        count = min(max(sampling.batch, _REVISITS), left)
        worst = now.audit_suspects[: math.ceil(count / 2)]
        return np.resize(worst, (count, now.space.dimension)), "active"
    return next_points(now.surrogate, min(sampling.batch, left), rng), "active"
