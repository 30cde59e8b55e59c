"""Inference in the adaptive model: warp(y) = f(θ) + ε(θ) e, with f a GP and e from a mixture.

Expectation propagation (Minka, 2001) stands a Gaussian pseudo-observation, a site, in for each run
that is censored or has non-Gaussian noise. Sites are kept in units of ε, relative to the warped
value. The Gaussian likelihood of the sites then has the true gradient in every parameter, and one
Newton step moves the kernel, the noise field and the warp together.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from verigui.verifier.evidence import Evidence, Gram, split
from verigui.verifier.kernels import Kernel
from verigui.verifier.mixture import Likelihood, Mixture, Residuals
from verigui.verifier.noise import NoiseField
from verigui.verifier.observations import Observations
from verigui.verifier.space import Array
from verigui.verifier.warp import Warp

_MOST_IN_BLOCK = 640  # runs; past this the likelihood is summed over blocks
_DAMPING = 0.75
_SETTLED = 0.03  # the change in leave-one-out means, in standard deviations, at which to stop
_OUTLIER_VARIANCE, _SILENT_VARIANCE = 50.0, 1e8  # the widest sites, in units of ε²


@dataclass(frozen=True)
class Model:
    """Everything that is learned. With `fixed_noise`, the field was given rather than learned."""

    kernel: Kernel
    field: NoiseField
    warp: Warp
    mixture: Mixture = Mixture()
    fixed_noise: bool = False

    def with_noise(self, noise: float | None) -> Model:
        """This model with ε set to `noise`, in robustness units, unless that is None."""
        if noise is None:
            return self
        level = np.log(max(noise / self.warp.unit, 1e-6 * self.kernel.amplitude))
        return replace(self, field=NoiseField((float(level),)))

    def to_state(self) -> dict[str, Any]:
        return {
            name: {key: list(v) if isinstance(v, tuple) else v for key, v in part.items()}
            if isinstance(part, dict)
            else part
            for name, part in asdict(self).items()
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Model:
        def fields(name: str) -> dict[str, Any]:
            return {key: tuple(v) if isinstance(v, list) else v for key, v in state[name].items()}

        return cls(
            Kernel(**fields("kernel")),
            NoiseField(**fields("field")),
            Warp(**fields("warp")),
            Mixture(**fields("mixture")),
            state["fixed_noise"],
        )


@dataclass(frozen=True)
class Sites:
    """Site i is N(warp(value) + ε · shift, ε² · variance).

    `sharpness` is 1 for an exact value and 0 for a bound: how far the warp's Jacobian applies.
    """

    shift: Array
    variance: Array
    sharpness: Array


class Problem:
    """The observations, and what every fit to them shares."""

    def __init__(self, observations: Observations, periodic: tuple[bool, ...]) -> None:
        self.observations, self.periodic = observations, periodic
        self.unit, self.values = observations.unit, observations.values
        self.blocks = split(self.unit, _MOST_IN_BLOCK)
        self.basis = NoiseField.flat(0.0, periodic).basis(self.unit, periodic)
        bounded = np.isfinite(observations.high - observations.low)
        self.first_sites = Sites(0 * self.values, np.ones(len(self.unit)), bounded.astype(float))


class Fit:
    """A model and its sites, on a problem. It is a `Climber` in the model's parameters."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        sites: Sites | None = None,
        grams: list[Gram] | None = None,
    ) -> None:
        self.problem, self.model, self.sites = problem, model, sites or problem.first_sites
        self.grams = grams or [Gram(model.kernel, problem.unit, rows) for rows in problem.blocks]
        self.basis = problem.basis[:, : len(model.field.weights)]
        self.noise = np.exp(np.clip(self.basis @ model.field.weights, -100, 100))
        self.warped = model.warp(problem.values)
        self.evidence = Evidence(
            self.grams,
            self.warped + self.noise * self.sites.shift,
            self.noise**2 * self.sites.variance,
        )

    @property
    def is_gaussian(self) -> bool:
        """Whether the first sites are exact, so that there is nothing to propagate."""
        return self.model.mixture.is_normal and bool(self.problem.observations.exact.all())

    @cached_property
    def residuals(self) -> Residuals:
        mean, variance = self.evidence.leave_one_out()
        seen = self.problem.observations
        low, high = ((self.model.warp(end) - mean) / self.noise for end in (seen.low, seen.high))
        return Residuals(low, high, variance / self.noise**2)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.residuals, self.model.mixture)

    def propagated(self, model: Model | None = None) -> Fit:
        """Update every site at once, for this model or one with another mixture and noise scale."""
        model = model or self.model
        if model.mixture.is_normal and self.problem.observations.exact.all():
            return Fit(self.problem, model, None, self.grams)
        ratio = np.exp(model.field.weights[0] - self.model.field.weights[0])
        old = self.residuals
        residuals = Residuals(old.low / ratio, old.high / ratio, old.variance / ratio**2)
        fit = Likelihood(residuals, model.mixture)
        widest = np.where(fit.curvature < 0, _OUTLIER_VARIANCE, _SILENT_VARIANCE)
        widest = np.minimum(widest, _OUTLIER_VARIANCE * (1 + 1 / np.maximum(fit.slope**2, 1e-9)))
        total = 1 / np.maximum(fit.curvature, 1 / (widest * (1 + residuals.variance)))
        variance = np.maximum(total - residuals.variance, 0.03)
        mean = (self.evidence.leave_one_out()[0] - self.warped) / (self.noise * ratio)
        shift = mean + fit.slope * (variance + residuals.variance)
        new, kept = _DAMPING / variance, (1 - _DAMPING) / self.sites.variance
        shift = (new * shift + kept * self.sites.shift) / (new + kept)
        return Fit(self.problem, model, Sites(shift, 1 / (new + kept), fit.sharpness), self.grams)

    def settled(self, most: int = 20) -> Fit:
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

    @cached_property
    def log_jacobian(self) -> float:
        sharpness = self.sites.sharpness
        slopes = self.model.warp.log_slope(self.problem.values)
        return float(sharpness @ slopes + (1 - sharpness) @ np.log(self.noise))

    @property
    def value(self) -> float:
        """The log posterior of the parameters, up to a term that depends on the sites alone."""
        offsets, precision = self._prior
        return self.evidence.value + self.log_jacobian - float(precision @ offsets**2) / 2

    @cached_property
    def _likelihood_derivatives(self) -> tuple[Array, Array]:
        """For the kernel's logarithms, then the noise field's weights, then the warp's shape."""
        d_warped, d_slopes = self.model.warp.derivatives(self.problem.values)
        sharpness = self.sites.sharpness
        gradient, information = self.evidence.derivatives(
            np.hstack([(self.noise * self.sites.shift)[:, None] * self.basis, d_warped]),
            np.hstack([self.basis, 0 * d_warped]),
        )
        jacobian = [0 * self.model.kernel.logs, (1 - sharpness) @ self.basis, sharpness @ d_slopes]
        return gradient + np.concatenate(jacobian), information

    def derivatives(self) -> tuple[Array, Array]:
        gradient, information = self._likelihood_derivatives
        offsets, precision = self._prior
        return gradient - precision * offsets, information + np.diag(precision)

    def room(self) -> tuple[Array, Array]:
        kernel, weights = self.model.kernel, self.model.field.weights
        sizes = np.log([1e-4, 1e3]) + self._log_size - kernel.logs[:2, None]
        scales = np.log([5e-3, 1e3]) - kernel.logs[2:, None]
        noise = np.tile([-np.inf, np.inf], (len(weights), 1))
        noise[0] = 0 if self.model.fixed_noise else np.log([1e-6, 10]) + self._log_size - weights[0]
        low, high = np.vstack([sizes, scales, noise, self.model.warp.room()]).T
        return np.minimum(low, 0), np.maximum(high, 0)

    def moved(self, step: Array) -> Fit:
        model, field = self.model, self._field
        moved = replace(
            model,
            kernel=model.kernel.with_logs(model.kernel.logs + step[: field.start]),
            field=model.field.moved(step[field]),
            warp=model.warp.moved(step[field.stop :]),
        )
        return Fit(self.problem, moved, self.sites)

    def choose_noise_priors(self) -> None:
        """Set the noise field's priors by evidence. Nothing cached depends on them."""
        gradient, information = self._likelihood_derivatives
        part = self._field
        field = self.model.field.with_best_priors(
            gradient[part], information[part, part], self.problem.periodic
        )
        self.model = replace(self.model, field=field)

    @property
    def noise_information(self) -> Array:
        """The expected information on the noise field's weights, without their prior."""
        noisy = self.evidence.noise * self.evidence.precision  # the noise's share of a residual
        return (self.basis.T * (2 * noisy**2 * self.sites.sharpness)) @ self.basis

    @property
    def score(self) -> float:
        """The log evidence, by which unlike models are compared. The sites must have settled."""
        model, evidence = self.model, self.evidence
        exact = self.problem.observations.exact
        true = self.likelihood.log_z + exact * (
            model.warp.log_slope(self.problem.values) - np.log(self.noise)
        )
        sites = (
            np.log(evidence.precision / (2 * np.pi)) - evidence.weights**2 / evidence.precision
        ) / 2
        spreads = model.field.precision(self.problem.periodic)[1:] ** -0.5
        whitened = self.noise_information[1:, 1:] * spreads * spreads[:, None]
        occam = np.linalg.slogdet(np.eye(len(spreads)) + whitened)[1] / 2
        costs = occam + model.warp.cost + model.mixture.cost
        return float(self.value - self.log_jacobian + (true - sites).sum() - costs)

    @property
    def _field(self) -> slice:
        start = len(self.model.kernel.logs)
        return slice(start, start + len(self.model.field.weights))

    @property
    def _log_size(self) -> float:
        """The typical size of the warped values; of the noise, if there are only signs."""
        return float(np.log(np.sqrt(np.mean(self.warped**2)) or self.noise.mean()))

    @property
    def _prior(self) -> tuple[Array, Array]:
        """Each parameter's distance from its Gaussian prior's mean, and that prior's precision."""
        model, size = self.model, self._log_size
        dimension = len(model.kernel.scales)
        kernel = model.kernel.logs - [size, size, *[np.log(0.4 * np.sqrt(dimension))] * dimension]
        weights = np.array(model.field.weights)
        weights[0] = 0
        offsets = np.concatenate([kernel, weights, model.warp.shape])
        precision = [
            [2.0**-2, 1.0],
            np.full(dimension, 1.5**-2),
            model.field.precision(self.problem.periodic),
            np.full(len(model.warp.shape), 4.0**-2),
        ]
        return offsets, np.concatenate(precision)
