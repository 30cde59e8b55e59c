"""The search for counterexamples, on margins whose least values are known."""

from collections import Counter
from itertools import count

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.acquisition.search.candidates import minimise
from verigui.verifier.acquisition.search.step import _log_improvement
from verigui.verifier.answers.counterexamples import FEWEST_REPEATS, REPEATS, falsification
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.space.kinds import axis_from
from verigui.verifier.surrogate import TrainingData, fit_surrogate

METHOD = Method(aim="falsify")


def cube(dimension):
    return Space(Axis(f"x{i}", 0, 1) for i in range(dimension))


@one_thread()
def search(space, margin, budget, batch=1, first_only=False):
    """The points that were run, and what they show. `margin` gives one number, or a list."""
    rng = np.random.default_rng(1)
    points, rows = initial_points(space, METHOD, 5, rng), []
    while True:
        rows += [np.atleast_1d(margin(point, rng)) for point in points[len(rows) :]]
        margins = Margins.of(np.array(rows), "abc"[: len(rows[0])])
        found = falsification(points, margins, METHOD)
        if len(points) >= budget or (first_only and found.violations):
            return points, found
        new = next_points(TrainingData(space, METHOD, points, margins), batch, rng)
        if not len(new):
            return points, found
        points = np.vstack([points, new])


def test_it_finds_one_corner_of_a_million_in_twenty_parameters():
    signs = np.resize([1, -1, -1], 20)  # a uniform run violates with probability 1 / 20!
    _, found = search(cube(20), lambda x, _: 9 - signs @ (x - 0.5), 50, first_only=True)
    assert found.violations == 1


def test_a_requirement_in_small_units_that_levels_out_does_not_hide_another():
    def margins(x, _):
        return [1e-4 + np.exp(-9 * x[0]), 1e3 * (np.sum((x - (0.2, 0.7, 0.4)) ** 2) - 0.05**2)]

    _, found = search(cube(3), margins, 50, first_only=True)
    assert [each.requirement for each in found.counterexamples] == ["b"]


def test_it_leaves_a_plateau_and_a_local_minimum():
    def margin(x, _):
        return min(1, 0.05 + 9 * np.sum((x - 0.25) ** 2), 30 * np.sum((x - 0.8) ** 2) - 0.02)

    assert search(cube(2), margin, 80, first_only=True)[1].violations


def test_it_reaches_each_worst_case_and_seldom_repeats_when_there_is_no_noise():
    def margins(x, _):
        return [np.sum((x - (0.3, 0.6)) ** 2) - 0.01, 200 + 100 * (x[0] - x[1])]

    points, found = search(cube(2), margins, 40, batch=4)
    assert [case.margin for case in found.worst_cases] == pytest.approx([-0.01, 100], rel=0.02)
    assert [case.outcome for case in found.worst_cases] == ["repeats", "none found"]
    assert len(points) - len(np.unique(points, axis=0)) in (1, 2, 3)


def test_it_repeats_a_noisy_violation():
    points, found = search(cube(2), lambda x, rng: 1.5 - x.sum() + 0.05 * rng.normal(), 45, 3)
    best = found.worst_cases[0].repeats[0]
    assert best.outcome == "repeats"
    assert sum(best.point) > 1.8
    assert max(Counter(map(tuple, points)).values()) == FEWEST_REPEATS + 1


def test_it_tells_a_violation_that_was_bad_luck():
    runs = count()
    _, found = search(cube(2), lambda x, rng: -1 if next(runs) == 3 else rng.normal(5 + x[0]), 30)
    assert found.worst_cases[0].outcome == "bad luck"
    assert found.worst_cases[0].repeated.runs == REPEATS


def test_it_notices_noise_that_the_first_repeat_did_not_show():
    def margins(x, rng):
        return [0.8 - x[0] + 0.1 * x[1], 0.9 - x[1] + 0.02 * (x[1] > 0.85) * rng.normal()]

    _, found = search(cube(2), margins, 40)
    assert not found.noise_free
    assert found.worst_cases[1].repeats[0].runs >= FEWEST_REPEATS


def test_after_a_violation_it_still_covers_the_box_with_points_of_few_digits():
    points, _ = search(cube(3), lambda x, _: x.sum() - 1, 45)
    assert (np.abs(points[5:] - 0.5) < 0.5).all(axis=1).sum() >= 8
    assert (points == points.round(4)).all()


def test_integers_and_choices_take_their_own_values():
    axes = {
        "delay": {"min": 0, "max": 30, "integer": True},
        "mode": {"choices": ["a", "b", "c", "d"]},
        "gain": {"min": 0.01, "max": 100, "log": True},
    }
    space = Space(axis_from(name, keys) for name, keys in axes.items())

    def margin(x, _):
        return ((x[0] - 11) / 10) ** 2 + (x[1] != 2) + np.log10(x[2]) ** 2 / 4 - 0.005

    points, found = search(space, margin, 60, first_only=True)
    assert space.contains(points).all()
    assert found.counterexamples[0].point[:2] == (11, 2)


def test_a_small_discrete_space_is_used_up_when_there_is_no_noise():
    space = Space([axis_from("n", {"min": 0, "max": 8, "integer": True})])
    points, _ = search(space, lambda x, _: np.sin(x[0]) + 0.9, 40)
    assert sorted(set(points[:, 0])) == list(range(9))
    assert len(points) == 10


@pytest.mark.parametrize("value", [np.nan, -np.inf, np.inf, 1.0])
def test_runs_without_a_useful_margin_do_not_stop_the_search(value):
    def margin(x, _):
        return value if x[0] > 0.5 else np.sum((x - 0.2) ** 2) - 0.003

    assert search(cube(2), margin, 40)[1].worst_cases[0].margin < 0
    assert len(search(cube(2), lambda *_: value, 9)[0]) == 9


def test_a_batch_avoids_the_pending_points():
    space, rng = cube(2), np.random.default_rng(0)
    points = initial_points(space, METHOD, 8, rng)
    surrogate = fit_surrogate(space, METHOD, points, 2.5 - points.sum(axis=1))
    pending = next_points(surrogate, 3, rng)
    assert len(np.unique([*pending, *next_points(surrogate, 3, rng, pending)], axis=0)) == 6


def test_the_pattern_search_crosses_the_seam_of_a_periodic_axis():
    space, rng = Space([Axis("angle", 0, 1, periodic=True)]), np.random.default_rng(0)
    point, _ = minimise(
        lambda u: -np.cos(2 * np.pi * (u[:, 0] - 0.9)), space, np.array([[0.1]]), rng
    )
    assert point == pytest.approx([0.9], abs=0.005)
    assert np.isin(space.to_cube(space.sample(rng, 100, "faces", lattice=False)), (0, 1)).sum() == 0


@pytest.mark.parametrize("gain", [-12.0, -1.0, 0.0, 3.0, 100.0])
def test_expected_improvement_matches_its_integral(gain):
    exact, _ = quad(lambda y: y * norm.pdf(y, gain, 2), max(gain - 30, 0), gain + 30, epsabs=0)
    found = _log_improvement(np.array([gain]), np.array([2.0]))
    assert np.exp(found) / np.sqrt(2 * np.pi) == pytest.approx(exact, rel=1e-6)


def test_a_stalled_search_repeats_one_point_exactly_to_learn_that_there_is_no_noise():
    space = Space(axis_from(name, {"min": 0.013, "max": 7.7, "log": True}) for name in "xy")
    points, found = search(space, lambda x, _: 1 + np.sum(np.log(x) ** 2), 35)
    assert found.noise_free
    assert len(np.unique(points.round(9), axis=0)) == 34


def test_it_stays_where_noise_is_likeliest_to_bring_a_violation():
    def margin(x, rng):
        return 1 - 0.5 * x[0] + 0.18 * max(rng.normal(), -2.7)  # never quite violated

    points, _ = search(cube(2), margin, 50)
    assert np.median(points[20:, 0]) > 0.85


def test_a_long_campaign_is_modelled_by_its_lowest_runs_and_a_sample():
    rng = np.random.default_rng(0)
    points = rng.random((2000, 2))
    margins = Margins.of(np.sum((points - 0.4) ** 2, axis=1) - 1e-3)
    with one_thread():
        new = next_points(TrainingData(cube(2), METHOD, points, margins), 12, rng)
    assert np.abs(new - 0.4).max(axis=1).min() < 0.02
