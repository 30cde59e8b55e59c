"""Maps over one or two parameters. Each of the others is held, or takes its worst case."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verigui.verifier.answers.conditions import crossed, settings
from verigui.verifier.answers.median import least_median
from verigui.verifier.answers.raster import Raster
from verigui.verifier.answers.verdicts import Verdicts
from verigui.verifier.gp.grids import grid_points
from verigui.verifier.gp.lazy import lazy
from verigui.verifier.margins import Columns
from verigui.verifier.space import Array, Axis, Mask, Space
from verigui.verifier.surrogates.points import Points, Subset
from verigui.verifier.verdict.prediction import Prediction, verdict_codes

VERDICTS = ("violated", "undecided", "verified")
OUTSIDE = len(VERDICTS)
_MOST_SAMPLED = 25  # values of a discrete axis, where each is tried at a sample of settings
_BOUNDARY_SETTINGS = 64


@dataclass(frozen=True)
class _Detail:
    """How many values a map aims at, and how many predictions it may spend on that."""

    across: int  # on each of two continuous axes
    most: int  # on any axis
    predictions: int
    pixels: int


_FINE, _COARSE = _Detail(101, 401, 100_000, 600), _Detail(25, 101, 4000, 300)


@dataclass(frozen=True)
class Plane:
    """Arrays of shape (nx,) or (nx, ny) over `values` of the parameters with indices `axes`.

    The parameters in `worst` take their worst case, and the rest are held as in the point `at`.
    A worst case has the least p̂_sat, the least `median` margin and the most CDF variance. It is
    verified where all the settings are, and violated where any is. If `sampled`, the space has
    no lattice and only a sample of those settings was tried, so the truth can be worse.
    Only settings in the envelope count. A point with none is `outside`, and its figures are NaN.

    `values` are in the user's units. On each axis, every one in `strides` is a value of the
    lattice, which has the saved verdict. Those between have the surrogate's, but see `supported`.
    """

    axes: tuple[int, ...]
    at: tuple[float, ...]
    worst: tuple[int, ...]
    sampled: bool
    values: tuple[Array, ...]
    strides: tuple[int, ...]
    p_sat: Array
    p_sat_lower: Array
    p_sat_upper: Array
    cdf_variance: Array
    verified: Mask
    violated: Mask
    outside: Mask
    median: Array | None
    raster: Raster
    # The prediction at the setting of the other parameters at which the named array is least.
    _where_least: Callable[[str], Prediction] = field(repr=False, compare=False)

    def __getstate__(self) -> dict[str, object]:
        """With `limiting` and `reason` worked out, as the function behind them has no pickle."""
        known = vars(self) | {"limiting": self.limiting, "reason": self.reason}
        return {name: value for name, value in known.items() if name != "_where_least"}

    @property
    def lattice(self) -> tuple[slice, ...]:
        """The index of the lattice's points in the arrays."""
        return tuple(slice(None, None, stride) for stride in self.strides)

    @property
    def most_variance(self) -> float:
        return float(self.cdf_variance.max(initial=0, where=~self.outside))

    @property
    def unverified(self) -> Mask:
        return ~(self.verified | self.outside)

    @property
    def verdicts(self) -> NDArray[np.uint8]:
        """Each point's verdict, as an index into `VERDICTS`, or `OUTSIDE`."""
        return verdict_codes(self.verified, self.violated, self.outside)

    @lazy
    def limiting(self) -> np.ndarray:
        """The index of the requirement least likely to hold, where p̂_sat is least."""
        return self._where_least("p_sat").limiting.reshape(self.p_sat.shape)

    @lazy
    def reason(self) -> np.ndarray:
        """Why a point is undecided, and "" elsewhere. A worst case has its weakest setting's.

        It is also "" where a point is undecided only because of one next to it.
        """
        reason = self._where_least("p_sat_lower").reason.reshape(self.p_sat.shape)
        return np.where(self.verified | self.violated | self.outside, "", reason)

    def supported(self, verified: Mask) -> Mask:
        """Those of the `verified` points that have a verified lattice point beside them.

        The answers count only the lattice, and a map must show no region that they know nothing of.
        """
        return verified & self.around(verified[self.lattice])

    def around(self, chosen: Mask) -> Mask:
        """Some `chosen` lattice points, and all that lies between them and their neighbours."""
        for dimension, stride in enumerate(self.strides):
            rows = np.arange(self.outside.shape[dimension])
            before, after = rows // stride, -(-rows // stride)
            chosen = chosen.take(before, dimension) | chosen.take(after, dimension)
        return chosen


def slice_plane(
    verdicts: Verdicts,
    axes: Sequence[int],
    at: ArrayLike,
    coarse: bool = False,
    worst: Sequence[int] = (),
    columns: Columns = (),
) -> Plane:
    """The map over `axes`, with the `median` of the margin that these `columns` make up, if any.

    A `coarse` one has fewer values between those of the lattice, and is quicker to compute.
    """
    space, detail = verdicts.space, _COARSE if coarse else _FINE
    point = np.array(
        [a.snap(np.array(x, float)) for a, x in zip(space.axes, np.ravel(at), strict=True)]
    )
    sampled = bool(worst) and not space.has_lattice
    grid = [axis.values if i in worst else point[[i]] for i, axis in enumerate(space.axes)]
    others = _sample_of(space, (*axes, *worst), point) if sampled else None
    count = math.prod(map(len, grid)) if others is None else len(others)
    # The verdicts of an earlier method cannot be continued between the points that were saved.
    is_known = not (space.has_lattice and verdicts.saved and verdicts.saved.differs)
    shown = [space.axes[index] for index in axes]
    smooth = [is_known and axis.varies and not axis.discrete for axis in shown]
    values, strides = zip(*_values(space, shown, smooth, count, sampled, detail), strict=True)
    if others is None:
        places = _on_grid(verdicts, grid, axes, values)
    else:
        places = _on_sample(verdicts, others, axes, values, worst)
    prediction = verdicts.prediction if places is None else verdicts.predict_at(places)
    whole, leading = places or verdicts.places, [0] if sampled else axes

    def spread(array: np.ndarray) -> np.ndarray:
        """With the settings of the other parameters along the last dimension."""
        return np.moveaxis(array, leading, range(len(leading))).reshape(*map(len, values), -1)

    is_out, verified = spread(prediction.outside), spread(prediction.verified)
    outside = np.asarray(is_out.all(axis=-1))

    def least(array: Array) -> Array:
        return np.where(outside, np.nan, np.where(is_out, np.inf, spread(array)).min(axis=-1))

    def indices() -> np.ndarray:
        return spread(np.arange(whole.size).reshape(whole.shape))

    def where_least(name: str) -> Prediction:
        chosen = (spread(getattr(prediction, name)) + verified + 2 * is_out).argmin(-1)[..., None]
        return verdicts.predict_at(Subset(whole, np.take_along_axis(indices(), chosen, -1).ravel()))

    median = None
    if columns:
        median = least_median(verdicts.surrogate, columns, whole, indices().reshape(-1, count))
    raster = Raster(shown, values, smooth, outside, detail.pixels)
    if outside.any() and not outside.all():
        # The settings that most points allow are those that reach farthest.
        widest = np.argsort(is_out.reshape(-1, count).sum(axis=0))[:_BOUNDARY_SETTINGS]
        tried = grid_points(grid, widest) if others is None else others[widest]
        raster.trace_boundary(lambda rows: _none_inside(space, axes, rows, tried))
    plane = Plane(
        axes=tuple(axes),
        at=tuple(point.tolist()),
        worst=tuple(worst),
        sampled=sampled,
        values=values,
        strides=strides,
        p_sat=least(prediction.p_sat),
        p_sat_lower=least(prediction.p_sat_lower),
        p_sat_upper=least(prediction.p_sat_upper),
        cdf_variance=-least(-prediction.cdf_variance),
        verified=(verified | is_out).all(axis=-1) & ~outside,
        violated=np.asarray(spread(prediction.violated).any(axis=-1)),
        outside=outside,
        median=None if median is None else median.reshape(outside.shape),
        raster=raster,
        _where_least=where_least,
    )
    shown_verified = plane.supported(plane.verified)
    if worst and space.has_lattice and (space.constraints or verdicts.surrogate.ridges):
        shown_verified &= ~_may_fail_between_settings(verdicts, plane, verified, is_out)
    return replace(plane, verified=shown_verified)


def _may_fail_between_settings(
    verdicts: Verdicts, plane: Plane, verified: Mask, is_out: Mask
) -> Mask:
    """Where a worst case may fail on the envelope's boundary or on a ridge, which it has not tried.

    That is beside a lattice point that a safe range may not span, unless the same setting was tried
    here and the fault lies with that point itself. The masks have a last dimension of settings.
    """
    rows = []
    for index, axis in enumerate(verdicts.space.axes):
        values = axis.values if index in plane.worst else np.array([plane.at[index]])
        if index in plane.axes:
            side = plane.axes.index(index)
            values = plane.values[side][plane.lattice[side]]
        rows.append(axis.nearest_index(values) if axis.varies else np.zeros(1, np.intp))
        if index not in plane.axes and not np.allclose(axis.values[rows[-1]], values, atol=0):
            return np.zeros_like(plane.outside)  # it is held between the lattice's values
    cells = np.moveaxis(verdicts.verified_cells[np.ix_(*rows)], plane.axes, range(len(plane.axes)))
    is_bad = ~cells.reshape(verified[plane.lattice].shape)
    doubts = plane.around(is_bad) & is_out | plane.around(is_bad & verified[plane.lattice])
    return np.asarray(doubts.any(axis=-1))


def _values(
    space: Space,
    axes: Sequence[Axis],
    smooth: Sequence[bool],
    others: int,
    sampled: bool,
    detail: _Detail,
) -> list[tuple[Array, int]]:
    """For each axis, its values and their stride, if each point takes `others` predictions."""
    most = _MOST_SAMPLED if sampled else detail.most
    own = [axis.values if len(axis.values) <= most else axis.spaced(most) for axis in axes]
    others *= math.prod(len(each) for each, is_so in zip(own, smooth, strict=True) if not is_so)
    affordable = (detail.predictions / others) ** (1 / max(sum(smooth), 1))
    count = max(int(min(detail.across if sum(smooth) > 1 else detail.most, affordable)), 2)
    found = []
    for axis, values, is_smooth in zip(axes, own, smooth, strict=True):
        stride = 1
        if is_smooth and not space.has_lattice:
            values = axis.spaced(count)
        elif is_smooth:
            stride = max(round((count - 1) / (len(values) - 1)), 1)
            values, lattice = axis.spaced((len(values) - 1) * stride + 1), values
            values[::stride] = lattice
        found.append((values, stride))
    return found


def _on_grid(
    verdicts: Verdicts, grid: Sequence[Array], axes: Sequence[int], values: Sequence[Array]
) -> Points | None:
    """None stands for the whole lattice, whose prediction is kept."""
    grid = [values[axes.index(i)] if i in axes else each for i, each in enumerate(grid)]
    space = verdicts.space
    if space.has_lattice and all(map(np.array_equal, grid, (axis.values for axis in space.axes))):
        return None
    return verdicts.surrogate.grid(grid)


def _sample_of(space: Space, free: Sequence[int], point: Array) -> Array:
    """Settings of the `free` parameters, with the others as in `point`."""
    return np.where(np.isin(np.arange(space.dimension), free), settings(space), point)


def _on_sample(
    verdicts: Verdicts,
    others: Array,
    axes: Sequence[int],
    values: Sequence[Array],
    worst: Sequence[int],
) -> Points:
    """Each point of the map with each of the `others`, moved into the envelope along `worst`."""
    space = verdicts.space
    mesh = np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, len(axes))
    rows, fixed = (
        np.tile(others[0], (len(mesh), 1)),
        np.delete(range(space.dimension), worst).tolist(),
    )
    rows[:, axes] = mesh
    return verdicts.scattered(
        crossed(space, fixed, rows[:, fixed], others).reshape(-1, space.dimension)
    )


def _none_inside(space: Space, axes: Sequence[int], rows: Array, others: Array) -> Mask:
    """Whether each row of values on `axes` is outside, whichever of the `others` completes it."""
    found = np.ones(len(rows), dtype=bool)
    for other in others:
        points = np.tile(other, (found.sum(), 1))
        points[:, axes] = rows[found]
        found[found] = space.outside(points)
    return found
