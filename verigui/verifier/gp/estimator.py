"""The paper's regression model, as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Product
from sklearn.utils.validation import check_is_fitted, validate_data

from verigui.verifier.gp.ascent import StationaryObjective, climb
from verigui.verifier.gp.fields import Field
from verigui.verifier.gp.kernels import SQUARED_EXPONENTIAL, Kernel, Placed
from verigui.verifier.gp.posterior import condition
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import LINE

_MOST_EXACT = 5000
_TOLERANCE = 2e-3  # in log likelihood
_STARTS = ((0.3, 0.1), (1.0, 0.3), (0.1, 0.03))  # length scale; noise as a share of the values
# Bounds. Sizes are shares of the values' root mean square, and scales of the inputs' range.
_AMPLITUDES, _SCALES, _NOISES = (1e-3, 1e3), (2e-3, 1e3), (1e-6, 10.0)


class GaussianProcess(RegressorMixin, BaseEstimator):
    """A zero-mean GP with a squared-exponential ARD kernel and constant noise ε.

    It predicts as `GaussianProcessRegressor(kernel_, alpha=noise_std_**2)` does, but maximises the
    likelihood by Newton's method, and can wrap axes. Inputs should span about 1.

    `kernel`, a `ConstantKernel * RBF`, and `noise_std` are where the search starts; with no kernel,
    or with `restart`, it also starts from a few fixed guesses. `optimise=False` keeps both as they
    are, and `fit_noise=False` keeps ε. `geometry` says which columns are periodic or
    categorical.
    """

    def __init__(
        self,
        kernel: Product | None = None,
        noise_std: float | None = None,
        *,
        fit_noise: bool = True,
        optimise: bool = True,
        restart: bool = False,
        geometry: Sequence[int] | None = None,
    ) -> None:
        self.kernel = kernel
        self.noise_std = noise_std
        self.fit_noise = fit_noise
        self.optimise = optimise
        self.restart = restart
        self.geometry = geometry

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Set `kernel_`, `noise_std_` and `posterior_` from (n, d) inputs and (n,) values."""
        cube, values = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        values = values.astype(float)
        size = float(np.sqrt(np.mean(values**2))) or 1.0
        starts = self._starts(cube.shape[1], size)
        kernel, noise = starts[0]
        if self.optimise:
            tops = (
                climb(_likelihood(cube, values, size, *start, self.fit_noise), 60, _TOLERANCE)
                for start in starts
            )
            best = max(tops, key=lambda top: top.value)
            kernel, noise = best.kernel, best.noise
            self.log_marginal_likelihood_value_ = best.value
        self.kernel_ = ConstantKernel(kernel.amplitude.level**2) * RBF(np.array(kernel.scales))
        if self.kernel is not None and not self.optimise:
            self.kernel_ = self.kernel  # to the last bit
        self.noise_std_ = noise
        self.posterior_ = condition(
            self._read(self.kernel_), cube, values, np.full(len(cube), noise**2), _MOST_EXACT
        )
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """μ, and with `return_std` also √Σ: the latent function's, without the noise."""
        check_is_fitted(self)
        cube = validate_data(self, X, reset=False, dtype=np.float64)
        if not return_std:
            return self.posterior_.mean(cube)
        mean, variance = self.posterior_.moments(cube)
        return mean, np.sqrt(variance)

    def _starts(self, dimension: int, size: float) -> list[tuple[Kernel, float]]:
        noise = 0.1 * size if self.noise_std is None else self.noise_std
        starts = [] if self.kernel is None else [(self.kernel, noise)]
        if self.restart or not starts:
            starts += [
                (
                    ConstantKernel(size**2) * RBF(scale * np.sqrt(dimension / 2)),
                    share * size if self.fit_noise else noise,
                )
                for scale, share in _STARTS
            ]
        return [(self._read(kernel), noise) for kernel, noise in starts]

    def _read(self, kernel: Product) -> Kernel:
        dimension = self.n_features_in_
        return _ScikitKernel(
            SQUARED_EXPONENTIAL,
            amplitude=Field.constant(np.sqrt(kernel.k1.constant_value)),
            offset=0.0,
            scales=tuple(np.broadcast_to(kernel.k2.length_scale, dimension).tolist()),
            geometry=(LINE,) * dimension if self.geometry is None else tuple(self.geometry),
        )


class _ScikitKernel(Kernel):
    """Leaves the covariances of conditioning and prediction to scikit-learn."""

    def between(self, first: Placed, second: Placed) -> Array:
        matrix = RBF()(first.features, second.features)
        matrix += 1e-30  # flushes subnormal numbers, which are a hundred times slower
        matrix *= self.amplitude.level**2
        return matrix


def _likelihood(
    cube: Array, values: Array, size: float, kernel: Kernel, noise: float, fit_noise: bool
) -> StationaryObjective:
    """The marginal likelihood, within the bounds. The offset stays 0, since the mean is zero."""
    amplitude = np.log(np.multiply(_AMPLITUDES, size / kernel.amplitude.level))
    scales = np.log(np.divide(_SCALES, np.array(kernel.scales)[:, None]))
    noises = np.log(np.multiply(_NOISES, size / noise)) if fit_noise else (0, 0)
    limits = np.vstack([(0, 0), scales, amplitude, noises]).T
    logs = np.zeros(limits.shape[1])
    return StationaryObjective(cube, values, kernel, noise, logs, limits, np.diag(logs))
