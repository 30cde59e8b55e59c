"""The posterior of the noise's tail, on the side of violation.

A fitted normal mixture is overconfident about losses larger than any in the runs. Above a high
threshold u, nearly any noise has a generalised Pareto tail (Pickands, 1975):

    P(loss > m) = ζ (1 + ξ (m − u) / σ)^(−1/ξ)

The loss is a run's shortfall from its leave-one-out mean, in units of the noise's scale. The bounds
are quantiles of this probability under the posterior of σ and ξ, which is summed on a grid.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from verigui.verifier.gp.lazy import lazy
from verigui.verifier.gp.mixture import Mixture, Residuals
from verigui.verifier.space import Array

ShapePrior = tuple[float, float, float]  # a split normal: its mode, and its spread below and above

_LARGEST_SHARE = 0.1  # ζ, the share of the noise that counts as its tail, is 2 / √runs if less
# ξ is 0 for Gumbel noise, 1/3 for Student's with 3 degrees of freedom, and about −0.15 for Gaussian
# noise at this threshold. A sample that happens to lack large losses would give a wrong "verified",
# so the lower bound on p_sat has a prior that is slow to believe in a light tail.
_CAUTIOUS, _SYMMETRIC = (0.2, 0.08, 0.2), (0.0, 0.2, 0.2)
# The same holds, less strongly, for the upper bound on a failure probability, once the runs have
# shown that the noise is not Gaussian.
_NOT_GAUSSIAN = (0.1, 0.12, 0.2)
_LOG_SCALE = 0.5  # the prior's spread, about the mixture's own scale
_NODES = np.mgrid[-4:4:17j, -4:4:17j].T.reshape(-1, 2)  # of log σ and ξ, in standard deviations
_EXCESSES = np.append(0.0, np.geomspace(0.03, 3000, 60))  # (m − u) / σ, where bounds are tabulated
_LARGEST_VARIANCE = 1.0  # of the latent function, beyond which a residual says little of the noise
_ANGLES = np.pi / 8 * np.arange(1, 5)  # they miss the farthest bound by 2 % of z at most
_RAREST = 1e-15


class Tail:
    """The posterior of the tail, given the `residuals` to which `mixture` was fitted."""

    def __init__(self, residuals: Residuals, mixture: Mixture) -> None:
        self._residuals = residuals.part(residuals.variance < _LARGEST_VARIANCE)
        self._mixture = mixture
        self._posteriors: dict[ShapePrior, tuple[Array, Array]] = {}
        self._rows: dict[tuple[float, ShapePrior], Array] = {}
        count = len(residuals.low) + 2
        self._share = share = min(2 / np.sqrt(count), _LARGEST_SHARE)
        self._share_error = np.sqrt((1 - share) / (share * count))  # of log ζ
        self._start = mixture.margin_for(1 - share)
        self._scale = mixture.margin_for(1 - share / np.e) - self._start

    def bound(self, margin: Array, shift: Array, z: float) -> Array:
        """P(loss < `margin`), `z` standard deviations up, where that moves the margin by `shift`.

        The two errors are independent, so the bound is the farthest of those whose squared shares
        of `z` sum to 1. It is 0 for an upper bound at a margin that does not reach the tail.
        """
        margins, short = self._start + self._scale * _EXCESSES, -np.inf if z > 0 else None
        prior = _SYMMETRIC if z > 0 else _CAUTIOUS
        probits = [
            np.interp(margin + np.cos(a) * shift, margins, self._row(z * np.sin(a), prior), short)
            for a in _ANGLES
        ]
        return ndtr(np.max(probits, axis=0) if z > 0 else np.min(probits, axis=0))

    def passing(self, margin: Array, z: float) -> Array:
        """P(loss < `margin`), if the tail is `z` standard deviations lighter than its median.

        This is for draws, which go to both sides. As in `bound`, the Pareto tail replaces the
        mixture's only where it lies further in the direction of `z`.
        The median is the heavier of the two, since a mixture ends where the runs end. The posterior
        mass of Gaussian noise lies in the middle, and leaves less for each side.
        """
        fitted, beyond = self._mixture.passing(margin), ndtr(-abs(z)) * (1 + self._gaussian_odds)
        if beyond >= 1:
            return fitted
        side, margins = 1 if z > 0 else -1, self._start + self._scale * _EXCESSES
        prior = _NOT_GAUSSIAN if z < 0 and not self._mixture.is_normal else _SYMMETRIC
        row = self._row(float(-side * ndtri(beyond)), prior)
        pareto = ndtr(np.interp(margin, margins, row, -side * np.inf, -side * np.inf))
        return (np.maximum if z > 0 else np.minimum)(fitted, pareto)

    @lazy
    def _gaussian_odds(self) -> float:
        """The posterior odds of Gaussian noise against the Pareto tail, at prior odds of 1.

        They are 0 unless the noise was fitted as Gaussian. A mixture would win by its flexibility.
        """
        if not self._mixture.is_normal:
            return 0.0

        def gaussian(excess: Array) -> Array:
            return ndtr(-self._start - self._scale * excess) / self._share

        prior = softmax(-(_NODES**2).sum(axis=1) / 2)
        scale, shape = np.exp(_LOG_SCALE * _NODES[:, :1]), _SYMMETRIC[1] * _NODES[:, 1:]
        pareto = logsumexp(self._log_likelihood(partial(_survival, scale, shape)), b=prior)
        return float(np.exp(self._log_likelihood(gaussian) - pareto))

    def _row(self, z: float, prior: ShapePrior) -> Array:
        """Φ⁻¹ of the probability at each of `_EXCESSES`, with the binomial error of ζ added."""
        if prior not in self._posteriors:
            self._posteriors[prior] = self._posterior(*prior)
        if (z, prior) not in self._rows:
            middle, end = (_quantiles(*self._posteriors[prior], level) for level in (0.5, ndtr(z)))
            logs = middle + np.sign(z) * np.hypot(end - middle, z * self._share_error)
            probits = -ndtri(np.clip(self._share * np.exp(-logs), _RAREST, 0.5))
            self._rows[z, prior] = np.maximum.accumulate(probits)
        return self._rows[z, prior]

    def _posterior(self, mode: float, below: float, above: float) -> tuple[Array, Array]:
        """For each of `_EXCESSES`, a row of cumulative weights and one of −log(P / ζ), sorted."""
        centre, spread = np.array([0.0, mode]), np.array([_LOG_SCALE, max(below, above)])
        for _ in range(2):  # the second grid spans the posterior that the first one found
            grid = centre + spread * _NODES
            scale, shape = np.exp(grid[:, :1]), grid[:, 1:]
            offset = (grid[:, 1] - mode) / np.where(grid[:, 1] < mode, below, above)
            prior = ((grid[:, 0] / _LOG_SCALE) ** 2 + offset**2) / 2
            weights = softmax(self._log_likelihood(partial(_survival, scale, shape)) - prior)
            centre = weights @ grid
            spread = np.sqrt(weights @ (grid - centre) ** 2 + (spread / 6) ** 2)
        logs = -np.log(np.maximum(_survival(scale, shape, _EXCESSES), _RAREST)).T
        ordered = weights[logs.argsort(axis=1)]
        return ordered.cumsum(axis=1) - ordered / 2, np.sort(logs, axis=1)

    def _log_likelihood(self, survival: Callable[[Array], Array]) -> Array:
        """Each run gives a range of losses, which may be very narrow, or start below the tail."""
        residuals = self._residuals
        spread = np.sqrt(1 + residuals.variance)
        least, most = -residuals.high / spread, -residuals.low / spread
        least, most = least[most > self._start], most[most > self._start]
        body = np.maximum(1 - self._share - self._mixture.passing(least), 0)
        near = np.maximum(least - self._start, 0) / self._scale
        far = np.maximum((most - self._start) / self._scale, near + 1e-4)
        tail = survival(near) - survival(far)
        return np.log(np.maximum(body + self._share * tail, 1e-300)).sum(axis=-1)


def _quantiles(cumulative: Array, values: Array, level: float) -> Array:
    """Each row's value where its `cumulative` weight is `level`, by linear interpolation."""
    rows = np.arange(len(values))
    after = np.clip((cumulative < level).sum(axis=1), 1, values.shape[1] - 1)
    low, high = cumulative[rows, after - 1], cumulative[rows, after]
    share = np.clip((level - low) / np.maximum(high - low, 1e-300), 0, 1)
    return (1 - share) * values[rows, after - 1] + share * values[rows, after]


def _survival(scale: Array, shape: Array, excess: Array) -> Array:
    """The generalised Pareto distribution's, with a row for each `scale` and `shape`."""
    shape = np.where(np.abs(shape) < 1e-6, 1e-6, shape)
    return np.exp(-np.log(np.maximum(1 + shape * excess / scale, 1e-300)) / shape)
