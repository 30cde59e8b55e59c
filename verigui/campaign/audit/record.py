"""What the saved runs of audits amount to. `campaign.auditing` chooses and makes them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from verigui.campaign.audit.outcome import CampaignAudit, combined
from verigui.campaign.runs import Planned, Purpose, Run
from verigui.campaign.settings.schema import Verdict
from verigui.simulators.job import Outcome
from verigui.verifier.answers.audit import (
    Audit,
    AuditRun,
    Namer,
    ViolatedAudit,
    alone,
    judge,
    judge_violated,
)
from verigui.verifier.answers.probability.audit import ProbabilityAudit, judge_probability
from verigui.verifier.answers.probability.posterior import Estimate
from verigui.verifier.space import Array, Space

CLAIMS = "audited_failure_probability"
"""The provenance's key for the figure that each region's audit tests: [estimate, lower, upper]."""

IN_VERIFIED = (Purpose.AUDIT, Purpose.PROBE)
_PURPOSES = (*IN_VERIFIED, Purpose.AUDIT_SEARCH, Purpose.AUDIT_VIOLATED, Purpose.AUDIT_PROBABILITY)


@dataclass(frozen=True)
class AuditRecord:
    """The audit runs, in order, on the region that was verified after `region` runs.

    Each audit is two stages, a batch each: runs spread over the verified and violated regions, and
    then repeats in both. The stages of a search may come between them. An audit of the failure
    probability is one stage, and tests the `claimed` figure. Only the last audit can be unfinished.
    """

    region: int
    made: tuple[Run, ...]
    waiting: tuple[Planned, ...]
    verdict: Verdict
    named: Namer | None
    claimed: Sequence[float] | None

    @classmethod
    def of(
        cls,
        region: int,
        made: Iterable[Run],
        waiting: Iterable[Planned],
        verdict: Verdict,
        space: Space | None = None,
        provenance: Mapping[str, Any] | None = None,
    ) -> AuditRecord:
        """Pick one region's runs from those of every audit."""

        def belongs(run: Planned) -> bool:
            return run.region == region and run.purpose in _PURPOSES

        runs = tuple(filter(belongs, made)), tuple(filter(belongs, waiting))
        is_tested = any(r.purpose is Purpose.AUDIT_PROBABILITY for part in runs for r in part)
        claimed = (provenance or {}).get(CLAIMS, {}).get(str(region)) if is_tested else None
        return cls(region, *runs, verdict, space.named if space else None, claimed)

    @property
    def progress(self) -> tuple[int, int]:
        """Runs made, and chosen."""
        return len(self.made), len(self.made) + len(self.waiting)

    @property
    def violations(self) -> int:
        """How many of the runs made so far count against the region."""
        return sum(not trial.passed for trial in self._trials(self.made, *IN_VERIFIED))

    @property
    def stage(self) -> tuple[Planned, ...]:
        """The runs to make next: what is left of the first unfinished stage."""
        return tuple(run for run in self.waiting if run.batch == self.waiting[0].batch)

    @property
    def suspects(self) -> Array:
        """The points, (m, d), of violations outside the violated region, worst first."""
        runs = [run for run in self.made if not (run.passed or run.skipped)]
        runs = [run for run in runs if run.purpose is not Purpose.AUDIT_VIOLATED]
        runs.sort(key=lambda run: -np.inf if run.failed else run.robustness)
        return np.array([point for point, _ in Counter(run.point for run in runs).most_common()])

    @property
    def best_violated(self) -> tuple[float, ...] | None:
        """The violated point whose run passed by the widest margin, if any passed."""
        runs = [run for run in self.made if run.purpose is Purpose.AUDIT_VIOLATED and run.passed]
        return max(runs, key=lambda run: run.robustness).point if runs else None

    @property
    def audit(self) -> CampaignAudit | None:
        """The region's audits, pooled.

        A stage that was cut short is left out: its slowest runs, often the bad ones, are missing.
        Uniform runs whose probes are still to come can fail a region, but cannot pass it. So can
        any runs that would fail it even if the rest of their stage passed.
        """
        hoped = [run.made(Outcome(1.0)) for run in self.stage if run.purpose in IN_VERIFIED]
        at_best = self._judge([*self.made, *hoped]) if hoped else None
        if at_best is not None and at_best.region_outcome == "failed":
            return self._judge(self.made)
        unfinished = {run.batch for run in self.waiting}
        whole = [run for run in self.made if run.batch not in unfinished]
        audit = self._judge(whole)
        if audit is None or audit.outcome == "failed" or not self.waiting:
            return audit
        firsts = (Purpose.AUDIT, Purpose.AUDIT_PROBABILITY)
        latest = max(run.batch for run in (*self.made, *self.waiting) if run.purpose in firsts)
        return self._judge([run for run in whole if run.batch < latest])

    def _trials(self, runs: Iterable[Run], *purposes: Purpose) -> list[AuditRun]:
        return [
            _trial(r) for r in runs if r.purpose in purposes and r.counts(self.verdict.failures)
        ]

    def _judge(self, runs: Sequence[Run]) -> CampaignAudit | None:
        uniform, repeats = (self._trials(runs, purpose) for purpose in IN_VERIFIED)
        verdict, probability = self.verdict, self._judge_probability(runs)
        if not (uniform or repeats or probability):
            return None
        skipped = Counter(run.purpose for run in runs if run.skipped)

        def against(target: float, spread: list[AuditRun], probing: list[AuditRun]) -> Audit:
            standard = target, verdict.confidence, self.region
            missing, lacks_probes = skipped[Purpose.AUDIT], bool(skipped[Purpose.PROBE])
            return judge(spread, probing, *standard, missing, self.named, lacks_probes)

        own = {
            n: against(t, alone(uniform, n), alone(repeats, n)) for n, t in verdict.targets.items()
        }
        joint = against(verdict.target, uniform, repeats)
        return combined(joint, own, self._judge_violated(runs), probability)

    def _judge_violated(self, runs: Sequence[Run]) -> ViolatedAudit | None:
        """A repeat that was passed over counts as a violation, as it may have looked like one."""
        first_stages = {run.batch for run in runs if run.purpose is Purpose.AUDIT}
        runs = [run for run in runs if run.purpose is Purpose.AUDIT_VIOLATED]
        spread = self._trials([r for r in runs if r.batch in first_stages], Purpose.AUDIT_VIOLATED)
        later = [run for run in runs if run.batch not in first_stages]
        verdict = self.verdict
        repeats = [_trial(run) for run in later if run.skipped or run.counts(verdict.failures)]
        if all(run.skipped for run in later):
            repeats = []
        if not (spread or repeats):
            return None
        return judge_violated(
            spread, repeats, verdict.target, verdict.targets, verdict.confidence, self.named
        )

    def _judge_probability(self, runs: Sequence[Run]) -> ProbabilityAudit | None:
        drawn = [run for run in runs if run.purpose is Purpose.AUDIT_PROBABILITY]
        if not drawn or self.claimed is None:
            return None
        counted = [run for run in drawn if run.counts(self.verdict.failures)]
        return judge_probability(
            [run.weight for run in counted],
            [not run.passed for run in counted],
            Estimate(*self.claimed),
            self.verdict.confidence,
            missing=[run.weight for run in drawn if not run.counts(self.verdict.failures)],
        )


def _trial(run: Run) -> AuditRun:
    return AuditRun(run.point, run.passed, tuple(run.margins.violated()) if run.margins else ())
