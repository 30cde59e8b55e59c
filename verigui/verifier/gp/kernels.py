"""Kernels with a length scale for each parameter (Rasmussen and Williams, 2006, §4.2).

The correlations are scikit-learn's `RBF` and `Matern(nu=2.5)`, worked in place: its own make
several passes over fresh arrays, and their gradient is an (n, n, d) array.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from verigui.verifier.gp.fields import Field
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import Geometry, embed, owners

SQUARED_EXPONENTIAL, MATERN = "squared exponential", "Matérn 5/2"

_JITTER = 1e-11  # of the prior variance: what keeps noise-free data factorisable
_FAR = 70.0  # caps exponents, since subnormal numbers are a hundred times slower


@dataclass(frozen=True)
class Placed:
    """Points as a kernel sees them. Correlation depends only on distance among `features`."""

    features: Array
    amplitudes: Array
    variances: Array

    def part(self, rows: slice | np.ndarray) -> Placed:
        return Placed(self.features[rows], self.amplitudes[rows], self.variances[rows])

    @property
    def jitter(self) -> Array:
        return _JITTER * self.variances


@dataclass(frozen=True)
class Kernel:
    """offset² + amplitude(x) amplitude(x′) correlation(x, x′), on the unit cube.

    The offset stands for an unknown constant mean; 0 is a zero mean. Where the amplitude is large
    the function may bend sharply, as at a kink or a cliff, without loosening the fit elsewhere.
    """

    family: str
    amplitude: Field
    offset: float
    scales: tuple[float, ...]
    geometry: Geometry

    def moved(self, step: Array) -> Kernel:
        """Move the logarithms of the offset and the scales, and then the amplitude's weights."""
        count = 1 + len(self.scales)
        offset, *scales = (np.exp(step[:count]) * [self.offset, *self.scales]).tolist()
        amplitude = self.amplitude.moved(step[count:])
        return replace(self, amplitude=amplitude, offset=offset, scales=tuple(scales))

    def place(self, cube: Array, basis: Array | None = None) -> Placed:
        """Prepare (n, d) points. Passing the fields' `basis` at them saves computing it."""
        field = self.amplitude
        amplitudes = field.at(cube, self.geometry) if basis is None else field.values(basis)
        features = embed(cube, self.geometry) / np.array(self.scales)[owners(self.geometry)]
        return Placed(features, amplitudes, amplitudes**2 + self.offset**2)

    def between(self, first: Placed, second: Placed) -> Array:
        """The covariance, with a row for each of the first points."""
        matrix, _ = self.correlation(first, second)
        matrix *= first.amplitudes[:, None]
        matrix *= second.amplitudes
        matrix += self.offset**2
        return matrix

    def correlation(self, first: Placed, second: Placed) -> tuple[Array, Array]:
        """The correlation c, and a multiple of its slope −2 dc/d(r²): see `slope_factor`."""
        stretch = np.sqrt(0.5 if self.family == SQUARED_EXPONENTIAL else 5)
        r = cdist(stretch * first.features, stretch * second.features, "sqeuclidean")
        if self.family == SQUARED_EXPONENTIAL:
            np.exp(np.negative(np.minimum(r, _FAR, out=r), out=r), out=r)
            return r, r
        slope = np.sqrt(np.minimum(r, _FAR**2, out=r))
        decay = np.negative(slope)
        np.exp(decay, out=decay)
        slope += 1
        slope *= decay
        r *= decay
        r *= 1 / 3
        r += slope
        return r, slope

    @property
    def slope_factor(self) -> float:
        return 1.0 if self.family == SQUARED_EXPONENTIAL else 5 / 3
