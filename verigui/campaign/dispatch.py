"""Hands planned runs to the workers, and decides when their results go to disk."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from threading import Event
from typing import Self

from verigui.campaign.runs import Planned, Run
from verigui.campaign.storage import signals
from verigui.simulators.execution.runners import Runner
from verigui.simulators.job import Task
from verigui.simulators.results import Trace
from verigui.verifier.space import Space

SHARED_COMMIT_SECONDS = 0.1
"""A commit waits for the disk, which can take longer than a quick run."""


@dataclass
class Usage:
    """Sums over the time for which runs were in progress, in seconds."""

    elapsed: float = 0.0
    busy: float = 0.0
    """Summed over the workers, as is `available`."""
    available: float = 0.0
    runs: int = 0
    simulated: float = 0.0
    """The model's own time."""


class Dispatcher:
    """Keeps the workers supplied from `queue`. Leaving its context ends the runs in progress.

    A run is on disk before another starts in its place, unless it was quick. Quick runs wait for
    each other, but none for longer than `SHARED_COMMIT_SECONDS`. `save` is given the runs, and
    whether it must wait for the disk.
    """

    def __init__(
        self,
        runner: Runner,
        space: Space,
        keep_traces: bool,
        save: Callable[[Iterable[tuple[Run, signals.Packed]], bool], object],
        stop: Event,
    ) -> None:
        self.queue = deque[Planned]()
        self.usage = Usage()
        self.runner, self._space, self._keep_traces = runner, space, keep_traces
        self._save, self._stop = save, stop
        self._started: dict[int, tuple[Planned, float]] = {}
        self._collected: list[tuple[Run, Trace]] = []
        self._packed: list[tuple[Run, signals.Packed]] = []
        self._last_trace = signals.Packed()
        self._save_by, self._must_flush = math.inf, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self._collect(0)
        finally:
            self.runner.cancel()
            self._commit()

    def has_work(self, hold: bool) -> bool:
        """Whether a run is in progress or unsaved or, unless on `hold`, still to be started."""
        unsaved = self._collected or self._packed
        return bool(self.runner.running or unsaved or (self.queue and not hold))

    def start(self) -> None:
        """Give each free worker a run."""
        while self.queue and self.runner.free:
            run = self.queue.popleft()
            self._started[run.number] = run, time.time()
            self.runner.submit(Task(run.number, self._space.theta(run.point), run.seed))

    def step(self, timeout: float, hold: bool) -> bool:
        """Start runs, unless on `hold`, and wait for some to end. Returns whether any was saved."""
        if not hold:
            self.start()
        self._pack()  # while the next runs are being made
        self._collect(min(timeout, max(self._save_by - time.monotonic(), 0)))
        more_to_come = self.runner.running or (self.queue and not hold)
        return (not more_to_come or time.monotonic() >= self._save_by) and self._commit()

    def _collect(self, timeout: float) -> None:
        usage, start, running = self.usage, time.monotonic(), len(self.runner.running)
        finished = self.runner.collect(timeout, stop=self._stop)
        now, end = time.monotonic(), time.time()
        if running:
            usage.elapsed += now - start
            usage.busy += (now - start) * running
            usage.available += (now - start) * max(self.runner.workers, running)
        for task, outcome in finished:
            run, begun = self._started.pop(task.number)
            trace = outcome.trace if self._keep_traces else None
            self._collected.append((run.made(outcome, (begun, end)), trace or {}))
            usage.runs, usage.simulated = usage.runs + 1, usage.simulated + outcome.seconds
            # Failures may end the campaign, and a runner that blocks would keep this run waiting.
            at_once = end - begun > SHARED_COMMIT_SECONDS or outcome.error or self.runner.blocks
            self._must_flush |= bool(at_once)
            self._save_by = min(self._save_by, now if at_once else now + SHARED_COMMIT_SECONDS)

    def _pack(self) -> None:
        collected, self._collected = self._collected, []
        for run, trace in collected:
            self._last_trace = signals.packed(trace, self._last_trace)
            self._packed.append((run, self._last_trace))

    def _commit(self) -> bool:
        self._pack()
        entries, self._packed, self._save_by = self._packed, [], math.inf
        flush, self._must_flush = self._must_flush, False
        if entries:
            self._save(entries, flush)
        return bool(entries)
