"""A report's account of each audit, and of the points that the present one repeated."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from verigui.campaign.runs import Purpose
from verigui.report import text
from verigui.report.content.document import Block, Heading, Paragraph, Table
from verigui.report.headlines import estimate_text
from verigui.simulators.job import Status

if TYPE_CHECKING:
    from verigui.campaign.audit.outcome import CampaignAudit
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.audit import Audit, Probe

_POINT_LENGTH = 600
_MOST_POINTS = 4
_PLACES = {
    Purpose.AUDIT: "spread over the verified region",
    Purpose.FOLLOW_UP: "repeats where those violated",
    Purpose.AUDIT_SEARCH: "in a search about a run that was far worse than its neighbours",
    Purpose.PROBE: "repeats at its most doubtful points",
    Purpose.AUDIT_VIOLATED: "in the violated region",
    Purpose.AUDIT_PROBABILITY: "drawn to test the failure probability",
}


def audits(snapshot: Snapshot) -> Iterator[Block]:
    if not snapshot.audits:
        return
    yield Heading("Audit")
    yield Paragraph(
        f"Each bound is one-sided, at {text.exact(snapshot.settings.verdict.confidence * 100)} % "
        "confidence. Any further run of the campaign changes the map, and voids its audit."
    )
    yield from _of_the_region(snapshot)
    yield from _of_the_probability(snapshot)
    if snapshot.audit is not None:
        yield from _repeats(snapshot, snapshot.audit)


def runs_text(snapshot: Snapshot) -> str:
    """Where the present audit's runs were made, as many of them are meant to violate."""
    record, parts = snapshot.audit_record(), []
    for purpose, words in _PLACES.items():
        found = record.endings(purpose).items()
        if count := sum(n for ending, n in found if ending.status is not Status.SKIPPED):
            parts.append(f"{count:,} {words}")
    if len(record.listed) < record.progress[0]:
        return (
            f"{', '.join(parts)}. Only {len(record.listed):,} are drawn, with more than their "
            "share of the violations"
        )
    return ", ".join(parts)


def _of_the_region(snapshot: Snapshot) -> Iterator[Block]:
    rows = [
        (
            _when(snapshot, audit) + (f", {name} alone" if name else ""),
            f"{part.passes:,} of {part.runs:,}",
            text.probability(part.lower_bound),
            text.probability(part.upper_bound, "up"),
            "" if name else _wrong_share(audit),
            _outcome(part, part.outcome if name else audit.region_outcome, bool(audit.refuted)),
        )
        for audit in snapshot.audits
        for name, part in [("", audit), *audit.targets.items()]
        if audit.tests_region
    ]
    if rows:
        yield Paragraph(
            "Runs at uniform random points of the verified region bound its mean probability of "
            "satisfaction, by Clopper and Pearson's exact method. With any repeats at the points "
            "where they violated, they also bound the share of the region that misses a target."
        )
        header = (
            "Region",
            "Runs passed",
            "Lower bound",
            "Upper bound",
            "Share that misses",
            "Outcome",
        )
        yield Table((4.2, 2.8, 1.8, 1.8, 2.4, 2.4), header, rows)


def _wrong_share(audit: CampaignAudit) -> str:
    share = audit.wrong_share_upper
    return "no bound" if share is None or share == 1 else f"≤ {text.share_bound(share)}"


def _outcome(part: Audit, outcome: str, has_refuted: bool) -> str:
    """A failure that the bounds beside it do not show is given with its cause."""
    if outcome != "failed":
        return outcome
    if part.upper_bound < part.target:
        return "FAILED"
    return "FAILED at a point" if has_refuted else "FAILED a further target"


def _of_the_probability(snapshot: Snapshot) -> Iterator[Block]:
    rows = [
        (
            _when(snapshot, audit),
            f"{part.violations:,} of {part.runs:,}",
            estimate_text(part),
            estimate_text(part.claimed),
            part.outcome.replace("failed", "FAILED"),
        )
        for audit in snapshot.audits
        if (part := audit.probability)
    ]
    if rows:
        if any(audit.probability and audit.probability.weighted for audit in snapshot.audits):
            yield Paragraph(
                "Importance sampling aims the runs at failures, so that many of them violate. Each "
                "is then weighted by how likely its point really is."
            )
        header = ("Failure probability", "Runs violated", "By the audit", "Claimed", "Outcome")
        yield Table((4.6, 2.4, 4, 4, 2), header, rows)


def _repeats(snapshot: Snapshot, audit: CampaignAudit) -> Iterator[Block]:
    def row(probe: Probe, verdict: str, bound: str) -> tuple[str, ...]:
        point = text.shortened_list(text.point_text(snapshot.space, probe.point), _POINT_LENGTH)
        outcome = "REFUTED" if probe.refuted else "not refuted"
        passed = f"{probe.passes:,} of {probe.runs:,}"
        return point, verdict, passed, bound, probe.requirement or "none", outcome

    verified = {probe.point: probe for probe in (*audit.probes, *audit.refuted)}.values()
    ranked = sorted(verified, key=lambda probe: (not probe.refuted, probe.upper_bound))
    shown = ranked[: max(_MOST_POINTS, len(audit.refuted))]
    rows = [row(p, "verified", f"≤ {text.probability(p.upper_bound, 'up')}") for p in shown]
    for probe in audit.violated.probes if audit.violated else ():
        rows.append(row(probe, "violated", f"≥ {text.probability(probe.lower_bound)}"))
    if rows:
        yield Paragraph(
            "A mean can hide a bad edge, so the most doubtful points of each verdict were "
            "repeated. The bound is on the probability of satisfaction there."
            + (
                f" Of the {len(ranked)} verified ones, these are the worst."
                if shown != ranked
                else ""
            )
        )
        header = ("Point", "Verdict", "Runs passed", "Bound", "Most violated", "Outcome")
        yield Table((6.8, 1.3, 1.9, 1.7, 1.8, 1.8), header, rows)


def _when(snapshot: Snapshot, audit: CampaignAudit) -> str:
    state = "Present" if audit.region_runs == len(snapshot.runs) else "Void"
    return f"{state}, after {text.count(audit.region_runs, 'run')}"
