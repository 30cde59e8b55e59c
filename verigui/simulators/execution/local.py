"""Runs simulations in worker processes on this machine."""

import threading

from verigui.errors import ModelError
from verigui.simulators.execution.base import Pool
from verigui.simulators.execution.payload import pack
from verigui.simulators.execution.worker import Worker
from verigui.simulators.job import Job, Outcome, Task


class LocalPool(Pool):
    """Up to `size` workers, each started when needed and replaced when it dies."""

    def __init__(self, job: Job, size: int, timeout: float | None) -> None:
        super().__init__()
        self._job, self._size, self._timeout = job, size, timeout
        self._payload = pack(job)
        self._fingerprint = self._model_fingerprint()
        self._places = threading.Semaphore(size)
        self._lock = threading.Lock()
        self._idle = [Worker(self._payload, timeout)]
        self._has_begun = False

    @property
    def workers(self) -> int:
        return self._size

    def expect(self, count: int) -> None:
        """Before the first run, start the workers, so that they load while the caller prepares."""
        if not self._has_begun:
            missing = min(count, self._size) - len(self._idle)
            self._idle[:0] = [Worker(self._payload, self._timeout) for _ in range(missing)]

    def submit(self, task: Task) -> None:
        self._has_begun = True
        super().submit(task)

    def close(self) -> None:
        super().close()
        idle, self._idle = self._idle, []
        for worker in idle:
            worker.kill(wait=False)
        for worker in idle:
            worker.kill()

    def _attempt(self, task: Task, fresh: bool) -> Outcome:
        with self._places:
            if self._cancelled.is_set():
                raise ModelError("The run was cancelled.")
            worker = (None if fresh else self._idle_worker()) or self._new_worker()
            outcome = worker.run(task, self._cancelled.is_set)
            with self._lock:
                self._idle.append(worker)
        return outcome

    def _idle_worker(self) -> Worker | None:
        with self._lock:
            while self._idle:
                worker = self._idle.pop()
                if worker.usable:
                    return worker
                worker.kill()
        return None

    def _new_worker(self) -> Worker:
        if self._model_fingerprint() != self._fingerprint:
            raise ModelError(
                "The model's files were changed while the campaign ran, so a new worker would "
                "not run the same model as the others. Undo the change, or resume to accept it."
            )
        return Worker(self._payload, self._timeout)

    def _model_fingerprint(self) -> str | None:
        """Of the files that a worker reads only when it starts. A command reads its own anew."""
        model = self._job.model
        return None if callable(model) or model.command else model.fingerprint(self._job.folder)
