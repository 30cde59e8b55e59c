"""Maps of the change from one campaign to another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from verigui.report import style
from verigui.report.diff_text import CHANGE_LABELS
from verigui.report.figures.drawing import label, styled
from verigui.report.figures.panels import finished, name_axes, paint, panel_grid

if TYPE_CHECKING:
    from verigui.campaign.diff import ChangeMap, Diff


@styled
def changes_figure(diff: Diff, maps: Sequence[ChangeMap], titles: Sequence[str]) -> Figure:
    figure, panels = panel_grid(len(maps), flat=diff.space.dimension == 1)
    colours = ListedColormap(list(style.CHANGE_COLOURS.values()))
    for panel, found, title in zip(panels, maps, titles, strict=True):
        paint(panel, found.plane, found.changes, colours, colours.N - 1)
        name_axes(panel, diff.space, found.plane, 22 if len(maps) > 1 else 40)
        panel.set_title(label(title, 28))
    keys = [Patch(color=c, label=CHANGE_LABELS[key]) for key, c in style.CHANGE_COLOURS.items()]
    return finished(figure, diff.new, keys)
