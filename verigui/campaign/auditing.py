"""Choosing and making an audit. Its runs never reach the surrogate."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from dataclasses import replace
from threading import Event

import numpy as np

from verigui.campaign.audit.record import CLAIMS, AuditRecord
from verigui.campaign.fit_answers import fit_answers
from verigui.campaign.loop import Campaign
from verigui.campaign.margins import margin_table
from verigui.campaign.runs import Planned, Purpose, RandomStream, plan
from verigui.campaign.settings.schema import MAX_RUNS
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.verifier.answers import audit_design as design
from verigui.verifier.answers.audit_search import search_points
from verigui.verifier.answers.probability.audit import USUAL_RUNS, audit_points
from verigui.verifier.answers.region import Shares
from verigui.verifier.space import Array


def audit_size(snapshot: Snapshot) -> int:
    """The number of runs in an audit, unless the user gives one."""
    if audits_probability(snapshot):
        return USUAL_RUNS
    verdict, has_violated = snapshot.settings.verdict, _shares(snapshot).violated > 0
    return min(
        MAX_RUNS, design.usual_runs(verdict.highest_target, verdict.confidence, has_violated)
    )


def audits_probability(snapshot: Snapshot) -> bool:
    """Whether an audit would test the failure probability. That needs no verified region."""
    return snapshot.settings.aim.answer == "probability" and snapshot.fit.region is not None


def run_audit(
    campaign: Campaign, runs: int | None = None, stop: Event | None = None
) -> Generator[Snapshot, None, None]:
    """Make `runs` fresh runs in all, yielding a snapshot after each.

    An audit that was cut short is finished instead. A further audit of the same region adds to the
    earlier ones, so a failure cannot be put out of sight by trying again.
    """
    stop = stop or Event()
    runs = _checked_size(campaign.refit(), runs)
    with campaign.runner(stop) as runner:
        _begin(campaign, runs)
        while not stop.is_set() and (stage := _next_stage(campaign, may_search=True)):
            yield from campaign.simulate(runner, stage, stop)


def audit_is_due(campaign: Campaign) -> bool:
    """Whether a finished campaign has yet to make the audit that its [acceptance] asks for."""
    now = campaign.snapshot
    if not (now.settings.acceptance.audit and now.finished and campaign.has_model):
        return False
    made, chosen = now.audit_progress
    return (made < chosen or not made) and bool(audits_probability(now) or _shares(now).verified)


def run_to_end(campaign: Campaign) -> None:
    """Make a campaign's runs, and then any audit that is due."""
    deque(campaign.run(), maxlen=0)
    if audit_is_due(campaign):
        deque(run_audit(campaign), maxlen=0)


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


def _shares(now: Snapshot) -> Shares:
    found = fit_answers(now)
    return found.shares if found else Shares()


def _checked_size(now: Snapshot, runs: int | None) -> int:
    runs = audit_size(now) if runs is None else runs
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"an audit takes from 1 run to the limit of {MAX_RUNS:,}, not {runs}")
    if not (audits_probability(now) or _shares(now).verified):
        is_search = now.settings.aim.answer == "counterexamples"
        why = ". A search for counterexamples verifies only what its runs have tested" * is_search
        raise InputError(f"nothing is verified, so there is no region to audit{why}")
    return runs


def _begin(campaign: Campaign, runs: int) -> None:
    """Save every stage of an audit, unless one is under way, so that the file knows its size."""
    now = campaign.snapshot
    record = now.audit_record()
    first = sum(run.region == record.region for run in (*now.audit_runs, *now.audit_waiting))
    seed = (now.settings.sampling.seed, RandomStream.AUDIT_POINTS, record.region, first)
    rng = np.random.default_rng(seed)
    if record.waiting:
        planned = _missing_probes(now, record, first)
    elif audits_probability(now):
        planned = _probability_runs(campaign, runs, first, rng)
    else:
        planned = _region_runs(now, runs, first, rng)
    if planned:
        campaign.save_planned(planned)


def _stage(now: Snapshot, first: int, *parts: tuple[Array, Purpose]) -> list[Planned]:
    """One batch, numbered from `first`."""
    planned: list[Planned] = []
    seed, region = now.settings.sampling.seed, len(now.runs)
    for points, purpose in parts:
        planned += plan(points, purpose, seed, first + len(planned), batch=first, region=region)
    return planned


def _region_runs(now: Snapshot, runs: int, first: int, rng: np.random.Generator) -> list[Planned]:
    region, verdict = now.fit.region_of(), now.settings.verdict
    standard = (verdict.highest_target, verdict.confidence)
    spread, repeats = design.violated_runs(runs, *standard) if _shares(now).violated else (0, 0)
    uniform, probing = design.split_runs(runs - spread - repeats, *standard)
    firsts, seconds = [(design.uniform_points(region, uniform, rng), Purpose.AUDIT)], []
    if probing:
        suspects = now.audit_record().suspects
        seconds.append((design.probe_points(region, suspects, probing), Purpose.PROBE))
    if spread:
        points = design.violated_points(region, spread, rng)
        firsts.append((points, Purpose.AUDIT_VIOLATED))
        seconds.append((points[[0] * repeats], Purpose.AUDIT_VIOLATED))
    return _stage(now, first, *firsts) + _stage(now, first + uniform + spread, *seconds)


def _missing_probes(now: Snapshot, record: AuditRecord, first: int) -> list[Planned]:
    """Format 1 saved one stage at a time, so an audit that it began may lack its second."""
    last, verdict = record.waiting[-1], record.verdict
    uniform = first - last.batch
    _, has_probes = design.split_runs(uniform, verdict.highest_target, verdict.confidence)
    if last.purpose is not Purpose.AUDIT or not has_probes:
        return []
    points = design.probe_points(now.fit.region_of(), record.suspects, uniform // 2)
    return _stage(now, first, (points, Purpose.PROBE))


def _probability_runs(
    campaign: Campaign, runs: int, first: int, rng: np.random.Generator
) -> list[Planned]:
    """The figure under test is saved first, so that the audit keeps its outcome in any release."""
    now = campaign.snapshot
    found = fit_answers(now)
    if found is None or (figure := found.failure_probability) is None:
        raise InputError("the failure probability could not be computed, so there is none to audit")
    claim = {str(len(now.runs)): [figure.estimate, figure.lower, figure.upper]}
    campaign.update(provenance=now.provenance | {CLAIMS: now.provenance.get(CLAIMS, {}) | claim})
    points, weights = audit_points(now.fit.region_of().surrogate, runs, rng, figure.design)
    planned = _stage(now, first, (points, Purpose.AUDIT_PROBABILITY))
    return [replace(run, weight=w) for run, w in zip(planned, weights.tolist(), strict=True)]


def _next_stage(campaign: Campaign, may_search: bool = False) -> tuple[Planned, ...]:
    """The runs to make next. Repeats that have not begun move to where the earlier stages point.

    An audit by hand makes no search, since each further stage would cost a visit to the rig.
    """
    now = campaign.snapshot
    record = now.audit_record()
    stage = record.stage
    begun = not stage or any(run.batch == stage[0].batch for run in record.made)
    if not begun and stage[0].purpose is Purpose.PROBE:
        search = _with_search(now, record) if may_search else []
        campaign.save_planned(search or _moved_repeats(now, record))
    return campaign.snapshot.audit_record().stage


def _moved_repeats(now: Snapshot, record: AuditRecord) -> list[Planned]:
    stage, best = record.stage, record.best_violated
    count = sum(run.purpose is Purpose.PROBE for run in stage)
    points = design.probe_points(now.fit.region_of(), record.suspects, count).tolist()
    points += [best or run.point for run in stage[count:]]
    return [replace(run, point=tuple(point)) for run, point in zip(stage, points, strict=True)]


def _with_search(now: Snapshot, record: AuditRecord) -> list[Planned]:
    """The stage of repeats, with its first runs given to a search. Empty if none is due.

    The search takes at most half of the repeats.
    """
    stage, purposes = record.stage, (Purpose.AUDIT, Purpose.AUDIT_SEARCH)
    runs = [*now.runs, *(run for run in record.made if run.purpose in purposes)]
    is_uniform, is_search = (np.array([run.purpose is each for run in runs]) for each in purposes)
    spare = (sum(run.purpose is Purpose.PROBE for run in stage) - is_search.sum()) // 2
    if spare < 1:
        return []
    seen = np.array([run.point for run in runs]), margin_table(runs, now.requirements)
    rng = np.random.default_rng((*stage[0].seed, RandomStream.AUDIT_POINTS))
    points = search_points(now.fit.region_of(), *seen, is_uniform, is_search, rng)[:spare].tolist()
    search = [
        replace(run, point=tuple(point), purpose=Purpose.AUDIT_SEARCH)
        for run, point in zip(stage, points, strict=False)
    ]
    rest = stage[len(search) :]
    return search and [*search, *(replace(run, batch=rest[0].number) for run in rest)]
