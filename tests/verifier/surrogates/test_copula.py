import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from verigui.verifier.gp.chances import Known
from verigui.verifier.gp.latent import Marginal
from verigui.verifier.surrogates.copula import AllOf, estimate_correlation, estimate_extremal_index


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
    found = estimate_correlation(scores, np.full((3, 400), 0.9), scores > norm.ppf(0.1))
    np.testing.assert_allclose(found, truth, atol=0.2)


def test_violations_that_come_together_outweigh_residuals_that_do_not(rng):
    crashed = rng.random(400) < 0.08
    found = estimate_correlation(
        rng.standard_normal((2, 400)), np.full((2, 400), 0.92), np.array([~crashed, ~crashed])
    )
    assert found[0, 1] > 0.85


@pytest.mark.parametrize("index", [0.2, 1.0])
def test_the_extremal_index_is_recovered(index, rng):
    least, joint = np.full(3000, 0.9), np.full(3000, 0.6)
    passed = rng.random(3000) < least * (joint / least) ** index
    assert estimate_extremal_index(joint, least, passed) == pytest.approx(index, abs=0.11)
