"""The traces of several runs, to be drawn behind one. Another process reads them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.campaign.storage.store import keys_with_traces
from verigui.gui.state.inspection import margins_for_ranking
from verigui.gui.state.run_filter import spread
from verigui.report.figures.run_picture import Curve, thinned
from verigui.report.text import count

MOST_OVERLAID = 40
_BINS = 150


@dataclass(frozen=True)
class Overlay:
    """`curves` has, by quantity and by whether they passed, the runs' curves parted by NaN."""

    curves: dict[tuple[str, bool], Curve] = field(default_factory=dict)
    note: str = ""


def overlay(
    snapshot: Snapshot, runs: Sequence[Run], quantities: Sequence[str], requirement: str | None
) -> Overlay:
    """A run passes if it meets the `requirement` or, with none, all of them."""
    found: dict[tuple[str, bool], list[Curve]] = defaultdict(list)
    stored = keys_with_traces(snapshot.database)
    kept = [run for run in runs if run.key in stored and not run.failed]
    drawn = spread(kept, margins_for_ranking(snapshot, kept, requirement), MOST_OVERLAID)
    for run in drawn:
        passed = run.holds(requirement) if requirement else run.passed
        for quantity, curve in _curves(snapshot, run, quantities).items():
            found[quantity, passed].append(thinned(*curve, _BINS))
    note = f"Overlaid: {count(len(drawn), 'run')}"
    if len(drawn) == MOST_OVERLAID < len(kept):
        note += f" of {len(kept):,}, from the worst to the best"
    if missing := len(runs) - len(kept):
        note += f"; {missing:,} have no trace"
    return Overlay({key: _joined(curves) for key, curves in found.items()}, note)


def _curves(snapshot: Snapshot, run: Run, quantities: Sequence[str]) -> dict[str, Curve]:
    """Only a quantity that is no signal needs the requirement to be evaluated again."""
    trace = snapshot.trace(run.key) or {}
    curves = {name: Curve(trace["time"], trace[name]) for name in trace}
    spec = snapshot.spec()
    if spec and set(quantities) - (curves.keys() - set(spec.definitions)):
        explanation = spec.explain(trace, snapshot.space.theta(run.point))
        limits = [limit for clause in explanation.requirements for limit in clause.limits]
        for limit in sorted(limits, key=lambda limit: len(limit.time)):
            curves[limit.quantity] = Curve(limit.time, limit.values)
    return {name: curves[name] for name in quantities if name in curves}


def _joined(curves: Sequence[Curve]) -> Curve:
    return Curve(
        *(np.concatenate([np.append(x, np.nan) for x in xs]) for xs in zip(*curves, strict=True))
    )
