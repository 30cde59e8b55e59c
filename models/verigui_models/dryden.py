"""Dryden turbulence as MIL-F-8785C gives it: three gust velocities and three gust rates.

Everything is in SI units and body axes. The gusts are the motion of the air: subtract them from
an aircraft's own velocity and rates to get what its wings feel.

>>> turbulence = Turbulence.at_altitude(150, airspeed=45, wingspan=14.6, intensity="moderate")
>>> turbulence.sample(0.01, 1000, np.random.default_rng(0)).shape
(6, 1000)
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from verigui_models import _checks
from verigui_models._compiled import compiled
from verigui_models._units import FOOT, KNOT

if TYPE_CHECKING:
    import control

__all__ = ["GUSTS", "INTENSITIES", "Turbulence"]

GUSTS = ("u", "v", "w", "p", "q", "r")
"""The order of the components: three velocities (m/s), then three rates (rad/s)."""

INTENSITIES = {"light": 15 * KNOT, "moderate": 30 * KNOT, "severe": 45 * KNOT}
"""The wind at 20 ft, in m/s, that each named intensity stands for."""

# The standard's chart of gust intensity against altitude, in ft/s and ft, at probabilities of
# exceedance of 1e-2 (light), 1e-3 (moderate) and 1e-5 (severe).
_CHART_ALTITUDES = (1750, 3750, 7500, 15000, 25000, 35000, 45000, 55000, 65000, 75000, 80000)
_CHART = (
    (6.9, 7.4, 6.7, 4.6, 2.7, 0.4, 0.0, 0.0, 0.0, 0.0, 0.0),
    (9.6, 10.6, 10.1, 8.0, 6.6, 5.0, 4.2, 2.7, 0.0, 0.0, 0.0),
    (17.6, 23.0, 23.6, 22.1, 20.0, 16.0, 15.1, 12.1, 7.9, 6.2, 5.1),
)
_STATES = ("u", "v1", "v2", "w1", "w2", "p", "q", "r")
_ORDER = len(_STATES)


@dataclass(frozen=True)
class Turbulence:
    """A frozen field of turbulence, crossed at a steady airspeed.

    ``sigma`` holds the standard deviations of u, v and w, and ``length`` their scale lengths in
    the convention of MIL-F-8785C. (MIL-HDBK-1797 quotes half these lengths for v and w.)
    """

    sigma: tuple[float, ...]
    length: tuple[float, ...]
    airspeed: float
    wingspan: float

    def __post_init__(self) -> None:
        if np.shape(self.sigma) != (3,) or np.shape(self.length) != (3,):
            raise ValueError("sigma and length must each hold three numbers, for u, v and w.")
        checked = {
            "sigma": tuple(_checks.number("sigma", value, low=0) for value in self.sigma),
            "length": tuple(_checks.positive("length", value) for value in self.length),
            "airspeed": _checks.positive("airspeed", self.airspeed),
            "wingspan": _checks.positive("wingspan", self.wingspan),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def at_altitude(
        cls, altitude: float, airspeed: float, wingspan: float, intensity: str | float = "light"
    ) -> Turbulence:
        """Return the standard's turbulence at a height above the ground.

        ``intensity`` is one of :data:`INTENSITIES`, or the wind at 20 ft in m/s. The low-altitude
        formulas hold from 10 ft, which also stands for anything lower, to 1000 ft. The isotropic
        model holds from 2000 ft. Between the two, lengths and intensities are interpolated.
        """
        feet = _checks.number("altitude", altitude, low=0) / FOOT
        if isinstance(intensity, str):
            _checks.check_names([intensity], INTENSITIES, "intensity")
            intensity = INTENSITIES[intensity]
        wind = _checks.number("intensity", intensity, low=0)

        low = min(max(feet, 10), 1000)
        k = 0.177 + 0.000823 * low
        low_sigma = 0.1 * wind * np.array([k**-0.4, k**-0.4, 1])
        low_length = low * FOOT * np.array([k**-1.2, k**-1.2, 1])
        aloft = min(max(feet / 1000 - 1, 0), 1)
        sigma = (1 - aloft) * low_sigma + aloft * _sigma_aloft(max(feet, 2000), wind)
        length = (1 - aloft) * low_length + aloft * 1750 * FOOT
        return cls(tuple(sigma), tuple(length), airspeed, wingspan)

    def sample(self, dt: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return gusts shaped (6, count), ``dt`` seconds apart.

        These are samples of the continuous process, with no error from the step size, and they
        are stationary from the first one on.
        """
        filters = _sampled(self, _checks.positive("dt", dt))
        shape = (_checks.count("count", count, low=0), _ORDER)
        return _advance(*filters, self.initial_state(rng), rng.standard_normal(shape)).T

    def stream(self, dt: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield the columns that :meth:`sample` would return, one at a time and without end."""
        filters = _sampled(self, _checks.positive("dt", dt))
        state = self.initial_state(rng)
        noises = (rng.standard_normal((256, _ORDER)) for _ in itertools.count())
        return (gusts for noise in noises for gusts in _advance(*filters, state, noise))

    def initial_state(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a state of :meth:`system`, shaped (8,), from its stationary distribution."""
        return _stationary_root(self) @ rng.standard_normal(_ORDER)

    def system(self, dt: float = 0) -> control.StateSpace:
        """Return the six shaping filters as one system, with outputs ``gust_u`` to ``gust_r``.

        With ``dt=0`` it is continuous, and its transfer functions are the standard's. Its four
        inputs take white noise of intensity π, for which a sample held for ``h`` seconds is
        ``sqrt(π / h)`` times a standard normal one. With ``dt > 0`` it is the exact discrete
        form that :meth:`sample` runs, and its eight inputs take standard normal samples.
        """
        import control

        if _checks.number("dt", dt, low=0):
            matrices, noises = _sampled(self, dt), list(_STATES)
        else:
            matrices, noises = _continuous(self), list(GUSTS[:4])
        return control.ss(
            *(matrix.copy() for matrix in matrices),
            0,
            dt,
            inputs=[f"noise_{name}" for name in noises],
            outputs=[f"gust_{name}" for name in GUSTS],
            states=list(_STATES),
            name="dryden",
        )


def _sigma_aloft(feet: float, wind: float) -> float:
    """Read the chart. A wind with no name falls between its curves, or scales the last one."""
    winds = [0, *INTENSITIES.values()]
    sigmas = [0, *(np.interp(feet, _CHART_ALTITUDES, curve) for curve in _CHART)]
    return float(np.interp(wind, winds, sigmas)) * max(wind / winds[-1], 1) * FOOT


def _continuous(turbulence: Turbulence) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return A, B and C. The intensities are all in C, so the states keep a size near 1."""
    speed, span = turbulence.airspeed, turbulence.wingspan
    sigma, length = turbulence.sigma, turbulence.length
    a, b, c = np.zeros((_ORDER, _ORDER)), np.zeros((_ORDER, 4)), np.zeros((6, _ORDER))

    def lag(state: int, seconds: float, noise: int, gain: float) -> None:
        a[state, state], b[state, noise] = -1 / seconds, gain / seconds

    lag(0, length[0] / speed, 0, math.sqrt(2 * length[0] / (math.pi * speed)))
    c[0, 0] = sigma[0]

    seconds = 4 * span / (math.pi * speed)
    lag(5, seconds, 3, math.sqrt(seconds))
    c[3, 5] = sigma[2] * math.sqrt(0.8 / (speed * seconds))
    c[3, 5] *= (math.pi / (4 * span)) ** (1 / 6) / length[2] ** (1 / 3)

    # v and w are two lags in series, mixed to make the zero. r = ∂v/∂x and q = -∂w/∂x are their
    # slopes along the flight path, smoothed over three and four times span / π.
    mix = np.array([math.sqrt(3), 1 - math.sqrt(3)])
    for axis, first, rate, slope, spans, sign in ((1, 1, 5, 7, 3, 1), (2, 3, 4, 6, 4, -1)):
        pair, seconds = slice(first, first + 2), length[axis] / speed
        lag(first, seconds, axis, math.sqrt(seconds / math.pi))
        a[first + 1, pair] = 1 / seconds, -1 / seconds
        c[axis, pair] = sigma[axis] * mix
        seconds = spans * span / (math.pi * speed)
        a[slope, pair], a[slope, slope] = mix / seconds, -1 / seconds
        c[rate] = sign * sigma[axis] * a[slope] / speed
    return a, b, c


def _covariance(turbulence: Turbulence) -> np.ndarray:
    a, b, _ = _continuous(turbulence)
    return linalg.solve_continuous_lyapunov(a, -math.pi * b @ b.T)


@functools.lru_cache(maxsize=32)
def _stationary_root(turbulence: Turbulence) -> np.ndarray:
    return _root(_covariance(turbulence))


@functools.lru_cache(maxsize=32)
def _sampled(turbulence: Turbulence, dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the discrete A, B and C. B adds back the covariance that a step of A takes away."""
    a, _, c = _continuous(turbulence)
    step, covariance = np.ascontiguousarray(linalg.expm(a * dt)), _covariance(turbulence)
    return step, _root(covariance - step @ covariance @ step.T), c


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return the symmetric square root, which, unlike Cholesky's, bears a singular matrix."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(values.clip(min=0))) @ vectors.T


@compiled()
def _advance(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, state: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Run the filters on noise (samples, 8), updating ``state``; return gusts (samples, 6)."""
    states = noise @ b.T  # each row gives way to the state that it is added to
    for k in range(len(noise)):
        for i in range(_ORDER):
            total = states[k, i]
            for j in range(_ORDER):
                total += a[i, j] * state[j]
            states[k, i] = total
        for i in range(_ORDER):
            states[k, i], state[i] = state[i], states[k, i]
    return states @ c.T
