import numpy as np
import pytest
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.model_selection import cross_val_score

from verigui.verifier.gp.estimator import GaussianProcess
from verigui.verifier.gp.fields import Field
from verigui.verifier.gp.kernels import MATERN, SQUARED_EXPONENTIAL, Kernel
from verigui.verifier.gp.posterior import condition


@pytest.fixture
def runs(rng):
    x = rng.random((120, 3))
    return x, np.sin(5 * x[:, 0]) + x[:, 1] ** 2 * x[:, 2] + 0.1 * rng.standard_normal(120)


def test_mean_and_variance_match_scikit_learn(runs, rng):
    ours, tests = GaussianProcess().fit(*runs), rng.random((200, 3))
    theirs = GaussianProcessRegressor(ours.kernel_, alpha=ours.noise_std_**2, optimizer=None)
    expected = theirs.fit(*runs).predict(tests, return_std=True)
    np.testing.assert_allclose(ours.predict(tests, return_std=True), expected, atol=1e-7)
    np.testing.assert_allclose(ours.predict(tests), expected[0], atol=1e-7)
    assert ours.log_marginal_likelihood_value_ == pytest.approx(
        theirs.log_marginal_likelihood_value_
    )


def test_the_likelihood_is_as_high_as_scikit_learn_gets_it(runs):
    kernel = ConstantKernel() * RBF([0.5] * 3) + WhiteKernel(0.01)
    theirs = GaussianProcessRegressor(kernel).fit(*runs)
    ours = GaussianProcess().fit(*runs)
    assert ours.log_marginal_likelihood_value_ > theirs.log_marginal_likelihood_value_ - 0.02
    assert ours.noise_std_**2 == pytest.approx(theirs.kernel_.k2.noise_level, rel=0.03)


def test_it_works_with_scikit_learns_tools(runs):
    estimator = clone(GaussianProcess(noise_std=0.2, fit_noise=False))
    assert cross_val_score(estimator, *runs, cv=3).min() > 0.9
    assert estimator.fit(*runs).noise_std_ == 0.2


def test_the_matern_posterior_matches_scikit_learn(runs, rng):
    scales, tests, noise = (0.4, 1.0, 2.0), rng.random((50, 3)), rng.uniform(0.01, 0.1, 120)
    kernel = Kernel(MATERN, Field.constant(1.5), 0.7, scales, (False,) * 3)
    theirs = GaussianProcessRegressor(
        1.5**2 * Matern(scales, nu=2.5) + 0.7**2, alpha=noise, optimizer=None
    ).fit(*runs)
    mean, covariance = condition(kernel, *runs, noise, 1000).joint(tests)
    expected = theirs.predict(tests, return_cov=True)
    np.testing.assert_allclose(mean, expected[0], atol=1e-7)
    np.testing.assert_allclose(covariance, expected[1], atol=1e-7)


def test_the_sparse_posterior_is_close_to_the_exact_one(rng):
    x, tests = rng.random((1400, 2)), rng.random((300, 2))
    y = np.sin(6 * x[:, 0]) * x[:, 1] + 0.1 * rng.standard_normal(len(x))
    kernel = Kernel(MATERN, Field.constant(1.0), 1.0, (0.3, 0.5), (False, False))
    exact, sparse = (condition(kernel, x, y, np.full(len(x), 0.01), n) for n in (2000, 1000))
    assert len(sparse.centres) < len(x)
    np.testing.assert_allclose(sparse.mean(tests), exact.mean(tests), atol=3e-3)
    np.testing.assert_allclose(sparse.moments(tests)[1], exact.moments(tests)[1], rtol=0.05)


def test_the_sparse_posterior_copes_with_nearly_noise_free_runs(rng):
    x, tests = rng.random((1500, 2)), rng.random((300, 2))
    kernel = Kernel(SQUARED_EXPONENTIAL, Field.constant(5.0), 1.0, (0.5, 1.0), (False, False))
    mean, variance = condition(kernel, x, np.sin(3 * x[:, 0]), np.full(1500, 1e-8), 1000).moments(
        tests
    )
    np.testing.assert_allclose(mean, np.sin(3 * tests[:, 0]), atol=1e-3)
    assert variance.max() < 1e-5
