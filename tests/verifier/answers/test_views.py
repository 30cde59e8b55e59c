import pickle

import numpy as np
import pytest

import verigui
from verigui.verifier.answers.audit_design import probe_points
from verigui.verifier.answers.views import slice_plane
from verigui.verifier.space import Axis, Space
from verigui.verifier.space.envelope import Constraint

REAL = {"min": 0, "max": 1}


def test_cells_lie_on_each_axis_own_scale(exact_region):
    parameters = {
        "friction": {"min": 1e-3, "max": 1, "log": True, "points": 4},
        "taps": {"min": 1, "max": 4, "log": True, "integer": True},
    }
    region = exact_region(parameters, all=lambda friction, taps: taps / 20)
    plane = slice_plane(region, (0, 1), region.space.centre)
    np.testing.assert_allclose(plane.values[0][plane.lattice[0]], [1e-3, 1e-2, 0.1, 1])
    np.testing.assert_allclose(plane.raster.extents[0], [-3, 0], atol=0.005)
    low, high = plane.raster.extents[1]
    assert (10**low, 10**high) == pytest.approx((0.5, 4.5))
    image = plane.raster.classes(plane.verified)
    assert image.mean() == pytest.approx((high - np.log10(2.5)) / (high - low), abs=0.005)


def test_edges_are_smooth_and_each_lattice_point_keeps_its_verdict(exact_region):
    axes = [Axis(name, 0, 1, 7) for name in "abc"]
    below = Constraint("", ("a", "b", "c"), lambda p: 1.23 + 0.2 * p[:, 2] - p[:, 0] - p[:, 1])
    region = exact_region(
        Space(axes, constraints=[below]), r=lambda a, b, c: 1 - np.hypot(a, b) - c / 10
    )
    for worst, reach, radius in (((), 1.23, 0.886), ((2,), 1.43, 0.786)):
        plane = slice_plane(region, (0, 1), (0, 0, 0), worst=worst)
        image, (a, b) = (
            plane.raster.classes(plane.verdicts),
            np.meshgrid(*plane.raster.centres, indexing="ij"),
        )
        np.testing.assert_array_equal(np.isnan(image), a + b > reach)
        assert (
            np.abs(np.hypot(a, b) - radius)[(image == 2) != (np.hypot(a, b) < radius)].max() < 0.02
        )
        saved = (
            region.prediction.verified.all(axis=2) if worst else region.prediction.verified[..., 0]
        )
        step = (len(image) - 1) // 6
        np.testing.assert_array_equal(image[::step, ::step] == 2, saved)


def test_no_region_is_verified_that_lies_wholly_between_lattice_points(exact_region):
    region = exact_region({"a": REAL | {"points": 3}}, r=lambda a: 0.2 - abs(a - 0.25))
    assert region.predict(np.array([[0.25]])).verified.all()
    assert region.shares.verified == 0
    assert not slice_plane(region, [0], [0]).verified.any()


@pytest.mark.parametrize("more", [0, 4])
def test_some_parameters_are_held_while_others_take_their_worst_case(exact_region, more):
    parameters = dict.fromkeys([*"abc", *(f"x{i}" for i in range(more))], REAL)
    region = exact_region(parameters, r=lambda a, b, c, *_: a - 0.2 * b - 0.4 * c)
    at = [0, 0.5, 0.25, *[0] * more]
    for worst, needed in {(): 0.2, (1,): 0.3, (2,): 0.5, (1, 2): 0.6}.items():
        plane = slice_plane(region, [0], at, worst=worst)
        np.testing.assert_array_equal(plane.verified, plane.values[0] > needed + 0.11408)
        assert plane.sampled == bool(worst and more)


@pytest.mark.parametrize("others", [0, 5])
def test_a_worst_case_tries_every_choice_and_names_what_limits_it(exact_region, others):
    parameters = {"a": REAL, "mode": {"choices": list("vwxyz")}}
    region = exact_region(
        parameters | {f"x{i}": REAL for i in range(others)},
        left=lambda a, mode, *_: a - 0.2 * (mode == 2),
        right=lambda a, *_: 0.9 - a,
    )
    at, worst = region.space.centre, range(1, others + 2)
    plane = slice_plane(region, [0], at, True, worst)
    plane = pickle.loads(pickle.dumps(plane))  # as for another process
    (a,) = plane.values
    np.testing.assert_array_equal(plane.verified, (a > 0.314) & (a < 0.786))
    clear = np.abs(a - 0.55) > 1e-9
    np.testing.assert_array_equal(plane.limiting[clear], a[clear] > 0.55)
    np.testing.assert_array_equal(plane.reason != "", plane.verdicts == 1)
    eased = slice_plane(region.of("right", margin=-0.1), [0], at, True, worst)
    np.testing.assert_array_equal(eased.verified, a < 0.886)
    cut = slice_plane(region.of("left", 0.1), [0], at)
    np.testing.assert_array_equal(cut.verified, cut.values[0] > 0.214)


def test_probes_go_to_different_choices(exact_region):
    parameters = {"a": REAL | {"points": 401}, "mode": {"choices": list("wxyz")}}
    region = exact_region(parameters, all=lambda a, mode: a)
    assert set(probe_points(region, np.empty((0, 2)), 40)[:, 1]) == {0, 1, 2, 3}


def test_probes_go_to_the_least_margin_where_all_probabilities_are_equal():
    points = np.random.default_rng(0).random((60, 2))
    margins = 3 - points.sum(axis=1)
    region = verigui.fit(points, margins, {"a": (0, 1), "b": (0, 1)})._snapshot.fit.region_of()
    assert np.ptp(region.prediction.p_sat_lower) == 0
    assert probe_points(region, np.empty((0, 2)), 100).sum(axis=1).min() > 1.7
