"""Does the upper bound on the failure probability hold when the noise has a long tail?

    python benchmarks/tails.py [NOISE ...] [--count 12] [--first 1000] [--keep FOLDER]

Each random problem is a limit, less a function of 2 to 4 normal parameters, less noise of one kind.
The noise has a half to three times the spread of that function. In every third problem it grows
with a parameter. The limit is set for a failure probability from 3e-5 to 3e-3, which is found by
integrating the noise's exact tail. A campaign has 200 runs with `aim = "probability"`, and 450 with
`aim = "map"`.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy import campaign
from problems import Problem
from scipy import stats
from scipy.optimize import brentq

from verigui.verifier.answers.probability.estimate import failure_probability
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Space
from verigui.verifier.space.kinds import axis_from

NOISES = {
    "exponential": stats.expon(),
    "gamma": stats.gamma(2.5),
    "Weibull": stats.weibull_min(1.3),
    "lognormal": stats.lognorm(0.6),
    "Gumbel": stats.gumbel_r(),
    "Student": stats.t(4),
    "Gaussian": stats.norm(),
}
BUDGETS = {"map": 450, "probability": 200}


def random_problem(kind: str, number: int) -> tuple[Problem, float]:
    """The problem and its failure probability."""
    rng, noise = np.random.default_rng([7, number, len(kind)]), NOISES[kind]
    size, growth = int(rng.integers(2, 5)), 0.15 * (number % 3 == 2)
    slope, bend = rng.standard_normal(size), rng.normal(0, 0.06, size)
    slope /= np.linalg.norm(slope)
    scale, truth = 0.5 * 6 ** rng.random() / noise.std(), 10 ** rng.uniform(-4.5, -2.5)

    def load(x: Array) -> Array:
        return x @ slope + x**2 @ bend + 0.08 * x[:, 0] * x[:, 1]

    def spread(x: Array) -> Array:
        return scale * np.exp(growth * x[:, 0])

    def risk(x: Array, limit: float) -> Array:
        return noise.sf((limit - load(x)) / spread(x))

    wide = stats.qmc.MultivariateNormalQMC(np.zeros(size), rng=rng).random(2**15) * 1.6
    weights = 1.6**size * np.exp(-(wide**2).sum(axis=1) * (1 - 1.6**-2) / 2) / len(wide)
    limit = brentq(lambda limit: weights @ risk(wide, limit) - truth, 0, 300, xtol=1e-3)
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    problem = Problem(
        f"{kind}-{number}",
        Space(axis_from(f"x{i}", normal) for i in range(size)),
        lambda x, rng: limit - load(x) - spread(x) * noise.rvs(len(x), random_state=rng),
        lambda x: 1 - risk(x, limit),
    )
    return problem, truth


def ratios(kind: str, number: int, aim: str, keep: Path | None) -> Array:
    """The estimate, the lower bound and the upper bound, as multiples of the truth."""
    problem, truth = random_problem(kind, number)
    method = Method(aim=aim)
    problem = replace(problem, initial=method.goal.initial)
    fit, _ = campaign(problem, method, number, BUDGETS[aim], method.goal.batch, keep)
    found = failure_probability(fit)
    return np.array([found.estimate, found.lower, found.upper]) / truth


def row(kind: str, aim: str, table: Array) -> str:
    estimate, lower, upper = table.T
    cells = [
        f"{np.sum(upper >= 1)} of {len(table)}",
        f"{np.median(upper):.2g} ({upper.min():.2g} to {upper.max():.3g})",
        f"{np.sum(upper > 100)}",
        f"{np.sum(lower <= 1)}",
        f"{np.median(estimate):.2g}",
    ]
    return f"| {kind} | {aim} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("noises", nargs="*", metavar="NOISE", help=", ".join(NOISES))
    parser.add_argument("--aims", nargs="+", choices=BUDGETS, default=list(BUDGETS))
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.count)
    print(
        "| Noise | Aim | Upper holds | Upper / truth | Over 100 | Lower holds | Estimate / truth |"
    )
    print("|---" * 7 + "|")
    for aim in options.aims:
        tables = []
        for kind in options.noises or NOISES:
            tables.append(np.array([ratios(kind, n, aim, options.keep) for n in numbers]))
            print(row(kind, aim, tables[-1]), flush=True)
        print(row("all", aim, np.vstack(tables)))


if __name__ == "__main__":
    main()
