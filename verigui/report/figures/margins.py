"""Margin maps: the predicted median of what a requirement limits, in its own units."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from verigui.report import style, text
from verigui.report.figures import panels
from verigui.report.figures.drawing import axis_label
from verigui.report.figures.shading import NO_VALUE_COLOURS, MarginScale, margin_contours
from verigui.report.map_text import NO_VALUE

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array

_SHADES = 128
_BAR = (1.03, 0, 0.035, 1)  # in shares of the map
_BOLD: dict[str, Any] = {"color": style.INK, "linewidth": 1.7}
_HATCH, _HATCH_COLOUR = "////", "#1b243055"
_HALO = [withStroke(linewidth=2, foreground="white")]


def paint_margin(
    panel: Axes,
    snapshot: Snapshot,
    plane: Plane,
    scale: MarginScale,
    width: int,
    star: Array | None,
) -> list[Artist]:
    """Over one parameter it is a curve. Returns the keys.

    `width` is as in `name_axes`, and the labels keep clear of the point that will have a `star`.
    """
    assert plane.median is not None
    limit = Line2D([], [], label=f"limit {_number(scale.limit)}", **_BOLD)
    if len(plane.axes) == 1:
        return [limit, *_curve(panel, snapshot, plane, scale, width)]
    margins = plane.raster.numbers(plane.median)
    values, keys = scale.quantity.values_at(margins), list[Artist]()
    colours = ListedColormap(scale.colours(_SHADES) / 255)
    image = panels.paint(
        panel, plane, np.where(np.isinf(values), np.nan, values), colours, scale.high, scale.low
    )
    bar = panel.figure.colorbar(image, panel.inset_axes(_BAR), format=lambda x, _: _number(x))
    bar.ax.axhline(scale.limit, clip_on=False, **_BOLD)
    bar.ax.tick_params(labelsize=6.5, length=2, pad=1.5)
    for sign, colour in NO_VALUE_COLOURS.items():
        if (is_there := margins == sign * np.inf).any():
            panels.paint(panel, plane, np.where(is_there, 0, np.nan), ListedColormap([colour]), 1)
            keys.append(Patch(color=colour, label=NO_VALUE[sign]))
    panels.name_axes(panel, snapshot.space, plane, width)
    if plane.unverified.any():
        _hatch(panel, plane)
        look: dict[str, Any] = {"facecolor": "none", "edgecolor": _HATCH_COLOUR, "linewidth": 0.4}
        keys.append(Patch(hatch=_HATCH, label="not verified", **look))
    taken = list[np.ndarray]()
    if star is not None:
        place = [snapshot.space.axes[index].place(star[index]) for index in plane.axes]
        taken.append(panel.transLimits.transform(place))
    for level, points in margin_contours(plane, values, scale).items():
        is_limit = level == scale.limit
        look = _BOLD if is_limit else {"color": style.INK, "linewidth": 0.45}
        panel.plot(*points.T, scalex=False, scaley=False, **look)
        if np.isfinite(points).any():
            _label(panel, points, _number(level), taken, is_limit)
            keys = [limit, *keys] if is_limit else keys
    return keys


def _number(value: float) -> str:
    return text.number(value, 6).replace("-", "−")


def _hatch(panel: Axes, plane: Plane) -> None:
    is_unverified = np.nan_to_num(plane.raster.classes(plane.unverified.astype(int)))
    across, up = (centres[::2] for centres in plane.raster.centres)
    area = panel.contourf(
        across, up, is_unverified[::2, ::2].T, [0.5, 2], colors="none", hatches=[_HATCH]
    )
    area.set(edgecolor=_HATCH_COLOUR, linewidth=0)


def _label(panel: Axes, points: Array, words: str, taken: list[Array], is_bold: bool) -> None:
    """Where the contour is farthest from the panel's edges and from the labels that are `taken`."""
    points = points[np.isfinite(points[:, 0])]
    shares, size = panel.transLimits.transform(points), np.array([0.03 + 0.03 * len(words), 0.09])
    room = (2 * np.minimum(shares, 1 - shares) / size).min(axis=1)
    for other in taken:
        room = np.minimum(room, (np.abs(shares - other) / size).max(axis=1))
    if room[best := room.argmax()] >= 1:
        taken.append(shares[best])
        look: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "weight": "bold" if is_bold else "normal",
        }
        x, y = points[best]
        panel.text(x, y, words, fontsize=6.5, path_effects=_HALO, zorder=3.5, **look)


def _curve(
    panel: Axes, snapshot: Snapshot, plane: Plane, scale: MarginScale, width: int
) -> list[Artist]:
    assert plane.median is not None
    axis, height = snapshot.space.axes[plane.axes[0]], scale.high - scale.low
    (curve,) = panel.plot(
        axis.scale(plane.values[0]),
        scale.quantity.values_at(np.where(np.isinf(plane.median), np.nan, plane.median)),
        "o" if axis.discrete else "-",
        color=style.LINE_COLOURS[0],
        markersize=3,
        label="median",
    )
    panel.axhline(scale.limit, **_BOLD)
    panels.graduate(panel, "x", axis, width // 7)
    panel.set(
        xlabel=axis_label(axis, width), ylim=(scale.low - height / 10, scale.high + height / 10)
    )
    panel.grid()
    return [curve]
