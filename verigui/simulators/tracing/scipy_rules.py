"""SciPy's interpolators, and a few of its other functions, for symbols."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import interpolate, linalg, special

from verigui.simulators.engine import symbols, tables
from verigui.simulators.engine.symbols import CannotCompile, Value, apply, select
from verigui.simulators.tracing import linear_algebra, numpy_rules
from verigui.simulators.tracing.tracer import Rule, Tracer
from verigui.simulators.tracing.values import array, elementwise, objects

_MOST_SCATTERED = 200


def _curves(
    function: Callable[[Value, int], Value], x: Any, shape: tuple[int, ...], axis: int
) -> Any:
    """For values of this shape at each point, whose entries `function` gives by their number."""
    points = array(x, float)
    if axis and shape and points.ndim:
        raise CannotCompile("it interpolates arrays along another axis than their first")
    entries = [function(at, column) for at in points.flat for column in range(math.prod(shape))]
    return array(entries, float).reshape(points.shape + shape)


def _piecewise(spline: Any, x: Value, column: int) -> Value:
    """One entry of a `PPoly`, extrapolated."""
    if spline.x[0] > spline.x[-1]:
        raise CannotCompile("it uses a spline whose points do not increase")
    points, powers = tables.Table(spline.x), spline.c.reshape(*spline.c.shape[:2], -1)[..., column]
    index = points.interval(x)
    return tables.polynomial([tables.Table(row)[index] for row in powers], x - points[index])


def _from_b_spline(knots: Any, coefficients: Any, degree: int) -> Any:
    columns = np.reshape(coefficients, (len(coefficients), -1)).T
    powers = [interpolate.PPoly.from_spline((knots, each, degree)).c for each in columns]
    last = len(knots) - degree - 1
    pieces = np.stack(powers, axis=-1)[:, degree:last]
    return interpolate.PPoly(
        pieces.reshape(*pieces.shape[:2], *coefficients.shape[1:]), knots[degree : last + 1]
    )


def _polynomial(_: Tracer, spline: Any, x: Any, nu: int = 0) -> Any:
    pieces, mode = spline, spline.extrapolate
    if isinstance(spline, interpolate.BSpline):
        pieces = _from_b_spline(*spline.tck)
    elif not isinstance(spline, interpolate.PPoly):
        raise CannotCompile(f"it uses a {type(spline).__name__}")
    pieces, (low, high) = pieces.derivative(nu), pieces.x[[0, -1]]

    def one(at: Value, column: int) -> Value:
        within = low + (at - low) % (high - low) if mode == "periodic" else at
        found = _piecewise(pieces, within, column)
        return found if mode else select((at < low) | (at > high), np.nan, found)

    return _curves(one, x, pieces.c.shape[2:], spline.axis)


def _interp1d(tracer: Tracer, table: Any, x: Any) -> Any:
    if not isinstance(table, interpolate.interp1d):
        raise CannotCompile(f"it uses a {type(table).__name__}")
    points, kind, shape = table.x, table._kind, tuple(np.delete(table.y.shape, table.axis))

    def inside(at: Value, column: int) -> Value:
        values = table._y[:, column]
        if kind == "linear":
            return tables.interpolate([points], values, [at], extrapolate=True)
        if kind == "spline":
            return _piecewise(_from_b_spline(*table._spline.tck), at, column)
        edges = {"previous": points[1:], "next": points[:-1]}.get(
            kind, (points[1:] + points[:-1]) / 2
        )
        side = "right" if kind in ("previous", "nearest-up") else "left"
        return tables.Table(values)[numpy_rules.searchsorted(tracer, edges, at, side)]

    def one(at: Value, column: int) -> Value:
        found, is_below, is_above = inside(at, column), at < points[0], at > points[-1]
        if table.bounds_error:
            tracer.fail(is_below | is_above)
        elif not isinstance(table.fill_value, str):
            fills = table._fill_value_below, table._fill_value_above
            below, above = (each.flat[column % each.size] for each in fills)
            return select(is_below, below, select(is_above, above, found))
        elif kind in ("previous", "next"):
            return select(is_below if kind == "previous" else is_above, np.nan, found)
        return found

    return _curves(one, x, shape, table.axis)


def _fitted_curve(tracer: Tracer, spline: Any, x: Any, nu: int = 0) -> Any:
    if spline.ext not in (0, 3):
        raise CannotCompile("it uses a UnivariateSpline that is zero or fails outside its points")
    knots, degree = spline.get_knots(), spline._eval_args[2]
    curve = interpolate.BSpline(np.pad(knots, degree, "edge"), spline.get_coeffs(), degree)
    within = tracer.call(np.clip, x, knots[0], knots[-1]) if spline.ext else x
    return _polynomial(tracer, curve, within, nu)


def _fitted_surface(tracer: Tracer, spline: Any, x: Any, y: Any, *, grid: bool = True) -> Any:
    """As a polynomial in each rectangle. Outside its points it keeps the edge's value."""
    if grid and (objects(x).size, objects(y).size) != (1, 1):
        raise CannotCompile("it evaluates a spline on a grid")
    (across, up, values), (first, second) = spline.tck, spline.degrees
    columns = _from_b_spline(across, values.reshape(len(across) - first - 1, -1), first)
    pieces = _from_b_spline(up, np.moveaxis(columns.c, 2, 0), second)
    edges, powers = (columns.x, pieces.x), np.moveaxis(pieces.c, (2, 3), (0, 2))
    grids = [tables.Table(each) for each in edges]

    def one(*point: Value) -> Value:
        point = tuple(symbols.clip(at, e[0], e[-1]) for at, e in zip(point, edges, strict=True))
        i, j = (each.interval(at) for each, at in zip(grids, point, strict=True))
        cell, offset = i * (len(edges[1]) - 1) + j, point[1] - grids[1][j]
        rows = [tables.polynomial([tables.Table(c)[cell] for c in row], offset) for row in powers]
        return tables.polynomial(rows, point[0] - grids[0][i])

    found = array(elementwise(one, x, y), float)
    return found.reshape(1, 1) if grid else found


def _interpn(tracer: Tracer, points: Any, values: Any, xi: Any, *args: Any, **options: Any) -> Any:
    given, rest = tracer.fixed((points, values, *args)), tracer.fixed(options)
    found = _on_grid(tracer, interpolate.RegularGridInterpolator(*given, **rest), xi)
    return found if found.ndim else found.reshape(1)


def _as_points(xi: Any, size: int) -> np.ndarray:
    """With the coordinates along the last axis."""
    if isinstance(xi, tuple):
        return np.stack(np.broadcast_arrays(*map(objects, xi)), axis=-1)
    return objects(xi).reshape(-1, size) if objects(xi).ndim == 1 else objects(xi)


def _on_grid(tracer: Tracer, table: Any, xi: Any) -> Any:
    grid, values = table.grid, np.asarray(table.values)
    if table.method != "linear" or values.ndim != len(grid):
        raise CannotCompile("it uses a RegularGridInterpolator that is not linear, or of vectors")
    points = _as_points(xi, len(grid))

    def one(point: Any) -> Value:
        pairs = zip(point, grid, strict=True)
        is_outside = symbols.any_of((x < axis[0]) | (x > axis[-1]) for x, axis in pairs)
        found = tables.interpolate(grid, values, point, extrapolate=True)
        if table.bounds_error:
            tracer.fail(is_outside)
        elif table.fill_value is not None:
            return select(is_outside, table.fill_value, found)
        return found

    rows = points.reshape(-1, points.shape[-1])
    return array([one(row) for row in rows], float).reshape(points.shape[:-1])


def _scattered(table: Any, args: tuple[Any, ...]) -> tuple[np.ndarray, tuple[int, ...]]:
    """The points that are asked for, as rows, and the shape of the result."""
    size = table.points.shape[1]
    if table.scale is not None or len(table.points) > _MOST_SCATTERED:
        raise CannotCompile(
            f"it interpolates among over {_MOST_SCATTERED} points, or rescales them"
        )
    points = _as_points(args[0] if len(args) == 1 else args, size)
    values = getattr(table, "values_shape", table.values.shape[1:])
    return points.reshape(-1, size), (*points.shape[:-1], *values)


def _in_simplices(_: Tracer, table: Any, *args: Any) -> Any:
    """Each simplex is tried in turn, with its barycentric coordinates as the weights."""
    (points, shape), mesh = _scattered(table, args), table.tri
    size = mesh.ndim
    transforms, corners = tables.Table(mesh.transform), tables.Table(table.values[mesh.simplices])
    width = table.values.shape[1]

    def weights(point: Any, simplex: Value) -> list[Value]:
        first = simplex * (size + 1) * size
        *rows, origin = (
            [transforms[first + i * size + j] for j in range(size)] for i in range(size + 1)
        )
        found = [
            symbols.dot(row, [x - o for x, o in zip(point, origin, strict=True)]) for row in rows
        ]
        return [*found, 1 - sum(found)]

    def one(point: Any) -> list[Value]:
        best, depth = np.float64(0), np.float64(-np.inf)
        for simplex in np.flatnonzero(np.isfinite(mesh.transform[:, 0, 0])):
            least = functools.reduce(symbols.least, weights(point, simplex))
            best = select(apply("below", depth, least, kind=bool), float(simplex), best)
            depth = symbols.greatest(depth, least)
        shares, is_inside = weights(point, best), depth >= -100 * np.finfo(float).eps
        columns = (
            [corners[(best * (size + 1) + k) * width + j] for k in range(size + 1)]
            for j in range(width)
        )
        return [select(is_inside, symbols.dot(shares, c), table.fill_value) for c in columns]

    return array([one(point) for point in points], float).reshape(shape)


def _nearest(tracer: Tracer, table: Any, *args: Any) -> Any:
    points, shape = _scattered(table, args)
    values, width = tables.Table(table.values), table.values[0].size

    def one(point: Any) -> list[Value]:
        distances = [symbols.dot(row - point, row - point) for row in objects(table.points)]
        best = tracer.call(np.argmin, distances)
        return [values[best * width + j] for j in range(width)]

    return array([one(point) for point in points], float).reshape(shape)


RULES: dict[Any, Rule] = {
    interpolate.PPoly.__call__: _polynomial,
    interpolate.BSpline.__call__: _polynomial,
    interpolate.interp1d.__call__: _interp1d,
    interpolate.RegularGridInterpolator.__call__: _on_grid,
    interpolate.LinearNDInterpolator.__call__: _in_simplices,
    interpolate.NearestNDInterpolator.__call__: _nearest,
    interpolate.UnivariateSpline.__call__: _fitted_curve,
    interpolate.RectBivariateSpline.__call__: _fitted_surface,
    interpolate.RectBivariateSpline.ev: functools.partial(_fitted_surface, grid=False),
    interpolate.interpn: _interpn,
    linalg.solve: linear_algebra.solve,
    linalg.inv: linear_algebra.inverse,
    linalg.det: linear_algebra.determinant,
    linalg.norm: numpy_rules.RULES[np.linalg.norm],
    special.erf: numpy_rules.on_elements(functools.partial(apply, "erf")),
    special.erfc: numpy_rules.on_elements(functools.partial(apply, "erfc")),
    special.expit: numpy_rules.on_elements(lambda x: 1 / (1 + apply("exp", -x))),
}
