"""A guard is a test of the runs which, if it fires, limits the bounds on p_sat.

`benchmarks/guards.py` measures what each one prevents, and how often it fires with no cause.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Self

from verigui.verifier.space import Array
from verigui.verifier.surrogates.points import Points
from verigui.verifier.verdict.validation import Finding, Validation


class Guard(ABC):
    """A limit on what the runs can support, whatever the surrogate says.

    The lower bound on p_sat is the least of the surrogate's and every guard's `ceiling`, and the
    upper bound is the greatest of the surrogate's and every `floor`. `code` is the reason given for
    a point that the guard leaves undecided, and `meaning` says it in words. It does not apply to
    fits that were saved before version `since` of the method.
    """

    code: ClassVar[str]
    meaning: ClassVar[str]
    since: ClassVar[int] = 1

    @classmethod
    @abstractmethod
    def find(cls, runs: Validation) -> Self | None:
        """The guard for these runs; None if they give no cause for it."""

    @abstractmethod
    def ceiling(self, points: Points) -> Array | float: ...

    def floor(self, points: Points) -> Array | float:
        return 0.0

    def growth(self, target: float) -> float:
        """By what factor the runs must grow to lift this guard; infinite if that cannot be said.

        A guard that only loosens as the standard errors shrink says so in `at`.
        """
        return math.inf

    def at(self, z: float) -> Self:
        """This guard, for bounds that lie `z` standard errors from their estimates."""
        return self

    def warning(self, is_applied: bool) -> Finding | None:
        """What the user should be told, beyond the reason at each point."""
        return None
