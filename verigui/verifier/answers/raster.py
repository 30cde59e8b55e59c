"""Pictures of a map: its values on equal pixels, smooth wherever there is anything between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from verigui.verifier.space import Array, Axis, Mask

_ROUNDING, _MOST_ROUNDING = 1 / 40, 2.0  # of an edge's steps: of the axis, and in values
_LEAD = 0.2  # of a point's own class over the others, whatever its neighbours are


class _Side(NamedTuple):
    """The pixels of one axis: their `centres` on its scale, and their `places` among its values."""

    centres: Array
    places: Array
    extent: tuple[float, float]
    is_smooth: bool


class Raster:
    """Pixels over the `values` of one or two `axes`, each on its own scale (`Axis.scale`).

    Along a `smooth` axis, every value has a pixel of its own and the pixels between are
    interpolated. Along another, each value fills its cell. What is `outside` is `blank`.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        values: Sequence[Array],
        smooth: Sequence[bool],
        outside: Mask,
        size: int,
    ) -> None:
        self._axes, self._outside = axes, outside
        self._sides = [_side(*each, size) for each in zip(axes, values, smooth, strict=True)]
        self.blank: Mask = self._interpolated(outside) > 0.5

    @property
    def centres(self) -> list[Array]:
        return [side.centres for side in self._sides]

    @property
    def extents(self) -> list[tuple[float, float]]:
        """On each axis, where the first pixel begins and the last one ends."""
        return [side.extent for side in self._sides]

    def trace_boundary(self, is_outside: Callable[[Array], Mask]) -> None:
        """Ask at each pixel near the envelope's boundary, as rows of the axes' values."""
        share = self._interpolated(self._outside)
        near = np.nonzero((share > 0) & (share < 1))
        if len(near[0]):
            triples = zip(self._axes, self.centres, near, strict=True)
            columns = [axis.snap(axis.unscale(centres))[rows] for axis, centres, rows in triples]
            self.blank[near] = is_outside(np.column_stack(columns))

    def is_on_step(self, points: Array, reach: int) -> Mask:
        """Whether each of (k, 2) points is within `reach` pixels of a step between two cells."""
        found = np.zeros(len(points), dtype=bool)
        for side, column in zip(self._sides, points.T, strict=True):
            if not side.is_smooth:
                rows = np.searchsorted(side.centres, column)
                before, after = (side.places.take(rows + by, mode="clip") for by in (-reach, reach))
                found |= before != after
        return found

    def numbers(self, array: Array) -> Array:
        """An array of the map, with NaN where it is blank. An infinite value keeps its cell."""
        array = self._filled(array, self._outside)
        is_infinite = np.isinf(array)
        pixels = self._interpolated(self._filled(np.where(is_infinite, 0, array), is_infinite))
        if is_infinite.any():
            signs = self.classes(np.where(is_infinite, np.sign(array), 0).astype(int))
            pixels = np.where(signs == 0, pixels, np.copysign(np.inf, signs))
        return np.where(self.blank, np.nan, pixels)

    def classes(self, codes: np.ndarray) -> Array:
        """Whole numbers that name classes, with NaN where it is blank.

        Each point keeps its own class, and no class reaches as far as a point of another.
        """
        codes = self._filled(codes, self._outside)
        names = np.unique(codes)
        members = np.array([codes == name for name in names])
        pairs = zip(self._sides, codes.shape, strict=True)
        widths = [
            min(count * _ROUNDING, _MOST_ROUNDING) if side.is_smooth else 0 for side, count in pairs
        ]
        scores = ndimage.gaussian_filter(members.astype(np.float32), [0, *widths], mode="nearest")
        rivals = np.where(members, 0, scores).max(axis=0)
        scores = np.where(members, np.maximum(scores, rivals + _LEAD), scores)
        pixels, best = np.zeros((2, *self.blank.shape), np.float32)
        for name, score in zip(names, map(self._interpolated, scores), strict=True):
            pixels[score > best], best = name, np.maximum(best, score)
        return np.where(self.blank, np.nan, pixels)

    def _interpolated(self, array: np.ndarray) -> Array:
        array = array.astype(float if array.dtype == float else np.float32)
        for dimension, side in enumerate(self._sides):
            before, after = np.floor(side.places).astype(int), np.ceil(side.places).astype(int)
            share = (side.places - before).astype(array.dtype)
            first, second = array.take(before, dimension), array.take(after, dimension)
            array = first + (second - first) * share.reshape(
                -1, *[1] * (array.ndim - dimension - 1)
            )
        return array

    def _filled(self, array: np.ndarray, is_missing: Mask) -> np.ndarray:
        """Each missing value is that of its nearest neighbour, along a smooth axis if possible."""
        if is_missing.all() or not is_missing.any():
            return array
        steps = [1 if side.is_smooth else array.size for side in self._sides]
        nearest = ndimage.distance_transform_edt(is_missing, steps, False, True)
        return np.asarray(array[tuple(nearest)])


def cell_edges(axis: Axis, values: Array) -> Array:
    """Where the cells about these values begin and end, on the axis's scale."""
    if axis.discrete:  # a whole number has the room of the numbers that round to it
        middles = (values[:-1] + values[1:]) / 2
        return axis.scale(np.concatenate([values[:1] - 0.5, middles, values[-1:] + 0.5]))
    places = axis.scale(values)
    if len(places) == 1:
        return np.asarray(places + np.array([-0.5, 0.5]))
    padded = np.pad(places, 1, mode="reflect", reflect_type="odd")
    return np.asarray((padded[:-1] + padded[1:]) / 2)


def _side(axis: Axis, values: Array, is_smooth: bool, size: int) -> _Side:
    if is_smooth:
        steps = len(values) - 1
        each = -(-size // steps)
        first, last = axis.scale(values[[0, -1]]).tolist()
        centres, width = np.linspace(first, last, steps * each + 1, retstep=True)
        extent = float(centres[0] - width / 2), float(centres[-1] + width / 2)
        return _Side(centres, np.arange(len(centres)) / each, extent, True)
    edges, count = cell_edges(axis, values), len(values) * -(-size // len(values))
    centres = np.linspace(edges[0], edges[-1], 2 * count + 1)[1::2]
    return _Side(
        centres, np.searchsorted(edges, centres).astype(float) - 1, (edges[0], edges[-1]), False
    )
