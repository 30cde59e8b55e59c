"""Increasing maps of robustness that fix 0, and so leave p_sat as it is (Snelson et al., 2004)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from verigui.verifier.space import Array

_LIMITS = np.array([(-12.0, 12.0), (-10.0, 6.0), (0.0, 6.0)])
_COST = 6.0  # in log likelihood: what a warp must gain over none


@dataclass(frozen=True)
class Warp:
    """sinh(δ asinh((y − b) / c)) / δ, moved and scaled to pass through 0 with slope 1 / `scale`.

    This is the sinh-arcsinh map of Jones and Pewsey (2009). δ = 1 is linear and δ = 0 is an asinh;
    as c shrinks that becomes −log(b − y), which is what "a limit less a peak that can blow up"
    needs. `shape` holds asinh(b / scale), log(c / scale) and δ². It is empty for no warp.
    """

    scale: float
    shape: tuple[float, ...] = ()

    @property
    def cost(self) -> float:
        """The penalty for its parameters, in log marginal likelihood."""
        return _COST if self.shape else 0.0

    def __call__(self, values: Array) -> Array:
        if not self.shape:
            return values / self.scale
        power = self._power
        angle, zero = self._angle(values), self._angle(0.0)
        slope = np.cosh(power * zero) / np.cosh(zero) / np.exp(self.shape[1])
        return (np.sinh(power * angle) - np.sinh(power * zero)) / (power * slope)

    def log_slope(self, values: Array) -> Array:
        """The logarithm of the derivative, at finite values."""
        if not self.shape:
            return np.full(len(values), -np.log(self.scale))
        angle = self._angle(np.append(values, 0.0))
        logs = np.log(np.cosh(self._power * angle) / np.cosh(angle))
        return logs[:-1] - logs[-1] - np.log(self.scale)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """How the warped values and `log_slope` change with `shape`; each is (n, len(shape))."""
        rates = np.empty((2, len(values), len(self.shape)))
        for index, step in enumerate(1e-6 * np.eye(len(self.shape))):
            other = self.moved(step)
            rates[0, :, index] = (other(values) - self(values)) / 1e-6
            rates[1, :, index] = (other.log_slope(values) - self.log_slope(values)) / 1e-6
        return rates[0], rates[1]

    def room(self) -> Array:
        """The least and greatest change allowed in each of `shape`, as rows."""
        return _LIMITS[: len(self.shape)] - np.array(self.shape)[:, None]

    def moved(self, step: Array) -> Warp:
        return replace(self, shape=tuple(np.add(self.shape, step).tolist()))

    def describe(self) -> str:
        if not self.shape:
            return "none"
        centre, width = self.scale * np.sinh(self.shape[0]), self.scale * np.exp(self.shape[1])
        return f"sinh-arcsinh about {centre:.3g}, width {width:.3g}, power {self._power:.2f}"

    @property
    def _power(self) -> float:
        return float(np.sqrt(max(self.shape[2], 0.0) + 1e-10))

    def _angle(self, values: Array | float) -> Array:
        return np.arcsinh((values / self.scale - np.sinh(self.shape[0])) / np.exp(self.shape[1]))


def trial_warps(values: Array, scale: float) -> list[Warp]:
    """Warps for the grid search: logarithms with a pole beyond either end, and asinh about 0."""
    scaled = values / scale
    shapes = [(0.0, width, power) for width in (-3, -1.5, 0, 1.5) for power in (0.0, 0.2)]
    for end, side in ((max(scaled.max(), 0), 1), (min(scaled.min(), 0), -1)):
        for gap in (abs(end) or 1.0) * np.array([0.003, 0.03, 0.3, 2.0]):
            centre = np.arcsinh(end + side * gap)
            shapes += [(centre, np.log(gap / 2), power) for power in (0.0, 0.2)]
    return [Warp(scale, tuple(np.clip(shape, *_LIMITS.T).tolist())) for shape in shapes]
