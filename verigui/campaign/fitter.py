"""Computing functions of a snapshot, such as a fit, in this process or in one of their own."""

from __future__ import annotations

import contextlib
import logging
import operator
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import fields
from itertools import takewhile
from typing import Any, TypeVar

from verigui.campaign.fitting import Refit
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage.database import Database
from verigui.errors import StorageError
from verigui.simulators.execution import processes
from verigui.simulators.execution.serve import CallError

T = TypeVar("T")


class Fitter:
    """Computes functions of a snapshot, one at a time. This one does so at once, in this thread."""

    def submit(self, function: Callable[..., T], now: Snapshot, *arguments: Any) -> Future[T]:
        future = Future[T]()
        future.set_result(function(now, *arguments))
        return future

    def close(self) -> None:
        """Give up whatever is being computed."""


class FittingProcess(Fitter):
    """Computes in another process, and so leaves this interpreter free for workers or a window.

    That process keeps the last snapshot, with all that has been computed from it, and is sent only
    what has changed. It reads traces from the results file, if there is one. A process that is lost
    is replaced. If the new one cannot answer either, a thread of this process does the work.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "verigui-fitting")
        self._closed = False
        self._child: processes.Process | None = None
        self._sent: dict[str, Any] = {}  # the fields of the snapshot that the child has
        self._replace_child(True)

    def submit(self, function: Callable[..., T], now: Snapshot, *arguments: Any) -> Future[T]:
        return self._thread.submit(self._compute, function, now, arguments)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        if child := self._child:
            child.end()
        self._thread.submit(self._replace_child, False)
        self._thread.shutdown(wait=child is not None)

    def _compute(self, function: Callable[..., T], now: Snapshot, arguments: Any) -> T:
        is_first_try = True
        while self._child and not self._closed:
            values = {each.name: getattr(now, each.name) for each in fields(now)}
            del values["changes"]  # no fit depends on them
            changes = {
                name: _change(self._sent.get(name), value)
                for name, value in values.items()
                if name not in self._sent or self._sent[name] is not value
            }
            self._sent = values
            try:
                result: T = self._child.call(_on_snapshot, function, changes, arguments)
            except CallError:
                logging.getLogger("verigui").debug("The fitting process failed.", exc_info=True)
                self._replace_child(is_first_try and not self._closed)
                is_first_try = False
            else:
                self._sent |= _kept(result)
                return result
        if self._closed:
            raise CancelledError
        return function(now, *arguments)

    def _replace_child(self, with_another: bool) -> None:
        old, self._child, self._sent = self._child, None, {}
        if with_another:
            with contextlib.suppress(StorageError):
                self._child = processes.Process(f"{__name__}:_prepare")
        if old:
            old.close()


def _change(old: Any, new: Any) -> tuple[int, Any]:
    """How many leading items of a snapshot's field the other process keeps, and what follows."""
    if isinstance(new, tuple):
        kept = sum(takewhile(bool, map(operator.is_, old or (), new)))
        return kept, new[kept:]
    return 0, new.path if isinstance(new, Database) else new


def _kept(result: object) -> dict[str, Any]:
    """The fields of the next snapshot that both processes already have, after this result."""
    return {"fit": result.fit} if isinstance(result, Refit) else {}


# The rest runs in the other process.

_fields: dict[str, Any] = {}
_last: list[Snapshot] = []  # the snapshot of those fields, with all that it has computed


def _prepare() -> None:
    processes.tune_memory()
    import verigui.verifier.acquisition.sampling  # noqa: F401  # while the first runs are made


def _on_snapshot(function: Callable[..., T], changes: dict[str, Any], arguments: Any) -> T:
    for name, (kept, rest) in changes.items():
        _fields[name] = _fields[name][:kept] + rest if kept else rest
    if changes or not _last:
        given: dict[str, Any] = _fields | {"database": Database(_fields["database"])}
        concluded = given.pop("concluded")
        _last[:] = [Snapshot(**given)]
        _last[0].keep(concluded)
    result = function(_last[0], *arguments)
    if kept_fields := _kept(result):
        _fields.update(kept_fields)
        _last.clear()
    return result
