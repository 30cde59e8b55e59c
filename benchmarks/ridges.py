"""Does a campaign that touches a thin ridge of violations keep all of it out of its claim?

    python benchmarks/ridges.py maps [--count 48] [--first 1000] [--budget 450]
    python benchmarks/ridges.py designs [--count 20]

Each random problem is a smooth margin in 2 to 4 parameters, less a ridge that is 0.5 to 2 % of an
axis wide at half its depth. The ridge lies across one axis, is slanted, or is slanted and curved.
Its profile is Gaussian, that of a resonance, or rectangular. Campaigns have `scope = "region"`,
and are judged on their whole lattice. The best design is judged between its points too.
A run touched the ridge if it lay within that width.
"""

from __future__ import annotations

import argparse
import time
from dataclasses import dataclass

import numpy as np
from accuracy import run_campaign
from problems import Problem
from scipy.special import ndtr

from verigui.verifier.answers.designs import find_designs
from verigui.verifier.answers.verdicts import Verdicts
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Axis, Space

DIRECTIONS = ("straight", "slanted", "curved", "slanted")
PROFILES = {  # of the distance in half-widths; each is 1 at 0, and about 1/2 at 1
    "Gaussian": lambda t: 0.5 ** np.square(t),
    "resonance": lambda t: 1 / np.sqrt(1 + 3 * t**2),
    "rectangular": lambda t: 1.0 * (np.abs(t) < 1),
    "Lorentzian": lambda t: 1 / (1 + t**2),
    "Gaussian, of varying depth": lambda t: 0.5 ** np.square(t),
}


@dataclass(frozen=True)
class Ridged:
    """With a design parameter, that is the first. It widens the margin, but deepens the ridge."""

    number: int
    has_design: bool = False

    def __post_init__(self) -> None:
        rng, size = np.random.default_rng([5, self.number]), 2 + self.number % 3
        direction, profile = DIRECTIONS[self.number % 4], list(PROFILES)[self.number % 5]
        normal = rng.standard_normal(size)
        if direction == "straight":
            normal = np.eye(size)[rng.integers(self.has_design, size)]
        elif self.has_design:
            normal[0] *= 0.2
        slope = rng.standard_normal(size)
        vars(self).update(
            size=size,
            name=f"{size} parameters, {direction}, {profile}",
            profile=PROFILES[profile],
            normal=normal / np.linalg.norm(normal),
            bend=rng.normal(0, 0.3, size) * (direction == "curved"),
            centre=rng.uniform(0.3, 0.7, size),
            width=rng.uniform(0.005, 0.02),
            slope=slope / np.linalg.norm(slope),
            waves=rng.normal(0, 2, (2, size)),
            level=rng.uniform(0.15, 0.45),
            noise=rng.uniform(0.02, 0.06),
            depth=rng.uniform(0.8, 2.5),
            tilt=rng.uniform(-1, 1, size) / size**0.5 * ("varying" in profile),
        )

    def distance(self, x: Array) -> Array:
        """From the crest, in half-widths."""
        offsets = x - self.centre
        return (offsets @ self.normal + offsets**2 @ self.bend) / (self.width / 2)

    def mean(self, x: Array) -> Array:
        bumps = np.sin((x - 0.5) @ self.waves.T + self.centre[:2] * 10).sum(axis=1)
        smooth = self.level + (x - 0.5) @ self.slope + 0.08 * bumps
        depth = self.depth * (1 + (x - 0.5) @ self.tilt)
        if self.has_design:
            smooth = (
                0.45 + 0.5 * x[:, 0] + 0.3 * (smooth - self.level - (x - 0.5)[:, 0] * self.slope[0])
            )
            depth = self.depth * x[:, 0] ** 1.5
        return smooth - depth * self.profile(self.distance(x))

    @property
    def problem(self) -> Problem:
        axes = (Axis(f"x{i}", 0, 1, design=self.has_design and i == 0) for i in range(self.size))
        return Problem(
            f"ridge-{self.number}",
            Space(axes),
            lambda x, rng: self.mean(x) + self.noise * rng.standard_normal(len(x)),
            lambda x: ndtr(self.mean(x) / self.noise),
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=["maps", "designs"])
    parser.add_argument("numbers", nargs="*", type=int, help="of single problems")
    parser.add_argument("--count", type=int, default=48)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=450)
    options, rows = parser.parse_args(), []
    for number in options.numbers or range(options.first, options.first + options.count):
        ridge, start = Ridged(number, options.table == "designs"), time.process_time()
        problem = ridge.problem
        method = Method(scope="region", aim="region" if ridge.has_design else "map")
        verdicts = Verdicts(fit := run_campaign(problem, method, number, options.budget))
        touches = np.flatnonzero(np.abs(ridge.distance(fit.points)) < 1)
        lattice = problem.space.points_at(np.arange(problem.space.size))
        good, verified = (
            problem.p_sat(lattice) >= method.target,
            verdicts.prediction.verified.ravel(),
        )
        wrong, found = int((verified & ~good).sum()), verified[good].mean()
        text = f"{wrong} wrong, {found:.0%} found"
        is_sound = False
        if ridge.has_design:
            best = find_designs(verdicts).best
            conditions = np.random.default_rng(0).random((100_000, ridge.size))
            conditions[:, 0] = best["x0"] if best else np.nan
            is_sound = bool(problem.p_sat(conditions).min() >= method.target)
            text += f", best design {best} is {'good' if is_sound else 'NOT GOOD'}"
        first = f"touched by run {touches[0]} ({len(touches)})" if len(touches) else "not touched"
        ridges = len(fit.ridges)
        seconds = time.process_time() - start
        print(
            f"{number}: {ridge.name}; {first}; {ridges} ridges; {text}; {seconds:.0f} s", flush=True
        )
        rows.append((len(touches) > 0, wrong > 0, found, is_sound))
    touched, spoiled, found, sound = np.transpose(rows)
    print(
        f"{touched.sum():.0f} of {len(rows)} campaigns touched the ridge. Of those, "
        f"{spoiled @ touched:.0f} hold a wrong point, and {found @ touched / touched.sum():.1%} of "
        f"the good points are found. Of the others, {spoiled @ (1 - touched):.0f} hold one."
    )
    if options.table == "designs":
        print(f"The best design is truly good in {sound.sum():.0f} of {len(rows)}.")


if __name__ == "__main__":
    main()
