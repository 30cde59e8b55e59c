"""Maps over one or two parameters: a slice through the others, or the worst case over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verigui.verifier.answers.verdicts import Verdicts, crossed
from verigui.verifier.gp.pacing import lazy
from verigui.verifier.space import Array, Axis, Mask, Space

if TYPE_CHECKING:
    from verigui.verifier.surrogate import Surrogate
    from verigui.verifier.verdict.prediction import Prediction

VERDICTS = ("violated", "undecided", "verified")
_SLICE_POINTS = 401  # on an axis; a screen shows no more
_COARSE_POINTS = 37
_SAMPLED_POINTS = 25


@dataclass(frozen=True)
class Plane:
    """Arrays of shape (nx,) or (nx, ny) over `values` of the parameters with indices `axes`.

    A worst case has the least p̂_sat and the most CDF variance over the other parameters. It is
    verified where all their settings are, and violated where any is. If `sampled`, the space has
    no lattice and only a sample of those settings was tried, so the truth can be worse.

    `values` are in the user's units. `edges`, `extents` and `raster` are for drawing, on each
    axis's own scale (`Axis.scale`).
    """

    axes: tuple[int, ...]
    values: tuple[Array, ...]
    p_sat: Array
    p_sat_lower: Array
    p_sat_upper: Array
    cdf_variance: Array
    verified: Mask
    violated: Mask
    edges: tuple[Array, ...]  # on each axis, where the cells about its values begin and end
    _spread: Callable[[str], np.ndarray] = field(repr=False)  # a field, the other parameters last
    sampled: bool = False

    @property
    def verdicts(self) -> NDArray[np.uint8]:
        """Each point's verdict, as an index into `VERDICTS`."""
        return 1 + self.verified.astype(np.uint8) - self.violated.astype(np.uint8)

    @lazy
    def limiting(self) -> np.ndarray:
        """The index of the requirement least likely to hold, where p̂_sat is least."""
        return self._where_least("limiting", "p_sat")

    @lazy
    def reason(self) -> np.ndarray:
        """Why a point is undecided, and "" elsewhere. A worst case has its weakest setting's."""
        return np.where(
            self.verified | self.violated, "", self._where_least("reason", "p_sat_lower")
        )

    def _where_least(self, name: str, of: str) -> np.ndarray:
        order = np.where(self._spread("verified"), 1, 0) + self._spread(of)
        return np.take_along_axis(self._spread(name), order.argmin(axis=-1)[..., None], -1)[..., 0]

    @property
    def extents(self) -> list[tuple[float, float]]:
        """On each axis, where the first cell begins and the last one ends."""
        return [(edges[0], edges[-1]) for edges in self.edges]

    def raster(self, array: np.ndarray) -> np.ndarray:
        """One of the plane's arrays on equal cells over `extents`, as an image needs them.

        It changes only along whole numbers that are unevenly spaced on their axis.
        """
        for dimension, edges in enumerate(self.edges):
            widths = np.diff(edges)
            if np.ptp(widths) > 1e-3 * widths.mean():
                pixels = np.linspace(edges[0], edges[-1], 2 * _SLICE_POINTS + 1)[1::2]
                array = array.take(np.searchsorted(edges, pixels) - 1, axis=dimension)
        return array


def slice_plane(
    surrogate: Surrogate,
    axes: Sequence[int],
    at: ArrayLike,
    coarse: bool = False,
    requirement: str | None = None,
    margin: float = 0,
) -> Plane:
    """The map over `axes`, with the other parameters held at their values in the point `at`."""
    most, space = _COARSE_POINTS if coarse else _SLICE_POINTS, surrogate.space
    grid = [
        _at_most(axis, most) if index in axes else axis.snap(np.array([value]))
        for index, (axis, value) in enumerate(
            zip(space.axes, np.asarray(at, dtype=float), strict=True)
        )
    ]
    prediction = Verdicts(surrogate, requirement, margin).predict_grid(grid)
    return _worst(space, prediction, axes, axes, [grid[i] for i in axes])


def worst_case_plane(region: Verdicts, axes: Sequence[int]) -> Plane:
    """The map over `axes`, with the other parameters at their worst for each point."""
    space = region.space
    if space.has_lattice:
        return _worst(space, region.prediction, axes, axes, [space.axes[i].values for i in axes])
    values = [_at_most(space.axes[i], _SAMPLED_POINTS) for i in axes]
    mesh = np.stack(np.meshgrid(*values, indexing="ij"), axis=-1)
    points = crossed(space, axes, mesh.reshape(-1, len(axes)))
    return _worst(space, region.predict(points), [0], axes, values, sampled=True)


def _at_most(axis: Axis, count: int) -> Array:
    values = axis.values
    return values if len(values) <= count else axis.spaced(count)


def _edges(axis: Axis, values: Array) -> Array:
    places = axis.scale(values)
    padded = np.pad(places, 1, mode="reflect", reflect_type="odd")
    return np.asarray((padded[:-1] + padded[1:]) / 2)


def _worst(
    space: Space,
    prediction: Prediction,
    leading: Sequence[int],
    axes: Sequence[int],
    values: Sequence[Array],
    sampled: bool = False,
) -> Plane:
    """Move the prediction's `leading` dimensions first, and keep the worst across the rest."""
    shape = [len(v) for v in values]

    def spread(name: str) -> np.ndarray:
        array = getattr(prediction, name)
        return np.moveaxis(array, leading, range(len(leading))).reshape(*shape, -1)

    return Plane(
        axes=tuple(axes),
        values=tuple(values),
        p_sat=spread("p_sat").min(axis=-1),
        p_sat_lower=spread("p_sat_lower").min(axis=-1),
        p_sat_upper=spread("p_sat_upper").min(axis=-1),
        cdf_variance=spread("cdf_variance").max(axis=-1),
        verified=np.asarray(spread("verified").all(axis=-1)),
        violated=np.asarray(spread("violated").any(axis=-1)),
        edges=tuple(_edges(space.axes[i], v) for i, v in zip(axes, values, strict=True)),
        _spread=spread,
        sampled=sampled,
    )
