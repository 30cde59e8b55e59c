"""The box of uncertain parameters, Θ, and the lattice laid over it, Θd."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

MAX_PARAMETERS = 20
MAX_LATTICE_POINTS = 20_000_000

# Points on an axis that does not give its own, by the number of parameters. With more parameters
# than this table covers, a lattice small enough to map would be too coarse to mean anything.
_DEFAULT_POINTS = {1: 401, 2: 101, 3: 41, 4: 21, 5: 11, 6: 7}
_PLOT_POINTS = 61


@dataclass(frozen=True)
class Axis:
    """One parameter's range. On a periodic axis, `low` and `high` are the same place."""

    name: str
    low: float
    high: float
    points: int | None = None
    unit: str = ""
    periodic: bool = False

    def __post_init__(self) -> None:
        if not (math.isfinite(self.high - self.low) and self.low < self.high):
            raise ValueError(
                f"{self.name} needs a finite min below its max, not {self.low:g} and {self.high:g}"
            )
        if self.points is not None and self.points < 2:
            raise ValueError(f"{self.name} needs at least 2 points, not {self.points}")

    @property
    def values(self) -> Array:
        """The lattice's values on this axis; with no lattice, enough values to draw a map."""
        return np.linspace(self.low, self.high, self.points or _PLOT_POINTS)

    @property
    def label(self) -> str:
        """The name with its unit, for a plot or a table."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name


class Space:
    """A box of parameters. Points are arrays of shape (n, d), in the user's units."""

    def __init__(self, axes: Iterable[Axis]) -> None:
        axes = tuple(axes)
        if not axes:
            raise ValueError("at least one parameter is needed")
        if len(axes) > MAX_PARAMETERS:
            raise ValueError(f"{len(axes)} parameters is past the limit of {MAX_PARAMETERS}")
        self.axes = _with_default_points(axes)
        self.names = tuple(axis.name for axis in axes)
        self.dimension = len(axes)
        self.low = np.array([axis.low for axis in axes], dtype=float)
        self.high = np.array([axis.high for axis in axes], dtype=float)
        self.periodic = np.array([axis.periodic for axis in axes])
        self.has_lattice = all(axis.points for axis in self.axes)
        if self.has_lattice and self.size > MAX_LATTICE_POINTS:
            raise ValueError(
                f"a lattice of {self.size:,} points is past the limit of {MAX_LATTICE_POINTS:,} "
                "(20 million); give fewer points, or leave them out"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of lattice points on each axis."""
        if not self.has_lattice:
            raise ValueError(
                f"this box of {self.dimension} parameters has no lattice; give `points` for every "
                "parameter, or predict at points of your own"
            )
        return tuple(axis.points or 0 for axis in self.axes)

    @property
    def size(self) -> int:
        """The number of lattice points."""
        return math.prod(self.shape)

    @property
    def centre(self) -> Array:
        """The middle of the box, shape (d,)."""
        return (self.low + self.high) / 2

    def points_at(self, flat_indices: ArrayLike) -> Array:
        """The lattice points with these indices, counted in C order."""
        indices = np.unravel_index(np.asarray(flat_indices, dtype=np.intp), self.shape)
        return np.stack([a.values[i] for a, i in zip(self.axes, indices, strict=True)], axis=-1)

    def nearest_index(self, points: ArrayLike) -> NDArray[np.intp]:
        """The flat index of the lattice point nearest to each point."""
        last = np.array(self.shape) - 1
        indices = np.clip(np.rint(self.to_unit(points) * last), 0, last).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(indices.T), self.shape))

    def snap(self, points: Array) -> Array:
        """The nearest lattice points, (m, d); with no lattice, the points themselves."""
        return self.points_at(self.nearest_index(points)) if self.has_lattice else points

    def as_points(self, values: ArrayLike) -> Array:
        """A checked (m, d) copy. One point, or one parameter's values, may come flat."""
        array = np.array(values, dtype=float)
        if array.ndim < 2 and (self.dimension == 1 or array.size == self.dimension):
            array = array.reshape(-1, self.dimension)
        if array.ndim != 2 or array.shape[1] != self.dimension:
            raise ValueError(
                f"points should have shape (m, {self.dimension}), one column for each of "
                f"{', '.join(self.names)}, not shape {array.shape}"
            )
        if len(bad := np.argwhere(~np.isfinite(array))):
            raise ValueError(f"points should be finite, unlike row {bad[0, 0]}")
        return array

    def to_unit(self, points: ArrayLike) -> Array:
        """Scale points so that the box becomes the unit cube."""
        return (np.asarray(points, dtype=float) - self.low) / (self.high - self.low)

    def from_unit(self, unit: ArrayLike) -> Array:
        """Scale points of the unit cube to the box, never past its faces."""
        points = self.low + np.asarray(unit, dtype=float) * (self.high - self.low)
        return np.clip(points, self.low, self.high)

    def contains(self, points: ArrayLike, slack: float = 1e-9) -> Mask:
        """Whether each point is in the box, to a share of each range. Periodic axes wrap round."""
        unit = self.to_unit(points)
        inside = (np.abs(unit - 0.5) <= 0.5 + slack) | (self.periodic & np.isfinite(unit))
        return np.asarray(inside.all(axis=-1))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent uniform draws from the lattice, or from the box if there is none."""
        if self.has_lattice:
            return self.points_at(rng.integers(self.size, size=count))
        return self.from_unit(rng.random((count, self.dimension)))

    def survey(self, count: int) -> Array:
        """At most `count` points that stand for the whole space, the same at every call."""
        if self.has_lattice and self.size <= count:
            return self.points_at(np.arange(self.size))
        return self.sample(np.random.default_rng(0), count)

    def theta(self, point: ArrayLike) -> dict[str, float]:
        """One point as a model receives it."""
        return dict(zip(self.names, np.asarray(point, dtype=float).tolist(), strict=True))


def _with_default_points(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
    """Choose the points that were left out, keeping the lattice within its limit."""
    open_axes = sum(axis.points is None for axis in axes)
    if not open_axes or len(axes) not in _DEFAULT_POINTS:
        return axes
    room = MAX_LATTICE_POINTS // math.prod(axis.points or 1 for axis in axes)
    points = max(2, min(_DEFAULT_POINTS[len(axes)], int(room ** (1 / open_axes))))
    return tuple(replace(axis, points=axis.points or points) for axis in axes)
