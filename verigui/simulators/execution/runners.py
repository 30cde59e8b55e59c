"""Chooses where simulations run: in this process, in local workers, or on a Dask cluster."""

import contextlib
import dataclasses
import threading
from collections import deque
from collections.abc import Iterator

from verigui.errors import ModelError
from verigui.simulators import loading
from verigui.simulators.errors import UnconfirmedError, WorkerError
from verigui.simulators.execution.base import Report, Runner
from verigui.simulators.execution.local import LocalPool
from verigui.simulators.execution.output import printing_to_stderr
from verigui.simulators.execution.series import Result, Scoring, Series, SeriesOutcome, run_series
from verigui.simulators.execution.simulation import Simulation
from verigui.simulators.job import Job, Outcome, Task, score
from verigui.simulators.randomness import restoring_global_generators

__all__ = ["Runner", "open_runner"]


@contextlib.contextmanager
def open_runner(
    job: Job,
    *,
    workers: int = 1,
    timeout: float | None = None,
    scheduler: str | None = None,
    isolate: bool = True,
) -> Iterator[Runner]:
    """A runner for `job`, whose processes end when the context does.

    With `isolate=False`, one worker and no timeout, a function or an installed module runs in
    this process, where it can be debugged but not killed. Other models need a process to
    themselves, for their imports and their working folder.
    """
    if not callable(job.model) and job.model.kind == "external":
        raise ModelError(
            "This campaign has no model to run.", advice="Use 'verigui ask' and 'verigui tell'."
        )
    job = dataclasses.replace(job, folder=job.folder.absolute())
    runner: Runner
    if scheduler:
        from verigui.simulators.execution.cluster import ClusterPool

        runner = ClusterPool(job, scheduler, timeout)
    elif isolate or workers > 1 or timeout is not None or not _can_share_process(job):
        runner = LocalPool(job, workers, timeout)
    else:
        runner = _InProcess(job)
    with contextlib.closing(runner):
        yield runner


def _can_share_process(job: Job) -> bool:
    model = job.model
    if callable(model):
        return True
    return model.python is not None and not loading.is_local(model.python, model.base(job.folder))


class _InProcess(Runner):
    """Runs under the conditions of a worker, and puts the process back as it was after each run."""

    blocks = True

    def __init__(self, job: Job) -> None:
        from threadpoolctl import ThreadpoolController

        super().__init__()
        self._waiting = deque[Task]()
        with printing_to_stderr(), restoring_global_generators():
            self._simulation = Simulation(job)
        self._libraries = ThreadpoolController()

    @property
    def workers(self) -> int:
        return 1

    def cancel(self) -> None:
        self._waiting.clear()
        super().cancel()

    def _start(self, task: Task) -> None:
        self._waiting.append(task)

    def _next(self, timeout: float, stop: threading.Event) -> Report | None:
        if stop.is_set() or not self._waiting:
            return None
        task = self._waiting.popleft()
        try:
            with (
                printing_to_stderr(),
                restoring_global_generators(),
                self._libraries.limit(limits=1),
            ):
                if isinstance(task, Series):
                    return task, self._run_series(task, stop)
                return task, self._run(task)
        except WorkerError as error:
            return task, ModelError(f"A run could not be made, and is not counted: {error}")
        except ModelError as error:
            return task, error

    def _run(self, task: Task, scoring: Scoring = score) -> Outcome:
        try:
            return self._simulation.run(task, scoring)
        except UnconfirmedError as error:  # there is no other process in which to try
            return error.outcome

    def _run_series(self, series: Series, stop: threading.Event) -> SeriesOutcome:
        """After Ctrl-C, the runs that had ended are collected before it is raised."""
        results: list[Result] = []
        try:
            return run_series(self._run, series, results, stop.is_set)
        except KeyboardInterrupt as interruption:
            self._fault = interruption
            return SeriesOutcome(results=results)
