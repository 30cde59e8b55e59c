"""Judging saved runs by another requirement, target or confidence, with no new simulation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from threading import Event

from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Run
from verigui.campaign.settings.schema import Settings, given
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.simulators.job import Outcome, score


def rescore(
    snapshot: Snapshot,
    spec_text: str | None,
    formula: str | None,
    out: Path | None,
    overwrite: bool = False,
    stop: Event | None = None,
    hold_last: bool | None = None,
    *,
    target: float | None = None,
    confidence: float | None = None,
) -> Snapshot:
    """A new campaign, in `out`, with the same runs and model, and none of the audits.

    Traces are needed only if the requirement, its formula or `hold_last` is given.
    """
    if out and snapshot.path and out.exists() and out.samefile(snapshot.path):
        raise InputError(f"{out} holds the runs being re-scored; choose another name")
    requirement = given(formula=formula, hold_last=hold_last)
    provenance = dict(snapshot.provenance)
    if spec_text is not None:
        requirement |= {"stl": spec_text, "file": None, "formula": formula}
        provenance.pop("requirement_file", None)
    elif requirement and snapshot.settings.requirement is None:
        raise InputError("these results have no requirement to read in another way; give a spec")
    settings = snapshot.settings.changed(verdict=given(target=target, confidence=confidence))
    if not requirement and settings.verdict == snapshot.settings.verdict:
        raise InputError("these results already have that target and confidence")
    if requirement:
        settings = settings.changed(requirement=requirement).with_spec_inline()
        _check_traces(snapshot, settings, stop)
    with Campaign.create(settings, out, overwrite) as campaign:
        with campaign.all_or_none():
            runs = _judged(snapshot, settings, stop) if requirement else _stored(snapshot, stop)
            rescored = campaign.tell(runs)
            campaign.save((run, None) for run in snapshot.waiting)
            campaign.update(
                provenance=provenance,
                notes=_notes(snapshot, rescored),
                exhausted=snapshot.exhausted and not requirement,
            )
        if snapshot.history and not requirement:
            campaign.adopt(snapshot.history[-1])
        return campaign.refit()


def _check_traces(snapshot: Snapshot, settings: Settings, stop: Event | None) -> None:
    """No file is touched until at least one trace is known to give a result."""
    verdicts = (outcome for _, outcome in _judged(snapshot, settings, stop) if outcome.trace)
    first = next(verdicts, None)
    if first is None:
        raise InputError(
            "no traces are stored with these runs: the model returned robustness itself, or "
            "traces were turned off"
        )
    if first.error and all(outcome.error for outcome in verdicts):
        raise InputError(f"none of the stored traces can be judged by this spec: {first.error}")


def _stored(snapshot: Snapshot, stop: Event | None) -> Iterator[tuple[Run, Outcome]]:
    for run in snapshot.runs:
        if stop is not None and stop.is_set():
            raise InputError("re-scoring was stopped")
        yield run, Outcome(run.robustness, snapshot.trace(run.number), run.error, run.seconds)


def _judged(
    snapshot: Snapshot, settings: Settings, stop: Event | None
) -> Iterator[tuple[Run, Outcome]]:
    """Runs that failed with no trace stay failed; others with no trace cannot be judged."""
    job = replace(settings.job(), keep_trace=True)
    for run, stored in _stored(snapshot, stop):
        if stored.trace is not None:
            yield run, replace(score(stored.trace, job), seconds=run.seconds)
        elif run.failed:
            yield run, stored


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
