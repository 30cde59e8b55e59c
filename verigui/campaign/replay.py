"""One run's trace: the stored one, or else the run made again."""

from __future__ import annotations

from dataclasses import replace
from threading import Event

from verigui.campaign.runs import Run, audit_place
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage import store
from verigui.errors import InputError, ModelError
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Task
from verigui.simulators.results import Trace


def find_run(snapshot: Snapshot, key: int) -> Run:
    """The run, of the campaign or of an audit, with this number in tables."""
    for run in (*snapshot.runs, *snapshot.audit_runs):
        if run.key == key:
            return run
    region, number = audit_place(key)
    if any(tally.region == region for tally in snapshot.tallies):
        block = store.read_block(snapshot.database, region, number)
        if block and (found := block.run(number, snapshot.settings.sampling.seed)):
            return found
    made = f"Its runs are 0 to {snapshot.runs[-1].number}." if snapshot.runs else "It has no runs."
    raise InputError(f"this campaign has not made a run {key}. {made}")


def simulation_notice(snapshot: Snapshot, run: Run) -> str:
    """What would be run to get this run's trace; "" if nothing would."""
    settings = snapshot.settings
    if run.told or settings.model.kind == "external" or snapshot.trace(run.key) is not None:
        return ""
    return (
        f"Run {run.key} has no stored trace, so it is simulated again. This runs the model that "
        f"the results file names: {settings.model.label}, in {settings.model.base(settings.folder)}"
    )


def trace_of(snapshot: Snapshot, run: Run, stop: Event | None = None) -> Trace:
    """A trace that was not kept is simulated again, and refused unless its result is the same."""
    if (stored := snapshot.trace(run.key)) is not None:
        return stored
    settings, missing = snapshot.settings, f"run {run.key} has no stored trace"
    if run.told or settings.model.kind == "external":
        raise InputError(f"{missing}, and these results name no model that can repeat it")
    task = Task(run.number, snapshot.space.theta(run.point), run.seed)
    job = replace(settings.job(), keep_trace=True)
    with open_runner(job, timeout=settings.run.timeout) as runner:
        finished = [outcome for _, outcome in runner.run([task], stop or Event())]
    if not finished:
        raise InputError(f"{missing}, and its repeat was stopped")
    (again,) = finished
    if again.trace is None:
        cause = f"failed: {again.error}" if again.error else "gives no trace, only margins"
        raise ModelError(f"{missing}, and the model {cause}")
    is_same = again.digest == run.digest if run.digest else again.robustness == run.robustness
    if not (is_same or (run.failed and again.error)):
        raise ModelError(
            f"{missing}, and its repeat gave another output (robustness {again.robustness:.6g}, "
            f"against {run.robustness:.6g}). The model has changed, or has randomness of its own."
        )
    return again.trace
