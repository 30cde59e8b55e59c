"""Score maps of closed loops on other people's simulators against brute force.

    pip install -e ".[benchmarks]"
    python benchmarks/outside.py [LOOP ...] --budget 450 --seeds 5

It uses only `verigui.verify` and `Result.predict`, so it can score any release. The truth comes
from repeated runs at random points, with margins computed in NumPy and not by verigui's monitor.
It takes a minute or two for each loop, once, and is kept in the user's cache folder.

error             mean |p̂_sat − p_sat|, which includes the truth's own sampling error ("floor")
found             the share of the points with p_sat ≥ target that are verified
wrongly verified  the share of verified points that a binomial test at 1 % puts below the target
strictly          the share of verified points whose repeats passed less often than the target, by
                  however little, which includes the truth's own sampling error
wrongly violated  the share of violated points that the same test puts above it

Error, found and CPU time are medians over the seeds. Wrong verdicts are pooled over the seeds,
since a median would hide one bad campaign.
"""

from __future__ import annotations

import argparse
import hashlib
import inspect
import time
from dataclasses import dataclass

import numpy as np
from outside_loops import LOOPS, Loop
from platformdirs import user_cache_path
from scipy.stats import binom

import verigui

CACHE = user_cache_path("verigui") / "benchmarks"
METHODS = {"default": {}, "paper": {"surrogate": "paper", "strategy": "cdf-variance"}}

_POINTS = 500
_TEST_LEVEL = 0.01
# Repeats at a point, and the distance from 0, in standard deviations of a margin, beyond which they
# are enough. Points where both outcomes are seen go on to the last stage.
_STAGES = ((6, 8.0), (14, 4.0), (30, 3.0), (70, 0.0))


@dataclass(frozen=True)
class Truth:
    """`passes` out of `repeats` at each point, and the same for each requirement alone."""

    points: np.ndarray
    repeats: np.ndarray
    passes: np.ndarray
    requirement_passes: np.ndarray

    @property
    def p_sat(self) -> np.ndarray:
        return self.passes / self.repeats

    def shown_below(self, target: float) -> np.ndarray:
        return binom.cdf(self.passes, self.repeats, target) < _TEST_LEVEL

    def shown_above(self, target: float) -> np.ndarray:
        """Repeats stop early only where no margin comes near 0, so those points count too."""
        stopped = (self.passes == self.repeats) & (self.repeats < sum(n for n, _ in _STAGES))
        return stopped | (binom.sf(self.passes - 1, self.repeats, target) < _TEST_LEVEL)


def truth_of(name: str) -> Truth:
    """The cached truth. Its file's name changes with the loop's code, ranges and requirements."""
    loop = LOOPS[name]
    rng = np.random.default_rng(7)
    points = rng.uniform(
        *np.transpose(list(loop.parameters.values())), (_POINTS, len(loop.parameters))
    )
    identity = repr(
        (inspect.getsource(loop.simulate), loop.parameters, loop.spec, _POINTS, _STAGES)
    )
    path = CACHE / f"outside-{name}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}.npz"
    if not path.exists():
        held = [_repeat(loop, point, rng) > 0 for point in points]
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(
            path,
            repeats=[len(runs) for runs in held],
            passes=[runs.all(axis=1).sum() for runs in held],
            requirement_passes=[runs.sum(axis=0) for runs in held],
        )
    with np.load(path) as counts:
        return Truth(points, **counts)


def _repeat(loop: Loop, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The margins, (runs, requirements), of as many runs as it takes to be sure of one point."""
    theta, rows = dict(zip(loop.parameters, point.tolist(), strict=True)), []
    for repeats, distance in _STAGES:
        rows += [loop.margins(loop.simulate(theta, rng)) for _ in range(repeats)]
        margins = np.array(rows)
        clear = np.abs(margins.mean(axis=0)) > distance * margins.std(axis=0, ddof=1)
        if (clear & (margins > 0).all(axis=0)).all() or (clear & (margins <= 0).all(axis=0)).any():
            break
    return margins


def describe(name: str, truth: Truth, target: float) -> str:
    """The share of the box that is good, and where each requirement is the limiting one."""
    p_sat, loop = truth.p_sat, LOOPS[name]
    limiting = truth.requirement_passes[p_sat < target].argmin(axis=1)
    shares = np.bincount(limiting, minlength=len(loop.requirements)) / len(p_sat)
    floor = np.sqrt(2 / np.pi * p_sat * (1 - p_sat) / truth.repeats).mean()
    limits = ", ".join(f"{r} {s:.0%}" for r, s in zip(loop.requirements, shares, strict=True))
    return (
        f"{name}: {len(loop.parameters)} parameters, {np.mean(p_sat >= target):.0%} good, "
        f"floor {floor:.4f}; limited by {limits}"
    )


def score(name: str, method: str, seeds: range, budget: int, target: float) -> dict[str, float]:
    loop, truth, rows = LOOPS[name], truth_of(name), []
    bad, good = truth.shown_below(target), truth.shown_above(target)
    for seed in seeds:
        start = time.process_time()
        settings = {"budget": budget, "target": target, "seed": seed, **METHODS[method]}
        result = verigui.verify(loop.simulate, loop.parameters, loop.spec, traces=False, **settings)
        seconds = time.process_time() - start
        said = result.predict(truth.points)
        error = np.abs(said.p_sat - truth.p_sat).mean()
        found = said.verified[truth.p_sat >= target].mean()
        verdicts = said.verified & bad, said.verified, said.violated & good, said.violated
        below = said.verified & (truth.p_sat < target)
        rows.append([error, found, seconds, below.sum(), *np.sum(verdicts, axis=1)])
    error, found, seconds = np.median(rows, axis=0)[:3]
    strictly, wrongly_verified, verified, wrongly_violated, violated = np.sum(rows, axis=0)[3:]
    return {
        "error": error,
        "found": found,
        "wrongly verified": wrongly_verified / max(verified, 1),
        "strictly": strictly / max(verified, 1),
        "wrongly violated": wrongly_violated / max(violated, 1),
        "CPU s": seconds,
    }


def _row(name: str, method: str, figures: dict[str, float]) -> str:
    error, *shares, seconds = figures.values()
    cells = [name, method, f"{error:.4f}", *(f"{share:.1%}" for share in shares), f"{seconds:.1f}"]
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("loops", nargs="*", metavar="LOOP", help=f"any of {', '.join(LOOPS)}")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--budget", type=int, default=450)
    parser.add_argument("--seeds", type=int, default=5, help="0 only describes the truths")
    parser.add_argument("--target", type=float, default=0.9)
    options = parser.parse_args()
    if unknown := set(options.loops) - set(LOOPS):
        parser.error(f"no loop is called {min(unknown)}; choose from {', '.join(LOOPS)}")
    names = options.loops or list(LOOPS)
    for name in names:
        print(describe(name, truth_of(name), options.target), flush=True)
    if not options.seeds:
        return
    verdicts = "Wrongly verified | Strictly | Wrongly violated"
    print(f"\n| Loop | Method | Error | Found | {verdicts} | CPU s |\n" + "|---" * 8 + "|")
    scores: dict[str, list[dict[str, float]]] = {method: [] for method in options.methods}
    for name in names:
        for method, rows in scores.items():
            rows.append(score(name, method, range(options.seeds), options.budget, options.target))
            print(_row(name, method, rows[-1]), flush=True)
    for method, rows in scores.items():
        print(_row("median", method, {key: np.median([r[key] for r in rows]) for key in rows[0]}))
    if scores.keys() == METHODS.keys():
        pairs = zip(scores["default"], scores["paper"], strict=True)
        ratio = np.median([ours["error"] / theirs["error"] for ours, theirs in pairs])
        print(
            f"\nThe default's error is {ratio:.2f} of the paper's method's (median of the loops)."
        )


if __name__ == "__main__":
    main()
