"""What commands print: results on standard output, progress and warnings on standard error."""

from __future__ import annotations

import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot

NOT_MET = 1
INTERRUPTED = 130


def note(text: str) -> None:
    typer.echo(text, err=True)


def warn(text: object) -> None:
    typer.secho(f"Warning: {text}", err=True, fg="yellow")


def quoted(path: object) -> str:
    """A path for a command that the user may paste into a shell."""
    return f'"{path}"' if re.search(r"[^\w./:\\-]", str(path)) else str(path)


def show(data: dict[str, Any], text: str, as_json: bool) -> None:
    """Print a command's result in the form asked for, after any warnings in it."""
    from verigui.campaign.storage.strict_json import to_json

    for warning in data.get("warnings", ()):
        warn(warning)
    typer.echo(to_json(data) if as_json else text)


def show_campaign(
    snapshot: Snapshot,
    as_json: bool,
    require: float | None = None,
    require_audit: bool = False,
    requirement: str | None = None,
    is_gate: bool = True,
) -> None:
    """Print a campaign's answers and, if this `is_gate`, exit with `NOT_MET` if they fall short."""
    from verigui.campaign.conclusions import answers_of, summarise
    from verigui.report.gate import acceptance_shortfall, shortfall
    from verigui.report.summary import summary_text

    if as_json:
        show(summarise(snapshot, [] if requirement is None else [requirement]), "", as_json)
    else:
        show(
            {"warnings": answers_of(snapshot).warnings},
            summary_text(snapshot, requirement),
            as_json,
        )
    command = f"verigui audit {quoted(snapshot.path)}"
    if is_gate:
        gate(acceptance_shortfall(snapshot), shortfall(snapshot, require, require_audit, command))


def gate(*shortfalls: str) -> None:
    """Exit with `NOT_MET`, and say why, unless all of these are empty."""
    for unmet in filter(None, shortfalls):
        note(f"Not met: {unmet}")
    if any(shortfalls):
        raise typer.Exit(NOT_MET)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    """A bar, and the function that moves it: (done, total, a few words on the state)."""
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        redirect_stdout=False,
        speed_estimate_period=3600,
    )
    task = bar.add_task("starting", total=None, start=False)

    def move(done: int, total: int, state: str) -> None:
        bar.update(task, completed=done, total=total, description=state)
        bar.start_task(task)
        bar.start()

    try:
        yield move
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def stop_on_interrupt(advice: str) -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets, so that work can end in good order; then exit.

    A second signal interrupts at once.
    """
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if stop.is_set():
        note(f"Stopped. {advice}")
        raise typer.Exit(INTERRUPTED)
