"""Runs simulations on an existing Dask cluster.

A Dask task does not run the model itself: it hands it to a worker process of ours on the same
machine. The model can then be timed out and killed, and cannot take a Dask worker down with it.
When a Dask worker does die, Dask repeats its task elsewhere with the same seed.
"""

import contextlib
import logging
import socket
import time
import uuid
from typing import Any

from verigui.errors import InputError, ModelError
from verigui.simulators import extras
from verigui.simulators.execution import node
from verigui.simulators.execution.payload import pack_with_files
from verigui.simulators.execution.pool import Finished, Pool
from verigui.simulators.job import Job, Outcome, Task, failure

_CONNECT_SECONDS = 5
_COUNT_SECONDS = 1.0
_ALL_TASKS = 10_000

logger = logging.getLogger(__name__)


class ClusterPool(Pool):
    """Keeps one simulation on each of the cluster's threads."""

    def __init__(self, job: Job, address: str, timeout: float | None) -> None:
        extras.require("distributed", "cluster", "A Dask cluster")
        parcel = pack_with_files(job)
        self._address, self._timeout = address, timeout
        self._session = f"verigui-{uuid.uuid4().hex}"
        self._futures: set[Any] = set()
        self._threads, self._counted = 0, -_COUNT_SECONDS
        self._client = _connect(address)
        try:
            self._check_workers()
            # A task, not scattered data, so that it survives the worker that holds it.
            self._parcel = self._client.submit(node.keep, parcel, key=self._session)
        except BaseException:
            self._client.close()
            raise

    def close(self) -> None:
        """End our processes on the cluster, and leave the cluster itself running."""
        self._cancel()
        if self._client.status == "running":
            with contextlib.suppress(Exception):  # they also end by themselves when left idle
                self._client.run(node.end_session, self._session, on_error="ignore", wait=True)
        self._client.close(timeout=_CONNECT_SECONDS)

    def _check_workers(self) -> None:
        def has_verigui() -> bool:  # local, so that it is sent as code and needs no verigui
            import importlib.util

            return importlib.util.find_spec("verigui") is not None

        answers = self._client.run(has_verigui, on_error="ignore")
        if lacking := [address for address, answer in answers.items() if not answer]:
            raise ModelError(f"verigui is not installed on the Dask worker {lacking[0]}.")
        if not answers:
            logger.warning("The Dask scheduler at %s has no workers yet. Waiting.", self._address)

    def _capacity(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        if time.monotonic() > self._counted + _COUNT_SECONDS:
            try:
                self._threads = sum(self._client.nthreads().values())
            except OSError as error:
                raise self._lost() from error
            self._counted = time.monotonic()
        return self._threads or _ALL_TASKS  # an adaptive cluster grows when it sees the work

    def _start(self, task: Task, finished: Finished) -> None:
        def report(future: Any) -> None:
            finished.put((task, self._outcome(future)))
            self._futures.discard(future)

        key = f"verigui-run-{uuid.uuid4().hex}"
        arguments = (self._session, self._parcel, node.Order(task, self._timeout))
        future = self._client.submit(node.simulate, *arguments, key=key)
        self._futures.add(future)
        future.add_done_callback(report)

    def _cancel(self) -> None:
        futures, self._futures = list(self._futures), set()
        if futures and self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel(futures)

    def _outcome(self, future: Any) -> Outcome | BaseException:
        from distributed import KilledWorker

        try:
            outcome: Outcome = future.result()
        except KilledWorker:
            return failure("Several Dask workers in turn died while they ran this simulation.")
        except ModelError as error:
            return error
        except BaseException as error:
            if self._client.status != "running" or future.cancelled():
                return self._lost()
            return ModelError(f"A Dask worker could not run the simulation: {error!r}")
        return outcome

    def _lost(self) -> ModelError:
        return ModelError(f"Lost the Dask scheduler at {self._address}. Resume when it is back.")


def _connect(address: str) -> Any:
    import distributed
    from distributed.comm import addressing

    try:
        scheme, location = addressing.parse_address(address)
        if scheme in ("tcp", "tls"):  # Dask itself would keep trying a port that is closed
            host = addressing.parse_host_port(location)
            socket.create_connection(host, _CONNECT_SECONDS).close()
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"'{address}' is not a Dask scheduler's address, such as tcp://host:8786: {error}"
        ) from error
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            'To run on this machine instead, give --scheduler "".'
        ) from error
