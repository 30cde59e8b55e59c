"""Bounds on a probability from a count of independent runs."""

from __future__ import annotations

import math


def clopper_pearson(count: int, runs: int, confidence: float) -> tuple[float, float]:
    """Exact lower and upper bounds on a probability, each one-sided at `confidence`."""
    from scipy.special import betaincinv

    lower = betaincinv(count, runs - count + 1, 1 - confidence) if count else 0.0
    upper = betaincinv(count + 1, runs - count, confidence) if count < runs else 1.0
    return float(lower), float(upper)


def rounded_down(bound: float, places: int = 4) -> float:
    """A lower bound for a text. Rounding must not make it claim more."""
    return float(math.floor(bound * 10**places) / 10**places)


def rounded_up(bound: float, places: int = 4) -> float:
    """The same for an upper bound."""
    return float(math.ceil(bound * 10**places) / 10**places)
