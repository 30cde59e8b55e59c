import itertools
import math

import numpy as np
import pytest

from verigui.verifier.answers.boxes import grow_box, largest_lattice_box
from verigui.verifier.space.kinds import axis_from

KINDS = {
    "real": {"min": 0, "max": 1},
    "periodic": {"min": 0, "max": 1, "periodic": True},
    "integer": {"min": 0, "max": 9, "integer": True},
    "choice": {"choices": [1, 2]},
}


def largest(mask, kinds):
    return largest_lattice_box(mask, [axis_from(kind, KINDS[kind]) for kind in kinds])


def members(side):
    return sorted(side) if isinstance(side, frozenset) else range(*side)


def volume(box, kinds):
    pairs = zip(box, kinds, strict=True)
    return math.prod(len(members(side)) - (kind in ("real", "periodic")) for side, kind in pairs)


def inside(mask, box, kinds):
    indices = [
        np.array(members(side)) % (size - (kind == "periodic"))
        for side, size, kind in zip(box, mask.shape, kinds, strict=True)
    ]
    return mask[np.ix_(*indices)].all()


def every_side(size, kind):
    if kind == "choice":
        return [
            frozenset(c) for n in range(size) for c in itertools.combinations(range(size), n + 1)
        ]
    return [(i, i + n + 1) for i in range(size) for n in range(size - i * (kind != "periodic"))]


def brute_force(mask, kinds):
    boxes = itertools.product(*map(every_side, mask.shape, kinds))
    boxes = sorted(boxes, key=lambda box: -volume(box, kinds))
    return volume(next(box for box in boxes if inside(mask, box, kinds)), kinds)


@pytest.mark.parametrize(
    "kinds", [*itertools.product(KINDS), *itertools.product(KINDS, repeat=2)], ids="-".join
)
def test_up_to_two_dimensions_the_box_is_the_brute_force_optimum(kinds):
    for seed in range(6):
        mask = np.random.default_rng(seed).random((6, 5)[: len(kinds)]) < 0.8
        for axis in np.flatnonzero(np.array(kinds) == "periodic"):
            np.moveaxis(mask, axis, 0)[-1] = np.moveaxis(mask, axis, 0)[0]
        box = largest(mask, kinds)
        assert inside(mask, box, kinds)
        assert volume(box, kinds) == brute_force(mask, kinds)


@pytest.mark.parametrize("first", ["real", "choice"])
@pytest.mark.parametrize("seed", range(4))
def test_in_three_dimensions_the_box_is_inside_and_near_the_optimum(first, seed):
    rng, kinds = np.random.default_rng(seed), [first, "real", "real"]
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 8)] * 3, indexing="ij"), axis=-1)
    mask = np.linalg.norm(grid @ (np.eye(3) + 0.3 * rng.standard_normal((3, 3))), axis=-1) < 1.2
    if first == "choice":
        mask = rng.permutation(mask)[:4]
    box = largest(mask, kinds)
    assert inside(mask, box, kinds)
    assert volume(box, kinds) >= 0.85 * brute_force(mask, kinds)


def test_a_grown_box_keeps_its_worst_corner_inside_a_half_space():
    weights = np.r_[np.ones(12), np.zeros(4)]
    low, high = grow_box(lambda unit: 8 - unit @ weights, np.full((2, 16), 0.4))
    assert 7.8 <= high @ weights <= 8
    np.testing.assert_array_equal(low, 0)
    np.testing.assert_array_equal(high[12:], 1)
