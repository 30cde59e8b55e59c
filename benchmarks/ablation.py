"""What does each modelling option of the adaptive surrogate pay for?

    python benchmarks/ablation.py [PROBLEM ...] --seeds 1

A campaign is run on each problem, and its runs are fitted afresh with one option switched off at a
time. A row gives the error as a multiple of the whole method's (the geometric mean over the
problems, and the problem where it is largest), and the verdicts pooled over the problems.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from collections.abc import Iterator
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from accuracy import run_campaign
from outside import truth_of
from outside_loops import LOOPS
from problems import PROBLEMS
from requirements import refitted, run_table

from verigui.verifier.gp import learning, observations
from verigui.verifier.gp.fields import Field
from verigui.verifier.method import Method
from verigui.verifier.surrogate import Surrogate
from verigui.verifier.surrogates import adaptive, grouping, margin_model, models

WHOLE = "nothing"
_NEGLIGIBLE = 0.001  # is added to each error, since a noise-free problem's can be 0
OF_ONE_MARGIN = {
    "warp": patch.object(learning, "trial_warps", lambda *_: []),
    "second kernel": patch.object(learning, "_other_kernel", lambda model: model),
    "varying amplitude": patch.object(learning, "_loosened", lambda kernel: kernel),
    "both fields": patch.object(Field, "freed", lambda field, _: field),
    "noise mixture": patch.object(learning, "_reconsider_shape", lambda fit: fit),
    "tolerance": patch.object(learning, "_COLLAPSE", np.inf),
    "censoring": patch.object(observations, "_intervals", lambda y, _: (y, y, "continuous")),
    "crash codes": patch.object(adaptive, "with_crash_codes", lambda labels, *_: labels),
    "jumps": patch.object(adaptive, "with_jumps", lambda labels, *_: labels),
}
OF_A_TABLE = {
    "separate models": patch.object(grouping, "group", lambda _, table, *__: [table.columns()]),
    "sides and stretches": patch.object(grouping, "_MINOR", np.inf),
    "calibration": patch.object(margin_model, "Calibration", lambda *_: None),
    "copula": patch.object(models.Models, "_copula", lambda _, each: (np.eye(len(each)), 1.0)),
    "extremal index": patch.object(models, "estimate_extremal_index", lambda *_: 1.0),
}


def scores(name: str, seed: int) -> Iterator[tuple[str, np.ndarray]]:
    """For each option: the error, and the shares verified, wrongly verified and truly good."""
    surrogate: Surrogate
    if name in LOOPS:
        surrogate, options, truth = run_table(LOOPS[name], 450, seed)[0], OF_A_TABLE, truth_of(name)
        points, p_sat, bad = truth.points, truth.p_sat, truth.shown_below(0.9)
    else:
        surrogate, options = run_campaign(PROBLEMS[name], Method(), seed), OF_ONE_MARGIN
        points, p_sat = PROBLEMS[name].truth
        bad = p_sat < 0.9
    for option, switch in ({WHOLE: nullcontext()} | options).items():
        with switch:
            at = refitted(surrogate).predict(points)
        good = p_sat >= 0.9
        shares = at.verified, at.verified & bad, at.verified & good, good
        yield option, np.array([np.abs(at.p_sat - p_sat).mean(), *np.mean(shares, axis=1)])


def print_table(names: list[str], seeds: range) -> None:
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((len(names), 5)))
    for row, name in enumerate(names):
        for seed in seeds:
            for option, figures in scores(name, seed):
                totals[option][row] += figures
    print("| Without | Error | At worst | Wrongly verified | Found |\n" + "|---" * 5 + "|")
    for option, figures in totals.items():
        floor = _NEGLIGIBLE * len(seeds)
        ratios = (figures[:, 0] + floor) / (totals[WHOLE][:, 0] + floor)
        verified, wrong, found, good = figures[:, 1:].sum(axis=0)
        worst = f"{ratios.max():.2f} ({names[ratios.argmax()]})" * (option != WHOLE)
        mean = np.exp(np.log(ratios).mean())
        cells = f"{mean:.2f} | {worst} | {wrong / verified:.2%} | {found / good:.0%}"
        print(f"| {option} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="*", metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    seeds = range(1000, 1000 + options.seeds)
    chosen = options.problems or [*PROBLEMS, *LOOPS]
    if unknown := set(chosen) - {*PROBLEMS, *LOOPS}:
        parser.error(f"no problem is called {min(unknown)}")
    for family in (PROBLEMS, LOOPS):
        if names := [name for name in chosen if name in family]:
            print_table(names, seeds)


if __name__ == "__main__":
    main()
