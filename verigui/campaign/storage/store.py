"""Reading and writing a campaign's records in its results file."""

from __future__ import annotations

import io
import json
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from verigui.campaign.audit.blocks import Block
from verigui.campaign.audit.tally import Tally
from verigui.campaign.runs import Planned, Purpose, Run, RunSet, Step
from verigui.campaign.storage import audit_blocks, old_formats, signals
from verigui.campaign.storage.database import FORMAT, Database, create_tables, format_of
from verigui.campaign.storage.old_formats import Rows
from verigui.errors import InputError
from verigui.simulators.job import Status
from verigui.simulators.results import Piece, RunMargins, Trace
from verigui.verifier.answers.region import Shares
from verigui_stl.monitor.premises import Premises

Entry = tuple[Planned, Trace | signals.Packed | None]
"""A run to save, planned or made, and its trace if one is kept."""

ALL, FIT = "all", "fit"

_Layout = tuple[tuple[str, ...], tuple[Piece, ...]]


@dataclass(frozen=True)
class Contents:
    """All that a results file holds but traces and counted blocks. `runs` are planned or made.

    `answers` has the records that were concluded, by name: `ALL`, `FIT`, and one for each audit.
    """

    meta: dict[str, Any]
    runs: list[Planned]
    history: list[Step]
    answers: dict[str, Any]
    maps: dict[str, np.ndarray]
    tallies: tuple[Tally, ...]


def read_contents(database: Database, maps: bool = True) -> Contents:
    with database.transaction() as connection:
        connection.execute("BEGIN")  # one view of the file, even while another process writes
        try:
            tallies = tuple(audit_blocks.read_tallies(connection))
            return _contents(_tables(connection, maps), tallies)
        except (EOFError, LookupError, TypeError, ValueError) as error:
            raise database.damaged(error) from None


@contextmanager
def writing(database: Database) -> Iterator[sqlite3.Connection]:
    """A transaction on a file of the present format, to which an older one is first converted.

    Whatever is written may change the answers, so the record of them all is dropped.
    """
    with database.transaction(write=True) as connection:
        if format_of(connection) >= 3:
            present = {row[1] for row in connection.execute("PRAGMA table_info(runs)")}
            for column in ("origin", "outputs", "premises"):
                if column not in present:
                    connection.execute(f"ALTER TABLE runs ADD COLUMN {column} TEXT")
            if format_of(connection) < FORMAT:
                create_tables(connection)
        else:
            tables = _tables(connection)
            for name in tables:
                connection.execute(f"DROP TABLE IF EXISTS {name}")
            create_tables(connection)
            for name, rows in tables.items():
                for row in rows:
                    _put(connection, name, row)
        _drop(connection, ALL)
        yield connection


def write_meta(database: Database, **values: Any) -> None:
    with writing(database) as connection:
        for key, value in values.items():
            _put(connection, "meta", {"key": key, "value": json.dumps(value)})


def read_meta(database: Database) -> dict[str, Any]:
    """That table alone, which is quick however many runs there are."""
    with database.transaction() as connection:
        rows = connection.execute("SELECT key, value FROM meta").fetchall()
    try:
        return {key: json.loads(value) for key, value in rows}
    except (TypeError, ValueError) as error:
        raise database.damaged(error) from None


def write_provenance(database: Database, provenance: dict[str, Any]) -> None:
    """For a change that no saved answer rests on, so they are all kept."""
    with database.transaction(write=True) as connection:
        if format_of(connection) < FORMAT:
            raise InputError("it has an older format, and is left as it is")
        _put(connection, "meta", {"key": "provenance", "value": json.dumps(provenance)})


def write_runs(database: Database, runs: Iterable[Entry]) -> list[Planned]:
    """Save runs, planned or made: all of them or none. A run's old trace is dropped."""
    saved, packed = [], signals.Packed()
    with writing(database) as connection:
        for run, trace in runs:
            _put(connection, "runs", _row(connection, run))
            if isinstance(trace, signals.Packed):
                packed = trace
            else:
                packed = signals.packed(trace or {}, packed)
            _write_trace(connection, run.key, packed)
            saved.append(run)
        for region in {run.region for run in saved if run.region}:
            _drop(connection, audit_name(region))
        if any(isinstance(run, Run) and not run.region for run in saved):
            _drop(connection, FIT)
    return saved


def write_tally(database: Database, tally: Tally, old: Tally | None = None) -> None:
    """Save a tally and its blocks, as far as they differ from the `old` one in the file."""
    with writing(database) as connection:
        known = set(old.blocks if old else ())
        audit_blocks.write_blocks(connection, (b for b in tally.blocks if b not in known))
        if old is None or old.plans != tally.plans or old.follow_ups is not tally.follow_ups:
            audit_blocks.write_tally(connection, tally)
        _drop(connection, audit_name(tally.region))


def read_block(database: Database, region: int, number: int) -> Block | None:
    """The block that holds this run of a large audit."""
    with database.transaction() as connection:
        try:
            return audit_blocks.read_block(connection, region, number)
        except (EOFError, LookupError, TypeError, ValueError) as error:
            raise database.damaged(error) from None


def copy_blocks(source: Database, target: Database) -> None:
    with source.transaction() as old, writing(target) as new:
        audit_blocks.copy_blocks(old, new)


def write_fits(database: Database, steps: Sequence[Step], replacing: bool = False) -> None:
    """Add fits to those saved, or put them in their place."""
    with writing(database) as connection:
        if replacing:
            connection.execute("DELETE FROM fits")
            _drop(connection, FIT)
        for step in steps:
            row = {"runs": step.fitted_to.spans, "shares": asdict(step.shares), "state": step.state}
            _put(connection, "fits", {key: json.dumps(value) for key, value in row.items()})


def write_answers(database: Database, records: dict[str, Any], maps: dict[str, np.ndarray]) -> None:
    """Save the records that were concluded, by name, and the maps of the fit."""
    with writing(database) as connection:
        for name, record in records.items():
            _put(connection, "answers", {"name": name, "record": json.dumps(record)})
        if not connection.execute("SELECT 1 FROM maps").fetchone():
            for name, array in maps.items():
                np.save(file := io.BytesIO(), array, allow_pickle=False)
                _put(connection, "maps", {"name": name, "array": zlib.compress(file.getvalue())})


def audit_name(region: int) -> str:
    return f"audit {region}"


def holds(database: Database, run: Run) -> bool:
    """Whether the file has this very run."""
    with database.transaction() as connection:
        row = connection.execute(
            "SELECT point, robustness, seconds FROM runs WHERE region = ? AND number = ?",
            [run.region, run.number],
        ).fetchone()
    return row == (json.dumps(run.point), None if run.failed else run.robustness, run.seconds)


def read_trace(database: Database, key: int) -> Trace | None:
    with database.transaction() as connection:
        rows = connection.execute(
            "SELECT name, samples FROM traces JOIN signals USING (digest) "
            "WHERE run = ? ORDER BY position",
            [key],
        )
        return {name: signals.unpack(data) for name, data in rows} or None


def keys_with_traces(database: Database) -> set[int]:
    with database.transaction() as connection:
        return {key for (key,) in connection.execute("SELECT DISTINCT run FROM traces")}


def trace_bytes(database: Database, keys: Iterable[int]) -> int:
    """The size of these runs' stored traces. A signal that they share counts for each."""
    query = "SELECT total(length(samples)) FROM traces JOIN signals USING (digest) WHERE run = ?"
    with database.transaction() as connection:
        return int(sum(connection.execute(query, [key]).fetchone()[0] for key in keys))


def _drop(connection: sqlite3.Connection, name: str) -> None:
    connection.execute("DELETE FROM answers WHERE name = ?", [name])
    if name == FIT:
        connection.execute("DELETE FROM maps")


def _tables(connection: sqlite3.Connection, maps: bool = False) -> dict[str, Rows]:
    """Every table but those of the traces, in the present format."""

    def rows(name: str) -> Rows:
        cursor = connection.execute(f"SELECT * FROM {name} ORDER BY rowid")
        columns = [column[0] for column in cursor.description]
        return [dict(zip(columns, row, strict=True)) for row in cursor]

    tables = {name: rows(name) for name in ("meta", "runs", "fits")}
    if (version := format_of(connection)) < 3:
        return old_formats.converted(tables)
    tables["layouts"] = rows("layouts")
    if version > 3:
        tables |= {"answers": rows("answers"), "maps": rows("maps") if maps else []}
    return tables


def _contents(tables: dict[str, Rows], tallies: tuple[Tally, ...]) -> Contents:
    layouts = {
        row["id"]: (tuple(json.loads(row["requirements"])), _tuples(row["pieces"]))
        for row in tables["layouts"]
    }
    return Contents(
        meta={row["key"]: json.loads(row["value"]) for row in tables["meta"]},
        runs=[_run(row, layouts) for row in tables["runs"]],
        history=[_step(row) for row in tables["fits"]],
        answers={row["name"]: json.loads(row["record"]) for row in tables.get("answers", ())},
        maps={
            row["name"]: np.load(io.BytesIO(zlib.decompress(row["array"])), allow_pickle=False)
            for row in tables.get("maps", ())
        },
        tallies=tallies,
    )


def _put(connection: sqlite3.Connection, table: str, row: dict[str, Any]) -> None:
    marks = ", ".join("?" * len(row))
    connection.execute(f"REPLACE INTO {table} ({', '.join(row)}) VALUES ({marks})", [*row.values()])


def _tuples(text: str) -> tuple[Any, ...]:
    return tuple(map(tuple, json.loads(text)))


def _premises(text: str | None) -> tuple[Premises, ...] | None:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return None if text is None else tuple(Premises(*each) for each in frozen(json.loads(text)))


def _step(row: dict[str, Any]) -> Step:
    shares = Shares(**json.loads(row["shares"]))
    return Step(RunSet(_tuples(row["runs"])), shares, json.loads(row["state"]))


def _run(row: dict[str, Any], layouts: dict[int, _Layout]) -> Planned:
    place = {key: row[key] for key in ("number", "batch", "region", "weight")}
    place |= {key: tuple(json.loads(row[key])) for key in ("point", "seed")}
    place["purpose"] = Purpose(row["purpose"])
    if row["status"] is None:
        return Planned(**place)
    margins = None
    if row["layout"] is not None:
        truths = tuple(digit == "1" for digit in row["holds"])
        values, premises = tuple(json.loads(row["margins"])), _premises(row.get("premises"))
        margins = RunMargins(*layouts[row["layout"]], values, truths, premises)
    return Run(
        **place,
        status=Status(row["status"]),
        robustness=float(row["robustness"]) if row["status"] == Status.SCORED else math.nan,
        passed=bool(row["passed"]),
        margins=margins,
        digest=row["digest"],
        error=row["error"],
        seconds=row["seconds"],
        told=bool(row["told"]),
        period=None if row["started"] is None else (row["started"], row["ended"]),
        cost=json.loads(row.get("outputs") or "{}").get("cost"),
    )


def _row(connection: sqlite3.Connection, run: Planned) -> dict[str, Any]:
    row = {key: getattr(run, key) for key in ("region", "number", "batch", "purpose", "weight")}
    row |= {"point": json.dumps(run.point), "seed": json.dumps(run.seed)}
    if not isinstance(run, Run):
        return row
    row |= {key: getattr(run, key) for key in ("status", "error", "digest", "told", "seconds")}
    row["robustness"], row["passed"] = None if run.failed else run.robustness, bool(run.passed)
    row["started"], row["ended"] = run.period or (None, None)
    if run.cost is not None:
        row["outputs"] = json.dumps({"cost": run.cost})
    if run.margins is not None:
        row["layout"] = _layout_id(connection, run.margins)
        row["margins"] = json.dumps(run.margins.values)
        row["holds"] = "".join("01"[holds] for holds in run.margins.holds)
        if run.margins.premises is not None:
            row["premises"] = json.dumps(run.margins.premises)
    return row


def _layout_id(connection: sqlite3.Connection, margins: RunMargins) -> int | None:
    """Runs say how their requirements were split, as a later release may split them otherwise."""
    layout = json.dumps(margins.names), json.dumps(margins.pieces)
    query = "SELECT id FROM layouts WHERE requirements = ? AND pieces = ?"
    if known := connection.execute(query, layout).fetchone():
        return int(known[0])
    return connection.execute("INSERT INTO layouts VALUES (NULL, ?, ?)", layout).lastrowid


def _write_trace(connection: sqlite3.Connection, key: int, packed: signals.Packed) -> None:
    """A signal that runs share, such as time or a command, is stored once."""
    connection.execute("DELETE FROM traces WHERE run = ?", [key])
    for position, (name, (digest, samples)) in enumerate(packed.items()):
        connection.execute("INSERT OR IGNORE INTO signals VALUES (?, ?)", [digest, samples])
        connection.execute("INSERT INTO traces VALUES (?, ?, ?, ?)", [key, position, name, digest])
