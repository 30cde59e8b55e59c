"""The fixed-step co-simulation master, for models with FMUs.

The master stops at every multiple of its step, at every sample of a block that has a period of
its own, and at every edge of a source. There, the blocks that are due step up to that moment on
the inputs that they were holding, and then exchange signals until all agree. Coupling through
held signals is accurate to first order in the step. Events between two stops are recorded, but
other blocks learn of them only at the next stop.
"""

from collections.abc import Sequence

import numpy as np

from verigui.simulators.cosimulation import schedule, wiring
from verigui.simulators.cosimulation.events import Sample, samples_between
from verigui.simulators.cosimulation.initialisation import initialise
from verigui.simulators.cosimulation.member import Member, exchange, labels
from verigui.simulators.cosimulation.wiring import Part
from verigui.simulators.engine.equations import TIME_TOLERANCE
from verigui.simulators.results import ResultError, Trace
from verigui_stl.limits import MAX_SAMPLES


def simulate(stepped: list[Part], parts: Sequence[Part], sources: Trace) -> Trace:
    """Record the signals at stops and events. `sources` has the stops, as its time.

    `parts` are the model's own. One of those that are `stepped` may stand for several of them.
    """
    stepped, time = wiring.in_order(stepped), sources["time"]
    given = [name for name in sources if name != "time"]
    names = [*given, *(name for part in stepped for name in part.writes)]
    column = {name: index for index, name in enumerate(names)}
    members = []
    for part in stepped:
        members.append(Member(part, parts, column, len(names)))
        names += part.internals
    record = np.zeros((len(time), len(names)))
    for index, name in enumerate(given):
        record[:, index] = sources[name]
    if samples := _run(members, parts, time, record, len(given)):
        moments, rows = (np.array(each) for each in zip(*samples, strict=True))
        places = np.searchsorted(time, moments)
        time, record = np.insert(time, places, moments), np.insert(record, places, rows, axis=0)
    trace = {"time": time}
    for name, values in zip(names, record.T, strict=True):
        trace.setdefault(name, values)  # an output wins over a state of its name
    return trace


def _run(
    members: list[Member],
    parts: Sequence[Part],
    time: np.ndarray,
    record: np.ndarray,
    source_count: int,
) -> list[Sample]:
    """Fill `record`, shaped (stops, signals), whose first columns already hold the sources.

    Returns the samples that events add between the stops.
    """
    values = np.zeros(record.shape[1])
    for member in members:
        member.rest(values)
    values[:source_count] = record[0, :source_count]
    initialise(members, parts, values)
    plan = [(member, schedule.is_due(member.block.period, time)) for member in members]
    unsampled = [member for member in members if member.block.period is None]
    samples: list[Sample] = []
    for index, now in enumerate(time.tolist()):
        due = [member for member, is_due in plan if is_due[index]]
        if index:
            for member in due:
                member.step_to(now)
        if index and any(member.block.events for member in unsampled):
            passages = [member.passage() for member in unsampled]
            last = time[index - 1], record[index - 1]
            samples += samples_between(last, now, passages, TIME_TOLERANCE * time[-1])
            if len(time) + len(samples) > MAX_SAMPLES:
                raise ResultError(
                    f"By {now:g} s, events take the trace past {MAX_SAMPLES:,} samples."
                )
        values[:source_count] = record[index, :source_count]
        if unsettled := exchange(due, values, len(values) + 2):
            raise wiring.algebraic_loop(
                f"the signals of {labels(unsettled)} do not settle at {now:g} s"
            )
        record[index] = values
    return samples
