"""Judging a campaign's stored traces by another requirement, with no new simulation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from threading import Event

from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Run
from verigui.campaign.settings import Settings
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.simulators.job import Outcome, score


def rescore(
    snapshot: Snapshot,
    spec_text: str,
    formula: str | None,
    out: Path | None,
    overwrite: bool = False,
    stop: Event | None = None,
    hold_last: bool | None = None,
) -> Snapshot:
    """A new campaign, in `out`, with the same runs and model and the new requirement."""
    if out and snapshot.path and out.exists() and out.samefile(snapshot.path):
        raise InputError(f"{out} holds the runs being re-scored; choose another name")
    requirement = {"stl": spec_text, "file": None, "formula": formula}
    held = {} if hold_last is None else {"hold_last": hold_last}
    settings = snapshot.settings.changed(requirement=requirement | held).with_spec_inline()
    # No file is touched until at least one trace is known to give a result.
    verdicts = (outcome for _, outcome in _judged(snapshot, settings, stop) if outcome.trace)
    first = next(verdicts, None)
    if first is None:
        raise InputError(
            "no traces are stored with these runs: the model returned robustness itself, or "
            "traces were turned off"
        )
    if first.error and all(outcome.error for outcome in verdicts):
        raise InputError(f"none of the stored traces can be judged by this spec: {first.error}")
    with Campaign.create(settings, out, overwrite) as campaign:
        rescored = campaign.tell(_judged(snapshot, settings, stop))
        campaign.update(provenance=snapshot.provenance, notes=_notes(snapshot, rescored))
        return campaign.refit()


def _judged(
    snapshot: Snapshot, settings: Settings, stop: Event | None
) -> Iterator[tuple[Run, Outcome]]:
    """Runs that failed with no trace stay failed; others with no trace cannot be judged."""
    job = replace(settings.job(), keep_trace=True)
    for run in snapshot.runs:
        if stop is not None and stop.is_set():
            raise InputError("re-scoring was stopped")
        trace = snapshot.trace(run.number)
        if trace is not None:
            yield run, replace(score(trace, job), seconds=run.seconds)
        elif run.failed:
            yield run, Outcome(run.robustness, None, run.error, run.seconds)


def _notes(old: Snapshot, new: Snapshot) -> tuple[str, ...]:
    notes = list(old.notes)
    if dropped := len(old.runs) - len(new.runs):
        notes.append(f"{dropped} runs had no stored trace, and were left out when re-scoring.")
    if old.audits and old.audits[-1].outcome == "failed":
        notes.append(
            "Before re-scoring, the region verified from these runs failed its audit. Do not rely "
            "on this one unless it passes its own."
        )
    return tuple(notes)
