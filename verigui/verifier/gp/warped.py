"""The warped, heteroscedastic Gaussian process: when to learn it again, and how to restore it."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from verigui.verifier.gp.fields import basis
from verigui.verifier.gp.latent import Latent
from verigui.verifier.gp.learning import classifier_starts, plain_fit, review, tune
from verigui.verifier.gp.mixture import Mixture
from verigui.verifier.gp.model import Model
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.posterior import condition
from verigui.verifier.gp.propagation import ModelFit, Problem
from verigui.verifier.gp.regression import RefitSchedule, Regression, State
from verigui.verifier.space import Array, Mask

_NO_NOISE = 1e-3  # of the spread of the values
_PLAIN_RUNS = 120
_MOST_EXACT = 2000  # runs


def learn(
    problem: Problem, noise: float | None, last: State | None, schedule: RefitSchedule
) -> State:
    """Tune the hyperparameters, or search all forms again, if either is due.

    Both are due early if a run's value is three times as large as any before it.
    """
    runs, form = len(problem.cube), _form(problem.observations, noise)
    size = float(np.abs(problem.values).max())
    if not last or last["form"] != form or not last["tuned"] <= runs:
        model, reviewed = review(problem, None, noise).model, runs
    else:
        is_review_due = size > 3 * last["size"] or runs >= schedule.review * last["reviewed"]
        if runs < schedule.tuning * last["tuned"] and not is_review_due:
            return last
        fit = ModelFit(
            problem, Model.from_state(last["model"], problem.geometry).with_noise(noise)
        ).settled(6)
        if is_review_due:
            model, reviewed = review(problem, fit, noise).model, runs
        else:
            model, reviewed = tune(fit, 4).model, last["reviewed"]
    return {
        "model": model.to_state(),
        "form": form,
        "size": size,
        "tuned": runs,
        "reviewed": reviewed,
    }


def learn_plain(problem: Problem) -> State:
    """The plainest model, tuned on an even sample of the runs."""
    seen, step = problem.observations, -(-len(problem.cube) // _PLAIN_RUNS)
    sample = Observations(seen.cube[::step], seen.low[::step], seen.high[::step], seen.kind)
    return {"model": plain_fit(Problem(sample, problem.geometry)).model.to_state(), "form": "plain"}


def unlearned(problem: Problem) -> State:
    """The state of a classifier whose hyperparameters are fixed, so that no search can fail."""
    return {"model": classifier_starts(problem)[0].to_state(), "form": "fixed", "fallback": True}


def _form(observations: Observations, noise: float | None) -> str:
    """The kind of data. The last model is a warm start only while this stays the same."""
    if observations.kind == "signs":
        return "signs"
    if noise is not None:
        return "known noise"
    if observations.are_repeatable:
        return "repeatable"
    return "free" if np.ptp(observations.values) else "constant"


def restore(problem: Problem, state: State, target: float) -> Regression:
    model = Model.from_state(state["model"], problem.geometry)
    fit = ModelFit(problem, model).settled()
    evidence = fit.evidence
    most_exact = state.get("most exact", _MOST_EXACT)
    posterior = condition(model.kernel, problem.cube, evidence.values, evidence.noise, most_exact)
    floor, cap = model.warp(np.array(problem.observations.limits))
    mixture, outliers = _set_outliers_apart(fit)
    if model.fixed_noise:
        latent = Latent(posterior, float(fit.noise[0]), limits=(floor, cap))
    else:
        error = _tail_error(target, len(problem.cube))
        latent = Latent(posterior, _Noise(fit), mixture, error, (floor, cap))
    left_out = latent.marginal(*evidence.leave_one_out(), *latent.noise_at(problem.cube))
    whole = model.mixture if outliers.any() else None
    seen, description = problem.observations, _describe(fit)
    return Regression(
        seen, latent, left_out, fit.residuals, outliers, state, description, whole, model.warp
    )


def _set_outliers_apart(fit: ModelFit) -> tuple[Mixture, Mask]:
    """The mixture without its outlier components, and the runs that belong to those components.

    The mixture takes their rate to be the same everywhere. That would hide a part of the box where
    they are common, so they are left to the classifier of hard failures.
    """
    mixture = fit.model.mixture
    apart = mixture.outliers()
    outliers = fit.likelihood.shares[apart].sum(axis=0) > 0.5
    if not (outliers & (fit.problem.observations.high <= 0)).any():
        return mixture, np.zeros_like(outliers)
    return mixture.without(apart), outliers


def _tail_error(target: float, runs: int) -> float:
    """The standard error, on the probit scale, of the share of residuals beyond the target's."""
    tail = max(min(target, 1 - target), 1 / (runs + 2))
    density = np.exp(-(ndtri(tail) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(np.sqrt(tail * (1 - tail) / runs) / density)


class _Noise:
    """ε at any points, and the standard error of log ε by Laplace's approximation."""

    def __init__(self, fit: ModelFit) -> None:
        self.field, self.geometry = fit.model.noise, fit.problem.geometry
        precision = fit.noise_information + np.diag(self.field.precision(self.geometry) + 1)
        self.root = np.linalg.inv(np.linalg.cholesky(precision)).T

    def __call__(self, cube: Array) -> tuple[Array, Array]:
        noise, error = np.empty((2, len(cube)))
        for start in range(0, len(cube), 2048):
            rows = slice(start, start + 2048)
            functions = basis(cube[rows], self.geometry)[:, : len(self.root)]
            noise[rows] = self.field.values(functions)
            error[rows] = np.linalg.norm(functions @ self.root, axis=1)
        return noise, error


def _describe(fit: ModelFit) -> dict[str, str]:
    model, seen = fit.model, fit.problem.observations
    low, high = np.quantile(fit.noise, [0.02, 0.98])
    size = "about constant" if high < 1.5 * low else f"varying {_ratio(high / low)} over the runs"
    noise = f"{model.mixture.describe()}, {size}"
    if high < _NO_NOISE * fit.warped.std():
        noise = "next to none: the runs show no randomness"
    floor, cap = np.isfinite(seen.limits)
    values = [seen.kind, "with a floor" if floor else "", "with a cap" if cap else ""]
    return {
        "kernel": model.kernel.family,
        "mean": "fitted constant",
        "warp": model.warp.describe(),
        "noise": noise,
        "robustness": "pass or fail only"
        if seen.kind == "signs"
        else ", ".join(filter(None, values)),
    }


def _ratio(ratio: float) -> str:
    return f"{ratio:.{int(ratio < 10)}f}-fold" if ratio < 1000 else "more than 1,000-fold"
