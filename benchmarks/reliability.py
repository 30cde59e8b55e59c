"""How close is the overall failure probability, and how many runs do other methods need?

    python benchmarks/reliability.py standard noisy unseen --seeds 10
    python benchmarks/reliability.py RP22 --seeds 2 --no-baselines

The error is the median over the seeds of |estimate / truth − 1|. It should be within 10 %, or 20 %
with noise or below 1e-5. The columns of runs give the fewest from which it stays so for three
checks in a row. Subset sampling needs `pip install openturns`.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator, Sequence
from itertools import tee

import numpy as np
from reliability_baselines import AkMcs, monte_carlo_runs, subset_runs
from reliability_problems import NOISY, PROBLEMS, STANDARD, UNSEEN, Problem

from verigui.campaign.settings.schema import Sampling
from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.answers.probability.estimate import failure_probability
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.method import Method
from verigui.verifier.surrogate import Surrogate, fit_surrogate

GROUPS = {"standard": STANDARD, "noisy": NOISY, "unseen": UNSEEN}
CHECKS = (12, 16, 20, 25, 30, 40, 50, 60, 70, 80, 100, 120, 140, 170, 200)
IN_A_ROW = 3

Progress = Iterator[tuple[int, float]]  # runs, and the relative error after them


def campaign(problem: Problem, seed: int, budget: int) -> list[Surrogate]:
    """The fit after each batch."""
    rng, method = np.random.default_rng(seed), Method(aim="probability")
    sampling = Sampling(aim="probability", budget=budget)
    initial = sampling.initial_runs_for(problem.space.dimension)
    points = initial_points(problem.space, method, initial, rng)
    values, fits = problem.simulate(points, rng), list[Surrogate]()
    while True:
        state = fits[-1].state if fits else None
        fits.append(fit_surrogate(problem.space, method, points, problem.margins(values), state))
        if len(points) >= budget:
            return fits
        new = next_points(fits[-1], min(sampling.batch, budget - len(points)), rng)
        points, values = np.vstack([points, new]), np.vstack([values, problem.simulate(new, rng)])


def progress(problem: Problem, seed: int, fits: Sequence[Surrogate]) -> Progress:
    """What each smaller budget gives. The smallest have a smaller initial design, and the others
    make the same runs as `fits` do."""
    known = {len(fit.points): fit for fit in fits if len(fit.points) >= 2 * len(fits[0].points)}
    for runs in CHECKS:
        fit = known.get(runs) or campaign(problem, seed, runs)[-1]
        yield runs, failure_probability(fit).estimate / problem.truth - 1


def runs_needed(campaigns: Sequence[Progress], tolerance: float, budget: int) -> str:
    """The campaigns advance together, and stop as soon as the answer is known."""
    streak: list[int] = []
    for steps in zip(*campaigns, strict=True):
        if (runs := steps[0][0]) in CHECKS:
            is_close = np.median([abs(error) for _, error in steps]) <= tolerance
            streak = [*streak, runs] if is_close else []
        if len(streak) == IN_A_ROW or runs >= budget:
            break
    return str(streak[0]) if streak else f"over {budget}"


def kriging_runs(problem: Problem, seeds: range, tolerance: float, budget: int) -> str:
    """The runs that plain AK-MCS needs and, with noise, those that its smoothed estimate needs."""
    if not AkMcs.is_feasible(problem):
        return "population too large"
    baseline = AkMcs(problem)
    pairs = [tee(baseline.campaign(seed)) for seed in seeds]
    plain = runs_needed([(step[:2] for step in each) for each, _ in pairs], tolerance, budget)
    if not problem.noises:
        return plain
    smoothed = runs_needed([(step[::2] for step in each) for _, each in pairs], tolerance, budget)
    return f"{plain} (smoothed: {smoothed})"


def row(problem: Problem, options: argparse.Namespace) -> list[str]:
    tolerance = 0.2 if problem.noises or problem.truth < 1e-5 else 0.1
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    start = time.process_time()
    fits = [campaign(problem, seed, options.budget) for seed in seeds]
    found = [failure_probability(each[-1]) for each in fits]
    seconds = (time.process_time() - start) / len(seeds)
    ratios = [each.upper / each.lower if each.lower else np.inf for each in found]
    cells = [
        problem.name,
        f"{problem.truth:.3g}",
        f"{np.median([abs(each.estimate / problem.truth - 1) for each in found]):.1%}",
        f"{sum(each.lower <= problem.truth <= each.upper for each in found)} of {len(found)}",
        f"{np.median(ratios):.2f} ({max(ratios):.2f})",
        f"{seconds:.1f}",
    ]
    if not options.baselines:
        return cells
    steps = [progress(problem, *each) for each in zip(seeds, fits, strict=True)]
    cells.append(runs_needed(steps, tolerance, options.budget))
    kriging = kriging_runs(problem, seeds, tolerance, options.budget)
    counts = subset_runs(problem, tolerance), monte_carlo_runs(problem, tolerance)
    return [*cells, kriging, *(f"{float(f'{count:.2g}'):,.0f}" for count in counts)]


@one_thread()
def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="+", choices=[*GROUPS, *PROBLEMS], metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--baselines", action=argparse.BooleanOptionalAction, default=True)
    options = parser.parse_args()
    titles = ["Problem", "Truth", "Error", "Bounds hold", "Upper / lower (worst)", "CPU s"]
    titles += ["Runs", "AK-MCS", "Subset sampling", "Monte Carlo"] * options.baselines
    print("| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")
    for problem in (p for name in options.problems for p in GROUPS.get(name) or [PROBLEMS[name]]):
        print("| " + " | ".join(row(problem, options)) + " |", flush=True)


if __name__ == "__main__":
    main()
