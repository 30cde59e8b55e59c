"""What differs between Linux, macOS and Windows. It imports only the standard library."""

import contextlib
import ctypes
import errno
import functools
import locale
import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any

# Windows keeps a file locked for a moment after its process ends, or while it is scanned.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
_PROGRAM_SUFFIXES = (".com", ".exe", ".bat", ".cmd")  # what Windows starts without a shell

# Sent by a user, a queue or the kernel's out-of-memory killer, and not by a fault in the code.
_OUTSIDE_SIGNALS = (
    *("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT"),
    *("SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU"),
)
_NTSTATUS = {
    0x80000003: "a breakpoint",
    0xC0000005: "an access violation",
    0xC000001D: "an illegal instruction",
    0xC000007B: "a DLL for another processor",
    0xC000008E: "a floating-point division by zero",
    0xC0000090: "an invalid floating-point operation",
    0xC0000091: "a floating-point overflow",
    0xC0000094: "an integer division by zero",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC0000139: "a missing function in a DLL",
    0xC0000374: "heap corruption",
    0xC0000409: "a call of abort() or a buffer overrun",
    0xE06D7363: "an uncaught C++ exception",
}
_OUTSIDE_NTSTATUS = {
    0x40010004: "a shutdown",
    0xC0000006: "a failure to read its program from the disk",
    0xC0000017: "a lack of memory",
    0xC000012D: "a lack of memory",
    0xC000013A: "Ctrl-C or the closing of its console",
    0xC0000142: "a DLL that could not start",
}


def has_native_windows() -> bool:
    """Whether the system opens windows by itself, with no X or Wayland server."""
    return sys.platform in ("win32", "darwin")


# Programs


def find_program(name: str | Path) -> str | None:
    """The program at a path or, given a bare name, on PATH. `plant` finds plant.exe on Windows."""
    if sys.platform != "win32":
        return shutil.which(name)
    # Before Python 3.12, `which` ignores PATHEXT for a path, and takes any file for a program.
    listed = os.environ.get("PATHEXT", "").lower().split(";")
    suffixes = [each for each in listed if each in _PROGRAM_SUFFIXES] or _PROGRAM_SUFFIXES
    path = Path(name)
    endings = [""] if path.suffix.lower() in _PROGRAM_SUFFIXES else suffixes
    folders = os.get_exec_path() if path.name == str(name) else [""]
    candidates = (Path(folder, f"{path}{ending}") for folder in folders for ending in endings)
    return next((str(each) for each in candidates if each.is_file()), None)


def decode_output(data: bytes) -> str:
    """What a program printed: in UTF-16 or UTF-8 if it reads as such, else in the code page."""
    if data.startswith(b"\xff\xfe") or 4 * data[1::2].count(0) > len(data):
        return data.decode("utf-16-le", errors="replace").lstrip("\ufeff")
    with contextlib.suppress(UnicodeDecodeError):  # the tail of a file may start in mid-character
        return data.lstrip(bytes(range(0x80, 0xC0))).decode("utf-8-sig")
    encoding = locale.getencoding()
    if sys.platform == "win32" and (page := _kernel32().GetConsoleOutputCP()):
        encoding = f"cp{page}"
    try:
        return data.decode(encoding, errors="replace")
    except LookupError:
        return data.decode(errors="replace")


def flush_c_output() -> None:
    """Write out what C code in this process has printed so far."""
    _c_library().fflush(None)


def seed_c_generator(seed: int) -> None:
    """Seed C's `rand`, which compiled models use."""
    _c_library().srand(ctypes.c_uint(seed))


def is_library_loaded(path: str) -> bool:
    """Whether this process holds a shared library, which some stay after they are freed."""
    if sys.platform == "win32":
        kernel = _kernel32()
        kernel.GetModuleHandleW.restype = ctypes.c_void_p
        return bool(kernel.GetModuleHandleW(path))
    try:
        handle = ctypes.CDLL(path, os.RTLD_NOLOAD)._handle
    except OSError:
        return False
    _c_library().dlclose(ctypes.c_void_p(handle))
    return True


def describe_exit(status: int) -> str:
    """How a process ended, to follow its name in a sentence."""
    if status < 0:
        return f"was killed by {_signal_name(-status)}"
    if cause := _NTSTATUS.get(status) or _OUTSIDE_NTSTATUS.get(status):
        return f"was ended by {cause} (0x{status:08X})"
    return f"exited with status {f'0x{status:08X}' if status >= 0x80000000 else status}"


def ended_from_outside(status: int) -> bool:
    """Whether an exit status points to a user, a queue or the system, and not to the program."""
    return _signal_name(-status) in _OUTSIDE_SIGNALS if status < 0 else status in _OUTSIDE_NTSTATUS


def _signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"


# Groups of processes


def new_group() -> dict[str, Any]:
    """The arguments of `Popen` for a process that Ctrl-C in the terminal does not reach."""
    if sys.platform != "win32":
        return {"start_new_session": True}
    # A process that shares our console can print to it. If we have none, it must not open one.
    hidden = 0 if _kernel32().GetConsoleOutputCP() else subprocess.CREATE_NO_WINDOW
    return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | hidden}


def kill_group(leader: int) -> None:
    """Kill what is left of a `new_group`. On Windows, `tie_children` has that effect."""
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set_sizes", ctypes.c_size_t * 2),
        ("process_limit", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("priority_and_scheduling", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory_limits", ctypes.c_size_t * 4),
    )


def tie_children() -> None:
    """On Windows, make all that this process starts end with it, and crash without a dialog.

    The process joins a Job Object and holds its only handle, which closes when the process ends.
    """
    if sys.platform == "win32":
        kill_on_job_close, die_on_unhandled_exception, extended_limits = 0x2000, 0x400, 9
        kernel = _kernel32()
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = _JobLimits(flags=kill_on_job_close | die_on_unhandled_exception)
        size = ctypes.sizeof(limits)
        if job and kernel.SetInformationJobObject(job, extended_limits, ctypes.byref(limits), size):
            kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))


# Files


def can_write(path: Path) -> bool:
    """Whether a file can be changed, or a file can be made in a folder.

    It tries, because `os.access` ignores the permissions of Windows and of some network drives.
    """
    try:
        if path.is_dir():
            probe = path / f".{uuid.uuid4().hex[:12]}"
            probe.touch(exist_ok=False)
            probe.unlink()
        else:
            path.open("r+b").close()
    except OSError:
        return False
    return True


@functools.cache
def has_locks(folder: Path) -> bool:
    """Whether a folder's file system has both `flock` and the record locks that SQLite uses."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as trial:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(trial, fcntl.LOCK_UN)
    except OSError as error:
        return error.errno not in _NO_LOCKS
    return True


def replace_file(source: Path, target: Path) -> None:
    """Rename `source` over `target`. Windows refuses while another program has `target` open."""
    if sys.platform != "win32":
        source.replace(target)
        return
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    reason = "it is open in another program, or read-only. Close it there, or choose another name"
    raise PermissionError(errno.EACCES, reason, str(target))


def remove_folder(folder: Path) -> None:
    """Delete a folder if possible. On Windows, wait for a killed process to release its DLLs."""
    shutil.rmtree(folder, ignore_errors=True)
    for pause in _PAUSES if sys.platform == "win32" else ():
        if not folder.exists():
            return
        time.sleep(pause)
        with contextlib.suppress(OSError):
            for path in folder.rglob("*"):  # nor does Windows delete a read-only file
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


@functools.cache
def _kernel32() -> ctypes.CDLL:
    if sys.platform != "win32":
        raise OSError("kernel32 is part of Windows")
    return ctypes.WinDLL("kernel32")


def widen_pipe(descriptor: int) -> None:
    """Where the system allows it, let a pipe take a whole trace without waiting for its reader."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 2**19)
