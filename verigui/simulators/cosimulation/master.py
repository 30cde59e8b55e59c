"""The fixed-step co-simulation master.

The master stops at every multiple of its step, at every sample of a block that has a period of
its own, and at every edge of a source. There, the blocks that are due step up to that moment on
the inputs that they were holding, and then exchange signals until all agree. Coupling through
held signals is accurate to first order in the step.
"""

from collections.abc import Mapping

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.cosimulation import wiring
from verigui.simulators.cosimulation.sources import TIME_TOLERANCE, Waveform, ticks
from verigui.simulators.cosimulation.wiring import Part
from verigui.simulators.results import ResultError, Trace


def simulate(
    parts: list[Part], sources: Mapping[str, Waveform], step: float, duration: float
) -> Trace:
    """Run connected parts from time 0 to `duration`, and record every signal at every stop."""
    parts = wiring.in_order(parts)
    _check_commands_are_seen(parts, sources, step)
    time = _stops(parts, sources, step, duration)
    _check_commands_are_allowed(parts, sources, time)
    names = [*sources, *(name for part in parts for name in part.writes)]
    column = {name: index for index, name in enumerate(names)}
    members = []
    for part in parts:
        members.append(_Member(part, column, len(names), time))
        names += _internal_names(part)
    record = np.zeros((len(time), len(names)))
    for index, source in enumerate(sources.values()):
        record[:, index] = source.at(time)
    _run(members, time, record, len(sources))
    trace = {"time": time}
    for name, values in zip(names, record.T, strict=True):
        trace.setdefault(name, values)  # an output wins over a state of its name
    return trace


class _Member:
    """A part, its columns in the record, and the inputs that it holds."""

    def __init__(self, part: Part, column: Mapping[str, int], first: int, time: np.ndarray) -> None:
        self.part, self.block = part, part.block
        internals = range(first, first + len(part.block.internals))
        self.reads = np.array([column[name] for name in part.reads], dtype=int)
        self.writes = np.array([*(column[name] for name in part.writes), *internals], dtype=int)
        self.is_due = np.full(len(time), part.block.period is None)
        if part.block.period is not None:
            self.is_due[_nearest(time, ticks(part.block.period, time[-1]))] = True
        self.held = part.block.resting_inputs
        self._time: float | None = None
        self._answered: bytes | None = None

    def step_to(self, time: float) -> None:
        if self._time is not None:
            self.block.advance(self._time, time, self.held)
        self._time, self._answered = time, None

    def respond(self, time: float, values: np.ndarray) -> bool:
        """Write its outputs, unless it has done so for these inputs. True if it wrote."""
        inputs = values[self.reads]
        if inputs.tobytes() == self._answered:
            return False
        self.held, self._answered = inputs, inputs.tobytes()
        values[self.writes] = self.block.output(time, inputs.copy())
        return True


def _run(members: list[_Member], time: np.ndarray, record: np.ndarray, source_count: int) -> None:
    """Fill `record`, shaped (stops, signals), whose first columns already hold the sources."""
    values = np.zeros(record.shape[1])
    for member in members:
        values[member.reads] = member.held
    for index, now in enumerate(time.tolist()):
        due = [member for member in members if member.is_due[index]]
        for member in due:
            member.step_to(now)
        values[:source_count] = record[index, :source_count]
        _exchange(due, now, values)
        record[index] = values


def _exchange(due: list[_Member], time: float, values: np.ndarray) -> None:
    """Repeat until nothing changes, so that even undeclared feedthrough causes no delay."""
    for _ in range(len(values) + 2):
        changed = [member for member in due if member.respond(time, values)]
        if not changed:
            return
    labels = " and ".join(member.part.label for member in changed)
    raise wiring.algebraic_loop(f"the signals of {labels} do not settle at {time:g} s")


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
