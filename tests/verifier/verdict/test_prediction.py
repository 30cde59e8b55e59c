import contextvars
import threading

import numpy as np
import pytest
from scipy.stats import norm

from verigui.verifier.gp import pacing
from verigui.verifier.gp.latent import Belief
from verigui.verifier.gp.mixture import Mixture
from verigui.verifier.verdict.prediction import Prediction, Rule

NOISE = 0.0372
RULE = Rule(0.9, norm.ppf(0.95))


def belief(mean, variance, **options):
    mean, variance = np.atleast_1d(mean, variance)
    return Belief(mean, variance, np.full(len(mean), NOISE), np.zeros(len(mean)), **options)


@pytest.mark.parametrize(("mean", "variance"), [(0.02, 1e-4), (0.0, 0.01), (0.3, 0.04)])
def test_p_sat_its_variance_and_its_bounds_match_monte_carlo(mean, variance, rng):
    draws = norm.cdf(rng.normal(mean, variance**0.5, 400_000) / NOISE)
    prediction = Prediction((1,), RULE, belief(mean, variance))
    assert prediction.p_sat[0] == pytest.approx(draws.mean(), abs=2e-3)
    assert prediction.cdf_variance[0] == pytest.approx(draws.var(), rel=0.02)
    assert np.mean(draws < prediction.p_sat_lower) == pytest.approx(0.05, abs=2e-3)
    assert np.mean(abs(draws - draws.mean()) >= 0.4) <= prediction.error_bound(0.4)[0] <= 1


def test_the_papers_approximation_has_the_values_of_its_formula():
    prediction = Prediction((2,), RULE, belief([0.02, 0.0], [1e-4, 0.01]))
    np.testing.assert_allclose(prediction.approximate_cdf_variance, [0.00861, 1.150], rtol=1e-3)


def test_verdicts_follow_the_chance_of_meeting_the_target(rng):
    mean, variance = rng.normal(0.05, 0.1, 2000), rng.uniform(1e-5, 3e-3, 2000)
    chance = norm.cdf((mean - NOISE * norm.ppf(0.9)) / variance**0.5)
    prediction = Prediction((2000,), RULE, belief(mean, variance))
    assert (prediction.verified == (chance >= 0.95)).all()
    assert (prediction.violated == (chance <= 0.05)).all()
    assert (prediction.undecided == (abs(chance - 0.5) < 0.45)).all()


def test_skewed_noise_and_breakdowns_match_monte_carlo(rng):
    mixture = Mixture((0.7, 0.3), (0.3, -0.9), (0.7, 1.4))
    first, second = belief(0.04, 2e-4, mixture=mixture), belief(0.07, 1e-4)
    means = rng.normal(0.04, 2e-4**0.5, (200_000, 1)) / NOISE
    draws = norm.cdf((means + mixture.means) / mixture.spreads) @ mixture.weights
    draws *= norm.cdf(rng.normal(0.07, 0.01, len(draws)) / NOISE)
    prediction = Prediction((1,), RULE, first, second)
    assert prediction.p_sat[0] == pytest.approx(draws.mean(), abs=1e-3)
    assert prediction.cdf_variance[0] == pytest.approx(draws.var(), rel=0.02)
    assert np.mean(draws < prediction.p_sat_lower) == pytest.approx(0.05, abs=0.015)


def test_an_error_bound_needs_a_positive_error():
    with pytest.raises(ValueError, match="positive"):
        Prediction((1,), RULE, belief(0.0, 1.0)).error_bound(0)


def test_a_prediction_that_gives_way_does_not_hold_up_another():
    slow, quick = (Prediction((1,), RULE, belief(0.0, 1.0)) for _ in range(2))
    seen = []

    def wait_for_the_other():
        thread = threading.Thread(target=lambda: quick.p_sat)
        thread.start()
        thread.join(10)
        seen.append(thread.is_alive())

    def compute():
        pacing.while_computing.set(wait_for_the_other)
        return slow.p_sat

    assert contextvars.copy_context().run(compute) == pytest.approx(0.5)
    assert set(seen) == {False}
