"""Keeping a results file to one writer, also on a file system that has no locks."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from verigui.errors import StorageError
from verigui.simulators import platforms


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Hold the lock beside the file. The system frees it however this process ends.

    Where there are no such locks, a file that names this process stands in. After a crash, only
    the same machine can tell that it is stale.
    """
    import filelock

    marker = Path(f"{path.resolve()}.lock")

    def still_linked(descriptor: int) -> None:
        if not os.fstat(descriptor).st_nlink:  # the last writer removed it as we opened it
            raise filelock.Timeout(str(marker))

    native, stand_in = platforms.has_locks(marker.parent), marker.with_suffix(".writer")
    with ExitStack() as stack:
        try:
            if native:
                stack.enter_context(
                    filelock.FileLock(
                        marker, blocking=False, thread_local=False, on_acquired=still_linked
                    )
                )
                stack.callback(_remove, marker)
            else:
                stack.enter_context(
                    filelock.SoftFileLock(stand_in, timeout=0.2, thread_local=False)
                )
                with suppress(OSError):
                    marker.rmdir()  # SQLite's own, left by a writer that was killed
        except filelock.Timeout:
            stale = "" if native else f" If none is, delete {stand_in}."
            raise StorageError(
                f"{path} is in use: another verigui is writing to it. Stop that one first.{stale}"
            ) from None
        except OSError as error:
            raise StorageError(f"cannot write {path}: {error.strerror}") from None
        yield


def sqlite_options(path: Path) -> str:
    """For the file's URI. With no locks, SQLite makes the folder NAME.lock for each transaction."""
    return "" if platforms.has_locks(path.resolve().parent) else "&vfs=unix-dotfile"


def _remove(marker: Path) -> None:
    with suppress(OSError):  # Windows keeps a held lock's file, and removes it on release
        marker.unlink()
