"""Fast maps of large grids.

The posterior is smooth, so it is computed on a few Chebyshev nodes along each axis and interpolated
one axis at a time. The error is then measured at the runs, where it is largest, and at random
points. Wherever an error of that size could move p̂_sat, the point is computed exactly.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebpts2

from verigui.verifier.gp.latent import Latent, Marginal
from verigui.verifier.space import Array
from verigui.verifier.space.geometry import CIRCLE

_SMALL_GRID = 6000  # points; not worth interpolating
_CHUNK = 32_768
_NODE_COUNTS = (3, 5, 7, 9, 12, 15, 19, 24, 30, 38, 48, 60, 76, 96, 128, 192, 256)
_FIRST_TRIED = (38, 96)
_LINES, _LINE_POINTS = 6, 24  # along each axis, to choose its nodes
_NODE_TOLERANCE = 3e-4  # of the predictive standard deviation
_PROBES = 400
_SAFETY = 1.5  # on the largest error measured
_P_TOLERANCE = 8e-4


def marginal_on_grid(latent: Latent, axes: Sequence[Array]) -> Marginal:
    """The marginal over the product of unit-cube `axes`, flattened in C order."""
    size = math.prod(len(axis) for axis in axes)
    nodes = [_nodes(latent, axes, i) for i in range(len(axes))] if size > _SMALL_GRID else axes
    if math.prod(len(axis) for axis in nodes) > size / 2:
        return _marginal(latent, _evaluate(latent, _chunks(axes)))
    shape = [len(axis) for axis in nodes]
    coarse = _evaluate(latent, _chunks(nodes))
    matrices = [None if a is b else _interpolation(a, b) for a, b in zip(nodes, axes, strict=True)]
    fields = [_spread(field.reshape(shape), matrices) for field in coarse]
    _repair(latent, axes, fields)
    return _marginal(latent, fields)


def _chunks(axes: Sequence[Array]) -> Iterator[Array]:
    """The points of the grid in C order, (m, d) at a time."""
    size = math.prod(len(axis) for axis in axes)
    for start in range(0, size or 1, _CHUNK):
        yield grid_points(axes, np.arange(start, min(start + _CHUNK, size)))


def _fields(latent: Latent, cube: Array) -> list[Array]:
    """What is interpolated: μ and Σ and, if the noise varies, log ε and its variance."""
    fields = list(latent.posterior.moments(cube))
    if callable(latent.noise):
        noise, error = latent.noise(cube)
        fields += [np.log(noise), error**2]
    return fields


def _marginal(latent: Latent, fields: Iterable[Array]) -> Marginal:
    mean, variance, *noise = fields
    variance = np.maximum(variance, latent.posterior.least_variance)
    if not noise:
        return latent.marginal(mean, variance, *latent.noise_at(mean))
    return latent.marginal(mean, variance, np.exp(noise[0]), np.sqrt(np.maximum(noise[1], 0)))


def grid_points(axes: Sequence[Array], flat: np.ndarray) -> Array:
    indices = np.unravel_index(flat, [len(axis) for axis in axes])
    return np.column_stack([axis[index] for axis, index in zip(axes, indices, strict=True)])


def _evaluate(latent: Latent, points: Iterable[Array]) -> list[Array]:
    parts = [_fields(latent, cube) for cube in points]
    return [np.concatenate(field) for field in zip(*parts, strict=True)]


def _interpolation(nodes: Array, targets: Array) -> Array:
    """The matrix that takes values at Chebyshev `nodes` to values at `targets` (barycentric)."""
    weights = (-1.0) ** np.arange(len(nodes))
    weights[[0, -1]] /= 2
    gaps = targets[:, None] - nodes
    terms = weights / np.where(gaps == 0, 1e-200, gaps)
    return terms / terms.sum(axis=1, keepdims=True)


def _spread(values: Array, matrices: Sequence[Array | None]) -> Array:
    for axis, matrix in enumerate(matrices):
        if matrix is not None:
            values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return values.ravel()


def _nearest(axes: Sequence[Array], cube: Array) -> Array:
    """The index on each axis of the grid point nearest to each point, shape (d, m)."""
    indices = []
    for axis, column in zip(axes, cube.T, strict=True):
        order = np.argsort(axis)
        indices.append(order[np.searchsorted((axis[order][1:] + axis[order][:-1]) / 2, column)])
    return np.array(indices)


def _nodes(latent: Latent, axes: Sequence[Array], index: int) -> Array:
    """The fewest nodes that reproduce a few lines along this axis; the axis itself if none do."""
    axis, centres = axes[index], latent.posterior.centres
    if len(axis) < 5 or not np.ptp(axis) or latent.posterior.kernel.geometry[index] > CIRCLE:
        return axis
    rng = np.random.default_rng(index)
    through = _nearest(axes, centres[rng.integers(len(centres), size=_LINES)])
    anchors = np.column_stack([a[i] for a, i in zip(axes, through, strict=True)])

    def along(positions: Array) -> Array:
        cube = np.repeat(anchors, len(positions), axis=0)
        cube[:, index] = np.tile(positions, _LINES)
        return np.array(_fields(latent, cube)).reshape(-1, _LINES, len(positions))

    tests = np.append(rng.permutation(axis)[:_LINE_POINTS], anchors[:, index])
    truth = along(tests)
    marginal = _marginal(latent, truth.reshape(len(truth), -1))

    def spaced(count: int) -> Array:
        return axis.min() + np.ptp(axis) * (chebpts2(count) + 1) / 2

    def suffice(nodes: Array, values: Array) -> bool:
        errors = values @ _interpolation(nodes, tests).T - truth
        return _harm(marginal, errors.reshape(len(truth), -1)).max() < _NODE_TOLERANCE

    def suffice_instead(count: int) -> bool:
        """The values at fewer nodes need not be computed, since those at `nodes` give them."""
        return suffice(spaced(count), values @ _interpolation(nodes, spaced(count)).T)

    counts = [count for count in _NODE_COUNTS if count < 0.8 * len(axis)]
    for enough in [count for count in counts if count in _FIRST_TRIED or count == counts[-1]]:
        nodes = spaced(enough)
        if suffice(nodes, values := along(nodes)):
            fewest = bisect_left(counts, True, hi=counts.index(enough), key=suffice_instead)
            return spaced(counts[fewest])
    return axis


def _harm(marginal: Marginal, errors: Array) -> Array:
    """The shift in μ, in predictive standard deviations, as bad as these errors in the fields."""
    total = marginal.variance + marginal.noise_std**2
    mean, variance, *noise = np.abs(errors)
    harm = mean / np.sqrt(total) + variance / total
    return harm + 2 * noise[0] * marginal.noise_std**2 / total if noise else harm


def _repair(latent: Latent, axes: Sequence[Array], fields: list[Array]) -> None:
    """Measure the error of the interpolated `fields`, and recompute them wherever it matters."""
    size, centres = len(fields[0]), latent.posterior.centres
    at_runs = np.ravel_multi_index(tuple(_nearest(axes, centres)), [len(axis) for axis in axes])
    probes = np.append(at_runs, np.random.default_rng(0).integers(size, size=_PROBES))
    exact = _fields(latent, grid_points(axes, probes))
    errors = np.subtract([field[probes] for field in fields], exact)
    slack = _SAFETY * float(_harm(_marginal(latent, exact), errors).max())
    for start in range(0, size, _CHUNK):
        marginal = _marginal(latent, [field[start : start + _CHUNK] for field in fields])
        rows = start + np.flatnonzero(_swing(marginal, slack) > _P_TOLERANCE)
        for field, values in zip(fields, _fields(latent, grid_points(axes, rows)), strict=True):
            field[rows] = values


def _swing(marginal: Marginal, slack: float) -> Array | float:
    """How far p̂_sat moves if μ moves by `slack` predictive standard deviations."""
    mixture = marginal.mixture
    most = 0.4 * slack / min(*mixture.spreads, 1)
    if most <= _P_TOLERANCE:
        return most
    margin, ratio = marginal.mean / marginal.noise_std, marginal.variance / marginal.noise_std**2
    shift = slack * np.sqrt(1 + ratio)
    return (mixture.passing(margin + shift, ratio) - mixture.passing(margin - shift, ratio)) / 2
