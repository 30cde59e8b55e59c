"""Figures of a campaign and of single runs, as Matplotlib objects made without pyplot."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from verigui.report import style
from verigui.report.figures.drawing import label, new_figure, save_figure, styled
from verigui.report.figures.panels import finished, verdict_keys
from verigui.report.figures.timelines import explanation_figure

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot

__all__ = ["convergence_figure", "explanation_figure", "influence_figure", "save_figure"]


@styled
def convergence_figure(snapshot: Snapshot) -> Figure:
    """The verdicts' shares against the number of runs."""
    figure, history = new_figure(2.4), snapshot.history
    panel, colours = figure.subplots(), style.VERDICT_COLOURS
    runs = [step.runs for step in history]
    shares = [[100 * getattr(step.shares, verdict) for step in history] for verdict in colours]
    panel.stackplot(runs, shares, colors=list(colours.values()))
    panel.set(xlim=(runs[0], runs[-1]), ylim=(0, 100))
    panel.set(xlabel="Runs", ylabel="Share of the envelope [%]")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10)))
    return finished(figure, snapshot, verdict_keys(snapshot))


@styled
def influence_figure(influence: Mapping[str, float]) -> Figure:
    """A bar for each parameter, in the order given."""
    figure = new_figure(0.55 + 0.18 * len(influence))
    panel, places = figure.subplots(), np.arange(len(influence))
    bars = panel.barh(places, [100 * x for x in influence.values()], 0.65, color=style.MUTED)
    panel.bar_label(bars, fmt="{:.0f} %", padding=3)
    panel.set_yticks(places, [label(name, 44, lines=1) for name in influence], color=style.INK)
    panel.set(xlim=(0, 108), ylim=(len(influence) - 0.4, -0.6), xlabel="Share of influence [%]")
    panel.spines[["top", "right"]].set_visible(False)
    return figure
