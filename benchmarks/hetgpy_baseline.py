"""hetGPy on the problems of accuracy.py, as a baseline. Needs `pip install hetgpy`.

    python benchmarks/hetgpy_baseline.py smooth mrac --seeds 10

It gets a Matérn 5/2 kernel, the same budget, and batches of 40 drawn in proportion to its own
cSUR criterion. A fit takes seconds, which is why the batches are larger than ours.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import time

import numpy as np
from hetgpy import hetGP
from problems import PROBLEMS, Problem
from scipy.special import ndtr

_BUDGET, _BATCH = 450, 40


def error_after_campaign(problem: Problem, seed: int) -> float:
    space, rng = problem.space, np.random.default_rng(seed)
    points = space.sample(rng, problem.initial)
    robustness = problem.simulate(points, rng)
    while True:
        model = hetGP()
        model.mle(space.to_cube(points), robustness, covtype="Matern5_2", maxit=100)
        if len(points) >= _BUDGET:
            break
        candidates = space.sample(rng, 3000)
        at = model.predict(space.to_cube(candidates))
        # crit_cSUR, for each candidate by itself; hetGPy's own takes one point a call.
        now = np.maximum(at["sd2"], 1e-300)
        after = now * at["nugs"] / (now + at["nugs"])
        score = ndtr(-abs(at["mean"]) / np.sqrt(now)) - ndtr(-abs(at["mean"]) / np.sqrt(after))
        score = np.maximum(score, 1e-300)
        new = candidates[rng.choice(len(score), _BATCH, replace=False, p=score / score.sum())]
        points = np.vstack([points, new])
        robustness = np.append(robustness, problem.simulate(new, rng))
    tests, truth = problem.truth
    at = model.predict(space.to_cube(tests))
    return float(np.abs(ndtr(at["mean"] / np.sqrt(at["sd2"] + at["nugs"])) - truth).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", choices=PROBLEMS, metavar="PROBLEM")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    print("| Problem | Error | Crashed | CPU s |\n|---|---|---|---|")
    for name in options.problems:
        errors, start = [], time.process_time()
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            # It raises on some problems. Those seeds are counted, and left out of its error.
            with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
                errors.append(error_after_campaign(PROBLEMS[name], seed))
        seconds = (time.process_time() - start) / options.seeds
        spread = np.std(errors) / np.sqrt(max(len(errors) - 1, 1))
        crashed = f"{options.seeds - len(errors)} of {options.seeds}"
        error = f"{np.mean(errors):.4f} ± {spread:.4f}" if errors else ""
        print(f"| {name} | {error} | {crashed} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
