"""How often is a signed claim wrong: the whole region at once, and at rare targets?

    python benchmarks/claims.py scopes [--count 144] [--seeds 5]
    python benchmarks/claims.py tails [--target 0.99] [--budget 450] [--batch 10] [--seeds 5]

`scopes` compares the two scopes on the known-answer problems and `count` random ones. `tails` tries
four shapes of noise. `--batch 0` makes all the runs at random points. For `--keep`, see
accuracy.py.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from accuracy import campaign
from problems import CORE, FURTHER, HOSTILE, PROBLEMS, TAILS, Problem
from survey import random_problem

from verigui.verifier.method import SCOPES, Method
from verigui.verifier.space import Mask
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.surrogates.points import Scattered


class Tally:
    """Sums over campaigns, for each row of a table."""

    def __init__(self) -> None:
        self._rows: dict[str, list[tuple[float, ...]]] = defaultdict(list)

    def add(self, row: str, verified: Mask, good: Mask) -> None:
        wrong = verified & ~good
        self._rows[row].append((wrong.any(), wrong.mean(), verified.mean(), good.mean()))

    def show(self, title: str) -> None:
        print(f"\n| {title} | Any point wrong | Wrongly verified | Found |\n" + "|---" * 4 + "|")
        for name, campaigns in sorted(self._rows.items()):
            spoiled, wrong, verified, good = np.sum(campaigns, axis=0)
            shares = f"{wrong / (verified or 1):.2%} | {(verified - wrong) / (good or 1):.1%}"
            print(f"| {name} | {spoiled:.0f} of {len(campaigns)} | {shares} |")


def campaigns(
    seeds: range, count: int, keep: Path | None
) -> Iterator[tuple[str, Problem, Surrogate]]:
    """Those of accuracy.py whose p_sat is exact, and of survey.py, each with its group's name."""
    for problem in (each for each in CORE + FURTHER + HOSTILE if each.p_sat):
        for seed in seeds:
            fit, _ = campaign(problem, Method(), seed, 450, 10, keep)
            yield "hostile" if problem in HOSTILE else "known-answer", problem, fit
    for number in range(count):
        problem, budget = random_problem(number)
        yield "random", problem, campaign(problem, Method(), number, budget, 10, keep)[0]


def scopes(seeds: range, options: argparse.Namespace) -> None:
    tally = Tally()
    for group, problem, surrogate in campaigns(seeds, options.count, options.keep):
        points, truth = problem.truth
        at, good = Scattered(problem.space.to_cube(points)), truth >= surrogate.method.target
        for scope in SCOPES:
            verified = surrogate.predict_at(at, scope=scope).verified
            for row in ["all", group, *[f"{group}, 2 parameters"] * (problem.space.dimension == 2)]:
                tally.add(f"{scope}: {row}", verified, good)
    tally.show("Scope")


def tails(seeds: range, options: argparse.Namespace) -> None:
    tally, method = Tally(), Method(target=options.target)
    for problem in (*TAILS, PROBLEMS["skewed"]):
        points, truth = problem.truth
        if (good := truth >= options.target).any():
            for seed in seeds:
                fit, _ = campaign(
                    problem, method, seed, options.budget, options.batch, options.keep
                )
                tally.add(problem.name, fit.predict(points).verified, good)
    tally.show("Noise")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    tables = {"scopes": scopes, "tails": tails}
    parser.add_argument("table", choices=tables)
    parser.add_argument("--count", type=int, default=144)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--target", type=float, default=0.99)
    parser.add_argument("--budget", type=int, default=450)
    parser.add_argument("--batch", type=int, default=10)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    tables[options.table](range(options.first_seed, options.first_seed + options.seeds), options)


if __name__ == "__main__":
    main()
