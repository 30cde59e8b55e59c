"""Passes that all have one value, as from a flag, do not show how near a violation is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Validation


@dataclass(frozen=True)
class NoMargin(Guard):
    """Such passes are worth what counting them is worth: p_sat ≥ (1 − confidence)^(1 / passes).

    So are those of a saturated signal, which stops at its limit and has never crossed it.
    """

    code = "no-margin"
    meaning = "The passes show no margin, and are too few to prove the target by counting."

    bound: float

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        margins, counts = runs.margins, []
        for model, margin in runs.event.parts:
            if model.threshold(margin) == -np.inf:
                counts.append(int(model.margin.rows.sum()))
            for columns in margins.conjuncts(model.columns):
                passes = margins.least(columns)[margins.all_pass(columns, margin)]
                if len(passes) and (passes == passes[0]).all():
                    counts.append(len(passes))
        return cls((1 - runs.confidence) ** (1 / min(counts))) if counts else None

    def ceiling(self, points: Points) -> float:
        return self.bound

    def growth(self, target: float) -> float:
        return float(np.log(self.bound) / np.log(target))
