"""What do logarithmic, integer and choice parameters gain, and is the named design a good one?

    python benchmarks/kinds.py maps --seeds 10
    python benchmarks/kinds.py designs --seeds 20

`maps` sets each problem beside the same one with plain ranges, whose model rounds its integers and
choices, and beside the same one with its choices in another order. `designs` counts the seeds on
which the named design truly meets the target for all values of the other parameters.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.answers.region import Region
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Axis, Space
from verigui.verifier.space.kinds import axis_from
from verigui.verifier.surrogate import Surrogate, fit_surrogate

METHOD, INITIAL, BATCH, SURVEY = Method(), 50, 20, 4000


@dataclass(frozen=True)
class Problem:
    """`means` gives each margin's mean from the parameters' columns. The `noise` is Gaussian.

    If the margins are `merged`, the verifier is told only the least of them.
    """

    name: str
    parameters: Mapping[str, Mapping[str, Any]]
    means: Callable[..., list[Array]]
    noise: float
    merged: bool = False

    @property
    def space(self) -> Space:
        return Space(axis_from(name, keys) for name, keys in self.parameters.items())

    def p_sat(self, points: Array) -> Array:
        return ndtr(np.array(self.means(*points.T)) / self.noise).prod(axis=0)

    def simulate(self, points: Array, rng: np.random.Generator) -> Array:
        values = rng.normal(np.transpose(self.means(*points.T)), self.noise)
        return values.min(axis=1, keepdims=True) if self.merged else values


def pick(choice: Array, *values: float) -> Array:
    return np.array(values)[choice.astype(int)]


def motor(friction: Array, delay: Array, mode: Array, load: Array) -> list[Array]:
    """Too little friction rings, and too much stalls."""
    damping = np.log10(friction) + 3.2 - 0.2 * delay + pick(mode, 0.0, 0.6, -0.4, 0.3)
    return [damping, 1.4 - load**2 - 8 * friction + pick(mode, 0.0, -0.3, 0.2, -0.1)]


def filtered(cutoff: Array, order: Array, window: Array) -> list[Array]:
    """A band of good cutoffs, whose place depends on the window."""
    centre = pick(window, 0.6, 1.5, 0.2, 1.1, 0.8)
    return [0.9 - (np.log10(cutoff) - centre) ** 2 - 0.08 * (order - 3) ** 2]


def tuning(gain: Array, mode: Array, load: Array, delay: Array) -> list[Array]:
    """A low gain is too slow under load, and a high one rings with the delay."""
    speed = np.log10(gain) - 0.6 * load**2 + pick(mode, -0.5, 0.0, -0.15)
    return [speed, 1.4 - np.log10(gain) - 0.12 * delay]


def pole_placement(kp: Array, kd: Array, mass: Array, spring: Array) -> list[Array]:
    """The damping ratio, bandwidth and noise gain of a mass on a spring under PD control."""
    frequency = np.sqrt((kp + spring) / mass)
    return [kd / (2 * mass * frequency) - 0.5, frequency / 2 - 1, 1 - (kp + 4 * kd) / 60]


DELAY, LOAD = {"min": 0, "max": 3, "integer": True}, {"min": 0, "max": 1, "points": 11}
TUNING = {
    "gain": {"min": 0.5, "max": 50, "log": True, "role": "design", "points": 21},
    "mode": {"choices": ["a", "b", "c"], "role": "design"},
    "load": LOAD,
    "delay": DELAY,
}
MAPS = [
    Problem(
        "motor",
        {
            "friction": {"min": 1e-4, "max": 0.1, "log": True},
            "delay": DELAY,
            "mode": {"choices": ["pi", "pid", "lead", "lag"]},
            "load": LOAD,
        },
        motor,
        0.15,
    ),
    Problem(
        "filter",
        {
            "cutoff": {"min": 0.1, "max": 1000, "log": True},
            "order": {"min": 1, "max": 6, "integer": True},
            "window": {"choices": ["a", "b", "c", "d", "e"]},
        },
        filtered,
        0.15,
    ),
]
DESIGNS = [
    Problem("tuning", TUNING, tuning, 0.05),
    Problem("tuning, one margin", TUNING, tuning, 0.05, merged=True),
    Problem(
        "pole placement",
        {
            "kp": {"min": 1, "max": 60, "log": True, "role": "design"},
            "kd": {"min": 0.5, "max": 20, "log": True, "role": "design"},
            "mass": {"min": 1, "max": 3, "points": 9},
            "spring": {"min": 0, "max": 4, "points": 9},
        },
        pole_placement,
        0.04,
    ),
]


def campaign(
    problem: Problem, space: Space, decode: Callable[[Array], Array], seed: int, budget: int
) -> Surrogate:
    """A campaign on `space`, whose points `decode` turns into the problem's own."""
    rng = np.random.default_rng(seed)
    points = initial_points(space, METHOD, INITIAL, rng)
    values, state = problem.simulate(decode(points), rng), None
    names = [f"margin {i + 1}" for i in range(values.shape[1])]
    while True:
        fit = fit_surrogate(space, METHOD, points, Margins.of(values, names), state)
        if len(points) >= budget:
            return fit
        new, state = next_points(fit, min(BATCH, budget - len(points)), rng), fit.state
        points = np.vstack([points, new])
        values = np.vstack([values, problem.simulate(decode(new), rng)])


def map_errors(problem: Problem, form: str, seed: int, budget: int) -> tuple[float, float, float]:
    """The mean |p̂_sat − p_sat|, the verified share, and the share that is wrongly verified."""
    own = problem.space
    plain = Space(Axis(axis.name, axis.low, axis.high) for axis in own.axes)

    def decode(points: Array) -> Array:
        points = np.where(own.discrete, points.round(), points)
        for index, axis in enumerate(own.axes):
            if form == "reordered" and axis.categories:  # two swaps, which undo themselves
                points[:, index] = pick(points[:, index], 2, 3, 0, 1, *range(4, axis.categories))
        return points

    fit = campaign(problem, plain if form == "plain" else own, decode, seed, budget)
    points = own.survey(SURVEY)
    prediction, truth = fit.predict(decode(points)), problem.p_sat(points)
    wrong = prediction.verified & (truth < METHOD.target)
    return np.abs(prediction.p_sat - truth).mean(), prediction.verified.mean(), wrong.mean()


def maps(seeds: range, budget: int) -> None:
    print("| Problem | Parameters | Error | Deviation over seeds | Ratio | Wrongly verified |")
    print("|---" * 6 + "|")
    for problem in MAPS:
        baseline = 0.0
        for form in ("plain", "declared", "reordered"):
            errors, verified, wrong = np.transpose(
                [map_errors(problem, form, seed, budget) for seed in seeds]
            )
            baseline = baseline or errors.mean()
            print(
                f"| {problem.name} | {form} | {errors.mean():.4f} | {errors.std(ddof=1):.4f} | "
                f"{errors.mean() / baseline:.2f} | {wrong.sum() / (verified.sum() or 1):.2%} |",
                flush=True,
            )


def designs(seeds: range, budget: int) -> None:
    print("| Problem | Good designs | Found | Named | Truly good | Least p_sat of a named one |")
    print("|---" * 6 + "|")
    for problem in DESIGNS:
        space, worst, shares = problem.space, [], []
        truth = problem.p_sat(space.points_at(np.arange(space.size))).reshape(space.shape)
        good = np.mean(truth.min(axis=tuple(np.flatnonzero(~space.design))) >= METHOD.target)
        for seed in seeds:
            found = Region(campaign(problem, space, np.asarray, seed, budget)).designs
            assert found
            shares.append(found.share)
            if found.best:
                points = space.points_at(np.arange(space.size))
                for name, value in found.best.items():
                    index = space.names.index(name)
                    points[:, index] = space.axes[index].parse(value)
                worst.append(problem.p_sat(points).min())
        print(
            f"| {problem.name} | {good:.1%} | {np.mean(shares):.1%} | {len(worst)} of {len(seeds)} "
            f"| {np.sum(np.array(worst) >= METHOD.target)} | {min(worst, default=np.nan):.3f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=["maps", "designs"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=150)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    (maps if options.table == "maps" else designs)(seeds, options.budget)


if __name__ == "__main__":
    main()
