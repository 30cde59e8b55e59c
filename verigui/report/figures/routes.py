"""A mission's routes and schedule. An agent has one colour in both."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from verigui.report import style
from verigui.report.figures.drawing import label, new_figure, styled
from verigui.report.figures.mission import Mission

_MISSED = style.TONE_COLOURS["alarm"][0]
_MOST_NAMED = 12  # agents in the legend
_MOST_NUMBERED = 40  # tasks on a line of the schedule


@styled
def mission_figure(mission: Mission) -> Figure:
    figure = new_figure(3.4)
    colours = dict(zip({**mission.routes, **mission.schedule}, cycle(style.LINE_COLOURS)))
    views = ([_routes] if mission.routes else []) + ([_schedule] if mission.schedule else [])
    for place, draw in enumerate(views, 1):
        draw(figure.add_subplot(1, len(views), place), mission, colours)
    keys = [
        Line2D([], [], color=colours[agent], label=label(agent, 14, 1))
        for agent in list(mission.routes)[:_MOST_NAMED]
    ]
    marks = {"start": ("s", style.MUTED)} if mission.routes else {}
    if mission.routes and any(map(mission.was_missed, mission.sites)):
        marks["missed task"] = ("x", _MISSED)
    for name, (marker, colour) in marks.items():
        keys.append(Line2D([], [], marker=marker, color=colour, linestyle="", ms=4, label=name))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=6)
    return figure


def _routes(panel: Axes, mission: Mission, colours: dict[str, str]) -> None:
    for agent, path in mission.routes.items():
        panel.plot(*path.T, color=colours[agent], marker="s", markevery=[0], markersize=4)
    for site, place in mission.sites.items():
        marker, colour, size = (
            ("x", _MISSED, 5) if mission.was_missed(site) else ("o", style.INK, 3)
        )
        panel.plot(*place, marker=marker, color=colour, markersize=size)
        name = label(site.removeprefix("task"), 14, 1)
        panel.annotate(name, place, (3, 3), textcoords="offset points", color=colour, fontsize=6.5)
    panel.set(title="Routes", xlabel="x", ylabel="y")
    panel.margins(0.08)
    panel.set_aspect("equal", adjustable="datalim")


def _schedule(panel: Axes, mission: Mission, colours: dict[str, str]) -> None:
    for line, (agent, jobs) in enumerate(mission.schedule.items()):
        bars = [(start, end - start) for _, start, end in jobs]
        panel.broken_barh(bars, (line - 0.15, 0.3), facecolor=colours[agent], edgecolor="white")
        for task, start, end in jobs if len(jobs) <= _MOST_NUMBERED else ():
            panel.text((start + end) / 2, line - 0.18, str(task), ha="center", fontsize=6.5)
    agents = [label(agent, 14, 1) for agent in mission.schedule]
    panel.set_yticks(range(len(agents)), agents, color=style.INK)
    panel.set(title="Schedule (task numbers)", xlabel="Time [s]", ylim=(len(agents) - 0.5, -0.6))
    panel.grid(axis="x")
