"""The default method on random problems: every kind of noise on every shape of margin.

    python benchmarks/survey.py [--first 0] [--count 216] [--target 0.9] [--keep FOLDER]

Problem number i always has the same 1 to 6 parameters, budget of 120 to 450 runs, and noise level.
Its true p_sat comes from 4,000 runs at each of 1,500 points.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from accuracy import VERDICTS, Result, campaign, judge, row
from problems import Problem, cube
from scipy.special import ndtr

from verigui.verifier.method import Method
from verigui.verifier.space import Array

Field = Callable[[Array], Array]  # (n, d) points -> (n, 1) values
_LATTICES = {1: 201, 2: 61, 3: 21, 4: 11, 6: None}
_REPEATS = 4000


@dataclass(frozen=True)
class Draw:
    """What runs are made from. Arrays broadcast to (points, repeats)."""

    margin: Array
    place: Array  # another smooth field, of unit size
    noise: float
    rate: float  # of outliers
    depth: float
    z: Array  # standard normal
    u: Array  # uniform

    @property
    def y(self) -> Array:
        return self.margin + self.noise * self.z

    @property
    def is_outlier(self) -> Array:
        return self.u < self.rate


KINDS: dict[str, dict[str, Callable[[Draw], Array]]] = {
    "plain noise": {
        "Gaussian": lambda r: r.y,
        "varying": lambda r: r.margin + r.noise * np.exp(0.7 * r.place) * r.z,
        "uniform": lambda r: r.margin + 3.4 * r.noise * (r.u - 0.5),
        "blow-up": lambda r: 1 - np.exp(-2.5 * r.y),
    },
    "long tails": {
        "Gumbel": lambda r: r.margin + r.noise * np.log(-np.log(r.u)),
        "log-normal": lambda r: r.margin - r.noise * np.expm1(0.8 * r.z),
        "two modes": lambda r: r.margin + r.noise * (0.4 * r.z - 3 * (r.u < ndtr(r.place - 0.8))),
    },
    "coarse values": {
        "pass or fail": lambda r: np.sign(r.y),
        "cap and floor": lambda r: np.clip(r.y, -0.5, 0.5),
        "steps": lambda r: np.round(3 * r.y),
    },
    "vacuous passes": {
        "in a region": lambda r: np.where(r.place > 0.6, 0.5, -0.1 * np.expm1(-r.y).clip(max=5)),
        "infinite": lambda r: np.where(r.place > 0.6, np.inf, r.y),
        "at random": lambda r: np.where(r.u < ndtr(r.place), 5, np.minimum(r.y, 2 + 0.1 * r.y)),
    },
    "outliers": {
        "even": lambda r: r.y - r.depth * r.is_outlier,
        "uneven": lambda r: r.y - r.depth * (r.u < 2 * r.rate * ndtr(r.place)),
        "crashes": lambda r: np.where(r.is_outlier | (r.place > 1), -np.inf, r.y),
        "a flag": lambda r: np.where(r.is_outlier, np.minimum(r.y, -0.5), r.y),
        "slight": lambda r: np.where(r.is_outlier, np.minimum(r.y, -0.1 * r.u / r.rate), r.y),
    },
}
NOISES = [(kind, make) for kind, noises in KINDS.items() for make in noises.values()]
SHAPES: list[Callable[[Array, Array, Array], Array]] = [
    lambda a, b, c: a,
    lambda a, b, c: np.minimum(np.minimum(a, 1.5 * b + 0.5), 1 - np.abs(c)),  # kinks
    lambda a, b, c: 0.5 * a - 2 * np.exp(-((b - 0.4) ** 2) / 0.08),  # a resonance
    lambda a, b, c: a - 1.5 * (b > 0.6),  # a cliff
]


def _waves(sample: Array, rng: np.random.Generator, pace: float = 1.0) -> Field:
    """A random smooth field, with mean 0 and variance 1 over the `sample`."""
    dimension = sample.shape[1]
    rates = rng.normal(size=(dimension, 12)) * rng.uniform(0.3, 1.4, (dimension, 1))
    rates *= pace * rng.uniform(2, 4) / np.sqrt(dimension)
    phases, weights = rng.uniform(0, 2 * np.pi, 12), rng.normal(size=(12, 1))
    seen = np.cos(sample @ rates + phases) @ weights
    return lambda x: (np.cos(x @ rates + phases) @ weights - seen.mean()) / seen.std()


def random_problem(number: int) -> tuple[Problem, int]:
    """The problem, named for its kind of noise, and its budget."""
    rng = np.random.default_rng(number)
    (kind, make), shape = NOISES[number % len(NOISES)], SHAPES[number // len(NOISES) % len(SHAPES)]
    dimension, budget = int(rng.choice([1, 2, 2, 2, 3, 4, 6])), int(rng.choice([120, 250, 450]))
    sample = rng.random((4000, dimension))
    fields, place = [_waves(sample, rng) for _ in range(3)], _waves(sample, rng, 0.6)
    seen = shape(*(field(sample) for field in fields))
    zero, noise = np.quantile(seen, rng.uniform(0.15, 0.55)), 0.06 * 8 ** rng.random()
    rate, depth = rng.choice([0.03, 0.07, 0.12, 0.14, 0.18]), 0.3 * 20 ** rng.random()

    def runs(x: Array, rng: np.random.Generator, repeats: int) -> Array:
        margin = (shape(*(field(x) for field in fields)) - zero) / seen.std()
        z, u = rng.standard_normal((len(x), repeats)), rng.random((len(x), repeats))
        return make(Draw(margin, place(x), noise, rate, depth, z, u))

    problem = Problem(
        kind,
        cube(dimension, _LATTICES[dimension]),
        lambda x, rng: runs(x, rng, 1)[:, 0],
        lambda x: (runs(x, np.random.default_rng(0), _REPEATS) > 0).mean(axis=1),
        initial=min(50, budget // 3),
        truth_points=1500,
    )
    return problem, budget


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=3 * len(NOISES) * len(SHAPES))
    parser.add_argument("--target", type=float, default=0.9)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    results: dict[str, list[Result]] = defaultdict(list)
    for number in range(options.first, options.first + options.count):
        problem, budget = random_problem(number)
        fit = campaign(problem, Method(target=options.target), number, budget, 10, options.keep)
        results[problem.name].append(judge(problem, *fit))
    results["all"] = [result for group in results.values() for result in group]
    print(f"| Kind | Error | {VERDICTS} | Most of a box wrong |")
    print("|---" * 8 + "|")
    for kind, group in results.items():
        print(f"| {kind} | {row(group)} | {max(result.wrong for result in group):.1%} |")


if __name__ == "__main__":
    main()
