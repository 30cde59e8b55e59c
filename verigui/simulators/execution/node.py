"""The part of a cluster run that happens inside a Dask worker."""

import threading
from collections import defaultdict
from concurrent import futures
from typing import Any

from verigui.simulators.execution.payload import Parcel
from verigui.simulators.execution.worker import POLL_SECONDS, Worker
from verigui.simulators.job import Outcome, Task

# A campaign that is killed cannot say so, and its idle processes are ended after this long.
_IDLE_SECONDS = 120

_lock = threading.Lock()
_idle: defaultdict[str, dict[Worker, threading.Timer]] = defaultdict(dict)


class Order:
    """A task and its timeout. Not a dataclass or a tuple, which Dask would take apart."""

    def __init__(self, task: Task, timeout: float | None) -> None:
        self.task, self.timeout = task, timeout


def keep(parcel: Parcel) -> Parcel:
    """Make the parcel a result on the cluster, so that each worker receives it once."""
    return parcel


def simulate(session: str, parcel: Parcel, order: Order) -> Outcome:
    """Run one task in a process of the campaign `session`, and kill it if it is cancelled."""
    import distributed

    host: Any = distributed.get_worker()
    state = host.state.tasks.get(host.get_current_task())
    worker = _take(session) or Worker(parcel, order.timeout)
    with futures.ThreadPoolExecutor(1) as thread:
        running = thread.submit(worker.run, order.task)
        while not futures.wait([running], POLL_SECONDS).done:
            if state is None or state.state == "cancelled" or host.status.name.startswith("clos"):
                worker.kill()
                raise distributed.Reschedule  # what a kill produces must never become a result
    if running.exception() or not worker.usable:
        worker.kill()
    else:
        _put_back(session, worker)
    return running.result()


def end_session(session: str) -> None:
    """End a campaign's idle processes."""
    while worker := _take(session):
        worker.kill()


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
