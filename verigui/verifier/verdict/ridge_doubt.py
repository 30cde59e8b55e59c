"""How much of the good region the doubt about a ridge puts at stake."""

from __future__ import annotations

import numpy as np

from verigui.verifier.gp.ridges.ridge import MEDIAN, Ridge
from verigui.verifier.space import Array
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.validation import Validation

_NOTICEABLE = 0.0015  # of the good region
_ENTERS = (0.05, 0.4)  # probabilities that it takes that much: it counts at all, and counts fully


def at_stake(runs: Validation, model: MarginModel, ridge: Ridge, survey: Points) -> float:
    """The share of the good region that the ridge leaves good in its median, but not at worst.

    It counts for less, or for nothing, if the ridge is unlikely to enter that region at all. Such
    a dip is common in a corner of the box where the system fails anyway.
    """
    marginal, cube = survey.marginal(model.margin), survey.cube(slice(None))
    room = marginal.mean - marginal.mixture.margin_for(runs.target) * marginal.noise_std
    dips, least = ridge.quantiles(cube, widened=False), 2 * ridge.negligible
    otherwise, smooth_room = promise(runs, model, survey), room + dips[MEDIAN]
    good, would_be = otherwise * (room > 0), otherwise * (smooth_room > 0)
    share = good @ (dips[-1] - dips[MEDIAN] > np.maximum(room, least)) / max(good.sum(), 1)
    taken = would_be @ (ridge.dips(cube, False) > np.maximum(smooth_room, least)[:, None])
    return float(share * np.interp(np.mean(taken > _NOTICEABLE * would_be.sum()), _ENTERS, (0, 1)))


def promise(runs: Validation, model: MarginModel, points: Points) -> Array:
    """The chance that a run passes in every other model, and has a margin in this one."""
    chances = [m.chance(points).probability() for m in runs.event.models if m is not model]
    sound, vacuous = model.label_chances(points)
    return np.prod([sound, 1 - vacuous, *chances], axis=0)
