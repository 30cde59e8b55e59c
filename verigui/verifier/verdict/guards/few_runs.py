"""With hardly more results than parameters, a fit is a guess."""

from __future__ import annotations

from typing import Self

from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.finding import Finding
from verigui.verifier.verdict.guards.guard import Guard
from verigui.verifier.verdict.validation import Validation

_SPARE_RUNS = 6  # beyond one for each length scale: three more hyperparameters, and three for t


class FewRuns(Guard):
    code = "few-runs"
    meaning = "There are too few runs with a result for any verdict."

    @classmethod
    def find(cls, runs: Validation) -> Self | None:
        return cls() if runs.has_result.sum() - runs.space.dimension < _SPARE_RUNS else None

    def ceiling(self, points: Points) -> float:
        return 0.0

    def floor(self, points: Points) -> float:
        return 1.0

    def warning(self, is_applied: bool) -> Finding:
        return Finding(self.code, self.meaning)
