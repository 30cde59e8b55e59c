"""Thin layers of violations, as at a resonance. The truth is known in closed form."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from verigui.verifier.acquisition.sampling import next_points
from verigui.verifier.answers.region import Region
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate

SPACE = Space([Axis("a", 0, 1), Axis("b", 0, 1)])
LATTICE = SPACE.points_at(np.arange(SPACE.size))
NOISE = 0.03
ON_THE_RIDGE = [0.3, 0.49]


def mean(x):
    across = (x[:, 1] - 0.4 - 0.3 * x[:, 0]) / 0.007
    return 0.9 - x[:, 0] - 1.4 / (1 + across**4)


def simulate(x, rng):
    return mean(x) + NOISE * rng.standard_normal(len(x))


def first_runs(rng, space=SPACE):
    """Runs that all miss the ridge, and one that meets it."""
    points = space.sample(rng, 60, "latin")
    return np.vstack([points[mean(points) > 0.88 - points[:, 0]], ON_THE_RIDGE])


def extended(fit, batches, rng, model=simulate):
    for _ in range(batches):
        new = next_points(fit, 10, rng)
        runs = np.vstack([fit.points, new]), np.append(fit.robustness, model(new, rng))
        fit = fit_surrogate(fit.space, fit.method, *runs, fit.state)
    return fit


@cache
def touched():
    points = first_runs(rng := np.random.default_rng(0))
    return fit_surrogate(SPACE, Method(scope="region"), points, simulate(points, rng))


@cache
def hunted():
    return extended(touched(), 12, np.random.default_rng(1))


def test_one_run_on_a_ridge_withholds_its_surroundings_and_says_why():
    said, bad = touched().predict(LATTICE), ndtr(mean(LATTICE) / NOISE) < 0.9
    assert not (said.verified & bad).any()
    beside = touched().predict([[0.3, 0.5], [0.33, 0.49]])
    assert beside.reason.tolist() == ["ridge"] * 2
    assert beside.cdf_variance.min() > 0.05
    assert "a = 0.3, b = 0.49" in next(f.text for f in touched().findings() if f.code == "ridge")


def test_the_hunt_maps_the_whole_ridge_and_verifies_both_sides_of_it():
    said, good = hunted().predict(LATTICE), ndtr(mean(LATTICE) / NOISE) >= 0.9
    assert not (said.verified & ~good).any()
    assert said.verified[good].mean() > 0.8
    assert "ridge" not in [finding.code for finding in hunted().findings()]
    assert "a = 0.3, b = 0.49" in hunted().description()["ridges"]


def test_a_saved_fit_keeps_its_ridge():
    fit = hunted()
    state = json.loads(json.dumps(fit.state))
    again = restore_surrogate(SPACE, fit.method, fit.points, fit.robustness, state)
    assert again.predict(LATTICE).p_sat_lower == pytest.approx(fit.predict(LATTICE).p_sat_lower)


def test_a_run_that_was_only_unlucky_is_repeated_and_then_costs_little():
    def smooth(x, rng):
        return 0.9 - x[:, 0] + NOISE * rng.standard_normal(len(x))

    fit = extended(touched(), 3, np.random.default_rng(1), smooth)
    assert (fit.points == ON_THE_RIDGE).all(axis=1).sum() > 1
    assert not fit.ridges
    assert fit.predict(LATTICE).verified[LATTICE[:, 0] < 0.8].mean() > 0.85


def test_a_hunt_keeps_to_the_values_that_the_user_listed():
    space = Space([Axis("a", 0, 1, 11), Axis("b", 0, 1)])
    points = first_runs(rng := np.random.default_rng(0), space)
    fit = extended(fit_surrogate(space, Method(), points, simulate(points, rng)), 2, rng)
    on_lattice = np.isclose(space.snap(fit.points), fit.points).all(axis=0)
    assert on_lattice.tolist() == [True, False]


@pytest.mark.parametrize("is_design", [False, True])
def test_no_range_or_design_spans_a_ridge_between_the_points_of_the_lattice(is_design):
    space = Space([Axis("a", 0, 1, 6, design=is_design), Axis("b", 0, 1, 4)])
    fit = hunted()
    region = Region(restore_surrogate(space, Method(), fit.points, fit.robustness, fit.state))
    assert region.prediction.verified[:3].all()
    if is_design:
        assert region.designs.best is None
    else:
        low, high = np.transpose(list(region.safe_box.ranges.values()))
        inside = np.random.default_rng(0).uniform(low, high, (5000, 2))
        assert mean(inside).min() > 0


def test_a_surprise_among_outliers_is_reported_until_it_is_repeated():
    rng = np.random.default_rng(3)
    points = rng.random((120, 2))
    values = 1.5 - points[:, 0] + NOISE * rng.standard_normal(120) - 2.0 * (np.arange(120) < 3)
    fit = fit_surrogate(SPACE, Method(), points, values)
    assert not fit.ridges
    assert next(f.data["run"] for f in fit.findings() if f.code == "surprise") < 3
