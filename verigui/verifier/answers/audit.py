"""Judging an audit's fresh runs, by statistics that do not rest on the surrogate.

Runs at uniform random points of the verified region bound its mean p_sat (Clopper and Pearson,
1934). A mean hides a bad edge or cluster, so the most doubtful points are then probed with repeats.
The violated region is tested by repeats too. `audit_design` chooses all these points.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from verigui.verifier.answers.binomial import clopper_pearson, rounded_down, rounded_up
from verigui.verifier.space import Value

Outcome = Literal["passed", "inconclusive", "failed"]
Point = tuple[float, ...]
Namer = Callable[[Point], dict[str, Value]]


class AuditRun(NamedTuple):
    """One run of an audit, and the requirements that it is known to have `violated`.

    Among the uniform runs, whose points do not matter, it may stand for several `runs`.
    """

    point: Point
    passed: bool
    violated: tuple[str, ...] = ()
    runs: int = 1


@dataclass(frozen=True)
class Probe:
    """Repeats at one point. It is `refuted` if they show that the verdict there is wrong.

    `parameters` is the point by name. `violations` counts the repeats that violated each
    requirement, and `requirement` is the one that most did. The bounds are on p_sat, and hold for
    all the probes of one verdict at once (Bonferroni).
    """

    point: Point
    runs: int
    passes: int
    upper_bound: float
    refuted: bool
    lower_bound: float = 0.0
    parameters: dict[str, Value] = field(default_factory=dict, hash=False)
    requirement: str | None = None
    violations: dict[str, int] = field(default_factory=dict, hash=False)

    @property
    def place(self) -> str:
        """The point, as text."""
        if not self.parameters:
            return f"({', '.join(map(_value_text, self.point))})"
        return ", ".join(f"{name} = {_value_text(x)}" for name, x in self.parameters.items())


@dataclass(frozen=True)
class Audit:
    """The evidence on the region that was verified after `region_runs` runs of a campaign.

    `lower_bound` and `upper_bound` each bound the region's mean p_sat at `confidence`, from the
    `runs` uniform runs alone, of which `violations` counts those that violated each requirement.
    It is `unprobed` if probes were due and every one was passed over.
    """

    runs: int
    passes: int
    lower_bound: float
    upper_bound: float
    target: float
    confidence: float
    probes: tuple[Probe, ...]
    region_runs: int
    unprobed: bool
    violations: dict[str, int] = field(hash=False)
    outcome: Outcome

    def evidence(self, requirement: str | None = None) -> str:
        """Why it has its outcome, with the deciding reason first.

        Give the `requirement` if this is the audit of that one alone, against its own target.
        """
        passed = f"met '{requirement}'" if requirement else "passed"
        target = f"{'its own' if requirement else 'the'} target of {self.target:g}"
        sure = f"at {self.confidence * 100:g} % confidence"
        lower, upper = rounded_down(self.lower_bound), rounded_up(self.upper_bound)
        uniform = f"{self.passes:,} of {self.runs:,} fresh runs {passed}"
        mean = f"Over the whole region, {uniform}, so the mean probability of satisfaction"
        refuted = sorted((p for p in self.probes if p.refuted), key=lambda p: p.upper_bound)
        sentences = []
        if refuted:
            worst = refuted[0]
            sentences.append(
                f"At {worst.place}, which was verified, {worst.passes} of {worst.runs} repeats "
                f"{passed}, so the probability of satisfaction there is at most "
                f"{rounded_up(worst.upper_bound):g} {sure}, below {target}."
            )
            sentences += _culprit({} if requirement else worst.violations, "there")
            if len(refuted) > 1:
                sentences.append(
                    f"In all, {len(refuted)} of the {len(self.probes)} repeated points are refuted."
                )
        if self.upper_bound < self.target:
            sentences.append(f"{mean} is at most {upper:g} {sure}, below {target}.")
            sentences += _culprit({} if requirement else self.violations, "in them")
        elif refuted:
            if self.runs:
                sentences.append(
                    f"Over the whole region, {uniform}, but an average does not make up for a "
                    "point that is below the target."
                )
        elif self.lower_bound < self.target:
            sentences.append(
                f"{mean} lies between {lower:g} and {upper:g}, each bound {sure}. That leaves open "
                f"whether it meets {target}."
            )
        else:
            sentences.append(f"{mean} is at least {lower:g} {sure}, which meets {target}.")
        if self.unprobed:
            sentences.append("None of its most doubtful points was tested, as a pass requires.")
        elif self.probes and self.outcome != "failed" and not requirement:
            sentences.append("Repeats at its most doubtful points showed none to be below target.")
        return " ".join(sentences)


@dataclass(frozen=True)
class ViolatedAudit:
    """The evidence on the violated region: `runs` spread over it, and `probes` of its best points.

    The spread runs favour doubtful points, so they give no bound. A probe is refuted if the point
    is shown to meet every target.
    """

    runs: int
    passes: int
    probes: tuple[Probe, ...]
    refuted: bool
    confidence: float

    @property
    def summary(self) -> str:
        if not self.refuted:
            spread = f"{self.passes} of {self.runs} fresh runs at violated points passed"
            if not self.probes:
                return f"The test of the violated region is incomplete: {spread}, with no repeats."
            return f"The violated region was tested too, and was not refuted: {spread}."
        best = max((p for p in self.probes if p.refuted), key=lambda probe: probe.lower_bound)
        return (
            f"Separately, a verdict of violated was refuted. At {best.place}, {best.passes} of "
            f"{best.runs} repeats passed, so the probability of satisfaction there is at least "
            f"{rounded_down(best.lower_bound):g} at {self.confidence * 100:g} % confidence, which "
            "meets the target. So the map calls some good points violated."
        )


def judge(
    uniform: Sequence[AuditRun],
    repeats: Iterable[AuditRun],
    target: float,
    confidence: float,
    region_runs: int,
    missing: int = 0,
    named: Namer | None = None,
    skipped_probes: bool = False,
) -> Audit:
    """Weigh the uniform runs and the probes' repeats in the verified region.

    `missing` uniform runs were passed over, perhaps for looking bad, so they lower the lower bound.
    """
    runs = sum(trial.runs for trial in uniform)
    passes = sum(trial.runs for trial in uniform if trial.passed)
    lower, _ = clopper_pearson(passes, runs + missing, confidence)
    _, upper = clopper_pearson(passes, runs, confidence)
    probes = _probes(
        repeats, confidence, named, lambda trials, level: _bounds(trials, level)[1] < target
    )
    counts, unprobed = _violations(uniform), skipped_probes and not probes
    outcome: Outcome = "passed" if lower >= target and not unprobed else "inconclusive"
    if upper < target or any(probe.refuted for probe in probes):
        outcome = "failed"
    bounds = lower, upper, target, confidence
    return Audit(runs, passes, *bounds, probes, region_runs, unprobed, counts, outcome)


def judge_violated(
    spread: Sequence[AuditRun],
    repeats: Iterable[AuditRun],
    target: float,
    targets: Mapping[str, float],
    confidence: float,
    named: Namer | None = None,
) -> ViolatedAudit:
    """Weigh the runs in the violated region. `targets` are those of single requirements."""

    def meets_all(trials: list[AuditRun], level: float) -> bool:
        own = (_bounds(alone(trials, name), level)[0] >= each for name, each in targets.items())
        return _bounds(trials, level)[0] >= target and all(own)

    probes = _probes(repeats, confidence, named, meets_all)
    passes, refuted = sum(trial.passed for trial in spread), any(p.refuted for p in probes)
    return ViolatedAudit(len(spread), passes, probes, refuted, confidence)


def alone(trials: Iterable[AuditRun], requirement: str) -> list[AuditRun]:
    """The trials as judged by one requirement. A violation that names none counts against it."""
    return [
        AuditRun(each.point, True, (), each.runs)
        if each.passed or (each.violated and requirement not in each.violated)
        else AuditRun(each.point, False, (requirement,), each.runs)
        for each in trials
    ]


def _probes(
    repeats: Iterable[AuditRun],
    confidence: float,
    named: Namer | None,
    is_refuted: Callable[[list[AuditRun], float], bool],
) -> tuple[Probe, ...]:
    by_point = defaultdict(list)
    for trial in repeats:
        by_point[trial.point].append(trial)
    probes = []
    for point, trials in by_point.items():
        level = 1 - (1 - confidence) / len(by_point)
        (lower, upper), counts = _bounds(trials, level), _violations(trials)
        probe = Probe(
            point=point,
            runs=len(trials),
            passes=sum(trial.passed for trial in trials),
            upper_bound=upper,
            refuted=is_refuted(trials, level),
            lower_bound=lower,
            parameters=named(point) if named else {},
            requirement=next(iter(counts), None),
            violations=counts,
        )
        probes.append(probe)
    return tuple(probes)


def _bounds(trials: Sequence[AuditRun], confidence: float) -> tuple[float, float]:
    return clopper_pearson(sum(trial.passed for trial in trials), len(trials), confidence)


def _violations(trials: Iterable[AuditRun]) -> dict[str, int]:
    """For each requirement, the most often violated first."""
    counts = Counter[str]()
    for trial in trials:
        counts.update(dict.fromkeys(trial.violated, trial.runs))
    return dict(counts.most_common())


def _culprit(violations: Mapping[str, int], where: str) -> list[str]:
    counts = [
        f"'{name}' ({count:,} run{'s' if count > 1 else ''})" for name, count in violations.items()
    ]
    subject, verb = ("requirements", "were") if len(counts) > 1 else ("requirement", "was")
    return [f"The {subject} that failed {where} {verb} {', '.join(counts)}."] if counts else []


def _value_text(value: Value) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
