"""Calling functions in other processes, and ending them with everything that they started.

It imports little, so that a worker can be started before the program's own heavy imports.
"""

import atexit
import contextlib
import gc
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from verigui.errors import StorageError, VeriguiError
from verigui.simulators import platforms
from verigui.simulators.execution import serve
from verigui.simulators.execution.serve import CallError

T = TypeVar("T")

POLL_SECONDS = 0.02
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_LARGE_BLOCK = 30_000_000  # bytes; glibc ignores a block above 32 MiB

# Maths libraries would otherwise start a thread for every core in every worker.
_DEFAULT_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",  # the order of a set of names is then the same in every worker
}

_spares: list["Process"] = []


class Process:
    """A process that calls functions for this one, with a `scratch` folder for temporary files.

    It first calls `prepare`, a function given as "module:name". One thread at a time may make
    calls, and any thread may `end` it.

    A second process, the guard, cleans up if this one is killed. It waits for the end of a pipe
    that only this process holds. The child cannot do that for itself: compiled code that never
    returns may keep all its threads from running.
    """

    def __init__(self, prepare: str = "") -> None:
        self._greeted = self._ended = False
        self._ending = threading.Lock()
        try:
            self.scratch = Path(tempfile.mkdtemp(prefix="verigui-"))
            # Collecting garbage while importing finds none, and `main` turns it on again.
            code = f"import gc; gc.disable(); from {serve.__name__} import main; main({prepare!a})"
            self.child = _start_python(code, stdout=subprocess.PIPE)
            code = (
                f"sys.stdin.read(); import site; site.main(); from {__name__} import clean_up; "
                f"clean_up({self.child.pid}, {str(self.scratch)!a})"
            )
            self._guard = _start_python(code, "-S", stdout=subprocess.DEVNULL)
        except OSError as error:
            raise StorageError(f"Cannot start a worker process: {error}") from error
        assert self.child.stdin is not None
        assert self.child.stdout is not None
        self._requests, self._replies = self.child.stdin, self.child.stdout

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return what the function returns there, or raise what it raises.

        The function is found by its name. `CallError` means that there was no answer.
        """
        try:
            serve.send(self._requests, (function, arguments))
            # Python may print something while it starts, so that comes before the greeting.
            self._greeted = self._greeted or any(x.endswith(serve.GREETING) for x in self._replies)
            result, trail = pickle.load(self._replies)
        except Exception as error:
            raise CallError(repr(error)) from error
        if not trail:
            return result
        is_foreseen = isinstance(result, VeriguiError)
        raise result from None if is_foreseen else RuntimeError(f"In the other process:\n{trail}")

    def end(self) -> None:
        """Kill the process and its descendants, and delete its temporary files."""
        with self._ending:
            if not self._ended:
                self._ended = True
                clean_up(self.child.pid, self.scratch)
                self._guard.kill()
                self._guard.communicate()
                self.child.wait()

    def close(self) -> None:
        """End the process and close its pipes. No call may be under way."""
        self.end()
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()


def for_worker() -> Process:
    """The process that was started early, or else a new one."""
    try:
        return _spares.pop()
    except IndexError:
        return Process(f"{__package__}.hosted:prepare")


@contextlib.contextmanager
def started_early() -> Iterator[None]:
    """Start the first worker now, so that it does its imports while this process does its own.

    The first local runner that is opened in the block takes it. If none does, it is ended.
    This is for a program of ours, and not for a library call, since it also tunes the process.
    """
    tune_memory()
    with contextlib.suppress(StorageError):  # reported if a worker turns out to be needed
        _spares.append(Process(f"{__package__}.hosted:prepare_early"))
    try:
        yield
    finally:
        while _spares:
            _spares.pop().close()


def tune_memory() -> None:
    """Spare a process of ours the time that the usual settings lose to imports and large arrays.

    Imports make many objects and no garbage, so the collector runs less often, and not at all at
    exit. Once glibc has seen a large block freed, it keeps that much memory for the next array,
    and does not get fresh pages for each.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    bytes(_LARGE_BLOCK)


def clean_up(pid: int, scratch: Path | str) -> None:
    """Kill a worker's process and its descendants, and delete its temporary files."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        leader = psutil.Process(pid)
        family = [leader, *leader.children(recursive=True)]
    platforms.kill_group(pid)  # the group also holds those whose parent has gone
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    platforms.remove_folder(Path(scratch))


def is_suspended(pid: int) -> bool:
    """Whether a process has been paused, as by a queue or a debugger."""
    import psutil

    try:
        return psutil.Process(pid).status() in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
    except psutil.Error:
        return False


def _start_python(code: str, *flags: str, stdout: Any) -> "subprocess.Popen[bytes]":
    """Run `code` in a new interpreter that finds the same modules as this one.

    The process has a group of its own, so Ctrl-C in a terminal reaches only this one and is
    never mistaken for a crash of the model. Unlike multiprocessing's spawn, it does not run the
    user's script again.
    """
    path = [str(Path(entry).absolute()) for entry in sys.path]
    code = f"import sys; sys.path += sys.argv[1:]; {code}"
    return subprocess.Popen(
        [sys.executable, "-P", *flags, "-c", code, *path],
        env=_DEFAULT_ENVIRONMENT | dict(os.environ) | {"MPLBACKEND": "Agg"},
        stdin=subprocess.PIPE,
        stdout=stdout,
        **platforms.new_group(),
    )
