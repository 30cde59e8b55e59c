import itertools
import math

import numpy as np
import pytest

from verigui.verifier.answers.boxes import grow_box, largest_lattice_box


def volume(spans):
    return math.prod(stop - start - 1 for start, stop in spans)


def inside(mask, spans, periodic):
    indices = [
        np.arange(*span) % (size - 1 if wraps else size)
        for span, size, wraps in zip(spans, mask.shape, periodic, strict=True)
    ]
    return mask[np.ix_(*indices)].all()


def brute_force(mask, periodic):
    choices = [
        [(i, i + n) for i in range(size) for n in range(1, 1 + (size if wraps else size - i))]
        for size, wraps in zip(mask.shape, periodic, strict=True)
    ]
    boxes = sorted(itertools.product(*choices), key=volume, reverse=True)
    return volume(next(box for box in boxes if inside(mask, box, periodic)))


@pytest.mark.parametrize(
    "periodic", [(False,), (True,), (False, False), (True, False), (True, True)]
)
@pytest.mark.parametrize("seed", range(8))
def test_up_to_two_dimensions_the_box_is_the_brute_force_optimum(periodic, seed):
    mask = np.random.default_rng(seed).random((7, 6)[: len(periodic)]) < 0.8
    for axis in np.flatnonzero(periodic):
        np.moveaxis(mask, axis, 0)[-1] = np.moveaxis(mask, axis, 0)[0]
    spans = largest_lattice_box(mask, periodic)
    assert inside(mask, spans, periodic)
    assert volume(spans) == brute_force(mask, periodic)


@pytest.mark.parametrize("seed", range(4))
def test_in_three_dimensions_the_box_is_inside_and_near_the_optimum(seed):
    rng = np.random.default_rng(seed)
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 8)] * 3, indexing="ij"), axis=-1)
    mask = np.linalg.norm(grid @ (np.eye(3) + 0.3 * rng.standard_normal((3, 3))), axis=-1) < 1.2
    spans = largest_lattice_box(mask, [False] * 3)
    assert inside(mask, spans, [False] * 3)
    assert volume(spans) >= 0.85 * brute_force(mask, [False] * 3)


def test_a_grown_box_keeps_its_worst_corner_inside_a_half_space():
    weights = np.r_[np.ones(12), np.zeros(4)]
    low, high = grow_box(lambda unit: 8 - unit @ weights, np.full(16, 0.4))
    assert 7.8 <= high @ weights <= 8
    np.testing.assert_array_equal(low, 0)
    np.testing.assert_array_equal(high[12:], 1)
