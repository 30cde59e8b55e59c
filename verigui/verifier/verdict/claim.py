"""The claim that an event has at least its target probability, and the bounds that decide it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from verigui.verifier.gp.chances import Chance
from verigui.verifier.space import Array
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.guards import GUARDS
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.model_error import Adjusted
from verigui.verifier.verdict.validation import Validation

G = TypeVar("G", bound=Guard)

UNCERTAIN, OWN_TARGET, NOISE_TAIL, SCOPE = "uncertain", "own-target", "noise-tail", "scope"
RIDGE = "ridge"
_MISFIT, _MISFIT_RUNS = 1.25, 450  # an error in the log odds; with more runs, it falls as 1 / √runs
_MISFIT_SINCE = 5  # the version of the method
_RARE = 0.95  # the target above which the tail is worth naming as a reason


def reasons() -> dict[str, str]:
    """Every code of `Prediction.reason`, with its meaning."""
    return {
        UNCERTAIN: "The bounds on the probability lie on both sides of the target.",
        OWN_TARGET: "The bounds for one requirement lie on both sides of its own target.",
        NOISE_TAIL: "The runs are too few to show how often the noise is large enough to matter.",
        RIDGE: "Runs met a narrow dip in the margin, and it may reach this far.",
        SCOPE: "The point is verified on its own, but not together with the whole region.",
    } | {guard.code: guard.meaning for guard in GUARDS}


class Claim:
    """`found` are the guards for which the `runs` give cause, and `guards` those that apply.

    With moved limits, the bounds are kept monotone in the limit. Easing it never loses a verified
    point, and tightening it never gains one, although different guards may apply.
    """

    def __init__(
        self, runs: Validation, applies: Callable[[str], bool], unmoved: Claim | None = None
    ) -> None:
        self._unmoved = unmoved
        self.runs, self.event, self.target = runs, runs.event, runs.target
        self.found = [guard for kind in GUARDS if (guard := kind.find(runs))]
        self.guards = [g for g in self.found if applies(g.code) and g.since <= runs.version]
        self._has_tails = applies(NOISE_TAIL)

    def guard(self, kind: type[G], applied: bool = False) -> G | None:
        """The guard of this kind, if it was found or, if asked, `applied`."""
        guards = self.guards if applied else self.found
        return next((guard for guard in guards if isinstance(guard, kind)), None)

    def chance(self, points: Points, region_z: float | None = None) -> Chance:
        """The event's chance, with bounds that allow for not knowing the noise's tails."""
        return self.event.chance(Adjusted(points, self._has_tails, self.runs.z, region_z))

    def lower(self, points: Points, region_z: float | None = None) -> Array:
        """The least of the surrogate's lower bound and what each guard allows.

        It is pointwise or, given the `region_z` of `simultaneous_z`, for the whole region at once.
        """
        z = self.runs.z if region_z is None else region_z
        bound = self.chance(points, region_z).quantile(-z)
        for guard in self.guards:
            bound = np.minimum(bound, guard.at(z).ceiling(points))
        return self._held(bound, self._unmoved.lower(points, region_z)) if self._unmoved else bound

    def upper(self, points: Points) -> Array:
        bound = self.fitted_upper(points, self.runs.z)
        for guard in self.guards:
            bound = np.maximum(bound, guard.floor(points))
        return self._held(bound, self._unmoved.upper(points)) if self._unmoved else bound

    def fitted_upper(self, points: Points, z: float) -> Array:
        """The surrogate's upper bound, before the guards.

        With several models, each is mostly seen far from its own limit. What it cannot follow it
        takes for noise, so it expects violations where there are none. The bound allows for that
        with a further error in the log odds, which is empirical.
        """
        chance = self.chance(points)
        if len(self.event.models) == 1 or self.runs.version < _MISFIT_SINCE:
            return chance.quantile(z)
        middle, end = (logit(chance.quantile(at).clip(1e-15, 1 - 1e-15)) for at in (0.0, z))
        error = _MISFIT * min(np.sqrt(_MISFIT_RUNS / len(self.runs.points)), 1)
        return np.asarray(expit(middle + np.hypot(end - middle, z * error)))

    def reason(self, points: Points) -> NDArray[np.intp]:
        """At undecided points, the position in `reasons()` of the reason why.

        That is the first guard that prevents the verdict which p̂_sat suggests, if any does.
        """
        codes, chance, z = list(reasons()), self.event.chance(points), self.runs.z
        leans_to_verified = chance.probability() >= self.target
        found = np.full(points.size, codes.index(UNCERTAIN))
        if self._has_tails and self.target > _RARE:
            is_decided = (chance.quantile(-z) >= self.target) | (chance.quantile(z) < self.target)
            found[is_decided] = codes.index(NOISE_TAIL)
        for model in self.event.models:
            found[points.marginal(model.margin).may_dip(z)] = codes.index(RIDGE)
        for guard in reversed(self.guards):
            bars = guard.ceiling(points) < self.target, guard.floor(points) >= self.target
            found[np.where(leans_to_verified, *bars)] = codes.index(guard.code)
        return found

    def _held(self, bound: Array, unmoved: Array) -> Array:
        if min(self.event.margins) >= 0:
            return np.minimum(bound, unmoved)
        return np.maximum(bound, unmoved) if max(self.event.margins) <= 0 else bound
