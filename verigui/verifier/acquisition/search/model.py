"""The margins that the search minimises, and a quick Gaussian process of each.

These models only steer the search, and no verdict rests on them. A search has few runs and many
parameters, so the length scales have a log-normal prior that grows with the square root of the
dimension (Hvarfner, Hellsten and Nardi, 2024).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from verigui.verifier.gp.ascent import StationaryObjective, climb
from verigui.verifier.gp.fields import Field
from verigui.verifier.gp.kernels import MATERN, Kernel
from verigui.verifier.gp.linalg import cholesky, invert_lower
from verigui.verifier.margins import Margins
from verigui.verifier.repeats import pooled_noise
from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry

_MOST_RUNS = 150  # in one model
_SCALE = 0.5  # the median length scale, over the square root of the dimension
_SCALE_SPREADS = (0.7, 0.9)  # of the log length scales: all together, and each alone
_NOISE = 0.06  # the median noise, as a share of the values' spread, unless repeats show more
_NOISE_SPREAD = 1.5  # of its logarithm
_OFFSET = 1.0
_GAPS = (0.05, 0.5)  # from the values to a logarithm's pole, as shares of their range
_WARP_COST = 1.5  # in log likelihood
_STEPS, _TOLERANCE = 6, 0.2


@dataclass(frozen=True)
class Objective:
    """The least of some pieces of one requirement, in the runs that are modelled."""

    requirement: int
    values: Array


def modelled_rows(margins: Margins, scored: Mask, rng: np.random.Generator) -> NDArray[np.intp]:
    """All the runs with margins or, of too many, the lowest for each requirement and a sample."""
    rows = np.flatnonzero(scored)
    if len(rows) <= _MOST_RUNS:
        return rows
    least = [margins.least(columns)[rows] for columns in margins.requirements(margins.columns())]
    ranks = np.argsort(np.argsort(least)).min(axis=0)
    is_kept = ranks.argsort().argsort() < _MOST_RUNS // 3
    is_kept[-_MOST_RUNS // 3 :] = True
    return np.sort(rows[np.argsort(rng.random(len(rows)) - is_kept)[:_MOST_RUNS]])


def objectives(margins: Margins, rows: NDArray[np.intp]) -> list[Objective]:
    """Each side of each conjunct, whole and by stretches of time, unless it is constant."""
    found = []
    for side in margins.grouped(margins.columns(), "requirement", "conjunct", "side"):
        for columns in dict.fromkeys([side, *((column,) for column in side)]):
            values = margins.least(columns)[rows]
            finite = values[np.isfinite(values)]
            if not len(finite):
                continue
            room = np.ptp(finite) or abs(finite[0]) or 1.0
            values = values.clip(min(finite.min(), 0) - room / 2, finite.max() + room / 2)
            if np.ptp(values) > 1e-9 * np.abs(values).max():
                found.append(Objective(margins.pieces[side[0]].requirement, values))
    return found


@dataclass(frozen=True)
class Scaled:
    """A margin's values after an increasing map, with mean 0 and variance 1.

    `limit` is where a margin of 0 goes, and `log_slope` is the map's log Jacobian less its cost.
    """

    values: Array
    limit: float
    log_slope: float


def scalings(values: Array) -> list[Scaled]:
    """A linear map, and logarithms for a margin that falls off a cliff or that levels out."""
    low, high = values.min(), values.max()
    both = (np.append(values, 0.0) - low) / (high - low)
    maps = [(both, 0.0)]
    for gap in _GAPS:
        above, below = max(both[-1], 1) + gap - both, both - min(both[-1], 0) + gap
        maps.append((-np.log(above), -np.log(above[:-1]).sum() - _WARP_COST))
        maps.append((np.log(below), -np.log(below[:-1]).sum() - _WARP_COST))
    results = []
    for mapped, log_slope in maps:
        spread = mapped[:-1].std()
        scaled = (mapped - mapped[:-1].mean()) / spread
        results.append(Scaled(scaled[:-1], scaled[-1], log_slope - len(values) * np.log(spread)))
    return results


class QuickProcess:
    """A kernel and a noise level on the runs at `cube`, ready to predict any values there.

    The `pending` points come after the runs, and only lower the variance.
    """

    def __init__(self, kernel: Kernel, noise: float, cube: Array, pending: Array) -> None:
        self.kernel, self.noise, self._runs = kernel, noise, len(cube)
        self._placed = kernel.place(np.vstack([cube, pending]))
        noises = np.repeat([noise**2, 1e-4 * noise**2], [len(cube), len(pending)])
        factor = cholesky(kernel.between(self._placed, self._placed), noises + self._placed.jitter)
        self._whitening, self._spreads = invert_lower(factor), factor.diagonal()[: len(cube)]

    @classmethod
    def untuned(cls, cube: Array, pending: Array, geometry: Geometry) -> QuickProcess:
        return cls(_prior_kernel(geometry), 0.1, cube, pending)

    @classmethod
    def tuned(cls, cube: Array, pending: Array, geometry: Geometry, values: Array) -> QuickProcess:
        """With the hyperparameters that are most probable, given these values."""
        noise = max(_NOISE, pooled_noise(cube, values) or 0.0)
        logs, prior = np.zeros(len(geometry) + 3), _prior_precision(len(geometry))
        limits = np.array([logs - 4, logs + 4])
        start = StationaryObjective(
            cube, values, _prior_kernel(geometry), noise, logs, limits, prior
        )
        best = climb(start, _STEPS, _TOLERANCE)
        return cls(best.kernel, best.noise, cube, pending)

    def innovations(self, values: Array) -> Array:
        """Each run's error, as predicted from the earlier runs, in standard deviations."""
        return self._whitening[: self._runs, : self._runs] @ values

    def likeliest(self, choices: list[Scaled]) -> Scaled:
        """The map with the greatest likelihood, when the kernel's amplitude is free."""

        def likelihood(each: Scaled) -> float:
            return float(each.log_slope - self._runs * np.log(self.size(each.values)))

        return max(choices, key=likelihood)

    def size(self, values: Array) -> float:
        """The factor on the standard deviations that suits these values best."""
        return float(np.sqrt(np.mean(self.innovations(values) ** 2)))

    def forecasts(self, values: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of each run, given only the earlier runs."""
        return values - self.innovations(values) * self._spreads, self._spreads

    def predict(self, cube: Array, values: Array) -> tuple[Array, Array]:
        """The latent means for (n,) or (n, k) values, and the standard deviation, at m points."""
        placed = self.kernel.place(cube)
        whitened = self.kernel.between(placed, self._placed) @ self._whitening.T
        variance = placed.variances - np.einsum("ij,ij->i", whitened, whitened)
        mean = whitened[:, : self._runs] @ self.innovations(values)
        return mean, np.sqrt(np.maximum(variance, 1e-12))


def _prior_kernel(geometry: Geometry) -> Kernel:
    scales = (_SCALE * len(geometry) ** 0.5,) * len(geometry)
    return Kernel(MATERN, Field.constant(1.5), _OFFSET, scales, geometry)


def _prior_precision(dimension: int) -> Array:
    """Of the logarithms of the offset, the length scales, the amplitude and the noise."""
    together, alone = np.square(_SCALE_SPREADS)
    precision = np.diag([4.0, *[1 / alone] * dimension, 1.0, _NOISE_SPREAD**-2])
    precision[1:-2, 1:-2] -= together / alone / (alone + dimension * together)
    return precision
