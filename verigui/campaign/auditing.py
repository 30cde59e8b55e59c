"""Choosing and making an audit. Its runs never reach the surrogate."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from numbers import Real
from statistics import fmean
from threading import Event

import numpy as np

from verigui.campaign.audit.blocks import Block, blocks_of
from verigui.campaign.audit.record import CLAIMS, SAMPLES, AuditRecord
from verigui.campaign.audit.tally import Plan, Tally
from verigui.campaign.bulk import Bulk
from verigui.campaign.fit_answers import fit_answers
from verigui.campaign.loop import Campaign
from verigui.campaign.margins import margin_table
from verigui.campaign.runs import Planned, Purpose, RandomStream, plan
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError
from verigui.verifier.answers import audit_design as design
from verigui.verifier.answers.audit_search import search_points
from verigui.verifier.answers.probability.audit import USUAL_RUNS, audit_points
from verigui.verifier.answers.probability.estimate import FailureProbability
from verigui.verifier.answers.region import Shares
from verigui.verifier.space import Array

MOST_AUDIT_RUNS = 10_000_000
MOST_LISTED = 10_000
"""The most runs in an audit by hand, and in the part of any audit that is listed run by run."""

_DEFAULT_SIZES = (100_000, 30_000, 10_000, 3_000)
_DEFAULT_SECONDS = 60


def audit_size(snapshot: Snapshot, by_hand: bool = False) -> int:
    """The number of runs in an audit, unless the user gives one.

    It goes by the times that are saved with the campaign's runs, and in a few large steps, so that
    it seldom depends on the machine's load. Workers do not change it.
    """
    seconds = math.inf if by_hand else _seconds_per_run(snapshot)
    affordable = (size for size in _DEFAULT_SIZES if size * seconds <= _DEFAULT_SECONDS)
    return max(next(affordable, 0), _usual_size(snapshot))


def _usual_size(now: Snapshot) -> int:
    if audits_probability(now):
        return USUAL_RUNS
    verdict, has_violated = now.settings.verdict, _shares(now).violated > 0
    usual = design.usual_runs(verdict.highest_target, verdict.confidence, has_violated)
    return min(usual, MOST_LISTED)


def _seconds_per_run(now: Snapshot) -> float:
    """The mean, without each worker's slowest run, in which the model may have been compiled.

    A failed run counts with all the time that it held a worker, which may have had to start again.
    """
    runs = [run for run in now.runs if not run.told]
    scored = sorted(run.seconds for run in runs if not run.failed)
    kept = scored[: -now.settings.run.workers]
    if not kept:
        return math.inf
    periods = (run.period for run in runs if run.failed and run.period)
    return fmean([*kept, *(end - start for start, end in periods)])


def audits_probability(snapshot: Snapshot) -> bool:
    """Whether an audit would test the failure probability. That needs no verified region."""
    return snapshot.settings.aim.answer == "probability" and snapshot.fit.region is not None


def run_audit(
    campaign: Campaign, runs: int | None = None, stop: Event | None = None
) -> Generator[Snapshot, None, None]:
    """Make `runs` fresh runs in all, yielding a snapshot whenever some have been saved.

    An audit that was cut short is finished instead. A further audit of the same region adds to the
    earlier ones, so a failure cannot be put out of sight by trying again.
    """
    stop = stop or Event()
    runs = _checked_size(campaign.refit(), runs)
    with campaign.runner(stop) as runner, campaign.snapshot.database.committing_in_background():
        runner.expect(runs)
        _begin(campaign, runs)
        bulk = Bulk(campaign, runner, stop)
        while not stop.is_set() and (record := campaign.snapshot.audit_record()).is_unfinished:
            if record.waiting:
                yield from bulk.make_listed(_next_stage(campaign, may_search=True))
            elif _next_round(campaign):
                yield from bulk.make_round()
    if stop.is_set():
        campaign.leave_unconcluded()
    yield campaign.snapshot


def audit_is_due(campaign: Campaign) -> bool:
    """Whether a finished campaign has yet to make the audit that its [acceptance] asks for."""
    now = campaign.snapshot
    if not (now.settings.acceptance.audit and now.finished and campaign.has_model):
        return False
    made, _ = now.audit_progress
    is_due = now.audit_record().is_unfinished or not made
    return is_due and bool(audits_probability(now) or _shares(now).verified)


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
    if now.audit_record().tally.is_unfinished:
        raise InputError(
            "a large audit of this region is unfinished, and its runs cannot be made by hand.",
            code="audit-unfinished",
            advice="Finish it with `verigui audit`.",
        )
    size, (made, chosen) = _checked_size(now, runs, by_hand=True), now.audit_progress
    if made == chosen and made >= (runs or 1):
        return ()
    _begin(campaign, size - made, by_hand=True)
    return _next_stage(campaign)


def _shares(now: Snapshot) -> Shares:
    found = fit_answers(now)
    return found.shares if found else Shares()


def _checked_size(now: Snapshot, runs: int | None, by_hand: bool = False) -> int:
    if runs is None:
        runs = audit_size(now, by_hand)
    most, kind = (MOST_LISTED, "an audit by hand") if by_hand else (MOST_AUDIT_RUNS, "an audit")
    if isinstance(runs, bool) or not isinstance(runs, Real) or runs % 1:
        raise InputError(f"an audit takes a whole number of runs, not {runs!r:.80}")
    if not 1 <= runs <= most:
        raise InputError(f"{kind} takes from 1 run to the limit of {most:,}, not {runs}")
    if not (audits_probability(now) or _shares(now).verified):
        is_search = now.settings.aim.answer == "counterexamples"
        why = ". A search for counterexamples verifies only what its runs have tested" * is_search
        raise InputError(f"nothing is verified, so there is no region to audit{why}")
    return int(runs)


def _begin(campaign: Campaign, runs: int, by_hand: bool = False) -> None:
    """Save the plan of an audit, unless one is under way, so that the file knows its size."""
    now = campaign.snapshot
    record = now.audit_record()
    first = now.next_audit_number
    if record.is_unfinished:
        if not record.tally.is_unfinished and (planned := _missing_probes(now, record, first)):
            campaign.save_planned(planned)
        return
    in_region, probability, probes = (0, 0, 0) if by_hand else _split(now, runs)
    listed = runs - in_region - probability - probes
    with campaign.all_or_none(can_wait=True):
        if probability or audits_probability(now):
            figure = _figure(now)
            _record(campaign, CLAIMS, [figure.estimate, figure.lower, figure.upper])
        if audits_probability(now):
            points, weights = _weighted_points(now, listed, runs, first)
            planned = _stage(now, first, (points, Purpose.AUDIT_PROBABILITY))
            planned = [replace(r, weight=w) for r, w in zip(planned, weights.tolist(), strict=True)]
        else:
            if not now.space.has_lattice:
                _record(campaign, SAMPLES, int(now.fit.region_of().prediction.verified.sum()))
            planned = _region_runs(now, listed, first)
        campaign.save_planned(planned)
        if listed < runs:
            start, tally = first + listed, record.tally
            plan = Plan(start, start, start + in_region + probability, probability, probes)
            campaign.save_tally(replace(tally, plans=(*tally.plans, plan)), can_wait=True)


def _split(now: Snapshot, runs: int) -> tuple[int, int, int]:
    """As `design.split_large`. A search only bounds the failure probability, so it is left out."""
    found, is_map = fit_answers(now), now.settings.aim.answer == "region"
    has_figure = found is not None and found.failure_probability is not None
    parts = design.split_large(runs, _usual_size(now), is_map and has_figure)
    return (0, sum(parts), 0) if audits_probability(now) else parts


def _record(campaign: Campaign, key: str, value: object) -> None:
    """Save what the region's audit tests, so that it keeps its outcome in any release."""
    known, region = campaign.snapshot.provenance, str(len(campaign.snapshot.runs))
    campaign.update(provenance=known | {key: known.get(key, {}) | {region: value}})


def _rng(now: Snapshot, first: int) -> np.random.Generator:
    """For the points of the runs that are numbered from `first`."""
    seed = now.settings.sampling.seed
    return np.random.default_rng((seed, RandomStream.AUDIT_POINTS, len(now.runs), first))


def _stage(now: Snapshot, first: int, *parts: tuple[Array, Purpose]) -> list[Planned]:
    """One batch, numbered from `first`."""
    planned: list[Planned] = []
    seed, region = now.settings.sampling.seed, len(now.runs)
    for points, purpose in parts:
        planned += plan(points, purpose, seed, first + len(planned), batch=first, region=region)
    return planned


def _region_runs(now: Snapshot, runs: int, first: int) -> list[Planned]:
    region, verdict, rng = now.fit.region_of(), now.settings.verdict, _rng(now, first)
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
    last, verdict = record.waiting[-1], now.settings.verdict
    uniform = first - last.batch
    _, has_probes = design.split_runs(uniform, verdict.highest_target, verdict.confidence)
    if last.purpose is not Purpose.AUDIT or not has_probes:
        return []
    points = design.probe_points(now.fit.region_of(), record.suspects, uniform // 2)
    return _stage(now, first, (points, Purpose.PROBE))


def _figure(now: Snapshot) -> FailureProbability:
    found = fit_answers(now)
    if found is None or found.failure_probability is None:
        raise InputError("the failure probability could not be computed, so there is none to audit")
    return found.failure_probability


def _weighted_points(now: Snapshot, count: int, in_all: int, first: int) -> tuple[Array, Array]:
    surrogate = now.fit.region_of().surrogate
    return audit_points(surrogate, count, _rng(now, first), _figure(now).design, in_all)


def _next_round(campaign: Campaign) -> bool:
    """Count a round that has ended, and save the next one or else the last repeats.

    Returns whether there is a round to make. Each depends only on the rounds before it, so neither
    the workers nor an interruption changes an audit.
    """
    now = campaign.snapshot
    record = now.audit_record()
    tally = record.tally
    if any(block.made < len(block) for block in tally.blocks):
        return True
    tally = tally.counted(record.verdict) if tally.blocks else tally.following(record.unfollowed)
    plan = tally.plans[-1]
    if plan.next < plan.end:
        campaign.save_tally(replace(tally, blocks=tuple(_round(now, tally))))
        return True
    with campaign.all_or_none():
        campaign.save_tally(tally.replanned(probes=0))
        if plan.probes:
            suspects = campaign.snapshot.audit_record().suspects
            points = design.probe_points(now.fit.region_of(), suspects, plan.probes)
            campaign.save_planned(_stage(now, plan.end, (points, Purpose.PROBE)))
    return False


def _round(now: Snapshot, tally: Tally) -> list[Block]:
    plan, follow_ups = tally.plans[-1], tally.follow_ups
    first, turn = plan.next, plan.end - plan.probability
    if first >= turn:
        count = min(plan.end - first, design.LARGEST_ROUND)
        in_all = plan.probability + (_usual_size(now) if audits_probability(now) else 0)
        drawn = _weighted_points(now, count, in_all, first)
        return blocks_of(tally.region, first, Purpose.AUDIT_PROBABILITY, *drawn)
    repeats, count = design.split_round(follow_ups, turn - first, turn - plan.first)
    index = np.repeat(np.arange(len(follow_ups)), repeats)
    points = design.uniform_points(now.fit.region_of(), count, _rng(now, first))
    return [
        *blocks_of(tally.region, first, Purpose.FOLLOW_UP, follow_ups.points[index], None, index),
        *blocks_of(tally.region, first + len(index), Purpose.AUDIT, points),
    ]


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
