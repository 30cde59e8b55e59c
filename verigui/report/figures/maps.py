"""Figures of the parameter space: verdicts, probability, uncertainty and runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke

from verigui.campaign.conclusions import answers_of
from verigui.report import style, text
from verigui.report.figures.drawing import axis_label, label, new_figure, styled
from verigui.report.figures.marks import lie_near, run_marks
from verigui.report.figures.panels import (
    REFUTED,
    STAR,
    VERDICT_MAP,
    bounded,
    draw_points,
    draw_runs,
    finished,
    graduate,
    name_axes,
    paint,
    paint_verdicts,
    panel_grid,
    run_places,
    span,
    verdict_keys,
)
from verigui.report.figures.shading import contours, limiting_classes

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Box
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array, Axis

    Marked = Mapping[str, Array]

_PROBABILITY = "Probability of satisfaction"
_TARGET: dict[str, Any] = {"color": "#e0141e", "linewidth": 1.0}
_OUTLINE: dict[str, Any] = {
    "fill": False,
    "edgecolor": "white",
    "linewidth": 1.2,
    "path_effects": [withStroke(linewidth=2.6, foreground=style.INK)],
}
_AUDIT_MARKS: dict[str, dict[str, Any]] = {
    "audit run passed": {"marker": "D", "ms": 2.4, "mfc": "white", "mec": style.INK, "mew": 0.3},
    "audit run violated": {"marker": "X", "ms": 4.5, "mfc": style.INK, "mec": "white", "mew": 0.4},
}
_TITLE_LENGTH = 40
_LEAST_VARIANCE = 0.005  # for the top of a scale, so that a negligible variance looks negligible


@styled
def overview_figure(
    snapshot: Snapshot, plane: Plane, point: Array | None = None, marked: Marked | None = None
) -> Figure:
    """The verdicts on a slice through `point`, beside the runs. Those far from it are faint.

    The safe ranges are outlined, unless the slice goes through a `marked` point and may miss them.
    """
    figure = new_figure(3.3 if snapshot.space.dimension <= 5 else 2.6)  # the ranges share its page
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    paint_verdicts(left, plane)
    paint_verdicts(right, plane).set_alpha(0.25)
    marks = run_marks(snapshot, plane.axes, point)
    keys = [
        *verdict_keys(snapshot),
        *(
            []
            if marked and len(snapshot.space.varying) > 2
            else _safe_outline(left, snapshot, plane)
        ),
        *_audit_marks(left, snapshot, plane, point),
        *_stars(left, snapshot, plane, marked),
        *draw_runs(right, marks, *(run_places(snapshot, index) for index in plane.axes)),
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
    top = max(plane.most_variance, _LEAST_VARIANCE)
    for image in (
        paint(left, plane, plane.raster.numbers(plane.p_sat), style.P_SAT_MAP, 1),
        paint(right, plane, plane.raster.numbers(plane.cdf_variance), style.VARIANCE_MAP, top),
    ):
        figure.colorbar(image, aspect=28, pad=0.02)
    _name_pair(figure, snapshot, plane, _PROBABILITY, "CDF variance")
    return finished(figure, snapshot, _target_contour(left, snapshot, plane))


@styled
def worst_case_figure(snapshot: Snapshot, plane: Plane, marked: Marked | None = None) -> Figure:
    """The verdict and the least p̂_sat over the other parameters."""
    figure = new_figure(3.15)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    paint_verdicts(left, plane)
    image = paint(right, plane, plane.raster.numbers(plane.p_sat), style.P_SAT_MAP, 1)
    figure.colorbar(image, aspect=28, pad=0.02)
    worst = "Worst sampled" if plane.sampled else "Worst-case"
    _name_pair(figure, snapshot, plane, f"{worst} verdict", f"{worst} {_PROBABILITY.lower()}")
    keys = [*verdict_keys(snapshot), *_target_contour(right, snapshot, plane)]
    return finished(figure, snapshot, keys + _stars(left, snapshot, plane, marked))


@styled
def limiting_figure(snapshot: Snapshot, planes: Sequence[Plane], titles: Sequence[str]) -> Figure:
    """Wherever a point is not verified, the requirement that is least likely to hold there."""
    verified = "(claimed)" if text.distrust(answers_of(snapshot)) else "(verified)"
    entries, classes = limiting_classes(snapshot.requirements, planes, verified)
    colours, last = ListedColormap([colour for _, colour in entries]), len(entries) - 1
    figure, panels = panel_grid(len(planes), flat=len(snapshot.space.varying) == 1)
    for panel, plane, codes, title in zip(panels, planes, classes, titles, strict=True):
        paint(panel, plane, plane.raster.classes(codes), colours, max(last, 1))
        name_axes(panel, snapshot.space, plane, 28)
        panel.set_title(title)
    # Matplotlib leaves out a label that starts with an underscore, so each starts with a space.
    keys = [Patch(color=colour, label=f" {label(name, 26, 1)}") for name, colour in entries]
    return finished(figure, snapshot, keys)


@styled
def verdicts_figure(
    snapshot: Snapshot, planes: Sequence[Plane], titles: Sequence[str], marked: Marked | None = None
) -> Figure:
    """Small verdict maps."""
    figure, panels = panel_grid(len(planes), flat=len(planes[0].axes) == 1)
    for panel, plane, title in zip(panels, planes, titles, strict=True):
        paint_verdicts(panel, plane)
        name_axes(panel, snapshot.space, plane, 22 if len(planes) > 1 else 60)
        panel.set_title(label(title, 28))
    stars = _stars(panels[0], snapshot, planes[0], marked)
    return finished(figure, snapshot, verdict_keys(snapshot) + stars)


@styled
def curve_figure(snapshot: Snapshot, plane: Plane) -> Figure:
    """The map of a single parameter, with the runs that passed at 1 and the others at 0."""
    figure = new_figure(2.8)
    panel = figure.subplots()
    keys = _curve(panel, snapshot, plane)
    heights = np.array([run.passed for run in snapshot.runs], dtype=float)
    keys += draw_runs(panel, run_marks(snapshot), run_places(snapshot, plane.axes[0]), heights)
    keys += _audit_marks(panel, snapshot, plane, None)
    panel.set(xlabel=axis_label(snapshot.space.axes[plane.axes[0]], 90), ylabel=_PROBABILITY)
    return finished(figure, snapshot, keys)


@styled
def robustness_figure(snapshot: Snapshot, plane: Plane) -> Figure:
    """The runs along a single parameter, over the CDF variance that they leave."""
    figure = new_figure(3.8)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    axis, (heights, note) = snapshot.space.axes[plane.axes[0]], bounded(snapshot.robustness)
    keys = draw_runs(upper, run_marks(snapshot), run_places(snapshot, plane.axes[0]), heights)
    upper.axhline(0, color=style.MUTED, linewidth=0.6)
    note = note if snapshot.runs_inside else "No run lies in this part"
    upper.set_title(note, loc="left", color=style.MUTED, fontsize=7)
    upper.set(ylabel="Robustness")
    graduate(lower, "x", axis, 9)
    lower.plot(*_scaled(snapshot, plane), plane.cdf_variance, color=style.INK)
    top = 1.1 * max(plane.most_variance, _LEAST_VARIANCE)
    lower.set(xlabel=axis_label(axis, 90), ylabel="CDF variance", ylim=(-0.03 * top, top))
    for panel in (upper, lower):
        panel.grid()
    figure.align_ylabels()
    return finished(figure, snapshot, keys)


@styled
def profiles_figure(snapshot: Snapshot, lines: Sequence[Plane]) -> Figure:
    """p̂_sat on slices over one parameter each, which all go through one point."""
    columns = min(len(lines), 3 if len(lines) in (5, 6, 9) else 4)
    rows = -(-len(lines) // columns)
    figure = new_figure(1.35 * rows + 0.75)
    first = None
    for place, line in enumerate(lines):
        panel = figure.add_subplot(rows, columns, place + 1, sharey=first)
        first = first or panel
        keys = _curve(panel, snapshot, line)
        axis, value = snapshot.space.axes[line.axes[0]], line.at[line.axes[0]]
        panel.axvline(float(axis.place(value)), color=style.INK, linewidth=0.7, linestyle=":")
        panel.set_xlabel(axis_label(axis, 22))
        graduate(panel, "x", axis, 3)
        panel.tick_params(labelleft=place % columns == 0)
    figure.supylabel(_PROBABILITY, fontsize=7.5)
    return finished(figure, snapshot, keys)


def _stars(panel: Axes, snapshot: Snapshot, plane: Plane, marked: Marked | None) -> list[Artist]:
    return [
        key
        for name, point in (marked or {}).items()
        for key in draw_points(panel, snapshot.space, plane, [point], label=name, **STAR)
    ]


def _audit_marks(panel: Axes, snapshot: Snapshot, plane: Plane, at: Array | None) -> list[Artist]:
    """The present audit's runs, faint if far from the slice, and every point that it refuted."""
    space, audit, keys = snapshot.space, snapshot.audit, []
    runs = [run for run in snapshot.audit_record().listed if not run.skipped]
    for (name, look), passed in zip(_AUDIT_MARKS.items(), (True, False), strict=True):
        points = np.array([run.point for run in runs if run.passed == passed])
        if len(points):
            near, name = lie_near(space, points, plane.axes, at), f"{name} ({len(points):,})"
            faint = draw_points(panel, space, plane, points[~near], alpha=0.35, label=name, **look)
            keys += draw_points(panel, space, plane, points[near], label=name, **look) or faint
    if audit is not None:
        probes = [*audit.refuted, *(audit.violated.probes if audit.violated else ())]
        refuted = [probe.point for probe in probes if probe.refuted]
        keys += draw_points(panel, space, plane, refuted, label="verdict refuted", **REFUTED)
    return keys


def _scaled(snapshot: Snapshot, plane: Plane) -> list[Array]:
    pairs = zip(plane.axes, plane.values, strict=True)
    return [snapshot.space.axes[index].scale(values) for index, values in pairs]


def _name_pair(figure: Figure, snapshot: Snapshot, plane: Plane, *titles: str) -> None:
    for panel, title in zip(figure.axes, titles, strict=False):  # colour bars come after
        name_axes(panel, snapshot.space, plane, 36 if figure.get_figheight() > 3 else 28)
        panel.set_title(title)
        panel.label_outer()


def _target_contour(panel: Axes, snapshot: Snapshot, plane: Plane) -> list[Artist]:
    target = snapshot.settings.verdict.target
    (points,) = contours(plane, plane.raster.numbers(plane.p_sat), [target])
    if not len(points):
        return []
    panel.plot(*points.T, scalex=False, scaley=False, **_TARGET)
    return [Line2D([], [], label=f"target {text.exact(target)}", **_TARGET)]


def _safe_outline(panel: Axes, snapshot: Snapshot, plane: Plane) -> list[Artist]:
    box = answers_of(snapshot).safe_box
    if box is None or text.distrust(answers_of(snapshot)):
        return []
    axes = [snapshot.space.axes[index] for index in plane.axes]
    for (left, right), (bottom, top) in product(*(_safe_spans(a, box) for a in axes)):
        panel.add_patch(Rectangle((left, bottom), right - left, top - bottom, **_OUTLINE))
    return [Patch(label="safe ranges", **_OUTLINE)]


def _safe_spans(axis: Axis, box: Box) -> list[tuple[float, float]]:
    """Each safe choice, or the safe range and, if that wraps round, the same a period earlier."""
    if axis.categories:
        return [span(axis, index, index) for index in map(axis.parse, box.choices[axis.name])]
    (low, high), period = box.ranges[axis.name], axis.high - axis.low
    turns = (0, period) if high > axis.high else (0,)
    return [span(axis, low - turn, high - turn) for turn in turns]


def _curve(panel: Axes, snapshot: Snapshot, plane: Plane) -> list[Artist]:
    (values,), verdict = _scaled(snapshot, plane), snapshot.settings.verdict
    panel.imshow(
        plane.raster.classes(plane.verdicts)[None],
        VERDICT_MAP,
        vmin=0,
        vmax=2,
        aspect="auto",
        interpolation="nearest",
        extent=(*plane.raster.extents[0], -0.14, -0.04),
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
    graduate(panel, "x", axis, 9)
    panel.set(ylim=(-0.14, 1.05), yticks=(0, 0.5, 1))
    return [*verdict_keys(snapshot), line, band, target]
