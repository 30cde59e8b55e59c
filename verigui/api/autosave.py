"""Keeping the runs of a campaign that has no results file, when it is cut short."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from verigui.campaign.audit.blocks import count_of
from verigui.campaign.loop import Campaign
from verigui.campaign.results import save_copy
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage.database import SUFFIX
from verigui.errors import VeriguiError
from verigui.simulators.job import Status


@contextmanager
def autosaving(campaign: Campaign, function: str, needs_function: bool = True) -> Iterator[None]:
    """On any exception, save new runs that would be lost, and say how `function` goes on."""
    before = _results(campaign.snapshot)
    try:
        yield
    except BaseException as error:
        now = campaign.snapshot
        if now.path is None and _results(now) > before and (path := _save(now)):
            advice = (
                f"The runs made so far are saved in {path}. To go on: "
                f"verigui.{function}({str(path)!r}{', simulate' if needs_function else ''})"
            )
            error.add_note(advice)
            print(advice, file=sys.stderr)  # a notebook, or an `except`, may hide the note
        raise


def _results(snapshot: Snapshot) -> int:
    audited = count_of(snapshot.audit_endings(), Status.SCORED)
    return sum(not run.failed for run in snapshot.runs) + audited


def _save(snapshot: Snapshot) -> Path | None:
    """A new file in the working folder or, if that cannot be written, the temporary one."""
    stem = f"interrupted-{datetime.now():%Y%m%d-%H%M%S}"
    for folder in (Path(), Path(tempfile.gettempdir())):
        with suppress(VeriguiError, OSError):
            paths = (folder / f"{stem}{f'-{n}' if n else ''}{SUFFIX}" for n in count())
            path = next(path for path in paths if not path.exists()).absolute()
            save_copy(snapshot, path, answers=False)
            return path
    return None
