import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from verigui.verifier.gp.fields import Field
from verigui.verifier.gp.kernels import MATERN, SQUARED_EXPONENTIAL, Kernel
from verigui.verifier.gp.mixture import Likelihood, Mixture, Residuals
from verigui.verifier.gp.model import Model
from verigui.verifier.gp.observations import Observations
from verigui.verifier.gp.propagation import ModelFit, Problem
from verigui.verifier.gp.warp import Warp

PERIODIC = (False, True)
SKEWED = Mixture((0.7, 0.3), (0.2, -0.6), (0.8, 1.2))


def make_fit(rng, family=MATERN, cap=np.inf):
    x = rng.random((50, 2))
    y = np.minimum(0.6 - x[:, 0] + 0.2 * np.sin(6.28 * x[:, 1]) + rng.normal(0, 0.1, 50), cap)
    fields = [Field.constant(level).freed(PERIODIC) for level in (0.5, 0.1)]
    amplitude, noise = (field.moved(rng.normal(0, 0.05, len(field.weights))) for field in fields)
    kernel = Kernel(family, amplitude, 0.4, (0.6, 0.3), PERIODIC)
    model = Model(kernel, noise, Warp(1.0, (0.3, 0.2, 0.4)), Mixture(), False)
    return ModelFit(Problem(Observations.of_robustness(x, y), PERIODIC), model).settled()


@pytest.mark.parametrize("family", [MATERN, SQUARED_EXPONENTIAL])
@pytest.mark.parametrize("cap", [np.inf, 0.3])
def test_the_gradient_matches_finite_differences(family, cap, rng):
    fit = make_fit(rng, family, cap)
    gradient, _ = fit.derivatives()
    steps = 1e-5 * np.eye(len(gradient))
    numeric = [(fit.moved(step).value - fit.moved(-step).value) / 2e-5 for step in steps]
    np.testing.assert_allclose(gradient, numeric, atol=2e-3)


def test_leave_one_out_matches_leaving_one_out(rng):
    fit = make_fit(rng)
    matrix, values = fit.grams[0].matrix, fit.evidence.values
    gain = np.linalg.solve(matrix[1:, 1:] + np.diag(fit.evidence.noise[1:]), matrix[0, 1:])
    mean, variance = fit.evidence.leave_one_out()
    assert mean[0] == pytest.approx(gain @ values[1:])
    assert variance[0] == pytest.approx(matrix[0, 0] - gain @ matrix[0, 1:])


@pytest.mark.parametrize(("low", "high"), [(0.7, 0.7), (-1.0, 0.4), (2.0, np.inf), (-np.inf, -3.0)])
def test_a_runs_likelihood_and_moments_match_quadrature(low, high):
    weights, means, spreads = np.array([SKEWED.weights, SKEWED.means, SKEWED.spreads])

    def tilted(f, power):
        inside = norm.cdf(high, f + means, spreads) - norm.cdf(low, f + means, spreads)
        terms = norm.pdf(low, f + means, spreads) if low == high else inside
        return f**power * norm.pdf(f) * (weights @ terms)

    mass, first, second = (quad(tilted, -8, 8, args=(power,))[0] for power in range(3))
    fit = Likelihood(Residuals(np.array([low]), np.array([high]), np.ones(1)), SKEWED)
    assert np.exp(fit.log_z[0]) == pytest.approx(mass)
    assert fit.slope[0] == pytest.approx(first / mass)
    assert 1 - fit.curvature[0] == pytest.approx(second / mass - (first / mass) ** 2)


def test_a_warp_rises_through_zero_with_the_slope_it_reports(rng):
    values = np.linspace(-30, 5, 71)
    for _ in range(20):
        warp = Warp(2.0, (rng.normal(), rng.normal(), rng.uniform(0, 2)))
        assert (np.sign(warp(values)) == np.sign(values)).all()
        slopes = (warp(values + 1e-6) - warp(values - 1e-6)) / 2e-6
        np.testing.assert_allclose(np.exp(warp.log_slope(values)), slopes, rtol=1e-4)
