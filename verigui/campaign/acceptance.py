"""Judging results by the criteria of [acceptance]: passed, failed or inconclusive."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from verigui.campaign.answers import Acceptance, Cause, Conclusion, Criterion, Reliance
from verigui.campaign.audit.blocks import Ending
from verigui.campaign.distributions import DOUBTFUL_BOUNDS
from verigui.campaign.runs import Purpose
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.trying import tried_runs
from verigui.verifier.answers.audit import Outcome
from verigui.verifier.answers.probability.estimate import Estimate
from verigui.verifier.space import Space

EARLIER_VIOLATIONS = "audit_violations_before"
"""The provenance's key for the violations in audits that re-scoring has left behind."""

_WORST_FIRST: tuple[Outcome, ...] = ("failed", "inconclusive", "passed")
_SETTLED_BY_RUNS: tuple[Cause, ...] = (
    "effect-not-shown",
    "slow-runs-missing",
    "audit-failed-before",
    "imports-unchecked",
)


def judged(now: Snapshot, answers: Conclusion) -> Acceptance | None:
    """None if the campaign states no criterion."""
    asked, found = now.settings.acceptance, dict[str, Criterion]()
    if asked.verified is not None:
        shares = answers.verified_fraction, answers.violated_fraction
        found["verified"] = _verified(asked.verified, *shares)
    if asked.violations is not None:
        count = answers.violations + audit_violations(now)
        found["violations"] = _violations(asked.violations, count, now)
    if asked.failure_probability is not None:
        figure = answers.failure_probability
        found["failure_probability"] = _risk(asked.failure_probability, figure, answers)
    if asked.design:
        is_met = bool(answers.designs and answers.designs.best)
        is_lost = not is_met and _every_design_is_violated(now, answers)
        found["design"] = Criterion(_outcome(is_met, is_lost), True, is_met)
    if asked.audit:
        outcome: Outcome = _outcome(False, answers.violated_fraction == 1)
        is_unfinished = now.audit_record().is_unfinished
        if answers.audit and (answers.audit.outcome == "failed" or not is_unfinished):
            outcome = answers.audit.outcome
        found["audit"] = Criterion(outcome, True, outcome == "passed")
    return _together(found, answers)


def judged_again(answers: Conclusion) -> Acceptance | None:
    """The acceptance of answers that have gained a cause not to be relied on."""
    return answers.acceptance and _together(answers.acceptance.criteria, answers)


def judged_alone(now: Snapshot, answers: Conclusion, name: str) -> Acceptance | None:
    """One requirement, by the criteria that it can meet alone. None if there is no such criterion.

    What all the requirements meet together, each one meets. With no [acceptance], no run may
    violate it.
    """
    own = next(each for each in answers.requirements if each.name == name)
    asked, found = now.settings.acceptance, dict[str, Criterion]()
    if asked.verified is not None:
        shares = own.verified_fraction or 0.0, own.violated_fraction or 0.0
        found["verified"] = _verified(asked.verified, *shares)
    if asked.violations is not None or answers.acceptance is None:
        failures = now.settings.verdict.failures
        count = sum(run.counts(failures) and not run.holds(name) for run in now.runs_inside)
        count += sum(n for ending, n in _audit_endings(now).items() if not ending.holds(name))
        found["violations"] = _violations(asked.violations or 0, count, now)
    if asked.failure_probability is not None:
        figure = own.failure_probability
        found["failure_probability"] = _risk(asked.failure_probability, figure, answers)
    for key, joint in answers.acceptance.criteria.items() if answers.acceptance else ():
        if key in found and (len(answers.requirements) == 1 or _is_better(joint, found[key])):
            found[key] = joint
    return _together(found, answers)


def audit_violations(now: Snapshot) -> int:
    """The violations among the runs of every audit that these runs have had."""
    earlier: int = now.provenance.get(EARLIER_VIOLATIONS, 0)
    return earlier + sum(n for ending, n in _audit_endings(now).items() if not ending.passed)


def audit_violations_in(now: Snapshot, space: Space) -> int:
    """As `audit_violations`, of the audits' listed runs in a part of the space.

    Any that an earlier re-scoring has left behind may lie there too.
    """
    failures, earlier = now.settings.verdict.failures, now.provenance.get(EARLIER_VIOLATIONS, 0)
    runs = (run for run in now.audit_runs if run.purpose is not Purpose.AUDIT_VIOLATED)
    violating = (run for run in runs if run.counts(failures) and not run.passed)
    return int(earlier) + sum(not space.outside(run.point) for run in violating)


def best_possible(reliance: Reliance, finished: bool) -> Outcome:
    """Nothing passes before the campaign has ended, or while it must not be relied on."""
    is_lost = any(cause not in _SETTLED_BY_RUNS for cause in reliance.causes)
    return _outcome(reliance.reliable and finished, is_lost)


def _together(found: Mapping[str, Criterion], answers: Conclusion) -> Acceptance | None:
    best = best_possible(answers.reliance, answers.finished)
    found = {key: replace(each, outcome=_worst(each.outcome, best)) for key, each in found.items()}
    outcomes = [each.outcome for each in found.values()]
    return Acceptance(_worst(*outcomes), **found) if found else None


def _audit_endings(now: Snapshot) -> Counter[Ending]:
    """An audit goes to the violated region in order to see violations, so those do not count.

    Nor do runs that were tried outside the part to which the results are narrowed.
    """
    failures = now.settings.verdict.failures
    found = now.audit_endings(each for each in Purpose if each is not Purpose.AUDIT_VIOLATED)
    found -= Counter(Ending.of(run) for run in tried_runs(now) if now.space.outside(run.point))
    return Counter({ending: n for ending, n in found.items() if ending.counts(failures)})


def _verified(least: float, verified: float, violated: float) -> Criterion:
    return Criterion(_outcome(verified >= least, 1 - violated < least), least, verified)


def _violations(most: int, count: int, now: Snapshot) -> Criterion:
    """A low count shows nothing if no run gave a result, or if the count stopped the campaign."""
    is_complete = not (now.failed[now.is_inside].all() or "stop_violations" in now.stopped_by)
    return Criterion(_outcome(count <= most and is_complete, count > most), most, count)


def _risk(most: float, found: Estimate | None, answers: Conclusion) -> Criterion:
    """Bounds that a warning on a distribution puts in doubt count only once an audit agrees.

    If an audit of the region has refuted the figure, its own bounds stand in. They are for all the
    requirements together, so they cannot fail one alone.
    """
    audit = answers.audit and answers.audit.probability
    if audit and audit.outcome == "failed" and answers.reliance.reliable:
        is_lost = audit.lower > most and found is answers.failure_probability
        return Criterion(_outcome(audit.upper <= most, is_lost), most, audit.upper)
    is_doubted = any(each.code in DOUBTFUL_BOUNDS for each in answers.coded_warnings)
    if found is None or (is_doubted and not (audit and audit.outcome == "passed")):
        return Criterion("inconclusive", most, None)
    return Criterion(_outcome(found.upper <= most, found.lower > most), most, found.upper)


def _every_design_is_violated(now: Snapshot, answers: Conclusion) -> bool:
    if not (answers.of_fit and now.fit.region and now.space.has_lattice):
        return answers.violated_fraction == 1
    conditions = tuple(np.flatnonzero(~now.space.design).tolist())
    said = now.fit.region.prediction
    return bool((said.violated.any(axis=conditions) | said.outside.all(axis=conditions)).all())


def _is_better(first: Criterion, second: Criterion) -> bool:
    return first.outcome == "passed" != second.outcome


def _outcome(is_met: bool, is_lost: bool) -> Outcome:
    return "passed" if is_met else "failed" if is_lost else "inconclusive"


def _worst(*outcomes: Outcome) -> Outcome:
    return min(outcomes, key=_WORST_FIRST.index)
