"""How wrong are the map and the verdicts after a campaign, on problems with a known answer?

    python benchmarks/accuracy.py core --seeds 10
    python benchmarks/accuracy.py skewed --methods default --target 0.99

Problems are named singly or by group: core, further, hostile. A method is `default`, `paper`, or
SURROGATE/STRATEGY[/AIM]. Each figure is a mean over the seeds. With `--keep FOLDER`, campaigns are
saved there, and `survey.py`, `claims.py` and `guards.py` can score the same ones.
"""

from __future__ import annotations

import argparse
import pickle
import time
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from problems import CORE, FURTHER, HOSTILE, PROBLEMS, Problem

from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.method import Method
from verigui.verifier.surrogate import Surrogate, fit_surrogate, restore_surrogate

GROUPS = {"core": CORE, "further": FURTHER, "hostile": HOSTILE}
ALIASES = {"default": "adaptive/lookahead", "paper": "paper/cdf-variance"}
VERDICTS = "Wrongly verified | Wrongly violated | Found | Warned | CPU s"


@dataclass(frozen=True)
class Result:
    error: float  # mean |p̂_sat − p_sat|
    verified: float  # this and the next four are shares of the space
    wrong: float  # verified, but truly below the target
    good: float  # truly at or above the target
    violated: float
    missed: float  # violated, but truly good
    warned: bool
    seconds: float


def run_campaign(
    problem: Problem, method: Method, seed: int, budget: int = 450, batch: int = 10
) -> Surrogate:
    """The campaign loop, without its results file and workers."""
    rng = np.random.default_rng(seed)
    points = initial_points(problem.space, method, min(problem.initial, budget), rng)
    robustness, state = problem.simulate(points, rng), None
    while True:
        surrogate = fit_surrogate(problem.space, method, points, robustness, state)
        if len(points) >= budget:
            return surrogate
        new = next_points(surrogate, min(batch, budget - len(points)), rng)
        points, state = np.vstack([points, new]), surrogate.state
        robustness = np.append(robustness, problem.simulate(new, rng))


def campaign(
    problem: Problem, method: Method, seed: int, budget: int, batch: int, keep: Path | None
) -> tuple[Surrogate, float]:
    """The last fit and the CPU seconds. A `batch` of 0 makes all the runs at random points."""
    keys = problem.name, method.surrogate, method.strategy, method.aim, method.target
    path = keep and keep / ("_".join(map(str, (*keys, seed, budget, batch))) + ".pkl")
    if path and path.exists():
        *saved, seconds = pickle.loads(path.read_bytes())
        return restore_surrogate(problem.space, method, *saved), seconds
    start, rng = time.process_time(), np.random.default_rng(seed)
    if batch:
        fit = run_campaign(problem, method, seed, budget, batch)
    else:
        points = problem.space.sample(rng, budget)
        fit = fit_surrogate(problem.space, method, points, problem.simulate(points, rng))
    seconds = time.process_time() - start
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps((fit.points, fit.robustness, fit.state, seconds)))
    return fit, seconds


def judge(problem: Problem, surrogate: Surrogate, seconds: float) -> Result:
    points, truth = problem.truth
    prediction, good = surrogate.predict(points), truth >= surrogate.method.target
    return Result(
        error=np.abs(prediction.p_sat - truth).mean(),
        verified=prediction.verified.mean(),
        wrong=(prediction.verified & ~good).mean(),
        good=good.mean(),
        violated=prediction.violated.mean(),
        missed=(prediction.violated & good).mean(),
        warned=bool(surrogate.warnings()),
        seconds=seconds,
    )


def row(results: list[Result], baseline: float | None = None) -> str:
    """The cells of a table. There is a ratio to the `baseline` error unless that is None."""
    mean = Result(*np.mean([astuple(result) for result in results], axis=0))
    spread = np.std([result.error for result in results]) / np.sqrt(max(len(results) - 1, 1))
    cells = [
        f"{mean.error:.4f} ± {spread:.4f}",
        f"{mean.wrong / mean.verified:.2%}" if mean.verified else "none verified",
        f"{mean.missed / (mean.violated or 1):.2%}",
        f"{(mean.verified - mean.wrong) / mean.good:.0%}" if mean.good else "none good",
        f"{mean.warned * len(results):.0f} of {len(results)}",
        f"{mean.seconds:.1f}",
    ]
    if baseline is not None:
        cells.insert(1, f"{mean.error / baseline:.2f}" if baseline else "")
    return " | ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="+", choices=[*GROUPS, *PROBLEMS], metavar="PROBLEM")
    parser.add_argument("--methods", nargs="+", default=["paper", "default"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=450)
    parser.add_argument("--batch", type=int, default=10)
    parser.add_argument("--target", type=float, default=0.9)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(f"| Problem | Method | Error | Ratio | {VERDICTS} |\n" + "|---" * 9 + "|")
    ratios = []
    for problem in (p for name in options.problems for p in GROUPS.get(name) or [PROBLEMS[name]]):
        errors: list[float] = []
        for name in options.methods:
            method = Method(*ALIASES.get(name, name).split("/"), target=options.target)
            sizes = options.budget, options.batch
            fits = (campaign(problem, method, seed, *sizes, options.keep) for seed in seeds)
            results = [judge(problem, *fit) for fit in fits]
            cells = row(results, errors[0] if errors else 0)
            print(f"| {problem.name} | {name} | {cells} |", flush=True)
            errors.append(float(np.mean([result.error for result in results])))
        ratios.append(errors[-1] / errors[0])
    if len(options.methods) > 1:
        ratio = np.exp(np.mean(np.log(ratios)))
        print(f"\nGeometric mean of {options.methods[-1]} over {options.methods[0]}: {ratio:.2f}")


if __name__ == "__main__":
    main()
