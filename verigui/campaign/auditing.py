"""Running an audit of a campaign's verified region. Its runs never reach the surrogate."""

from __future__ import annotations

from collections.abc import Generator
from threading import Event

import numpy as np

from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Planned, Purpose, Stream, plan
from verigui.campaign.settings import MAX_RUNS
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.verifier.audit import probe_points, split_runs, uniform_points, usual_runs
from verigui.verifier.space import Array


def audit_size(snapshot: Snapshot) -> int:
    """The number of runs in an audit, unless the user gives one."""
    verdict = snapshot.settings.verdict
    return min(MAX_RUNS, usual_runs(verdict.target, verdict.confidence))


def run_audit(
    campaign: Campaign, runs: int | None = None, stop: Event | None = None
) -> Generator[Snapshot, None, None]:
    """Make `runs` fresh runs in the verified region, yielding a snapshot after each.

    An audit that was cut short is finished instead. A further audit of the same region adds to the
    earlier ones, so a failure cannot be put out of sight by trying again.
    """
    stop = stop or Event()
    now = campaign.refit()
    runs = audit_size(now) if runs is None else runs
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"an audit takes from 1 run to the limit of {MAX_RUNS:,}, not {runs}")
    if now.region is None or not now.shares.verified:
        raise InputError("nothing is verified, so there is no region to audit")
    uniform, probing = split_runs(
        runs, now.settings.verdict.target, now.settings.verdict.confidence
    )
    with campaign.runner() as runner:
        if not _waiting(now):
            stream = (now.settings.sampling.seed, Stream.AUDIT_POINTS, len(now.runs))
            rng = np.random.default_rng((*stream, now.audit_progress[1]))
            _choose(campaign, uniform_points(now.region, uniform, rng), "audit")
        uniform_stage = _waiting(campaign.snapshot)[0].purpose == "audit"
        yield from campaign.simulate(runner, _waiting(campaign.snapshot), stop)
        if uniform_stage and probing and not _waiting(campaign.snapshot):
            _choose(
                campaign,
                probe_points(now.region, campaign.snapshot.audit_suspects, probing),
                "probe",
            )
            yield from campaign.simulate(runner, _waiting(campaign.snapshot), stop)


def _waiting(snapshot: Snapshot) -> list[Planned]:
    return [run for run in snapshot.audit_waiting if run.region == len(snapshot.runs)]


def _choose(campaign: Campaign, points: Array, purpose: Purpose) -> None:
    now = campaign.snapshot
    first = now.audit_progress[1]  # also serves to tell this stage's batch from the others
    planned = plan(points, purpose, now.settings.sampling.seed, first, first, region=len(now.runs))
    campaign.save((run, None) for run in planned)
