"""Fitting the surrogate and choosing points, in this process or in one of their own."""

from __future__ import annotations

import contextlib
import logging
import operator
import pickle
import subprocess
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from itertools import takewhile
from typing import Any, TypeVar, cast

from verigui.campaign.runs import RunSet, Step
from verigui.campaign.snapshot import Snapshot, described
from verigui.campaign.storage.database import Database
from verigui.simulators.execution import processes, serve
from verigui.verifier.answers.region import Region, Shares
from verigui.verifier.space.basics import evenly_spread

T = TypeVar("T")

# Each fit's shares are estimated on this many points: to 1 or 2 %, and closer if they decide when
# the campaign stops.
_HISTORY_POINTS, _STOPPING_POINTS = 512, 2048


@dataclass(frozen=True)
class Fit:
    """The surrogate's `region` and its record, or else the `error` that prevented them."""

    fitted_to: RunSet
    region: Region | None = None
    step: Step | None = None
    error: str | None = None

    def applied_to(self, now: Snapshot) -> Snapshot:
        return replace(now, region=self.region, fitted_to=self.fitted_to, fit_error=self.error)


def import_method(now: Snapshot) -> None:
    """Import the surrogate and the strategy, so that the first fit need not wait for that."""
    for part in ("surrogate", "strategy"):
        now.settings.method().make(part)


def fit(now: Snapshot) -> Fit:
    """Fit the surrogate to every run that has been made. It never raises."""
    now = now.fitted()
    if now.surrogate is None:
        return Fit(now.fitted_to, error=now.fit_error)
    count = _HISTORY_POINTS if now.settings.sampling.stop_undecided is None else _STOPPING_POINTS
    points = now.space.survey(count)
    if len(points) == count:
        points = now.space.from_uniform(evenly_spread(count, now.space.dimension))
    try:
        shares = Shares.of(now.surrogate.predict(points))
    except Exception as error:
        return Fit(now.fitted_to, error=described(error))
    return Fit(now.fitted_to, now.region, Step(now.fitted_to, shares, now.surrogate.state))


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
        self._child: subprocess.Popen[bytes] | None = None
        self._sent: dict[str, Any] = {}  # the fields of the snapshot that the child has
        self._start_child()

    def submit(self, function: Callable[..., T], now: Snapshot, *arguments: Any) -> Future[T]:
        return self._thread.submit(self._compute, function, now, arguments)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        if child := self._child:
            child.kill()
        self._thread.submit(self._end_child)
        self._thread.shutdown(wait=child is not None)

    def _compute(self, function: Callable[..., T], now: Snapshot, arguments: Any) -> T:
        is_retry = False
        while self._child and not self._closed:
            try:
                result, trail = self._request(self._child, function, now, arguments)
            except Exception:
                logging.getLogger("verigui").debug("The fitting process failed.", exc_info=True)
                if not (is_retry or self._closed):
                    self._start_child()
                else:
                    self._end_child()
                is_retry = True
            else:
                if trail:
                    raise result from RuntimeError(f"In the fitting process:\n{trail}")
                return cast(T, result)
        if self._closed:
            raise CancelledError
        return function(now, *arguments)

    def _request(
        self, child: subprocess.Popen[bytes], function: Any, now: Snapshot, arguments: Any
    ) -> tuple[Any, str]:
        """The function's result and "", or its exception and the traceback."""
        assert child.stdin is not None
        assert child.stdout is not None
        if not self._sent:
            serve.await_greeting(child.stdout)
        values = {each.name: getattr(now, each.name) for each in fields(now)}
        changes = {
            name: _change(self._sent.get(name), value)
            for name, value in values.items()
            if name not in self._sent or self._sent[name] is not value
        }
        serve.send(child.stdin, (function, changes, arguments))
        result, trail = pickle.load(child.stdout)
        self._sent = values | ({"region": result.region} if isinstance(result, Fit) else {})
        return result, trail

    def _start_child(self) -> None:
        code = (
            f"from {processes.__name__} import tune_memory; tune_memory(); "
            f"from {__name__} import serve_requests; serve_requests()"
        )
        old, self._sent = self._child, dict[str, Any]()
        try:
            self._child = processes.start_python(code, stdout=subprocess.PIPE)
        except OSError:
            self._child = None
        _end(old)

    def _end_child(self) -> None:
        child, self._child = self._child, None
        _end(child)


def _end(child: subprocess.Popen[bytes] | None) -> None:
    if child:
        child.kill()
        with contextlib.suppress(OSError), child:  # closes its pipes, and waits for it
            pass


def _change(old: Any, new: Any) -> tuple[int, Any]:
    """How many leading items of a snapshot's field the other process keeps, and what follows."""
    if isinstance(new, tuple):
        kept = sum(takewhile(bool, map(operator.is_, old or (), new)))
        return kept, new[kept:]
    if isinstance(new, Database):
        return 0, new.path
    return 0, Region(new.surrogate) if isinstance(new, Region) else new  # without its maps


def serve_requests() -> None:
    """The program of a `FittingProcess`. It ends when the other end of its pipes is closed."""
    requests, replies = serve.take_pipes()
    import verigui.verifier.acquisition.sampling  # noqa: F401  # while the first runs are made

    now, values = None, dict[str, Any]()
    with contextlib.suppress(Exception):  # the other end then does the work itself
        while True:
            function, changes, arguments = pickle.load(requests)
            for name, (kept, rest) in changes.items():
                values[name] = values[name][:kept] + rest if kept else rest
            if changes or now is None or now.region is not values["region"]:
                given: dict[str, Any] = values | {"database": Database(values["database"])}
                now = Snapshot(**given)
            try:
                result = function(now, *arguments)
            except Exception as error:
                serve.send(replies, (error, traceback.format_exc()))
                continue
            if isinstance(result, Fit):
                values["region"] = result.region
            serve.send(replies, (result, ""))
