"""One run in detail, read and explained off the interface thread."""

from dataclasses import dataclass

from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.report.figures.mission import Mission, find_mission
from verigui.verifier.space import Array
from verigui_stl import Explanation


@dataclass(frozen=True)
class Inspection:
    """`judged` names the signals that the requirement reads."""

    run: Run
    trace: dict[str, Array]
    explanation: Explanation | None
    judged: tuple[str, ...]
    mission: Mission | None


def inspect_run(snapshot: Snapshot, run: Run) -> Inspection:
    trace, spec = snapshot.trace(run.number) or {}, snapshot.spec()
    explanation = spec.explain(trace) if spec and trace and not run.failed else None
    return Inspection(run, trace, explanation, spec.signals if spec else (), find_mission(trace))
