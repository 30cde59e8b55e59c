"""Figures of a campaign and of single runs, as Matplotlib objects made without pyplot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from verigui.report import style
from verigui.report.drawing import label, new_figure, save_figure, styled
from verigui.report.timelines import explanation_figure

if TYPE_CHECKING:
    from verigui.campaign.runs import Step

__all__ = ["convergence_figure", "explanation_figure", "influence_figure", "save_figure"]


@styled
def convergence_figure(history: Sequence[Step]) -> Figure:
    """The verdicts' shares against the number of runs."""
    figure = new_figure(2.3)
    panel, colours = figure.subplots(), style.VERDICT_COLOURS
    runs = [step.runs for step in history]
    shares = [[100 * getattr(step.shares, verdict) for step in history] for verdict in colours]
    panel.stackplot(runs, shares, labels=list(colours), colors=list(colours.values()))
    panel.set(xlim=(runs[0], runs[-1]), ylim=(0, 100))
    panel.set(xlabel="Runs", ylabel="Share of the space [%]")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10)))
    figure.legend(loc="outside right center", reverse=True)
    return figure


@styled
def influence_figure(influence: Mapping[str, float]) -> Figure:
    """A bar for each parameter, in the order given."""
    figure = new_figure(0.55 + 0.21 * len(influence))
    panel, places = figure.subplots(), np.arange(len(influence))
    bars = panel.barh(places, [100 * x for x in influence.values()], 0.65, color=style.MUTED)
    panel.bar_label(bars, fmt="{:.0f} %", padding=3)
    panel.set_yticks(places, [label(name, 44, lines=1) for name in influence], color=style.INK)
    panel.set(xlim=(0, 108), ylim=(len(influence) - 0.4, -0.6), xlabel="Share of influence [%]")
    panel.spines[["top", "right"]].set_visible(False)
    return figure
