"""One run over time: its signals, with their limits and the violations of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from verigui.report import style, text
from verigui.report.figures.drawing import label, new_figure, styled
from verigui.report.figures.run_picture import (
    Panel,
    failing_first,
    requirement_panels,
    signal_panel,
    verdict_text,
    with_units,
)

if TYPE_CHECKING:
    from verigui.verifier.space import Array
    from verigui_stl import Explanation

_MOST_PANELS = 6
_TITLE_WIDTH = 100
_SIGNAL, _LIMIT = style.LINE_COLOURS[:2]


@styled
def explanation_figure(
    trace: Mapping[str, Array],
    explanation: Explanation | None,
    requirement: int | None = None,
    units: Mapping[str, str] | None = None,
    margin_unit: str = "",
) -> Figure:
    """The signals that the requirements limit, failing ones first; with no explanation, any.

    With the index of a `requirement`, that one alone is drawn.
    """
    if explanation is not None and requirement is not None:
        explanation = replace(explanation, requirements=(explanation.requirements[requirement],))
    panels = requirement_panels(failing_first(explanation)) if explanation else []
    names = [] if panels else [name for name in trace if name != "time"]
    left_out = len(panels) + len(names) - _MOST_PANELS
    panels = panels[:_MOST_PANELS] or [signal_panel(trace, name) for name in names[:_MOST_PANELS]]
    figure = new_figure(1.0 + 1.1 * max(len(panels), 1))
    rows = figure.subplots(max(len(panels), 1), sharex=True, squeeze=False).ravel()
    keys: dict[str, Artist] = {}
    for axes, panel in zip(rows, with_units(panels, units or {}), strict=False):
        keys |= draw_panel(axes, panel)
    note = f"\nNot drawn: {text.count(left_out, 'more signal')}" if left_out > 0 else ""
    rows[-1].set_xlabel(f"Time [s]{note}")
    if len(trace["time"]) > 1:
        start, end = trace["time"][0], trace["time"][-1]
        rows[-1].set_xlim(start - (end - start) / 200, end + (end - start) / 200)
    if explanation is not None:
        figure.suptitle(label(verdict_text(explanation, margin_unit), 90), fontsize=8.5)
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys))
    return figure


def draw_panel(axes: Axes, panel: Panel, title_width: int = _TITLE_WIDTH) -> dict[str, Artist]:
    """Draw one signal, and return what a legend must explain."""
    keys: dict[str, Artist] = {}
    few = len(panel.curve.time) < 40
    axes.plot(*panel.curve, color=_SIGNAL, linewidth=0.9, marker="." if few else "", zorder=3)
    for limit in panel.limits:
        ends = [0, -1][: len(limit.time)]
        (keys["limit, over its time window"],) = axes.plot(
            *limit, color=_LIMIT, linewidth=0.9, marker="|", markersize=5, markevery=ends
        )
    if panel.violations:
        keys["violation"] = axes.broken_barh(
            [(start, end - start) for start, end in panel.violations],
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=style.VERDICT_COLOURS["violated"],
            alpha=0.3,
            linewidth=0,
        )
    for moment in panel.moments:
        keys["deciding moment"] = axes.axvline(moment, color=style.INK, ls="--", linewidth=0.7)
    low, high = panel.extent
    axes.set_ylim(low, high)
    axes.locator_params(axis="y", nbins=4)
    axes.yaxis.set_major_formatter(lambda value, _: _tick(value, high - low))
    axes.grid()
    axes.set_title(label(panel.title, title_width, 1), loc="left", pad=3)
    return keys


def _tick(value: float, span: float) -> str:
    """In full: an offset in the corner would run into the panel's title."""
    digits = 3 + int(np.log10(max(abs(value) / span, 1)))
    return text.number(value if abs(value) > 1e-9 * span else 0, digits).replace("-", "−")
