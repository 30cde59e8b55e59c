"""Replacing a run's result, and withdrawing all that rested on the old one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.loop import Campaign
from verigui.campaign.manual.matching import result_text
from verigui.campaign.runs import Planned, Purpose, Run
from verigui.campaign.snapshot import Snapshot
from verigui.simulators.job import Outcome

_MOST_NOTES = 3


def tell_anew(campaign: Campaign, outcomes: Sequence[tuple[Planned, Outcome]]) -> None:
    """`Campaign.tell`, for runs of which some may have a result already."""
    before = campaign.snapshot
    made = {run.key: run for run in (*before.runs, *before.audit_runs)}
    changes = [(made[n], run, o) for run, o in outcomes if (n := run.key) in made]
    notes = [_note(before, old, new.made(o)) for old, new, o in changes if not old.skipped]
    if len(notes) > _MOST_NOTES:
        notes = [" ".join([f"{len(notes)} results were corrected by hand at once.", *notes])]
    if (
        any(old.region for old, _, _ in changes)
        and before.audit
        and before.audit.outcome == "failed"
    ):
        notes.append("The audit had failed before its results were changed by hand.")
    changed = {old.number for old, _, _ in changes if not old.region}
    sound = next((i for i, run in enumerate(before.runs) if run.number in changed), None)
    with campaign.all_or_none():
        after = campaign.tell(outcomes)
        if sound is not None:
            campaign.forget_fits(changed)
            audited = (*after.audit_runs, *after.audit_waiting)
            campaign.save(
                (replace(run, purpose=Purpose.VOID), after.trace(run.key))
                for run in audited
                if run.region > sound
            )
            for tally in after.tallies:
                if tally.region > sound:
                    campaign.save_tally(tally.voided())
            notes += _lost_audits(after, sound)
            if after.owes_audit and not campaign.snapshot.owes_audit:
                campaign.warn(_failure_stands(len(after.runs)))
        if notes:
            warnings = (CodedWarning("corrected", note) for note in notes)
            campaign.update(saved_warnings=(*campaign.snapshot.saved_warnings, *warnings))


def _failure_stands(runs: int) -> CodedWarning:
    return CodedWarning(
        "audit-failed-before",
        "Before a run was corrected, the verified region failed its audit. Do not rely on this one "
        "unless it passes its own.",
        data={"runs": runs},
    )


def _note(snapshot: Snapshot, old: Run, new: Run) -> str:
    def text(run: Run) -> str:
        place = (
            f" at {snapshot.space.text(run.point, exact=True)}" if old.point != new.point else ""
        )
        return result_text(run) + place

    name = "Audit run" if old.region else "Run"
    return f"{name} {old.key} was corrected by hand, from {text(old)} to {text(new)}."


def _lost_audits(snapshot: Snapshot, sound: int) -> Iterator[str]:
    """A correction must not be a way to put a failed audit out of sight."""
    audited = (*snapshot.audit_runs, *snapshot.audit_waiting)
    for region in sorted(
        {r.region for r in audited if r.region > sound and r.purpose is not Purpose.VOID}
    ):
        audit = snapshot.audit_record(region).audit
        yield (
            f"The audit after {region} runs ({audit.outcome if audit else 'unfinished'}) is void, "
            "as a run behind its region was changed. Only a later audit counts."
        )
