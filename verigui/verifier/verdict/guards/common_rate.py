"""Guards against violations that may come at one rate everywhere, whatever the margin.

A flexible model can explain such violations by their locations, and then verify the locations that
had none by chance. Each guard compares the surrogate with an alternative model that has one rate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, betaln, pdtrc, softmax

from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates.event import Event
from verigui.verifier.surrogates.labels import Label
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Finding, Validation

_POOLS = (5, 3, 2, 1)  # the greatest predicted risk in each pool, as multiples of 1 − target
# The prior odds of the pools together against the surrogate. They are higher if it explains
# violations by their locations. Its leave-one-out predictions are then too good, since its
# hyperparameters were fitted to those same violations.
_ODDS = 1.0
_ODDS_IF_BLAMED = 1.5  # for each such violation at a wide margin, counting at least two
_RELEASED_ODDS = (0.3, 3.0)  # for fits of version 2, without and with hard failures
_LOUDER = 1.2  # times the median noise, from which a place counts as noisy
_P_VALUE = 0.05  # other violations must outnumber the surrogate's expectation this clearly
_RAREST = 0.1  # of 1 − target: the least risk that the surrogate is taken to predict
_LOG_BAYES_FACTOR = 3.0  # a factor of 20 against the alternative rules it out
_EACH_ALONE_SINCE = 5  # the version of the method; before it, the models were tested together


@dataclass(frozen=True)
class CommonRate(Guard):
    """`violations` of the `runs` that were expected to meet the target hold p_sat to `bound`.

    Each alternative model pools the runs above some p̂_sat, under a Beta prior whose mean is the
    target. The weight of the alternatives depends on the violations that their likelihood then
    counts. So this is a significance test, and not a posterior: its false-alarm rate is measured.
    """

    code = "common-rate"
    meaning = "Violations may strike anywhere, more often than the target allows."

    violations: int
    runs: int
    bound: float

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        expected, passed = runs.expected[runs.has_result], runs.passed[runs.has_result]
        odds = _prior_odds(runs)
        return cls.weigh(expected, passed, runs.target, runs.confidence, odds) if odds else None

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

    def growth(self, target: float) -> float:
        """Until a count at the rate so far is two standard errors inside the target."""
        spare = 1 - target - self.violations / self.runs
        return max(4 * target * (1 - target) / (spare**2 * self.runs), 1.5) if spare > 0 else np.inf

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


def _prior_odds(runs: Validation) -> float:
    """The weight of the alternatives. It is 0 unless two runs violated despite a wide margin.

    At a rare target the promising runs are too few to rule a common rate out. So violations at the
    region's edge, which the noise explains, must not take the whole region away.
    """
    claimed = runs.expected > runs.target
    unexpected = claimed & runs.violated
    if runs.is_released:
        has_failures = any(model.no_failure for model in runs.event.models)
        return _RELEASED_ODDS[has_failures] if unexpected.sum() > 1 else 0.0
    if not unexpected.any():
        return 0.0
    pool = 1 - runs.expected < _limits(runs.target)[0]
    at_wide_margin, blamed = np.zeros((2, len(pool)), dtype=bool)
    for model in runs.event.models:
        marginal = runs.left_out.marginal(model.margin)
        wide = ~model.passed & (marginal.mean > np.median(marginal.mean[pool]))
        # Noise that grows with the margin is how a regression imitates a common rate.
        noisy = marginal.noise_std > _LOUDER * np.median(marginal.noise_std[pool])
        blamed |= (wide & noisy) | (model.labels == Label.HARD_FAILURE)
        at_wide_margin |= wide
    if (blamed & pool & runs.violated).sum() > 1:
        return _ODDS_IF_BLAMED * max(int((blamed & pool & at_wide_margin).sum()), 2)
    p_value = pdtrc(unexpected.sum() - 1, (1 - runs.expected[claimed]).sum())
    return _ODDS if p_value < _P_VALUE and (unexpected & at_wide_margin).sum() > 1 else 0.0


@dataclass(frozen=True)
class UniformOutliers(Guard):
    """The surrogate lets the rate of outliers vary over the box. Unless the runs rule out one
    constant rate, the model with that rate must meet the target too."""

    code = "uniform-outliers"
    meaning = "The target is missed here if the outlying violations are as likely everywhere."

    event: Event
    models: list[MarginModel]
    z: float

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        """Each model is tested on its own outcomes. Other failures would hide its outliers."""
        models = [model for model in runs.event.models if model.margin.regression.whole_noise]
        if models and runs.version < _EACH_ALONE_SINCE:
            models = [] if _rules_out_one_rate(runs, models) else models
        else:
            events = (Event((model,), np.eye(1), 1.0, (m,)) for model, m in runs.event.parts)
            alone = {event.models[0]: replace(runs, event=event) for event in events}
            models = [model for model in models if not _rules_out_one_rate(alone[model], [model])]
        return cls(runs.event, models, runs.z) if models else None

    def at(self, z: float) -> Self:
        return replace(self, z=z)

    def ceiling(self, points: Points) -> Array:
        return self.event.chance(points, uniform_outliers=self.models).quantile(-self.z)


def _rules_out_one_rate(runs: Validation, models: list[MarginModel]) -> bool:
    rows = np.logical_or.reduce([model.margin.rows for model in models])
    uniform = runs.event.chance(runs.left_out, uniform_outliers=models).probability()
    alternative, surrogate = (
        np.log(np.maximum(np.where(runs.passed, chances, 1 - chances)[rows], 1e-6)).sum()
        for chances in (uniform, runs.expected)
    )
    return bool(surrogate - alternative > _LOG_BAYES_FACTOR)
