"""One worker process, as seen by the process that uses it.

Process pools do not fit here: loky's breaks as a whole when one worker dies, and pebble's runs
the user's script again in every worker. Neither ends a simulation's own children.
"""

import contextlib
import math
import pickle
import re
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from verigui.errors import ModelError, StorageError
from verigui.simulators.execution import processes, serve
from verigui.simulators.execution.payload import Parcel
from verigui.simulators.job import Outcome, Task, failure
from verigui.simulators.loading import last_user_place

POLL_SECONDS = 0.02
# When a whole job is being killed, its workers may go first. That is not the model's failure,
# so a death is reported only after the rest has had time to follow.
_GRACE_SECONDS = 0.2


class Worker:
    """A process that loads a model and runs one simulation at a time.

    It starts loading at once. `run` blocks; `kill` may be called from any thread.
    """

    def __init__(self, parcel: Parcel, timeout: float | None) -> None:
        self._timeout = timeout
        self._deadline = math.inf
        self._timed_out = False
        self._loaded = False
        self._crash_place = ""
        self._ending = threading.Event()
        self._talking = threading.Lock()
        try:
            self._scratch = Path(tempfile.mkdtemp(prefix="verigui-"))
            code = f"from {serve.__name__} import main; main()"
            self._process = processes.start_python(
                code, stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            self._guard = processes.start_guard(self._process.pid, self._scratch)
        except OSError as error:
            raise StorageError(f"Cannot start a worker process: {error}") from error
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._sender = threading.Thread(target=self._send_parcel, args=(parcel,), daemon=True)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._sender.start()
        self._watcher.start()

    @property
    def usable(self) -> bool:
        """False once it has served and then died. One that died loading has yet to say why."""
        is_alive = not self._ending.is_set() and self._process.poll() is None
        return is_alive or not (self._loaded or self._ending.is_set())

    def run(self, task: Task) -> Outcome:
        """Simulate. A timeout or a dead process is a failed run, and the end of this worker."""
        with self._talking:
            if not self._loaded:
                self._await_model()
            start = time.monotonic()
            self._deadline = start + (self._timeout or math.inf)
            self._send(task)
            outcome = self._receive()
            self._deadline = math.inf
        if isinstance(outcome, Outcome):
            return outcome
        seconds = time.monotonic() - start
        self._watcher.join()
        if self._timed_out:
            return failure(f"Timed out after {self._timeout:g} s.", seconds)
        self._ending.wait(_GRACE_SECONDS)
        return failure(f"The model's process {self._fate()}.", seconds)

    def kill(self, wait: bool = True) -> None:
        """End the process and its children, and delete its temporary files."""
        self._ending.set()
        if wait:
            self._watcher.join()
            self._sender.join()
            with self._talking:
                for pipe in (self._requests, self._replies):
                    with contextlib.suppress(OSError):
                        pipe.close()

    def _send_parcel(self, parcel: Parcel) -> None:
        self._send((parcel, self._scratch))

    def _send(self, message: object) -> None:
        with contextlib.suppress(OSError, ValueError):  # dead, as the missing reply will show
            serve.send(self._requests, message)

    def _receive(self) -> Any:
        """The next message, or None if the process has died."""
        try:
            message = pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None
        if isinstance(message, serve.Fault):
            raise ModelError(message.message)
        if isinstance(message, serve.Last):
            self._ending.set()
            return message.outcome
        return message

    def _await_model(self) -> None:
        with contextlib.suppress(ValueError):
            for line in self._replies:  # skip whatever Python printed while starting
                if line.endswith(serve.GREETING):
                    break
        if self._receive() is None:
            self._watcher.join()
            raise ModelError(f"While loading the model, its process {self._fate()}.")
        self._sender.join()
        self._loaded = True

    def _fate(self) -> str:
        return processes.describe_exit(self._process.returncode) + self._crash_place

    def _watch(self) -> None:
        """Wait for the process to die, overrun or be dismissed, then clear everything away."""
        while self._process.poll() is None and not self._ending.wait(POLL_SECONDS):
            if time.monotonic() > self._deadline:
                self._timed_out = True
                self._ending.set()
        with contextlib.suppress(OSError):
            log = (self._scratch / serve.CRASH_LOG).read_text(errors="replace")
            stack = re.findall(r'File "(.+)", line (\d+)', log)
            self._crash_place = last_user_place((name, int(line)) for name, line in stack[::-1])
        processes.clean_up(self._process.pid, self._scratch)
        self._guard.kill()
        self._guard.communicate()
        self._process.wait()
