"""One run in detail, read and explained off the interface thread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any

import numpy as np

from verigui.campaign.check import Check, check
from verigui.campaign.margins import margin_table, scale_of
from verigui.campaign.runs import Run
from verigui.campaign.settings.schema import Settings
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.units import margin_units, plot_units, units_record
from verigui.report.figures.mission import Mission, find_mission
from verigui.verifier.space import Array
from verigui_stl import Explanation

_ENOUGH_RUNS = 300  # to know the usual size of a margin


@dataclass(frozen=True)
class Inspection:
    """`trace` is empty if none was kept. `units` are the plots', and `margin_units` those of the
    requirements, in their order."""

    trace: dict[str, Array]
    explanation: Explanation | None
    mission: Mission | None = None
    units: dict[str, str] = field(default_factory=dict)
    margin_units: tuple[str, ...] = ()
    nearest: int = 0  # the requirement with the least margin, for its usual size

    @property
    def span(self) -> tuple[float, float]:
        return float(self.trace["time"][0]), float(self.trace["time"][-1])


def margin_of(run: Run, requirement: str | None) -> float:
    """The run's margin for one requirement, or its robustness. NaN if it has none."""
    if requirement is None:
        return run.robustness
    return run.margins.by_requirement().get(requirement, math.nan) if run.margins else math.nan


def margins_for_ranking(snapshot: Snapshot, runs: Sequence[Run], requirement: str | None) -> Array:
    """Each run's margin for one requirement or, with none, the least of all its margins.

    Those may have different units, so each is first divided by its usual size in the campaign.
    """
    if requirement is not None or len(snapshot.requirements) == 1:
        return np.array([margin_of(run, requirement) for run in runs])
    least = np.fmin.reduce(_relative_margins(snapshot, runs), axis=1)
    return np.where(np.isnan(least), [run.robustness for run in runs], least)


def _relative_margins(snapshot: Snapshot, runs: Sequence[Run]) -> Array:
    some = snapshot.runs[:: len(snapshot.runs) // _ENOUGH_RUNS + 1]
    scales = [scale_of(margins) for margins in margin_table(some, snapshot.requirements).T]
    return margin_table(runs, snapshot.requirements) / scales


def worst_run(snapshot: Snapshot, requirement: str | None) -> Run | None:
    runs = snapshot.runs_inside
    margins = margins_for_ranking(snapshot, runs, requirement)
    return None if np.isnan(margins).all() else runs[int(np.nanargmin(margins))]


def inspect_run(snapshot: Snapshot, run: Run) -> tuple[Run, Inspection]:
    trace = snapshot.trace(run.key) or {}
    explanation = snapshot.explain(run, trace) if trace and not run.failed else None
    units = _units(snapshot.settings, snapshot.provenance)
    nearest = int(np.nan_to_num(_relative_margins(snapshot, [run]), nan=np.inf).argmin())
    return run, Inspection(trace, explanation, find_mission(trace), *units, nearest)


def try_one_run(settings: Settings, stop: Event) -> tuple[Check, Inspection]:
    """Simulate the centre of the envelope, and explain that run."""
    found, spec = check(settings, stop), settings.spec()
    trace = dict(found.outcome.trace or {})
    is_judged = spec and trace and found.outcome.error is None
    explanation = spec.explain(trace, found.theta) if spec and is_judged else None
    return found, Inspection(trace, explanation, None, *_units(settings, units_record(settings)))


def _units(
    settings: Settings, provenance: dict[str, Any]
) -> tuple[dict[str, str], tuple[str, ...]]:
    return plot_units(settings, provenance), tuple(margin_units(settings, provenance).values())
