"""The shape of the noise: a mixture of up to three normal distributions.

Two or three components describe skew, heavy tails and rare large outliers well, and keep every
integral against a Gaussian posterior in closed form.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import log_ndtr, ndtr

from verigui.verifier.space import Array, Mask

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
_COMPONENT_COST = 6.0  # in log likelihood: what another component must gain
_USUAL_OUTLIERS = 0.15  # the share of the runs that may be outliers at no further cost
_OUTLIER_COST = 200.0  # in log likelihood, times the share beyond that
_NARROWEST = 0.25  # of the whole mixture's spread; stops a component from collapsing


@dataclass(frozen=True)
class Mixture:
    """Fitted mixtures have median 0, and their 16th and 84th percentiles 2 apart, like N(0, 1)."""

    weights: tuple[float, ...] = (1.0,)
    means: tuple[float, ...] = (0.0,)
    spreads: tuple[float, ...] = (1.0,)

    @property
    def is_normal(self) -> bool:
        """Whether it is the standard normal distribution."""
        return self.means == (0.0,) and self.spreads == (1.0,)

    @property
    def cost(self) -> float:
        """The penalty for its extra components, in log marginal likelihood.

        Outliers are rare. If there seem to be many, the likelier cause is a step in the margin
        that the Gaussian process has failed to follow.
        """
        if len(self.weights) == 1:
            return 0.0
        excess = max(float(np.dot(self.weights, self.outliers())) - _USUAL_OUTLIERS, 0)
        return _COMPONENT_COST * (len(self.weights) - 1) + _OUTLIER_COST * excess

    def passing(self, margin: Array | float, variance: Array | float = 0.0) -> Array:
        """P(f + noise > 0) for f ~ N(`margin`, `variance`), in units of the noise's scale."""
        parts = zip(self.weights, self.means, self.spreads, strict=True)
        total = sum(w * ndtr((margin + m) / np.sqrt(variance + s**2)) for w, m, s in parts)
        return np.minimum(total, 1.0)

    def margin_for(self, probability: float) -> float:
        """The margin at which `passing` has this value."""
        reach = np.abs(self.means).max() + 40 * max(self.spreads)
        return float(brentq(lambda margin: self.passing(margin) - probability, -reach, reach))

    def outliers(self) -> Mask:
        """Which components lie mostly below the lower tail of every component of greater weight."""
        weights, means, spreads = np.array([self.weights, self.means, self.spreads])
        edges = np.where(weights > weights[:, None], means - 3.5 * spreads, np.inf).min(axis=1)
        return np.isfinite(edges) & (ndtr((edges - means) / spreads) > 0.7)

    def without(self, dropped: Mask) -> Mixture:
        weights, means, spreads = np.array([self.weights, self.means, self.spreads])[:, ~dropped]
        return Mixture(
            *(tuple(part.tolist()) for part in (weights / weights.sum(), means, spreads))
        )

    def describe(self) -> str:
        if self.is_normal:
            return "Gaussian"
        low, high = self.margin_for(0.98), -self.margin_for(0.02)
        if max(low, high) > 1.25 * min(low, high):
            return f"skewed towards {'violation' if low > high else 'satisfaction'}"
        return "heavy-tailed" if low + high > 4.1 else "light-tailed"


@dataclass(frozen=True)
class Residuals:
    """Each run less its leave-one-out mean, as an interval; `low` == `high` for an exact value.

    They, and the latent `variance`, are in units of the noise's scale at the run. All are (n,).
    """

    low: Array
    high: Array
    variance: Array

    @property
    def middles(self) -> Array:
        """A point of each interval: its middle or, for a bound, its nearest to 0."""
        bounded = np.isfinite(self.high - self.low)
        middles = np.clip(0.0, self.low, self.high)
        middles[bounded] = (self.low[bounded] + self.high[bounded]) / 2
        return middles

    @property
    def look_normal(self) -> bool:
        """Whether the Jarque-Bera test finds no sign of skewness or excess kurtosis."""
        scores = self.middles / np.sqrt(1 + self.variance)
        scores = (scores - scores.mean()) / (scores.std() or 1.0)
        skew, excess = np.mean(scores**3), np.mean(scores**4) - 3
        return bool(len(scores) * (skew**2 + excess**2 / 4) / 6 < 5)

    def part(self, rows: Mask) -> Residuals:
        return Residuals(self.low[rows], self.high[rows], self.variance[rows])


class Likelihood:
    """The probability Z of each residual under a mixture, and how it changes with the mean."""

    def __init__(self, residuals: Residuals, mixture: Mixture) -> None:
        means, spreads = np.array(mixture.means)[:, None], np.array(mixture.spreads)[:, None]
        total = np.sqrt(residuals.variance + spreads**2)
        low, high = (residuals.low - means) / total, (residuals.high - means) / total
        exact = residuals.low == residuals.high
        # For each component and run: log Z, Z'/Z and Z''/Z, and d log Z / d log(width).
        log_z, first, second, sharpness = terms = np.ones((4, *low.shape))
        z = low[:, exact]
        terms[:3, :, exact] = -0.5 * z**2 - _LOG_ROOT_2PI - np.log(total[:, exact]), z, z**2 - 1
        if not exact.all():
            terms[:, :, ~exact] = _interval_terms(low[:, ~exact], high[:, ~exact])
        log_z += np.log(mixture.weights)[:, None]
        peak = log_z.max(axis=0)
        self.shares = np.exp(log_z - peak)
        self.log_z = peak + np.log(self.shares.sum(axis=0))
        self.shares /= self.shares.sum(axis=0)
        self.first, self.second = self.shares * first / total, self.shares * second / total**2
        self.sharpness = np.clip((self.shares * sharpness).sum(axis=0), 0, 1)

    @property
    def slope(self) -> Array:
        """d log Z / d mean."""
        return self.first.sum(axis=0)

    @property
    def curvature(self) -> Array:
        """−d² log Z / d mean²."""
        return self.slope**2 - self.second.sum(axis=0)


def _interval_terms(low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
    flip = low + high > 0  # work in the lower tail, where log Φ keeps its precision
    near = log_ndtr(np.where(flip, -low, high))
    far = log_ndtr(np.where(flip, -high, low))
    log_z = near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))
    # An upper bound on density / mass, which rounding could otherwise exceed far out in a tail.
    most = np.log(2 * (1 + np.minimum(abs(low), abs(high)) + 1 / np.maximum(high - low, 1e-300)))
    logs = (-0.5 * end**2 - _LOG_ROOT_2PI - log_z for end in (low, high))
    at_low, at_high = (np.exp(np.minimum(log, most)) for log in logs)
    bounded = np.isfinite(low) & np.isfinite(high)
    low, high = np.where(np.isfinite(low), low, 0), np.where(np.isfinite(high), high, 0)
    sharpness = bounded * (high - low) / 2 * (at_low + at_high)
    return log_z, at_low - at_high, low * at_low - high * at_high, sharpness


def choose_mixture(residuals: Residuals, current: Mixture) -> tuple[Mixture, float]:
    """The best mixture of any size, and the factor by which the noise's scale should change."""
    guesses = [
        Mixture(),
        Mixture((0.7, 0.3), (0.3, -0.7), (0.7, 1.2)),
        Mixture((0.7, 0.3), (-0.3, 0.7), (0.7, 1.2)),
        Mixture((0.95, 0.05), (0.0, -1.0), (0.6, 4.0)),
    ]
    fits = [_maximise(residuals, guess) for guess in guesses]
    if not current.is_normal:
        fits.append(_maximise(residuals, current))
    best = max(fits, key=lambda fit: fit[0])[1]
    if len(best.weights) == 2:
        weights = (*np.multiply(best.weights, 0.97).tolist(), 0.03)
        wider = Mixture(weights, (*best.means, 0.0), (*best.spreads, 2.5 * max(best.spreads)))
        fits.append(_maximise(residuals, wider))
    return _standardise(max(fits, key=lambda fit: fit[0])[1])


def refit_mixture(residuals: Residuals, current: Mixture) -> tuple[Mixture, float]:
    """As `choose_mixture`, keeping the number of components."""
    return _standardise(_maximise(residuals, current)[1])


def _maximise(residuals: Residuals, start: Mixture) -> tuple[float, Mixture]:
    """Maximise the likelihood, under weak priors, over logits, asinh(means) and log(spreads)."""

    def unpack(x: Array) -> Mixture:
        logits, means, logs = x.reshape(3, -1)
        parts = np.exp(logits) / np.exp(logits).sum(), np.sinh(means), np.exp(logs)
        return Mixture(*(tuple(part.tolist()) for part in parts))

    def loss(x: Array) -> tuple[float, Array]:
        mixture = unpack(x)
        fit = Likelihood(residuals, mixture)
        gradient = [
            fit.shares.sum(axis=1) - len(fit.log_z) * np.array(mixture.weights),
            fit.first.sum(axis=1) * np.hypot(1, mixture.means),
            fit.second.sum(axis=1) * np.square(mixture.spreads),
        ]
        return prior @ x**2 / 2 - fit.log_z.sum(), prior * x - np.concatenate(gradient)

    size = len(start.weights)
    prior = np.repeat([0.1, 0.15, 0.5], size)
    logits = np.log(start.weights)
    first = np.concatenate([logits - logits.mean(), np.arcsinh(start.means), np.log(start.spreads)])
    bounds = np.repeat([(-6, 6), (-9, 9), (np.log(_NARROWEST), 8)], size, axis=0)
    options = {"maxiter": 40, "ftol": 2e-5}
    result = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    best = unpack(result.x)
    return -result.fun - best.cost, best


def _standardise(mixture: Mixture) -> tuple[Mixture, float]:
    if len(mixture.weights) == 1:
        return Mixture(), mixture.spreads[0]
    low, middle, high = (mixture.margin_for(float(ndtr(z))) for z in (-1, 0, 1))
    scale = (high - low) / 2
    means = tuple((mean + middle) / scale for mean in mixture.means)
    return Mixture(mixture.weights, means, tuple(s / scale for s in mixture.spreads)), scale
