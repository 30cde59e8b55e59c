"""What is drawn of one run, in the window and in a report: a panel for each signal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from verigui.report import text

if TYPE_CHECKING:
    from verigui.verifier.space import Array, Mask
    from verigui_stl import Clause, Explanation
    from verigui_stl.monitor.explanation import Limit

Span = tuple[float, float]

_BINS = 1500  # more than a plot has pixels across
_HUGE = 1e100  # arithmetic on larger limits of a plot overflows
_DWARFED = 0.25  # of a plot's height
_LEAST_SHADE = 0.004  # of the trace's length, so that a violation of one sample can be seen


class Curve(NamedTuple):
    time: Array
    values: Array


@dataclass(frozen=True)
class Panel:
    """A `quantity` against time, with the `limits` that the `requirements` put on it.

    A limit is drawn only over the time window in which it applies. `violations` are the times at
    which the quantity makes a requirement fail, and `moments` those that decide a margin.
    `extent` is the range of values to show. If `clipped`, infinite ones were brought to its edge.
    """

    quantity: str
    curve: Curve
    limits: tuple[Curve, ...] = ()
    violations: tuple[Span, ...] = ()
    moments: tuple[float, ...] = ()
    requirements: tuple[Clause, ...] = ()
    extent: Span = (0.0, 1.0)
    clipped: bool = False
    unit: str = ""

    def judged(self, time: Array) -> Mask:
        """Whether a limit applies at each time. With no limit, every time counts."""
        windows = [limit.time[[0, -1]] for limit in self.limits if len(limit.time)]
        inside = [(start <= time) & (time <= end) for start, end in windows]
        return np.any(inside, axis=0) if inside else np.ones(len(time), dtype=bool)

    @property
    def title(self) -> str:
        """As in "speed [m/s]: violates overshoot; meets settling"."""
        names = defaultdict(list)
        for clause in self.requirements:
            names["meets" if clause.satisfied else "violates"].append(name_of(clause))
        verdicts = "; ".join(f"{verb} {', '.join(listed)}" for verb, listed in names.items())
        note = f" [{text.one_line(self.unit)}]" if self.unit else ""
        note += " (±∞ drawn at the edge)" if self.clipped else ""
        return f"{self.quantity}{note}: {verdicts}" if verdicts else self.quantity + note


def name_of(requirement: Clause) -> str:
    return requirement.name or text.shortened(requirement.text, 60)


def failing_first(explanation: Explanation) -> list[Clause]:
    """The violated requirements, then the others. Margins have different units, and rank none."""
    return sorted(explanation.requirements, key=lambda each: each.satisfied)


def margin_text(requirement: Clause, unit: str) -> str:
    return f"{text.number(requirement.robustness)} {text.one_line(unit)}".strip()


def verdict_text(explanation: Explanation, unit: str = "") -> str:
    """Which requirements the run violates. If there is only one, its margin is in this `unit`."""
    first, *others = ordered = failing_first(explanation)
    if not others:
        verdict, moment = "Passed" if first.satisfied else "Violated", first.deciding_time
        return (
            f"{verdict}, with a margin of {margin_text(first, unit)} at {text.number(moment, 6)} s"
        )
    if first.satisfied:
        return f"Meets {f'all {len(ordered)}' if others[1:] else 'both'} requirements"
    failing = [name_of(clause) for clause in ordered if not clause.satisfied]
    return f"Violates {len(failing)} of {len(ordered)} requirements: {', '.join(failing)}"


def requirement_panels(requirements: Sequence[Clause]) -> list[Panel]:
    """A panel for each quantity that these requirements limit, in their order.

    Within a requirement, the quantities that are to blame or that decide its margin come first.
    """
    found: dict[str, list[tuple[Clause, Limit]]] = defaultdict(list)
    for clause in requirements:
        ranked = sorted(clause.limits, key=lambda x: (not x.violations, not _decides(clause, x)))
        for limit in ranked:
            found[limit.quantity].append((clause, limit))
    return [_limited(quantity, pairs) for quantity, pairs in found.items()]


def with_units(panels: Iterable[Panel], units: Mapping[str, str]) -> list[Panel]:
    return [replace(panel, unit=units.get(panel.quantity, "")) for panel in panels]


def signal_panel(trace: Mapping[str, Array], name: str) -> Panel:
    return _fitted(Panel(name, thinned(trace["time"], trace[name])))


def robustness_panel(clause: Clause) -> Panel:
    """A clause's robustness over time. Below zero it is false, which need not be a violation."""
    ends = np.append(clause.time[:1], clause.time[-1:])
    zero = Curve(ends, np.zeros(len(ends)))
    curve = thinned(clause.time, clause.values)
    return _fitted(Panel(f"robustness of {text.clause_text(clause)}", curve, (zero,)))


def _decides(requirement: Clause, limit: Limit) -> bool:
    clause = limit.clause
    same_size = abs(clause.deciding_value) == abs(requirement.robustness)
    return same_size and clause.deciding_time == requirement.deciding_time


def _limited(quantity: str, pairs: Sequence[tuple[Clause, Limit]]) -> Panel:
    longest = max((limit for _, limit in pairs), key=lambda limit: len(limit.time))
    least = _LEAST_SHADE * float(np.ptp(longest.time)) if len(longest.time) else 0.0
    deciding = [clause for clause, limit in pairs if _decides(clause, limit)]
    deciding = [clause for clause in deciding if not clause.satisfied] or deciding
    # A requirement that fails because of another quantity is no news of this one.
    concerned = [clause for clause, limit in pairs if clause.satisfied or limit.violations]
    panel = Panel(
        quantity,
        thinned(longest.time, longest.values),
        tuple(_in_window(limit, bound) for _, limit in pairs for bound in limit.bounds),
        _merged((span for _, limit in pairs for span in limit.violations), least),
        tuple(dict.fromkeys(clause.deciding_time for clause in deciding)),
        tuple(dict.fromkeys(concerned)),
    )
    return _close_up(_fitted(panel))


def _close_up(panel: Panel) -> Panel:
    """Show only the values near the limits, if those outside their time windows would dwarf them.

    A settling band is a hair's width beside the step before it.
    """
    time, values = panel.curve
    judged = panel.judged(time)
    near = np.concatenate([values[judged], *(limit.values for limit in panel.limits)])
    near = near[np.isfinite(near)]
    if panel.clipped or judged.sum() < 2 or not near.size:
        return panel
    size, (low, high) = float(np.ptp(near)), panel.extent
    if not 1e-6 < size / (high - low) < _DWARFED:
        return panel
    return replace(
        panel, extent=(max(near.min() - size / 3, low), min(near.max() + size / 3, high))
    )


def _in_window(limit: Limit, bound: float | Array) -> Curve:
    start, end = limit.window
    if not np.ndim(bound):
        return Curve(np.array([start, end]), np.full(2, bound, float))
    first = max(np.searchsorted(limit.time, start, "right") - 1, 0)
    inside = slice(first, np.searchsorted(limit.time, end, "right"))
    return thinned(np.maximum(limit.time[inside], start), np.asarray(bound)[inside])


def _merged(spans: Iterable[Span], least: float) -> tuple[Span, ...]:
    """Spans at least `least` long, joined where they overlap."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if (lack := least - (end - start)) > 0:
            start, end = start - lack / 2, end + lack / 2
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return tuple(merged)


def thinned(time: Array, values: Array, bins: int = _BINS) -> Curve:
    """A long signal's least and greatest samples in each of many bins, so that no spike is lost."""
    time, values = np.asarray(time, dtype=float), np.asarray(values, dtype=float)
    if len(time) <= 4 * bins:
        return Curve(time, values)
    edges = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], bins)))
    kept = {0, len(time) - 1}
    for start, part in zip(edges, np.split(values, edges[1:]), strict=True):
        if np.isnan(part).all():
            kept.add(start)
        else:
            kept |= {start + np.nanargmin(part), start + np.nanargmax(part)}
    return Curve(time[sorted(kept)], values[sorted(kept)])


def _fitted(panel: Panel) -> Panel:
    """The panel with an extent that holds its finite values, and the others at its edge."""
    values = np.concatenate([curve.values for curve in (panel.curve, *panel.limits)])
    finite = values[np.abs(values) < _HUGE]
    finite = finite if finite.size else np.zeros(1)
    margin = 0.08 * (np.ptp(finite) or abs(finite[0]) or 1)
    margin = max(margin, 1e-9 * np.abs(finite).max(), 1 / _HUGE)
    low, high = float(finite.min() - margin), float(finite.max() + margin)
    curve, *limits = (Curve(t, np.clip(x, low, high)) for t, x in (panel.curve, *panel.limits))
    return replace(
        panel,
        curve=curve,
        limits=tuple(limits),
        extent=(low - margin / 2, high + margin / 2),
        clipped=bool((np.abs(values) >= _HUGE).any()),
    )
