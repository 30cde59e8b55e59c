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
_UNFINISHED = "The audit is unfinished, and cannot pass until all its runs are made."
_ADVICE = "Extend the campaign, which goes back to where runs violated, then audit again."


@dataclass(frozen=True)
class CampaignAudit(Audit):
    """The audit of all the requirements together, and of those with `targets` of their own.

    The region passes only if each does, so no correction for their number is needed. `violated`
    never changes the outcome: a good point that is called violated puts no design at risk.

    A campaign that aims at the failure `probability` audits that instead of the region. A large
    audit of the region tests it as well, and it then does not change the outcome either.
    """

    targets: dict[str, Audit] = field(hash=False)
    violated: ViolatedAudit | None
    probability: ProbabilityAudit | None
    region_outcome: Outcome
    """For the verified region alone. With no runs there, it is inconclusive."""
    summary: str
    """The outcome and its evidence, in words."""
    wrong_share_upper: float | None = None
    """An upper bound, at `confidence`, on the share of the verified region that misses a target."""
    follow_up_runs: int = 0
    """The repeats behind that bound, at the points where uniform runs violated."""

    @property
    def tests_region(self) -> bool:
        """Whether any run tested the verified region."""
        return bool(self.runs or self.probes)

    @property
    def refutes_probability(self) -> bool:
        return self.probability is not None and self.probability.outcome == "failed"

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
    wrong_share: float | None = None,
    follow_up_runs: int = 0,
    is_unfinished: bool = False,
) -> CampaignAudit:
    """The audit of all the requirements together, with those of its other parts."""
    parts: dict[str | None, Audit] = dict([(None, joint), *targets.items()])
    outcome = of_region = min((part.outcome for part in parts.values()), key=_WORST_FIRST.index)
    if probability is None or joint.runs or joint.probes:
        texts = [_UNFINISHED if is_unfinished else _OPENINGS[outcome], *_evidence(parts, outcome)]
        texts.append(violated.summary if violated else "No run tested a violated point.")
        texts += [_apart(probability)] if probability else []
    else:
        outcome = probability.outcome
        texts = [probability.summary, "These runs do not test the verified region."]
        texts[:0] = [_UNFINISHED] if is_unfinished else []
    if is_unfinished:
        outcome = of_region = "inconclusive"
    if outcome == "failed":
        texts.append(_ADVICE)
    return CampaignAudit(
        **vars(replace(joint, outcome=outcome)),
        targets=targets,
        violated=violated,
        probability=probability,
        region_outcome=of_region,
        summary=" ".join(texts),
        wrong_share_upper=wrong_share,
        follow_up_runs=follow_up_runs,
    )


def _evidence(parts: dict[str | None, Audit], outcome: Outcome) -> list[str]:
    """Only the parts that decide the outcome speak, as a pass would blur a failure."""
    parts = {name: part for name, part in parts.items() if part.outcome == outcome}
    texts = [part.evidence(name) for name, part in parts.items()]
    if outcome == "failed":  # the same point is often refuted for several targets
        texts[1:] = [
            f"'{name}' also missed its own target of {part.target:g}."
            for name, part in [*parts.items()][1:]
        ]
    return texts


def _apart(probability: ProbabilityAudit) -> str:
    """On the failure probability, in an audit of the region."""
    if probability.outcome == "failed":
        return f"Separately, the failure probability was refuted: {probability.figures}."
    found = "was confirmed" if probability.outcome == "passed" else "was not refuted"
    return f"The failure probability {found}: {probability.figures}."
