"""The largest box inside a region: ranges that can be quoted one parameter at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from verigui.verifier.space import Array, Mask

Span = tuple[int, int]  # first index, and one past the last

_STARTS = 8
_MOST_RETREATS = 40
# A range of n lattice points is n - 1 steps wide. A single point keeps a sliver of width, so that
# boxes that are flat along one axis can still be told apart.
_SLIVER = 0.01


def largest_lattice_box(mask: Mask, periodic: Sequence[bool]) -> list[Span]:
    """The box of most volume in which `mask`, which must have a true entry, is true throughout.

    Exact up to two dimensions. Beyond, it is the best of several ascents that each re-solve two
    axes at a time: always inside the mask, though a larger box may exist. A periodic axis repeats
    its first entry as its last; a span that wraps round runs past the end of that axis.
    """
    if mask.ndim == 1:
        return largest_lattice_box(mask[:, None], [periodic[0], False])[:1]
    inside = np.flatnonzero(mask)
    count = 1 if mask.ndim == 2 else _STARTS
    starts = np.random.default_rng(0).choice(inside, min(count, len(inside)), replace=False)
    boxes = [
        _ascend(mask, periodic, [(int(i), int(i) + 1) for i in np.unravel_index(start, mask.shape)])
        for start in starts
    ]
    return max(boxes, key=_volume)


def _volume(box: Sequence[Span]) -> float:
    return math.prod(stop - start - 1 + _SLIVER for start, stop in box)


def _ascend(mask: Mask, periodic: Sequence[bool], box: list[Span]) -> list[Span]:
    improved = True
    while improved:
        improved = False
        for a, b in itertools.combinations(range(mask.ndim), 2):
            plane = _common_plane(mask, box, a, b)
            spans = _largest_rectangle(plane, periodic[a], periodic[b])
            if _volume(spans) > _volume([box[a], box[b]]):
                box[a], box[b] = spans
                improved = True
    return box


def _common_plane(mask: Mask, box: Sequence[Span], a: int, b: int) -> Mask:
    """Where, on axes `a` and `b`, the mask holds across the box's spans on all other axes."""
    others = tuple(axis for axis in range(mask.ndim) if axis not in (a, b))
    for axis in others:
        start, stop = box[axis]
        if stop <= mask.shape[axis]:
            mask = mask[(slice(None),) * axis + (slice(start, stop),)]
        else:
            mask = mask.take(np.arange(start, stop) % (mask.shape[axis] - 1), axis=axis)
    return np.asarray(mask.all(axis=others))


def _largest_rectangle(plane: Mask, wrap_rows: bool, wrap_columns: bool) -> list[Span]:
    """Sweep the rows, keeping for each column the tallest rectangle that ends in this row."""
    rows, columns = plane.shape
    if rows > columns:
        return _largest_rectangle(plane.T, wrap_columns, wrap_rows)[::-1]
    if wrap_rows:
        plane = np.concatenate([plane, plane[1:]])
    if wrap_columns:
        plane = np.concatenate([plane, plane[:, 1:]], axis=1)
    end = plane.shape[1]
    index = np.arange(end)
    height, left, right = np.zeros(end, int), np.zeros(end, int), np.full(end, end)
    best_area, best = 0.0, [(0, 0), (0, 0)]
    for row, line in enumerate(plane):
        height = np.where(line, np.minimum(height + 1, rows), 0)
        run_start = np.maximum.accumulate(np.where(line, 0, index + 1))
        run_stop = np.minimum.accumulate(np.where(line, end, index)[::-1])[::-1]
        left = np.where(line, np.maximum(left, run_start), 0)
        right = np.where(line, np.minimum(right, run_stop), end)
        width = np.minimum(right - left, columns)
        area = np.where(line, (height - 1 + _SLIVER) * (width - 1 + _SLIVER), 0)
        column = int(area.argmax())
        if area[column] > best_area:
            best_area = area[column]
            best = [
                (row + 1 - int(height[column]), row + 1),
                (int(left[column]), int(left[column] + width[column])),
            ]
    return best


def grow_box(margin: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """A large box about `start`, in the unit cube, in which a search finds no negative `margin`.

    For spaces with no lattice. Each face is pushed out in turn, in steps that halve. Returns the
    lower and upper corners.
    """
    rng = np.random.default_rng(0)
    faces = np.array([start, start])
    for step in (0.125, 0.125, 0.125, 0.125, 0.25, 0.25, 0.0625, 0.03125):
        for axis, side in itertools.product(range(len(start)), (0, 1)):
            trial = faces.copy()
            trial[side, axis] = np.clip(trial[side, axis] + (step if side else -step), 0, 1)
            moved = trial[side, axis] != faces[side, axis]
            if moved and _breach(margin, trial, rng, 128) is None:
                faces = trial
    for _ in range(_MOST_RETREATS):  # a harder search; give way only on the sides where it bites
        if (breach := _breach(margin, faces, rng, 20_000)) is None:
            return faces[0], faces[1]
        faces += 0.1 * (start - faces) * np.array([breach < start, breach > start])
    return start, start


def _breach(
    margin: Callable[[Array], Array], faces: Array, rng: np.random.Generator, samples: int
) -> Array | None:
    """A point of negative margin in a box, sought at corners, inside, then by walking downhill."""
    dimension = faces.shape[1]
    shares = rng.random((samples, dimension))
    shares[::2] = shares[::2].round()
    points = faces[0] + shares * (faces[1] - faces[0])
    levels = np.linspace(faces[0], faces[1], 3)
    lowest = np.inf
    while True:
        values = margin(points)
        weakest = points[values.argmin()]
        if not 0 <= values.min() < lowest:
            return weakest if values.min() < 0 else None
        lowest = values.min()
        moves = np.where(np.eye(dimension, dtype=bool), levels[:, None, :], weakest)
        points = moves.reshape(-1, dimension)
