import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from verigui.verifier.gp.chances import Known
from verigui.verifier.gp.latent import Marginal
from verigui.verifier.surrogates.copula import AllOf, estimate_correlation


def equal(count, rho):
    return np.full((count, count), rho) + (1 - rho) * np.eye(count)


def marginal(mean, variance):
    return Marginal(*np.array([[mean], [variance], [1.0], [0.0]]))


@pytest.mark.parametrize(
    ("chances", "rho", "error"),
    [
        ([0.9, 0.8], 0.6, 1e-4),
        ([0.9, 0.8], -0.7, 1e-4),
        ([0.95, 0.7, 0.9, 0.99], 0.0, 1e-4),
        ([0.9, 0.8, 0.95], 0.995, 2e-3),
        ([0.97, 0.93, 0.95, 0.99], 0.6, 0.01),
    ],
)
def test_the_joint_chance_is_near_the_exact_one_and_not_above_it(chances, rho, error):
    correlation = equal(len(chances), rho)
    exact = multivariate_normal(cov=correlation, seed=0).cdf(norm.ppf(chances))
    found = AllOf([Known(chance, 1) for chance in chances], correlation).probability()[0]
    assert exact - error < found < exact + 1e-4


def test_bounds_on_independent_margins_match_monte_carlo(rng):
    moments = [(1.8, 0.04), (2.0, 0.06), (2.4, 0.05)]
    draws = np.prod([norm.cdf(rng.normal(m, v**0.5, 200_000)) for m, v in moments], axis=0)
    joint = AllOf([marginal(*each) for each in moments], np.eye(3))
    assert joint.probability()[0] == pytest.approx(draws.mean(), abs=1e-3)
    assert joint.cdf_variance()[0] == pytest.approx(draws.var(), rel=0.03)
    assert np.mean(draws < joint.quantile(norm.ppf(0.05))) == pytest.approx(0.05, abs=0.02)


def test_neither_safe_margins_nor_copies_move_a_bound():
    alone = marginal(1.6, 0.05)
    with_safe = AllOf([alone, *[marginal(9.0, 0.5)] * 49], np.eye(50))
    with_copies = AllOf([alone] * 3, equal(3, 0.99999))
    for joint in (with_safe, with_copies):
        assert joint.quantile(-1.645) == pytest.approx(alone.quantile(-1.645), abs=1e-3)


def test_a_correlation_is_recovered_and_chance_is_mostly_ignored(rng):
    truth = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
    scores = rng.multivariate_normal(np.zeros(3), truth, 400).T
    np.testing.assert_allclose(estimate_correlation(scores, np.ones(400, bool)), truth, atol=0.05)
