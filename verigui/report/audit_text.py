"""What an audit has shown, in a few sentences."""

from __future__ import annotations

from collections.abc import Iterator

from verigui.campaign.audit.outcome import CampaignAudit
from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import text
from verigui.report.envelope_text import Fact
from verigui.report.headlines import estimate_text
from verigui.report.subject import design_axes
from verigui.verifier.answers.audit import Audit, Probe
from verigui.verifier.answers.probability.audit import ProbabilityAudit

_POINT_LENGTH = 300
_OPENINGS = {
    "passed": "Passed.",
    "inconclusive": "Inconclusive: it needs more runs.",
    "failed": "FAILED.",
}
_EXTEND = "Extend the campaign, which goes back to where runs violated, and audit again."


def audit_facts(snapshot: Snapshot) -> Iterator[Fact]:
    """The present audit, or why there is none."""
    made, chosen = snapshot.audit_progress
    if (audit := snapshot.audit) is None:
        yield "Audit", _absence(snapshot)
        return
    opening = _OPENINGS[audit.outcome]
    if made < chosen:
        so_far = f"{made:,} of its {chosen:,} runs are made."
        opening = f"FAILED. {so_far}" if audit.outcome == "failed" else f"Unfinished: {so_far}"
    if audit.probability and not audit.tests_region:
        yield "Audit", f"{opening} {_on_probability(audit.probability)}"
    else:
        yield "Audit", " ".join([opening, *_on_region(snapshot, audit)])
    if audit.outcome == "failed":
        yield from _after_failure(snapshot, audit)
    for probe in audit.refuted[:1]:
        yield "Worst refuted point", _on_point(snapshot, probe)


def _absence(snapshot: Snapshot) -> str:
    record = snapshot.audit_record()
    if record.is_unfinished:
        made, chosen = snapshot.audit_progress
        return (
            f"Unfinished: {made:,} of its {chosen:,} runs are made, and it cannot pass until all "
            f"are. It has met {text.count(record.violations, 'violation')}."
        )
    if snapshot.audits:
        last = snapshot.audits[-1]
        outcome = {"inconclusive": "was inconclusive", "failed": "FAILED", "passed": "passed"}
        return (
            f"None since the map changed. The audit after {text.count(last.region_runs, 'run')} "
            f"{outcome[last.outcome]}."
        )
    return "None. No fresh runs have tested the surrogate's answer."


def _on_region(snapshot: Snapshot, audit: CampaignAudit) -> Iterator[str]:
    if refuted := len(audit.refuted):
        yield f"Repeats refuted {text.count(refuted, 'verified point')}."
    where = "the verified region" + (" of all designs" if design_axes(snapshot.space) else "")
    if audit.runs:
        yield f"{audit.passes:,} of {audit.runs:,} fresh runs in {where} passed, {_mean(audit)}."
    for name, own in audit.targets.items():
        if own.runs and own.lower_bound < own.target:
            yield f"{own.passes:,} of them met {name}, {_mean(own)}."
    if audit.unprobed:
        yield "None of its most doubtful points was tested, as a pass requires."
    if (share := audit.wrong_share_upper) is not None and share < 1:
        target = "a target" if audit.targets else "the target"
        yield f"At most {text.share_bound(share)} of the verified region misses {target}."
    yield f"Each bound has {text.exact(audit.confidence * 100)} % confidence."
    if audit.violated and audit.violated.refuted:
        yield "It also showed that the map calls some good points violated."


def _on_point(snapshot: Snapshot, probe: Probe) -> str:
    place = text.shortened_list(text.point_text(snapshot.space, probe.point), _POINT_LENGTH)
    has_culprit = probe.requirement and len(snapshot.requirements) > 1
    return (
        f"At {place}, only {probe.passes:,} of {probe.runs:,} repeats passed, so the probability "
        f"there is at most {text.probability(probe.upper_bound, 'up')}."
        + (f" Most often they violated {probe.requirement}." if has_culprit else "")
    )


def _mean(part: Audit) -> str:
    lower, upper = text.probability(part.lower_bound), text.probability(part.upper_bound, "up")
    opening, target = "so the mean probability is", f"the target of {text.exact(part.target)}"
    if part.upper_bound < part.target:
        return f"{opening} at most {upper}, below {target}"
    if part.lower_bound < part.target:
        return f"{opening} between {lower} and {upper}, on either side of {target}"
    return f"{opening} at least {lower}"


def _on_probability(audit: ProbabilityAudit) -> str:
    words = f"{audit.violations:,} of {audit.runs:,} fresh runs violated a requirement"
    figure = estimate_text(audit.confirmed)
    if audit.weighted:
        words += (
            f", many of them aimed at failures. Weighted for that, they give {figure} for the ways "
            "of failing that they met. With any other way, the failure probability is at most "
            f"{text.risk(audit.upper, 'up')}."
        )
    else:
        words += f", which gives {figure}."
    return (
        f"{words} Each bound has {text.exact(audit.confidence * 100)} % confidence. These runs do "
        "not test the verified region."
    )


def _after_failure(snapshot: Snapshot, audit: CampaignAudit) -> Iterator[Fact]:
    holds_on_average = all(p.lower_bound >= p.target for p in (audit, *audit.targets.values()))
    if not (audit.refuted and holds_on_average):
        yield "What to do", _EXTEND
        return
    meaning = "The verified region is good on average, but it includes points that miss the target."
    advice = f"{_EXTEND} Or narrow the envelope away from those points, and audit that."
    if answers_of(snapshot).scope == "point":
        meaning += (
            " Each point was verified on its own, so a few near the edge can be wrong, and a large "
            "audit finds them."
        )
        advice += " Or re-score with the confidence for the whole region at once, and audit that."
    yield "What it means", meaning
    yield "What to do", advice
