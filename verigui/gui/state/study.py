"""A comparison of sampling strategies, with its results so far."""

from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from verigui.campaign.comparison import Comparison, Plan, Progress, compare, read_comparison
from verigui.campaign.settings.schema import Settings
from verigui.errors import InputError


@dataclass(frozen=True)
class Standing:
    """`comparison` and its `table` are there once every strategy has finished one start."""

    folder: Path
    progress: Progress
    comparison: Comparison | None = None
    table: str = ""


def run_study(
    settings: Settings, folder: Path, plan: Plan, stop: Event
) -> Generator[Standing, None, None]:
    """Do what `folder` does not hold yet."""
    from verigui.report.figures.comparison import comparison_text  # imports Matplotlib

    with closing(compare(settings, folder, plan, stop)) as steps:
        for progress in steps:
            standing = Standing(folder, progress)
            if progress.stage == "campaigns":
                with suppress(InputError):
                    so_far = read_comparison(folder)
                    standing = Standing(folder, progress, so_far, comparison_text(so_far))
            yield standing
