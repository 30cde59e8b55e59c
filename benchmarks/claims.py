"""How often is a signed claim wrong: the whole region at once, and at rare targets?

    python benchmarks/claims.py verdicts [--count 144] [--seeds 3]
    python benchmarks/claims.py tails [--target 0.99] [--budget 450] [--seeds 8]

`verdicts` runs the known-answer problems and `count` random ones. It compares the two scopes, and
leaves out each guard in turn. `tails` tries four shapes of noise. Runs are made in batches of 20,
or all at random with `--random`. With `--keep FOLDER`, campaigns are saved and read from there.
"""

from __future__ import annotations

import argparse
import pickle
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from accuracy import run_campaign
from problems import CORE, FURTHER, HOSTILE, PROBLEMS, TAILS, Problem
from survey import random_problem

from verigui.verifier.method import Method
from verigui.verifier.space import Mask
from verigui.verifier.surrogate import Surrogate, fit_surrogate, restore_surrogate
from verigui.verifier.surrogates.points import Scattered
from verigui.verifier.verdict.guards import GUARDS

_BATCH, _FIRST_SEED = 20, 1000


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


def campaign(
    problem: Problem, label: str, seed: int, budget: int, options: argparse.Namespace
) -> Surrogate:
    method = Method(target=options.target)
    path = options.keep and options.keep / f"{label}_{seed}_{budget}.pkl"
    if path and path.exists():
        points, margins, state, *_ = pickle.loads(path.read_bytes())
        return restore_surrogate(problem.space, method, points, margins, state)
    if options.random:
        rng = np.random.default_rng(seed)
        points = problem.space.sample(rng, budget)
        surrogate = fit_surrogate(problem.space, method, points, problem.simulate(points, rng))
    else:
        surrogate = run_campaign(problem, method, seed, budget, _BATCH)
    if path:
        path.write_bytes(pickle.dumps((surrogate.points, surrogate.margins, surrogate.state)))
    return surrogate


def campaigns(options: argparse.Namespace) -> Iterator[tuple[str, Problem, Surrogate]]:
    """Each with the name of its group."""
    for problem in (each for each in CORE + FURTHER + HOSTILE if each.p_sat):
        for seed in range(_FIRST_SEED, _FIRST_SEED + options.seeds):
            fit = campaign(problem, problem.name, seed, options.budget, options)
            yield "hostile" if problem in HOSTILE else "known-answer", problem, fit
    for number in range(options.count):
        problem, budget = random_problem(number)
        yield "random", problem, campaign(problem, f"s{number}", number, budget, options)


def verdicts(fits: Iterable[tuple[str, Problem, Surrogate]]) -> None:
    scopes, guards = Tally(), Tally()
    for group, problem, surrogate in fits:
        points, truth = problem.truth
        at, claim = Scattered(problem.space.to_unit(points)), surrogate.claim()
        good, target = truth >= claim.target, claim.target
        rows = ["all", group, *[f"{group}, 2 parameters"] * (problem.space.dimension == 2)]
        for scope in ("point", "region"):
            verified = surrogate.predict_at(at, scope=scope).verified
            for row in rows + ["random, outliers"] * (problem.name == "outliers"):
                scopes.add(f"{scope}: {row}", verified, good)
        if group == "known-answer":
            continue
        bound = claim.chance(at).quantile(-claim.runs.z)
        allows = {guard.code: guard.ceiling(at) >= target for guard in claim.guards}
        for left_out in ("(none)", "(all)", *(guard.code for guard in GUARDS)):
            verified = bound >= target
            for code, allowed in allows.items():
                verified &= allowed | (left_out in (code, "(all)"))
            guards.add(left_out, verified, good)
    scopes.show("Scope")
    guards.show("Guard left out")


def tails(options: argparse.Namespace) -> None:
    tally = Tally()
    for problem in (*TAILS, PROBLEMS["skewed"]):
        points, truth = problem.truth
        if (good := truth >= options.target).any():
            for seed in range(_FIRST_SEED, _FIRST_SEED + options.seeds):
                surrogate = campaign(problem, problem.name, seed, options.budget, options)
                tally.add(problem.name, surrogate.predict(points).verified, good)
    tally.show("Noise")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=["verdicts", "tails"])
    parser.add_argument("--count", type=int, default=144)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--target", type=float)
    parser.add_argument("--budget", type=int, default=450)
    parser.add_argument("--random", action="store_true")
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    is_tails = options.table == "tails"
    options.seeds = options.seeds or (8 if is_tails else 3)
    options.target = options.target or (0.99 if is_tails else 0.9)
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    if is_tails:
        tails(options)
    else:
        verdicts(campaigns(options))


if __name__ == "__main__":
    main()
