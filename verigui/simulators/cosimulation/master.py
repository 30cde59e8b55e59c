"""The fixed-step co-simulation master.

The master stops at every multiple of its step, at every sample of a block that has a period of
its own, and at every edge of a source. There, the blocks that are due step up to that moment on
the inputs that they were holding, and then exchange signals until all agree. Coupling through
held signals is accurate to first order in the step. Events between two stops are recorded, but
other blocks learn of them only at the next stop.
"""

from collections.abc import Mapping

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.cosimulation import wiring
from verigui.simulators.cosimulation.events import Sample, samples_between
from verigui.simulators.cosimulation.initialisation import initialise
from verigui.simulators.cosimulation.member import Member, exchange, labels
from verigui.simulators.cosimulation.sources import TIME_TOLERANCE, Waveform, ticks
from verigui.simulators.cosimulation.wiring import Part
from verigui.simulators.results import ResultError, Trace
from verigui_stl.limits import MAX_SAMPLES


def simulate(
    parts: list[Part], sources: Mapping[str, Waveform], step: float, duration: float
) -> Trace:
    """Run connected parts from time 0 to `duration`, and record the signals at stops and events."""
    parts = wiring.in_order(parts)
    _check_commands_are_seen(parts, sources, step)
    time = _stops(parts, sources, step, duration)
    _check_commands_are_allowed(parts, sources, time)
    names = [*sources, *(name for part in parts for name in part.writes)]
    column = {name: index for index, name in enumerate(names)}
    members = []
    for part in parts:
        members.append(Member(part, parts, column, len(names)))
        names += _internal_names(part)
    record = np.zeros((len(time), len(names)))
    for index, source in enumerate(sources.values()):
        record[:, index] = source.at(time)
    if samples := _run(members, time, record, len(sources)):
        moments, rows = (np.array(each) for each in zip(*samples, strict=True))
        for index, source in enumerate(sources.values()):
            rows[:, index] = source.at(moments)
        places = np.searchsorted(time, moments)
        time, record = np.insert(time, places, moments), np.insert(record, places, rows, axis=0)
    trace = {"time": time}
    for name, values in zip(names, record.T, strict=True):
        trace.setdefault(name, values)  # an output wins over a state of its name
    return trace


def _run(
    members: list[Member], time: np.ndarray, record: np.ndarray, source_count: int
) -> list[Sample]:
    """Fill `record`, shaped (stops, signals), whose first columns already hold the sources.

    Returns the samples that events add between the stops.
    """
    values = np.zeros(record.shape[1])
    for member in members:
        member.rest(values)
    values[:source_count] = record[0, :source_count]
    initialise(members, values)
    schedule = [(member, _is_due(member.block.period, time)) for member in members]
    unsampled = [member for member in members if member.block.period is None]
    samples: list[Sample] = []
    for index, now in enumerate(time.tolist()):
        due = [member for member, is_due in schedule if is_due[index]]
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


def _is_due(period: float | None, time: np.ndarray) -> np.ndarray:
    """The stops at which a block steps and exchanges signals."""
    is_due = np.full(len(time), period is None)
    if period is not None:
        is_due[_nearest(time, ticks(period, time[-1]))] = True
    return is_due


def _internal_names(part: Part) -> list[str]:
    prefix = f"{part.name}." if part.name else ""
    return [prefix + name for name in part.block.internals]


def _check_commands_are_seen(
    parts: list[Part], sources: Mapping[str, Waveform], step: float
) -> None:
    """A block with a period looks at its inputs only now and then."""
    for name, source in sources.items():
        if 2 * step * source.frequency >= 1:
            raise ResultError(f"The step of {step:g} s is too long for the sine on '{name}'.")
    for part in parts:
        for name in filter(sources.__contains__, part.reads):
            period, shortest = part.block.period or 0.0, sources[name].shortest
            if shortest < period * (1 - 1e-9):
                raise ResultError(
                    f"The input '{name}' holds a value for {shortest:g} s, which {part.label} "
                    f"could miss between its samples, {period:g} s apart."
                )


def _check_commands_are_allowed(
    parts: list[Part], sources: Mapping[str, Waveform], time: np.ndarray
) -> None:
    """A system that declares limits for an input promises nothing outside them."""
    for part in parts:
        block = part.block
        for port, name, start in zip(block.inputs, part.reads, block.resting_inputs, strict=True):
            if name in sources and port in block.input_limits:
                (low, high), values = block.input_limits[port], sources[name].command(time)
                is_inside = np.isclose(values.clip(low, high), values, rtol=1e-12, atol=0)
                if len(outside := values[~is_inside & (values != start)]):
                    raise ModelError(
                        f"The input '{name}' reaches {outside[0]:g}, but {part.label} declares "
                        f"min = {low:.12g} and max = {high:.12g} for it."
                    )


def _stops(
    parts: list[Part], sources: Mapping[str, Waveform], step: float, duration: float
) -> np.ndarray:
    """Every moment at which something happens. Those that differ only by rounding are one."""
    slack = TIME_TOLERANCE * duration
    regular = ticks(step, duration)
    time = np.r_[regular[regular < duration - slack], duration]
    periods = {part.block.period for part in parts if part.block.period}
    samples = [ticks(period, duration) for period in sorted(periods)]
    for moments in (*samples, *(source.edges for source in sources.values())):
        moments = np.sort(moments[(moments > 0) & (moments < duration)])
        moments = moments[np.diff(moments, prepend=0.0) > slack]
        time = np.union1d(time, moments[np.abs(time[_nearest(time, moments)] - moments) > slack])
    return time


def _nearest(time: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The index in `time` that is nearest to each of `moments`."""
    return np.searchsorted((time[1:] + time[:-1]) / 2, moments)
