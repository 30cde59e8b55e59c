"""Learning the adaptive model: its hyperparameters, and its form, by marginal likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from verigui.verifier.gp.ascent import ascend
from verigui.verifier.gp.evidence import Gram
from verigui.verifier.gp.fields import Field
from verigui.verifier.gp.kernels import MATERN, SQUARED_EXPONENTIAL, Kernel
from verigui.verifier.gp.linalg import cholesky, solve
from verigui.verifier.gp.mixture import Mixture, choose_mixture, refit_mixture
from verigui.verifier.gp.model import Model
from verigui.verifier.gp.propagation import ModelFit, Problem
from verigui.verifier.gp.warp import Warp, trial_warps

_TOLERANCE = 0.1  # in log likelihood
_FEWEST_FOR_FORM = 20  # runs; with fewer, the noise is constant and Gaussian, and there is no warp
_NOISE_FREE = 0.003  # of the spread of the values: smaller noise counts as none
_COLLAPSE = 100.0  # the ratio of the noise at two runs, beyond which it is not believed
_LOOSE_FIT = 0.02  # of a run's margin: the least noise, once the noise has collapsed
_MOST_FOR_AMPLITUDE = 4  # parameters; with more, a varying amplitude overfits
_SCOUTED_RUNS = 250  # at most, in the grid search


def tune(fit: ModelFit, steps: int, to_beat: float = -np.inf) -> ModelFit:
    """Improve the parameters, keeping the model's form. Give up if `to_beat` is out of reach."""
    for step in range(steps):
        fit.choose_priors()
        fit, last = ascend(fit, _TOLERANCE), fit
        gain = fit.value - last.value
        if not fit.is_gaussian:
            refit = step % 3 == 0 and not fit.model.mixture.is_normal
            fit = _reshaped(fit, choose=False) if refit else fit.propagated()
        if gain < _TOLERANCE or (step >= 1 and fit.score + 5 * gain + 2 < to_beat):
            break
    return fit


def review(problem: Problem, incumbent: ModelFit | None, noise: float | None) -> ModelFit:
    """The best model of any form. `noise` is ε if it is known, and then nothing is warped.

    Where some runs lie exactly on a simple surface, the likelihood grows without limit as their
    noise goes to 0, and every departure from that surface is put down to noise. If the noise
    collapses like that, the search is made again with a tolerance, which the model then keeps.
    """
    tolerance = incumbent.model.tolerance if incumbent else 0.0
    best = _search(problem, incumbent, noise, tolerance)
    low, high = np.quantile(best.noise, [0.2, 0.95])
    if not tolerance and high > max(_COLLAPSE * low, _NOISE_FREE * best.warped.std()):
        return _search(problem, None, noise, _LOOSE_FIT)
    return best


def _search(
    problem: Problem, incumbent: ModelFit | None, noise: float | None, tolerance: float
) -> ModelFit:
    starts = [replace(model, tolerance=tolerance) for model in _scout(problem, noise)]
    if incumbent is None:
        best = _reconsider_shape(tune(ModelFit(problem, starts.pop(0)).settled(4), 30))
    else:
        best = _reconsider_shape(tune(incumbent, 6))
        # From a tuned model, dropping the warp is a shorter way to the unwarped optimum.
        starts = [model for model in starts if model.warp.shape or not model.noise.spreads]
    for model in starts:
        best = _better(best, ModelFit(problem, model).settled(4), 25)
    if len(problem.cube) < _FEWEST_FOR_FORM:
        return best
    if best.model.warp.shape:
        unwarped = replace(best.model, warp=Warp(best.model.warp.scale))
        best = _better(best, ModelFit(problem, unwarped, best.sites, best.grams), 10)
    best = _better(best, ModelFit(problem, _other_kernel(best.model), best.sites), 10)
    is_quiet = np.median(best.noise) < _NOISE_FREE * best.warped.std()
    if is_quiet and not (best.model.fixed_noise or tolerance):
        best = _better(best, _stationary(problem, best.model.warp.scale), 3)
    return best


def plain_fit(problem: Problem) -> ModelFit:
    """A stationary Matérn kernel with constant Gaussian noise and no warp. It is quick."""
    size = float(np.sqrt(np.mean(problem.values**2))) or 1.0
    spread = max(float(problem.values.std()) / size, 1e-3)
    kernel = replace(_plain_kernel(problem, 0.6, spread), offset=1.0)
    start = Model(kernel, Field.constant(0.1 * spread), Warp(size), Mixture(), False)
    return tune(ModelFit(problem, start).settled(4), 10)


def _stationary(problem: Problem, typical: float) -> ModelFit:
    """A stationary squared-exponential model, tuned before its amplitude and noise may vary.

    On noise-free data, letting them vary from the start leads to a poor local optimum.
    """
    size = float(np.sqrt(np.mean((problem.values / typical) ** 2)))
    kernel = replace(_plain_kernel(problem, 0.5, size), family=SQUARED_EXPONENTIAL)
    start = Model(kernel, Field.constant(1e-3 * size), Warp(typical), Mixture(), False)
    fit = tune(ModelFit(problem, start).settled(4), 20)
    return ModelFit(problem, _freed(fit.model, problem), fit.sites)


def _freed(model: Model, problem: Problem) -> Model:
    """Let the amplitude and the noise vary over the space.

    If repeats show no noise, it stays constant and Gaussian. Otherwise the fit would call one side
    of a kink noise, in order to fit the other side exactly.
    """
    is_absent = problem.observations.are_repeatable
    noise = model.noise if is_absent else model.noise.freed(model.kernel.geometry)
    return replace(model, kernel=_loosened(model.kernel), noise=noise)


def _better(best: ModelFit, start: ModelFit, steps: int) -> ModelFit:
    to_beat = best.score
    fit = tune(start, steps, to_beat).settled(3)
    if fit.score > to_beat - 40:
        fit = _reconsider_shape(fit)
    return fit if fit.score > to_beat else best


def _reconsider_shape(fit: ModelFit) -> ModelFit:
    """See whether another number of components suits the noise better."""
    fit = fit.settled(3)
    if not fit.model.noise.spreads or (fit.model.mixture.is_normal and fit.residuals.look_normal):
        return fit
    other = _reshaped(fit, choose=True)
    if len(other.model.mixture.weights) == len(fit.model.mixture.weights):
        return fit
    other = tune(other.settled(3), 10, fit.score).settled(3)
    return other if other.score > fit.score else fit


def _reshaped(fit: ModelFit, choose: bool) -> ModelFit:
    mixture, scale = (choose_mixture if choose else refit_mixture)(fit.residuals, fit.model.mixture)
    return fit.propagated(replace(fit.model, mixture=mixture, noise=fit.model.noise.scaled(scale)))


def _other_kernel(model: Model) -> Model:
    """The other kernel. Matérn needs longer length scales to describe the same function."""
    family, stretch = (SQUARED_EXPONENTIAL, 0.5) if model.kernel.family == MATERN else (MATERN, 2)
    scales = tuple(scale * stretch for scale in model.kernel.scales)
    level = Field.constant(model.kernel.amplitude.level)
    kernel = replace(model.kernel, family=family, scales=scales, amplitude=level)
    return replace(model, kernel=_loosened(kernel))


def _loosened(kernel: Kernel) -> Kernel:
    """Let a Matérn kernel's amplitude vary. A smoother kernel would then be overconfident."""
    if kernel.family != MATERN or len(kernel.geometry) > _MOST_FOR_AMPLITUDE:
        return kernel
    return replace(kernel, amplitude=kernel.amplitude.freed(kernel.geometry))


def _plain_kernel(problem: Problem, scale: float, size: float) -> Kernel:
    dimension = len(problem.geometry)
    scales = (scale * (dimension / 2) ** 0.5,) * dimension
    return Kernel(MATERN, Field.constant(size), size, scales, problem.geometry)


def classifier_starts(problem: Problem) -> list[Model]:
    """Models of pass and fail alone: one with broad features, and one with narrow ones."""
    kernels = (_plain_kernel(problem, scale, 2.0) for scale in (0.5, 0.06))
    return [Model(k, Field.constant(1), Warp(1.0), Mixture(), True) for k in kernels]


def _scout(problem: Problem, noise: float | None) -> list[Model]:
    """Starting hyperparameters from a grid search: the best with no warp, and the best with one."""
    values = problem.values
    if problem.observations.kind == "signs":
        return classifier_starts(problem)
    typical = float(np.quantile(np.abs(values[values != 0]), 0.3)) if values.any() else 1.0
    free = len(values) >= _FEWEST_FOR_FORM and np.ptp(values) > 0
    warps = [Warp(typical), *(trial_warps(values, typical) if free and not noise else [])]
    models: list[Model] = []
    for _, warp, size, scale, share in sorted(_net(problem, warps), key=lambda trial: -trial[0]):
        if all(bool(warp.shape) != bool(model.warp.shape) for model in models):
            kernel, field = _plain_kernel(problem, scale, size), Field.constant(share * size)
            model = Model(kernel, field, warp, Mixture(), False)
            models.append((_freed(model, problem) if free else model).with_noise(noise))
    return models


def _net(problem: Problem, warps: list[Warp]) -> Iterator[tuple[float, Warp, float, float, float]]:
    """At each node of the grid search: log likelihood, warp, amplitude, length scale and noise."""
    rows = np.arange(0, len(problem.values), -(-len(problem.values) // _SCOUTED_RUNS))
    warped = np.column_stack([warp(problem.values[rows]) for warp in warps])
    jacobians = np.array([warp.log_slope(problem.values[rows]).sum() for warp in warps])
    for scale in (0.15, 0.4, 1.0):
        gram = Gram(_plain_kernel(problem, scale, 1.0), problem.cube, problem.basis, rows)
        for share in (0.02, 0.1, 0.5):
            factor = cholesky(gram.matrix, share**2)
            sizes = np.sqrt(np.mean(warped * solve(factor, warped), axis=0)) + 1e-30
            scores = jacobians - len(rows) * np.log(sizes) - np.log(factor.diagonal()).sum()
            for score, warp, size in zip(scores, warps, sizes.tolist(), strict=True):
                yield score, warp, size, scale, share
