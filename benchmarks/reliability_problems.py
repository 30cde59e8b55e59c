"""Problems whose failure probability is known. A run fails where its margin is at most 0.

Those named RP, and the four-branch system, are from the reliability benchmark that OpenTURNS'
otbenchmark collects, with its reference values.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from verigui.verifier.margins import Margins
from verigui.verifier.space import Array, Space
from verigui.verifier.space.kinds import axis_from

ROOT2 = np.sqrt(2)


def normal(mean: float = 0, std: float = 1, kind: str = "normal") -> dict[str, Any]:
    return {"distribution": kind, "mean": mean, "std": std}


@dataclass(frozen=True)
class Problem:
    """`margin` takes the parameters' columns and then `noises` columns of standard normal noise.

    It returns one array, or a list with one for each requirement.
    """

    name: str
    parameters: list[dict[str, Any]]
    margin: Callable[..., Any]
    truth: float
    noises: int = 0

    @cached_property
    def space(self) -> Space:
        return Space(axis_from(f"x{i + 1}", keys) for i, keys in enumerate(self.parameters))

    def simulate(self, points: Array, rng: np.random.Generator) -> Array:
        """The margins, shape (runs, requirements)."""
        noise = rng.standard_normal((self.noises, len(points)))
        return np.atleast_2d(self.margin(*points.T, *noise)).T

    def margins(self, values: Array) -> Margins:
        return Margins.of(values, [f"r{i + 1}" for i in range(values.shape[1])])

    def least(self, normals: Array) -> Array:
        """The least margin, from standard normals for the parameters and then for the noise."""
        points, noise = np.split(normals, [self.space.dimension], axis=1)
        return np.atleast_2d(self.margin(*self.space.from_normal(points).T, *noise.T)).min(axis=0)


def branches(a: Array, b: Array) -> list[Array]:
    bend, along = 3 + 0.1 * (a - b) ** 2, (a + b) / ROOT2
    return [bend - along, bend + along, 7 / ROOT2 + a - b, 7 / ROOT2 - a + b]


def rp22(a: Array, b: Array) -> Array:
    return 2.5 - (a + b) / ROOT2 + 0.1 * (a - b) ** 2


def mean_over_normals(function: Callable[[Array, Array], Array]) -> float:
    """The mean of a function of two standard normals, by the midpoint rule."""
    grid = np.linspace(-8, 8, 401)
    weights = np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()
    return float(weights @ function(grid[:, None], grid[None, :]) @ weights)


def gumbel(noise: Array) -> Array:
    return -np.log(-np.log(ndtr(noise)))


def shaft(a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    return a - 32 / (np.pi * b**3) * np.sqrt(c**2 * d**2 / 16 + e**2)


TWO = [normal()] * 2

STANDARD = [
    Problem("four-branch", TWO, lambda a, b: np.min(branches(a, b), axis=0), 2.223e-3),
    Problem("RP22", TWO, rp22, 4.207e-3),
    Problem("RP25", TWO, lambda a, b: np.maximum(a**2 - 8 * b + 16, -16 * a + b + 32), 4.149e-5),
    Problem(
        "RP33", [normal()] * 3, lambda a, b, c: np.minimum(3 * 3**0.5 - a - b - c, 3 - c), 2.576e-3
    ),
    Problem("RP75", TWO, lambda a, b: 3 - a * b, 9.819e-3),
    Problem("RP107", [normal()] * 10, lambda *x: 5 * 10**0.5 - sum(x), float(ndtr(-5))),
]
NOISY = [
    Problem(
        "noisy-RP22",
        TWO,
        lambda a, b, e: rp22(a, b) + 0.3 * e,
        mean_over_normals(lambda a, b: ndtr(-rp22(a, b) / 0.3)),
        noises=1,
    ),
    Problem(
        "noisy-plane",
        [normal()] * 4,
        lambda a, b, c, d, e: 4.2 - (a + b + c + d) / 2 + 0.25 * e,
        float(ndtr(-4.2 / np.hypot(1, 0.25))),
        noises=1,
    ),
    Problem(
        "skewed",
        TWO,
        lambda a, b, e: 3.2 - a + 0.3 * np.sin(2 * b) - 0.3 * gumbel(e),
        mean_over_normals(lambda b, e: ndtr(0.3 * gumbel(e) - 3.2 - 0.3 * np.sin(2 * b))),
        noises=1,
    ),
    Problem(
        "two-limits",
        [normal(), normal(), {"min": 0, "max": 1}],
        lambda a, b, c, e, f: [3 - a + 0.2 * e, 100 * (3.4 - b - c + 0.3 * f)],
        1
        - float(ndtr(3 / np.hypot(1, 0.2)))
        * mean_over_normals(lambda c, f: ndtr(3.4 - ndtr(c) + 0.3 * f)),
        noises=2,
    ),
]
# These played no part in the method's development.
UNSEEN = [
    Problem(
        "RP8",
        [normal(120, 12, "lognormal")] * 4
        + [normal(50, 10, "lognormal"), normal(40, 8, "lognormal")],
        lambda a, b, c, d, e, f: a + 2 * b + 2 * c + d - 5 * e - 5 * f,
        7.898e-4,
    ),
    Problem(
        "RP14",
        [
            {"min": 70, "max": 80},
            normal(39, 0.1),
            normal(1500, 350, "gumbel"),
            normal(400, 0.1),
            normal(250_000, 35_000),
        ],
        shaft,
        7.73e-4,
    ),
    Problem(
        "RP53",
        [normal(1.5), normal(2.5)],
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        3.13e-2,
    ),
    Problem("RP89", TWO, lambda a, b: np.minimum(8 - a**2 - b, 6 - a / 5 - b), 5.47e-3),
]
PROBLEMS = {problem.name: problem for problem in STANDARD + NOISY + UNSEEN}
