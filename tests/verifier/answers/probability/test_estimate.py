import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy.special import ndtr

from verigui.verifier.answers.probability.estimate import failure_probability

UNIT = {"min": 0, "max": 1}


def holds(found, truth, error=0.1, ratio=3):
    close = found.estimate == pytest.approx(truth, rel=error)
    return close and found.lower <= truth <= found.upper < ratio * found.lower


@pytest.mark.parametrize(("dimension", "index"), [(1, 1.0), (2, 3.0), (8, 5.2)])
def test_a_plane_gives_its_normal_tail_and_its_nearest_point(fitted, dimension, index):
    fit = fitted([None] * dimension, lambda x, _: index - x.sum(axis=0) / dimension**0.5)
    found = failure_probability(fit)
    assert holds(found, ndtr(-index))
    nearest = [index / dimension**0.5] * dimension
    assert list(found.most_likely_point.values()) == pytest.approx(nearest, abs=0.05)


@pytest.mark.parametrize("surrogate", ["adaptive", "paper"])
def test_noise_adds_to_the_probability(fitted, surrogate):
    fit = fitted([None], lambda x, rng: rng.normal(2 - x[0], 0.6), 200, surrogate=surrogate)
    found = failure_probability(fit)
    assert holds(found, ndtr(-2 / np.hypot(1, 0.6)), error=0.25)
    x = np.linspace(0, 3, 301)
    likeliest = x[np.argmax(np.exp(-(x**2) / 2) * ndtr((x - 2) / 0.6))]
    assert found.most_likely_point["x0"] == pytest.approx(likeliest, abs=0.2)


def test_the_bounds_allow_for_an_error_that_is_common_to_all_points(fitted):
    """With a flat margin, the figure can be known little better than by counting violations."""
    found = failure_probability(fitted([UNIT] * 2, lambda x, rng: rng.normal(0.5, 1, 100), 100))
    binomial = 2 * 1.645 * np.sqrt(0.31 * 0.69 / 100)
    assert 0.7 * binomial < found.upper - found.lower < 1.65 * binomial


def test_a_corner_of_uniform_parameters_has_its_volume(fitted):
    assert holds(failure_probability(fitted([UNIT] * 3, lambda x, _: 2.8 - sum(x))), 0.2**3 / 6)


def test_choices_count_by_their_weights(fitted):
    mode = {"choices": ["a", "b", "c"], "weights": [89, 1, 10]}
    fit = fitted([None, mode], lambda x, _: np.array([4, 2, 2.5])[x[1].astype(int)] - x[0])
    found = failure_probability(fit)
    assert holds(found, ndtr([-4, -2, -2.5]) @ [0.89, 0.01, 0.1])
    assert found.most_likely_point == {"x0": pytest.approx(2.5, abs=0.05), "x1": "c"}
    json.dumps(asdict(found))


def test_each_requirement_has_its_own_figure_and_remote_ones_a_bound(fitted):
    def margins(x, _):
        return [2 - x[0], 1000 * (4.5 - x[1]), *(40 + i + x[i % 2] for i in range(10))]

    fit = fitted([None] * 2, margins)
    found = failure_probability(fit)
    assert holds(found, 1 - ndtr(2) * ndtr(4.5))
    assert holds(found.requirements["r0"], ndtr(-2))
    assert holds(found.requirements["r1"], ndtr(-4.5))
    assert found.requirements["r7"].estimate == 0 < found.requirements["r7"].upper < 1e-7
    assert failure_probability(fit) == found


def test_requirements_that_fail_together_are_counted_once(fitted):
    def margins(x, rng):
        margin = rng.normal(1 - x[0] / 4, 1)
        return [margin, 3 * margin]

    found = failure_probability(fitted([UNIT], margins, 150))
    assert found.estimate == pytest.approx(found.requirements["r0"].estimate, rel=0.15)


def test_runs_that_fail_outright_count_against_every_requirement(fitted):
    def margins(x, _):
        return np.where(x[0] > 0.8, -np.inf, [0.9 - x[1], 30 + x[0], 30 + x[1]])

    found = failure_probability(fitted([UNIT] * 2, margins, 100))
    assert holds(found, 1 - 0.8 * 0.9)
    assert holds(found.requirements["r2"], 0.2)


def test_a_design_is_held_at_its_value(fitted):
    fit = fitted([None, {"min": 1, "max": 4, "role": "design"}], lambda x, _: x[1] - x[0])
    found = failure_probability(fit, {"x1": 3.5})
    assert holds(found, ndtr(-3.5))
    assert found.most_likely_point["x1"] == found.design["x1"] == 3.5


def test_higher_confidence_widens_the_bounds(fitted):
    usual, high = (
        failure_probability(fitted([None], lambda x, r: r.normal(2 - x[0], 0.3), confidence=level))
        for level in (0.95, 0.9999)
    )
    assert np.log(high.upper / high.lower) > 2 * np.log(usual.upper / usual.lower)


@pytest.mark.parametrize("sign", [1, -1])
def test_too_few_runs_bound_nothing(fitted, sign):
    found = failure_probability(fitted([UNIT] * 2, lambda x, _: sign * (5 + x[0]), 5))
    assert (found.lower, found.upper) == (0, 1)


def test_passes_without_a_margin_are_worth_their_count(fitted):
    found = failure_probability(fitted([UNIT], lambda x, _: np.ones(60)))
    assert found.upper == pytest.approx(1 - 0.05 ** (1 / 60), rel=0.1)
    assert found.most_likely_point is None


def test_where_runs_gave_no_result_may_be_failure(fitted):
    found = failure_probability(fitted([UNIT], lambda x, _: np.where(x[0] < 0.7, 5 + x[0], np.nan)))
    assert found.lower == 0
    assert found.upper == pytest.approx(0.3, abs=0.05)


def test_certain_failure(fitted):
    found = failure_probability(fitted([UNIT], lambda x, _: -1 - x[0]))
    assert found.lower == pytest.approx(1) == found.upper


def test_noise_that_has_caused_no_violation_may_have_a_heavy_tail(fitted):
    found = failure_probability(fitted([UNIT], lambda x, rng: rng.normal(1 + x[0], 0.1), 40))
    assert found.estimate < 1e-9
    assert 1e-6 < found.upper < 1e-3


@pytest.mark.parametrize("surrogate", ["adaptive", "paper"])
def test_the_upper_bound_allows_for_a_tail_that_is_heavier_than_the_fitted_one(fitted, surrogate):
    def margin(x, rng):
        return 6 + 0.01 * x[0] - rng.gumbel(size=len(x[0]))

    truth = 1 - np.exp(-np.exp(-6))
    fits = (fitted([UNIT], margin, 300, seed, surrogate=surrogate) for seed in range(8))
    found = list(map(failure_probability, fits))
    assert sum(each.lower < truth < each.upper < 20 * truth for each in found) >= 6


def test_the_figure_is_the_mean_of_the_map_with_its_calibration_and_copula(fitted):
    def margins(x, rng):
        common = rng.exponential(size=len(x[0]))
        return [1 + x[0] - common, 2 - x[1] - common * rng.uniform(0.5, 1.5, len(x[0]))]

    fit = fitted([UNIT] * 2, margins, 300)
    assert all(model._calibration for model in fit.models.joint)
    mapped = 1 - fit.predict(np.random.default_rng(1).random((5000, 2))).p_sat.mean()
    assert failure_probability(fit).estimate == pytest.approx(mapped, abs=0.005)


def test_a_flag_does_not_loosen_the_bounds_of_other_remote_requirements(fitted):
    fit = fitted([UNIT] * 2, lambda x, _: [0.6 - x[0], 5 + x[0], 5 + x[1], np.ones(60)])
    found = failure_probability(fit).requirements
    assert found["r3"].upper == pytest.approx(1 - 0.05 ** (1 / 60), rel=0.1)
    assert found["r1"].upper < 1e-6


def test_a_search_for_violations_bounds_no_more_than_random_runs_would(fitted):
    found = failure_probability(fitted([UNIT], lambda x, _: 0.99 - x[0], 30, aim="falsify"))
    assert found.lower == 0
    assert found.upper > 1 - 0.05 ** (1 / 30)


def test_the_estimate_follows_a_long_tail_beyond_the_largest_loss_seen(fitted):
    def estimate(seed):
        fit = fitted([UNIT], lambda x, rng: 9 + x[0] - rng.exponential(size=200), 200, seed)
        return failure_probability(fit).estimate

    truth = np.exp(-9) * (1 - np.exp(-1))
    assert truth / 20 < np.median([estimate(seed) for seed in range(3)]) < 20 * truth
