"""Formats 1 and 2, read as rows of format 3, to which format 4 only adds.

They share their tables. A run had no margins, and passed only above 0. Its status lay in the words
of its error, and 0 seconds meant that it was told by hand. A fit rested on the first so many runs.
"""

from __future__ import annotations

import json
import re
from typing import Any

from verigui.campaign.runs import RunSet
from verigui.simulators.job import Status

Rows = list[dict[str, Any]]

_SKIPPED = "Skipped: the run could not be made."
_MISMATCH = re.compile(
    r"The trace has no signal |The model returned (a number \(|a trace \(|True,|False,)"
)
_UNKNOWN = dict.fromkeys(("layout", "margins", "holds", "digest", "started", "ended"))


def converted(tables: dict[str, Rows]) -> dict[str, Rows]:
    """The `meta`, `runs` and `fits` of an old file, as format 3 has them."""
    runs: Rows = [row | _UNKNOWN | _ending(row) for row in tables["runs"]]
    made = sorted(row["number"] for row in runs if row["status"] and not row["region"])
    fits = [
        row | {"id": index, "runs": json.dumps(RunSet.of(made[: row["runs"]]).spans)}
        for index, row in enumerate(sorted(tables["fits"], key=lambda row: row["runs"]), 1)
    ]
    meta = [_warnings(row) if row["key"] == "notes" else row for row in tables["meta"]]
    return {"meta": meta, "runs": runs, "layouts": [], "fits": fits}


def _ending(row: dict[str, Any]) -> dict[str, Any]:
    error, status = row["error"], None
    if error == _SKIPPED:
        status = Status.SKIPPED
    elif error is not None:
        status = Status.MISMATCHED if _MISMATCH.match(error.strip()) else Status.FAILED
    elif row["seconds"] is not None:
        status = Status.SCORED
    passed = status is Status.SCORED and row["robustness"] > 0
    return {"status": status, "passed": passed, "told": not row["seconds"], "weight": 1.0}


def _warnings(notes: dict[str, Any]) -> dict[str, Any]:
    coded = [{"code": "note", "finding": text} for text in json.loads(notes["value"])]
    return {"key": "warnings", "value": json.dumps(coded)}
