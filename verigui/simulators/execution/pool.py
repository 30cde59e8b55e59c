"""Hands tasks to whatever runs them, and does so for worker processes on this machine."""

import abc
import itertools
import queue
import threading
from collections.abc import Generator, Iterable

from verigui.errors import ModelError
from verigui.simulators.execution.payload import pack
from verigui.simulators.execution.worker import POLL_SECONDS, Worker
from verigui.simulators.job import Job, Outcome, Task

Finished = queue.SimpleQueue[tuple[Task, Outcome | BaseException]]


class Pool(abc.ABC):
    """The part of a runner that is the same wherever the simulations happen."""

    def run(
        self, tasks: Iterable[Task], stop: threading.Event
    ) -> Generator[tuple[Task, Outcome], None, None]:
        """See `Runner.run`."""
        waiting, running, fault = iter(tasks), 0, None
        finished = Finished()
        try:
            while not stop.is_set() and fault is None:
                for task in itertools.islice(waiting, max(self._capacity() - running, 0)):
                    self._start(task, finished)
                    running += 1
                if not running:
                    break
                try:
                    task, outcome = finished.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                running -= 1
                if isinstance(outcome, Outcome):
                    yield task, outcome
                else:
                    fault = outcome
            # Taken first, since whatever arrives later is only the effect of being killed.
            complete = [finished.get() for _ in range(finished.qsize())]
        finally:
            self._cancel()
        yield from ((task, each) for task, each in complete if isinstance(each, Outcome))
        if fault is not None:
            raise fault

    @abc.abstractmethod
    def _capacity(self) -> int:
        """How many tasks may be running."""

    @abc.abstractmethod
    def _start(self, task: Task, finished: Finished) -> None:
        """Start a task, and arrange for its outcome or its exception to be put in `finished`."""

    @abc.abstractmethod
    def _cancel(self) -> None:
        """Kill the tasks that are running."""


class LocalPool(Pool):
    """Up to `size` workers, each started when needed and replaced when it dies."""

    def __init__(self, job: Job, size: int, timeout: float | None) -> None:
        self._job, self._size, self._timeout = job, size, timeout
        self._parcel = pack(job)
        self._fingerprint = self._model_fingerprint()
        self._lock = threading.Lock()
        self._idle = [Worker(self._parcel, timeout)]  # loads while the caller prepares a batch
        self._busy: dict[Worker, threading.Thread] = {}

    def close(self) -> None:
        """End every worker."""
        self._cancel()
        _kill(self._idle)
        self._idle = []

    def _capacity(self) -> int:
        return self._size

    def _start(self, task: Task, finished: Finished) -> None:
        try:
            worker = self._free_worker()
        except ModelError as error:
            finished.put((task, error))
            return
        thread = threading.Thread(target=self._attend, args=(worker, task, finished), daemon=True)
        with self._lock:
            self._busy[worker] = thread
        thread.start()

    def _cancel(self) -> None:
        with self._lock:
            busy, self._busy = self._busy, {}
        _kill(list(busy))
        for thread in busy.values():
            if thread.is_alive():
                thread.join()

    def _attend(self, worker: Worker, task: Task, finished: Finished) -> None:
        outcome: Outcome | BaseException
        try:
            outcome = worker.run(task)
        except Exception as error:
            outcome = error
            worker.kill()
        with self._lock:
            if self._busy.pop(worker, None):
                self._idle.append(worker)
        finished.put((task, outcome))

    def _free_worker(self) -> Worker:
        while self._idle:
            worker = self._idle.pop()
            if worker.usable:
                return worker
            worker.kill()
        if self._model_fingerprint() != self._fingerprint:
            raise ModelError(
                "The model's files were changed while the campaign ran, so a new worker would "
                "not run the same model as the others. Undo the change, or resume to accept it."
            )
        return Worker(self._parcel, self._timeout)

    def _model_fingerprint(self) -> str | None:
        """Of the files that a worker reads only when it starts. A command reads its own anew."""
        model = self._job.model
        return None if callable(model) or model.command else model.fingerprint(self._job.folder)


def _kill(workers: list[Worker]) -> None:
    for worker in workers:
        worker.kill(wait=False)
    for worker in workers:
        worker.kill()
