"""Testing a verified region with fresh runs, by statistics that do not rest on the surrogate.

Runs at uniform random points of the region bound its mean p_sat (Clopper and Pearson, 1934). A mean
hides a bad edge or cluster, so the most doubtful points are then probed with repeats.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from verigui.verifier.answers.verdicts import Verdicts, separations
from verigui.verifier.space import Array

_MOST_PROBES = 4
_FEWEST_REPEATS = 10
_WEAK_SHARE = 0.02  # of the verified region, from which the weakest points are picked


@dataclass(frozen=True)
class Probe:
    """Repeats at one verified point. It is `refuted` if its p_sat is shown to be below target."""

    point: tuple[float, ...]
    runs: int
    passes: int
    upper_bound: float
    refuted: bool


@dataclass(frozen=True)
class Audit:
    """The evidence on the region that was verified after `region_runs` runs of a campaign.

    `lower_bound` and `upper_bound` each bound the region's mean p_sat at `confidence`, from the
    `runs` uniform runs alone. It is `unprobed` if probes were due and every one was passed over.
    """

    runs: int
    passes: int
    lower_bound: float
    upper_bound: float
    target: float
    confidence: float
    probes: tuple[Probe, ...]
    region_runs: int
    unprobed: bool = False

    @property
    def outcome(self) -> Literal["passed", "inconclusive", "failed"]:
        if self.upper_bound < self.target or any(probe.refuted for probe in self.probes):
            return "failed"
        return "passed" if self.lower_bound >= self.target and not self.unprobed else "inconclusive"

    @property
    def summary(self) -> str:
        """The outcome and its evidence, in words."""
        opening = {
            "passed": "The verified region passed its audit.",
            "inconclusive": "The audit was inconclusive: it needs more runs.",
            "failed": "The verified region FAILED its audit: do not rely on it.",
        }[self.outcome]
        lower = math.floor(self.lower_bound * 1e4) / 1e4  # rounded away from the claim
        upper = math.ceil(self.upper_bound * 1e4) / 1e4
        bound = f"at most {upper:g}" if self.upper_bound < self.target else f"at least {lower:g}"
        text = (
            f"{opening} {self.passes} of {self.runs} fresh runs in it satisfied the requirement, "
            f"so its mean probability of satisfaction is {bound} at {self.confidence * 100:g} % "
            f"confidence (target {self.target:g})."
        )
        if refuted := [probe for probe in self.probes if probe.refuted]:
            worst = min(refuted, key=lambda probe: probe.upper_bound)
            text += (
                f" Repeats showed {len(refuted)} of its {len(self.probes)} most doubtful points to "
                f"be below the target; the worst satisfied it in {worst.passes} of {worst.runs}."
            )
        elif self.probes:
            text += " Repeats at its most doubtful points showed none to be below the target."
        elif self.unprobed:
            text += " None of its most doubtful points was tested."
        if self.outcome == "failed":
            text += " Extend the campaign, which goes back to those places, then audit again."
        return text


def clopper_pearson(passes: int, runs: int, confidence: float) -> tuple[float, float]:
    """Exact lower and upper bounds on a probability, each one-sided at `confidence`."""
    from scipy.special import betaincinv

    lower = betaincinv(passes, runs - passes + 1, 1 - confidence) if passes else 0.0
    upper = betaincinv(passes + 1, runs - passes, confidence) if passes < runs else 1.0
    return float(lower), float(upper)


def judge(
    uniform: Sequence[bool],
    repeats: Iterable[tuple[tuple[float, ...], bool]],
    target: float,
    confidence: float,
    region_runs: int,
    missing: int = 0,
) -> Audit:
    """Weigh whether each uniform run passed, and each (point, passed) of the probes.

    `missing` uniform runs were passed over, perhaps for looking bad, so they lower the lower bound.
    """
    by_point = defaultdict(list)
    for point, passed in repeats:
        by_point[point].append(passed)
    probes = []
    for point, results in by_point.items():
        # Bonferroni: the probes together raise a false alarm at most 1 - confidence of the time.
        _, upper = clopper_pearson(sum(results), len(results), 1 - (1 - confidence) / len(by_point))
        probes.append(Probe(point, len(results), sum(results), upper, upper < target))
    runs, passes = len(uniform), sum(uniform)
    lower, _ = clopper_pearson(passes, runs + missing, confidence)
    _, upper = clopper_pearson(passes, runs, confidence)
    return Audit(runs, passes, lower, upper, target, confidence, tuple(probes), region_runs)


def usual_runs(target: float, confidence: float) -> int:
    """A size of audit that a sound region can pass with a few violations to spare."""
    return max(300, 3 * _fewest_to_pass(target, confidence))


def split_runs(runs: int, target: float, confidence: float) -> tuple[int, int]:
    """Uniform runs and probing runs. Probes get a third, but none that a pass could not spare."""
    probing = min(runs // 3, runs - _fewest_to_pass(target, confidence))
    return (runs - probing, probing) if probing >= _FEWEST_REPEATS else (runs, 0)


def _fewest_to_pass(target: float, confidence: float) -> int:
    return math.ceil(math.log(1 - confidence) / math.log(target))


def uniform_points(region: Verdicts, count: int, rng: np.random.Generator) -> Array:
    """Independent uniform draws from the verified points."""
    return region.points_at(rng.choice(np.flatnonzero(region.prediction.verified), count))


def probe_points(region: Verdicts, suspects: Array, count: int) -> Array:
    """`count` repeats, shared among a few points.

    Up to half of the points are `suspects`, (m, d), where uniform runs violated the requirement,
    worst first. The rest are the surrogate's weakest verified points, taken far apart.
    """
    wanted = int(np.clip(count // _FEWEST_REPEATS, 1, _MOST_PROBES))
    verified = np.flatnonzero(region.prediction.verified)
    order = np.argsort(region.prediction.p_sat_lower.ravel()[verified], kind="stable")
    weak = region.points_at(verified[order[: max(wanted, int(_WEAK_SHARE * len(order)))]])
    chosen = [*suspects[: wanted // 2], weak[0]]
    while len(chosen) < wanted:
        chosen.append(weak[separations(region.space, weak, np.array(chosen)).argmax()])
    return np.array(chosen)[np.arange(count) % wanted]
