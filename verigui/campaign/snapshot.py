"""A campaign at one moment: its settings and its runs, with the fit to them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from verigui.campaign.answers import Conclusion
from verigui.campaign.audit.blocks import Ending
from verigui.campaign.audit.outcome import CampaignAudit
from verigui.campaign.audit.record import AuditRecord
from verigui.campaign.audit.tally import Tally
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.maps import Fit
from verigui.campaign.margins import margin_table, names_given
from verigui.campaign.runs import Planned, Purpose, Run, Step
from verigui.campaign.settings.schema import Settings
from verigui.campaign.storage import store
from verigui.campaign.storage.database import Database
from verigui.errors import StorageError
from verigui.verifier.space import Array, Space

if TYPE_CHECKING:
    from verigui_stl import Explanation, Spec

_SETTLED_FITS = 3  # an early fit can be sure of itself by luck; three in a row seldom are
TOLD_CHECKED = "told_runs_checked"
"""The provenance's key for the number of told runs when they were last compared with the model."""
UNCHECKED_IMPORTS = "unchecked_imports"
"""A key that the provenance has while runs that were never asked for await that comparison."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An immutable view of a campaign, safe to hand to another thread.

    `conclusions.answers_of` gives its answers, and keeps them as `concluded`, where those of a
    results file also go. A changed copy starts without them. `saved_audits` are as the file has
    them. A `restore_error` is why a saved fit had to be made anew. `changes` are kept by
    `model_changes`. `audit_runs` are those that are listed one by one. Most runs of a large audit
    are only counted, in the `tallies`.
    """

    settings: Settings
    provenance: dict[str, Any]
    database: Database = field(repr=False)
    runs: tuple[Run, ...] = ()
    waiting: tuple[Planned, ...] = ()
    history: tuple[Step, ...] = ()
    audit_runs: tuple[Run, ...] = ()
    audit_waiting: tuple[Planned, ...] = ()
    tallies: tuple[Tally, ...] = ()
    saved_warnings: tuple[CodedWarning, ...] = ()
    exhausted: bool = False
    fit: Fit = field(default_factory=Fit)
    restore_error: str | None = None
    saved_audits: tuple[CampaignAudit, ...] = ()
    concluded: Conclusion | None = field(default=None, init=False, repr=False)
    changes: tuple[CodedWarning, ...] | None = field(default=None, init=False, repr=False)

    def keep_changes(self, changes: tuple[CodedWarning, ...] | None) -> None:
        object.__setattr__(self, "changes", changes)

    def keep(self, concluded: Conclusion | None) -> None:
        object.__setattr__(self, "concluded", concluded)

    @property
    def is_fitted(self) -> bool:
        """Whether the fit is to all the runs that have been made."""
        return len(self.fit.runs) == len(self.runs)

    @property
    def all_runs(self) -> tuple[Planned, ...]:
        """Those of the campaign and of its audits, made or waiting."""
        return *self.runs, *self.waiting, *self.audit_runs, *self.audit_waiting

    def run(self, number: int) -> Run:
        return next(run for run in self.runs if run.number == number)

    @property
    def path(self) -> Path | None:
        return self.database.path

    @cached_property
    def space(self) -> Space:
        return self.settings.space()

    @property
    def points(self) -> Array:
        """Shape (n, d), in run order."""
        return np.array([run.point for run in self.runs]).reshape(-1, self.space.dimension)

    @property
    def robustness(self) -> Array:
        """Shape (n,); NaN where the run failed."""
        return np.array([run.robustness for run in self.runs])

    @cached_property
    def requirements(self) -> tuple[str, ...]:
        """Their names: the spec's or, with none, those of the margins that the runs gave."""
        spec = self.spec()
        return spec.requirements if spec else names_given(self.runs)

    @property
    def margins(self) -> Array:
        """Shape (n, k); NaN where the run failed, or has no margin for that requirement."""
        return margin_table(self.runs, self.requirements)

    @property
    def passed(self) -> NDArray[np.bool_]:
        return np.array([run.passed for run in self.runs], dtype=bool)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.array([run.failed for run in self.runs], dtype=bool)

    @cached_property
    def is_inside(self) -> NDArray[np.bool_]:
        """Whether each run lies in the part to which the results are narrowed, if they are."""
        return ~self.space.outside(self.points)

    @property
    def runs_inside(self) -> tuple[Run, ...]:
        """The runs that the answers concern. The others only inform the fit."""
        return tuple(compress(self.runs, self.is_inside))

    @property
    def worst_run(self) -> Run | None:
        """The run with the least robustness, among those that gave one."""
        scored = (run for run in self.runs_inside if not run.failed)
        return min(scored, key=lambda run: run.robustness, default=None)

    @cached_property
    def violations(self) -> int:
        """The number of runs that count as violations. A model that never ran has shown none."""
        counted = (run for run in self.runs_inside if run.counts(self.settings.verdict.failures))
        return 0 if self.failed.all() else sum(not run.passed for run in counted)

    @property
    def settled(self) -> bool:
        """Whether the undecided share has stayed below `stop_undecided`."""
        enough = self.settings.sampling.stop_undecided
        recent = self.history[-_SETTLED_FITS:]
        return (
            enough is not None
            and len(recent) == _SETTLED_FITS
            and all(step.shares.undecided <= enough for step in recent)
        )

    @property
    def stopped_by(self) -> tuple[str, ...]:
        """The [sampling] keys whose rules for stopping early are met."""
        enough = self.settings.sampling.stop_violations
        found = enough is not None and self.violations >= enough
        rules = {"stop_undecided": self.settled, "stop_violations": found}
        return tuple(key for key, is_met in rules.items() if is_met)

    @cached_property
    def finished(self) -> bool:
        spent = len(self.runs) >= self.settings.sampling.budget
        return not self.waiting and (spent or bool(self.stopped_by) or self.exhausted)

    @property
    def lacks_slow_runs(self) -> bool:
        """Whether an asynchronous campaign has runs that are overtaken by later ones."""
        is_overtaken = self.runs and self.waiting and self.waiting[0].number < self.runs[-1].number
        return self.settings.run.asynchronous and bool(is_overtaken)

    @property
    def unchecked_runs(self) -> int:
        """The number of runs that were made elsewhere, and not yet compared with a model."""
        told = sum(run.told and not run.failed for run in self.runs)
        return max(told - self.provenance.get(TOLD_CHECKED, 0), 0)

    def spec(self) -> Spec | None:
        return self.settings.spec()

    def trace(self, key: int) -> dict[str, Array] | None:
        """The stored trace of the run with this `key`: its number, unless it is an audit's."""
        self.check_file()
        return store.read_trace(self.database, key)

    def explain(self, run: Run, trace: dict[str, Array]) -> Explanation | None:
        """Why a run's trace meets the requirement or does not, if there is a requirement."""
        spec = self.spec()
        return spec.explain(trace, self.space.theta(run.point)) if spec else None

    def check_file(self) -> None:
        """Traces stay in the results file, which may since have been given to another campaign."""
        run = next((run for run in self.runs if not run.failed), None)
        if run is not None and not store.holds(self.database, run):
            raise StorageError(f"{self.path} has been replaced by another campaign's results")

    def including(self, changes: Sequence[Planned]) -> Snapshot:
        """This snapshot with some runs added or, if their numbers are known, replaced."""
        known = (*self.all_runs, *changes)
        latest = {(run.region, run.number): run for run in known}
        ordered = [latest[key] for key in sorted(latest)]
        made = [run for run in ordered if isinstance(run, Run)]
        waiting = [run for run in ordered if not isinstance(run, Run)]
        touched = {run.region for run in changes}
        return replace(
            self,
            saved_audits=tuple(a for a in self.saved_audits if a.region_runs not in touched),
            runs=tuple(run for run in made if not run.region),
            waiting=tuple(run for run in waiting if not run.region),
            audit_runs=tuple(run for run in made if run.region),
            audit_waiting=tuple(run for run in waiting if run.region),
        )

    @property
    def unvaried(self) -> dict[str, float]:
        """The parameters that have one value in all of several runs, and those values."""
        points = self.points[[not run.skipped for run in self.runs]]
        if len(points) < 2 or self.waiting:
            return {}
        columns = zip(self.space.names, points.T, strict=True)
        varying = compress(columns, self.space.varies)
        return {name: float(column[0]) for name, column in varying if not np.ptp(column)}

    # Audits

    def audit_record(self, region: int | None = None) -> AuditRecord:
        """The audit runs on the region verified after this many runs, or on the present one."""
        region = len(self.runs) if region is None else region
        runs = self.tally_of(region), self.audit_runs, self.audit_waiting
        return AuditRecord.of(*runs, self.settings.verdict, self.space, self.provenance)

    @property
    def next_audit_number(self) -> int:
        """For the present region. Void runs keep their numbers, so that no seed is used twice."""
        region = len(self.runs)
        listed = (run.number + 1 for run in self.all_runs if run.region == region)
        return max((0, *listed, *(plan.end for plan in self.tally_of(region).plans)))

    def tally_of(self, region: int) -> Tally:
        found = next((each for each in self.tallies if each.region == region), None)
        return found or Tally.empty(region, self.settings.verdict, self.space.dimension)

    def with_tally(self, tally: Tally) -> Snapshot:
        others = [each for each in self.tallies if each.region != tally.region]
        return replace(
            self,
            tallies=tuple(sorted([*others, tally], key=lambda each: each.region)),
            saved_audits=tuple(a for a in self.saved_audits if a.region_runs != tally.region),
        )

    @property
    def audit_runs_apart(self) -> tuple[Run, ...]:
        """The `audit_runs` that are in no block. The others are violations that were picked out."""
        runs = self.audit_runs
        for tally in self.tallies:
            runs, _ = tally.split(runs)
        return runs

    def audit_endings(self, purposes: Iterable[Purpose] = Purpose) -> Counter[Ending]:
        """How the runs of every audit have ended, void ones too."""
        purposes = tuple(purposes)
        found = Counter(Ending.of(r) for r in self.audit_runs_apart if r.purpose in purposes)
        return sum((tally.endings(each) for tally in self.tallies for each in purposes), found)

    @property
    def audits(self) -> tuple[CampaignAudit, ...]:
        """One for each region that has been audited, oldest first."""
        regions = sorted({run.region for run in self.audit_runs if run.region <= len(self.runs)})
        return tuple(filter(None, map(self._audit_of, regions)))

    @cached_property
    def audit(self) -> CampaignAudit | None:
        """The audit of the present region. A further run changes the region and voids it."""
        return self._audit_of(len(self.runs))

    @property
    def owes_audit(self) -> bool:
        """Whether these runs have failed an audit, and passed none since.

        Where the failed audit is no longer among theirs, as after re-scoring, a saved warning
        stands for it. Its data has the number of runs from which a passed audit counts.
        """
        decided = [each for each in self.audits if each.outcome != "inconclusive"]
        if decided and decided[-1].outcome == "failed":
            return True
        passed_at = decided[-1].region_runs if decided else -1
        failures = (each for each in self.saved_warnings if each.code == "audit-failed-before")
        return any(passed_at < each.data.get("runs", 0) for each in failures)

    def _audit_of(self, region: int) -> CampaignAudit | None:
        saved = next((each for each in self.saved_audits if each.region_runs == region), None)
        return saved or self.audit_record(region).audit

    @cached_property
    def audit_progress(self) -> tuple[int, int]:
        return self.audit_record().progress
