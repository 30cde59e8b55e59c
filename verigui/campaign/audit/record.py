"""What the saved runs of audits amount to. `auditing` chooses and makes them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter, methodcaller
from typing import Literal

import numpy as np

from verigui.campaign.runs import Planned, Purpose, Run
from verigui.campaign.settings.schema import Verdict
from verigui.simulators.job import Outcome
from verigui.verifier.answers.audit import Audit, judge
from verigui.verifier.space import Array

_OUTCOMES: tuple[Literal["failed", "inconclusive", "passed"], ...] = (
    "failed",
    "inconclusive",
    "passed",
)


@dataclass(frozen=True)
class TargetsAudit(Audit):
    """The audit of all the requirements together, and of those with `targets` of their own.

    The region passes only if each does, so no correction for their number is needed.
    """

    targets: dict[str, Audit] = field(default_factory=dict, hash=False)

    @property
    def outcome(self) -> Literal["passed", "inconclusive", "failed"]:
        outcomes = {super().outcome, *(audit.outcome for audit in self.targets.values())}
        return next(outcome for outcome in _OUTCOMES if outcome in outcomes)

    @property
    def summary(self) -> str:
        own = (
            f"'{name}' held in {audit.passes} of {audit.runs}, against its own target of "
            f"{audit.target:g}: {audit.outcome.replace('failed', 'FAILED')}"
            + (", by repeats at one point." if any(p.refuted for p in audit.probes) else ".")
            for name, audit in self.targets.items()
        )
        return " ".join([super().summary, *own])


@dataclass(frozen=True)
class AuditRecord:
    """The audit runs, in order, on the region that was verified after `region` runs.

    Each audit is two stages, a batch each: uniform runs, then probes. Only the last audit can be
    unfinished.
    """

    region: int
    made: tuple[Run, ...]
    waiting: tuple[Planned, ...]
    verdict: Verdict

    @classmethod
    def of(
        cls, region: int, made: Iterable[Run], waiting: Iterable[Planned], verdict: Verdict
    ) -> AuditRecord:
        """Pick one region's runs from those of every audit."""

        def belongs(run: Planned) -> bool:
            return run.region == region and run.purpose in (Purpose.AUDIT, Purpose.PROBE)

        return cls(region, tuple(filter(belongs, made)), tuple(filter(belongs, waiting)), verdict)

    @property
    def progress(self) -> tuple[int, int]:
        """Runs made, and chosen."""
        return len(self.made), len(self.made) + len(self.waiting)

    @property
    def violations(self) -> int:
        """How many of the runs made so far count against the region."""
        return sum(run.counts(self.verdict.failures) and not run.passed for run in self.made)

    @property
    def stage(self) -> tuple[Planned, ...]:
        """The runs to make next: what is left of the first unfinished stage."""
        return tuple(run for run in self.waiting if run.batch == self.waiting[0].batch)

    @property
    def suspects(self) -> Array:
        """The points, (m, d), at which violations were met, worst first."""
        runs = [run for run in self.made if not (run.passed or run.skipped)]
        runs.sort(key=lambda run: -np.inf if run.failed else run.robustness)
        return np.array([point for point, _ in Counter(run.point for run in runs).most_common()])

    @property
    def audit(self) -> Audit | None:
        """The region's audits, pooled.

        A stage that was cut short is left out: its slowest runs, often the bad ones, are missing.
        Uniform runs whose probes are still to come can fail a region, but cannot pass it. So can
        any runs that would fail it even if the rest of their stage passed.
        """
        hoped = [run.made(Outcome(1.0)) for run in self.stage]
        at_best = self._judge([*self.made, *hoped]) if hoped else None
        if at_best is not None and at_best.outcome == "failed":
            return self._judge(self.made)
        unfinished = {run.batch for run in self.waiting}
        whole = [run for run in self.made if run.batch not in unfinished]
        audit = self._judge(whole)
        if audit is None or audit.outcome == "failed" or not self.waiting:
            return audit
        chosen = (*self.made, *self.waiting)
        latest = max(run.batch for run in chosen if run.purpose is Purpose.AUDIT)
        return self._judge([run for run in whole if run.batch < latest])

    def _judge(self, runs: Sequence[Run]) -> Audit | None:
        counted = [run for run in runs if run.counts(self.verdict.failures)]
        if not counted:
            return None
        skipped = Counter(run.purpose for run in runs if run.skipped)

        def against(target: float, passed: Callable[[Run], bool]) -> Audit:
            audit = judge(
                [passed(run) for run in counted if run.purpose is Purpose.AUDIT],
                [(run.point, passed(run)) for run in counted if run.purpose is Purpose.PROBE],
                target,
                self.verdict.confidence,
                self.region,
                missing=skipped[Purpose.AUDIT],
            )
            return replace(audit, unprobed=bool(skipped[Purpose.PROBE]) and not audit.probes)

        joint = against(self.verdict.target, attrgetter("passed"))
        own = {n: against(t, methodcaller("holds", n)) for n, t in self.verdict.targets.items()}
        return TargetsAudit(**vars(joint), targets=own) if own else joint
