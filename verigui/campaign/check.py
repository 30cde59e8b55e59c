"""A few trial simulations, before a budget is spent on a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from verigui.campaign import sensitivity
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.runs import RandomStream
from verigui.campaign.settings.schema import Settings
from verigui.campaign.warnings import no_effect
from verigui.errors import ModelError
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Outcome, Task, Theta, failure
from verigui.verifier.space import Array, Space


@dataclass(frozen=True)
class Check:
    """A run at the centre of the box, and the parameters that changed nothing when moved."""

    theta: Theta
    outcome: Outcome
    without_effect: tuple[str, ...] = ()

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(name for name in self.outcome.trace or () if name != "time")

    @property
    def warnings(self) -> tuple[CodedWarning, ...]:
        evidence = "from the centre of the box, with the same seed"
        return (no_effect(self.without_effect, evidence),) if self.without_effect else ()


def check(settings: Settings, stop: Event | None = None, move: bool = True) -> Check:
    """Simulate once, as the campaign would, and then `move` each parameter once.

    A run that fails is a result here, not an error.
    """
    if settings.model.kind == "external":
        raise ModelError("the campaign has no model, so there is nothing to simulate")
    space, run, stop = settings.space(), settings.run, stop or Event()
    seed = (settings.sampling.seed, RandomStream.CHECK.value)
    first = Task(0, space.theta(space.centre), seed)
    job = replace(settings.with_spec_inline().job(), keep_trace=True)
    with open_runner(job, timeout=run.timeout, scheduler=run.scheduler) as runner:
        finished = list(runner.run([first], stop))
        outcome = finished[0][1] if finished else failure("stopped before it finished")
        if not (move and outcome.digest):
            return Check(first.theta, outcome)
        moves = [(i, point) for i in range(space.dimension) for point in _moves(space, i)]
        tasks = [Task(n, space.theta(point), seed) for n, (_, point) in enumerate(moves, 1)]
        same = {t.number for t, other in runner.run(tasks, stop) if other.digest == outcome.digest}
    felt = {index for number, (index, _) in enumerate(moves, 1) if number not in same}
    idle = tuple(name for index, name in enumerate(space.names) if index not in felt)
    return Check(first.theta, outcome, idle)


def _moves(space: Space, index: int) -> list[Array]:
    """The centre with one parameter moved: once, or to each of its other choices."""
    axis, centre = space.axes[index], space.centre
    if not axis.categories:
        return [sensitivity.moved(space, centre, index)]
    is_moved = np.arange(space.dimension) == index
    return [np.where(is_moved, value, centre) for value in axis.values if value != centre[index]]
