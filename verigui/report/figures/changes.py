"""Maps of the change from one campaign to another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from verigui.campaign.diff import UNSHARED
from verigui.report import style
from verigui.report.diff_text import CHANGE_LABELS, UNSHARED_LABEL
from verigui.report.figures.drawing import label, styled
from verigui.report.figures.panels import finished, name_axes, paint, panel_grid

if TYPE_CHECKING:
    from verigui.campaign.diff import ChangeMap, Diff


@styled
def changes_figure(diff: Diff, maps: Sequence[ChangeMap], titles: Sequence[str]) -> Figure:
    figure, panels = panel_grid(len(maps), flat=len(maps[0].plane.axes) == 1)
    colours = ListedColormap(list(style.CHANGE_COLOURS.values()))
    for panel, found, title in zip(panels, maps, titles, strict=True):
        changes = found.plane.raster.classes(found.changes)
        changes[changes == UNSHARED] = np.nan
        paint(panel, found.plane, changes, colours, colours.N - 1)
        name_axes(panel, diff.space, found.plane, 22 if len(maps) > 1 else 40)
        panel.set_title(label(title, 28))
    keys = [Patch(color=c, label=CHANGE_LABELS[key]) for key, c in style.CHANGE_COLOURS.items()]
    if any((found.changes == UNSHARED).any() for found in maps):
        keys.append(Patch(facecolor="none", edgecolor="grey", label=UNSHARED_LABEL))
    return finished(figure, diff.new, keys)
