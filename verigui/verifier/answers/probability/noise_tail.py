"""The lower tail of the noise, which decides a small failure probability and is seldom seen."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, ndtr, ndtri

from verigui.verifier.space import Array
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import Component, Points

# A margin of m noise deviations is worth about m − c m³ / 6. This is √runs times the standard error
# of c. For m from 1.5 to 3 it matches what the standard errors of the residuals' skewness and
# kurtosis give in the Cornish-Fisher expansion.
_ERROR = 1.2
_PRIOR_VARIANCE = 9.0  # of c, in standard errors, if the noise is not Gaussian
_MOST_ERRORS = 6.0
_POWER = 4.0  # of the heaviest tail that is allowed for


def stretch(part: Component) -> float:
    """By how much the fitted noise reaches farther towards failure than a Gaussian, if it does."""
    mixture = part.regression.latent.mixture
    return 1.0 if mixture.is_normal else max(mixture.margin_for(float(ndtr(3))) / 3, 1)


def bent(part: Component, margin: Array, normal: Array | float) -> Array:
    """What margins, in noise deviations, are worth if c is at its posterior quantile Φ(`normal`).

    Far out, a positive c makes the tail exponential.
    """
    c = _errors(part, np.asarray(normal)) * _ERROR / np.sqrt(part.rows.sum())
    if not c.any():
        return margin
    factor = np.sqrt(np.sqrt(1 + 2 / 3 * np.abs(c) * (np.maximum(margin, 0) / stretch(part)) ** 2))
    return np.where(c > 0, margin / factor, margin * factor)


def unseen_tail(model: MarginModel, points: Points) -> Array:
    """The risk if errors beyond the largest that n runs would show fall off as a power.

    It is 0 once a run has violated. Until then the risk rests on the shape of that tail alone.
    """
    rows = model.margin.rows
    if not model.passed[rows].all() or model.threshold(0.0) != 0:
        return np.zeros(points.size)
    at, beyond = points.marginal(model.margin), 1 / (rows.sum() + 2)
    reach = max(at.mixture.margin_for(1 - beyond), 1) * np.sqrt(at.variance + at.noise_std**2)
    return beyond * np.maximum(at.mean / reach, 1) ** -_POWER


def _errors(part: Component, normal: Array) -> Array:
    """Quantiles of c, in standard errors.

    Noise that was fitted as Gaussian is exactly so at prior odds of 1, and the residuals update
    those odds (a spike-and-slab prior).
    """
    regression = part.regression
    seen, residuals = regression.observations, regression.residuals
    if not regression.latent.mixture.is_normal or not seen.exact.all():
        return normal
    scores = residuals.middles / np.sqrt(1 + residuals.variance)
    if seen.are_repeatable or np.median(residuals.variance) > 1 or not scores.std() > 0:
        return normal  # the residuals show misfit, and not noise
    scores = (scores - scores.mean()) / scores.std()
    skew, kurtosis = np.mean(scores**3) / np.sqrt(6), (np.mean(scores**4) - 3) / np.sqrt(24)
    measured = np.sqrt(len(scores)) * (0.5 * kurtosis - np.sqrt(0.75) * skew)
    measured, share = np.clip(measured, -_MOST_ERRORS, _MOST_ERRORS), 1 - 1 / (1 + _PRIOR_VARIANCE)
    slab = expit((share * measured**2 + np.log(1 - share)) / 2)
    spread = np.sqrt(share) * np.hypot(1, measured / 4)  # moments of a heavy tail scatter more

    def quantile(side: int) -> Array:
        level = np.minimum(ndtr(-side * normal) / slab, 1)
        return share * measured - side * spread * ndtri(level)

    return np.maximum(quantile(1), 0) + np.minimum(quantile(-1), 0)
