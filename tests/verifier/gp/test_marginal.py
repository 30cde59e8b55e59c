"""What a latent function's posterior implies for p_sat, against Monte Carlo."""

import numpy as np
import pytest
from scipy.stats import norm

from verigui.verifier.gp.chances import Both
from verigui.verifier.gp.latent import Marginal
from verigui.verifier.gp.mixture import Mixture

NOISE = 0.0372
Z = norm.ppf(0.95)


def marginal(mean, variance, **options):
    mean, variance = np.atleast_1d(mean, variance)
    return Marginal(mean, variance, np.full(len(mean), NOISE), np.zeros(len(mean)), **options)


@pytest.mark.parametrize(("mean", "variance"), [(0.02, 1e-4), (0.0, 0.01), (0.3, 0.04)])
def test_p_sat_its_variance_and_its_bounds_match_monte_carlo(mean, variance, rng):
    draws = norm.cdf(rng.normal(mean, variance**0.5, 400_000) / NOISE)
    chance = marginal(mean, variance)
    assert chance.probability()[0] == pytest.approx(draws.mean(), abs=2e-3)
    assert chance.cdf_variance()[0] == pytest.approx(draws.var(), rel=0.02)
    assert np.mean(draws < chance.quantile(-Z)) == pytest.approx(0.05, abs=2e-3)


def test_the_papers_approximation_has_the_values_of_its_formula():
    logs = marginal([0.02, 0.0], [1e-4, 0.01]).log_approximate_cdf_variance()
    np.testing.assert_allclose(np.exp(logs), [0.00861, 1.150], rtol=1e-3)


def test_skewed_noise_and_hard_failures_match_monte_carlo(rng):
    mixture = Mixture((0.7, 0.3), (0.3, -0.9), (0.7, 1.4))
    chance = Both(marginal(0.04, 2e-4, mixture=mixture), marginal(0.07, 1e-4))
    means = rng.normal(0.04, 2e-4**0.5, (200_000, 1)) / NOISE
    draws = norm.cdf((means + mixture.means) / mixture.spreads) @ mixture.weights
    draws *= norm.cdf(rng.normal(0.07, 0.01, len(draws)) / NOISE)
    assert chance.probability()[0] == pytest.approx(draws.mean(), abs=1e-3)
    assert chance.cdf_variance()[0] == pytest.approx(draws.var(), rel=0.02)
    assert np.mean(draws < chance.quantile(-Z)) == pytest.approx(0.05, abs=0.015)
