"""The blocks and tallies of large audits, as rows of the results file."""

from __future__ import annotations

import io
import json
import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import astuple, fields
from typing import Any
from zipfile import BadZipFile

import numpy as np

from verigui.campaign.audit.blocks import Block, Ending
from verigui.campaign.audit.tally import Plan, Tally
from verigui.campaign.runs import Purpose, RunSet
from verigui.campaign.storage.database import TABLES
from verigui.simulators.job import Status
from verigui.verifier.answers.probability.audit import Weighed
from verigui.verifier.answers.wrong_share import FollowUps

_BLOCK_ARRAYS = ("points", "weights", "follow_ups", "codes", "robustness")
_FOLLOW_UP_ARRAYS = tuple(each.name for each in fields(FollowUps))
_SELECT = "SELECT region, first, purpose, arrays FROM audit_blocks WHERE region = ?"
_PUT = "REPLACE INTO audit_blocks VALUES (?, ?, ?, ?, ?)"


def write_blocks(connection: sqlite3.Connection, blocks: Iterable[Block]) -> None:
    for block in blocks:
        arrays = {name: getattr(block, name) for name in _BLOCK_ARRAYS}
        packed = _packed(arrays | {"endings": json.dumps(block.endings).encode()})
        connection.execute(_PUT, [block.region, block.first, len(block), block.purpose, packed])


def write_tally(connection: sqlite3.Connection, tally: Tally) -> None:
    """Its blocks are written apart."""
    record = {
        "plans": [astuple(plan) for plan in tally.plans],
        "counts": {purpose: list(found.items()) for purpose, found in tally.counts.items()},
        "uniform": tally.uniform.spans,
        "weighed": astuple(tally.weighed),
    }
    arrays = _packed({name: getattr(tally.follow_ups, name) for name in _FOLLOW_UP_ARRAYS})
    connection.execute(f"CREATE TABLE IF NOT EXISTS audit_tallies ({TABLES['audit_tallies']})")
    row = tally.region, json.dumps(record), arrays
    connection.execute("REPLACE INTO audit_tallies VALUES (?, ?, ?)", row)


def read_tallies(connection: sqlite3.Connection) -> Iterator[Tally]:
    """Of the blocks, only those of an unfinished round are read."""
    if not connection.execute("PRAGMA table_info(audit_tallies)").fetchall():
        return
    for region, text, packed in connection.execute("SELECT * FROM audit_tallies").fetchall():
        record = json.loads(text)
        plans = tuple(Plan(*each) for each in record["plans"])
        present = connection.execute(
            f"{_SELECT} AND first >= ? ORDER BY first", [region, plans[-1].next]
        )
        yield Tally(
            region,
            FollowUps(**_unpacked(packed)),
            plans,
            tuple(_block(*row) for row in present),
            {
                Purpose(purpose): Counter({_ending(*each): count for each, count in found})
                for purpose, found in record["counts"].items()
            },
            RunSet(tuple(map(tuple, record["uniform"]))),
            Weighed(*record["weighed"]),
        )


def read_block(connection: sqlite3.Connection, region: int, number: int) -> Block | None:
    """The one that holds this run."""
    query = f"{_SELECT} AND first <= ? AND ? < first + count"
    row = connection.execute(query, [region, number, number]).fetchone()
    return _block(*row) if row else None


def copy_blocks(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    target.executemany(_PUT, source.execute("SELECT * FROM audit_blocks"))


def _block(region: int, first: int, purpose: str, packed: bytes) -> Block:
    arrays = _unpacked(packed)
    endings = tuple(_ending(*each) for each in json.loads(arrays.pop("endings").item()))
    return Block(region, first, Purpose(purpose), **arrays, endings=endings)


def _ending(status: str, passed: bool, violated: list[str]) -> Ending:
    return Ending(Status(status), passed, tuple(violated))


def _packed(arrays: dict[str, Any]) -> bytes:
    np.savez(file := io.BytesIO(), allow_pickle=False, **arrays)
    return zlib.compress(file.getvalue(), level=1)


def _unpacked(packed: bytes) -> dict[str, Any]:
    try:
        return dict(np.load(io.BytesIO(zlib.decompress(packed)), allow_pickle=False))
    except BadZipFile as error:
        raise ValueError(error) from None
