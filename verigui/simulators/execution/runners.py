"""Runs batches of simulations: in this process, in local workers, or on a Dask cluster."""

import contextlib
import dataclasses
import random
import threading
from collections.abc import Generator, Iterable, Iterator
from typing import Protocol

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import loading
from verigui.simulators.execution.output import printing_to_stderr
from verigui.simulators.execution.pool import LocalPool
from verigui.simulators.execution.simulation import Simulation
from verigui.simulators.job import Job, Outcome, Task


class Runner(Protocol):
    """Something that simulates."""

    def run(
        self, tasks: Iterable[Task], stop: threading.Event
    ) -> Generator[tuple[Task, Outcome], None, None]:
        """Yield runs as they finish, taking another task only once the last has been consumed.

        When `stop` is set, what has finished is yielded and the rest is killed. Closing the
        generator kills too. A model that cannot run at all raises ModelError.
        """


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
        raise ModelError("This campaign has no model to run. Use 'verigui ask' and 'verigui tell'.")
    job = dataclasses.replace(job, folder=job.folder.absolute())
    if scheduler:
        from verigui.simulators.execution.cluster import ClusterPool

        with contextlib.closing(ClusterPool(job, scheduler, timeout)) as cluster:
            yield cluster
    elif isolate or workers > 1 or timeout is not None or not _can_share_process(job):
        with contextlib.closing(LocalPool(job, workers, timeout)) as pool:
            yield pool
    else:
        yield _InProcess(job)


def _can_share_process(job: Job) -> bool:
    model = job.model
    if callable(model):
        return True
    return model.python is not None and not loading.is_local(model.python, model.base(job.folder))


class _InProcess:
    """Runs under the conditions of a worker, and puts the process back as it was after each run."""

    def __init__(self, job: Job) -> None:
        from threadpoolctl import ThreadpoolController

        with printing_to_stderr(), _global_generators_kept():
            self._simulation = Simulation(job)
        self._libraries = ThreadpoolController()

    def run(
        self, tasks: Iterable[Task], stop: threading.Event
    ) -> Generator[tuple[Task, Outcome], None, None]:
        for task in tasks:
            if stop.is_set():
                return
            with printing_to_stderr(), _global_generators_kept(), self._libraries.limit(limits=1):
                outcome = self._simulation.run(task)
            if outcome.error and stop.is_set():  # Ctrl-C may have hit a program that it started
                return
            yield task, outcome


@contextlib.contextmanager
def _global_generators_kept() -> Iterator[None]:
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
