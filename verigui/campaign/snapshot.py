"""A campaign at one moment: what the window, the terminal and the reports all read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verigui.campaign.audit.record import AuditRecord
from verigui.campaign.runs import Planned, Run, Step, training_data
from verigui.campaign.settings.schema import Settings
from verigui.campaign.storage import store
from verigui.campaign.storage.database import Database
from verigui.campaign.summary import summarise
from verigui.campaign.warnings import cautions
from verigui.errors import InputError, StorageError
from verigui.verifier.answers import views
from verigui.verifier.answers.region import Box, Region, Shares
from verigui.verifier.space import Array, Space

if TYPE_CHECKING:
    from verigui.verifier.answers.audit import Audit
    from verigui.verifier.surrogates.surrogate import Surrogate
    from verigui.verifier.verdict.prediction import Prediction
    from verigui_stl import Spec

_SETTLED_FITS = 3  # an early fit can be sure of itself by luck; three in a row seldom are


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An immutable view of a campaign, safe to hand to another thread.

    `shares`, `warnings`, `safe_box`, `influence` and `summary` may map the whole lattice the first
    time. The surrogate is fitted to `fitted_runs` runs, which during a batch is fewer than `runs`.
    """

    settings: Settings
    provenance: dict[str, Any]
    database: Database = field(repr=False)
    runs: tuple[Run, ...] = ()
    waiting: tuple[Planned, ...] = ()
    history: tuple[Step, ...] = ()
    audit_runs: tuple[Run, ...] = ()
    audit_waiting: tuple[Planned, ...] = ()
    notes: tuple[str, ...] = ()
    exhausted: bool = False
    region: Region | None = None
    fitted_runs: int = 0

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

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.array([run.failed for run in self.runs], dtype=bool)

    @property
    def worst_run(self) -> Run | None:
        """The run with the least robustness, among those that gave one."""
        scored = (run for run in self.runs if not run.failed)
        return min(scored, key=lambda run: run.robustness, default=None)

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
    def finished(self) -> bool:
        spent = len(self.runs) >= self.settings.sampling.budget
        return not self.waiting and (spent or self.settled or self.exhausted)

    def spec(self) -> Spec | None:
        return self.settings.spec()

    def trace(self, number: int) -> dict[str, Array] | None:
        """The stored trace of the run with this number, if it has one."""
        self.check_file()
        return store.read_trace(self.database, number)

    def model_changed(self) -> bool:
        """Whether the model's files now differ from those that made the latest runs."""
        known = self.provenance.get("latest_model_hash", self.provenance["model_hash"])
        return self.settings.model.fingerprint(self.settings.folder) not in (known, None)

    def check_file(self) -> None:
        """Traces stay in the results file, which may since have been given to another campaign."""
        run = next((run for run in self.runs if not run.failed), None)
        if run is not None and not store.holds(self.database, run):
            raise StorageError(f"{self.path} has been replaced by another campaign's results")

    def including(self, changes: Sequence[Planned]) -> Snapshot:
        """This snapshot with some runs added or, if their numbers are known, replaced."""
        known = (*self.runs, *self.waiting, *self.audit_runs, *self.audit_waiting, *changes)
        latest = {(run.region, run.number): run for run in known}
        ordered = [latest[key] for key in sorted(latest)]
        made = [run for run in ordered if isinstance(run, Run)]
        waiting = [run for run in ordered if not isinstance(run, Run)]
        return replace(
            self,
            runs=tuple(run for run in made if not run.region),
            waiting=tuple(run for run in waiting if not run.region),
            audit_runs=tuple(run for run in made if run.region),
            audit_waiting=tuple(run for run in waiting if run.region),
        )

    # Fitting

    def fitted(self) -> Snapshot:
        """This snapshot with the surrogate fitted to every run, from the last saved fit."""
        if self.fitted_runs == len(self.runs):
            return self
        from verigui.verifier.surrogates.surrogate import fit_surrogate

        previous = self.history[-1].state if self.history else None
        surrogate = fit_surrogate(*self._problem(self.runs), previous)
        return replace(self, region=Region(surrogate), fitted_runs=len(self.runs))

    def at(self, step_index: int) -> Snapshot:
        """The campaign as it stood at one of the fits in `history`."""
        from verigui.verifier.surrogates.surrogate import restore_surrogate

        history = self.history[: range(len(self.history))[step_index] + 1]
        runs = self.runs[: history[-1].runs]
        surrogate = restore_surrogate(*self._problem(runs), history[-1].state)
        return replace(
            self, runs=runs, history=history, region=Region(surrogate), fitted_runs=len(runs)
        )

    def _problem(self, runs: Sequence[Run]) -> tuple[Space, Any, Array, Array]:
        data = training_data(runs, self.settings.verdict.failures)
        return self.space, self.settings.method(), *data

    # Maps and answers

    @property
    def surrogate(self) -> Surrogate | None:
        return self.region.surrogate if self.region else None

    def _region(self) -> Region:
        if self.region is None:
            raise InputError("this campaign has no runs yet, so there is nothing to map")
        return self.region

    def predict(self, points: ArrayLike) -> Prediction:
        return self._region().surrogate.predict(np.asarray(points, dtype=float))

    def map(self) -> Prediction:
        """The whole lattice, shaped like it. A copy: the caller may write in its arrays."""
        try:
            _ = self.space.shape
        except ValueError as error:
            raise InputError(str(error)) from None
        return self._region().surrogate.predict_grid([axis.values for axis in self.space.axes])

    def slice(self, axes: Sequence[int], at: ArrayLike, coarse: bool = False) -> views.Plane:
        return views.slice_plane(self._region().surrogate, axes, at, coarse)

    def worst_case(self, axes: Sequence[int]) -> views.Plane:
        return views.worst_case_plane(self._region(), axes)

    @property
    def shares(self) -> Shares:
        return self.region.shares if self.region else Shares()

    @property
    def safe_box(self) -> Box | None:
        return self.region.safe_box if self.region else None

    @property
    def influence(self) -> dict[str, float]:
        if self.region is None:
            return {}
        if len(np.unique(self.robustness)) == 1:  # any slope in the map is then the prior's alone
            return dict.fromkeys(self.space.names, 0.0)
        return self.region.influence

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return tuple(cautions(self))

    def summary(self) -> dict[str, Any]:
        return summarise(self)

    # Audits

    def audit_record(self, region: int | None = None) -> AuditRecord:
        """The audit runs on the region verified after this many runs, or on the present one."""
        region = len(self.runs) if region is None else region
        return AuditRecord.of(region, self.audit_runs, self.audit_waiting, self.settings.verdict)

    @property
    def audits(self) -> tuple[Audit, ...]:
        """One for each region that has been audited, oldest first."""
        regions = sorted({run.region for run in self.audit_runs if run.region <= len(self.runs)})
        return tuple(filter(None, (self.audit_record(region).audit for region in regions)))

    @property
    def audit(self) -> Audit | None:
        """The audit of the present region. A further run changes the region and voids it."""
        return self.audit_record().audit

    @property
    def audit_suspects(self) -> Array:
        return self.audit_record().suspects

    @property
    def audit_progress(self) -> tuple[int, int]:
        return self.audit_record().progress
