"""Runs simulations on an existing Dask cluster.

A Dask task does not run the model itself: it hands it to a worker process of ours on the same
machine. The model can then be timed out and killed, and cannot take a Dask worker down with it.
So the death of a Dask worker is never the model's failure.

Tasks hold only bytes and functions that are sent as code, so the scheduler needs no verigui.
"""

import contextlib
import logging
import math
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any

from verigui.errors import ModelError
from verigui.simulators import extras
from verigui.simulators.errors import WorkerError
from verigui.simulators.execution import node
from verigui.simulators.execution.base import Pool, Report
from verigui.simulators.execution.payload import pack_with_files
from verigui.simulators.execution.scheduler import CONNECT_SECONDS, connect
from verigui.simulators.job import Job, Outcome, Task

_COUNT_SECONDS = 0.5
_MOST_PLACEHOLDERS = 256
_PATIENCE_KEY, _DEFAULT_PATIENCE = "distributed.scheduler.no-workers-timeout", "1h"

logger = logging.getLogger(__name__)


class ClusterPool(Pool):
    """Keeps one simulation on each of the cluster's threads."""

    def __init__(self, job: Job, scheduler: str, timeout: float | None) -> None:
        super().__init__()
        extras.require("distributed", "cluster", "A Dask cluster")
        self._payload = pickle.dumps(pack_with_files(job))
        self._scheduler, self._timeout = scheduler, timeout
        self._session = uuid.uuid4().hex
        self._call = _remote_call()
        self._lock = threading.Lock()
        self._sent: Any = None
        self._futures: dict[Any, str | None] = {}  # with the Dask worker that was asked for
        self._placeholders: list[Any] = []
        self._expected = 0
        self._nthreads: dict[str, int] = {}
        self._counted = -_COUNT_SECONDS
        self._patience = _patience_seconds()
        self._give_up_at = math.inf  # the first worker is awaited however long it takes
        self._client = connect(scheduler, job.folder)

    @property
    def workers(self) -> int:
        self._count_threads()
        return sum(self._nthreads.values())

    def expect(self, count: int) -> None:
        """Show the scheduler the work to come, since an adaptive cluster grows only for that.

        Each placeholder needs a resource that no worker has, so it never runs. It is named like a
        run, so the scheduler expects it to take as long.
        """
        self._expected = count
        wanted = min(count, _MOST_PLACEHOLDERS)
        del self._placeholders[wanted:]
        if (missing := wanted - len(self._placeholders)) and self._client.status == "running":
            keys = [_new_key("run") for _ in range(missing)]
            never = {"verigui-placeholder": 1}
            self._placeholders += self._client.map(int, range(missing), key=keys, resources=never)

    def submit(self, task: Task) -> None:
        self._count_threads()
        super().submit(task)
        self.expect(max(self._expected - 1, 0))

    def close(self) -> None:
        """End our processes on the cluster, and leave the cluster itself running."""

        def end_session() -> None:
            with contextlib.suppress(Exception):  # they also end by themselves when left idle
                self._client.run(self._call, "end_session", self._session, on_error="ignore")

        super().close()
        if self._client.status == "running":
            ending = threading.Thread(target=end_session, daemon=True)
            ending.start()
            ending.join(CONNECT_SECONDS)  # Dask waits far longer for a worker that has vanished
        self._client.close(timeout=CONNECT_SECONDS)

    def _count_threads(self, at_once: bool = False) -> None:
        """Also take back tasks whose worker has gone: Dask may never give them to a new one."""
        is_due = time.monotonic() > self._counted + _COUNT_SECONDS
        if self._client.status != "running" or not (is_due or at_once):
            return
        was_empty = self._counted >= 0 and not self._nthreads
        with contextlib.suppress(OSError):  # the tasks report a scheduler that is lost
            self._nthreads = self._client.nthreads()
        self._counted = time.monotonic()
        self._take_back(lambda address: address is not None and address not in self._nthreads)
        if self._nthreads:
            self._give_up_at = self._counted + self._patience
        elif not was_empty:
            logger.warning("The Dask scheduler at %s has no workers. Waiting.", self._scheduler)

    def _take_back(self, is_chosen: Callable[[str | None], bool]) -> None:
        with self._lock:
            futures = [future for future, address in self._futures.items() if is_chosen(address)]
        if futures and self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel(futures)

    def _next(self, timeout: float, stop: threading.Event) -> Report | None:
        self._count_threads()
        report = super()._next(timeout, stop)
        if report or self._nthreads or self._fault or time.monotonic() < self._give_up_at:
            return report
        return self.running[0], self._no_workers()

    def _no_workers(self) -> ModelError:
        return ModelError(
            f"The Dask scheduler at {self._scheduler} has had no workers for too long.",
            advice=f"Resume when it has some. To wait longer, set Dask's {_PATIENCE_KEY}.",
        )

    def _interrupt(self) -> None:
        self.expect(0)
        self._take_back(lambda address: True)

    def _losses(self, error: WorkerError) -> int:
        """Dask itself repeats a task several times before it raises KilledWorker."""
        return 1 + getattr(error.__cause__, "allowed_failures", 0)

    def _attempt(self, task: Task, fresh: bool) -> Outcome:
        from distributed.scheduler import KilledWorker, NoValidWorkerError, NoWorkerError

        future = None
        try:
            if fresh:
                self._count_threads(at_once=True)
            future = self._send(pickle.dumps((task, self._timeout, fresh)))
            address, reply = future.result()
        except (NoWorkerError, NoValidWorkerError) as error:
            raise self._no_workers() from error
        except BaseException as error:
            if self._client.status != "running":
                raise ModelError(
                    f"Lost the Dask scheduler at {self._scheduler}. Resume when it is back."
                ) from error
            if isinstance(error, KilledWorker) or (future is not None and future.cancelled()):
                raise WorkerError("Its Dask worker died or left.") from error
            raise WorkerError(f"Dask could not make the run: {error!r}") from error
        finally:
            with self._lock:
                self._futures.pop(future, None)
        return self._read(address, reply)

    def _send(self, order: bytes) -> Any:
        """Submit to the least busy worker: Dask would prefer a busy one that has the payload."""
        with self._lock:
            if self._cancelled.is_set():
                raise ModelError("The run was cancelled.")
            if self._sent is None or self._sent.status in ("error", "cancelled"):
                # A task, not scattered data, so that it survives the worker that holds it.
                self._sent = self._client.submit(bytes, self._payload, key=_new_key("payload"))
            busy, threads = Counter(self._futures.values()), self._nthreads
            address = min(threads, key=lambda each: busy[each] / threads[each], default=None)
            place = {"workers": [address], "allow_other_workers": True} if address else {}
            arguments = ("simulate", self._session, self._sent, order)
            future = self._client.submit(self._call, *arguments, key=_new_key("run"), **place)
            self._futures[future] = address
        return future

    def _read(self, address: str, reply: bytes | str) -> Outcome:
        if isinstance(reply, str):
            version = node.versions()["verigui"]
            raise ModelError(f"The Dask worker {address} {reply}. Install verigui {version}.")
        try:
            theirs, answer = pickle.loads(reply)
        except Exception as error:
            raise ModelError(
                f"Cannot read the answer of the Dask worker {address}: {error!r}. "
                "Install the same versions of verigui and NumPy there as here."
            ) from error
        differences = ", ".join(
            f"{name} {theirs[name]} (here {ours})"
            for name, ours in node.versions().items()
            if theirs.get(name, ours) != ours
        )
        if differences:
            self._warnings["worker-version"] = (
                f"Runs were made by a Dask worker with {differences}. "
                "They may not give the same results on this machine."
            )
        if isinstance(answer, ModelError) and differences:
            raise ModelError(f"{answer}\nThe Dask worker {address} has {differences}.")
        if isinstance(answer, Exception):
            raise answer
        return answer


def _patience_seconds() -> float:
    """How long to wait for a cluster that has lost all its workers."""
    from dask import config, utils

    return float(utils.parse_timedelta(config.get(_PATIENCE_KEY, None) or _DEFAULT_PATIENCE))


def _new_key(kind: str) -> str:
    return f"verigui-{kind}-{uuid.uuid4().hex}"


def _remote_call() -> Callable[..., Any]:
    """A function that calls one of `node` on a Dask worker. Being local, it is sent as code."""
    module = node.__name__

    def call(name: str, *arguments: Any) -> tuple[str, bytes | str]:
        """The worker's address, and the answer or else what is wrong with its verigui."""
        import importlib

        import distributed

        try:
            address = distributed.get_worker().address
        except ValueError:  # outside a task
            address = ""
        try:
            version = importlib.import_module("verigui").__version__
        except (ImportError, AttributeError):
            return address, "has no verigui"
        try:
            return address, getattr(importlib.import_module(module), name)(*arguments)
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            return address, f"has verigui {version}, which cannot make this run: {error!r}"

    return call
