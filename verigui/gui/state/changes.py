"""The open results beside earlier ones, compared off the interface thread."""

from dataclasses import dataclass
from pathlib import Path

from verigui.campaign.diff import Diff
from verigui.campaign.fitting import fitted
from verigui.campaign.results import read_results
from verigui.campaign.snapshot import Snapshot
from verigui.gui.state.frame import Frame, Request
from verigui.gui.state.pictures import class_picture


@dataclass(frozen=True)
class Changes:
    """A comparison whose figures are all worked out. Its first slice is `at` this point."""

    diff: Diff
    at: tuple[float, ...]

    def frame(self, request: Request) -> Frame:
        viewpoint, coarse = request.viewpoint, request.coarse
        found = self.diff.slice(viewpoint.axes, viewpoint.at, coarse, viewpoint.requirement)
        pictures = {"changes": class_picture(found.plane, found.changes)}
        return Frame(
            request.snapshot, viewpoint, found.plane, pictures, coarse=coarse, changes=found.changes
        )


def compare_with(path: Path, snapshot: Snapshot) -> Changes:
    diff = Diff(read_results(path), fitted(snapshot))
    diff.summary()
    return Changes(diff, tuple(diff.focus.tolist()))
