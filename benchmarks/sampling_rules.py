"""What does each rule for choosing runs prevent?

    python benchmarks/sampling_rules.py map|probability [PROBLEM ...] [--seeds 4]

The same campaigns are made again with one rule switched off. A map's error is a multiple of
the whole method's, as a geometric mean over the problems. For maps, the last column names the
problem on which the rule's absence does most harm.
"""

from __future__ import annotations

import argparse
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import reliability
from accuracy import run_campaign
from problems import PROBLEMS, Problem, cube
from reliability_problems import TWO
from scipy.special import ndtr

from verigui.verifier.acquisition import batch, lookahead, probability
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.method import Method

NEVER = 10**9
WHOLE = {"nothing": nullcontext()}
OF_MAPS = WHOLE | {
    "follow-ups": patch.object(lookahead, "_follow_ups", lambda *_: []),
    "runs far from others": patch.object(lookahead, "_SPREAD_EVERY", NEVER),
    "gaps in the good region": patch.object(lookahead, "_EXPLORE_EVERY", NEVER),
    "moves onto faces": patch.object(lookahead, "_NEAR_FACE", 0),
    "extra candidates": patch.object(lookahead, "_extra_candidates", lambda _, pool, *__: pool[:0]),
    "settling a common rate": patch.object(lookahead, "CommonRate", type(None)),
    "allowance for censoring": patch.object(batch, "_uncensored", lambda *_: 1.0),
}
OF_PROBABILITIES = WHOLE | {
    "runs halfway to cliffs": patch.object(probability, "_halfway_to_cliffs", lambda *_: []),
    "gaps": patch.object(probability, "_EXPLORE_EVERY", NEVER),
}
MAPS = "smooth kinked capped 8-parameter narrow-dip plateau local-outliers rare-outliers dips"
PROBABILITIES = "four-branch RP25 RP33 RP38 RP89 RP110 RP111 three-modes skewed unstable"


def _margin_with_edge(x: np.ndarray) -> np.ndarray:
    return 0.7 - x[:, 0] - 1.0 * (x[:, 1] < 0.01)


# Two problems that are run only by name: trouble at the very end of a range, and rare bursts
# in a model with no other noise
EDGE = Problem(
    "edge",
    cube(3, None),
    lambda x, rng: rng.normal(_margin_with_edge(x), 0.05),
    lambda x: ndtr(_margin_with_edge(x) / 0.05),
)
BURSTS = reliability.Problem(
    "bursts",
    TWO,
    lambda a, b, e: 3.5 - a - 1.5 * (ndtr(e) < 0.03),
    float(0.97 * ndtr(-3.5) + 0.03 * ndtr(-2)),
    noises=1,
)


def map_scores(name: str, seed: int) -> list[float]:
    """The error, and the shares that are verified, wrongly verified and truly good."""
    problem = (PROBLEMS | {"edge": EDGE})[name]
    points, p_sat = problem.truth
    found, good = run_campaign(problem, Method(), seed).predict(points), p_sat >= 0.9
    parts = np.abs(found.p_sat - p_sat), found.verified, found.verified & ~good, good
    return [part.mean() for part in parts]


def print_maps(names: list[str], seeds: range) -> None:
    print("| Without | Error | Wrongly verified | Found | Most added to the wrong share |")
    print("|---" * 5 + "|")
    whole = None
    for rule, switch in OF_MAPS.items():
        with switch:
            scores = np.mean([[map_scores(name, seed) for name in names] for seed in seeds], axis=0)
        whole = scores if whole is None else whole
        error, verified, wrong, good = scores.T
        added = (wrong - whole[:, 2]) / whole[:, 1]
        print(
            f"| {rule} | {np.exp(np.log(error / whole[:, 0]).mean()):.2f} "
            f"| {wrong.sum() / verified.sum():.2%} | {(verified - wrong).sum() / good.sum():.0%} "
            f"| {added.max():.2%} ({names[added.argmax()]}) |",
            flush=True,
        )


def print_probabilities(names: list[str], seeds: range) -> None:
    print("| Without | Error | Bounds hold | Upper / lower | Upper / lower above 3 |")
    print("|---" * 5 + "|")
    problems = [(reliability.PROBLEMS | {"bursts": BURSTS})[name] for name in names for _ in seeds]
    for rule, switch in OF_PROBABILITIES.items():
        with switch:
            results = map(
                reliability.campaign, problems, [*seeds] * len(names), [200] * len(problems)
            )
            found = [result.answers.failure_probability for result in results]
        figures = np.array([(each.estimate, each.lower, each.upper) for each in found]).T
        estimate, lower, upper = figures / [problem.truth for problem in problems]
        ratios = upper / np.maximum(lower, 1e-300)
        wide = np.sum(ratios > 3)
        print(
            f"| {rule} | {np.mean(np.abs(estimate - 1)):.1%} "
            f"| {np.sum((lower <= 1) & (upper >= 1))} of {len(found)} | {np.median(ratios):.2f} "
            f"| {wide} |",
            flush=True,
        )


@one_thread()
def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("aim", choices=["map", "probability"])
    parser.add_argument("problems", nargs="*", metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    seeds = range(1000, 1000 + options.seeds)
    if options.aim == "map":
        print_maps(options.problems or MAPS.split(), seeds)
    else:
        print_probabilities(options.problems or PROBABILITIES.split(), seeds)


if __name__ == "__main__":
    main()
