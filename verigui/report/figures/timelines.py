"""One run over time: its signals, its clauses' robustness and the moment that decided it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from verigui.report import style, text
from verigui.report.figures.drawing import label, new_figure, styled

if TYPE_CHECKING:
    from verigui.verifier.space import Array
    from verigui_stl import Clause, Explanation

_MOST_SIGNALS, _MOST_CLAUSES = 4, 5
_BINS = 1500  # more than a figure has pixels across
_HUGE = 1e300  # Matplotlib's arithmetic on larger limits overflows
_TITLE_WIDTH = 84
_NAME = re.compile(r'"([^"]*)"|([^\W\d][\w.]*)')
_VIOLATED = style.VERDICT_COLOURS["violated"]
_DECIDING = style.LINE_COLOURS[1]


@styled
def explanation_figure(trace: Mapping[str, Array], explanation: Explanation | None) -> Figure:
    """The signals that a requirement reads, above its clauses. With no explanation, any signals.

    If there are too many to draw, those nearest the deciding clause are kept.
    """
    clauses = _clauses(explanation) if explanation else []
    signals = _signals(trace, clauses)
    plotted = [clause for clause in clauses if len(clause.time) > 1]
    shown = _in_reading_order(plotted[:_MOST_CLAUSES], explanation) if explanation else []
    rows = min(len(signals), _MOST_SIGNALS) + len(shown)
    figure = new_figure(min(1.1 + 1.0 * rows, 8.0))
    panels = figure.subplots(max(rows, 1), sharex=True, squeeze=False).ravel()
    for panel, name in zip(panels, signals[:_MOST_SIGNALS], strict=False):
        _plot(panel, trace["time"], trace[name], name, style.LINE_COLOURS[0])
    for panel, clause in zip(panels[rows - len(shown) :], shown, strict=False):
        _plot_clause(panel, clause)
    left_out = _left_out(len(signals) - _MOST_SIGNALS, len(plotted) - len(shown))
    panels[-1].set_xlabel(f"Time [s]{left_out}")
    if len(trace["time"]) > 1:
        panels[-1].set_xlim(trace["time"][0], trace["time"][-1])
    if explanation is not None:
        _mark_decision(figure, explanation, shaded=bool(shown))
    figure.align_ylabels()
    return figure


def _clauses(explanation: Explanation) -> list[Clause]:
    """Each clause once: the deciding one and those round it, their other parts, then the rest."""
    path = _deciding_path(explanation)[::-1]
    parts = [child for clause in path for child in clause.children]
    ranked = [*path, *parts, *explanation.requirements, *_every_clause(explanation)]
    return list(dict.fromkeys(ranked))


def _deciding_path(explanation: Explanation) -> list[Clause]:
    """From the least robust requirement down to the deciding clause."""
    path: list[Clause] = []
    for depth, clause in min(explanation.requirements, key=lambda c: c.robustness).walk():
        path[depth:] = [clause]
        if clause is explanation.deciding:
            break
    return path


def _every_clause(explanation: Explanation) -> list[Clause]:
    return list(dict.fromkeys(c for root in explanation.requirements for _, c in root.walk()))


def _in_reading_order(clauses: list[Clause], explanation: Explanation) -> list[Clause]:
    return [clause for clause in _every_clause(explanation) if clause in clauses]


def _signals(trace: Mapping[str, Array], clauses: list[Clause]) -> list[str]:
    """Those that the clauses name, in their order; or else every one."""
    leaves = (clause.text for clause in clauses if not clause.children)
    named = (quoted or bare for leaf in leaves for quoted, bare in _NAME.findall(leaf))
    used = [name for name in dict.fromkeys(named) if name in trace and name != "time"]
    return used or [name for name in trace if name != "time"]


def _left_out(signals: int, clauses: int) -> str:
    counts = {"more signal": signals, "more clause": clauses}
    parts = [text.count(count, noun) for noun, count in counts.items() if count > 0]
    return f"\nNot drawn: {' and '.join(parts)}" if parts else ""


def _plot(
    panel: Axes, time: Array, values: Array, title: str, colour: str, zero: bool = False
) -> tuple[Array, Array]:
    """Draw a line, with infinities along the edges, and return its points."""
    time, values = _envelope(np.asarray(time), np.asarray(values, dtype=float))
    finite = values[np.abs(values) < _HUGE]
    finite = np.append(finite, 0) if zero or not finite.size else finite
    margin = 0.1 * (np.ptp(finite) or abs(finite[0]) or 1)
    margin = max(margin, 1e-9 * np.abs(finite).max(), 1 / _HUGE)
    low, high = finite.min() - margin, finite.max() + margin
    drawn = np.clip(values, low, high)
    panel.plot(time, drawn, color=colour, linewidth=0.9, marker="." if len(time) < 40 else "")
    panel.set_ylim(low - margin / 2, high + margin / 2)
    panel.locator_params(axis="y", nbins=4)
    panel.yaxis.set_major_formatter(lambda value, _: _tick(value, high - low))
    panel.grid()
    note = " (±∞ drawn at the edge)" if (np.abs(values) >= _HUGE).any() else ""
    panel.set_title(label(title, _TITLE_WIDTH - len(note), 1) + note, loc="left", pad=3)
    return time, drawn


def _tick(value: float, span: float) -> str:
    """In full: an offset in the corner would run into the panel's title."""
    digits = 3 + int(np.log10(max(abs(value) / span, 1)))
    return text.number(value if abs(value) > 1e-9 * span else 0, digits).replace("-", "−")


def _envelope(time: Array, values: Array) -> tuple[Array, Array]:
    """A long signal's least and greatest samples in each of many bins, so that no spike is lost."""
    if len(time) <= 4 * _BINS:
        return time, values
    edges = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], _BINS)))
    kept = {0, len(time) - 1}
    for start, part in zip(edges, np.split(values, edges[1:]), strict=True):
        if np.isnan(part).all():
            kept.add(start)
        else:
            kept |= {start + np.nanargmin(part), start + np.nanargmax(part)}
    return time[sorted(kept)], values[sorted(kept)]


def _plot_clause(panel: Axes, clause: Clause) -> None:
    title = text.clause_text(clause)
    time, values = _plot(panel, clause.time, clause.values, title, style.INK, zero=True)
    panel.axhline(0, color=style.MUTED, linewidth=0.6)
    panel.fill_between(
        time, values, where=values <= 0, interpolate=True, color=_VIOLATED, alpha=0.6, linewidth=0
    )
    panel.set_ylabel("Robustness")


def _mark_decision(figure: Figure, explanation: Explanation, shaded: bool) -> None:
    moment = f"t = {text.number(explanation.deciding_time, 10)} s"
    verdict = "Satisfied" if explanation.satisfied else "Violated"
    title = (
        f"{verdict}, with robustness {text.number(explanation.robustness)}\n"
        f"{label(f'Decided at {moment} by {text.clause_text(explanation.deciding)}', 80)}"
    )
    figure.suptitle(title, fontsize=8.5)
    for panel in figure.axes:
        line = panel.axvline(
            explanation.deciding_time, color=_DECIDING, linestyle="--", linewidth=1
        )
        line.set(label="deciding moment", clip_on=False, zorder=3)
    keys: list[Artist] = [line]
    if shaded:
        keys.append(Patch(color=_VIOLATED, alpha=0.6, linewidth=0, label="clause does not hold"))
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
