"""The part of a cluster run that happens inside a Dask worker."""

import contextlib
import functools
import importlib.metadata
import pickle
import sys
import threading
from collections import defaultdict
from typing import Any

from verigui.errors import VeriguiError
from verigui.simulators.errors import UnconfirmedError, WorkerError
from verigui.simulators.execution.worker import Worker
from verigui.simulators.job import Outcome

# A campaign that is killed cannot say so, and its idle processes are ended after this long.
_IDLE_SECONDS = 120
_LIBRARIES = ("numpy", "scipy", "numba", "control", "fmpy", "rtamt")  # they can change a result

_lock = threading.Lock()
_idle: defaultdict[str, dict[Worker, threading.Timer]] = defaultdict(dict)


def versions() -> dict[str, str]:
    """The versions here of Python, of verigui, and of the libraries that make and score runs."""
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    ours = sys.modules["verigui"].__version__  # the top package is above this one's layer
    return {"verigui": ours, "Python": python} | _library_versions()


def simulate(session: str, payload: bytes, order: bytes) -> bytes:
    """Make one run in a process of the campaign `session`, and kill it if it is cancelled.

    `order` is the pickle of the task, the timeout, and whether the process must be fresh. The
    answer is the pickle of `versions()` and of the outcome or the error.
    """
    import distributed

    host: Any = distributed.get_worker()
    state = host.state.tasks.get(host.get_current_task())

    def is_cancelled() -> bool:
        return state is None or state.state == "cancelled" or host.status.name.startswith("clos")

    task, timeout, fresh = pickle.loads(order)
    worker = _take(session)
    if worker and fresh:
        worker.kill()
    answer: Outcome | Exception
    try:
        if fresh or not worker:
            worker = Worker(pickle.loads(payload), timeout)
        answer = worker.run(task, is_cancelled)
        _put_back(session, worker)
    except (VeriguiError, WorkerError, UnconfirmedError) as error:
        answer = error
    if is_cancelled():
        raise distributed.Reschedule  # what a kill produces must never become a result
    return pickle.dumps((versions(), answer))


def end_session(session: str) -> None:
    """End a campaign's idle processes."""
    while worker := _take(session):
        worker.kill()


@functools.cache
def _library_versions() -> dict[str, str]:
    found = {}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found


def _take(session: str) -> Worker | None:
    while True:
        with _lock:
            if not _idle[session]:
                del _idle[session]
                return None
            worker, expiry = _idle[session].popitem()
        expiry.cancel()
        if worker.usable:
            return worker
        worker.kill()


def _put_back(session: str, worker: Worker) -> None:
    expiry = threading.Timer(_IDLE_SECONDS, end_session, [session])
    expiry.daemon = True
    with _lock:
        _idle[session][worker] = expiry
    expiry.start()
