"""Judging saved runs by another requirement, target or confidence, with no new simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from verigui.campaign.acceptance import EARLIER_VIOLATIONS, audit_violations, audit_violations_in
from verigui.campaign.audit.record import CLAIMS, SAMPLES
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.loop import Campaign
from verigui.campaign.margins import lacking_margins
from verigui.campaign.model_changes import REQUIREMENT_FROM
from verigui.campaign.premises import can_gain_premises
from verigui.campaign.runs import Purpose, Run
from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.settings.schema import Settings, given
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.trying import tried_runs
from verigui.errors import InputError
from verigui.simulators.files import relative
from verigui.simulators.job import score
from verigui.simulators.results import Trace
from verigui_stl import TraceError
from verigui_stl.files.results import check_not_over_time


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
    targets: Mapping[str, float] | None = None,
    scope: str | None = None,
    acceptance: Mapping[str, Any] | None = None,
    spec_file: Path | None = None,
    narrow: Mapping[str, Any] | None = None,
    minimize: str | None = None,
) -> Snapshot:
    """A new campaign, in `out`, with the same runs and model, and none of the audits.
    Runs that were tried by hand are kept.

    Traces are needed only if the requirement, its formula or `hold_last` is given. With nothing
    given, this is today's answer for the same runs, and those that have no margin for each
    requirement get them from their traces. `spec_file` is where `spec_text` was read.
    `narrow` gives some parameters a value, a range or choices, to which the answers then keep.
    `minimize` is a new cost, or "" for none.
    """
    if out and snapshot.path and out.exists() and out.samefile(snapshot.path):
        raise InputError(f"{out} holds the runs being re-scored; choose another name")
    requirement = given(formula=formula, hold_last=hold_last)
    provenance = {k: v for k, v in snapshot.provenance.items() if k not in (CLAIMS, SAMPLES)}
    if spec_text is not None:
        requirement |= {"stl": spec_text, "file": None, "formula": formula}
        provenance.pop("requirement_file", None)
        if spec_file is not None:
            provenance["requirement_file"] = relative(
                spec_file.absolute(), snapshot.settings.folder
            )
    elif requirement and snapshot.settings.requirement is None:
        raise InputError("these results have no requirement to read in another way; give a spec")
    verdict = given(target=target, confidence=confidence, targets=targets, scope=scope)
    settings = snapshot.settings.changed(verdict=verdict).overridden(acceptance=acceptance)
    if narrow is not None:
        settings = narrowed(settings, narrow)
    space = settings.space()
    if requirement:
        provenance.pop(REQUIREMENT_FROM, None)
        provenance.pop(EARLIER_VIOLATIONS, None)
    else:
        left = tuple(run for run in snapshot.audit_runs if run.purpose is not Purpose.TRIED)
        behind = replace(snapshot, audit_runs=left)
        if violations := audit_violations_in(behind, space) if narrow else audit_violations(behind):
            provenance[EARLIER_VIOLATIONS] = violations
    if minimize is not None:
        settings = settings.changed(verdict={"minimize": minimize or None})
    has_new_cost = settings.job().cost not in (None, snapshot.settings.job().cost)
    unchanged = not requirement and settings.verdict == snapshot.settings.verdict
    lacking = lacking_margins(snapshot.runs, snapshot.requirements) if snapshot.spec() else []
    can_complete = unchanged and (
        any(snapshot.trace(run.number) for run in lacking) or can_gain_premises(snapshot)
    )
    if requirement:
        settings = settings.changed(requirement=requirement, verdict=given(targets=targets))
        settings = (settings if targets else _with_known_targets(settings)).with_spec_inline()
    elif targets:
        settings.check_targets(snapshot.requirements)
    if anew := bool(requirement) or can_complete or has_new_cost:
        _check_traces(snapshot, settings, stop)
    with Campaign.create(settings, out, overwrite) as campaign:
        campaign.holds_copies = True
        with campaign.all_or_none():
            runs = _judged(snapshot, settings, stop) if anew else _stored(snapshot, stop)
            rescored = campaign.save(runs)
            campaign.save_planned([r for r in snapshot.waiting if not space.outside(r.point)])
            campaign.update(
                provenance=provenance,
                saved_warnings=tuple(_warnings(snapshot, rescored)),
                exhausted=snapshot.exhausted and not (requirement or narrow),
            )
        if snapshot.history and not anew:
            campaign.adopt(snapshot.history[-1])
        campaign.refit()
    return campaign.snapshot


def narrowed(settings: Settings, parts: Mapping[str, Any]) -> Settings:
    if not isinstance(parts, Mapping):
        raise InputError(f"narrow should map names to values or ranges, not be {parts!r:.80}")
    plain = {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in parts.items()}
    try:
        return settings.changed(envelope={"narrow": settings.envelope.narrow | plain})
    except SettingsError as error:
        raise InputError(
            "\n".join(f"cannot narrow: {text}" for _, text in error.problems)
        ) from None


def _with_known_targets(settings: Settings) -> Settings:
    """Without the targets of requirements that are no longer judged."""
    spec, targets = settings.spec(), settings.verdict.targets
    kept = {name: targets[name] for name in targets if spec and name in spec.requirements}
    return settings.changed(verdict={"targets": kept})


def _check_traces(snapshot: Snapshot, settings: Settings, stop: Event | None) -> None:
    """No file is touched until at least one trace is known to give a result."""
    verdicts = (run for run, trace in _judged(snapshot, settings, stop) if trace)
    first = next(verdicts, None)
    if first is None:
        raise InputError(
            "no traces are stored with these runs: the model returned robustness itself, or "
            "traces were turned off"
        )
    if first.error and all(run.error for run in verdicts):
        raise InputError(f"none of the stored traces can be judged by this spec: {first.error}")


def _stored(snapshot: Snapshot, stop: Event | None) -> Iterator[tuple[Run, Trace | None]]:
    for run in (*snapshot.runs, *tried_runs(snapshot)):
        if stop is not None and stop.is_set():
            raise InputError("re-scoring was stopped")
        yield run, snapshot.trace(run.key)


def _judged(
    snapshot: Snapshot, settings: Settings, stop: Event | None
) -> Iterator[tuple[Run, Trace | None]]:
    """Runs that failed with no trace stay failed; others with no trace cannot be judged."""
    job = replace(settings.job(), keep_trace=True)
    for run, trace in _stored(snapshot, stop):
        if trace is not None:
            if run.told and len(trace["time"]) == 1:
                _check_not_over_time(settings, trace)
            yield run.judged_again(score(trace, job, snapshot.space.theta(run.point))), trace
        elif run.failed:
            yield run, None


def _check_not_over_time(settings: Settings, results: Trace) -> None:
    try:
        if spec := settings.spec():
            check_not_over_time(spec, results.keys() - {"time"}, settings.parameters)
    except TraceError as error:
        raise InputError(str(error)) from None


def _warnings(old: Snapshot, new: Snapshot) -> Iterator[CodedWarning]:
    yield from (each for each in old.saved_warnings if each.code != "audit-failed-before")
    if dropped := len(old.runs) - len(new.runs):
        yield CodedWarning(
            "runs-dropped",
            f"{dropped} runs had no stored trace, and were left out when re-scoring.",
        )
    if gone := sorted(old.settings.verdict.targets.keys() - set(new.requirements)):
        yield CodedWarning(
            "targets-dropped",
            f"The separate target of {' and '.join(gone)} no longer applies, since the new spec "
            "judges no requirement of that name.",
        )
    if old.owes_audit:
        yield CodedWarning(
            "audit-failed-before",
            "Before re-scoring, the region verified from these runs failed its audit. Do not rely "
            "on this one unless it passes its own.",
        )
