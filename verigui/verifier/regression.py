"""The two ways from runs to a latent function, and the plain `state` from which each is restored.

A state holds hyperparameters only. Whatever else a fit needs is recomputed from them and the runs,
by the same code after learning as after loading.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from verigui.verifier.estimator import GaussianProcess
from verigui.verifier.latent import Belief, Latent
from verigui.verifier.learning import review, tune
from verigui.verifier.mixture import Residuals
from verigui.verifier.observations import Observations
from verigui.verifier.posterior import condition
from verigui.verifier.propagation import Fit, Model, Problem
from verigui.verifier.space import Array

State = dict[str, Any]

_REVIEW_GROWTH = 1.35  # in the number of runs, after which the search starts afresh as well
_TUNING_GROWTH = 1.05  # after which the adaptive model's parameters are tuned again
_ALWAYS_TUNED = 1000  # runs, up to which the paper's model is tuned after every batch
_MOST_EXACT = 1200


@dataclass(frozen=True)
class Regression:
    """A latent function, with the belief at each run given all the others, and the residuals."""

    latent: Latent
    left_out: Belief
    residuals: Residuals
    state: State
    description: dict[str, str]


def fit_paper(
    unit: Array, values: Array, periodic: tuple[bool, ...], noise: float | None, last: State | None
) -> Regression:
    """Maximum likelihood, from the last state and now and then from fresh guesses too."""
    runs = len(values)
    if last and runs > _ALWAYS_TUNED and last["tuned"] <= runs < 1.1 * last["tuned"]:
        return restore_paper(unit, values, periodic, last)
    restart = not last or not last["reviewed"] <= runs < _REVIEW_GROWTH * last["reviewed"]
    least = 1e-6 * float(np.sqrt(np.mean(values**2)))
    estimator = _estimator(last, periodic) if last else GaussianProcess(periodic=periodic)
    # A value far beyond the earlier ones moves the optimum out of a warm start's reach.
    restart = restart or (last is not None and least > 1e-5 * last["size"])
    estimator.set_params(optimise=True, restart=restart)
    if noise is not None:
        estimator.set_params(noise_std=max(noise, least), fit_noise=False)
    estimator.fit(unit, values)
    state = {
        "variance": float(estimator.kernel_.k1.constant_value),
        "scales": np.atleast_1d(estimator.kernel_.k2.length_scale).tolist(),
        "noise": estimator.noise_std_,
        "size": 1e6 * least,
        "tuned": runs,
        "reviewed": last["reviewed"] if last and not restart else runs,
    }
    return _paper_regression(estimator, unit, values, state)


def restore_paper(
    unit: Array, values: Array, periodic: tuple[bool, ...], state: State
) -> Regression:
    return _paper_regression(_estimator(state, periodic).fit(unit, values), unit, values, state)


def _estimator(state: State, periodic: tuple[bool, ...]) -> GaussianProcess:
    kernel = ConstantKernel(state["variance"]) * RBF(np.array(state["scales"]))
    return GaussianProcess(kernel, state["noise"], optimise=False, periodic=periodic)


def _paper_regression(
    estimator: GaussianProcess, unit: Array, values: Array, state: State
) -> Regression:
    posterior, noise = estimator.posterior_, estimator.noise_std_
    latent = Latent(posterior, noise)
    if posterior.centres.shape == unit.shape:
        total = 1 / np.einsum("ij,ij->j", posterior.whitening, posterior.whitening)
        mean, variance = (
            values - posterior.weights * total,
            np.maximum(total - noise**2, 1e-9 * total),
        )
    else:  # a sparse posterior has so many runs that leaving one out changes little
        mean, variance = posterior.moments(unit)
    errors = (values - mean) / noise
    description = {
        "kernel": "squared exponential",
        "mean": "zero",
        "warp": "none",
        "noise": f"Gaussian, constant, standard deviation {noise:.3g}",
    }
    left_out = latent.belief(mean, variance, *latent.noise_at(unit))
    residuals = Residuals(errors, errors, variance / noise**2)
    return Regression(latent, left_out, residuals, state, description)


def learn_adaptive(problem: Problem, noise: float | None, last: State | None) -> State:
    """Tune the last model; reconsider its form whenever the runs have grown by a third."""
    runs, form = len(problem.unit), _form(problem.observations, noise)
    size = float(np.abs(problem.values).max())
    if not last or last["form"] != form or not last["tuned"] <= runs:
        model, reviewed = review(problem, None, noise).model, runs
    else:
        surprise = size > 3 * last["size"]
        if runs < _TUNING_GROWTH * last["tuned"] and not surprise:
            return last
        fit = Fit(problem, Model.from_state(last["model"]).with_noise(noise)).settled(6)
        if runs < _REVIEW_GROWTH * last["reviewed"] and not surprise:
            model, reviewed = tune(fit, 4).model, last["reviewed"]
        else:
            model, reviewed = review(problem, fit, noise).model, runs
    return {
        "model": model.to_state(),
        "form": form,
        "size": size,
        "tuned": runs,
        "reviewed": reviewed,
    }


def _form(observations: Observations, noise: float | None) -> str:
    """What must stay the same for the last model to be a fair start."""
    if observations.kind == "signs":
        return "signs"
    if noise is not None:
        return "known noise"
    return "free" if np.ptp(observations.values) else "constant"


def restore_adaptive(problem: Problem, state: State, target: float) -> Regression:
    model = Model.from_state(state["model"])
    fit = Fit(problem, model).settled()
    evidence = fit.evidence
    posterior = condition(model.kernel, problem.unit, evidence.values, evidence.noise, _MOST_EXACT)
    floor, cap = model.warp(np.array(problem.observations.limits))
    if model.fixed_noise:
        latent = Latent(posterior, float(fit.noise[0]), limits=(floor, cap))
    else:
        doubt = _tail_doubt(target, len(problem.unit))
        latent = Latent(posterior, _Noise(fit), model.mixture, doubt, (floor, cap))
    left_out = latent.belief(*evidence.leave_one_out(), *latent.noise_at(problem.unit))
    return Regression(latent, left_out, fit.residuals, state, _describe(fit))


def _tail_doubt(target: float, runs: int) -> float:
    """The standard error, on the probit scale, of the share of residuals beyond the target's."""
    tail = max(min(target, 1 - target), 1 / (runs + 2))
    density = np.exp(-(ndtri(tail) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(np.sqrt(tail * (1 - tail) / runs) / density)


class _Noise:
    """ε at any points, and the standard deviation of log ε by Laplace's approximation."""

    def __init__(self, fit: Fit) -> None:
        self.field, self.periodic = fit.model.field, fit.problem.periodic
        precision = fit.noise_information + np.diag(self.field.precision(self.periodic) + 1)
        self.root = np.linalg.inv(np.linalg.cholesky(precision)).T

    def __call__(self, unit: Array) -> tuple[Array, Array]:
        noise, doubt = np.empty((2, len(unit)))
        for start in range(0, len(unit), 2048):
            rows = slice(start, start + 2048)
            basis = self.field.basis(unit[rows], self.periodic)
            noise[rows] = np.exp(np.clip(basis @ self.field.weights, -100, 100))
            doubt[rows] = np.linalg.norm(basis @ self.root, axis=1)
        return noise, doubt


def _describe(fit: Fit) -> dict[str, str]:
    model, seen = fit.model, fit.problem.observations
    low, high = np.quantile(fit.noise, [0.02, 0.98])
    size = "about constant" if high < 1.5 * low else f"varying {high / low:.1f}-fold over the runs"
    floor, cap = np.isfinite(seen.limits)
    values = [seen.kind, *["with a floor"] * int(floor), *["with a cap"] * int(cap)]
    return {
        "kernel": model.kernel.family,
        "mean": "fitted constant",
        "warp": model.warp.describe(),
        "noise": f"{model.mixture.describe()}, {size}",
        "robustness": "pass or fail only" if seen.kind == "signs" else ", ".join(values),
    }
