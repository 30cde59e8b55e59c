"""A campaign at one moment: what the window, the terminal and the reports all read."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from verigui.campaign.audit.record import AuditRecord
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.margins import margin_table, names_given, training_data
from verigui.campaign.runs import Planned, Run, RunSet, Step
from verigui.campaign.settings.schema import Settings
from verigui.campaign.storage import store
from verigui.campaign.storage.database import Database
from verigui.errors import InputError, StorageError
from verigui.simulators.names import hint
from verigui.verifier.answers import views
from verigui.verifier.answers.region import Box, Region, Shares
from verigui.verifier.method import SCOPES
from verigui.verifier.space import Array, Space

if TYPE_CHECKING:
    from verigui.campaign.audit.outcome import CampaignAudit
    from verigui.verifier.answers.counterexamples import Falsification
    from verigui.verifier.answers.probability.estimate import FailureProbability
    from verigui.verifier.surrogate import Surrogate
    from verigui.verifier.verdict.prediction import Prediction
    from verigui_stl import Explanation, Spec

_SETTLED_FITS = 3  # an early fit can be sure of itself by luck; three in a row seldom are


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An immutable view of a campaign, safe to hand to another thread.

    `shares`, `safe_box` and `influence` may map the whole lattice the first time. The surrogate is
    `fitted_to` some of the runs, which during a batch is not all. If that fit failed, there is a
    `fit_error` and no `region`. A `restore_error` is why a saved fit had to be made anew.
    """

    settings: Settings
    provenance: dict[str, Any]
    database: Database = field(repr=False)
    runs: tuple[Run, ...] = ()
    waiting: tuple[Planned, ...] = ()
    history: tuple[Step, ...] = ()
    audit_runs: tuple[Run, ...] = ()
    audit_waiting: tuple[Planned, ...] = ()
    saved_warnings: tuple[CodedWarning, ...] = ()
    exhausted: bool = False
    region: Region | None = None
    fitted_to: RunSet = field(default_factory=RunSet)
    fit_error: str | None = None
    restore_error: str | None = None

    @property
    def fitted_runs(self) -> int:
        return len(self.fitted_to)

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

    @property
    def worst_run(self) -> Run | None:
        """The run with the least robustness, among those that gave one."""
        scored = (run for run in self.runs if not run.failed)
        return min(scored, key=lambda run: run.robustness, default=None)

    @cached_property
    def violations(self) -> int:
        """The number of runs that count as violations. A model that never ran has shown none."""
        counted = [run for run in self.runs if run.counts(self.settings.verdict.failures)]
        return 0 if all(run.failed for run in counted) else sum(not run.passed for run in counted)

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
        return ("stop_undecided",) * self.settled + ("stop_violations",) * found

    @cached_property
    def finished(self) -> bool:
        spent = len(self.runs) >= self.settings.sampling.budget
        return not self.waiting and (spent or bool(self.stopped_by) or self.exhausted)

    @property
    def lacks_slow_runs(self) -> bool:
        """Whether an asynchronous campaign has runs that are overtaken by later ones."""
        is_overtaken = self.runs and self.waiting and self.waiting[0].number < self.runs[-1].number
        return self.settings.run.asynchronous and bool(is_overtaken)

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
        """This snapshot with the surrogate fitted to every run, from the last saved fit.

        If that fails it starts afresh, and if that fails too there is no map. It never raises.
        """
        if self.fitted_runs == len(self.runs):
            return self
        from verigui.verifier.surrogate import fit_surrogate

        found = self._with_fit(fit_surrogate, self.history[-1].state if self.history else None)
        return self._with_fit(fit_surrogate, None) if found.fit_error and self.history else found

    def at(self, step_index: int) -> Snapshot:
        """The campaign as it stood at one of the fits in `history`. It never raises either."""
        from verigui.verifier.surrogate import restore_surrogate

        history = self.history[: range(len(self.history))[step_index] + 1]
        runs = tuple(run for run in self.runs if run.number in history[-1].fitted_to)
        then = replace(self, runs=runs, history=history)
        return then._with_fit(restore_surrogate, history[-1].state)

    def _with_fit(self, make: Callable[..., Surrogate], state: dict[str, Any] | None) -> Snapshot:
        fitted_to = RunSet.of(run.number for run in self.runs)
        data = training_data(self.runs, self.requirements, self.settings.verdict.failures)
        method = self.settings.method()
        if not dict(method.targets).keys() <= set(data.names):
            # If all the requirements hold together at the highest target, each meets its own.
            method = replace(method, target=self.settings.verdict.highest_target, targets=())
        try:
            surrogate = make(self.space, method, self.points, data, state)
            Shares.of(surrogate.predict(self.space.centre))  # a fit that cannot predict has failed
        except Exception as error:
            return replace(self, region=None, fitted_to=fitted_to, fit_error=described(error))
        return replace(self, region=Region(surrogate), fitted_to=fitted_to, fit_error=None)

    # Maps and answers

    @property
    def surrogate(self) -> Surrogate | None:
        return self.region.surrogate if self.region else None

    @property
    def has_requirement_maps(self) -> bool:
        """Whether each requirement can be mapped alone, which takes its margin in every run."""
        fitted = set(self.surrogate.requirements) if self.surrogate else set()
        return bool(fitted) and (len(self.requirements) == 1 or fitted == set(self.requirements))

    def modelled(self, requirement: str) -> str:
        """The surrogate's name for a requirement. Raises `InputError` if it has no map."""
        if requirement not in self.requirements:
            advice = hint(str(requirement), self.requirements)
            raise InputError(f"there is no requirement {requirement!r}. {advice}")
        names = self.region_of().surrogate.requirements
        if not self.has_requirement_maps:
            raise InputError(
                f"'{requirement}' cannot be mapped alone, since some runs have no margin for it.",
                code="margins-missing",
                advice="`verigui rescore` finds the margins from stored traces.",
            )
        return requirement if len(names) > 1 else names[0]

    def region_of(self, requirement: str | None = None, margin: float = 0) -> Region:
        """The verdicts on all the requirements or on one, whose robustness must exceed `margin`."""
        if self.fit_error:
            raise InputError(f"there is no map, since the fit failed ({self.fit_error})")
        if self.region is None:
            raise InputError("this campaign has no runs yet, so there is nothing to map")
        return self.region.of(None if requirement is None else self.modelled(requirement), margin)

    def predict(
        self, points: ArrayLike, requirement: str | None = None, margin: float = 0
    ) -> Prediction:
        return self.region_of(requirement, margin).predict(np.asarray(points, dtype=float))

    def map(self, requirement: str | None = None, margin: float = 0) -> Prediction:
        """The whole lattice, shaped like it. A copy: the caller may write in its arrays."""
        try:
            _ = self.space.shape
        except ValueError as error:
            raise InputError(str(error)) from None
        return self.region_of(requirement, margin).predict_grid([a.values for a in self.space.axes])

    def slice(
        self,
        axes: Sequence[int],
        at: ArrayLike,
        coarse: bool = False,
        requirement: str | None = None,
        margin: float = 0,
    ) -> views.Plane:
        region = self.region_of(requirement, margin)
        return views.slice_plane(region.surrogate, axes, at, coarse, region.requirement, margin)

    def worst_case(
        self, axes: Sequence[int], requirement: str | None = None, margin: float = 0
    ) -> views.Plane:
        return views.worst_case_plane(self.region_of(requirement, margin), axes)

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
        if not (unvaried := self.unvaried):
            return self.region.influence
        shares = {name: v * (name not in unvaried) for name, v in self.region.influence.items()}
        total = sum(shares.values()) or 1.0
        return {name: shares[name] / total for name in sorted(shares, key=lambda n: -shares[n])}

    @property
    def unvaried(self) -> dict[str, float]:
        """The parameters that have one value in all of several runs, and those values."""
        points = self.points[[not run.skipped for run in self.runs]]
        if len(points) < 2 or self.waiting:
            return {}
        columns = zip(self.space.names, points.T, strict=True)
        return {name: float(column[0]) for name, column in columns if not np.ptp(column)}

    @cached_property
    def failure_probability(self) -> FailureProbability | None:
        """For the best design, if one is verified. None if there is no fit, or the sum fails."""
        if self.region is None:
            return None
        from verigui.verifier.answers.probability.estimate import failure_probability

        designs = self.region.designs
        try:
            return failure_probability(self.region.surrogate, designs.best if designs else None)
        except Exception as error:
            described(error)
            return None

    @cached_property
    def falsification(self) -> Falsification | None:
        """The violations among the runs, and whether they repeat. None if there are no runs."""
        if not self.runs:
            return None
        from verigui.verifier.answers.counterexamples import falsification

        margins = training_data(self.runs, self.requirements, self.settings.verdict.failures)
        numbers = [run.number for run in self.runs]
        return falsification(self.points, margins, self.settings.method(), numbers)

    @cached_property
    def further_runs(self) -> int | None:
        """About how many would decide half of what is undecided, if a number can be named."""
        return self.surrogate.further_runs() if self.surrogate else None

    @cached_property
    def verified_by_scope(self) -> dict[str, float]:
        """The verified share under each scope. That of the campaign's own scope is the claim."""
        shares = dict.fromkeys(SCOPES, self.shares.verified)
        if (region := self.region) is not None:
            for scope in shares.keys() - {self.settings.verdict.scope}:
                prediction = region.surrogate.predict_at(region.places, scope=scope)
                shares[scope] = float(prediction.verified.mean())
        return shares

    # Audits

    def audit_record(self, region: int | None = None) -> AuditRecord:
        """The audit runs on the region verified after this many runs, or on the present one."""
        region = len(self.runs) if region is None else region
        runs = self.audit_runs, self.audit_waiting
        return AuditRecord.of(region, *runs, self.settings.verdict, self.space, self.provenance)

    @property
    def audits(self) -> tuple[CampaignAudit, ...]:
        """One for each region that has been audited, oldest first."""
        regions = sorted({run.region for run in self.audit_runs if run.region <= len(self.runs)})
        return tuple(filter(None, (self.audit_record(region).audit for region in regions)))

    @cached_property
    def audit(self) -> CampaignAudit | None:
        """The audit of the present region. A further run changes the region and voids it."""
        return self.audit_record().audit

    @property
    def audit_suspects(self) -> Array:
        return self.audit_record().suspects

    @cached_property
    def audit_progress(self) -> tuple[int, int]:
        return self.audit_record().progress


def described(error: Exception) -> str:
    """An error in the numerics, in one line. Its traceback goes to the log, at the debug level."""
    logging.getLogger("verigui").debug("The surrogate failed.", exc_info=error)
    return f"{type(error).__name__}: {error}".splitlines()[0][:200]
