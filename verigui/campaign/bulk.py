"""Makes an audit's runs: quick ones go to the workers in series, and few keep their traces."""

from __future__ import annotations

import math
import time
from bisect import bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace
from threading import Event
from typing import NamedTuple

import numpy as np

from verigui.campaign.audit.blocks import WAITING
from verigui.campaign.dispatch import SHARED_COMMIT_SECONDS
from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Planned, Purpose, Run, seed_stream
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage import signals, store
from verigui.simulators.execution.runners import Runner
from verigui.simulators.execution.series import Result, Series, SeriesOutcome
from verigui.simulators.job import Outcome, Status, Task

_SERIES_SECONDS = 0.25
_GROWTH = 4  # of a series' length, from one to the next
_LOOK_SECONDS = 0.25

# Each of these limits is for one purpose, in all the audits of a region.
_MOST_LISTED = {Purpose.AUDIT: 200, Purpose.AUDIT_PROBABILITY: 20}  # violations from blocks
_TRACE_BYTES = 5_000_000
_SLOW_SECONDS, _SLOW_TRACE_BYTES = 1.0, 100_000_000  # a slow run is costly to make again

_Period = tuple[float, float]


class _Order(NamedTuple):
    """A run to make."""

    number: int
    point: Sequence[float]
    seed: tuple[int, ...]
    purpose: Purpose


class _Made(NamedTuple):
    """The `results` of the first of some `orders`, which were with a worker during `period`."""

    orders: list[_Order]
    results: list[Result]
    period: _Period


class Bulk:
    """Makes and saves the runs of the present region's audit, until `stop` is set.

    Both ways of holding runs, one by one and in blocks, are made alike. Each method yields a
    snapshot whenever some have been saved.
    """

    def __init__(self, campaign: Campaign, runner: Runner, stop: Event) -> None:
        self._campaign, self._runner, self._stop = campaign, runner, stop
        self._length = 1  # of the next series
        now, self._last_trace = campaign.snapshot, signals.Packed()
        record = now.audit_record()
        self._listed = Counter(run.purpose for run in record.copies)
        keys = defaultdict(list)
        for run in record.listed:
            keys[run.purpose].append(run.key)
        self._bytes = Counter({p: store.trace_bytes(now.database, keys[p]) for p in keys})

    def make_listed(self, planned: Sequence[Planned]) -> Generator[Snapshot, None, None]:
        by_number = {run.number: run for run in planned}

        def save(made: list[_Made]) -> None:
            self._campaign.save(
                self._entry(by_number[order.number], result, period)
                for orders, results, period in made
                for order, result in zip(orders, results, strict=False)
                if isinstance(result, Outcome)
            )

        orders = (_Order(run.number, run.point, run.seed, run.purpose) for run in planned)
        return self._make(orders, save, in_full=True)

    def make_round(self) -> Generator[Snapshot, None, None]:
        """Make the waiting runs of the tally's blocks."""
        now = self._campaign.snapshot
        stream = seed_stream(now.settings.sampling.seed, len(now.runs))
        orders = (
            _Order(number, point, (*stream, number), block.purpose)
            for block in now.tally_of(len(now.runs)).blocks
            for rows in [np.flatnonzero(block.codes == WAITING)]
            for number, point in zip(
                (block.first + rows).tolist(), block.points[rows].tolist(), strict=True
            )
        )
        return self._make(orders, self._save_in_blocks, in_full=False)

    def _save_in_blocks(self, made: list[_Made]) -> None:
        now = self._campaign.snapshot
        tally, seed = now.tally_of(len(now.runs)), now.settings.sampling.seed
        blocks, firsts = list(tally.blocks), [block.first for block in tally.blocks]
        by_block = defaultdict[int, dict[int, Result]](dict)
        copies = []
        for orders, results, period in made:
            for (number, _, _, purpose), result in zip(orders, results, strict=False):
                index = bisect_right(firsts, number) - 1
                by_block[index][number] = result
                if isinstance(result, Outcome) and not result.passed and self._has_room(purpose):
                    self._listed[purpose] += 1
                    copies.append(self._entry(blocks[index].planned(number, seed), result, period))
        for index, found in by_block.items():
            blocks[index] = blocks[index].with_results(list(found), list(found.values()))
        with self._campaign.all_or_none():
            self._campaign.save_tally(replace(tally, blocks=tuple(blocks)))
            if copies:
                self._campaign.save(copies)

    def _has_room(self, purpose: Purpose) -> bool:
        """Whether more of the violations in blocks are to be listed."""
        return self._listed[purpose] < _MOST_LISTED.get(purpose, 0)

    def _entry(self, run: Planned, outcome: Outcome, period: _Period) -> tuple[Run, signals.Packed]:
        packed = signals.Packed()
        if outcome.trace and not outcome.passed and self._campaign.snapshot.settings.run.traces:
            self._last_trace = signals.packed(outcome.trace, self._last_trace)
            size = sum(len(samples) for _, samples in self._last_trace.values())
            most = _SLOW_TRACE_BYTES if outcome.seconds > _SLOW_SECONDS else _TRACE_BYTES
            if self._bytes[run.purpose] + size <= most:
                self._bytes[run.purpose] += size
                packed = self._last_trace
        return run.made(outcome, period), packed

    def _make(
        self, orders: Iterable[_Order], save: Callable[[list[_Made]], None], in_full: bool
    ) -> Generator[Snapshot, None, None]:
        """A slow run is on disk before another starts in its place. Quick runs share a commit."""
        runner, stop, campaign = self._runner, self._stop, self._campaign
        queue = _Queue(orders)
        unsaved, save_by = list[_Made](), math.inf

        def commit(flush: bool) -> None:
            made, unsaved[:] = list(unsaved), []
            save(made)
            campaign.note_saved(runner, flush)

        runner.expect(len(queue.together))
        try:
            while (queue or unsaved) and not stop.is_set():
                self._start(queue, in_full)
                made, is_slow = self._collect(queue, min(save_by - time.monotonic(), _LOOK_SECONDS))
                unsaved += made
                if made:
                    is_due = is_slow or runner.blocks or any(len(m.results) > 1 for m in made)
                    wait = 0 if is_due else SHARED_COMMIT_SECONDS
                    save_by = min(save_by, time.monotonic() + wait)
                if unsaved and (not queue or time.monotonic() >= save_by):
                    if not (is_slow or stop.is_set()):
                        self._start(queue, in_full)
                    commit(flush=is_slow)
                    save_by = math.inf
                    yield campaign.snapshot
            unsaved += self._collect(queue, 0)[0]
        finally:
            if runner.running or stop.is_set():
                runner.cancel()
            if is_late := bool(unsaved):
                commit(flush=True)
        if is_late:
            yield campaign.snapshot

    def _start(self, queue: _Queue, in_full: bool) -> None:
        """Give each free worker a task. Series shorten at the end, so that they end together."""
        runner, theta = self._runner, self._campaign.snapshot.space.theta
        share = math.ceil(len(queue.together) / max(runner.workers, 1))
        length = min(self._length, max(share, self._length // 16, 1))
        while runner.free and (orders := queue.take(length)):
            first = orders[0]
            task = Task(first.number, theta(first.point), first.seed)
            if len(orders) > 1:
                purposes = {order.purpose for order in orders}
                task = Series(
                    **vars(task),
                    thetas=[theta(order.point) for order in orders],
                    seeds=[order.seed for order in orders],
                    seconds=2 * _SERIES_SECONDS,
                    timeout=self._campaign.execution.timeout,
                    in_full=in_full,
                    violations_in_full=any(map(self._has_room, purposes)),
                    trace_bytes=_TRACE_BYTES - min(self._bytes[each] for each in purposes),
                )
            runner.submit(task)
            runner.expect(len(queue.together) // length)

    def _collect(self, queue: _Queue, timeout: float) -> tuple[list[_Made], bool]:
        """What has ended, and whether any of it was a slow run."""
        made, is_slow = [], False
        for task, outcome in self._runner.collect(max(timeout, 0), stop=self._stop):
            orders, begun = queue.started.pop(task.number)
            results: list[Result] = [outcome]
            if isinstance(outcome, SeriesOutcome):
                results = outcome.results
                if self._stop.is_set():  # Ctrl-C may have caused a failure
                    results = _before_failure(results)
                queue.put_back(orders[len(results) :], alone=int(outcome.halted))
            elif isinstance(task, Series):  # its process was lost, at a run that is not known
                queue.put_back(orders, alone=len(orders))
                self._length = 1
                continue
            if results:
                each = max(outcome.seconds / len(results), 1e-6)
                self._length = max(min(_GROWTH * self._length, int(_SERIES_SECONDS / each)), 1)
                is_slow |= each > SHARED_COMMIT_SECONDS
                made.append(_Made(orders, results, (begun, time.time())))
        return made, is_slow


class _Queue:
    """The runs that may go `together`, those that must go alone, and those that are `started`."""

    def __init__(self, orders: Iterable[_Order]) -> None:
        self.together, self._alone = deque(orders), deque[_Order]()
        self.started: dict[int, tuple[list[_Order], float]] = {}  # by the first one's number

    def __bool__(self) -> bool:
        return bool(self.together or self._alone or self.started)

    def take(self, length: int) -> list[_Order]:
        if self._alone:
            orders = [self._alone.popleft()]
        else:
            orders = [self.together.popleft() for _ in range(min(length, len(self.together)))]
        if orders:
            self.started[orders[0].number] = orders, time.time()
        return orders

    def put_back(self, orders: list[_Order], alone: int) -> None:
        self._alone.extend(orders[:alone])
        self.together.extendleft(reversed(orders[alone:]))


def _before_failure(results: list[Result]) -> list[Result]:
    for index, each in enumerate(results):
        if isinstance(each, Outcome) and each.status is not Status.SCORED:
            return results[:index]
    return results
