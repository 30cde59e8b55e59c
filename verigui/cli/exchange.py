"""`ask` and `tell`: the loop by hand."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from verigui.cli import options, terminal

ResultsOrCampaign = Annotated[
    Path,
    Argument(
        metavar="RESULTS",
        help="A .vgr results file, or a campaign file, whose results are kept beside it.",
    ),
]


def ask(
    results: ResultsOrCampaign,
    out: Annotated[Path, Option(metavar="POINTS.csv", help="Where to list the points.")],
    budget: options.Budget = None,
    as_json: options.AsJson = False,
) -> None:
    """List the runs to make next, for a test rig or a batch queue."""
    from verigui.campaign.exchange import open_by_hand, write_points

    with open_by_hand(results) as writer:
        if budget is not None:
            writer.extend(budget)
        count = write_points(writer, out)
    now = writer.snapshot
    command = f"verigui tell {terminal.quoted(now.path)} {terminal.quoted(out)}"
    text = f"Wrote {count} points to {out}. Fill in their results, then: {command}"
    if not count:
        text = f"The campaign is finished, at {len(now.runs)} runs. Raise --budget to go on."
    data = {"results": str(now.path), "points": count, "finished": now.finished}
    terminal.show(data, text, as_json)


def tell(
    results: ResultsOrCampaign,
    done: Annotated[Path, Argument(metavar="DONE.csv", help="Points, each with its result.")],
    as_json: options.AsJson = False,
) -> None:
    """Add the results of runs that were made elsewhere."""
    from verigui.campaign.exchange import open_by_hand, tell_file

    with open_by_hand(results) as writer:
        told = tell_file(writer, done)
    counts = {key: count for key, count in asdict(told).items() if count}
    words = {"answered": "asked for", "known": "told before", "blank": "without a result"}
    rows = ", ".join(f"{count} {words.get(key, key)}" for key, count in counts.items())
    terminal.note(f"Rows: {rows}. {len(writer.snapshot.waiting)} runs are still waiting.")
    terminal.show_campaign(writer.snapshot, as_json)
