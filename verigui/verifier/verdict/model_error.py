"""The errors of the surrogate, as bounds and posterior draws allow for them.

Each latent function has three: in its value, in the scale of its noise, and in the weight of that
noise's tail. Both classes here wrap a set of points and change the marginals at them. So maps, the
whole-region claim and the failure probability all evaluate one `Event`, with one calibration.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from verigui.verifier.gp.latent import Marginal
from verigui.verifier.space import Array
from verigui.verifier.surrogates.points import Component, Points

_ONE_SIDED = (3.0, 6.0)  # the range of a classifier's |μ| over which its posterior becomes skewed


def widening(component: Component) -> float:
    """The factor on a regression's standard error, in any bound that is about many points at once.

    The posterior takes the kernel and the noise as known, so it is too narrow at a kink or a step.
    One point seldom lies on those, but the edge of a region often crosses them. The factor is
    empirical: 1.9 at 120 runs and 1.5 at 450. `benchmarks/claims.py` measures the result.
    """
    is_classifier = component.regression.observations.kind == "signs"
    return 1.0 if is_classifier else 1 + 10 / float(np.sqrt(len(component.rows)))


class Adjusted(Points):
    """The same `points`, with marginals that are meant for bounds only.

    They have the posterior of the noise's tail if `with_tails`. `z` is that of pointwise bounds,
    and `region_z` is given for bounds on the whole region at once.
    """

    def __init__(self, points: Points, with_tails: bool, z: float, region_z: float | None) -> None:
        super().__init__(points.shape)
        self._points, self._with_tails, self._z, self._region_z = points, with_tails, z, region_z

    def cube(self, rows: slice | np.ndarray) -> Array:
        return self._points.cube(rows)

    def marginal(self, component: Component) -> Marginal:
        return self._evaluate(component)

    def _evaluate(self, component: Component) -> Marginal:
        marginal, regression = self._points.marginal(component), component.regression
        if self._with_tails:
            marginal = replace(marginal, tail=regression.tail)
        if not self._region_z:
            return marginal
        if regression.observations.kind == "signs":
            return replace(marginal, variance=_skewed(marginal, self._z, self._region_z) ** 2)
        return replace(marginal, variance=marginal.variance * widening(component) ** 2)


class Errors(NamedTuple):
    """Standardised errors of one latent function, with a row for each draw.

    A positive error favours a pass. `value` has shape (draws, points) or (draws, 1), and `scale`
    and `tail` have shape (draws, 1).
    """

    value: Array
    scale: Array
    tail: Array


class Perturbed(Points):
    """The same `points` once for each of some `draws`, where the surrogate has the given errors.

    The latent functions have no variance left, so the `probability` of an event here is a draw of
    its p_sat. The shape is (draws, points).
    """

    def __init__(self, points: Points, draws: int, errors: Callable[[Component], Errors]) -> None:
        super().__init__((draws, points.size))
        self._points, self._errors = points, errors

    @classmethod
    def uniformly(cls, points: Points, z: float, with_tails: bool = True) -> Perturbed:
        """One draw, in which every error is `z`. At 0 it is the posterior median."""
        errors = Errors(*np.reshape([z, z, z if with_tails else 0.0], (3, 1, 1)))
        return cls(points, 1, lambda _: errors)

    def cube(self, rows: slice | np.ndarray) -> Array:
        return self._points.cube(np.arange(self.size)[rows] % self._points.size)

    def _evaluate(self, component: Component) -> Marginal:
        marginal, errors = self._points.marginal(component), self._errors(component)
        mean = marginal.mean + errors.value * widening(component) * np.sqrt(marginal.variance)
        if marginal.dips is not None:
            mean = mean - np.array([marginal.dip(-z) for z in errors.scale[:, 0]])
        noise, zeros = np.broadcast_to(marginal.noise_std, self.shape), np.zeros(self.size)
        if component.regression.observations.kind == "signs":
            return Marginal(mean.ravel(), zeros, noise.ravel(), zeros)
        # Even where ε is taken as known, n runs cannot give log ε more closely than 1 / √(2n).
        noise_error = np.maximum(marginal.noise_error, (2 * component.rows.sum()) ** -0.5)
        noise = noise * np.exp(-errors.scale * noise_error)
        tail, levels = component.regression.tail, np.round(errors.tail[:, 0] * 4) / 4
        return _Drawn(mean.ravel(), zeros, noise.ravel(), zeros, tail=tail, levels=levels)


@dataclass(frozen=True)
class _Drawn(Marginal):
    """Draws of a regression. `levels` has the standardised error of the tail in each draw."""

    levels: Array = field(kw_only=True)

    def probability(self) -> Array:
        assert self.tail
        margins = (self.mean / self.noise_std).reshape(len(self.levels), -1)
        for level in np.unique(self.levels).tolist():
            rows = self.levels == level
            margins[rows] = self.tail.passing(margins[rows], level)
        return margins.ravel()


def error_basis(component: Component, cube: Array) -> tuple[Array, Array]:
    """The joint posterior of a latent function's standardised errors at m points, as (R, V).

    R n is a draw of the errors, if n is standard normal. R = V √Λ, where V and Λ are the
    eigenvectors and eigenvalues of the correlation matrix. Both have shape (m, rank).
    """
    _, covariance = component.regression.latent.posterior.joint(cube)
    deviations = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    kept = values > 1e-3  # rounding can leave a noise-free model's covariance indefinite
    root = vectors[:, kept] * np.sqrt(values[kept])
    return root / np.linalg.norm(root, axis=1, keepdims=True), vectors[:, kept]


def _skewed(marginal: Marginal, z: float, region_z: float) -> Array:
    """An equivalent standard error for a classifier, which allows for the skew of its posterior.

    Among runs that all pass, the true posterior is cut off above 0. Its Gaussian approximation is
    not, and at a large z no number of passes would verify anything. So past the pointwise bound b,
    the bound falls as a log-normal's does: to b exp(−(region_z − z) √Σ / |μ|). Where μ is small
    there are failures nearby, and the posterior is as symmetric as its approximation.
    """
    size, error = np.abs(marginal.mean), np.sqrt(marginal.variance)
    pointwise = size - z * error
    bound = pointwise * np.exp((z - region_z) * error / np.maximum(size, error))
    skew = np.interp(size, _ONE_SIDED, (0, 1)) * (pointwise > 0)
    return error + skew * ((size - bound) / region_z - error)
