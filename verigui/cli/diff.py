"""`diff`: what changed from one campaign to another."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from verigui.cli import options, terminal


def diff(
    old: Annotated[Path, Argument(metavar="OLD", help="The earlier .vgr results file.")],
    new: Annotated[Path, Argument(metavar="NEW", help="The later one, on the same parameters.")],
    out: Annotated[
        Path | None, Option(metavar="REPORT", help="A .html or .pdf report, or a .json export.")
    ] = None,
    require_no_loss: Annotated[
        bool, Option("--require-no-loss", help="Exit with 1 if a loss is confirmed by runs.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Compare two campaigns: the region gained and lost, and the settings that changed."""
    from verigui.campaign.diff import Diff
    from verigui.campaign.results import read_results
    from verigui.report import write_diff
    from verigui.report.diff_text import summary_text
    from verigui.report.gate import loss_shortfall

    found = Diff(read_results(old), read_results(new))
    if out is not None:
        write_diff(found, out)
        terminal.note(f"Wrote {out}")
    terminal.show(found.summary(), summary_text(found), as_json)
    if require_no_loss:
        terminal.gate(loss_shortfall(found))
