"""The surrogate: a model of p_sat over the whole space, fitted to the runs so far.

A run can break down (robustness −inf, or a crash code far below all other values) or be a windfall
(a pass at a fixed value far above them, as when a premise never held). No smooth function describes
either. Classifiers learn their chances, if there is a need, and a regression the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from verigui.verifier.gp.grids import belief_on_grid, chunks
from verigui.verifier.gp.latent import Belief, Latent
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.gp.observations import (
    Observations,
    beyond_cliff,
    jumps_to_extreme,
    pooled_noise,
)
from verigui.verifier.gp.propagation import Problem
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Mask, Space
from verigui.verifier.space.geometry import periodic_axes
from verigui.verifier.surrogates.adaptive import learn_adaptive, restore_adaptive
from verigui.verifier.surrogates.regression import Regression, State
from verigui.verifier.verdict.chances import Chance, satisfying
from verigui.verifier.verdict.checks import self_checks
from verigui.verifier.verdict.coverage import Coverage
from verigui.verifier.verdict.pockets import find_pockets
from verigui.verifier.verdict.prediction import Prediction, Rule
from verigui.verifier.verdict.rivals import CommonRate, common_rate, is_ruled_out

STATE_VERSION = 2
"""A state of version 1 is restored as it was fitted: with no jumps set apart, and no rivals."""

_JUMPS = ("survival", "windfall")
_SPARE_RUNS = 6  # beyond one for each parameter, before any verdict is given
_LARGEST = 1e100  # robustness beyond this is as good as infinite, and its square would overflow


def fit_surrogate(
    space: Space,
    method: Method,
    points: ArrayLike,
    robustness: ArrayLike,
    previous: dict[str, Any] | None = None,
) -> Surrogate:
    """Fit to (n, d) points and (n,) robustness values, from the last fit's `state` if given.

    Robustness may be infinite. NaN marks a run with no result, which says nothing about p_sat.
    """
    usable = previous and previous.get("surrogate") == method.surrogate
    return Surrogate(space, method, points, robustness, previous if usable else None, learn=True)


def restore_surrogate(
    space: Space, method: Method, points: ArrayLike, robustness: ArrayLike, state: dict[str, Any]
) -> Surrogate:
    """The very surrogate that had this `state` on these runs, with no optimising."""
    return Surrogate(space, method, points, robustness, state, learn=False)


class Surrogate:
    """Immutable, and safe to share between threads.

    `regression` models robustness. `survival` models not breaking down, `windfall` passing outright
    and `answering` giving any result at all; each is None until runs have gone both ways. `parts`
    are those that make up p_sat. `answered`, `broken`, `lucky` and `regressed` flag the runs.
    `left_out` predicts each answered run from the others, and `pockets` are where that fails
    badly. A `common_rate` of violation, if one is suspected, withholds every "verified".
    """

    @one_thread()
    def __init__(
        self,
        space: Space,
        method: Method,
        points: ArrayLike,
        robustness: ArrayLike,
        state: State | None,
        learn: bool,
    ) -> None:
        if state and state.get("version") not in range(1, STATE_VERSION + 1):
            raise ValueError("this surrogate was saved by a newer verigui; upgrade to read it")
        self.space, self.method = space, method
        self.points, self.robustness = _checked_runs(space, points, robustness)
        self._last, self._learn = state or {}, learn
        self._periodic = periodic_axes(space)
        unit, values = space.to_unit(self.points), self.robustness
        self.answered = ~np.isnan(values)
        version = STATE_VERSION if learn else self._last["version"]
        self.broken, self.lucky, self.regressed, values = _sort_runs(unit, values, method, version)
        self.regression = self._regress(unit[self.regressed], values[self.regressed])
        self.broken[self.regressed] |= self.regression.upsets & (values[self.regressed] <= 0)
        self.survival = self._classify("survival", unit[self.answered], ~self.broken[self.answered])
        survived = self.answered & ~self.broken
        self.windfall = self._classify("windfall", unit[survived], self.lucky[survived])
        self.answering = self._classify("answering", unit, self.answered)
        self.parts = self._fitted("regression", *_JUMPS)
        self.rule, self._coverage = self._rule(), Coverage(unit, self._periodic)
        beliefs = self._beliefs_at_runs(unit)
        margin, survival, windfall = beliefs["regression"], *map(beliefs.get, _JUMPS)
        self.left_out = Prediction(margin.mean.shape, self.rule, margin, survival, None, windfall)
        expected = np.full(len(unit), np.nan)
        expected[self.answered] = self.left_out.p_sat
        self.pockets = find_pockets(unit, values > 0, expected, method.target, self._periodic)
        self.common_rate = self._common_rate()
        if self.common_rate and version > 1:
            self.rule = replace(self.rule, ceiling=min(self.rule.ceiling, self.common_rate.ceiling))
        self._upsets_may_be_even = version > 1 and self._may_be_even(beliefs)
        self.state: State = {"version": version, "surrogate": method.surrogate} | {
            name: part.state for name, part in (self.parts | self._fitted("answering")).items()
        }

    @one_thread()
    def predict(self, points: ArrayLike) -> Prediction:
        """The prediction at (m, d) points, in the user's units."""
        unit = self.space.to_unit(self.space.as_points(points))
        return self._prediction((len(unit),), lambda latent: latent.at(unit), [unit])

    @one_thread()
    def predict_grid(self, values: Sequence[ArrayLike]) -> Prediction:
        """The prediction at every combination of `values`, one array for each axis.

        Far faster than `predict` on a large grid, with p̂_sat within 1e-3 of it.
        """
        axes = [
            (np.atleast_1d(np.asarray(column, dtype=float)) - axis.low) / (axis.high - axis.low)
            for column, axis in zip(values, self.space.axes, strict=True)
        ]
        shape = tuple(len(axis) for axis in axes)
        return self._prediction(shape, lambda latent: belief_on_grid(latent, axes), chunks(axes))

    @one_thread()
    def warnings(self) -> tuple[str, ...]:
        """Reasons, in plain words, to doubt the verdicts."""
        return self_checks(self)

    def description(self) -> dict[str, str]:
        """What was fitted, for a report."""
        kernel = self.regression.latent.posterior.kernel
        scales = (
            f"{axis.name} {scale * (axis.high - axis.low):.3g} {axis.unit}".strip()
            for axis, scale in zip(self.space.axes, kernel.scales, strict=True)
        )
        description = {"surrogate": self.method.surrogate, **self.regression.description}
        description["length scales"] = ", ".join(scales)
        if self.survival:
            description["breakdowns"] = f"{self.broken.sum()} of the runs, modelled by a classifier"
        if self.windfall:
            description["windfalls"] = f"{self.lucky.sum()} of the runs, modelled by a classifier"
        return description

    def _fitted(self, *names: str) -> dict[str, Regression]:
        return {name: part for name in names if (part := getattr(self, name))}

    def _prediction(
        self, shape: tuple[int, ...], at: Callable[[Latent], Belief], points: Iterable[Array]
    ) -> Prediction:
        """`at` gives a latent's belief at the points, and `points` gives them a chunk at a time."""
        beliefs = {name: at(part.latent) for name, part in self.parts.items()}
        withheld = np.zeros(math.prod(shape), dtype=bool)
        if self.method.surrogate == "adaptive":  # the paper's verdicts are left as it defines them
            withheld = np.concatenate([self._unsupported(unit) for unit in points])
        if self.answering:
            withheld |= at(self.answering.latent).probability() < self.answered.mean() / 2
        rival = self._with_even_upsets(beliefs) if self._upsets_may_be_even else None
        margin, survival, windfall = beliefs["regression"], *map(beliefs.get, _JUMPS)
        return Prediction(shape, self.rule, margin, survival, withheld, windfall, rival)

    def _unsupported(self, unit: Array) -> Mask:
        masks = [self._coverage.misses(unit), *(pocket.holds(unit) for pocket in self.pockets)]
        return np.logical_or.reduce(masks)

    def _beliefs_at_runs(self, unit: Array) -> dict[str, Belief]:
        """Each part's belief at each run with a result, given all the others."""
        fitted = {
            "regression": self.regressed,
            "survival": self.answered,
            "windfall": self.answered & ~self.broken,
        }
        return {
            name: part.at_runs(unit, fitted[name]).part(self.answered)
            for name, part in self.parts.items()
        }

    def _common_rate(self) -> CommonRate | None:
        method, passed = self.method, self.robustness[self.answered] > 0
        if method.surrogate == "paper":
            return None
        breakdowns = self.survival is not None
        return common_rate(
            self.left_out.p_sat, passed, method.target, method.confidence, breakdowns
        )

    def _with_even_upsets(self, beliefs: dict[str, Belief]) -> Chance:
        """Satisfaction if upsets are part of the noise, and so equally likely everywhere."""
        margin = beliefs["regression"]
        margin = replace(margin, mixture=self.regression.whole_noise or margin.mixture)
        return satisfying(margin, windfall=beliefs.get("windfall"))

    def _may_be_even(self, beliefs: dict[str, Belief]) -> bool:
        if self.regression.whole_noise is None:
            return False
        rows, passed = self.regressed[self.answered], self.robustness[self.regressed] > 0
        rival = self._with_even_upsets(beliefs).probability()
        return not is_ruled_out(rival[rows], self.left_out.p_sat[rows], passed)

    def _regress(self, unit: Array, values: Array) -> Regression:
        if self.answered.any() and not values.any():  # 0 violates; a mean of 0 says "perhaps"
            values = np.full(len(values), -1e-12)
        noise = self.method.noise
        if isinstance(noise, str):
            known = pooled_noise(unit, values) if noise == "repeats" else None
        else:
            known = float(noise)
        if self.method.surrogate == "adaptive":
            return self._adapt("regression", Observations.of_robustness(unit, values), known)
        from verigui.verifier.surrogates.paper import (  # scikit-learn loads slowly
            fit_paper,
            restore_paper,
        )

        finite = values[np.isfinite(values)]
        best = finite.max() if (finite > 0).any() else np.abs(finite).max(initial=0) or 1.0
        values = np.minimum(values, best)
        if self._learn:
            return fit_paper(unit, values, self._periodic, known, self._last.get("regression"))
        return restore_paper(unit, values, self._periodic, self._last["regression"])

    def _classify(self, name: str, unit: Array, labels: np.ndarray) -> Regression | None:
        if labels.all() or not labels.any():
            return None
        return self._adapt(name, Observations.of_signs(unit, labels), None)

    def _adapt(self, name: str, observations: Observations, noise: float | None) -> Regression:
        problem = Problem(observations, self._periodic)
        noise = None if observations.kind == "signs" else noise
        state = self._last.get(name)
        if self._learn or state is None:
            state = learn_adaptive(problem, noise, state)
        return restore_adaptive(problem, state, self.method.target)

    def _rule(self) -> Rule:
        method, values = self.method, self.robustness[self.answered]
        spare, z = len(values) - self.space.dimension, float(ndtri(method.confidence))
        if spare < _SPARE_RUNS:
            return Rule(method.target, z, ceiling=0.0, floor=1.0)
        if method.surrogate == "paper":
            return Rule(method.target, z)
        # Passes that all gave one value show no margin: they are worth what counting them is worth.
        passes = values[values > 0]
        counted = len(np.unique(passes)) == 1
        ceiling = (1 - method.confidence) ** (1 / len(passes)) if counted else 1.0
        return Rule(method.target, float(stdtrit(spare - 3, method.confidence)), ceiling)


def _sort_runs(
    unit: Array, values: Array, method: Method, version: int
) -> tuple[Mask, Mask, Mask, Array]:
    """The breakdowns, the windfalls, the runs left for the regression, and the values it gets."""
    answered, broken = ~np.isnan(values), values == -np.inf
    lucky = np.zeros_like(broken)
    if method.surrogate == "adaptive":
        broken[answered] |= beyond_cliff(unit[answered], values[answered])
    if method.surrogate == "adaptive" and version > 1:
        rest = answered & ~broken
        lucky[rest] = jumps_to_extreme(unit[rest], values[rest])
        broken[rest] = jumps_to_extreme(unit[rest], -values[rest])
    if (regressed := answered & ~broken & ~lucky).any():
        return broken, lucky, regressed, values
    if broken.any():  # nothing else was seen, so they are plain violations
        return np.zeros_like(broken), lucky, broken, np.full(len(values), -1.0)
    stand_in = np.arange(len(values)) == 0  # for ignorance
    return broken, lucky, stand_in, np.zeros(len(values))


def _checked_runs(space: Space, points: ArrayLike, robustness: ArrayLike) -> tuple[Array, Array]:
    array, values = space.as_points(points), np.array(robustness, dtype=float)
    if not len(array) or values.shape != (len(array),):
        raise ValueError(
            f"at least one run is needed, and one robustness value for each of the {len(array)} "
            f"points, not shape {values.shape}"
        )
    values[np.abs(values) > _LARGEST] *= np.inf
    return array, values
