"""Reports and exports of a campaign. Nothing here imports Qt or runs a model's code."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from verigui.report.output import checked_suffix, exporting

if TYPE_CHECKING:
    from threading import Event

    from verigui.campaign.runs import Run
    from verigui.campaign.snapshot import Snapshot

__all__ = ["SUFFIXES", "write_report", "write_runs", "write_trace"]

SUFFIXES = (".html", ".pdf", ".json", ".csv", ".npz")


def write_report(snapshot: Snapshot, path: Path) -> tuple[Path, ...]:
    """Write the report or export that `path`'s suffix names, and return the files written.

    `x.csv` takes the region, and `x-runs.csv` beside it the runs. Safe to call from any thread.
    """
    from verigui.report import exports

    suffix = checked_suffix(path, SUFFIXES, "a report")
    beside: tuple[Path, ...] = ()
    with exporting(path) as draft:
        if suffix == ".csv":
            exports.check_holds_no_runs(path)
            beside = (exports.runs_path(path),)
            exports.write_region_csv(snapshot, draft)
            write_runs(snapshot, *beside)
        elif suffix == ".json":
            exports.write_json(snapshot, draft)
        elif suffix == ".npz":
            exports.write_npz(snapshot, draft)
        else:
            draft.write_bytes(_document(snapshot, suffix))
    return path, *beside


def write_runs(snapshot: Snapshot, path: Path) -> None:
    """Write the runs as a CSV table that `verigui run --start-from` reads back."""
    from verigui.report.exports import write_runs_csv

    checked_suffix(path, (".csv",), "a table of runs")
    with exporting(path) as draft:
        write_runs_csv(snapshot, draft)


def write_trace(snapshot: Snapshot, run: Run, path: Path, stop: Event | None = None) -> list[str]:
    """Write one run's trace, simulating it again if it was not kept. Returns its signals' names."""
    from verigui.campaign.replay import trace_of
    from verigui_stl.files import writing

    checked_suffix(path, writing.SUFFIXES, "a trace")
    with exporting(path) as draft:
        writing.write_trace(trace := trace_of(snapshot, run, stop), draft)
    return [name for name in trace if name != "time"]


def _document(snapshot: Snapshot, suffix: str) -> bytes:
    from verigui.report.content.sections import describe

    if suffix == ".pdf":
        from verigui.report.render.pdf import render
    else:
        from verigui.report.render.html import render
    return render(describe(snapshot))
