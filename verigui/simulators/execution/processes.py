"""Starts Python processes, and ends them with everything that they started."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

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


def start_python(code: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """Run `code` in a new interpreter that finds the same modules as this one.

    The process has a group of its own, so Ctrl-C in a terminal reaches only this one and is
    never mistaken for a crash of the model. Unlike multiprocessing's spawn, it does not run the
    user's script again.
    """
    if sys.platform == "win32":
        streams["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    path = [str(Path(entry).absolute()) for entry in sys.path]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import sys; sys.path += sys.argv[1:]; {code}", *path],
        env=_DEFAULT_ENVIRONMENT | dict(os.environ) | {"MPLBACKEND": "Agg"},
        start_new_session=True,
        **streams,
    )


def start_guard(pid: int, scratch: Path) -> "subprocess.Popen[bytes]":
    """Start a process that cleans up after worker `pid` if this process is killed.

    It waits for the end of a pipe that only this process holds. The worker cannot do that for
    itself: compiled code that never returns may keep all its threads from running.
    """
    code = f"sys.stdin.read(); from {__name__} import clean_up; clean_up({pid}, {str(scratch)!a})"
    return start_python(code, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)


def clean_up(pid: int, scratch: Path | str) -> None:
    """Kill a process from `start_python` and its descendants, and delete its temporary files."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        leader = psutil.Process(pid)
        family = [leader, *leader.children(recursive=True)]
    if sys.platform != "win32":  # the group also holds those whose parent has gone
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(scratch, ignore_errors=True)


def describe_exit(status: int) -> str:
    """How a process ended, to follow its name in a sentence."""
    if status >= 0:
        return f"exited with status {status}"
    with contextlib.suppress(ValueError):
        return f"was killed by {signal.Signals(-status).name}"
    return f"was killed by signal {-status}"
