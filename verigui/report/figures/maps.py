"""Figures of the parameter space: verdicts, probability, uncertainty and runs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke

from verigui.report import style, text
from verigui.report.figures.drawing import axis_label, label, new_figure, styled
from verigui.report.figures.marks import DISTANT, Marks, run_marks
from verigui.verifier.answers.views import VERDICTS

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Box
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array, Axis

_ALARM = style.TONE_COLOURS["alarm"][0]
_PROBABILITY = "Probability of satisfaction"
_TARGET: dict[str, Any] = {"color": "#e0141e", "linewidth": 1.0}
_OUTLINE: dict[str, Any] = {
    "fill": False,
    "edgecolor": "white",
    "linewidth": 1.2,
    "path_effects": [withStroke(linewidth=2.6, foreground=style.INK)],
}
_MARKERS = {"passed": ("o", style.INK), "violated": ("s", "white"), "failed": ("^", "white")}
_VERDICT_MAP = ListedColormap([style.VERDICT_COLOURS[verdict] for verdict in VERDICTS])
_MANY_RUNS = 1000
_TITLE_LENGTH = 40
_LEAST_VARIANCE = 0.005  # for the top of a scale, so that a negligible variance looks negligible


@styled
def overview_figure(snapshot: Snapshot, plane: Plane, point: Array | None = None) -> Figure:
    """The verdicts on a slice through `point`, beside the runs. Those far from it are faint."""
    figure = new_figure(3.3 if snapshot.space.dimension <= 5 else 2.6)  # the ranges share its page
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _verdicts(left, plane)
    _verdicts(right, plane).set_alpha(0.25)
    marks = run_marks(snapshot, plane.axes, point)
    keys = [
        *verdict_keys(snapshot),
        *_safe_outline(left, snapshot, plane),
        *_runs(right, marks, *(_places(snapshot, index) for index in plane.axes)),
    ]
    held = "" if point is None else text.held_text(snapshot.space, plane.axes, point)
    title = f"Verdict at {held}" if held else "Verdict"
    if label(title, _TITLE_LENGTH, lines=1) != title:
        title = "Verdict on one slice"
    _name_pair(figure, snapshot, plane, title, "Runs")
    return finished(figure, snapshot, keys)


@styled
def map_figure(snapshot: Snapshot, plane: Plane) -> Figure:
    """p̂_sat and its CDF variance over two parameters."""
    figure = new_figure(3.05)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    top = max(plane.cdf_variance.max(), _LEAST_VARIANCE)
    for image in (
        _image(left, plane, plane.p_sat, style.P_SAT_MAP, 1),
        _image(right, plane, plane.cdf_variance, style.VARIANCE_MAP, top),
    ):
        figure.colorbar(image, aspect=28, pad=0.02)
    _name_pair(figure, snapshot, plane, _PROBABILITY, "CDF variance")
    return finished(figure, snapshot, _target_contour(left, snapshot, plane))


@styled
def worst_case_figure(snapshot: Snapshot, plane: Plane) -> Figure:
    """The verdict and the least p̂_sat over the other parameters."""
    figure = new_figure(3.15)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    _verdicts(left, plane)
    figure.colorbar(_image(right, plane, plane.p_sat, style.P_SAT_MAP, 1), aspect=28, pad=0.02)
    worst = "Worst sampled" if plane.sampled else "Worst-case"
    _name_pair(figure, snapshot, plane, f"{worst} verdict", f"{worst} {_PROBABILITY.lower()}")
    keys = [*verdict_keys(snapshot), *_target_contour(right, snapshot, plane)]
    return finished(figure, snapshot, keys)


@styled
def verdicts_figure(snapshot: Snapshot, planes: Sequence[Plane], titles: Sequence[str]) -> Figure:
    """Verdict maps in rows of three. A short row is centred."""
    rows = -(-len(planes) // 3)
    figure = new_figure(2.1 * rows + 0.3)
    grid = figure.add_gridspec(rows, 6)
    for place, (plane, title) in enumerate(zip(planes, titles, strict=True)):
        row, column = divmod(place, 3)
        first = 2 * column + max(3 * (row + 1) - len(planes), 0)
        panel = figure.add_subplot(grid[row, first : first + 2])
        _verdicts(panel, plane)
        _name_axes(panel, snapshot, plane, 22)
        panel.set_title(label(title, 28))
    return finished(figure, snapshot, verdict_keys(snapshot))


@styled
def curve_figure(snapshot: Snapshot, plane: Plane) -> Figure:
    """The map of a single parameter, with the runs that passed at 1 and the others at 0."""
    figure = new_figure(2.8)
    panel = figure.subplots()
    keys = _curve(panel, snapshot, plane)
    heights = np.array([run.passed for run in snapshot.runs], dtype=float)
    keys += _runs(panel, run_marks(snapshot), _places(snapshot, 0), heights)
    panel.set(xlabel=axis_label(snapshot.space.axes[0], 90), ylabel=_PROBABILITY)
    return finished(figure, snapshot, keys)


@styled
def robustness_figure(snapshot: Snapshot, plane: Plane) -> Figure:
    """The runs along a single parameter, over the CDF variance that they leave."""
    figure = new_figure(3.8)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    axis, (heights, note) = snapshot.space.axes[0], _bounded(snapshot.robustness)
    keys = _runs(upper, run_marks(snapshot), _places(snapshot, 0), heights)
    upper.axhline(0, color=style.MUTED, linewidth=0.6)
    upper.set_title(note, loc="left", color=style.MUTED, fontsize=7)
    upper.set(ylabel="Robustness")
    _graduate(lower, "x", axis, 9)
    lower.plot(*_scaled(snapshot, plane), plane.cdf_variance, color=style.INK)
    top = 1.1 * max(plane.cdf_variance.max(), _LEAST_VARIANCE)
    lower.set(xlabel=axis_label(axis, 90), ylabel="CDF variance", ylim=(-0.03 * top, top))
    for panel in (upper, lower):
        panel.grid()
    figure.align_ylabels()
    return finished(figure, snapshot, keys)


@styled
def profiles_figure(snapshot: Snapshot, point: Array, order: Sequence[int]) -> Figure:
    """p̂_sat along each parameter in `order`, with the others held as in `point`."""
    columns = 3 if len(order) in (3, 5, 6, 9) else 4
    rows = -(-len(order) // columns)
    figure = new_figure(1.35 * rows + 0.75)
    first = None
    for place, index in enumerate(order):
        panel = figure.add_subplot(rows, columns, place + 1, sharey=first)
        first = first or panel
        keys = _curve(panel, snapshot, snapshot.slice((index,), point))
        axis = snapshot.space.axes[index]
        panel.axvline(
            float(axis.scale(point[index])), color=style.INK, linewidth=0.7, linestyle=":"
        )
        panel.set_xlabel(axis_label(axis, 22))
        _graduate(panel, "x", axis, 3)
        panel.tick_params(labelleft=place % columns == 0)
    figure.supylabel(_PROBABILITY, fontsize=7.5)
    return finished(figure, snapshot, keys)


def finished(figure: Figure, snapshot: Snapshot, keys: Sequence[Artist]) -> Figure:
    """Add the legend, and stamp any distrust on the figure itself: figures get copied out."""
    if keys:
        columns = len(keys) if len(keys) <= 6 else min(-(-len(keys) // 2), 5)
        figure.legend(handles=keys, loc="outside lower center", ncols=columns)
    if cause := text.distrust(snapshot):
        figure.set_figheight(figure.get_figheight() + 0.25)
        figure.suptitle(f"{cause}: do not rely on this figure", color=_ALARM, weight="bold")
    return figure


def _verdicts(panel: Axes, plane: Plane) -> AxesImage:
    return _image(panel, plane, plane.verdicts, _VERDICT_MAP, 2)


def verdict_keys(snapshot: Snapshot) -> list[Artist]:
    names = {"verified": "claimed"} if text.distrust(snapshot) else {}
    return [Patch(color=c, label=names.get(v, v)) for v, c in style.VERDICT_COLOURS.items()]


def _image(panel: Axes, plane: Plane, field: np.ndarray, colours: Any, top: float) -> AxesImage:
    across, up = plane.extents
    return panel.imshow(
        plane.raster(field).T,
        colours,
        vmin=0,
        vmax=top,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(*across, *up),
    )


def _name_axes(panel: Axes, snapshot: Snapshot, plane: Plane, width: int) -> None:
    across, up = (snapshot.space.axes[index] for index in plane.axes)
    panel.set(xlabel=axis_label(across, width), ylabel=axis_label(up, width))
    _graduate(panel, "x", across, width // 7)
    _graduate(panel, "y", up, width // 7)


def _places(snapshot: Snapshot, index: int) -> Array:
    """Where the runs lie along one axis. Everything is drawn on the axis's own scale."""
    return snapshot.space.axes[index].scale(snapshot.points[:, index])


def _scaled(snapshot: Snapshot, plane: Plane) -> list[Array]:
    pairs = zip(plane.axes, plane.values, strict=True)
    return [snapshot.space.axes[index].scale(values) for index, values in pairs]


def _span(axis: Axis, low: float, high: float) -> tuple[float, float]:
    """A range on the axis's scale. A whole number or a choice takes the room about it."""
    start, end = axis.scale(np.array([low, high]) + np.array([-0.5, 0.5]) * axis.discrete)
    return start, end


def _graduate(panel: Axes, side: Literal["x", "y"], axis: Axis, intervals: int) -> None:
    if axis.linear and not axis.discrete:
        panel.locator_params(axis=side, nbins=intervals)
    else:
        values, labels = zip(*axis.ticks(intervals + 1), strict=True)
        ruler = panel.xaxis if side == "x" else panel.yaxis
        ruler.set_ticks(axis.scale(np.array(values)), [label(each, 16) for each in labels])
        if axis.categories and side == "x" and sum(map(len, labels)) > 5 * intervals:
            ruler.set_tick_params(labelrotation=25)
    panel.set(**{f"{side}lim": _span(axis, axis.low, axis.high)})


def _name_pair(figure: Figure, snapshot: Snapshot, plane: Plane, *titles: str) -> None:
    for panel, title in zip(figure.axes, titles, strict=False):  # colour bars come after
        _name_axes(panel, snapshot, plane, 36 if figure.get_figheight() > 3 else 28)
        panel.set_title(title)
        panel.label_outer()


def _target_contour(panel: Axes, snapshot: Snapshot, plane: Plane) -> list[Artist]:
    target = snapshot.settings.verdict.target
    has_choices = any(snapshot.space.axes[index].categories for index in plane.axes)
    if has_choices or not plane.p_sat.min() < target < plane.p_sat.max():
        return []
    pen = {f"{name}s": value for name, value in _TARGET.items()}
    panel.contour(*_scaled(snapshot, plane), plane.p_sat.T, [target], **pen)
    return [Line2D([], [], label=f"target {text.exact(target)}", **_TARGET)]


def _safe_outline(panel: Axes, snapshot: Snapshot, plane: Plane) -> list[Artist]:
    box = snapshot.safe_box
    if box is None or text.distrust(snapshot):
        return []
    axes = [snapshot.space.axes[index] for index in plane.axes]
    for (left, right), (bottom, top) in product(*(_safe_spans(a, box) for a in axes)):
        panel.add_patch(Rectangle((left, bottom), right - left, top - bottom, **_OUTLINE))
    return [Patch(label="safe ranges", **_OUTLINE)]


def _safe_spans(axis: Axis, box: Box) -> list[tuple[float, float]]:
    """Each safe choice, or the safe range and, if that wraps round, the same a period earlier."""
    if axis.categories:
        return [_span(axis, index, index) for index in map(axis.parse, box.choices[axis.name])]
    (low, high), period = box.ranges[axis.name], axis.high - axis.low
    turns = (0, period) if high > axis.high else (0,)
    return [_span(axis, low - turn, high - turn) for turn in turns]


def _runs(panel: Axes, marks: Marks, across: Array, up: Array) -> list[Artist]:
    many = len(across) > _MANY_RUNS
    keys: list[Artist] = []
    for kind, chosen in marks.items():
        result, distant = kind.removeprefix(DISTANT), kind.startswith(DISTANT)
        if len(chosen):
            name = f"{result}, off the slice" if distant else f"run {result}"
            dots = panel.scatter(
                across[chosen],
                up[chosen],
                s=(4 if many else 11) * (2 if result == "failed" else 0.5 if distant else 1),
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


def _bounded(robustness: Array) -> tuple[Array, str]:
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


def _curve(panel: Axes, snapshot: Snapshot, plane: Plane) -> list[Artist]:
    (values,), verdict = _scaled(snapshot, plane), snapshot.settings.verdict
    panel.imshow(
        plane.raster(plane.verdicts)[None],
        _VERDICT_MAP,
        vmin=0,
        vmax=2,
        aspect="auto",
        interpolation="nearest",
        extent=(*plane.extents[0], -0.14, -0.04),
    )
    band = panel.fill_between(
        values,
        plane.p_sat_lower,
        plane.p_sat_upper,
        color=style.LINE_COLOURS[5],
        alpha=0.35,
        linewidth=0,
        label=f"{text.exact(verdict.confidence * 100)} % bounds",
    )
    (line,) = panel.plot(values, plane.p_sat, color=style.INK, label="estimate")
    target = panel.axhline(
        verdict.target, linestyle="--", label=f"target {text.exact(verdict.target)}", **_TARGET
    )
    axis = snapshot.space.axes[plane.axes[0]]
    if axis.discrete:
        line.set(marker="o", markersize=3, linestyle="none" if axis.categories else "-")
    if axis.categories:  # there is nothing between choices
        band.set_paths([])
        panel.vlines(values, plane.p_sat_lower, plane.p_sat_upper, band.get_facecolor(), lw=8)
    _graduate(panel, "x", axis, 9)
    panel.set(ylim=(-0.14, 1.05), yticks=(0, 0.5, 1))
    return [*verdict_keys(snapshot), line, band, target]
