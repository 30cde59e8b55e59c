import itertools

import numpy as np
import pytest

from verigui.verifier.answers.region import Region
from verigui.verifier.answers.views import slice_plane
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate


def region_of(axes, robustness, runs=150):
    space, rng = Space(axes), np.random.default_rng(0)
    points = space.sample(rng, runs)
    values = robustness(*points.T) + 0.02 * rng.standard_normal(runs)
    method = Method(surrogate="paper", strategy="random")
    return Region(fit_surrogate(space, method, points, values))


@pytest.fixture(scope="module")
def tilted():
    axes = [Axis("a", 0, 1, 11), Axis("b", 0, 1, 9), Axis("c", 0, 1, 7)]
    return region_of(axes, lambda a, b, c: 1 - 0.4 * a - c)


def test_influence_ranks_parameters_by_their_effect(tilted):
    assert list(tilted.influence) == ["c", "a", "b"]
    assert tilted.influence["b"] < 0.02
    assert sum(tilted.influence.values()) == pytest.approx(1)


def test_where_everything_passes_influence_follows_robustness():
    region = region_of([Axis("a", 0, 1, 11), Axis("b", 0, 1, 11)], lambda a, b: 9 + a + 2 * b)
    assert region.influence == pytest.approx({"b": 0.8, "a": 0.2}, abs=0.02)


def test_the_safe_box_holds_only_verified_points(tilted):
    box, lattice = tilted.safe_box, tilted.space.survey(10_000)
    low, high = np.array(list(box.ranges.values())).T
    held = lattice[((lattice >= low) & (lattice <= high)).all(axis=1)]
    assert tilted.surrogate.predict(held).verified.all()
    assert box.share == pytest.approx(len(held) / len(lattice))
    assert box.ranges["b"] == (0, 1)


def test_the_safe_box_wraps_round_a_periodic_axis():
    axes = [Axis("heading", 0, 360, 37, periodic=True)]
    region = region_of(axes, lambda heading: np.cos(np.radians(heading)) - 0.42)
    assert region.safe_box.ranges["heading"] == pytest.approx((300, 420))
    assert region.influence == {"heading": 1}


def test_without_a_lattice_every_corner_of_the_safe_box_is_verified():
    region = region_of([Axis(f"p{i}", 0, 1) for i in range(7)], lambda *p: 1.3 - p[0] - p[1])
    corners = np.array(list(itertools.product(*region.safe_box.ranges.values())))
    assert region.surrogate.predict(corners).verified.all()
    assert region.safe_box.searched
    assert 0.3 < region.safe_box.share < 0.65**2
    plane = slice_plane(region, (0, 2), region.space.centre, worst=(1, 3, 4, 5, 6))
    assert plane.verified.mean() == pytest.approx(0.27, abs=0.06)


def test_a_slice_is_the_prediction_at_its_points_whatever_the_order_of_axes(tilted):
    plane = slice_plane(tilted, (2, 0), [0, 0.3, 0])
    points = [[a, 0.3, c] for c in plane.values[0] for a in plane.values[1]]
    expected = tilted.surrogate.predict(np.array(points)).p_sat.reshape(plane.p_sat.shape)
    np.testing.assert_allclose(plane.p_sat, expected, atol=1e-3)


def test_the_worst_case_is_verified_only_where_every_setting_is(tilted):
    plane, whole = slice_plane(tilted, (2, 1), [0, 0, 0], worst=[0]), tilted.prediction
    np.testing.assert_array_equal(plane.verified[plane.lattice], whole.verified.all(axis=0).T)
    np.testing.assert_array_equal(plane.violated[plane.lattice], whole.violated.any(axis=0).T)
    np.testing.assert_allclose(plane.p_sat[plane.lattice], whole.p_sat.min(axis=0).T, atol=1e-3)


def test_a_fitted_table_of_requirements_gives_each_answer():
    space, rng = Space([Axis("a", 0, 1, 21), Axis("b", 0, 1, 21)]), np.random.default_rng(0)
    points = space.sample(rng, 60)
    values = (points - [0.275, 0.125] + 0.002 * rng.standard_normal((60, 2))) * [1, 100]
    method = Method(surrogate="paper", strategy="random")
    region = Region(fit_surrogate(space, method, points, Margins.of(values, ["a", "b"])))
    shares = region.requirement_shares
    assert (shares["a"].verified, shares["b"].verified) == pytest.approx((15 / 21, 18 / 21))
    assert region.sensitivity("b", [-20, 25]).verified_alone == pytest.approx((1, 13 / 21))
    assert region.of("b", 25).safe_box.ranges == {"a": (0, 1), "b": (0.4, 1)}
    plane = slice_plane(region, (1, 0), space.centre)
    np.testing.assert_array_equal(plane.limiting[plane.lattice], region.prediction.limiting.T)
    np.testing.assert_array_equal(plane.reason[plane.lattice], region.prediction.reason.T)
