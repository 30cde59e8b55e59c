"""The box of parameters, Θ, and the lattice laid over it, Θd."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verigui.verifier.space.axis import Axis
from verigui.verifier.space.basics import Array, Mask, Value
from verigui.verifier.space.patterns import Pattern, pattern_points

MAX_PARAMETERS = 20
MAX_LATTICE_POINTS = 20_000_000

# Points on an axis that does not give its own, by the number of parameters. With more parameters
# than this table covers, a lattice small enough to map would be too coarse to mean anything.
_DEFAULT_POINTS = {1: 401, 2: 101, 3: 41, 4: 21, 5: 11, 6: 7}


class ParameterBox:
    """A box of parameters. Points are float arrays of shape (n, d), in the user's units.

    A choice is held as its index. `fixed` values go to the model, and have no axis and no column.
    An axis is `listed` if it is discrete or its number of points was given.

    The axes may be narrowed. The lattice and the samples are then those of the part, while the unit
    cube, in which the surrogate is fitted, is still the whole box.
    """

    def __init__(self, axes: Iterable[Axis], fixed: Mapping[str, Value] | None = None) -> None:
        axes = tuple(axes)
        if not axes:
            raise ValueError(f"at least one parameter is needed{' that varies' if fixed else ''}")
        if len(axes) > MAX_PARAMETERS:
            raise ValueError(f"{len(axes)} parameters is past the limit of {MAX_PARAMETERS}")
        self.axes = _with_default_points(axes)
        self.fixed = dict(fixed or {})
        self.names = tuple(axis.name for axis in axes)
        self.dimension = len(axes)
        self.low = np.array([axis.low for axis in axes], dtype=float)
        self.high = np.array([axis.high for axis in axes], dtype=float)
        self.periodic = np.array([axis.whole.periodic for axis in axes])
        self.discrete = np.array([axis.discrete for axis in axes])
        self.design = np.array([axis.design for axis in axes])
        self.varies = np.array([axis.varies for axis in axes])
        self.varying = np.flatnonzero(self.varies).tolist() or [0]  # the axes that maps can be over
        self.is_narrowed = any(axis.narrowed_from for axis in axes)
        self.listed = self.discrete | np.array([axis.points is not None for axis in axes])
        size = _lattice_size(self.axes)
        self.has_lattice = 0 < size <= MAX_LATTICE_POINTS
        if size > MAX_LATTICE_POINTS and any(a.points and not a.categories for a in axes):
            raise ValueError(
                f"a lattice of {size:,} points is past the limit of {MAX_LATTICE_POINTS:,} "
                "(20 million); give fewer points, or leave them out"
            )
        self._values = [axis.values for axis in self.axes] if self.has_lattice else []

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of lattice points on each axis."""
        if not self.has_lattice:
            raise ValueError(
                f"this space of {self.dimension} parameters has no lattice; give `points` for "
                "every parameter, or predict at points of your own"
            )
        return tuple(len(values) for values in self._values)

    @property
    def size(self) -> int:
        """The number of lattice points."""
        return math.prod(self.shape)

    @property
    def centre(self) -> Array:
        """A typical point, shape (d,): the middle of each axis, or its distribution's median."""
        return np.array([axis.centre for axis in self.axes], dtype=float)

    def points_at(self, flat_indices: ArrayLike) -> Array:
        """The lattice points with these indices, counted in C order."""
        indices = np.unravel_index(np.asarray(flat_indices, dtype=np.intp), self.shape)
        return np.stack([v[i] for v, i in zip(self._values, indices, strict=True)], axis=-1)

    def nearest_index(self, points: ArrayLike) -> NDArray[np.intp]:
        """The flat index of the lattice point nearest to each point."""
        indices = self._by_axis(
            points, lambda axis, column: axis.nearest_index(axis.unwrapped(column))
        )
        return np.asarray(np.ravel_multi_index(tuple(indices.astype(np.intp).T), self.shape))

    def snap(self, points: Array) -> Array:
        """The nearest lattice points, (m, d). With no lattice, only discrete parameters move."""
        if self.has_lattice:
            return self.points_at(self.nearest_index(points))
        return self._by_axis(points, lambda axis, column: axis.snap(column))

    def snap_listed(self, points: Array) -> Array:
        """The points, on the lattice along each `listed` axis, as a model may need."""
        return np.where(self.listed, self.snap(points), points) if self.listed.any() else points

    def rounded(self, points: Array) -> Array:
        """(n, d) points with only the digits that reports show, so that each can be typed again."""
        points = points.copy()
        for axis, values in zip(self.axes, points.T, strict=True):
            if not axis.discrete:
                short = np.array([float(axis.text(value)) for value in values])
                is_inside = [(axis.low < each) & (each < axis.high) for each in (values, short)]
                np.copyto(values, short, where=np.logical_and(*is_inside))
        return points

    def as_points(self, values: ArrayLike) -> Array:
        """A checked (m, d) copy. One point, or one parameter's values, may come flat.

        A choice is given as its index, or as its label in text.
        """
        try:
            cells = np.array(values, dtype=object if self._has_labels(values) else float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"points should be an array of numbers: {error}") from None
        if cells.ndim < 2 and (self.dimension == 1 or cells.size == self.dimension):
            cells = cells.reshape(-1, self.dimension)
        if cells.ndim != 2 or cells.shape[1] != self.dimension:
            raise ValueError(
                f"points should have shape (m, {self.dimension}), one column for each of "
                f"{', '.join(self.names)}, not shape {cells.shape}"
            )
        if cells.dtype == object:
            for axis, column in zip(self.axes, cells.T, strict=True):
                column[:] = [axis.parse(c) if isinstance(c, str | bool) else c for c in column]
        array = cells.astype(float, copy=False)
        if len(bad := np.argwhere(~np.isfinite(array))):
            raise ValueError(f"points should be finite, unlike row {bad[0, 0]}")
        for axis, column in zip(self.axes, array.T, strict=True):
            if len(rows := np.flatnonzero(~axis.whole.defined(column))):
                message = f"{axis.name} cannot be {column[rows[0]]:g}, as it is in row {rows[0]}"
                if axis.categories:
                    message += f"; give the index of a choice, from 0 to {axis.categories - 1}"
                raise ValueError(message)
        return array

    def _has_labels(self, values: ArrayLike) -> bool:
        numeric = isinstance(values, np.ndarray) and values.dtype.kind in "fiu"
        return not numeric and any(axis.categories for axis in self.axes)

    def to_cube(self, points: ArrayLike) -> Array:
        """Map points so that the box becomes the unit cube."""
        return self._by_axis(points, lambda axis, column: axis.whole.to_cube(column))

    def from_cube(self, unit: ArrayLike) -> Array:
        """Map points of the unit cube to the nearest points that the parameters can take."""
        points = self._by_axis(unit, lambda axis, column: axis.whole.from_cube(column))
        return self._by_axis(points, lambda axis, x: axis.clip(x)) if self.is_narrowed else points

    def to_unit(self, points: ArrayLike) -> Array:
        """As `to_cube`, but for a narrowed box it is the part that becomes the unit cube."""
        return self._by_axis(points, lambda axis, column: axis.to_cube(axis.unwrapped(column)))

    def from_unit(self, unit: ArrayLike) -> Array:
        """The inverse of `to_unit`."""
        return self._by_axis(unit, lambda axis, column: axis.from_cube(column))

    def from_uniform(self, uniform: ArrayLike, lattice: bool = True) -> Array:
        """Points spread evenly over the lattice or the box, from numbers so spread over [0, 1)^d.

        Unlike `from_cube`, it gives the values at the ends of an axis their full share.
        """
        if lattice and self.has_lattice:
            return self._by_axis(uniform, lambda axis, u: axis.values[axis.lattice_index(u)])
        return self._by_axis(uniform, lambda axis, column: axis.from_uniform(column))

    def contains(self, points: ArrayLike, slack: float = 1e-9) -> Mask:
        """Whether each point is in the whole box, to a share of each range. Periodic axes wrap."""
        inside = self._by_axis(points, lambda axis, column: axis.whole.contains(column, slack))
        return np.asarray(inside.all(axis=-1))

    def sample(
        self,
        rng: np.random.Generator,
        count: int,
        pattern: Pattern = "random",
        *,
        lattice: bool = True,
        avoid: Array | None = None,
    ) -> Array:
        """`count` points that are spread uniformly over the space, in one of the patterns.

        They lie on the lattice, if there is one and `lattice` is set. Random lattice points can be
        told to `avoid` some points. They are then distinct, and fewer if the lattice is used up.
        """
        if pattern == "random" and lattice and self.has_lattice:
            if avoid is None:
                return self.points_at(rng.integers(self.size, size=count))
            taken = np.unique(self.nearest_index(avoid))
            draws = rng.choice(self.size, min(self.size, count + len(taken)), replace=False)
            return self.points_at(draws[~np.isin(draws, taken)][:count])
        has_ends = np.array([not axis.categories for axis in self.axes])
        if pattern == "faces":
            has_ends &= ~self.periodic
        return self.from_uniform(pattern_points(pattern, count, has_ends, rng), lattice)

    def survey(self, count: int, pattern: Pattern = "random") -> Array:
        """At most `count` points that stand for the whole space, the same at every call."""
        if self.has_lattice and self.size <= count:
            return self.points_at(np.arange(self.size))
        return self.sample(np.random.default_rng(0), count, pattern)

    def named(self, point: ArrayLike) -> dict[str, Value]:
        """One point's values by name: floats, ints, and the choices themselves."""
        numbers = np.asarray(point, dtype=float).tolist()
        return {axis.name: _value(axis, x) for axis, x in zip(self.axes, numbers, strict=True)}

    def text(self, point: ArrayLike, exact: bool = False) -> str:
        """One point, for a message."""
        values = zip(self.axes, np.asarray(point), strict=True)
        return ", ".join(f"{axis.name} = {axis.whole.text(x, exact)}" for axis, x in values)

    def theta(self, point: ArrayLike) -> dict[str, Value]:
        """One point as a model receives it, with the fixed values."""
        return self.named(point) | self.fixed

    def _by_axis(self, points: ArrayLike, convert: Callable[[Axis, Array], ArrayLike]) -> Array:
        result = np.asarray(points, dtype=float) * np.ones(self.dimension)
        for index, axis in enumerate(self.axes):
            result[..., index] = convert(axis, result[..., index])
        return result


def _value(axis: Axis, number: float) -> Value:
    """A part of a periodic axis may end past its max, where the model expects no value."""
    whole = axis.whole
    if whole.periodic and whole.high < number <= axis.high:
        number -= whole.high - whole.low
    return whole.value(number)


def _lattice_size(axes: Iterable[Axis]) -> int:
    """The number of lattice points, or 0 if some axis has none."""
    return math.prod(len(a.values) if a.points and a.discrete else a.points or 0 for a in axes)


def _with_default_points(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
    """Choose the points that were left out, keeping the lattice within its limit."""
    open_axes, varying = sum(axis.points is None for axis in axes), sum(a.varies for a in axes)
    if not open_axes or varying not in _DEFAULT_POINTS:
        return axes
    room = MAX_LATTICE_POINTS // _lattice_size(axis for axis in axes if axis.points)
    points = max(2, min(_DEFAULT_POINTS[varying], int(room ** (1 / open_axes))))
    while True:  # an integer axis may take more points than it is offered
        chosen = tuple(axis.with_points(points) for axis in axes)
        if points == 2 or _lattice_size(chosen) <= MAX_LATTICE_POINTS:
            return chosen
        points -= 1
