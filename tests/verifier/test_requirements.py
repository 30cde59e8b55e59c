"""A table of requirements, each with its probability in closed form."""

import json

import numpy as np
import pytest
from scipy.stats import norm

from verigui.verifier.acquisition.sampling import next_points
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate

SPACE = Space([Axis("a", 0, 1, 31), Axis("b", 0, 1, 31)])
LATTICE = SPACE.points_at(np.arange(SPACE.size))
NAMES, NOISE = ("angle", "current", "heat", "speed"), np.array([0.0005, 6.0, 0.1, 0.3])


def means(x):
    a, b = x.T
    return np.column_stack([0.01 * (0.75 - a), 100 * (0.8 - b - 0.2 * a**2), 5 - a, 30 + 4 * b])


def truth(margin=0.0):
    return norm.cdf((means(LATTICE) - margin) / NOISE)


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(0)
    points = rng.random((150, 2))
    return points, means(points) + NOISE * rng.standard_normal((150, 4))


def fit(points, values, state=None, **method):
    return fit_surrogate(SPACE, Method(**method), points, Margins.of(values, NAMES), state)


@pytest.fixture(scope="module")
def surrogate(runs):
    return fit(*runs)


def test_separate_models_beat_one_of_the_least_margin(surrogate, runs):
    joint, at = truth().prod(axis=1), surrogate.predict(LATTICE)
    one = fit_surrogate(SPACE, Method(), runs[0], runs[1].min(axis=1)).predict(LATTICE)
    assert abs(at.p_sat - joint).mean() < abs(one.p_sat - joint).mean()
    assert np.mean(joint[at.verified] < 0.9) < 0.01
    assert np.mean(joint[at.violated] >= 0.9) < 0.01
    assert at.verified[joint >= 0.9].mean() > 0.85


@pytest.mark.parametrize(("index", "margin"), [(0, 0), (0, 0.002), (1, -20), (2, 0), (2, 4.5)])
def test_each_requirement_has_its_own_map_at_any_margin(index, margin, surrogate):
    at = surrogate.predict(LATTICE, NAMES[index], margin)
    assert abs(at.p_sat - truth(margin)[:, index]).mean() < 0.025


@pytest.mark.parametrize("margins", [[0, 30, 0, 0], [-0.002, 0, 4.4, -1]])
def test_one_limit_can_be_moved_in_the_joint_map(margins, surrogate):
    at = surrogate.predict(LATTICE, margin=dict(zip(NAMES, margins, strict=True)))
    assert abs(at.p_sat - truth(np.array(margins)).prod(axis=1)).mean() < 0.025


@pytest.mark.parametrize("kind", ["adaptive", "paper"])
def test_the_limiting_requirement_is_the_least_likely(kind, runs):
    clear = abs(truth()[:, 0] - truth()[:, 1]) > 0.2
    limiting = fit(*runs, surrogate=kind).predict(LATTICE).limiting
    assert np.mean((limiting == truth().argmin(axis=1))[clear]) > 0.98


def test_a_requirement_must_meet_its_own_target_too(surrogate, runs):
    strict = fit(*runs, surrogate.state, targets={"current": 0.999}).predict(LATTICE)
    plain, own = surrogate.predict(LATTICE), truth()[:, 1]
    assert strict.verified.any()
    assert own[strict.verified].min() > 0.999 > own[plain.verified].min()
    assert (strict.violated & plain.verified).any()
    assert "own-target" in strict.reason[plain.verified]


def test_units_change_nothing(surrogate, runs):
    scaled = fit(runs[0], runs[1] * [4096, 1, 1 / 4096, 1])
    for name in ("verified", "violated", "limiting"):
        first, second = (getattr(each.predict(LATTICE), name) for each in (surrogate, scaled))
        np.testing.assert_array_equal(first, second)
    batches = (next_points(each, 10, np.random.default_rng(0)) for each in (surrogate, scaled))
    np.testing.assert_array_equal(*batches)


def test_requirements_that_fail_together_are_not_counted_twice(runs):
    points, rng = runs[0], np.random.default_rng(1)
    shared = 0.9 - points[:, [0]] + 0.25 * rng.standard_normal((150, 1))
    at = fit(points, shared * [1, 7, 0.1, 300]).predict(LATTICE)
    alone = fit_surrogate(SPACE, Method(), points, shared[:, 0]).predict(LATTICE)
    assert abs(at.p_sat - alone.p_sat).max() < 0.03


def test_failed_runs_count_once_and_against_every_requirement(runs):
    points, values = runs[0], runs[1].copy()
    values[points[:, 0] < 0.25] = -np.inf
    values[:3] = np.nan
    surrogate = fit(points, values)
    assert sum(not model.columns for model in surrogate.models.joint) == 1
    for name in (None, *NAMES):
        at = surrogate.predict([[0.1, 0.3], [0.5, 0.3]], name)
        assert (at.violated[0], at.verified[1]) == (True, True)
    state = json.loads(json.dumps(surrogate.state, allow_nan=False))
    restored = restore_surrogate(SPACE, Method(), points, Margins.of(values, NAMES), state)
    bounds = (each.predict(LATTICE).p_sat_lower for each in (surrogate, restored))
    np.testing.assert_array_equal(*bounds)


def test_an_unknown_requirement_is_named(surrogate):
    with pytest.raises(ValueError, match="no requirement 'angel'; there are angle, current"):
        surrogate.predict(LATTICE, "angel")
