"""All that the audits of one region found, with one outcome and one account of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from verigui.verifier.answers.audit import Audit, Outcome, Probe, ViolatedAudit
from verigui.verifier.answers.probability.audit import ProbabilityAudit

_WORST_FIRST: tuple[Outcome, ...] = ("failed", "inconclusive", "passed")
_OPENINGS = {
    "passed": "The verified region passed its audit.",
    "inconclusive": "The audit was inconclusive: it needs more runs.",
    "failed": "The verified region FAILED its audit: do not rely on it.",
}
_ADVICE = "Extend the campaign, which goes back to where runs violated, then audit again."


@dataclass(frozen=True)
class CampaignAudit(Audit):
    """The audit of all the requirements together, and of those with `targets` of their own.

    The region passes only if each does, so no correction for their number is needed. `violated`
    never changes the outcome: a good point that is called violated puts no design at risk.

    A campaign that aims at the failure `probability` audits that instead of the region.
    """

    targets: dict[str, Audit] = field(hash=False)
    violated: ViolatedAudit | None
    probability: ProbabilityAudit | None
    region_outcome: Outcome
    """For the verified region alone. With no runs there, it is inconclusive."""
    summary: str
    """The outcome and its evidence, in words."""

    @property
    def tests_region(self) -> bool:
        """Whether any run tested the verified region."""
        return bool(self.runs or self.probes)

    @property
    def refuted(self) -> tuple[Probe, ...]:
        """The verified points that were shown to miss a target, each once, worst first."""
        probes = [p for audit in (self, *self.targets.values()) for p in audit.probes if p.refuted]
        by_point: dict[tuple[float, ...], Probe] = {}
        for probe in sorted(probes, key=lambda probe: probe.upper_bound):
            by_point.setdefault(probe.point, probe)
        return tuple(by_point.values())


def combined(
    joint: Audit,
    targets: dict[str, Audit],
    violated: ViolatedAudit | None,
    probability: ProbabilityAudit | None,
) -> CampaignAudit:
    """The audit of all the requirements together, with those of its other parts."""
    parts: dict[str | None, Audit] = dict([(None, joint), *targets.items()])
    outcome = of_region = min((part.outcome for part in parts.values()), key=_WORST_FIRST.index)
    texts = [_region_summary(parts, of_region, violated)]
    if probability is not None:
        if not (joint.runs or joint.probes):
            outcome, texts = probability.outcome, ["These runs do not test the verified region."]
        outcome = min(outcome, probability.outcome, key=_WORST_FIRST.index)
        texts.insert(0 if probability.outcome == outcome else 1, probability.summary)
    if outcome == "failed":
        texts.append(_ADVICE)
    return CampaignAudit(
        **vars(replace(joint, outcome=outcome)),
        targets=targets,
        violated=violated,
        probability=probability,
        region_outcome=of_region,
        summary=" ".join(texts),
    )


def _region_summary(
    parts: dict[str | None, Audit], outcome: Outcome, violated: ViolatedAudit | None
) -> str:
    """Only the parts that decide the outcome speak, as a pass would blur a failure."""
    parts = {name: part for name, part in parts.items() if part.outcome == outcome}
    texts = [part.evidence(name) for name, part in parts.items()]
    if outcome == "failed":  # the same point is often refuted for several targets
        texts[1:] = [
            f"'{name}' also missed its own target of {part.target:g}."
            for name, part in [*parts.items()][1:]
        ]
    last = violated.summary if violated else "No run tested a violated point."
    return " ".join([_OPENINGS[outcome], *texts, last])
