"""`compare`: the paper's study of sampling strategies."""

from pathlib import Path
from typing import Annotated

from typer import Option

from verigui.cli import options, terminal


def compare(
    campaign: options.CampaignName,
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Keeps the work and the plots. [default: NAME-comparison]"),
    ] = None,
    starts: Annotated[int, Option(help="Campaigns for each strategy.")] = 10,
    protocol: Annotated[
        str, Option(help="gaussian (noise fitted to the truth, as in the paper) or raw.")
    ] = "gaussian",
    strategy: Annotated[
        list[str] | None,
        Option(help="A strategy to include; give it again for more. [default: all]"),
    ] = None,
    points: Annotated[int, Option(help="Points at which the truth is measured.")] = 2000,
    repeats: Annotated[int, Option(help="Runs at each of those points.")] = 50,
    budget: options.Budget = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare sampling strategies from the same starts, and plot them."""
    from verigui.campaign import comparison
    from verigui.campaign.settings.files import campaign_path, read_campaign
    from verigui.report.figures.comparison import comparison_text, draw_comparison

    settings = read_campaign(campaign).overridden(budget=budget, seed=seed, workers=workers)
    plan = comparison.Plan(
        starts, protocol, tuple(strategy or comparison.Plan.strategies), points, repeats
    )
    out = out or Path(f"{campaign_path(campaign).stem}-comparison")
    advice = "The same command goes on from here."
    with terminal.stop_on_interrupt(advice) as stop, terminal.progress_bar() as move:
        for progress in comparison.compare(settings, out, plan, stop):
            move(progress.done, progress.total, progress.stage)
    found = comparison.read_comparison(out)
    plots = out / f"{protocol}.png"
    draw_comparison(found, plots)
    text = f"{comparison_text(found)}\n\nPlots: {plots}"
    terminal.show(found.summary() | {"plots": str(plots)}, text, as_json)
