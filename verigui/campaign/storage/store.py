"""Reading and writing a campaign's records in its results file."""

from __future__ import annotations

import hashlib
import json
import math
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from verigui.campaign.runs import Planned, Run, Step
from verigui.campaign.storage import signals
from verigui.campaign.storage.database import Database
from verigui.simulators.results import Trace
from verigui.verifier.answers.region import Shares


@dataclass(frozen=True)
class Contents:
    """All that a results file holds but the traces. `runs` are planned or made, audits' too."""

    meta: dict[str, Any]
    runs: list[Planned]
    history: list[Step]


def read_contents(database: Database) -> Contents:
    with database.transaction() as connection:
        connection.execute("BEGIN")  # one view of the file, even while another process writes
        meta = connection.execute("SELECT key, value FROM meta").fetchall()
        fits = connection.execute("SELECT runs, shares, state FROM fits ORDER BY runs").fetchall()
        rows = connection.execute(
            "SELECT number, batch, point, purpose, seed, region, robustness, error, seconds "
            "FROM runs ORDER BY region, number"
        ).fetchall()
    try:
        return Contents(
            meta={key: json.loads(value) for key, value in meta},
            runs=[_run(*row) for row in rows],
            history=[Step(n, Shares(**json.loads(a)), json.loads(b)) for n, a, b in fits],
        )
    except (TypeError, ValueError) as error:
        raise database.damaged(error) from None


def _run(*row: Any) -> Planned:
    number, batch, point, purpose, seed, region, robustness, error, seconds = row
    planned = (number, batch, tuple(json.loads(point)), purpose, tuple(json.loads(seed)), region)
    if seconds is None:
        return Planned(*planned)
    return Run(*planned, math.nan if error is not None else float(robustness), error, seconds)


def write_meta(database: Database, **values: Any) -> None:
    with database.transaction() as connection:
        connection.executemany(
            "REPLACE INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in values.items()]
        )


def write_runs(database: Database, runs: Iterable[tuple[Planned, Trace | None]]) -> list[Planned]:
    """Save runs, planned or made, each with its trace if it has one: all of them or none."""
    saved = []
    with database.transaction() as connection:
        for run, trace in runs:
            outcome: Sequence[Any] = [None] * 3
            if isinstance(run, Run):
                outcome = [None if run.failed else run.robustness, run.error, run.seconds]
            place = [run.region, run.number, run.batch, run.purpose]
            connection.execute(
                "REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [*place, json.dumps(run.point), json.dumps(run.seed), *outcome],
            )
            if not run.region:
                _write_trace(connection, run.number, trace or {})
            saved.append(run)
    return saved


def _write_trace(connection: sqlite3.Connection, number: int, trace: Trace) -> None:
    """A signal that runs share, such as time or a command, is stored once."""
    connection.execute("DELETE FROM traces WHERE run = ?", [number])
    for position, (name, samples) in enumerate(trace.items()):
        digest = hashlib.sha256(np.ascontiguousarray(samples, float).data).digest()
        if not connection.execute("SELECT 1 FROM signals WHERE digest = ?", [digest]).fetchone():
            connection.execute("INSERT INTO signals VALUES (?, ?)", [digest, signals.pack(samples)])
        connection.execute(
            "INSERT INTO traces VALUES (?, ?, ?, ?)", [number, position, name, digest]
        )


def holds(database: Database, run: Run) -> bool:
    """Whether the file has this very run, which gave a result."""
    with database.transaction() as connection:
        row = connection.execute(
            "SELECT point, robustness, seconds FROM runs WHERE region = ? AND number = ?",
            [run.region, run.number],
        ).fetchone()
    return row == (json.dumps(run.point), run.robustness, run.seconds)


def read_trace(database: Database, number: int) -> Trace | None:
    with database.transaction() as connection:
        rows = connection.execute(
            "SELECT name, samples FROM traces JOIN signals USING (digest) "
            "WHERE run = ? ORDER BY position",
            [number],
        )
        return {name: signals.unpack(data) for name, data in rows} or None


def write_fit(database: Database, step: Step) -> None:
    with database.transaction() as connection:
        connection.execute(
            "REPLACE INTO fits VALUES (?, ?, ?)",
            [step.runs, json.dumps(asdict(step.shares)), json.dumps(step.state)],
        )


def forget_fits(database: Database, after: int) -> None:
    """Drop the fits to more runs than this."""
    with database.transaction() as connection:
        connection.execute("DELETE FROM fits WHERE runs > ?", [after])
