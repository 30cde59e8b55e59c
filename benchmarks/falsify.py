"""Count the runs to the first violation, beside the two optimisers of PSY-TaLiRo.

    pip install -e ".[benchmarks]"
    python benchmarks/falsify.py [PROBLEM ...] --seeds 6

Each count is a geometric mean over the seeds. A search that is cut off counts as the cut-off, and
the number of those is in brackets. The ratio is ours over the better of PSY-TaLiRo's two counts.
Ours is a whole campaign with the default settings, and its CPU time includes the model's.
PSY-TaLiRo minimises the spec's robustness, from the same monitor. Its counts are kept in the user's
cache folder. With `--random N`, the share of N uniform runs that violate is printed too.
"""

from __future__ import annotations

import argparse
import hashlib
import inspect
import time

import numpy as np
from falsify_problems import PROBLEMS, Problem
from platformdirs import user_cache_path
from scipy.stats import gmean

import verigui

CACHE = user_cache_path("verigui") / "benchmarks"
OPTIMISERS = ("UniformRandom", "DualAnnealing")


class _ViolationFoundError(Exception):
    """Ends one of PSY-TaLiRo's searches at its first violation."""


def ours(problem: Problem, seed: int, cut_off: int, batch: int | None) -> int:
    result = verigui.verify(
        problem.simulate,
        problem.parameters,
        problem.spec,
        aim="falsify",
        stop_violations=1,
        budget=cut_off,
        batch=batch,
        seed=seed,
    )
    return len(result.points)


def theirs(problem: Problem, optimiser: str, seed: int, cut_off: int) -> int:
    import staliro
    from staliro import optimizers

    rng, space, count = np.random.default_rng(seed), problem.space, 0

    @staliro.costfunc
    def robustness(inputs: staliro.Inputs) -> float:
        nonlocal count
        uniform = np.array([inputs.static[name] for name in space.names])
        count += 1
        if (value := problem.robustness(space.from_uniform(uniform, lattice=False), rng)) <= 0:
            raise _ViolationFoundError
        return value

    inputs = dict.fromkeys(space.names, (0.0, 1.0))
    options = staliro.TestOptions(static_inputs=inputs, iterations=cut_off, seed=seed)
    try:
        staliro.test(robustness, getattr(optimizers, optimiser)(), options)
    except _ViolationFoundError:
        return min(count, cut_off)
    return cut_off


def cached(problem: Problem, optimiser: str, seed: int, cut_off: int) -> int:
    """The file's name changes with the problem's code, ranges and requirements."""
    source = inspect.getsource(problem.simulate)
    identity = repr((source, problem.parameters, problem.spec, optimiser, seed, cut_off))
    path = CACHE / f"falsify-{hashlib.sha256(identity.encode()).hexdigest()[:10]}.txt"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(theirs(problem, optimiser, seed, cut_off)))
    return int(path.read_text())


def violating_share(problem: Problem, count: int) -> float:
    rng, space = np.random.default_rng(1), problem.space
    points = space.from_uniform(rng.random((count, space.dimension)), lattice=False)
    return float(np.mean([problem.robustness(point, rng) <= 0 for point in points]))


def _cell(counts: list[int], cut_off: int) -> str:
    unfinished = counts.count(cut_off)
    return f"{gmean(counts):.0f}" + f" ({unfinished})" * bool(unfinished)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--cut-off", type=int, default=500)
    parser.add_argument("--batch", type=int)
    parser.add_argument("--random", type=int, default=0, metavar="N")
    options = parser.parse_args()
    if unknown := set(options.problems) - set(PROBLEMS):
        parser.error(f"no problem is called {min(unknown)}; choose from {', '.join(PROBLEMS)}")
    seeds, cut_off, ratios = range(1, options.seeds + 1), options.cut_off, []
    print("| Problem | Parameters | Uniform | Dual annealing | Ours | Ratio | CPU s a run |")
    print("|---" * 7 + "|")
    for name in options.problems or PROBLEMS:
        problem, start = PROBLEMS[name], time.process_time()
        counts = [ours(problem, seed, cut_off, options.batch) for seed in seeds]
        seconds = (time.process_time() - start) / sum(counts)
        others = [[cached(problem, each, seed, cut_off) for seed in seeds] for each in OPTIMISERS]
        ratios.append(gmean(counts) / min(map(gmean, others)))
        if options.random:
            name += f", {violating_share(problem, options.random):.2%} of random runs violate"
        cells = [name, problem.space.dimension, *(_cell(c, cut_off) for c in (*others, counts))]
        print("|", *(f"{c} |" for c in cells), f"{ratios[-1]:.2f} | {seconds:.3f} |", flush=True)
    print(f"\nThe ratios' geometric mean is {gmean(ratios):.2f}; the largest is {max(ratios):.2f}.")


if __name__ == "__main__":
    main()
