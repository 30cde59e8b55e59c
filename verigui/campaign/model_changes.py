"""Noticing that a campaign's model, requirement or method is no longer the one behind it."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.snapshot import Snapshot
from verigui.simulators import files
from verigui.simulators.fingerprint import differ, fingerprint
from verigui.simulators.job import Model
from verigui_stl.files.text import TextError, read_spec_text

_MODEL_CHANGED = CodedWarning(
    "model-changed",
    "The model's file has changed since the last run; new runs will use it as it is now.",
)
_FUNCTION_CHANGED = CodedWarning(
    "function-changed",
    "This function, or a value that it reads, differs from the model that made the last run. The "
    "results will say that they mix the two; start a new campaign if it behaves differently.",
)
_MODEL_OUTDATED = CodedWarning(
    "model-outdated",
    "The model's file has changed since the last run. These results are of the model as it was.",
)
_FUNCTION = "Python function "


def model_changed(snapshot: Snapshot) -> bool:
    """Whether the model's files now differ from those that made the latest runs."""
    known, settings = snapshot.provenance, snapshot.settings
    latest = known.get("latest_model_hash", known["model_hash"])
    return settings.model.fingerprint(settings.folder) not in (latest, None)


def function_label(model: Model) -> str:
    return _FUNCTION + getattr(model, "__qualname__", type(model).__name__)


def warnings_before_running(
    snapshot: Snapshot, model: Model | None = None
) -> Iterator[CodedWarning]:
    """What to tell someone who is about to add runs, with `model` if it is given as a function."""
    if model_changed(snapshot):
        yield _MODEL_CHANGED
    elif _function_changed(snapshot, model) and not all(run.failed for run in snapshot.runs):
        yield _FUNCTION_CHANGED
    yield from _requirement_changed(snapshot)


def warnings_before_reading(snapshot: Snapshot) -> Iterator[CodedWarning]:
    """What to tell someone who may take the results for those of the files as they are now."""
    if snapshot.runs and model_changed(snapshot):
        yield _MODEL_OUTDATED
    if notice := snapshot.fit.notice:
        yield notice
    yield from _requirement_changed(snapshot)


def record_of_change(snapshot: Snapshot, model: Model | None) -> dict[str, Any]:
    """The provenance and warnings to save before more runs are made."""
    provenance, saved, count = (
        dict(snapshot.provenance),
        snapshot.saved_warnings,
        len(snapshot.runs),
    )
    cause = None
    if _function_changed(snapshot, model):
        cause = "function"
    if model_changed(snapshot):
        cause = "file"
        digest = snapshot.settings.model.fingerprint(snapshot.settings.folder)
        provenance["latest_model_hash" if count else "model_hash"] = digest
    if model is not None and (cause or "function" not in provenance):
        provenance["function"] = fingerprint(model)
        if not count:
            provenance["model"] = function_label(model)
    if cause and count:
        finding = (
            f"The model's {cause} changed after {count} runs, so these results mix two "
            "versions of the model. Start a new campaign if the change alters its behaviour."
        )
        saved += (CodedWarning("mixed-models", finding, data={"runs": count}),)
    return {"provenance": provenance, "saved_warnings": saved}


def without_state(provenance: dict[str, Any], model: Model) -> dict[str, Any]:
    """The provenance less those values that the function's own runs changed, such as a counter."""
    now = fingerprint(model)
    kept = {
        name: part for name, part in provenance["function"].items() if now.get(name, part) == part
    }
    return provenance | {"function": kept}


def _function_changed(snapshot: Snapshot, model: Model | None) -> bool:
    known, named = snapshot.provenance, snapshot.settings.model
    if model is None:
        return False
    if "function" in known:
        return differ(known["function"], fingerprint(model))
    if named.kind == "external" or known["model"].startswith(_FUNCTION):
        return False  # nothing is known to compare it with
    # The runs were made by the model of a campaign file, for which this function stands in.
    if not named.python or named.options:
        return True
    source, name = files.split_reference(named.python)
    module = PurePath(source).stem if source.endswith(".py") else source
    home = str(getattr(model, "__module__", ""))
    return name != getattr(model, "__name__", "") or not f".{home}".endswith(f".{module}")


def _requirement_changed(snapshot: Snapshot) -> Iterator[CodedWarning]:
    source = snapshot.provenance.get("requirement_file")
    if source is None:
        return
    path = files.locate(snapshot.settings.folder, source)
    try:
        text = read_spec_text(path)
    except TextError:
        return
    if text.strip() != (snapshot.settings.spec_text() or "").strip():
        yield CodedWarning(
            "requirement-edited",
            f"{path} has been edited since this campaign began, and the campaign keeps the "
            "requirement as it was.",
            "`verigui rescore` judges its runs by the new one.",
        )
