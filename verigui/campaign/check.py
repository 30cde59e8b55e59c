"""A few trial simulations, before a budget is spent on a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from threading import Event

from verigui.campaign import sensitivity
from verigui.campaign.coded_warning import CodedWarning
from verigui.campaign.runs import Stream
from verigui.campaign.settings.schema import Settings
from verigui.campaign.warnings import no_effect
from verigui.errors import ModelError
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Outcome, Task, Theta, failure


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
    seed = (settings.sampling.seed, Stream.CHECK.value)
    first = Task(0, space.theta(space.centre), seed)
    job = replace(settings.with_spec_inline().job(), keep_trace=True)
    with open_runner(job, timeout=run.timeout, scheduler=run.scheduler) as runner:
        finished = list(runner.run([first], stop))
        outcome = finished[0][1] if finished else failure("stopped before it finished")
        if not (move and outcome.digest):
            return Check(first.theta, outcome)
        tasks = [
            Task(axis + 1, space.theta(sensitivity.moved(space, space.centre, axis)), seed)
            for axis in range(space.dimension)
        ]
        same = [t.number for t, other in runner.run(tasks, stop) if other.digest == outcome.digest]
    return Check(first.theta, outcome, tuple(space.names[number - 1] for number in sorted(same)))
