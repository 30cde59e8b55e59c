"""The risk, 1 − p_sat, as it would be if the surrogate were wrong by given amounts.

Three things are uncertain in each latent function: its value, the scale of its noise, and the
weight of that noise's tail.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from verigui.verifier.answers.probability.noise_tail import bent, stretch
from verigui.verifier.gp.linalg import cholesky
from verigui.verifier.space import Array
from verigui.verifier.surrogates.margin_model import MarginModel
from verigui.verifier.surrogates.points import Component, Points

# A kernel that is too smooth errs to the same side all along a kink or a cliff, so its errors do
# not cancel in an integral. This share of the posterior variance is taken as common to all points.
_SYSTEMATIC = 0.25
_FEWEST_NEAR = 20  # runs, on which the posterior's width is checked


def shifted_risk(model: MarginModel, points: Points, z: float) -> Array:
    """The risk with every error at `z` standard errors towards failure. At 0 it is the median."""

    def passing(part: Component) -> Array:
        error = -z * _widening(part) * np.sqrt(points.marginal(part).variance)
        return _passing(part, points, error, z, z)

    return _risk(model, passing, points.size)


def drawn_risks(model: MarginModel, points: Points, normals: Sequence[Array]) -> Array:
    """Joint posterior draws of the risk at m points, shape (draws, m).

    `normals` has standard normals of shape (draws, m + 3) for each of the model's components.
    """
    own = dict(zip(model.components.values(), normals, strict=False))

    def passing(part: Component) -> Array:
        _, covariance = part.regression.latent.posterior.joint(points.cube(slice(None)))
        spread = np.sqrt(covariance.diagonal())
        root = cholesky(np.clip(covariance / np.outer(spread, spread), -1, 1), 1e-6)
        root *= np.sqrt(1 - _SYSTEMATIC) / np.linalg.norm(root, axis=1, keepdims=True)
        scale, tail, common, values = np.split(own[part], [1, 2, 3], axis=1)
        error = (values @ root.T + np.sqrt(_SYSTEMATIC) * common) * _widening(part) * spread
        return _passing(part, points, error, scale, tail)

    return _risk(model, passing, (len(normals[0]), points.size))


def limit_state(model: MarginModel, z: float) -> Callable[[Points, Array], Array]:
    """A function of points and of standard normal noise that is at most 0 where a run fails.

    It guides searches only, so a Gaussian with about the same tail stands in for the noise.
    """
    tails = {part: stretch(part) * (1 + z / 10) for part in model.components.values()}
    shifts, is_open = {part: z * _widening(part) for part in tails}, model.threshold(0.0) == 0

    def value(points: Points, noise: Array) -> Array:
        def latent(part: Component) -> Array:
            at = points.marginal(part)
            return (
                at.mean - shifts[part] * np.sqrt(at.variance) + tails[part] * at.noise_std * noise
            )

        margin = latent(model.margin) if is_open else np.full(points.size, 1e100)
        margin = np.maximum(margin, latent(model.vacuous)) if model.vacuous else margin
        return np.minimum(margin, latent(model.no_failure)) if model.no_failure else margin

    return value


def any_fails(risks: Sequence[Array], independence: Array) -> Array:
    """The risk that any model fails: the largest at `independence` 0, and 1 − Π(1 − r) at 1."""
    if len(risks) == 1:
        return risks[0]
    logs = np.log1p(-np.minimum(risks, 1 - 1e-15))
    least = logs.min(axis=0)
    joint = -np.expm1(least + independence * (logs.sum(axis=0) - least))
    return np.minimum(joint, np.sum(risks, axis=0))


def _risk(
    model: MarginModel, passing: Callable[[Component], Array], shape: int | tuple[int, int]
) -> Array:
    risk = 1 - passing(model.margin) if model.threshold(0.0) == 0 else np.zeros(shape)
    if model.vacuous:
        risk *= 1 - passing(model.vacuous)
    if model.no_failure:
        risk += (1 - risk) * (1 - passing(model.no_failure))
    return risk


def _passing(
    part: Component, points: Points, error: Array, scale: Array | float, tail: Array | float
) -> Array:
    """p_sat with this `error` in the mean, and these standard errors in the noise."""
    marginal = points.marginal(part)
    margin = (marginal.mean + error) / marginal.noise_std
    if part.regression.observations.kind != "signs":
        # The paper's surrogate takes ε as exact, but n runs give it no better than this.
        noise_error = np.maximum(marginal.noise_error, (2 * part.rows.sum()) ** -0.5)
        margin = bent(part, margin * np.exp(-scale * noise_error), tail)
    return marginal.mixture.passing(margin)


def _widening(part: Component) -> float:
    """By how much the leave-one-out errors nearest the limit exceed what the posterior expects."""
    regression = part.regression
    residuals, sizes = regression.residuals, np.abs(regression.observations.values)
    near = np.argsort(sizes, kind="stable")[: max(len(sizes) // 2, _FEWEST_NEAR)]
    squares = residuals.middles[near] ** 2 / (1 + residuals.variance[near])
    return float(np.sqrt(max(np.minimum(squares, 25).mean(), 1)))
