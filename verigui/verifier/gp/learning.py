"""Learning the adaptive model: tuning its parameters, and choosing its form by evidence."""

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
from verigui.verifier.gp.propagation import Fit, Problem
from verigui.verifier.gp.warp import Warp, trial_warps

_TOLERANCE = 0.1  # in log likelihood
_FEWEST_FOR_FORM = 20  # runs; with fewer, the noise is constant and Gaussian, and there is no warp
_NOISE_FREE = 0.003  # of the spread of the values
_COLLAPSE = 100.0  # the ratio of the noise at two runs, beyond which it is not believed
_LOOSE_FIT = 0.02  # of a run's margin
_MOST_FOR_AMPLITUDE = 4  # parameters; with more, it is too coarse for a kink, and overfits
_SCOUTED_RUNS = 250


def tune(fit: Fit, steps: int, to_beat: float = -np.inf) -> Fit:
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


def review(problem: Problem, incumbent: Fit | None, noise: float | None) -> Fit:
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


def _search(problem: Problem, incumbent: Fit | None, noise: float | None, tolerance: float) -> Fit:
    starts = [replace(model, tolerance=tolerance) for model in _scout(problem, noise)]
    if incumbent is None:
        best = _reconsider_shape(tune(Fit(problem, starts.pop(0)).settled(4), 30))
    else:
        best = _reconsider_shape(tune(incumbent, 6))
        # From a tuned model, dropping the warp is a shorter way to the unwarped optimum.
        starts = [model for model in starts if model.warp.shape or not model.noise.spreads]
    for model in starts:
        best = _better(best, Fit(problem, model).settled(4), 25)
    if len(problem.cube) < _FEWEST_FOR_FORM:
        return best
    if best.model.warp.shape:
        unwarped = replace(best.model, warp=Warp(best.model.warp.scale))
        best = _better(best, Fit(problem, unwarped, best.sites, best.grams), 10)
    best = _better(best, Fit(problem, _other_kernel(best.model), best.sites), 10)
    is_quiet = np.median(best.noise) < _NOISE_FREE * best.warped.std()
    if is_quiet and not (best.model.fixed_noise or tolerance):
        best = _better(best, _stationary(problem, best.model.warp.scale), 3)
    return best


def plain_fit(problem: Problem) -> Fit:
    """A stationary Matérn kernel with constant Gaussian noise and no warp. It is quick."""
    size = float(np.sqrt(np.mean(problem.values**2))) or 1.0
    spread = max(float(problem.values.std()) / size, 1e-3)
    kernel = replace(_plain_kernel(problem, 0.6, spread), offset=1.0)
    start = Model(kernel, Field.constant(0.1 * spread), Warp(size), Mixture(), False)
    return tune(Fit(problem, start).settled(4), 10)


def _stationary(problem: Problem, typical: float) -> Fit:
    """The plainest smooth model, tuned before its fields are freed.

    With no noise, early misfit bends the fields into an optimum that they do not leave again.
    """
    size = float(np.sqrt(np.mean((problem.values / typical) ** 2)))
    kernel = replace(_plain_kernel(problem, 0.5, size), family=SQUARED_EXPONENTIAL)
    start = Model(kernel, Field.constant(1e-3 * size), Warp(typical), Mixture(), False)
    fit = tune(Fit(problem, start).settled(4), 20)
    return Fit(problem, _freed(fit.model, problem), fit.sites)


def _freed(model: Model, problem: Problem) -> Model:
    """Let the fields vary. Noise that is known to be absent stays constant and Gaussian, or it
    would explain one side of a kink away, in return for an exact fit to the other."""
    is_absent = problem.observations.are_repeatable
    noise = model.noise if is_absent else model.noise.freed(model.kernel.geometry)
    return replace(model, kernel=_loosened(model.kernel), noise=noise)


def _better(best: Fit, start: Fit, steps: int) -> Fit:
    to_beat = best.score
    fit = tune(start, steps, to_beat).settled(3)
    if fit.score > to_beat - 40:
        fit = _reconsider_shape(fit)
    return fit if fit.score > to_beat else best


def _reconsider_shape(fit: Fit) -> Fit:
    """See whether another number of components suits the noise better."""
    fit = fit.settled(3)
    if not fit.model.noise.spreads or (fit.model.mixture.is_normal and fit.residuals.look_normal):
        return fit
    other = _reshaped(fit, choose=True)
    if len(other.model.mixture.weights) == len(fit.model.mixture.weights):
        return fit
    other = tune(other.settled(3), 10, fit.score).settled(3)
    return other if other.score > fit.score else fit


def _reshaped(fit: Fit, choose: bool) -> Fit:
    mixture, scale = (choose_mixture if choose else refit_mixture)(fit.residuals, fit.model.mixture)
    return fit.propagated(replace(fit.model, mixture=mixture, noise=fit.model.noise.scaled(scale)))


def _other_kernel(model: Model) -> Model:
    """The other family. The rougher one needs longer scales to describe the same function."""
    family, stretch = (SQUARED_EXPONENTIAL, 0.5) if model.kernel.family == MATERN else (MATERN, 2)
    scales = tuple(scale * stretch for scale in model.kernel.scales)
    level = Field.constant(model.kernel.amplitude.level)
    kernel = replace(model.kernel, family=family, scales=scales, amplitude=level)
    return replace(model, kernel=_loosened(kernel))


def _loosened(kernel: Kernel) -> Kernel:
    """Let a Matérn kernel's amplitude vary. A smoother one would mimic kinks, too confidently."""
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
    """Fresh starts, the best of a coarse net: one with no warp, and one with a warp if allowed."""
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
    """Log likelihood, warp, best amplitude, length scale and noise share, on some of the runs."""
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
