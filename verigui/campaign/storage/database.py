"""The SQLite file under a results file: its format, its one writer, and its failures."""

from __future__ import annotations

import logging
import shutil
import sqlite3
import threading
import time
import uuid
import weakref
import zlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from verigui.campaign.storage import locks
from verigui.errors import InputError, StorageError
from verigui.simulators.platforms import can_write

SUFFIX = ".vgr"
FORMAT = 4
_APPLICATION_ID = int.from_bytes(b"VGUI")
_READER_PATIENCE = 30  # seconds
_WRITER_PATIENCE = 900  # seconds; longer, since a writer that gives up loses a finished run

# Described in docs/reference/results.md. Every released format must keep opening.
TABLES = {
    "meta": "key TEXT PRIMARY KEY, value TEXT NOT NULL",
    "runs": """
        region INTEGER NOT NULL, number INTEGER NOT NULL, batch INTEGER NOT NULL,
        purpose TEXT NOT NULL, point TEXT NOT NULL, seed TEXT NOT NULL, weight REAL NOT NULL,
        status TEXT, robustness REAL, passed INTEGER, error TEXT,
        layout INTEGER, margins TEXT, holds TEXT, digest TEXT,
        told INTEGER, seconds REAL, started REAL, ended REAL, origin TEXT, outputs TEXT,
        premises TEXT,
        PRIMARY KEY (region, number)""",
    "layouts": "id INTEGER PRIMARY KEY, requirements TEXT NOT NULL, pieces TEXT NOT NULL",
    "fits": "id INTEGER PRIMARY KEY, runs TEXT NOT NULL, shares TEXT NOT NULL, state TEXT NOT NULL",
    "traces": """
        run INTEGER NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL, digest BLOB NOT NULL,
        PRIMARY KEY (run, position)""",
    "signals": "digest BLOB PRIMARY KEY, samples BLOB NOT NULL",
    "answers": "name TEXT PRIMARY KEY, record TEXT NOT NULL",
    "maps": "name TEXT PRIMARY KEY, array BLOB NOT NULL",
    "audit_blocks": """
        region INTEGER NOT NULL, first INTEGER NOT NULL, count INTEGER NOT NULL,
        purpose TEXT NOT NULL, arrays BLOB NOT NULL, PRIMARY KEY (region, first)""",
    "audit_tallies": "region INTEGER PRIMARY KEY, record TEXT NOT NULL, arrays BLOB NOT NULL",
}

_UNWRITABLE = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_IOERR: "the disk is full or failing",
    sqlite3.SQLITE_READONLY: "it is read-only",
    sqlite3.SQLITE_CANTOPEN: "it or its folder cannot be written",
    sqlite3.SQLITE_BUSY: "another program has it locked",
}


class ReplacedError(StorageError):
    """The file at a writer's path is no longer the one that it last wrote."""


class Database:
    """A results file, or with no path a temporary one. Safe to share between threads.

    Each transaction connects anew, so a reader never keeps the file open, and between transactions
    it is whole and can be copied. Each write leaves a random stamp, by which the writer knows the
    file again. The writer also keeps its last connection, which still reads the file that it wrote
    after another has been renamed over it.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._claim = ExitStack()
        self._turn = threading.RLock()
        self._current: sqlite3.Connection | None = None
        self._last: sqlite3.Connection | None = None
        self._set_aside: dict[Path, Path] = {}  # where each overwritten file now is
        self._stamps: set[str | None] = set()
        self._committer: ThreadPoolExecutor | None = None
        self._commits: list[Future[None]] = []  # the last one in the background, if any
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
        """An empty results file, claimed for writing.

        A file that it overwrites is only set aside, and `delete` brings it back.
        """
        database = cls(path and path.absolute())
        with ExitStack() as undo:
            undo.callback(database.release)
            if database.path is not None:
                database._make_room(database.path, overwrite)
            undo.callback(database.delete)
            database._make_file()
            with database.transaction() as connection:
                connection.execute("BEGIN")
                connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                create_tables(connection)
            database._remember()
            undo.pop_all()
        return database

    @classmethod
    def open(cls, path: Path, write: bool = False) -> Database:
        """An existing results file, claimed for writing if asked."""
        if path.suffix.lower() == ".toml":
            raise _not_results(path)
        if not path.is_file():
            raise InputError(f"{path}: no such results file")
        database = cls(path.absolute())
        with ExitStack() as undo:
            undo.callback(database.release)
            if write:
                database._claim.enter_context(locks.claimed(path))
            with database.transaction() as connection:
                (kind,) = connection.execute("PRAGMA application_id").fetchone()
                version = format_of(connection)
            if kind != _APPLICATION_ID:
                raise InputError(f"{path} is not a verigui results file")
            if version > FORMAT:
                raise InputError(
                    f"{path} has format {version}, from a newer verigui; this one reads up to "
                    f"format {FORMAT}. Upgrade verigui to open it."
                )
            if write:
                database._remember()
            undo.pop_all()
        return database

    @contextmanager
    def transaction(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        """A connection whose changes are all on disk when the block ends, or none are.

        A transaction inside another is part of it. One that is to `write` waits for readers to
        finish, and raises `ReplacedError` before the block if the file is not as it was left.
        """
        with self._turn:
            if self._current is not None:
                yield self._current
                return
            if write:
                self.flush()
            wait(self._commits)
            if self._last is not None:
                with suppress(sqlite3.Error):
                    self._last.rollback()  # in case Ctrl-C came just before its commit
            with self._explained(), ExitStack() as stack:
                connection = self._temporary if self.path is None else self._connect(write)
                if self.path is not None:
                    stack.enter_context(closing(connection))
                stamp = uuid.uuid4().hex
                try:
                    self._current = connection
                    if write:
                        self._begin_writing(connection, stamp)
                    yield connection
                except BaseException:
                    connection.rollback()
                    raise
                finally:
                    self._current = None
                if not (write and self.path):
                    with connection:  # commits
                        return
                self._keep(connection)
                stack.pop_all()
                if self._committer:
                    self._commits = [self._committer.submit(self._commit, connection, stamp)]
                else:
                    self._commit(connection, stamp)

    @contextmanager
    def committing_in_background(self) -> Iterator[None]:
        """Within this, a transaction ends without waiting for the disk. The next one waits for it.

        If a commit fails, `flush` and every later write within the block raise its error.
        """
        try:
            with ThreadPoolExecutor(1, "verigui-saving") as self._committer:
                yield
            self.flush()
        finally:
            self._committer, self._commits = None, []

    def flush(self) -> None:
        """Wait until every transaction that has ended is on disk."""
        for commit in self._commits:
            commit.result()

    def _commit(self, connection: sqlite3.Connection, stamp: str) -> None:
        with self._explained(), connection:
            connection.commit()
        self._stamps = {stamp}

    def check_writable(self) -> None:
        """Raise the `StorageError` that a write would meet, and change nothing."""
        with suppress(ReplacedError), self.transaction(write=True):
            raise ReplacedError  # which undoes the write; a file that is replaced can be put back

    def is_replaced(self) -> bool:
        """Whether a writer's file has gone, or has been changed by another program."""
        if self.path is None or self._last is None:
            return False
        try:
            with self.transaction() as connection:
                return _stamp_of(connection) not in self._stamps
        except InputError:
            return True
        except StorageError:
            return not self.path.exists()

    def last_written(self) -> Database:
        """A temporary copy of what this writer's last connection now reads, or an empty one."""
        copy = Database(None)
        try:
            if self._last is not None:
                self._last.backup(copy._temporary)
        except sqlite3.Error:
            return Database(None)
        return copy

    def take_over(self, draft: Path, aside: Path) -> None:
        """Go on in the file `draft`, moved to this path. Any file that is there moves `aside`."""
        assert self.path is not None
        with self._turn:
            self._keep(None)
            if self.path.exists():
                self.path.rename(aside)
            draft.replace(self.path)
            self._remember()

    def _connect(self, write: bool = False) -> sqlite3.Connection:
        assert self.path is not None
        if write and not self.path.exists():
            raise ReplacedError(f"{self.path} has been moved or deleted")
        # Not "ro" even to read: SQLite must be able to undo a write that was cut short.
        uri = f"{self.path.as_uri()}?mode=rw{locks.sqlite_options(self.path)}"
        uri = uri.replace("file://", "file:////", self._unc)
        return sqlite3.connect(
            uri, timeout=1 if write else _READER_PATIENCE, uri=True, check_same_thread=False
        )

    def _begin_writing(self, connection: sqlite3.Connection, stamp: str) -> None:
        replaced = ReplacedError(f"{self.path} has been replaced by another file")
        try:
            self._lock_out_readers(connection)
            if self.path is not None and _stamp_of(connection) not in self._stamps:
                raise replaced
            self._stamps.add(stamp)  # both stand until the commit, which Ctrl-C may hide from us
            connection.execute("REPLACE INTO meta VALUES ('stamp', ?)", [f'"{stamp}"'])
        except sqlite3.Error as error:
            code = error.sqlite_errorcode
            if code == sqlite3.SQLITE_READONLY_DBMOVED or code & 0xFF not in _UNWRITABLE:
                raise replaced from None
            raise

    def _lock_out_readers(self, connection: sqlite3.Connection) -> None:
        """Try in short turns, between which Ctrl-C is heard and other readers get in."""
        start, told = time.monotonic(), False
        while True:
            try:
                connection.execute("BEGIN EXCLUSIVE")
                return
            except sqlite3.OperationalError as error:
                waited = time.monotonic() - start
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or waited > _WRITER_PATIENCE:
                    raise
            if waited > 5 and not told:
                logging.getLogger("verigui").warning(
                    "Waiting for another program to finish reading %s.", self.path
                )
                told = True

    def _remember(self) -> None:
        """Take the file, as it is now, for the one that this writer left."""
        if self.path is not None:
            with self._explained():
                self._keep(connection := self._connect())
                self._stamps = {_stamp_of(connection)}

    def _keep(self, connection: sqlite3.Connection | None) -> None:
        if self._last is not None:
            self._last.close()
        self._last = connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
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
            copy._remember()
            undo.pop_all()
        return copy

    def release(self) -> None:
        """Give up the claim to write, and any overwritten file. Reading goes on working."""
        with self._turn:
            wait(self._commits)
            self._keep(None)
        while self._set_aside:
            with suppress(OSError):
                self._set_aside.popitem()[1].unlink()
        self._claim.close()

    def delete(self) -> None:
        """Remove the file, and bring back any that it overwrote."""
        self._keep(None)
        if self.path is not None:
            self.path.resolve().unlink(missing_ok=True)
        while self._set_aside:
            path, aside = self._set_aside.popitem()
            aside.replace(path)

    def give_way(self) -> Path:
        """Move to a new name, which is returned, and bring back the file that this overwrote."""
        assert self.path is not None
        self._keep(None)
        real = self.path.resolve()
        names = (real.with_stem(f"{real.stem}-unfinished-{number}") for number in count(1))
        new = next(name for name in names if not name.exists())
        for ending in ("", "-journal"):
            with suppress(FileNotFoundError):
                Path(f"{real}{ending}").rename(f"{new}{ending}")
        self.delete()
        self.path = new
        return new

    @property
    def can_restore(self) -> bool:
        """Whether `delete` would bring back a file that this one overwrote."""
        return bool(self._set_aside)

    def _make_room(self, path: Path, overwrite: bool) -> None:
        if path.suffix.lower() != SUFFIX:
            raise InputError(f"a results file's name must end in {SUFFIX}, unlike {path.name}")
        self._claim.enter_context(locks.claimed(path))
        if path.exists() and not overwrite:
            raise InputError(
                f"{path} already exists.",
                code="results-exist",
                advice="Resume it, choose another name, or replace it with --overwrite (in "
                "Python, overwrite=True).",
            )
        if path.exists() and not (path.is_file() and can_write(path)):
            raise StorageError(f"cannot write {path}: it is read-only, or not an ordinary file")
        real = path.resolve()
        try:
            for old in filter(Path.exists, (real, real.with_name(f"{real.name}-journal"))):
                self._set_aside[old] = old.replace(old.with_name(f".{old.name}.overwritten"))
        except OSError as error:
            raise StorageError(f"cannot write {path}: {error.strerror}") from None

    def _make_file(self) -> None:
        if self.path is None:
            return
        try:
            self.path.write_bytes(b"")
            if old := self._set_aside.get(self.path.resolve()):
                shutil.copymode(old, self.path)
        except OSError as error:
            raise StorageError(f"cannot write {self.path}: {error.strerror}") from None


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def create_tables(connection: sqlite3.Connection) -> None:
    """Add the present format's tables that are missing, and mark the file as of that format."""
    for name, columns in TABLES.items():
        connection.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
    connection.execute(f"PRAGMA user_version = {FORMAT}")


def _stamp_of(connection: sqlite3.Connection) -> str | None:
    rows = connection.execute("SELECT value FROM meta WHERE key = 'stamp'").fetchall()
    return rows[0][0].strip('"') if rows else None


def _not_results(campaign: Path) -> InputError:
    """`run` leaves results in the working folder, and `ask` beside the campaign file."""
    beside = campaign.with_suffix(SUFFIX)
    found = next((path for path in (beside, Path(beside.name)) if path.is_file()), None)
    return InputError(
        f"{campaign} is a campaign file, and a {SUFFIX} results file is needed here.",
        code="not-results",
        advice=f"Give {found} instead." if found else "`verigui run` makes one from it.",
    )
