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
from scipy.special import betainc, betaln, softmax

from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.finding import Finding
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Validation

_POOLS = (5, 3, 2, 1)  # the greatest predicted risk in each pool, as multiples of 1 − target
# The prior odds of the pools together against the surrogate. Hard failures often strike at random.
_ODDS, _ODDS_WITH_HARD_FAILURES = 0.3, 3.0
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
        rows, hard = runs.has_result, any(model.no_failure for model in runs.event.models)
        return cls.weigh(runs.expected[rows], runs.passed[rows], runs.target, runs.confidence, hard)

    @classmethod
    def weigh(
        cls, expected: Array, passed: Mask, target: float, confidence: float, hard_failures: bool
    ) -> Self | None:
        """None unless more than 1 − `confidence` of the posterior weight is below the target."""
        allowed = 1 - target
        risks = np.clip(1 - expected, _RAREST * allowed, 1 - 1e-6)
        claimed = risks < allowed
        if (claimed & ~passed).sum() < 2:  # one alone may as well be a cluster
            return None
        pools = risks < np.minimum(allowed * np.array(_POOLS), max(allowed, 0.5))[:, None]
        bad = 1 + (pools & ~passed).sum(axis=1)
        good = target / allowed + (pools & passed).sum(axis=1)
        surrogate = pools @ np.log(np.where(passed, 1 - risks, risks))
        prior = np.log((_ODDS_WITH_HARD_FAILURES if hard_failures else _ODDS) / len(_POOLS))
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
