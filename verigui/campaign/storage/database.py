"""The SQLite file under a results file: its format, its one writer, and its failures."""

from __future__ import annotations

import os
import sqlite3
import threading
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from verigui.errors import InputError, StorageError

SUFFIX = ".vgr"
FORMAT = 2
_APPLICATION_ID = int.from_bytes(b"VGUI")

# Described in docs/results.md. Every released format must keep opening.
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (
    region INTEGER NOT NULL, number INTEGER NOT NULL, batch INTEGER NOT NULL,
    purpose TEXT NOT NULL, point TEXT NOT NULL, seed TEXT NOT NULL,
    robustness REAL, error TEXT, seconds REAL,
    PRIMARY KEY (region, number)
);
CREATE TABLE fits (runs INTEGER PRIMARY KEY, shares TEXT NOT NULL, state TEXT NOT NULL);
CREATE TABLE traces (
    run INTEGER NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL, digest BLOB NOT NULL,
    PRIMARY KEY (run, position)
);
CREATE TABLE signals (digest BLOB PRIMARY KEY, samples BLOB NOT NULL);
"""

_UNWRITABLE = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full or failing",
    sqlite3.SQLITE_READONLY: "it is read-only",
    sqlite3.SQLITE_CANTOPEN: "it or its folder cannot be written",
    sqlite3.SQLITE_BUSY: "another program has it locked",
}


class Database:
    """A results file, or with no path a temporary one. Safe to share between threads.

    A file is connected to only for the length of a transaction, so a reader never keeps it open,
    and between transactions it is whole and can be copied.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._claim = ExitStack()
        self._turn = threading.RLock()
        self._current: sqlite3.Connection | None = None
        if path is None:
            self._temporary = sqlite3.connect("", check_same_thread=False)
            weakref.finalize(self, self._temporary.close)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy reads the same file, or the same temporary contents. It has no claim to write."""
        return Database, (self.path,), None if self.path else self._temporary.serialize()

    def __setstate__(self, contents: bytes) -> None:
        self._temporary.deserialize(contents)

    @classmethod
    def create(cls, path: Path | None, overwrite: bool = False) -> Database:
        """An empty results file, claimed for writing."""
        database = cls(path and path.absolute())
        with ExitStack() as undo:
            undo.callback(database.release)
            if database.path is not None:
                database._make_file(database.path, overwrite)
            undo.callback(database.delete)
            with database.transaction() as connection:
                connection.executescript(f"BEGIN; {_SCHEMA}")
            undo.pop_all()
        return database

    @classmethod
    def open(cls, path: Path, write: bool = False) -> Database:
        """An existing results file, claimed for writing if asked."""
        if path.suffix.lower() == ".toml":
            raise InputError(_not_results(path))
        if not path.is_file():
            raise InputError(f"{path}: no such results file")
        database = cls(path.absolute())
        with database.transaction() as connection:
            (kind,) = connection.execute("PRAGMA application_id").fetchone()
            (version,) = connection.execute("PRAGMA user_version").fetchone()
        if kind != _APPLICATION_ID:
            raise InputError(f"{path} is not a verigui results file")
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, from a newer verigui; this one reads up to format "
                f"{FORMAT}. Upgrade verigui to open it."
            )
        if write:
            database._lock(path)
        return database

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """A connection whose changes are all on disk when the block ends, or none are.

        A transaction inside another is part of it.
        """
        with self._turn:
            if self._current is not None:
                yield self._current
                return
            with self._connected() as connection:
                try:
                    self._current = connection
                    yield connection
                finally:
                    self._current = None

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            with ExitStack() as stack:
                if self.path is None:
                    connection = self._temporary
                else:
                    # Not "ro" even to read: SQLite must be able to undo a write that was cut short.
                    uri = f"{self.path.as_uri()}?mode=rw".replace("file://", "file:////", self._unc)
                    connection = stack.enter_context(closing(sqlite3.connect(uri, 30, uri=True)))
                yield stack.enter_context(connection)
                if connection.in_transaction and connection.total_changes:
                    # An older file needs no converting, but an older reader must now refuse it.
                    connection.execute(f"PRAGMA user_version = {FORMAT}")
        except sqlite3.Error as error:
            if self.path is not None and not self.path.exists():
                raise StorageError(f"{self.path} has been moved or deleted") from None
            cause = _UNWRITABLE.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
            if cause is None:
                raise self.damaged(error) from None
            raise StorageError(
                f"cannot save to {self.path or 'the temporary results file'}: {cause} ({error}). "
                "The runs saved so far are intact; resume when that is put right."
            ) from None
        except zlib.error as error:
            raise self.damaged(error) from None

    @property
    def _unc(self) -> bool:
        """Whether the file is on a Windows share, whose server SQLite wants in the URI's path."""
        return self.path is not None and self.path.drive.startswith("\\\\")

    def damaged(self, cause: Exception) -> InputError:
        return InputError(f"{self.path} is not a verigui results file, or is damaged ({cause})")

    def copy_to(self, path: Path | None, overwrite: bool = False) -> Database:
        """A whole copy, claimed for writing."""
        if self.path and path and path.exists() and path.samefile(self.path):
            raise InputError(f"{path} cannot be saved over itself")
        copy = Database.create(path, overwrite)
        with ExitStack() as undo:
            undo.callback(copy.release)
            undo.callback(copy.delete)
            with self.transaction() as source, copy.transaction() as target:
                source.backup(target)
            undo.pop_all()
        return copy

    def release(self) -> None:
        """Give up the claim to write. Reading goes on working."""
        self._claim.close()

    def delete(self) -> None:
        if self.path is not None:
            self.path.unlink(missing_ok=True)

    def _make_file(self, path: Path, overwrite: bool) -> None:
        if path.suffix.lower() != SUFFIX:
            raise InputError(f"a results file's name must end in {SUFFIX}, unlike {path.name}")
        self._lock(path)
        if path.exists() and not overwrite:
            raise InputError(
                f"{path} already exists. Resume it, choose another name, or replace it with "
                "--overwrite (in Python, overwrite=True)."
            )
        try:
            path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
            path.write_bytes(b"")
        except OSError as error:
            raise StorageError(f"cannot write {path}: {error.strerror}") from None

    def _lock(self, path: Path) -> None:
        """Take the lock beside the file. The system frees it however this process ends."""
        import filelock

        marker = Path(f"{path.resolve()}.lock")

        def still_linked(descriptor: int) -> None:
            if not os.fstat(descriptor).st_nlink:  # the last writer removed it as we opened it
                raise filelock.Timeout(str(marker))

        lock = filelock.FileLock(
            marker, blocking=False, thread_local=False, on_acquired=still_linked
        )
        try:
            lock.acquire()
        except filelock.Timeout:
            raise StorageError(
                f"{path} is in use: another verigui is writing to it. Stop that one first."
            ) from None
        except OSError as error:
            raise StorageError(f"cannot write {path}: {error.strerror}") from None
        self._claim.callback(lock.release)
        self._claim.callback(_remove, marker)


def _not_results(campaign: Path) -> str:
    """`run` leaves results in the working folder, and `ask` beside the campaign file."""
    beside = campaign.with_suffix(SUFFIX)
    found = next((path for path in (beside, Path(beside.name)) if path.is_file()), None)
    advice = f"Give {found} instead." if found else "`verigui run` makes one from it."
    return f"{campaign} is a campaign file, and a {SUFFIX} results file is needed here. {advice}"


def _remove(marker: Path) -> None:
    with suppress(OSError):  # Windows keeps a held lock's file, and removes it on release
        marker.unlink()
