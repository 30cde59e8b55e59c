"""Quick leave-one-out predictions of many functions at the same points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from verigui.verifier.gp.learning import plain_fit
from verigui.verifier.gp.linalg import cholesky, invert_lower
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.propagation import Problem
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import Geometry

_STRETCHES = (0.6, 1.2, 2.5)  # of the length scales
_NOISES = (0.004, 0.02, 0.1, 0.4)  # of the amplitude


class Smoothers:
    """A few Gaussian processes, whose length scales are in the proportions that suit `values`."""

    def __init__(self, cube: Array, values: Array, geometry: Geometry) -> None:
        problem = Problem(Observations(cube, values, values, "continuous"), geometry)
        kernel, matrices = plain_fit(problem).model.kernel, []
        for stretch in _STRETCHES:
            stretched = replace(kernel, scales=tuple(stretch * scale for scale in kernel.scales))
            placed = stretched.place(cube)
            covariance = stretched.between(placed, placed) / kernel.amplitude.level**2
            for noise in _NOISES:
                root = invert_lower(cholesky(covariance, noise**2))
                precision = root.T @ root
                matrices.append(precision / precision.diagonal()[:, None])
        self._to_errors = np.array(matrices)

    def left_out(self, values: Array, weights: Array) -> Array:
        """Each value predicted from the others, by the process with the least weighted error."""
        errors = self._to_errors @ (values - values.mean())
        return values - errors[(np.abs(errors) @ weights).argmin()]
