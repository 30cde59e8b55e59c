"""Ask and tell by CSV, off the interface thread. Each step returns what to tell the user."""

from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event

from verigui.campaign.loop import Campaign
from verigui.campaign.manual.exchange import count_of, listed, tell_file, write_points
from verigui.campaign.manual.matching import Contradiction
from verigui.campaign.manual.source import Clock
from verigui.campaign.snapshot import Snapshot
from verigui.gui.advice import IMPORT, LIST, PASS_OVER
from verigui.report.text import count


@dataclass(frozen=True)
class Import:
    """What to take runs from. The other fields are as in `tell_file`."""

    path: Path
    clock: Clock | None = None
    skip: bool = False
    correct: bool = False


@dataclass(frozen=True)
class Conflict:
    """A table that was not taken, since it differs from a result that was told before."""

    correction: Import
    finding: str


def made_by_hand(snapshot: Snapshot) -> bool:
    """Whether the campaign has no model that can be run from here."""
    return snapshot.settings.model.kind == "external"


def list_points(campaign: Campaign, stop: Event, path: Path, audit: bool, runs: int | None) -> str:
    """List the next runs, or an audit's until the region has had `runs` of those."""
    table = write_points(campaign, path, audit, runs)
    points = count(count_of(table), "audit run" if audit else "run")
    return f"Listed {points} in {path}. Fill in each one's robustness, then choose {IMPORT}."


def take_results(campaign: Campaign, stop: Event, asked: Import) -> str | Conflict:
    path, skip = asked.path, asked.skip
    # Run numbers can only be this campaign's if it has no model and has listed its points.
    numbered = made_by_hand(campaign.snapshot)
    try:
        told = tell_file(campaign, path, numbered, asked.correct, skip, asked.clock, stop=stop)
    except Contradiction as error:
        return Conflict(replace(asked, correct=True), error.finding)
    others = {
        "corrected": told.corrected,
        "known already": told.known,
        "passed over": told.skipped,
        "left out": told.left_out,
        "left blank": 0 if skip else told.blank,
    }
    facts = [f"Took {count(told.answered + told.imported, 'run')} from {path.name}"]
    facts += [f"{quantity:,} {what}" for what, quantity in others.items() if quantity]
    advice = ""
    if numbered and (awaited := listed(campaign.snapshot)):
        advice = f" Waiting for {count(len(awaited), 'more run')}: see {LIST}."
        if told.blank and not skip:
            advice += f" If some cannot be made, choose {PASS_OVER}."
    elif not (numbered or campaign.snapshot.finished):
        advice = " Resume spends the rest of the budget on new runs."
    return "\n".join([f"{'; '.join(facts)}.{advice}", *told.remarks])
