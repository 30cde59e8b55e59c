"""Verification problems whose true probability of satisfaction is known.

The synthetic ones have it in closed form. For the case studies it is estimated once, by repeated
simulation at random lattice points, and kept in the user's cache folder.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path
from scipy.special import ndtr, stdtr

from verigui.verifier.space import Array, Axis, Space

Simulator = Callable[[Array, np.random.Generator], Array]  # (n, d) points -> (n,) robustness

CACHE = user_cache_path("verigui") / "benchmarks"


@dataclass(frozen=True)
class Problem:
    name: str
    space: Space
    simulate: Simulator
    p_sat: Callable[[Array], Array] | None = None
    initial: int = 50
    truth_points: int = 4000

    @cached_property
    def truth(self) -> tuple[Array, Array]:
        """The points at which maps are scored, and the true p_sat there."""
        points = self.space.survey(self.truth_points)
        if self.p_sat:
            return points, self.p_sat(points)
        path = CACHE / f"truth-{self.name}-{len(points)}.npy"
        if not path.exists():
            _save(path, np.array([self._estimate(point, i) for i, point in enumerate(points)]))
        return points, np.load(path)

    def _estimate(self, point: Array, seed: int) -> float:
        """Repeat 10 times; 40 if a change of sign is conceivable; 600 if it is plausible."""
        rng, values = np.random.default_rng([7, seed]), np.empty(0)
        for repeats, margin in ((10, 8.0), (30, 3.5), (560, 0.0)):
            values = np.append(values, self.simulate(np.tile(point, (repeats, 1)), rng))
            if len(set(values > 0)) == 1 and abs(values.mean()) > margin * values.std():
                break
        return float(np.mean(values > 0))


def _save(path: Path, values: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, values)


def cube(dimension: int, points: int | None) -> Space:
    return Space(Axis(f"x{i + 1}", 0, 1, points) for i in range(dimension))


def banana(x: Array) -> Array:
    u, v = 2 * x[:, 0] - 1, 2 * x[:, 1] - 1
    return 0.55 - u**2 - 1.4 * (v - 0.35 * np.sin(3 * u)) ** 2


def kinked(x: Array) -> Array:
    """The least of three margins, one of them with an absolute value, as STL gives."""
    a, b = x.T
    return np.min(
        [0.71 - 2 * abs(a - 0.45), 1.6 * b - 0.303 - 0.5 * a, 1.501 - 1.4 * b - a**2], axis=0
    )


def four(x: Array) -> Array:
    a, b, c, d = (2 * x - 1).T
    return 0.7 - a**2 - 0.8 * (b - 0.4 * c) ** 2 + 0.25 * np.sin(2 * c + d) - 0.1 * d


def eight(x: Array) -> Array:
    z = 2 * x - 1
    trend = z @ [0.5, -0.3, 0.2, 0.1, 0.05, 0.05, 0, 0]
    return 0.5 + trend - 0.6 * z[:, 1] ** 2 - 0.4 * z[:, 0] * z[:, 2] - 0.3 * z[:, 3] ** 2


def narrow_dip(x: Array) -> Array:
    """A wide safe region that hides a dip over 1 % of the box."""
    return 0.9 - 1.1 * x[:, 0] ** 2 - 1.5 * np.exp(-np.square(x - [0.3, 0.65]).sum(axis=1) / 0.004)


def slope(x: Array) -> Array:
    return 0.8 - x[:, 0] - 0.3 * np.sin(3 * x[:, 1])


def _clauses(x: Array) -> Array:
    """A flat clause and a steep one, as when an actuator saturates."""
    return np.column_stack([0.35 - 0.1 * x[:, 0], 12 * (0.55 - x[:, 0] * x[:, 1])])


_CLAUSE_NOISES = np.array([0.07, 0.15])


def _beyond(x: Array) -> Array:
    return x[:, 1] + 0.3 * x[:, 0] > 0.8


def _barely_violated(y: Array) -> Array:
    """A clause that a rare event breaks by little, however wide the other margin is."""
    return np.minimum(y, -0.02) - 0.05 * np.abs(np.sin(99 * y))


_DIPS, _ODDS = np.array([0.0, 0.4]), np.array([0.86, 0.14])


def _dips(x: Array, rng: np.random.Generator) -> Array:
    """Outliers that a wide margin can absorb."""
    return slope(x) + 0.05 * rng.standard_normal(len(x)) - rng.choice(_DIPS, len(x), p=_ODDS)


def _premised(y: Array) -> Array:
    """Under a premise that is 0 or 1: ±0.5 are the bounds, and 0.5 is where it never held."""
    return np.clip(np.where(y < np.inf, 0.1 - 0.1 * np.exp(-5 * y), y), -0.5, 0.5)


def _normal(
    name: str,
    mean: Callable[[Array], Array] = banana,
    noise: Callable[[Array], Array | float] = lambda x: 0.1,
    show: Callable[[Array], Array] = lambda y: y,
    threshold: float = 0.0,
    space: Space | None = None,
) -> Problem:
    """Robustness is `show`(mean + noise · z): positive where the argument is over `threshold`."""
    return Problem(
        name,
        space or cube(2, 61),
        lambda x, rng: show(mean(x) + noise(x) * rng.standard_normal(len(x))),
        lambda x: ndtr((mean(x) - threshold) / np.maximum(noise(x), 1e-12)),
    )


def _outliers(name: str, rate: Callable[[Array], Array], to: Callable[[Array], Array]) -> Problem:
    """A smooth problem in which a share `rate` of the runs is replaced by a violation."""

    def simulate(x: Array, rng: np.random.Generator) -> Array:
        values = slope(x) + 0.05 * rng.standard_normal(len(x))
        return np.where(rng.random(len(x)) < rate(x), to(values), values)

    return Problem(name, cube(2, 61), simulate, lambda x: (1 - rate(x)) * ndtr(slope(x) / 0.05))


def _tailed(
    name: str,
    scale: float,
    draw: Callable[[np.random.Generator, int], Array],
    cdf: Callable[[Array], Array],
) -> Problem:
    """A gentle slope, less `scale` times a loss that has this distribution."""

    def mean(x: Array) -> Array:
        return 0.9 - x[:, 0] - 0.2 * np.sin(3 * x[:, 1])

    return Problem(
        name,
        cube(2, 61),
        lambda x, rng: mean(x) - scale * draw(rng, len(x)),
        lambda x: cdf(mean(x) / scale),
    )


def _mrac(x: Array, rng: np.random.Generator) -> Array:
    from verigui_models.mrac import simulate

    traces = (simulate({"theta1": a, "theta2": b}, rng, signals=["e1"]) for a, b in x)
    return np.array([1 - np.abs(trace["e1"]).max() for trace in traces])


def _autopilot(x: Array, rng: np.random.Generator) -> Array:
    from verigui_models.autopilot import simulate

    heights = (simulate(_AUTOPILOT.theta(p), rng, signals=["altitude"])["altitude"] for p in x)
    return np.array([55 - np.abs(height - height[0]).max() for height in heights])


def _cbba(x: Array, rng: np.random.Generator) -> Array:
    from verigui_models.cbba import simulate

    return np.array([simulate(_CBBA.theta(point), rng) for point in x])


_MRAC = Space([Axis("theta1", -10, 10, 201), Axis("theta2", -10, 10, 201)])
_CBBA = Space([Axis("wind_direction", 0, 360, 129, periodic=True), Axis("wind_speed", 0, 40, 129)])
_AUTOPILOT = Space(
    [
        Axis("roll", -60, 60, 61),
        Axis("pitch", 4, 19, 61),
        Axis("yaw", 75, 145, 36),
        Axis("iyy", 5430, 8430, 7),
    ]
)

CORE = (
    _normal("smooth"),
    _normal("varying-noise", noise=lambda x: 0.02 * 20 ** x[:, 0]),
    _normal("blow-up", show=lambda y: 1 - np.exp(-6 * y)),
    Problem(
        "skewed",
        cube(2, 61),
        lambda x, rng: banana(x) - 0.1 * rng.gumbel(size=len(x)),
        lambda x: np.exp(-np.exp(-banana(x) / 0.1)),
    ),
    _normal("capped", show=lambda y: np.minimum(np.round(y / 0.05) * 0.05, 0.1), threshold=0.025),
    Problem("mrac", _MRAC, _mrac, truth_points=3000),
)
FURTHER = (
    _normal("kinked", kinked, lambda x: 0.05),
    Problem(
        "heavy-tailed",
        cube(2, 61),
        lambda x, rng: banana(x) + 0.06 * rng.standard_t(3, len(x)),
        lambda x: stdtr(3, banana(x) / 0.06),
    ),
    _normal("noise-free", kinked, lambda x: 0.0),
    _normal("4-parameter", four, space=cube(4, 21)),
    _normal("8-parameter", eight, space=cube(8, None)),
    Problem("cbba", _CBBA, _cbba),
    Problem("autopilot", _AUTOPILOT, _autopilot, initial=100, truth_points=1500),
)
HOSTILE = (
    _normal("narrow-dip", narrow_dip, lambda x: 0.05),
    _normal("cliff", lambda x: slope(x) - 1.0 * _beyond(x), lambda x: 0.05),
    Problem(
        "plateau",
        cube(2, 61),
        lambda x, rng: np.min(_clauses(x) + _CLAUSE_NOISES * rng.standard_normal(x.shape), axis=1),
        lambda x: ndtr(_clauses(x) / _CLAUSE_NOISES).prod(axis=1),
    ),
    _normal("boolean", show=lambda y: np.where(y > 0, 1.0, -1.0)),
    _outliers("crashes", lambda x: 1.0 * _beyond(x), lambda y: np.full(len(y), -np.inf)),
    _outliers("rare-outliers", lambda x: np.full(len(x), 0.03), lambda y: y - 1),
    _outliers("common-outliers", lambda x: np.full(len(x), 0.14), lambda y: y - 1),
    _outliers("hidden-outliers", lambda x: np.full(len(x), 0.14), _barely_violated),
    Problem("dips", cube(2, 61), _dips, lambda x: ndtr((slope(x)[:, None] - _DIPS) / 0.05) @ _ODDS),
    _normal("vacuous", lambda x: np.where(_beyond(x), np.inf, slope(x) - 0.3), show=_premised),
    _outliers("local-outliers", lambda x: 0.4 * ndtr((x[:, 1] - 0.85) / 0.05), lambda y: y - 1),
)
TAILS = (
    _tailed("gaussian", 0.1, lambda rng, n: rng.standard_normal(n), ndtr),
    _tailed("gumbel", 0.08, lambda rng, n: rng.gumbel(size=n), lambda m: np.exp(-np.exp(-m))),
    _tailed("student", 0.07, lambda rng, n: rng.standard_t(3, n), lambda m: stdtr(3, m)),
    _tailed(
        "lognormal",
        0.1,
        lambda rng, n: np.expm1(0.7 * rng.standard_normal(n)),
        lambda m: ndtr(np.log(np.maximum(1 + m, 1e-9)) / 0.7),
    ),
)
PROBLEMS = {problem.name: problem for problem in CORE + FURTHER + HOSTILE + TAILS}
