"""The adaptive surrogate: when its model is learned, and how a latent function is made of it."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from verigui.verifier.gp.fields import basis
from verigui.verifier.gp.latent import Latent
from verigui.verifier.gp.learning import review, tune
from verigui.verifier.gp.mixture import Mixture
from verigui.verifier.gp.model import Model
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.posterior import condition
from verigui.verifier.gp.propagation import Fit, Problem
from verigui.verifier.space import Array, Mask
from verigui.verifier.surrogates.regression import REVIEW_GROWTH, Regression, State

_TUNING_GROWTH = 1.05  # in the number of runs, after which the parameters are tuned again
_NO_NOISE = 1e-3  # of the spread of the values
_MOST_EXACT = 1200  # runs


def learn_adaptive(problem: Problem, noise: float | None, last: State | None) -> State:
    """Tune the last model; reconsider its form whenever the runs have grown by 40 %."""
    runs, form = len(problem.unit), _form(problem.observations, noise)
    size = float(np.abs(problem.values).max())
    if not last or last["form"] != form or not last["tuned"] <= runs:
        model, reviewed = review(problem, None, noise).model, runs
    else:
        surprise = size > 3 * last["size"]
        if runs < _TUNING_GROWTH * last["tuned"] and not surprise:
            return last
        fit = Fit(problem, Model.from_state(last["model"]).with_noise(noise)).settled(6)
        if runs < REVIEW_GROWTH * last["reviewed"] and not surprise:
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
    mixture, upsets = _set_upsets_apart(fit)
    if model.fixed_noise:
        latent = Latent(posterior, float(fit.noise[0]), limits=(floor, cap))
    else:
        doubt = _tail_doubt(target, len(problem.unit))
        latent = Latent(posterior, _Noise(fit), mixture, doubt, (floor, cap))
    left_out = latent.belief(*evidence.leave_one_out(), *latent.noise_at(problem.unit))
    whole = model.mixture if upsets.any() else None
    return Regression(latent, left_out, fit.residuals, upsets, state, _describe(fit), whole)


def _set_upsets_apart(fit: Fit) -> tuple[Mixture, Mask]:
    """The ordinary noise, and the runs that belong to components far below it.

    The mixture takes their rate to be the same everywhere. That would hide a part of the box where
    they are common, so they are left to the classifier of breakdowns.
    """
    mixture = fit.model.mixture
    apart = mixture.upsets()
    upsets = fit.likelihood.shares[apart].sum(axis=0) > 0.5
    if not (upsets & (fit.problem.observations.high <= 0)).any():
        return mixture, np.zeros_like(upsets)
    return mixture.without(apart), upsets


def _tail_doubt(target: float, runs: int) -> float:
    """The standard error, on the probit scale, of the share of residuals beyond the target's."""
    tail = max(min(target, 1 - target), 1 / (runs + 2))
    density = np.exp(-(ndtri(tail) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(np.sqrt(tail * (1 - tail) / runs) / density)


class _Noise:
    """ε at any points, and the standard deviation of log ε by Laplace's approximation."""

    def __init__(self, fit: Fit) -> None:
        self.field, self.periodic = fit.model.noise, fit.problem.periodic
        precision = fit.noise_information + np.diag(self.field.precision(self.periodic) + 1)
        self.root = np.linalg.inv(np.linalg.cholesky(precision)).T

    def __call__(self, unit: Array) -> tuple[Array, Array]:
        noise, doubt = np.empty((2, len(unit)))
        for start in range(0, len(unit), 2048):
            rows = slice(start, start + 2048)
            functions = basis(unit[rows], self.periodic)[:, : len(self.root)]
            noise[rows] = self.field.values(functions)
            doubt[rows] = np.linalg.norm(functions @ self.root, axis=1)
        return noise, doubt


def _describe(fit: Fit) -> dict[str, str]:
    model, seen = fit.model, fit.problem.observations
    low, high = np.quantile(fit.noise, [0.02, 0.98])
    size = "about constant" if high < 1.5 * low else f"varying {high / low:.1f}-fold over the runs"
    noise = f"{model.mixture.describe()}, {size}"
    if high < _NO_NOISE * fit.warped.std():
        noise = "next to none: the runs show no randomness"
    floor, cap = np.isfinite(seen.limits)
    values = [seen.kind, *["with a floor"] * int(floor), *["with a cap"] * int(cap)]
    return {
        "kernel": model.kernel.family,
        "mean": "fitted constant",
        "warp": model.warp.describe(),
        "noise": noise,
        "robustness": "pass or fail only" if seen.kind == "signs" else ", ".join(values),
    }
