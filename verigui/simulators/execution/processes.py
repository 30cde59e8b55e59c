"""Starts workers' processes, and ends them with everything that they started.

It imports little, so that a worker can be started before the program's own heavy imports.
"""

import atexit
import contextlib
import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from verigui.errors import StorageError
from verigui.simulators import platforms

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
    """A process that runs `serve.main`, with a folder for its temporary files.

    A second process, the guard, cleans up if this one is killed. It waits for the end of a pipe
    that only this process holds. The worker cannot do that for itself: compiled code that never
    returns may keep all its threads from running.
    """

    def __init__(self, early: bool = False) -> None:
        try:
            self.scratch = Path(tempfile.mkdtemp(prefix="verigui-"))
            # Collecting garbage while importing finds none, and `main` turns it on again.
            code = f"import gc; gc.disable(); from {__package__}.serve import main; main({early})"
            self.child = start_python(code, stdout=subprocess.PIPE)
            code = (
                f"sys.stdin.read(); import site; site.main(); from {__name__} import clean_up; "
                f"clean_up({self.child.pid}, {str(self.scratch)!a})"
            )
            self._guard = start_python(code, "-S", stdout=subprocess.DEVNULL)
        except OSError as error:
            raise StorageError(f"Cannot start a worker process: {error}") from error

    def end(self) -> None:
        """Kill the process and its descendants, and delete its temporary files."""
        clean_up(self.child.pid, self.scratch)
        self._guard.kill()
        self._guard.communicate()
        self.child.wait()


def start() -> Process:
    """A process for a worker: the one that was started early, or else a new one."""
    try:
        return _spares.pop()
    except IndexError:
        return Process()


@contextlib.contextmanager
def started_early() -> Iterator[None]:
    """Start the first worker now, so that it does its imports while this process does its own.

    The first local runner that is opened in the block takes it. If none does, it is ended.
    This is for a program of ours, and not for a library call, since it also tunes the process.
    """
    tune_memory()
    with contextlib.suppress(StorageError):  # reported if a worker turns out to be needed
        _spares.append(Process(early=True))
    try:
        yield
    finally:
        while _spares:
            spare = _spares.pop()
            spare.end()
            spare.child.communicate()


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


def start_python(code: str, *flags: str, stdout: Any) -> "subprocess.Popen[bytes]":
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
