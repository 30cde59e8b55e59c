"""What the figures of the parameter space are made of: panels, axes, images, runs and keys.

Everything is drawn on each axis's own scale (`Axis.scale`).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from verigui.campaign.conclusions import answers_of
from verigui.report import style, text
from verigui.report.figures.drawing import axis_label, label, new_figure
from verigui.report.figures.marks import DISTANT, Marks
from verigui.verifier.answers.views import VERDICTS

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array, Axis, Space

VERDICT_MAP = ListedColormap([style.VERDICT_COLOURS[verdict] for verdict in VERDICTS])
STAR: dict[str, Any] = {"marker": "*", "ms": 10, "mfc": "#fff04d", "mec": style.INK, "mew": 0.7}
REFUTED: dict[str, Any] = {"marker": "o", "ms": 9, "mfc": "none", "mec": "#ff2d55", "mew": 1.6}
_ALARM = style.TONE_COLOURS["alarm"][0]
_MARKERS = {"passed": ("o", style.INK), "violated": ("s", "white"), "failed": ("^", "white")}
_LEGEND_WIDTH, _KEY_WIDTH = 118, 7  # in characters
_MANY_RUNS = 1000


def panel_grid(count: int, flat: bool = False) -> tuple[Figure, list[Axes]]:
    """Panels over the same parameters, `flat` for a single one, in rows of up to three."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = new_figure((0.9 if flat else 2.7 if count == 1 else 2.0) * rows + 0.35)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for panel in panels:
        panel.yaxis.set_visible(panels.index(panel) % columns == 0)
    return figure, panels


def paint(
    panel: Axes, plane: Plane, pixels: Array, colours: Any, top: float, bottom: float = 0
) -> AxesImage:
    """`pixels` of the plane's raster as an image. Over a single parameter it is a strip."""
    across, up, *_ = *plane.raster.extents, (0, 1)
    return panel.imshow(
        np.atleast_2d(pixels.T),
        colours,
        vmin=bottom,
        vmax=top,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(*across, *up),
    )


def paint_verdicts(panel: Axes, plane: Plane) -> AxesImage:
    return paint(panel, plane, plane.raster.classes(plane.verdicts), VERDICT_MAP, 2)


def name_axes(panel: Axes, space: Space, plane: Plane, width: int) -> None:
    """Label and graduate the axes of a panel that is about `width` characters across."""
    across, *others = (space.axes[index] for index in plane.axes)
    panel.set_xlabel(axis_label(across, width))
    graduate(panel, "x", across, width // 7)
    for up in others:
        panel.set_ylabel(axis_label(up, width))
        graduate(panel, "y", up, width // 7)
    if not others:
        panel.set_yticks([])


def draw_points(
    panel: Axes, space: Space, plane: Plane, points: ArrayLike, **look: Any
) -> list[Artist]:
    """Markers at points of the space, wherever their other parameters are. Returns the key."""
    if not (rows := np.array(points)).size:
        return []
    across, up, *_ = *(space.axes[i].place(rows[:, i]) for i in plane.axes), np.full(len(rows), 0.5)
    return [*panel.plot(across, up, linestyle="none", clip_on=False, zorder=4, **look)]


def finished(figure: Figure, snapshot: Snapshot, keys: Sequence[Artist]) -> Figure:
    """Add the legend, and stamp any distrust on the figure itself: figures get copied out."""
    if keys:
        longest = max(len(line) for key in keys for line in str(key.get_label()).split("\n"))
        rows = -(-len(keys) // max(_LEGEND_WIDTH // (longest + _KEY_WIDTH), 1))
        if sum(len(str(key.get_label())) + _KEY_WIDTH for key in keys) <= _LEGEND_WIDTH:
            rows = 1
        columns = -(-len(keys) // rows)
        figure.legend(handles=keys, loc="outside lower center", ncols=columns)
    if cause := text.distrust(answers_of(snapshot)):
        figure.set_figheight(figure.get_figheight() + 0.25)
        figure.suptitle(f"{cause}: do not rely on this figure", color=_ALARM, weight="bold")
    return figure


def verdict_keys(snapshot: Snapshot) -> list[Artist]:
    names = {"verified": "claimed"} if text.distrust(answers_of(snapshot)) else {}
    return [Patch(color=c, label=names.get(v, v)) for v, c in style.VERDICT_COLOURS.items()]


def run_places(snapshot: Snapshot, index: int) -> Array:
    """Where the runs lie along one axis."""
    return snapshot.space.axes[index].place(snapshot.points[:, index])


def span(axis: Axis, low: float, high: float) -> tuple[float, float]:
    """A range on the axis's scale. A whole number or a choice takes the room about it."""
    start, end = axis.scale(np.array([low, high]) + np.array([-0.5, 0.5]) * axis.discrete)
    return start, end


def graduate(panel: Axes, side: Literal["x", "y"], axis: Axis, intervals: int) -> None:
    if axis.linear and not axis.discrete:
        panel.locator_params(axis=side, nbins=intervals + 1, steps=(1, 2, 5, 10))
    else:
        values, labels = zip(*axis.ticks(intervals + 1), strict=True)
        ruler = panel.xaxis if side == "x" else panel.yaxis
        is_tight = axis.categories and side == "x" and sum(map(len, labels)) > 5 * intervals
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_tight else {}
        )
        names = [label(each, 16, 1 if is_tight or len(labels) > 5 else 2) for each in labels]
        ruler.set_ticks(axis.scale(np.array(values)), names, **slant)
    panel.set(**{f"{side}lim": span(axis, axis.low, axis.high)})


def draw_runs(panel: Axes, marks: Marks, across: Array, up: Array) -> list[Artist]:
    many = len(across) > _MANY_RUNS
    keys: list[Artist] = []
    for kind, chosen in marks.items():
        result, distant = kind.removeprefix(DISTANT), kind.startswith(DISTANT)
        if len(chosen):
            name = f"{result}, off the slice" if distant else f"run {result}"
            dots = panel.scatter(
                across[chosen],
                up[chosen],
                s=(4 if many else 11) * (0.5 if distant else 2 if result == "failed" else 1),
                marker=_MARKERS[result][0],
                color=style.RUN_COLOURS[result],
                edgecolors=_MARKERS[result][1],
                linewidths=0.25 if many else 0.45,
                alpha=0.3 if distant else 1,
                label=f"{name} ({len(chosen):,})",
                clip_on=False,
                rasterized=many,
                zorder=3,
            )
            keys.append(dots)
    return keys


def bounded(robustness: Array) -> tuple[Array, str]:
    """Heights at which to draw the runs, and a note if some are not their own."""
    finite = np.clip(np.append(robustness[np.isfinite(robustness)], 0), -1e300, 1e300)
    low, high = np.percentile(finite, [10, 90])
    low, high = min(low, 0), max(high, 0)
    reach = 2 * (high - low) or np.abs(finite).max() or 1.0
    margin = 0.05 * reach
    low, high = max(finite.min() - margin, low - reach), min(finite.max() + margin, high + reach)
    heights = np.clip(np.where(np.isnan(robustness), -np.inf, robustness), low, high)
    moved = (heights != robustness).any()
    return heights, "Failed, infinite and far-out runs are drawn at the edge" if moved else ""
