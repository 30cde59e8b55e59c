"""What does each guard prevent, and how often does it fire with no cause?

    python benchmarks/guards.py [--seeds 3] [--count 72] [--keep FOLDER]

Each guard is left out in turn: on the campaigns of claims.py, and on poor sets of runs, such as
`fit` may be given. A guard fired if it withheld a verdict that would otherwise be "verified". That
was a false alarm if every point that it withheld is truly good. The last two columns are shares of
the space, averaged over the fits in which it fired.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from claims import campaigns
from problems import PROBLEMS, Problem

from verigui.verifier.method import Method
from verigui.verifier.surrogate import Surrogate, fit_surrogate
from verigui.verifier.surrogates.points import Scattered
from verigui.verifier.verdict.guards import GUARDS


def poor_fits(seeds: range) -> Iterator[tuple[str, Problem, Surrogate]]:
    """Fits to very few runs, to runs in one corner, to runs of which a part gave no result, and
    to random runs that touch a narrow dip without following it up."""
    dip = PROBLEMS["narrow-dip"]
    for rng in map(np.random.default_rng, range(seeds.start, seeds.stop + len(seeds))):
        points = rng.random((200, 2))
        yield (
            "poor runs",
            dip,
            fit_surrogate(dip.space, Method(), points, dip.simulate(points, rng)),
        )
    for problem in map(PROBLEMS.__getitem__, ("kinked", "cliff", "plateau", "common-outliers")):
        for rng in map(np.random.default_rng, seeds):
            points = rng.random((40, 2))
            values, corner = problem.simulate(points, rng), 0.4 * points
            for runs in (
                (points[:7], values[:7]),
                (corner, problem.simulate(corner, rng)),
                (corner[:12], np.sign(problem.simulate(corner[:12], rng))),
                (points, np.where(points[:, 1] > 0.55, np.nan, values)),
            ):
                yield "poor runs", problem, fit_surrogate(problem.space, Method(), *runs)


def print_guards(title: str, fits: Iterable[tuple[str, Problem, Surrogate]]) -> None:
    withheld: dict[str, list[tuple[float, float]]] = {guard.code: [] for guard in GUARDS}
    count = 0
    for _, problem, surrogate in fits:
        count += 1
        points, truth = problem.truth
        at, claim = Scattered(problem.space.to_cube(points)), surrogate.claim()
        good, verified = truth >= claim.target, claim.lower(at) >= claim.target
        bound = claim.chance(at).quantile(-claim.runs.z)
        for guard in claim.guards:
            without = bound >= claim.target
            for other in claim.guards:
                without &= other is guard or other.ceiling(at) >= claim.target
            if (lost := without & ~verified).any():
                withheld[guard.code].append(((lost & ~good).mean(), (lost & good).mean()))
    print(f"\n| {title} | Fired | False alarms | Bad points withheld | Good points withheld |")
    print("|---" * 5 + "|")
    for code, shares in withheld.items():
        bad, good = np.mean(shares, axis=0) if shares else (0, 0)
        alarms = sum(not share for share, _ in shares)
        print(
            f"| {code} | {len(shares)} of {count} | {alarms} of {count} | {bad:.1%} | {good:.1%} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--count", type=int, default=72)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    seeds = range(1000, 1000 + options.seeds)
    print_guards("Campaigns", campaigns(seeds, options.count, options.keep))
    print_guards("Poor runs", poor_fits(seeds))


if __name__ == "__main__":
    main()
