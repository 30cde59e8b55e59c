"""What the saved runs of audits amount to. `campaign.auditing` chooses and makes them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from verigui.campaign.audit.blocks import Ending
from verigui.campaign.audit.outcome import CampaignAudit, combined
from verigui.campaign.audit.tally import MOST_FOLLOW_UPS, Tally, Verdict, follow_ups_of
from verigui.campaign.runs import Planned, Purpose, Run
from verigui.simulators.job import Outcome, Status
from verigui.verifier.answers.audit import (
    Audit,
    AuditRun,
    ViolatedAudit,
    alone,
    judge,
    judge_violated,
)
from verigui.verifier.answers.probability.audit import ProbabilityAudit, judge_probability
from verigui.verifier.answers.probability.posterior import Estimate
from verigui.verifier.answers.wrong_share import FollowUps, wrong_share_upper
from verigui.verifier.space import Array, Space

CLAIMS = "audited_failure_probability"
"""The provenance's key for the figure that each region's audit tests: [estimate, lower, upper]."""
SAMPLES = "audited_sample"
"""With no lattice, its key for the number of verified points that each audit draws from."""

_JUDGED = (Purpose.AUDIT, Purpose.PROBE)  # which decide the outcome
IN_VERIFIED = (*_JUDGED, Purpose.FOLLOW_UP, Purpose.AUDIT_SEARCH)
_PURPOSES = (*IN_VERIFIED, Purpose.AUDIT_VIOLATED, Purpose.AUDIT_PROBABILITY)
_MOST_SUSPECTS = 4  # from follow-ups


@dataclass(frozen=True)
class AuditRecord:
    """The audit runs, in order, on the region that was verified after `region` runs.

    Each audit is two stages, a batch each: runs spread over the verified and violated regions, and
    then repeats in both. The stages of a search may come between them. An audit of the failure
    probability is one stage, and tests the `claimed` figure. Only the last audit can be unfinished.

    A large audit goes on with rounds of runs in blocks, which the `tally` counts, and ends with
    another stage of repeats. `copies` are those of its violations that are listed as well.
    """

    tally: Tally
    made: tuple[Run, ...]
    copies: tuple[Run, ...]
    waiting: tuple[Planned, ...]
    verdict: Verdict
    space: Space
    claimed: Sequence[float] | None
    sample_size: int | None

    @classmethod
    def of(
        cls,
        tally: Tally,
        made: Iterable[Run],
        waiting: Iterable[Planned],
        verdict: Verdict,
        space: Space,
        provenance: Mapping[str, Any],
    ) -> AuditRecord:
        """Pick one region's runs from those of every audit."""

        def belongs(run: Planned) -> bool:
            return run.region == tally.region and run.purpose in _PURPOSES

        made, waiting = tuple(filter(belongs, made)), tuple(filter(belongs, waiting))
        apart, copies = tally.split(made)
        claimed, size = (provenance.get(k, {}).get(str(tally.region)) for k in (CLAIMS, SAMPLES))
        drawn = any(run.purpose is Purpose.AUDIT_PROBABILITY for run in (*made, *waiting))
        if not (drawn or tally.is_unfinished or Purpose.AUDIT_PROBABILITY in tally.counts):
            claimed = None
        return cls(tally, apart, copies, waiting, verdict, space, claimed, size)

    @property
    def region(self) -> int:
        return self.tally.region

    @property
    def listed(self) -> tuple[Run, ...]:
        """The runs that can be shown one by one."""
        return *self.made, *self.copies

    @property
    def is_unfinished(self) -> bool:
        return bool(self.waiting) or self.tally.is_unfinished

    def endings(self, *purposes: Purpose) -> Counter[Ending]:
        """How the runs of these purposes, or all the runs, have ended."""
        purposes = purposes or _PURPOSES
        found = Counter(Ending.of(run) for run in self.made if run.purpose in purposes)
        return sum(map(self.tally.endings, purposes), found)

    @property
    def drawn(self) -> Counter[Ending]:
        """The same for the runs behind its bounds: the uniform ones, or else the weighted ones."""
        found = self.endings(Purpose.AUDIT) or self.endings(Purpose.AUDIT_PROBABILITY)
        return Counter({e: count for e, count in found.items() if e.status is not Status.SKIPPED})

    @property
    def progress(self) -> tuple[int, int]:
        """Runs made, and chosen."""
        made = len(self.made) + sum(self.tally.endings(each).total() for each in _PURPOSES)
        return made, made + len(self.waiting) + self.tally.left

    @property
    def violations(self) -> int:
        """How many of the runs made so far count against the region."""
        found, failures = self.endings(*_JUDGED), self.verdict.failures
        return sum(count for e, count in found.items() if e.counts(failures) and not e.passed)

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
        tested = dict.fromkeys(map(tuple, self.tally.follow_ups.suspects.tolist()))
        seen = [point for point, _ in Counter(run.point for run in runs).most_common()]
        return np.array([*dict.fromkeys([*list(tested)[:_MOST_SUSPECTS], *seen])])

    @property
    def unfollowed(self) -> FollowUps:
        """The follow-ups that are due to the listed uniform runs. A waiting run may yet violate."""
        begun, unknown = set(self.tally.follow_ups.origins.tolist()), Ending(Status.SKIPPED, False)
        runs = [r for r in self._uniform if not (isinstance(r, Run) and r.passed)]
        runs = [run for run in runs if run.number not in begun]
        points = np.reshape([run.point for run in runs], (-1, self.space.dimension))
        endings = [Ending.of(run) if isinstance(run, Run) else unknown for run in runs]
        return follow_ups_of((run.number for run in runs), points, endings, self.verdict)

    @property
    def _uniform(self) -> list[Planned]:
        return [run for run in (*self.made, *self.waiting) if run.purpose is Purpose.AUDIT]

    @cached_property
    def wrong_share_upper(self) -> float | None:
        """None with no uniform runs, or if they came from a sample whose size was not saved."""
        listed, tally = sorted(run.number for run in self._uniform), self.tally
        if not (listed and (self.space.has_lattice or self.sample_size)):
            return None
        parts = tally.follow_ups, self.unfollowed
        origins = np.concatenate([part.origins for part in parts])
        positions = np.searchsorted(listed, origins) + tally.uniform_before(origins)
        draws = len(listed) + len(tally.uniform)
        if len(tally.follow_ups) >= MOST_FOLLOW_UPS:  # later violations are not among them
            draws = int(positions[:MOST_FOLLOW_UPS].max())
        scores, allowed = np.concatenate([part.scores for part in parts]), parts[0].allowed.min()
        standard = float(allowed), self.verdict.confidence, self.sample_size
        return wrong_share_upper(draws, positions, scores, *standard)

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
        any runs that would fail it even if the rest of their stage passed. A large audit that has
        come to its rounds gives its bounds so far, and cannot pass either.
        """
        hoped = [run.made(Outcome(1.0)) for run in self.stage if run.purpose in _JUDGED]
        at_best = self._judge([*self.made, *hoped]) if hoped else None
        if at_best is not None and at_best.region_outcome == "failed":
            return self._judge(self.made)
        unfinished = {run.batch for run in self.waiting}
        whole = [run for run in self.made if run.batch not in unfinished]
        audit = self._judge(whole)
        if audit is None or audit.outcome == "failed" or not self.is_unfinished:
            return audit
        if self.is_in_rounds:
            return self._judge(whole, is_unfinished=True)
        firsts = (Purpose.AUDIT, Purpose.AUDIT_PROBABILITY)
        latest = max(run.batch for run in (*self.made, *self.waiting) if run.purpose in firsts)
        return self._judge([run for run in whole if run.batch < latest])

    @property
    def is_in_rounds(self) -> bool:
        """Whether only a large audit's rounds, or its last repeats, are still to be made."""
        if not (self.tally.plans and self.is_unfinished):
            return False
        end, firsts = self.tally.plans[-1].end, (Purpose.AUDIT, Purpose.AUDIT_PROBABILITY)
        is_last = all(r.number < end for r in (*self.made, *self.waiting) if r.purpose in firsts)
        return is_last and all(run.number >= end for run in self.waiting)

    def _trials(self, runs: Iterable[Run], *purposes: Purpose) -> list[AuditRun]:
        return [
            _trial(r) for r in runs if r.purpose in purposes and r.counts(self.verdict.failures)
        ]

    def _judge(self, runs: Sequence[Run], is_unfinished: bool = False) -> CampaignAudit | None:
        uniform, repeats = (self._trials(runs, purpose) for purpose in _JUDGED)
        verdict, probability = self.verdict, self._judge_probability(runs)
        for ending, count in sorted(self.tally.counts.get(Purpose.AUDIT, {}).items()):
            if ending.counts(verdict.failures):
                uniform.append(AuditRun((), ending.passed, ending.violated, count))
        if not (uniform or repeats or probability):
            return None
        skipped = Counter(run.purpose for run in runs if run.skipped)

        def against(target: float, spread: list[AuditRun], probing: list[AuditRun]) -> Audit:
            standard = target, verdict.confidence, self.region
            missing, lacks_probes = skipped[Purpose.AUDIT], bool(skipped[Purpose.PROBE])
            return judge(spread, probing, *standard, missing, self.space.named, lacks_probes)

        own = {
            n: against(t, alone(uniform, n), alone(repeats, n)) for n, t in verdict.targets.items()
        }
        joint = against(verdict.target, uniform, repeats)
        share = self.wrong_share_upper, int(self.tally.follow_ups.made.sum())
        return combined(joint, own, self._judge_violated(runs), probability, *share, is_unfinished)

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
            spread, repeats, verdict.target, verdict.targets, verdict.confidence, self.space.named
        )

    def _judge_probability(self, runs: Sequence[Run]) -> ProbabilityAudit | None:
        drawn = [run for run in runs if run.purpose is Purpose.AUDIT_PROBABILITY]
        if self.claimed is None or not (drawn or Purpose.AUDIT_PROBABILITY in self.tally.counts):
            return None
        counted = [run for run in drawn if run.counts(self.verdict.failures)]
        return judge_probability(
            [run.weight for run in counted],
            [not run.passed for run in counted],
            Estimate(*self.claimed),
            self.verdict.confidence,
            missing=[run.weight for run in drawn if not run.counts(self.verdict.failures)],
            others=self.tally.weighed,
        )


def _trial(run: Run) -> AuditRun:
    return AuditRun(run.point, run.passed, tuple(run.margins.violated()) if run.margins else ())
