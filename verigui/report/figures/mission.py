"""Routes and a schedule, read from a trace by the names of its signals.

`NAME.x` and `NAME.y` are a route if they move and a site if they do not. `NAME.task` is the number
of the task that NAME works on, or 0. Task k is done at the site `task<k>`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from verigui.verifier.space import Array


@dataclass(frozen=True)
class Mission:
    """Routes are (n, 2). A schedule lists (task, start, end) for each agent."""

    routes: dict[str, Array]
    sites: dict[str, tuple[float, float]]
    schedule: dict[str, list[tuple[int, float, float]]]

    def was_missed(self, site: str) -> bool:
        done = {f"task{task}" for jobs in self.schedule.values() for task, _, _ in jobs}
        return bool(self.schedule) and site.startswith("task") and site not in done


def find_mission(trace: Mapping[str, Array]) -> Mission | None:
    """The mission in a trace; None if nothing moves in it or has a task."""
    mission = Mission({}, {}, {})
    for signal, values in trace.items():
        name, _, part = signal.rpartition(".")
        if name and part == "x" and f"{name}.y" in trace:
            path = np.column_stack([values, trace[f"{name}.y"]])
            if (path == path[0]).all() and f"{name}.task" not in trace:
                mission.sites[name] = (path[0, 0], path[0, 1])
            else:
                mission.routes[name] = path
        elif name and part == "task" and np.isfinite(values).all():
            mission.schedule[name] = _jobs(trace["time"], values)
    return mission if mission.routes or mission.schedule else None


def _jobs(time: Array, tasks: Array) -> list[tuple[int, float, float]]:
    starts = np.flatnonzero(np.diff(tasks, prepend=np.inf))
    ends = np.append(starts[1:], len(time) - 1)
    return [
        (int(tasks[a]), time[a], time[b]) for a, b in zip(starts, ends, strict=True) if tasks[a]
    ]
