"""Maps over one or two parameters: a slice through the others, or the worst case over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verigui.verifier.space import Array, Axis, Mask

if TYPE_CHECKING:
    from verigui.verifier.answers.region import Region
    from verigui.verifier.surrogates.surrogate import Surrogate
    from verigui.verifier.verdict.prediction import Prediction

VERDICTS = ("violated", "undecided", "verified")
_SLICE_POINTS = 401  # on an axis; a screen shows no more
_COARSE_POINTS = 37
_SAMPLED_POINTS = 25
_SAMPLED_SETTINGS = 96


@dataclass(frozen=True)
class Plane:
    """Arrays of shape (nx,) or (nx, ny) over `values` of the parameters with indices `axes`.

    A worst case has the least p̂_sat and the most CDF variance over the other parameters. It is
    verified where all their settings are, and violated where any is. If `sampled`, the space has
    no lattice and only a sample of those settings was tried, so the truth can be worse.
    """

    axes: tuple[int, ...]
    values: tuple[Array, ...]
    p_sat: Array
    p_sat_lower: Array
    p_sat_upper: Array
    cdf_variance: Array
    verified: Mask
    violated: Mask
    sampled: bool = False

    @property
    def verdicts(self) -> NDArray[np.uint8]:
        """Each point's verdict, as an index into `VERDICTS`."""
        return 1 + self.verified.astype(np.uint8) - self.violated.astype(np.uint8)

    @property
    def extents(self) -> list[tuple[float, float]]:
        """On each axis, where the cells centred on its values begin and end."""
        halves = ((v, (v[1] - v[0]) / 2) for v in self.values)
        return [(v[0] - half, v[-1] + half) for v, half in halves]


def slice_plane(
    surrogate: Surrogate, axes: Sequence[int], at: ArrayLike, coarse: bool = False
) -> Plane:
    """The map over `axes`, with the other parameters held at their values in the point `at`."""
    most = _COARSE_POINTS if coarse else _SLICE_POINTS
    grid = [
        _at_most(axis, most) if index in axes else np.array([value])
        for index, (axis, value) in enumerate(
            zip(surrogate.space.axes, np.asarray(at, dtype=float), strict=True)
        )
    ]
    return _worst(surrogate.predict_grid(grid), axes, axes, [grid[i] for i in axes])


def worst_case_plane(region: Region, axes: Sequence[int]) -> Plane:
    """The map over `axes`, with the other parameters at their worst for each point."""
    space = region.space
    if space.has_lattice:
        return _worst(region.prediction, axes, axes, [space.axes[i].values for i in axes])
    values = [_at_most(space.axes[i], _SAMPLED_POINTS) for i in axes]
    settings = np.random.default_rng(0).random((_SAMPLED_SETTINGS, space.dimension))
    settings[::2] = settings[::2].round()  # corners are the likeliest worst cases
    mesh = np.stack(np.meshgrid(*values, indexing="ij"), axis=-1)
    points = np.tile(space.from_unit(settings), (*mesh.shape[:-1], 1, 1))
    points[..., list(axes)] = mesh[..., None, :]
    prediction = region.surrogate.predict(points.reshape(-1, space.dimension))
    return _worst(prediction, [0], axes, values, sampled=True)


def _at_most(axis: Axis, count: int) -> Array:
    values = axis.values
    return values if len(values) <= count else np.linspace(axis.low, axis.high, count)


def _worst(
    prediction: Prediction,
    leading: Sequence[int],
    axes: Sequence[int],
    values: Sequence[Array],
    sampled: bool = False,
) -> Plane:
    """Move the prediction's `leading` dimensions first, and keep the worst across the rest."""
    shape = [len(v) for v in values]

    def spread(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array, leading, range(len(leading))).reshape(*shape, -1)

    return Plane(
        axes=tuple(axes),
        values=tuple(values),
        p_sat=spread(prediction.p_sat).min(axis=-1),
        p_sat_lower=spread(prediction.p_sat_lower).min(axis=-1),
        p_sat_upper=spread(prediction.p_sat_upper).min(axis=-1),
        cdf_variance=spread(prediction.cdf_variance).max(axis=-1),
        verified=np.asarray(spread(prediction.verified).all(axis=-1)),
        violated=np.asarray(spread(prediction.violated).any(axis=-1)),
        sampled=sampled,
    )
