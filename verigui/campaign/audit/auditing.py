"""Choosing and making an audit of the verified region. Its runs never reach the surrogate."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from threading import Event

import numpy as np

from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Planned, Purpose, Stream, plan
from verigui.campaign.settings.schema import MAX_RUNS
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.verifier.answers.audit import probe_points, split_runs, uniform_points, usual_runs
from verigui.verifier.space import Array


def audit_size(snapshot: Snapshot) -> int:
    """The number of runs in an audit, unless the user gives one."""
    verdict = snapshot.settings.verdict
    return min(MAX_RUNS, usual_runs(verdict.highest_target, verdict.confidence))


def run_audit(
    campaign: Campaign, runs: int | None = None, stop: Event | None = None
) -> Generator[Snapshot, None, None]:
    """Make `runs` fresh runs in the verified region, yielding a snapshot after each.

    An audit that was cut short is finished instead. A further audit of the same region adds to the
    earlier ones, so a failure cannot be put out of sight by trying again.
    """
    stop = stop or Event()
    runs = _checked_size(campaign.refit(), runs)
    with campaign.runner() as runner:
        _begin(campaign, runs)
        while not stop.is_set() and (stage := _next_stage(campaign)):
            yield from campaign.simulate(runner, stage, stop)


def ask_audit(campaign: Campaign, runs: int | None = None) -> tuple[Planned, ...]:
    """The audit runs to make next by hand; none once the region has had `runs` of them in all.

    With no `runs`, any finished audit is enough. So asking in a loop comes to an end.
    """
    now = campaign.refit()
    if now.waiting:
        raise InputError(
            f"{len(now.waiting)} of the campaign's own runs are still waiting, and their results "
            "would void an audit.",
            code="runs-waiting",
            advice="Tell them first, or pass over them with `verigui tell --skip`.",
        )
    size, (made, chosen) = _checked_size(now, runs), now.audit_progress
    if made == chosen and made >= (runs or 1):
        return ()
    _begin(campaign, size - made)
    return _next_stage(campaign)


def _checked_size(now: Snapshot, runs: int | None) -> int:
    runs = audit_size(now) if runs is None else runs
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"an audit takes from 1 run to the limit of {MAX_RUNS:,}, not {runs}")
    if not now.shares.verified:
        raise InputError("nothing is verified, so there is no region to audit")
    return runs


def _begin(campaign: Campaign, runs: int) -> None:
    """Save both stages of an audit, unless one is under way, so that the file knows its size."""
    now = campaign.snapshot
    assert now.region is not None
    record, seed = now.audit_record(), now.settings.sampling.seed
    standard = (record.verdict.highest_target, record.verdict.confidence)
    first = sum(run.region == record.region for run in (*now.audit_runs, *now.audit_waiting))

    def stage(points: Array, purpose: Purpose, start: int) -> list[Planned]:
        return plan(points, purpose, seed, start, batch=start, region=record.region)

    if not record.waiting:
        uniform, probing = split_runs(runs, *standard)
        rng = np.random.default_rng((seed, Stream.AUDIT_POINTS, record.region, first))
        planned = stage(uniform_points(now.region, uniform, rng), Purpose.AUDIT, first)
    elif record.waiting[-1].purpose is Purpose.AUDIT:
        # Too small to have probes, or begun in format 1, which saved one stage at a time.
        uniform, planned = first - record.waiting[-1].batch, []
        probing = uniform // 2 if split_runs(uniform, *standard)[1] else 0
    else:
        return
    if probing:
        points = probe_points(now.region, record.suspects, probing)
        planned += stage(points, Purpose.PROBE, first + len(planned))
    campaign.save((run, None) for run in planned)


def _next_stage(campaign: Campaign) -> tuple[Planned, ...]:
    """The runs to make next. Probes that have not begun move to where the others did worst."""
    now = campaign.snapshot
    assert now.region is not None
    record = now.audit_record()
    stage = record.stage
    begun = not stage or any(run.batch == stage[0].batch for run in record.made)
    if not begun and stage[0].purpose is Purpose.PROBE:
        points = probe_points(now.region, record.suspects, len(stage)).tolist()
        campaign.save(
            (replace(run, point=tuple(point)), None)
            for run, point in zip(stage, points, strict=True)
        )
    return campaign.snapshot.audit_record().stage
