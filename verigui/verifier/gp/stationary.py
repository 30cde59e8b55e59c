"""The paper's regression: a zero-mean GP with constant Gaussian noise, by maximum likelihood."""

from __future__ import annotations

import numpy as np
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from verigui.verifier.gp.estimator import GaussianProcess
from verigui.verifier.gp.evidence import leave_one_out
from verigui.verifier.gp.latent import Latent
from verigui.verifier.gp.mixture import Residuals
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.regression import ONE_MODEL, Regression, State
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import Geometry

_ALWAYS_TUNED = 1000  # runs, up to which the model is tuned after every batch


def fit(
    cube: Array, values: Array, geometry: Geometry, noise: float | None, last: State | None
) -> Regression:
    """Maximum likelihood, from the last state and now and then from fresh guesses too."""
    runs = len(values)
    if last and runs > _ALWAYS_TUNED and last["tuned"] <= runs < 1.1 * last["tuned"]:
        return restore(cube, values, geometry, last)
    restart = not last or not last["reviewed"] <= runs < ONE_MODEL.review * last["reviewed"]
    least = 1e-6 * (float(np.sqrt(np.mean(values**2))) or 1.0)
    estimator = _estimator(last, geometry) if last else GaussianProcess(geometry=geometry)
    # A value far beyond the earlier ones moves the optimum out of a warm start's reach.
    restart = restart or (last is not None and least > 1e-5 * last["size"])
    estimator.set_params(optimise=True, restart=restart)
    if noise is not None:
        estimator.set_params(noise_std=max(noise, least), fit_noise=False)
    estimator.fit(cube, values)
    state = {
        "variance": float(estimator.kernel_.k1.constant_value),
        "scales": np.atleast_1d(estimator.kernel_.k2.length_scale).tolist(),
        "noise": estimator.noise_std_,
        "size": 1e6 * least,
        "tuned": runs,
        "reviewed": last["reviewed"] if last and not restart else runs,
    }
    return _regression(estimator, cube, values, state)


def restore(cube: Array, values: Array, geometry: Geometry, state: State) -> Regression:
    return _regression(_estimator(state, geometry).fit(cube, values), cube, values, state)


def _estimator(state: State, geometry: Geometry) -> GaussianProcess:
    kernel = ConstantKernel(state["variance"]) * RBF(np.array(state["scales"]))
    return GaussianProcess(kernel, state["noise"], optimise=False, geometry=geometry)


def _regression(estimator: GaussianProcess, cube: Array, values: Array, state: State) -> Regression:
    posterior, noise = estimator.posterior_, estimator.noise_std_
    latent = Latent(posterior, noise)
    if posterior.centres.shape == cube.shape:
        precision = np.einsum("ij,ij->j", posterior.whitening, posterior.whitening)
        mean, variance = leave_one_out(values, noise**2, posterior.weights, precision)
    else:  # a sparse posterior has so many runs that leaving one out changes little
        mean, variance = posterior.moments(cube)
    errors = (values - mean) / noise
    description = {
        "kernel": "squared exponential",
        "mean": "zero",
        "warp": "none",
        "noise": f"Gaussian, constant, standard deviation {noise:.3g}",
    }
    left_out = latent.marginal(mean, variance, *latent.noise_at(cube))
    residuals = Residuals(errors, errors, variance / noise**2)
    seen, outliers = Observations(cube, values, values, "continuous"), np.zeros(len(cube), bool)
    return Regression(seen, latent, left_out, residuals, outliers, state, description)
