"""A results file as a snapshot, and back. Nothing here runs a model's code."""

from __future__ import annotations

import platform
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.settings.schema import Settings, given, settings_from
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage import store
from verigui.campaign.storage.database import Database
from verigui.simulators import files

_PACKAGES = ("verigui", "numpy", "scipy", "scikit-learn", "rtamt", "control", "numba")


def read_results(path: Path) -> Snapshot:
    """The campaign in a results file, which another process may still be writing."""
    return load(Database.open(path))


def load(database: Database) -> Snapshot:
    contents = store.read_contents(database)
    meta = contents.meta
    try:
        snapshot = Snapshot(
            settings=_settings(meta, database.path),
            provenance=meta["provenance"],
            database=database,
            history=tuple(contents.history),
            notes=tuple(meta["notes"]),
            exhausted=meta["exhausted"],
        ).including(contents.runs)
        if snapshot.history:
            snapshot = replace(snapshot.at(-1), runs=snapshot.runs)
    except (KeyError, IndexError, TypeError, SettingsError) as error:
        raise database.damaged(error) from None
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
        notes=snapshot.notes,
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
