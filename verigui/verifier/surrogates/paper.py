"""The surrogate of Quindlen, Topcu, Chowdhary and How: one Gaussian process for the robustness.

It has a zero mean and constant Gaussian noise, and is fitted by maximum likelihood.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from verigui.verifier.gp.estimator import GaussianProcess
from verigui.verifier.gp.evidence import leave_one_out
from verigui.verifier.gp.latent import Latent
from verigui.verifier.gp.mixture import Residuals
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.regression import ONE_MODEL, Regression, State
from verigui.verifier.margins import Columns, Margins
from verigui.verifier.space import Array, Mask
from verigui.verifier.space.geometry import Geometry
from verigui.verifier.surrogates.family import Sample
from verigui.verifier.surrogates.labels import Labels, plain_labels, typical_size

_ALWAYS_TUNED = 1000  # runs, up to which the model is tuned after every batch


class Paper:
    """Its verdicts are left as the paper defines them, wherever there are results to rest on."""

    advice = "Try the adaptive surrogate."

    def groups(self, sample: Sample, margins: Margins, kept: Sequence[Columns]) -> list[Columns]:
        return [margins.columns()]

    def least(self, margins: Margins, columns: Columns) -> tuple[Array, bool]:
        return margins.least(columns), True

    def label(self, cube: Array, values: Array, passed: Mask) -> tuple[Labels, Array]:
        """The paper knows no pass at 0, so such a run is given a typical margin."""
        return plain_labels(values), np.where(passed & (values == 0), typical_size(values), values)

    def regress(self, sample: Sample, state: State | None, learn: bool) -> Regression:
        """+inf counts as the largest finite value."""
        finite = sample.values[np.isfinite(sample.values)]
        best = finite.max() if (finite > 0).any() else np.abs(finite).max(initial=0) or 1.0
        data = sample.cube, np.minimum(sample.values, best), sample.geometry
        if learn or state is None:
            return _fit(*data, sample.noise, state)
        return _restore(*data, state)

    def quantile(self, confidence: float, spare_runs: int) -> float:
        return float(ndtri(confidence))

    def applies(self, guard: str) -> bool:
        return guard in ("few-runs", "no-results", "untested")


def _fit(
    cube: Array, values: Array, geometry: Geometry, noise: float | None, last: State | None
) -> Regression:
    """Maximum likelihood, from the last state and now and then from fresh guesses too."""
    runs = len(values)
    if last and runs > _ALWAYS_TUNED and last["tuned"] <= runs < 1.1 * last["tuned"]:
        return _restore(cube, values, geometry, last)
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


def _restore(cube: Array, values: Array, geometry: Geometry, state: State) -> Regression:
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
