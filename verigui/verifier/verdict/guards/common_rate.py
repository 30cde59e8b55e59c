"""Violations may come at one rate everywhere in the region that looks good.

A flexible model can put such violations down to their places, and then trust the places that were
spared by luck. Each alternative model pools the runs above some p̂_sat, under a Beta prior whose
mean is the target. They are weighed against the surrogate's leave-one-out predictions.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaln, pdtrc, softmax

from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates.labels import Label
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.finding import Finding
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Validation

_POOLS = (5, 3, 2, 1)  # the greatest predicted risk in each pool, as multiples of 1 − target
# The prior odds of the pools together against the surrogate. They are higher if it blames
# violations on their places, since leave-one-out predictions flatter a model of places whose
# hyperparameters were fitted to those very violations.
_ODDS, _ODDS_IF_BLAMED = 1.0, 10.0
_RELEASED_ODDS = (0.3, 3.0)  # for fits of version 2, without and with hard failures
_LOUDER = 1.2  # times the median noise, from which a place counts as noisy
_P_VALUE = 0.05  # other violations must outnumber the surrogate's expectation this clearly
_RAREST = 0.1  # of 1 − target: no violation counts as a greater surprise than this


@dataclass(frozen=True)
class CommonRate(Guard):
    """`violations` of the `runs` that were expected to meet the target hold p_sat to `bound`."""

    code = "common-rate"
    meaning = "Violations may strike anywhere, more often than the target allows."

    violations: int
    runs: int
    bound: float

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        expected, passed = runs.expected[runs.has_result], runs.passed[runs.has_result]
        unexpected = int(((expected > runs.target) & ~passed).sum())
        if runs.is_released and unexpected > 1:
            odds = _RELEASED_ODDS[any(model.no_failure for model in runs.event.models)]
        elif runs.is_released or not unexpected:
            return None
        elif _blamed_on_places(runs).sum() > 1:  # one alone may as well be a cluster
            odds = _ODDS_IF_BLAMED
        elif unexpected > 1 and _p_value(unexpected, expected, runs.target) < _P_VALUE:
            odds = _ODDS
        else:
            return None
        return cls.weigh(expected, passed, runs.target, runs.confidence, odds)

    @classmethod
    def weigh(
        cls, expected: Array, passed: Mask, target: float, confidence: float, odds: float
    ) -> Self | None:
        """None unless more than 1 − `confidence` of the posterior weight is below the target."""
        allowed = 1 - target
        risks = np.clip(1 - expected, _RAREST * allowed, 1 - 1e-6)
        claimed = risks < allowed
        pools = risks < _limits(target)[:, None]
        bad = 1 + (pools & ~passed).sum(axis=1)
        good = target / allowed + (pools & passed).sum(axis=1)
        surrogate = pools @ np.log(np.where(passed, 1 - risks, risks))
        prior = np.log(odds / len(_POOLS))
        log_odds = prior + betaln(bad, good) - betaln(1, target / allowed) - surrogate
        weights = softmax([*log_odds, 0])[:-1]

        def excess(level: float) -> float:
            return float(weights @ betainc(good, bad, level)) - (1 - confidence)

        if excess(target) <= 0:
            return None
        bound = float(brentq(excess, 0, target))
        return cls(int((claimed & ~passed).sum()), int(claimed.sum()), bound)

    def ceiling(self, points: Points) -> float:
        return self.bound

    def warning(self, is_applied: bool) -> Finding:
        verdict = "nothing is verified" if is_applied else "do not rely on the verified region"
        return Finding(
            self.code,
            f"{self.violations} of the {self.runs} runs at the most promising points violated the "
            "requirement. Such violations may strike anywhere, more often than the target allows, "
            f"so {verdict}. Look at those runs, or extend the campaign to settle it.",
            {"violations": self.violations, "runs": self.runs},
        )


def _limits(target: float) -> Array:
    """The greatest predicted risk in each pool, widest first."""
    return np.minimum((1 - target) * np.array(_POOLS), max(1 - target, 0.5))


def _blamed_on_places(runs: Validation) -> Mask:
    """Violations among the promising runs that the surrogate explains by where they were made.

    They are hard failures, or came at a wide margin in a place that it takes to be noisy. Noise
    that grows with the margin is how a regression imitates runs that fail whatever the margin.
    """
    blamed, likely = np.zeros(len(runs.points), dtype=bool), runs.expected > min(runs.target, 0.5)
    for model in runs.event.models:
        marginal = runs.left_out.marginal(model.margin)
        is_wide = marginal.mean > np.median(marginal.mean[likely])
        is_noisy = marginal.noise_std > _LOUDER * np.median(marginal.noise_std[likely])
        blamed |= likely & is_wide & is_noisy & ~model.passed
        blamed |= (model.labels == Label.HARD_FAILURE) & (
            1 - runs.expected < _limits(runs.target)[0]
        )
    return blamed & runs.violated


def _p_value(violations: int, expected: Array, target: float) -> float:
    """A Poisson test of the `violations` among the runs that were expected to meet the target.

    At a rare target such runs are too few to rule a common rate out, so without this test any two
    violations among them would take the whole region away.
    """
    return float(pdtrc(violations - 1, (1 - expected[expected > target]).sum()))
