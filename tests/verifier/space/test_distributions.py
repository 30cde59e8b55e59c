import numpy as np
import pytest
from scipy import stats

from verigui.verifier.space import Space
from verigui.verifier.space.distributions import as_data
from verigui.verifier.space.kinds import axis_from

EVENLY = (np.arange(100_000) + 0.5) / 100_000


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel"])
def test_mean_and_std_are_those_of_the_parameter_and_the_range_holds_the_tails(name):
    axis = axis_from("x", {"distribution": name, "mean": 40, "std": 12})
    draws = axis.ppf(EVENLY)
    assert (draws.mean(), draws.std()) == pytest.approx((40, 12), rel=1e-3)
    whole = axis.distribution.frozen
    assert 1e-10 < whole.cdf(axis.low) + whole.sf(axis.high) < 2e-9
    assert axis.linear == (name != "lognormal")


def test_a_standard_normal_is_its_own_normal_space_far_into_both_tails():
    space = Space([axis_from("x", {"distribution": "normal", "mean": 0, "std": 1})])
    assert (space.low[0], space.high[0]) == (-6, 6)
    normal = np.array([[-5.2], [0.3], [5.2]])  # Φ(−5.2) is 1e-7
    np.testing.assert_allclose(space.from_normal(normal), normal, atol=3e-3)


@pytest.mark.parametrize("ends", [{"min": -1, "max": 2}, {"min": 9}, {"max": -9}])
def test_truncation_agrees_with_scipy(ends):
    axis = axis_from("x", {"distribution": "normal", "mean": 0, "std": 1, **ends})
    exact = stats.truncnorm(ends.get("min", -np.inf), ends.get("max", np.inf))
    probabilities = [0.001, 0.4, 0.999]
    np.testing.assert_allclose(axis.ppf(probabilities), exact.ppf(probabilities), rtol=1e-6)


def test_a_triangle_has_its_corners_where_they_were_put():
    axis = axis_from("x", {"distribution": "triangular", "min": 1, "mode": 2, "max": 5})
    assert axis.cdf([1, 2, 5]) == pytest.approx([0, 0.25, 1])


@pytest.mark.parametrize(
    "frozen",
    [
        stats.weibull_min(2, scale=8),
        stats.beta(2, 5, 10, 3),
        stats.expon(),
        stats.t(3, loc=5),
        stats.lognorm(2),
        stats.loguniform(1e-3, 10),
        stats.uniform(2, 3),
        stats.binom(10, 0.3),
        stats.bernoulli(0.2),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_frozen_distribution_is_kept_and_its_middle_gets_room_on_the_axis(frozen):
    axis = axis_from("x", {"distribution": as_data(frozen)})
    probabilities = [0.01, 0.5, 0.99]
    np.testing.assert_allclose(axis.ppf(probabilities), frozen.ppf(probabilities), rtol=1e-5)
    assert np.ptp(axis.to_cube(frozen.ppf(probabilities))) > 0.2


def test_a_lognormal_may_be_given_a_min_of_zero():
    axis = axis_from("x", {"distribution": "lognormal", "mean": 1, "std": 1, "min": 0, "max": 5})
    assert 0 < axis.low < 0.01
    assert axis.high == 5


def test_a_narrow_skewed_distribution_keeps_a_linear_axis():
    assert axis_from("x", {"distribution": "triangular", "min": 2, "mode": 2.5, "max": 3.2}).linear
