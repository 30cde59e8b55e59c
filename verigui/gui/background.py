"""Run costly work off the interface thread and hand its result back to that thread."""

from __future__ import annotations

import gc
import logging
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, Any, TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from verigui.errors import VeriguiError
from verigui.gui.advice import worded

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot

T = TypeVar("T")

_log = logging.getLogger(__name__)
_MOST_PUT_OFF = 3


def describe_error(error: BaseException) -> str:
    """An error as a message for the user. One that we did not foresee is also logged."""
    if isinstance(error, VeriguiError):
        return worded(error)
    if isinstance(error, OSError | ValueError):
        return str(error) or type(error).__name__
    _log.error("Unexpected error", exc_info=error)
    return f"{type(error).__name__}: {error}"


class Worker(QObject):
    """Calls functions on a thread, one at a time; of those waiting, only the newest is kept.

    So a slider that is dragged, or a campaign that refits faster than it can be drawn, never
    builds up a queue. The thread is kept, since starting one waits for a free processor.
    """

    done = Signal(object)
    failed = Signal(str)
    _returned = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._thread = ThreadPoolExecutor(1, "verigui-gui")
        self._is_busy = False
        self._waiting: Callable[[], Any] | None = None
        self._cancelled = False
        self._finished = False
        self._returned.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def awaited(self) -> bool:
        """Whether a result is still to come."""
        is_current = self._is_busy and not self._cancelled
        return is_current or self._waiting is not None

    def submit(self, function: Callable[[], Any]) -> None:
        """Call `function` next. `done` carries what it returns, `failed` what it raises."""
        self._waiting = function
        self._start_next()

    def cancel(self) -> None:
        """Forget what is waiting, and the result of what is running."""
        self._waiting = None
        self._cancelled = True

    def retire(self) -> None:
        """Cancel, and take no more work."""
        self._finished = True
        self.cancel()
        self._thread.shutdown(wait=False)

    def join(self) -> None:
        """Retire, and wait for the thread to end."""
        self.retire()
        self._thread.shutdown()

    def _start_next(self) -> None:
        if not self._is_busy and self._waiting is not None and not self._finished:
            function, self._waiting = self._waiting, None
            self._is_busy, self._cancelled = True, False
            self._thread.submit(self._call, function)

    def _call(self, function: Callable[[], Any]) -> None:
        try:
            result = function()
        except BaseException as error:  # even SystemExit must not leave the window waiting
            if not self._finished:
                self._returned.emit(None, describe_error(error))
        else:
            self._returned.emit([result], None)  # wrapped, or Qt would convert tuples

    def _deliver(self, result: list[Any] | None, error: str | None) -> None:
        self._is_busy, was_cancelled = False, self._cancelled
        self._start_next()
        if was_cancelled:
            return
        if result is None:
            self.failed.emit(error)
        else:
            self.done.emit(result[0])


class Stream(QObject):
    """Runs a generator on a thread, and passes on its newest item a few times a second.

    The last item always arrives, before `ended`, which carries an error's message or "".
    """

    started = Signal()
    progressed = Signal(object)
    ended = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.running = False
        self.stopping = threading.Event()
        self._newest: deque[Any] = deque(maxlen=1)
        self._worker = Worker(self)
        self._worker.done.connect(lambda _: self._end(""))
        self._worker.failed.connect(self._end)
        self._timer = QTimer(self, interval=200)
        self._timer.timeout.connect(self._publish)
        self._times_put_off = 0

    @property
    def stopped(self) -> bool:
        return self.stopping.is_set()

    def start(self, work: Callable[[threading.Event], Generator[Any, None, None]]) -> None:
        """Iterate over `work(stop)`, which must return soon after `stop` is set."""

        def consume() -> None:
            with closing(work(self.stopping)) as items:
                for item in items:
                    self._newest.append(item)

        self.stopping.clear()
        self.running = True
        self._worker.submit(consume)
        self._timer.start()
        self.started.emit()

    def stop(self) -> None:
        self.stopping.set()

    def put_off(self) -> None:
        """Start the wait for the next item anew; but only so often, or a drag would halt them."""
        if self._timer.isActive() and self._times_put_off < _MOST_PUT_OFF:
            self._times_put_off += 1
            self._timer.start()

    def _publish(self) -> None:
        self._times_put_off = 0
        if self._newest:
            self.progressed.emit(self._newest.pop())

    def _end(self, error: str) -> None:
        self._timer.stop()
        self._publish()
        self.running = False
        self.ended.emit(error)


class Calculator(QObject):
    """A process that computes functions of a snapshot, for worker threads to wait on.

    Threads share one interpreter, so a large map on one of them would hold up the drawing.
    """

    def __init__(self, parent: QObject) -> None:
        from verigui.campaign import fitter  # late, as the window starts without NumPy

        super().__init__(parent)
        self._process = fitter.FittingProcess()

    def __call__(self, function: Callable[..., T], snapshot: Snapshot, *arguments: Any) -> T:
        """The function is found by its name, in a module that should not import Qt."""
        return self._process.submit(function, snapshot, *arguments).result()

    def close(self) -> None:
        self._process.close()


def finish_workers(owner: QObject) -> None:
    """Stop the work below `owner` and wait for it, so that no thread or process outlives it."""
    workers = owner.findChildren(Worker)
    for stream in owner.findChildren(Stream):
        stream.stop()
    for worker in workers:
        worker.retire()
    for worker in workers:
        if isinstance(worker.parent(), Stream):  # it may be writing a file
            worker.join()
    for calculator in owner.findChildren(Calculator):
        calculator.close()
    for worker in workers:
        worker.join()


class InterfaceThreadCollector(QTimer):
    """Collects cyclic garbage on the interface thread only.

    Python collects on whichever thread happens to allocate, and a Qt graphics item that is
    destroyed on a worker thread crashes the program.
    """

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent, interval=200)
        self.timeout.connect(self._collect)
        gc.disable()
        self.start()

    def spare_existing_objects(self) -> None:
        """Keep the imported modules out of full collections, which would otherwise stall."""
        gc.freeze()

    def release(self) -> None:
        """Give collection back to Python."""
        self.stop()
        gc.unfreeze()
        gc.enable()

    def _collect(self) -> None:
        young, middle, old = gc.get_count()
        if young > gc.get_threshold()[0]:
            gc.collect(2 if old > 20 else 1 if middle > 10 else 0)
