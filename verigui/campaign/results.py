"""A results file as a snapshot, and back. Nothing here runs a model's code."""

from __future__ import annotations

import platform
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.runs import Planned, Run
from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.settings.schema import Settings, given, settings_from
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage import store
from verigui.campaign.storage.database import SUFFIX, Database
from verigui.errors import StorageError, VeriguiError
from verigui.simulators import files
from verigui.simulators.results import Trace

_PACKAGES = ("verigui", "numpy", "scipy", "scikit-learn", "rtamt", "control", "numba")


def read_results(path: Path, fit: bool = True) -> Snapshot:
    """The campaign in a results file, which another process may still be writing.

    Unless it is to be `fit`, it has its runs and no map.
    """
    return load(Database.open(path), fit)


def load(database: Database, fit: bool = True) -> Snapshot:
    contents = store.read_contents(database)
    meta = contents.meta
    try:
        snapshot = Snapshot(
            settings=_settings(meta, database.path),
            provenance=meta["provenance"],
            database=database,
            history=tuple(contents.history),
            saved_warnings=tuple(CodedWarning(**each) for each in meta["warnings"]),
            exhausted=meta["exhausted"],
        ).including(contents.runs)
    except (KeyError, IndexError, TypeError, SettingsError) as error:
        raise database.damaged(error) from None
    if not fit:
        return snapshot
    if snapshot.history:
        then = snapshot.at(-1)
        if then.fit_error:
            snapshot = replace(snapshot, restore_error=then.fit_error)
        else:
            snapshot = replace(then, runs=snapshot.runs)
    return snapshot.fitted()


def _settings(meta: dict[str, Any], path: Path | None) -> Settings:
    """The model's files are looked for where they were relative to the results file, then where
    they were: a project may be moved as a whole, or its results file alone."""
    if path is not None and meta["relative_folder"] is not None:
        folder = files.locate(path.parent, meta["relative_folder"])
        settings = settings_from(meta["settings"], folder)
        if settings.model.files(folder):
            return settings
    return settings_from(meta["settings"], Path(meta["folder"]))


def save_header(snapshot: Snapshot) -> None:
    """Save all that is not a run or a fit."""
    folder = snapshot.settings.folder
    store.write_meta(
        snapshot.database,
        settings=snapshot.settings.to_table(),
        folder=str(folder),
        relative_folder=snapshot.path and files.relative(folder, snapshot.path.parent),
        provenance=snapshot.provenance,
        warnings=[asdict(warning) for warning in snapshot.saved_warnings],
        exhausted=snapshot.exhausted,
    )


def save_copy(snapshot: Snapshot, path: Path, overwrite: bool = False) -> None:
    """Write the campaign's results file again under another name."""
    snapshot.check_file()
    copy = snapshot.database.copy_to(path, overwrite)
    try:
        save_header(replace(snapshot, database=copy))
    finally:
        copy.release()


def write_again(snapshot: Snapshot) -> Snapshot:
    """Put a writer's results back, after another program has replaced or removed their file.

    The runs and fits are in memory. The traces come from the file that the writer last had open,
    which is whole unless it was overwritten in place. What has taken its name is kept beside it.
    """
    database, path = snapshot.database, snapshot.path
    assert path is not None
    source, lost = database.last_written(), []

    def trace_of(run: Planned) -> Trace | None:
        if not isinstance(run, Run):
            return None
        with suppress(VeriguiError):
            if store.holds(source, run):
                return store.read_trace(source, run.key)
        lost.append(run)
        return None

    names = (path.with_stem(f"{path.stem}-replaced-{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    finding = f"{path.name} was moved or deleted"
    if path.exists():
        finding = f"Another program put a file, now kept as {aside.name}, in place of {path.name}"
    finding += f" after {len(snapshot.runs)} runs. Every run has been saved again."
    runs = (*snapshot.runs, *snapshot.waiting, *snapshot.audit_runs, *snapshot.audit_waiting)
    draft_path = path.with_name(f".{uuid.uuid4().hex[:12]}{SUFFIX}")
    draft = Database.create(draft_path)
    try:
        with store.writing(draft):
            store.write_runs(draft, ((run, trace_of(run)) for run in runs))
            store.write_fits(draft, snapshot.history)
            if lost and snapshot.settings.run.traces and snapshot.settings.requirement:
                finding += f" The traces of {len(lost)} of them are lost."
            warning = CodedWarning("file-replaced", finding)
            snapshot = replace(snapshot, saved_warnings=(*snapshot.saved_warnings, warning))
            save_header(replace(snapshot, database=draft))
    except BaseException:
        draft.delete()
        raise
    finally:
        draft.release()
    try:
        database.take_over(draft_path, aside)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. The runs are saved in {draft_path}."
        ) from None
    return snapshot


def new_provenance(settings: Settings, model_label: str | None = None) -> dict[str, Any]:
    """What is needed, beside the settings, to repeat a campaign that starts now."""
    source = settings.requirement and settings.requirement.file
    return given(requirement_file=source) | {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "model": model_label or settings.model.label,
        "model_hash": settings.model.fingerprint(settings.folder),
        "platform": platform.platform(),
        "versions": {"python": platform.python_version()}
        | {package: metadata.version(package) for package in _PACKAGES},
    }
