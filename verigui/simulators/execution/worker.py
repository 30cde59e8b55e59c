"""One worker process, as seen by the process that uses it.

Process pools do not fit here: loky's breaks as a whole when one worker dies, and pebble's runs
the user's script again in every worker. Neither ends a simulation's own children.
"""

import contextlib
import math
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from verigui.errors import ModelError
from verigui.simulators import platforms
from verigui.simulators.errors import EARLIER_RUNS_WRONG, UnconfirmedError, WorkerError
from verigui.simulators.execution import hosted, processes
from verigui.simulators.execution.payload import Payload
from verigui.simulators.execution.series import Series, SeriesOutcome
from verigui.simulators.execution.serve import CallError
from verigui.simulators.job import Outcome, Task, failure
from verigui.simulators.loading import last_user_place

# A longer gap between two looks at a worker means that the whole job was suspended.
_LONGEST_GAP_SECONDS = 1.0


class Worker:
    """A process that loads a model and runs one simulation at a time.

    It starts loading at once. `run` blocks; `kill` may be called from any thread.
    """

    def __init__(self, payload: Payload, timeout: float | None) -> None:
        self._timeout = timeout
        self._deadline = math.inf
        self._is_cancelled: Callable[[], bool] = _never
        self._timed_out = self._suspended = self._loaded = False
        self._crash_log = ""
        self._ending = threading.Event()
        self._talking = threading.Lock()
        self._process = processes.for_worker()
        self._child = self._process.child
        self._loading = Future[None]()
        self._loader = threading.Thread(target=self._load, args=(payload,), daemon=True)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._loader.start()
        self._watcher.start()

    @property
    def usable(self) -> bool:
        """False once it has served and then died. One that died loading has yet to say why."""
        is_alive = not self._ending.is_set() and self._child.poll() is None
        return is_alive or not (self._loaded or self._ending.is_set())

    def run(self, task: Task, is_cancelled: Callable[[], bool]) -> Outcome:
        """Simulate, or give up as soon as `is_cancelled()`. Any error is the end of this worker.

        Raises
        ------
        WorkerError
            If the process was killed from outside, or cannot make runs any more.
        UnconfirmedError
            If the model crashed, or failed in a way that may have damaged the process.
        ModelError
            If the model cannot run in a fresh process.
        """
        self._is_cancelled, has_run = is_cancelled, self._loaded
        try:
            with self._talking:
                outcome = self._run(task)
        except BaseException as error:
            self.kill()
            if has_run and isinstance(error, ModelError) and error.code != EARLIER_RUNS_WRONG:
                raise WorkerError(str(error)) from error  # it could run before
            raise
        finally:
            self._is_cancelled = _never
        if isinstance(outcome, SeriesOutcome) and outcome.halted:
            self.kill()
        return outcome

    def kill(self, wait: bool = True) -> None:
        """End the process and its children, and delete its temporary files."""
        self._ending.set()
        if wait:
            self._watcher.join()
            self._loader.join()
            with self._talking:
                self._process.close()

    def _run(self, task: Task) -> Outcome:
        if not self._loaded:
            self._await_model()
        start = time.monotonic()
        last_start = start + (task.seconds if isinstance(task, Series) else 0)
        self._deadline = last_start + (self._timeout or math.inf)
        try:
            return self._process.call(hosted.run, task)
        except CallError:
            pass  # the process has died, and the rest finds out why
        finally:
            self._deadline = math.inf
        seconds = time.monotonic() - start
        self._watcher.join()
        if self._suspended:
            raise WorkerError("The worker was suspended until its time ran out.")
        if self._timed_out:
            return failure(f"Timed out after {self._timeout:g} s.", seconds)
        raise UnconfirmedError(failure(f"The model's process {self._own_fate()}.", seconds))

    def _load(self, payload: Payload) -> None:
        try:
            self._loading.set_result(
                self._process.call(hosted.load, payload, self._process.scratch)
            )
        except Exception as error:
            self._loading.set_exception(error)

    def _await_model(self) -> None:
        try:
            self._loading.result()
        except CallError:
            self._watcher.join()
            raise ModelError(f"While loading the model, its process {self._own_fate()}.") from None
        self._loaded = True

    def _own_fate(self) -> str:
        """How the model ended its process, and where. If it did not, this raises WorkerError."""
        status = self._child.returncode
        fate = platforms.describe_exit(status)
        if platforms.ended_from_outside(status) and hosted.OWN_SIGNAL not in self._crash_log:
            raise WorkerError(f"The worker {fate}, which did not come from the model.")
        stack = re.findall(r'File "(.+)", line (\d+)', self._crash_log)
        return fate + last_user_place((name, int(line)) for name, line in stack[::-1])

    def _watch(self) -> None:
        """Wait for the process to die, overrun or be dismissed, then clear everything away."""
        before = time.monotonic()
        while self._child.poll() is None and not self._ending.wait(processes.POLL_SECONDS):
            now = time.monotonic()
            if now - before > _LONGEST_GAP_SECONDS:
                self._deadline += now - before
            before = now
            if now > self._deadline:
                self._timed_out, self._suspended = True, processes.is_suspended(self._child.pid)
            if self._timed_out or self._is_cancelled():
                self._ending.set()
        with contextlib.suppress(OSError):
            self._crash_log = (self._process.scratch / hosted.CRASH_LOG).read_text(errors="replace")
        self._process.end()


def _never() -> bool:
    return False
