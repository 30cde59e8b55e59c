"""The most likely point of failure, which reliability analysis calls the design point."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from verigui.verifier.answers.probability.integration import Sample
from verigui.verifier.answers.probability.normal_space import NormalSpace
from verigui.verifier.answers.probability.risk import limit_state, shifted_risk
from verigui.verifier.space import Array
from verigui.verifier.surrogates.margin_model import MarginModel

_STEP = 0.02  # of the finite differences, in standard deviations


def design_point(space: NormalSpace, model: MarginModel, sample: Sample) -> tuple[Array, float]:
    """The standard normal point at which density × risk is greatest, and the logarithm of that.

    The best point of the sample is refined as in the first-order reliability method: to the nearest
    point to the origin that fails, with the noise as one more coordinate.
    """

    def scores(normal: Array, risk: Array) -> Array:
        return space.log_density(normal) + np.log(np.maximum(risk, 1e-300))

    start = sample.normal[scores(sample.normal, shifted_risk(model, sample.places, 0)).argmax()]
    free, state = space.continuous, limit_state(model, 0)

    def whole(x: Array) -> Array:
        normal = np.tile(start, (len(x), 1))
        normal[:, free] = x[:, 1:]
        return normal

    def excess(x: Array) -> Array:
        return -state(space.places(whole(x)), x[:, 0])

    def slope(x: Array) -> Array:
        steps = _STEP * np.eye(len(x))
        ahead, behind = np.split(excess(np.vstack([x + steps, x - steps])), 2)
        return (ahead - behind) / (2 * _STEP)

    first = np.append(0.0, start[free])
    size = float(np.linalg.norm(slope(first))) or 1.0
    fails = {
        "type": "ineq",
        "fun": lambda x: excess(x[None]) / size,
        "jac": lambda x: slope(x) / size,
    }
    best = minimize(
        lambda x: (x @ x / 2, x),
        first,
        jac=True,
        method="SLSQP",
        bounds=[(-8, 8)] * len(first),
        constraints=fails,
        options={"maxiter": 15, "ftol": 1e-3},
    ).x
    # With no noise the result lies on the limit itself, so points just past it are tried too.
    trials = whole(np.vstack([first, np.outer([1, 1.002, 1.01, 1.03], np.nan_to_num(best))]))
    values = scores(trials, shifted_risk(model, space.places(trials), 0))
    return trials[values.argmax()], float(values.max())
