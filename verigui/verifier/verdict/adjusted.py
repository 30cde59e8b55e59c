"""What a claim's bounds allow for, beyond the posterior of each latent function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verigui.verifier.gp.latent import Marginal
from verigui.verifier.space import Array
from verigui.verifier.surrogates.points import Component, Points

_ONE_SIDED = (3.0, 6.0)  # the range of a classifier's |μ| over which its posterior becomes skewed


def widening(component: Component) -> float:
    """A factor on a regression's standard error, in bounds for the whole region at once.

    The posterior takes the kernel and the noise as known. It is too narrow at a kink or a cliff,
    which one point seldom lies on, but the edge of a region often crosses. The factor is empirical:
    1.9 at 120 runs and 1.5 at 450. `benchmarks/claims.py` measures the result.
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
            marginal = replace(marginal, tail=regression.latent.tail)
        if not self._region_z:
            return marginal
        if regression.observations.kind == "signs":
            return replace(marginal, variance=_skewed(marginal, self._z, self._region_z) ** 2)
        return replace(marginal, variance=marginal.variance * widening(component) ** 2)


def _skewed(marginal: Marginal, z: float, region_z: float) -> Array:
    """The standard error that puts a classifier's bound at `region_z` where its skew would.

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
