"""One trial simulation, before a budget is spent on a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from threading import Event

from verigui.campaign.runs import Stream
from verigui.campaign.settings.schema import Settings
from verigui.errors import ModelError
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Outcome, Task


@dataclass(frozen=True)
class Check:
    """A run at the centre of the box."""

    theta: dict[str, float]
    outcome: Outcome

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(name for name in self.outcome.trace or () if name != "time")


def check(settings: Settings, stop: Event | None = None) -> Check:
    """Simulate once, as the campaign would. A run that fails is a result here, not an error."""
    if settings.model.kind == "external":
        raise ModelError("the campaign has no [model], so there is nothing to simulate")
    space, run = settings.space(), settings.run
    task = Task(0, space.theta(space.centre), (settings.sampling.seed, Stream.CHECK.value))
    job = replace(settings.with_spec_inline().job(), keep_trace=True)
    with open_runner(job, timeout=run.timeout, scheduler=run.scheduler) as runner:
        finished = list(runner.run([task], stop or Event()))
    stopped = Outcome(float("nan"), None, "stopped before it finished", 0.0)
    return Check(task.theta, finished[0][1] if finished else stopped)
