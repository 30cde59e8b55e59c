"""Learning the adaptive model: tuning its parameters, and choosing its form by evidence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verigui.verifier.ascent import ascend
from verigui.verifier.evidence import Gram
from verigui.verifier.kernels import SMOOTHNESS, Kernel
from verigui.verifier.linalg import cholesky, solve
from verigui.verifier.mixture import choose_mixture, refit_mixture
from verigui.verifier.noise import NoiseField
from verigui.verifier.propagation import Fit, Model, Problem
from verigui.verifier.warp import Warp, trial_warps

_TOLERANCE = 0.05  # in log likelihood
_FEWEST_FOR_FORM = 20  # runs; with fewer, the noise is constant and Gaussian, and there is no warp
_SCOUTED_RUNS = 250
_FIRST_FAMILY = "Matérn 5/2"


def tune(fit: Fit, steps: int, rival: float = -np.inf) -> Fit:
    """Improve the parameters, keeping the model's form. Give up if `rival` is out of reach."""
    for step in range(steps):
        fit.choose_noise_priors()
        fit, last = ascend(fit, _TOLERANCE), fit
        gain = fit.value - last.value
        if not fit.is_gaussian:
            refit = step % 3 == 0 and not fit.model.mixture.is_normal
            fit = _reshaped(fit, choose=False) if refit else fit.propagated()
        if gain < _TOLERANCE or (step >= 2 and fit.score + 8 * gain + 3 < rival):
            break
    return fit


def review(problem: Problem, incumbent: Fit | None, noise: float | None) -> Fit:
    """The best model of any form. `noise` is ε if it is known, and then nothing is warped."""
    best = None if incumbent is None else _tune_with_shape(incumbent, 8)
    for model in _scout(problem, noise):
        best = _better(best, Fit(problem, model).settled(4), 30)
    assert best is not None
    if len(problem.unit) < _FEWEST_FOR_FORM:
        return best
    for model in _other_warps(best):
        best = _better(best, Fit(problem, model, best.sites, best.grams), 12)
    for kernel in _other_kernels(best.model.kernel):
        best = _better(best, Fit(problem, replace(best.model, kernel=kernel), best.sites), 12)
    return best


def _better(best: Fit | None, start: Fit, steps: int) -> Fit:
    rival = -np.inf if best is None else best.score
    fit = _tune_with_shape(start, steps, rival)
    return fit if best is None or fit.score > rival else best


def _tune_with_shape(fit: Fit, steps: int, rival: float = -np.inf) -> Fit:
    """Tune, then see whether another number of components suits the noise better."""
    fit = tune(fit, steps, rival).settled(3)
    if not fit.model.field.spreads or fit.score < rival - 30:
        return fit
    other = _reshaped(fit, choose=True)
    if len(other.model.mixture.weights) == len(fit.model.mixture.weights):
        return fit
    other = tune(other.settled(3), steps).settled(3)
    return other if other.score > fit.score else fit


def _reshaped(fit: Fit, choose: bool) -> Fit:
    mixture, scale = (choose_mixture if choose else refit_mixture)(fit.residuals, fit.model.mixture)
    return fit.propagated(replace(fit.model, mixture=mixture, field=fit.model.field.scaled(scale)))


def _other_kernels(kernel: Kernel) -> list[Kernel]:
    """The other families. A rougher one needs longer scales to describe the same function."""
    stretch = {np.inf: 1.0, 2.5: 2.0, 1.5: 3.5}
    return [
        replace(
            kernel,
            family=family,
            scales=tuple(
                s * stretch[nu] / stretch[SMOOTHNESS[kernel.family]] for s in kernel.scales
            ),
        )
        for family, nu in SMOOTHNESS.items()
        if family != kernel.family
    ]


def _other_warps(fit: Fit) -> list[Model]:
    """The same model without its warp, or with a mild one if it has none."""
    model = fit.model
    if not model.field.spreads:
        return []
    shape = () if model.warp.shape else (0.0, 0.0, 0.9)
    return [replace(model, warp=replace(model.warp, shape=shape))]


def _scout(problem: Problem, noise: float | None) -> list[Model]:
    """Fresh starts, the best of a coarse net: one with no warp, and one with a warp if allowed."""
    periodic, values = problem.periodic, problem.values
    width = np.sqrt(len(periodic) / 2)
    if problem.observations.kind == "signs":
        kernel = Kernel(_FIRST_FAMILY, 2.0, 1.0, (0.4 * width,) * len(periodic), periodic)
        return [Model(kernel, NoiseField((0.0,)), Warp(1.0), fixed_noise=True)]
    unit = float(np.quantile(np.abs(values[values != 0]), 0.3)) if values.any() else 1.0
    free = noise is None and len(values) >= _FEWEST_FOR_FORM and np.ptp(values) > 0
    warps = [Warp(unit), *(trial_warps(values, unit) if free else [])]
    rows = np.arange(0, len(values), -(-len(values) // _SCOUTED_RUNS))
    warped = np.column_stack([warp(values[rows]) for warp in warps])
    jacobians = np.array([warp.log_slope(values[rows]).sum() for warp in warps])
    trials = []
    for scale in (0.15, 0.4, 1.0):
        kernel = Kernel(_FIRST_FAMILY, 1.0, 1.0, (scale * width,) * len(periodic), periodic)
        matrix = Gram(kernel, problem.unit, rows).matrix
        for share in (0.02, 0.1, 0.5):
            factor = cholesky(matrix, share**2)
            sizes = np.sqrt(np.mean(warped * solve(factor, warped), axis=0) + 1e-300)
            scores = jacobians - len(rows) * np.log(sizes) - np.log(factor.diagonal()).sum()
            trials += [(*trial, kernel, share) for trial in zip(scores, warps, sizes, strict=True)]
    models = []
    for _, warp, size, kernel, share in sorted(trials, key=lambda trial: -trial[0]):
        if all(bool(warp.shape) != bool(model.warp.shape) for model in models):
            level = float(np.log(share * size if noise is None else max(noise / unit, 1e-6 * size)))
            field = NoiseField.flat(level, periodic) if free else NoiseField((level,))
            sized = replace(kernel, amplitude=float(size), offset=float(size))
            models.append(Model(sized, field, warp, fixed_noise=noise is not None))
    return models
