"""The score of tasks that have a place, a duration, and a window in which to start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from verigui_models import _checks
from verigui_models.cbba._auction import Path, Score, Visit


@dataclass(frozen=True)
class Agent:
    """Where an agent is at time 0, and its speed. Any consistent units will do."""

    x: float
    y: float
    speed: float

    def __post_init__(self) -> None:
        _checks.number("x", self.x)
        _checks.number("y", self.y)
        _checks.positive("speed", self.speed)


@dataclass(frozen=True)
class Task:
    """A task that must start between ``opens`` and ``closes``, and loses value as it waits."""

    x: float
    y: float
    value: float
    opens: float = 0.0
    closes: float = math.inf
    duration: float = 0.0
    discount: float = 0.0

    def __post_init__(self) -> None:
        _checks.number("x", self.x)
        _checks.number("y", self.y)
        for name in ("value", "opens", "duration", "discount"):
            _checks.number(name, getattr(self, name), low=0)
        if self.closes != math.inf:
            _checks.number("closes", self.closes, low=self.opens)

    def reward(self, start: float) -> float:
        """Return what the task scores if it starts at this time within its window."""
        return self.value * math.exp(-self.discount * (start - self.opens))


def time_windows(agents: Sequence[Agent], tasks: Sequence[Task]) -> Score:
    """Return the score, for :func:`allocate`, of agents that travel to tasks in straight lines.

    A task starts as early as it can, and never moves the promised start of another. So adding a
    task can only delay those added later, and the score has diminishing gains.
    """

    def score(agent: int, path: Path, task: int) -> tuple[int, Visit] | None:
        new, speed = tasks[task], agents[agent].speed

        def travel(place: Agent | Task) -> float:
            return math.hypot(new.x - place.x, new.y - place.y) / speed

        arrival = travel(agents[agent])
        for position, following in enumerate((*path, None)):
            start = max(new.opens, arrival)
            if start > new.closes:
                break
            # The earliest gap that fits is the best, since a task only loses value.
            if following is None:
                return position, Visit(task, new.reward(start), start)
            other = tasks[following.task]
            if start + new.duration + travel(other) <= following.start:
                return position, Visit(task, new.reward(start), start)
            arrival = following.start + other.duration + travel(other)
        return None

    return score
