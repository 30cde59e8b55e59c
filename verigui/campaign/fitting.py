"""Fitting the surrogate and choosing points, in this process or in one of their own."""

from __future__ import annotations

import contextlib
import logging
import pickle
import subprocess
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from verigui.campaign.runs import RunSet, Step
from verigui.campaign.snapshot import Snapshot, described
from verigui.campaign.storage.database import Database
from verigui.simulators.execution import processes, serve
from verigui.verifier.answers.region import Region, Shares
from verigui.verifier.space import Array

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


def fit(now: Snapshot) -> Fit:
    """Fit the surrogate to every run that has been made. It never raises."""
    now = now.fitted()
    if now.surrogate is None:
        return Fit(now.fitted_to, error=now.fit_error)
    count = _HISTORY_POINTS if now.settings.sampling.stop_undecided is None else _STOPPING_POINTS
    points = now.space.survey(count)
    if len(points) == count:
        points = now.space.from_uniform(_evenly_spread(count, now.space.dimension))
    try:
        shares = Shares.of(now.surrogate.predict(points))
    except Exception as error:
        return Fit(now.fitted_to, error=described(error))
    return Fit(now.fitted_to, now.region, Step(now.fitted_to, shares, now.surrogate.state))


@cache
def _evenly_spread(count: int, dimension: int) -> Array:
    """A Kronecker sequence in [0, 1)^d, with steps 1/g, ..., 1/g^d, where g^(d + 1) = g + 1."""
    root = 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (dimension + 1))
    return (0.5 + np.outer(np.arange(count), root ** -np.arange(1.0, dimension + 1))) % 1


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

    If that process cannot start or is lost, a thread of this one takes over.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "verigui-fitting")
        self._held: Region | None = None  # the other process has this fit, and need not be sent it
        self._greeted = self._closed = False
        self._child: subprocess.Popen[bytes] | None = None
        with contextlib.suppress(OSError):
            code = f"from {__name__} import serve_requests; serve_requests()"
            self._child = processes.start_python(code, stdout=subprocess.PIPE)

    def submit(self, function: Callable[..., T], now: Snapshot, *arguments: Any) -> Future[T]:
        return self._thread.submit(self._compute, function, now, arguments)

    def close(self) -> None:
        self._closed = True
        if child := self._child:
            child.kill()
        self._thread.shutdown()
        self._end_child()

    def _compute(self, function: Callable[..., T], now: Snapshot, arguments: Any) -> T:
        if self._child:
            try:
                return self._request(function, now, arguments)
            except Exception:
                if self._closed:
                    raise
                logging.getLogger("verigui").debug("The fitting process failed.", exc_info=True)
                self._end_child()
        return function(now, *arguments)

    def _request(self, function: Callable[..., T], now: Snapshot, arguments: Any) -> T:
        assert self._child is not None
        requests, replies = self._child.stdin, self._child.stdout
        assert requests is not None
        assert replies is not None
        if not self._greeted:
            self._greeted = serve.await_greeting(replies)
        is_held = now.region is self._held
        region = Region(now.surrogate) if now.surrogate and not is_held else None
        fields = {name: getattr(now, name) for name in _SENT} | {"history": now.history[-1:]}
        serve.send(requests, (function, fields, is_held, region, arguments))
        result = pickle.load(replies)
        self._held = result.region if isinstance(result, Fit) else now.region
        return result

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()
            with contextlib.suppress(OSError), child:  # closes its pipes, and waits for it
                pass


_SENT = (
    *("settings", "provenance", "runs", "waiting", "audit_runs", "audit_waiting"),
    *("fitted_to", "fit_error"),
)


def serve_requests() -> None:
    """The program of a `FittingProcess`. It ends when the other end of its pipes is closed."""
    requests, replies = serve.take_pipes()
    import verigui.verifier.acquisition.sampling  # noqa: F401  # while the first runs are made

    held, no_file = None, Database(None)
    with contextlib.suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            function, fields, is_held, region, arguments = pickle.load(requests)
            now = Snapshot(**fields, database=no_file, region=held if is_held else region)
            result = function(now, *arguments)
            held = result.region if isinstance(result, Fit) else now.region
            serve.send(replies, result)
