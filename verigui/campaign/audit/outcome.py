"""All that the audits of one region found, with one outcome and one account of it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

from verigui.verifier.answers.audit import Audit, Outcome, Probe, ViolatedAudit

if TYPE_CHECKING:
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

    targets: dict[str, Audit] = field(default_factory=dict, hash=False)
    violated: ViolatedAudit | None = None
    probability: ProbabilityAudit | None = None

    @property
    def tests_region(self) -> bool:
        """Whether any run tested the verified region."""
        return bool(self.runs or self.probes)

    @property
    def region_outcome(self) -> Outcome:
        """The outcome for the verified region alone. With no runs there, it is inconclusive."""
        outcomes = [audit.outcome for audit in self._parts.values()]
        return min(outcomes, key=_WORST_FIRST.index)

    @property
    def outcome(self) -> Outcome:
        if self.probability is None:
            return self.region_outcome
        outcomes = [self.probability.outcome, *[self.region_outcome] * self.tests_region]
        return min(outcomes, key=_WORST_FIRST.index)

    @property
    def refuted(self) -> tuple[Probe, ...]:
        """The verified points that were shown to miss a target, each once, worst first."""
        probes = [p for audit in self._parts.values() for p in audit.probes if p.refuted]
        by_point: dict[tuple[float, ...], Probe] = {}
        for probe in sorted(probes, key=lambda probe: probe.upper_bound):
            by_point.setdefault(probe.point, probe)
        return tuple(by_point.values())

    @property
    def summary(self) -> str:
        """The outcome and its evidence, in words."""
        texts = [self._region_summary]
        if self.probability is not None:
            texts.insert(self.probability.outcome != self.outcome, self.probability.summary)
        return " ".join(texts + [_ADVICE] * (self.outcome == "failed"))

    @property
    def _parts(self) -> dict[str | None, Audit]:
        joint = Audit(**{each.name: getattr(self, each.name) for each in fields(Audit)})
        return dict([(None, joint), *self.targets.items()])

    @property
    def _region_summary(self) -> str:
        """Only the parts that decide the outcome speak, as a pass would blur a failure."""
        if self.probability is not None and not self.tests_region:
            return "These runs do not test the verified region."
        outcome = self.region_outcome
        parts = {name: part for name, part in self._parts.items() if part.outcome == outcome}
        texts = [part.evidence(name) for name, part in parts.items()]
        if outcome == "failed":  # the same point is often refuted for several targets
            texts[1:] = [
                f"'{name}' also missed its own target of {part.target:g}."
                for name, part in [*parts.items()][1:]
            ]
        violated = self.violated.summary if self.violated else "No run tested a violated point."
        return " ".join([_OPENINGS[outcome], *texts, violated])
