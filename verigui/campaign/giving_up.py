"""Telling that a campaign cannot go on, because its model is missing or fails every time."""

from __future__ import annotations

from verigui.campaign.runs import Purpose
from verigui.campaign.snapshot import Snapshot
from verigui.errors import ModelError
from verigui.simulators.job import Status

_FEWEST_TO_GIVE_UP = 10
_MISMATCHES_TO_GIVE_UP = 5


def is_hopeless(now: Snapshot) -> bool:
    """Whether every run has failed, and enough are made to blame the set-up for it."""
    if len(now.runs) >= _MISMATCHES_TO_GIVE_UP and _mismatched(now):
        return all_failed(now, _MISMATCHES_TO_GIVE_UP)
    return not now.waiting and all_failed(now)  # the slower runs may yet succeed


def all_failed(now: Snapshot, enough: int | None = None) -> bool:
    settings = now.settings
    usual = min(max(settings.initial_runs, _FEWEST_TO_GIVE_UP), settings.sampling.budget)
    return len(now.runs) >= (enough or usual) and all(
        run.failed and run.purpose is not Purpose.IMPORTED for run in now.runs
    )


def no_model(now: Snapshot) -> ModelError:
    if not now.runs:
        return ModelError(
            "the campaign has no model to run.",
            code="no-model",
            advice="Add a [model], or make the runs yourself: `verigui ask` takes a campaign or "
            "results file and lists the points, and `verigui tell` takes their results.",
        )
    return ModelError(
        "this results file names no model that can be run from here.",
        code="no-model",
        advice="Pass the function to `verigui.resume` or `verigui.audit` in Python. Or make the "
        "runs yourself: `verigui ask` lists them, `verigui ask --audit` lists an audit's, and "
        "`verigui tell` takes their results.",
    )


def _mismatched(snapshot: Snapshot) -> bool:
    return all(run.status is Status.MISMATCHED for run in snapshot.runs)


def giving_up(now: Snapshot) -> ModelError:
    finding = (
        f"the model failed on all of its first {len(now.runs)} runs. "
        f"The first error:\n{now.runs[0].error}"
    )
    if now.database.can_restore:
        return ModelError(f"{finding}\n{now.path} is kept as it was.", code="all-failed")
    if now.path:
        finding += "\nMend the model and resume, which makes these runs again."
    if not (now.path and _mismatched(now)):
        return ModelError(finding, code="all-failed")
    return ModelError(
        finding,
        code="all-mismatched",
        advice="If the requirement is at fault, mend that and start again with --overwrite (in "
        "Python, overwrite=True): these results keep the requirement as it was.",
    )
