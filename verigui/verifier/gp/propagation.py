"""Inference in the adaptive model.

Expectation propagation (Minka, 2001) replaces each run that is censored, or has non-Gaussian
noise, by a Gaussian pseudo-observation: a site. Sites are kept in units of ε, relative to the
warped value. The Gaussian likelihood of the sites then has the true gradient in every parameter,
and one Newton step moves the kernel, the noise field and the warp together.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from verigui.verifier.gp.evidence import Evidence, Gram, split
from verigui.verifier.gp.fields import basis
from verigui.verifier.gp.lazy import lazy
from verigui.verifier.gp.mixture import Likelihood, Residuals
from verigui.verifier.gp.model import Model
from verigui.verifier.gp.observations import Observations
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import Geometry

_MOST_IN_BLOCK = 640  # runs; past this the likelihood is summed over blocks
# Bounds. Sizes and noises are shares of the warped values' root mean square.
_SIZES, _NOISES, _SCALES = (1e-4, 1e3), (1e-6, 10.0), (5e-3, 1e3)
_SHARP_EDGE = 4.0  # the prior amplitude of a classifier, in units of ε
_DAMPING = 0.75
_SETTLED = 0.03  # the change in leave-one-out means, in standard deviations, at which to stop
_OUTLIER_VARIANCE = 50.0  # of an outlier's site, in units of ε²


@dataclass(frozen=True)
class Sites:
    """Site i is N(warp(value) + ε · shift, ε² · variance).

    `sharpness` is the weight of the warp's Jacobian: 1 for an exact value, 0 for a censored one.
    """

    shift: Array
    variance: Array
    sharpness: Array


class Problem:
    """The observations, with the blocks and basis functions that every fit to them reuses."""

    def __init__(self, observations: Observations, geometry: Geometry) -> None:
        self.observations, self.geometry = observations, geometry
        self.cube, self.values = observations.cube, observations.values
        self.blocks = split(self.cube, _MOST_IN_BLOCK)
        self.basis = basis(self.cube, geometry)
        bounded = np.isfinite(observations.high - observations.low)
        self.first_sites = Sites(0 * self.values, np.ones(len(self.cube)), bounded.astype(float))


class ModelFit:
    """A model and its sites, on a problem. It is a `Climber` in the model's parameters."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        sites: Sites | None = None,
        grams: list[Gram] | None = None,
    ) -> None:
        self.problem, self.model, self.sites = problem, model, sites or problem.first_sites
        self.grams = grams or [
            Gram(model.kernel, problem.cube, problem.basis, rows) for rows in problem.blocks
        ]
        self.warped = model.warp(problem.values)
        self.field = model.noise.values(problem.basis)
        self.noise = np.hypot(self.field, model.tolerance * self.warped)
        # The derivatives of log(noise) by the field's weights
        share = (self.field / self.noise)[:, None] ** 2
        self.basis = share * problem.basis[:, : len(model.noise.weights)]
        self._size = self._typical_size()
        self.evidence = Evidence(
            self.grams,
            self.warped + self.noise * self.sites.shift,
            self.noise**2 * self.sites.variance,
        )

    @property
    def is_gaussian(self) -> bool:
        """Whether the first sites are exact, so that there is nothing to propagate."""
        return self.model.mixture.is_normal and bool(self.problem.observations.exact.all())

    @lazy
    def residuals(self) -> Residuals:
        mean, variance = self.evidence.leave_one_out()
        seen = self.problem.observations
        low, high = ((self.model.warp(end) - mean) / self.noise for end in (seen.low, seen.high))
        return Residuals(low, high, variance / self.noise**2)

    @lazy
    def likelihood(self) -> Likelihood:
        return Likelihood(self.residuals, self.model.mixture)

    def propagated(self, model: Model | None = None) -> ModelFit:
        """Update every site at once, for this model or one with another mixture and noise scale."""
        model = model or self.model
        if model.mixture.is_normal and self.problem.observations.exact.all():
            return ModelFit(self.problem, model, None, self.grams)
        ratio = model.noise.level / self.model.noise.level
        old = self.residuals
        residuals = Residuals(old.low / ratio, old.high / ratio, old.variance / ratio**2)
        fit = Likelihood(residuals, model.mixture)
        # An outlier's exact site has negative precision, so a wide one with its gradient is used.
        silent = _OUTLIER_VARIANCE * (1 + 1 / (fit.slope**2 * (1 + residuals.variance) + 1e-6))
        widest = np.where(fit.curvature < 0, _OUTLIER_VARIANCE, silent) * (1 + residuals.variance)
        scale = self.noise * ratio
        curvature = _damped(
            np.maximum(fit.curvature, 1 / widest), self.evidence.precision * scale**2
        )
        slope = _damped(fit.slope, self.evidence.weights * scale)
        variance = np.maximum(1 / curvature - residuals.variance, 0.03)
        mean = (self.evidence.leave_one_out()[0] - self.warped) / scale
        shift = mean + slope * (variance + residuals.variance)
        return ModelFit(self.problem, model, Sites(shift, variance, fit.sharpness), self.grams)

    def settled(self, most: int = 20) -> ModelFit:
        """Propagate until the leave-one-out predictions stop changing."""
        fit = self
        for _ in range(0 if self.is_gaussian else most):
            before, _ = fit.evidence.leave_one_out()
            fit = fit.propagated()
            mean, variance = fit.evidence.leave_one_out()
            change = np.abs(mean - before) / np.sqrt(variance + fit.noise**2)
            if np.quantile(change, 0.95) < _SETTLED:
                break
        return fit

    @lazy
    def log_jacobian(self) -> float:
        sharpness = self.sites.sharpness
        slopes = self.model.warp.log_slope(self.problem.values)
        return float(sharpness @ slopes + (1 - sharpness) @ np.log(self.noise))

    @property
    def value(self) -> float:
        """The log posterior of the parameters, up to a term that depends on the sites alone."""
        offsets, precision = self._prior
        return self.evidence.value + self.log_jacobian - float(precision @ offsets**2) / 2

    @lazy
    def _likelihood_derivatives(self) -> tuple[Array, Array]:
        """For the kernel's parameters, then the noise field's weights, then the warp's shape."""
        d_warped, d_slopes = self.model.warp.derivatives(self.problem.values)
        sharpness = self.sites.sharpness
        gradient, information = self.evidence.derivatives(
            np.hstack([(self.noise * self.sites.shift)[:, None] * self.basis, d_warped]),
            np.hstack([self.basis, 0 * d_warped]),
        )
        jacobian = [np.zeros(self._noise.start), (1 - sharpness) @ self.basis, sharpness @ d_slopes]
        return gradient + np.concatenate(jacobian), information

    def derivatives(self) -> tuple[Array, Array]:
        gradient, information = self._likelihood_derivatives
        offsets, precision = self._prior
        return gradient - precision * offsets, information + np.diag(precision)

    def room(self) -> tuple[Array, Array]:
        model, kernel, size = self.model, self.model.kernel, self._size
        room = np.tile([-np.inf, np.inf], (self._noise.stop, 1))
        room[0] = np.log(np.multiply(_SIZES, size / kernel.offset))
        room[1 : self._amplitude.start] = np.log(np.outer(np.reciprocal(kernel.scales), _SCALES))
        room[self._amplitude.start] = np.log(np.multiply(_SIZES, size / kernel.amplitude.level))
        noise = np.log(np.multiply(_NOISES, size / model.noise.level))
        room[self._noise.start] = 0 if model.fixed_noise else noise
        low, high = np.vstack([room, model.warp.room()]).T
        return np.minimum(low, 0), np.maximum(high, 0)

    def moved(self, step: Array) -> ModelFit:
        model, noise = self.model, self._noise
        moved = replace(
            model,
            kernel=model.kernel.moved(step[: noise.start]),
            noise=model.noise.moved(step[noise]),
            warp=model.warp.moved(step[noise.stop :]),
        )
        fit = ModelFit(self.problem, moved, self.sites)
        fit._size = self._size  # a step must not move the priors
        return fit

    def choose_priors(self) -> None:
        """Centre the priors on the size of the data, and set the fields' priors by empirical Bayes.

        Nothing cached depends on them.
        """
        gradient, information = self._likelihood_derivatives
        model, self._size = self.model, self._typical_size()
        amplitude, noise = (
            field.with_best_priors(gradient[part], information[part, part], self.problem.geometry)
            for field, part in (
                (model.kernel.amplitude, self._amplitude),
                (model.noise, self._noise),
            )
        )
        self.model = replace(model, kernel=replace(model.kernel, amplitude=amplitude), noise=noise)

    @property
    def noise_information(self) -> Array:
        """The expected information on the noise field's weights, without their prior."""
        noisy = self.evidence.noise * self.evidence.precision  # the noise's share of a residual
        return (self.basis.T * (2 * noisy**2 * self.sites.sharpness)) @ self.basis

    @property
    def score(self) -> float:
        """The log marginal likelihood less the model's penalties, for comparing model forms."""
        model, precision, weights = self.model, self.evidence.precision, self.evidence.weights
        jacobian = model.warp.log_slope(self.problem.values) - np.log(self.noise)
        true = self.likelihood.log_z + self.problem.observations.exact * jacobian
        sites = (np.log(precision / (2 * np.pi)) - weights**2 / precision) / 2
        parts = model.kernel.amplitude, model.noise, model.warp, model.mixture
        costs = sum(part.cost for part in parts)
        # Sites that have not converged can make the marginal likelihood look huge. The
        # leave-one-out likelihood is normally the larger of the two, so it serves as a cap.
        return float(true.sum() + min(self.value - self.log_jacobian - sites.sum(), 0) - costs)

    @property
    def _amplitude(self) -> slice:
        start = 1 + len(self.model.kernel.scales)
        return slice(start, start + len(self.model.kernel.amplitude.weights))

    @property
    def _noise(self) -> slice:
        return slice(self._amplitude.stop, self._amplitude.stop + len(self.model.noise.weights))

    def _typical_size(self) -> float:
        """The size of the warped values, about which the priors and bounds are set."""
        if self.problem.observations.kind == "signs":
            return _SHARP_EDGE
        return float(np.sqrt(np.mean(self.warped**2)) or self.noise.mean())

    @property
    def _prior(self) -> tuple[Array, Array]:
        """Each parameter's distance from its Gaussian prior's mean, and that prior's precision."""
        model, kernel, geometry = self.model, self.model.kernel, self.problem.geometry
        scales = np.log(kernel.scales) - np.log(0.4 * np.sqrt(len(geometry)))
        parts = [
            ([np.log(kernel.offset / self._size)], [1.0]),
            (scales, np.full(len(scales), 1.5**-2)),
            ([np.log(kernel.amplitude.level / self._size)], [2.0**-2]),
            (kernel.amplitude.weights[1:], kernel.amplitude.precision(geometry)[1:]),
            (model.noise.weights, model.noise.precision(geometry)),
            (model.warp.shape, np.full(len(model.warp.shape), 4.0**-2)),
        ]
        offsets, precision = zip(*parts, strict=True)
        return np.concatenate(offsets), np.concatenate(precision)


def _damped(new: Array, old: Array) -> Array:
    return _DAMPING * new + (1 - _DAMPING) * old
