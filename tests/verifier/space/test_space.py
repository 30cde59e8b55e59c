import itertools

import numpy as np
import pytest

from verigui.verifier.space import Axis, Space


def test_lattice_points_are_the_product_of_the_axes_in_c_order():
    space = Space([Axis("a", 0, 1, 3), Axis("b", -2, 2, 5)])
    expected = list(itertools.product([0, 0.5, 1], [-2, -1, 0, 1, 2]))
    np.testing.assert_array_equal(space.points_at(np.arange(15)), expected)
    np.testing.assert_array_equal(space.nearest_index(np.array(expected) + 0.1), np.arange(15))


def test_chosen_points_keep_the_lattice_within_its_limit():
    space = Space([Axis("a", 0, 1, 1_000_000), Axis("b", 0, 1)])
    assert space.shape == (1_000_000, 20)


def test_many_parameters_have_no_lattice_and_are_sampled_anywhere():
    space = Space(Axis(f"p{i}", 1, 3) for i in range(20))
    points = space.sample(np.random.default_rng(0), 500)
    assert space.contains(points).all()
    assert len(np.unique(points[:, 0])) == 500
    with pytest.raises(ValueError, match="no lattice"):
        _ = space.shape


def test_only_periodic_axes_contain_points_past_their_ends():
    space = Space([Axis("heading", 0, 360, periodic=True), Axis("speed", 0, 40)])
    inside = space.contains([[400, 20], [20, 41], [np.nan, 20], [0, 40]])
    assert inside.tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ([(f"p{i}", 0, 1) for i in range(21)], "limit of 20"),
        ([("a", 0, 1, 5000), ("b", 0, 1, 5000)], "20 million"),
        ([("a", 1, 1)], "min below its max"),
        ([("a", 0, np.inf)], "finite"),
        ([("a", 0, 1, 1)], "at least 2 points"),
        ([], "at least one parameter"),
    ],
)
def test_unusable_boxes_are_refused(axes, message):
    with pytest.raises(ValueError, match=message):
        Space(Axis(*axis) for axis in axes)


@pytest.mark.parametrize("pattern", ["random", "latin", "even", "corners", "faces"])
@pytest.mark.parametrize("lattice", [True, False])
def test_every_pattern_gives_points_of_the_space(pattern, lattice, square, rng):
    points = square.sample(rng, 500, pattern, lattice=lattice)
    assert square.contains(points).all()
    assert points.mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.06)
    assert np.allclose(square.points_at(square.nearest_index(points)), points) == lattice
    if not lattice:
        at_an_end = np.isin(points, (0, 1)).mean()
        assert at_an_end == pytest.approx(0.5 if pattern in ("corners", "faces") else 0, abs=0.06)


def test_a_latin_hypercube_has_one_point_in_each_stratum(square, rng):
    points = square.sample(rng, 20, "latin", lattice=False)
    assert np.sort((20 * points).astype(int), axis=0).T.tolist() == [[*range(20)]] * 2


def test_points_that_avoid_others_are_distinct_until_the_lattice_is_used_up(square, rng):
    first = square.sample(rng, square.size - 3, avoid=np.empty((0, 2)))
    rest = square.sample(rng, 10, avoid=first)
    assert sorted(square.nearest_index(np.vstack([first, rest]))) == [*range(square.size)]
