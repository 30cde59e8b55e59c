import pickle

import numpy as np
import pytest

from verigui.verifier.answers.audit_design import probe_points
from verigui.verifier.answers.views import slice_plane, worst_case_plane

REAL = {"min": 0, "max": 1}


def test_cells_lie_on_each_axis_own_scale(exact_region):
    parameters = {
        "friction": {"min": 1e-3, "max": 1, "log": True, "points": 4},
        "taps": {"min": 1, "max": 4, "log": True, "integer": True},
    }
    region = exact_region(parameters, all=lambda friction, taps: taps / 20)
    plane = slice_plane(region, (0, 1), region.space.centre)
    np.testing.assert_allclose(plane.edges[0], [-3.5, -2.5, -1.5, -0.5, 0.5])
    np.testing.assert_allclose(10 ** plane.edges[1], [0.5, 1.5, 2.5, 3.5, 4.5])
    image = plane.raster(plane.verified)
    assert len(image) == 4
    low, high = plane.extents[1]
    assert image.mean() == pytest.approx((high - np.log10(2.5)) / (high - low), abs=0.005)


@pytest.mark.parametrize("others", [0, 5])
def test_a_worst_case_tries_every_choice_and_names_what_limits_it(exact_region, others):
    parameters = {"a": REAL, "mode": {"choices": list("vwxyz")}}
    region = exact_region(
        parameters | {f"x{i}": REAL for i in range(others)},
        left=lambda a, mode, *_: a - 0.2 * (mode == 2),
        right=lambda a, *_: 0.9 - a,
    )
    plane = pickle.loads(pickle.dumps(worst_case_plane(region, [0])))  # as for another process
    (a,) = plane.values
    np.testing.assert_array_equal(plane.verified, (a > 0.314) & (a < 0.786))
    clear = np.abs(a - 0.55) > 1e-9
    np.testing.assert_array_equal(plane.limiting[clear], a[clear] > 0.55)
    np.testing.assert_array_equal(plane.reason != "", plane.verdicts == 1)
    eased = worst_case_plane(region.of("right", margin=-0.1), [0])
    np.testing.assert_array_equal(eased.verified, a < 0.886)
    cut = slice_plane(region.of("left", 0.1), [0], region.space.centre)
    np.testing.assert_array_equal(cut.verified, cut.values[0] > 0.214)


def test_probes_go_to_different_choices(exact_region):
    parameters = {"a": REAL | {"points": 401}, "mode": {"choices": list("wxyz")}}
    region = exact_region(parameters, all=lambda a, mode: a)
    assert set(probe_points(region, np.empty((0, 2)), 40)[:, 1]) == {0, 1, 2, 3}
