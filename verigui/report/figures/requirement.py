"""The figures of one requirement: its map, alone or beside the run with its worst margin."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from verigui.campaign.conclusions import answers_of
from verigui.campaign.units import plot_units
from verigui.report import style, text
from verigui.report.figures import panels
from verigui.report.figures.drawing import WIDTH, axis_label, label, new_figure, styled
from verigui.report.figures.margins import paint_margin
from verigui.report.figures.run_picture import requirement_panels, with_units
from verigui.report.figures.timelines import draw_panel
from verigui.report.map_text import is_solid

if TYPE_CHECKING:
    from verigui.campaign.runs import Run
    from verigui.campaign.snapshot import Snapshot
    from verigui.report.figures.shading import MarginScale
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array
    from verigui_stl import Clause

# In inches. A report can have dozens of these, and measuring the labels would triple their cost.
_HEIGHT, _TOP, _BOTTOM, _NAME = 1.55, 0.22, 0.38, 0.16
_MAP, _RUN, _KEY = (0.62, 2.5), (3.4, 5.7), 5.75
_LINE, _CHARACTER = 0.125, 0.058
_MOST_SIGNALS = 2
_TITLE = 34  # characters
_BEST: dict[str, Any] = {"color": "#0047ab", "linewidth": 1.2, "linestyle": "--"}


@dataclass(frozen=True)
class Chart:
    """A requirement's map, of its margin or, with no `scale`, of its verdicts."""

    name: str
    plane: Plane
    scale: MarginScale | None
    marked: Mapping[str, Array]

    @property
    def shows_nothing(self) -> bool:
        return is_solid(self.plane) and (self.scale is None or self.scale.is_flat)


@styled
def margins_figure(snapshot: Snapshot, charts: Sequence[Chart]) -> Figure:
    """The charts of a campaign's only requirement."""
    columns, keys = min(len(charts), 2), dict[object, Artist]()
    rows = -(-len(charts) // columns)
    figure = new_figure(2.7 * rows + 0.3)
    for place, chart in enumerate(charts):
        panel = figure.add_subplot(rows, columns, place + 1)
        keys |= {key.get_label(): key for key in _draw_chart(panel, snapshot, chart, 36)}
    return panels.finished(figure, snapshot, list(keys.values()))


@styled
def requirement_figure(snapshot: Snapshot, chart: Chart, run: Run, clause: Clause | None) -> Figure:
    """With no `clause`, as when the run has no trace, the runs' margins are drawn instead."""
    signals = requirement_panels([clause]) if clause else []
    signals = with_units(signals, plot_units(snapshot.settings, snapshot.provenance))
    figure, name = Figure(), chart.name
    count = min(max(len(signals), 1), _MOST_SIGNALS)
    left = None if chart.shows_nothing else figure.add_axes((0, 0, 1, 1))
    rows = [figure.add_axes((0, 0, 1, 1)) for _ in range(count)]
    keys = _draw_chart(left, snapshot, chart, 24) if left else []
    cause = text.distrust(answers_of(snapshot))
    figure.text(0.005, 1, label(name, 90, 1), va="top", weight="bold", fontsize=8.5)
    named: dict[str, Artist] = {str(key.get_label()): key for key in keys}
    for row, signal in zip(rows, signals, strict=False):
        if len(signal.title) > _TITLE:  # the name is beside it, so the quantity and its unit stay
            signal = replace(signal, requirements=())
        named |= {k.partition(",")[0]: v for k, v in draw_panel(row, signal, _TITLE).items()}
        row.set_xlim(rows[0].get_xlim())
        row.tick_params(labelbottom=row is rows[-1])
    if signals:
        left_out = len(signals) - len(rows)
        note = f" ({text.count(left_out, 'more signal')} not drawn)" if left_out else ""
        rows[-1].set_xlabel(f"Time [s]{note}")
    else:
        _margins(rows[0], snapshot, name, chart.plane.axes[0], run)
    _arrange(figure, left, rows)
    title = {"title": label(cause, 12), "title_fontproperties": {"weight": "bold"}} if cause else {}
    legend = figure.legend(
        named.values(),
        [label(key, 12) for key in named],
        loc="center left",
        bbox_to_anchor=(_KEY / WIDTH, 0.5),
        fontsize=6.5,
        labelspacing=0.35,
        **title,
    )
    legend.get_title().set_color(style.TONE_COLOURS["alarm"][0])
    return figure


def _draw_chart(panel: Axes, snapshot: Snapshot, chart: Chart, width: int) -> list[Artist]:
    space, plane, worst = snapshot.space, chart.plane, chart.marked.get("worst run")
    if chart.scale:
        keys = paint_margin(panel, snapshot, plane, chart.scale, width, worst)
    else:
        panels.paint_verdicts(panel, plane)
        panels.name_axes(panel, space, plane, width)
        keys = panels.verdict_keys(snapshot)
    title = chart.scale.quantity.label if chart.scale else "Verdict"
    panel.set_title(label(title, width + 8, 1), loc="left", pad=5)
    refuted = snapshot.audit.refuted if snapshot.audit else ()
    points = [probe.point for probe in refuted if chart.name in probe.violations]
    # Over one parameter, a point has no height of its own.
    flat = {"transform": panel.get_xaxis_transform()} if len(plane.axes) == 1 else {}
    if worst is not None and not (flat and chart.scale):
        keys += panels.draw_points(panel, space, plane, [worst], label="worst run", **panels.STAR)
    if (best := chart.marked.get("best design")) is not None:
        for draw, index in zip((panel.axvline, panel.axhline), plane.axes, strict=False):
            if space.design[index]:
                place = float(space.axes[index].place(best[index]))
                keys.append(draw(place, label="best design", **_BEST))
    look = panels.REFUTED | flat
    return keys + panels.draw_points(panel, space, plane, points, label="refuted", **look)


def _margins(row: Axes, snapshot: Snapshot, name: str, index: int, run: Run) -> None:
    margins = snapshot.margins[:, snapshot.requirements.index(name)]
    known, axis = ~np.isnan(margins) & snapshot.is_inside, snapshot.space.axes[index]
    places, (heights, note) = panels.run_places(snapshot, index), panels.bounded(margins[known])
    row.plot(places[known], heights, ".", color=style.MUTED, markersize=2.5)
    row.plot(axis.place([run.point[index]]), heights.min(), clip_on=False, **panels.STAR)
    row.axhline(0, color=style.LINE_COLOURS[1], linewidth=0.9)
    panels.graduate(row, "x", axis, 5)
    row.locator_params(axis="y", nbins=4)
    row.yaxis.set_major_formatter(lambda value, _: text.number(value, 3).replace("-", "−"))
    row.set_xlabel(axis_label(axis, 40))
    row.set_title(
        "Each run's margin" + (" (far ones at the edge)" if note else ""), loc="left", pad=3
    )


def _arrange(figure: Figure, chart: Axes | None, rows: list[Axes]) -> None:
    """Size the figure and place its panels, with room for long labels."""
    first = chart or rows[-1]

    def lines(words: str) -> int:
        return words.count("\n")

    def longest(labels: list[Any]) -> int:
        return max(
            (len(line) for each in labels for line in each.get_text().split("\n")), default=0
        )

    bottom = _BOTTOM + _LINE * max(lines(each.get_xlabel()) for each in (first, rows[-1]))
    for ticks in (first.get_xticklabels(), rows[-1].get_xticklabels()):
        if ticks and ticks[0].get_rotation():
            bottom = max(bottom, _BOTTOM + _LINE * 2 + 0.5 * _CHARACTER * longest(ticks))
    left = _MAP[0] + _LINE * lines(first.get_ylabel())
    left += _CHARACTER * max(longest(first.get_yticklabels()) - 5, 0)
    room = _HEIGHT + 0.25 * lines(first.get_ylabel()) if chart else 0.8 * len(rows)
    height, shift = bottom + room + _TOP + _NAME, (left - _MAP[0]) * 0.7
    figure.set_size_inches(WIDTH, height)

    def place(panel: Axes, start: float, end: float, low: float, size: float) -> None:
        panel.set_position((start / WIDTH, low / height, (end - start) / WIDTH, size / height))

    if chart:
        place(chart, left, _MAP[1] + shift, bottom, room)
    start, step = _RUN[0] + shift if chart else left, (room + _TOP) / len(rows)
    for number, row in enumerate(reversed(rows)):
        place(row, start, _RUN[1], bottom + number * step, step - _TOP)
