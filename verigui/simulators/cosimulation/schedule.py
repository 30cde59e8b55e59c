"""The stops of a run: the moments at which its signals are recorded."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from verigui.errors import ModelError
from verigui.simulators.engine.equations import TIME_TOLERANCE
from verigui.simulators.engine.program import Stops
from verigui_stl.limits import MAX_SAMPLES


def tick_count(period: float, duration: float) -> int:
    count = duration / period * (1 + TIME_TOLERANCE)
    if count >= MAX_SAMPLES:
        raise ModelError(
            f"A step of {period:g} s over {duration:g} s is past the limit of "
            f"{MAX_SAMPLES:,} samples in a signal."
        )
    return math.floor(count) + 1


def ticks(period: float, duration: float) -> np.ndarray:
    """The multiples of `period` from 0 up to `duration`."""
    return np.arange(tick_count(period, duration)) * period


def stop_times(step: float, duration: float, others: Iterable[np.ndarray]) -> np.ndarray:
    """The multiples of the step, and the other moments. Those that differ by rounding are one."""
    slack = TIME_TOLERANCE * duration
    regular = ticks(step, duration)
    time = np.append(regular[regular < duration - slack], duration)
    for moments in others:
        moments = moments[(moments > 0) & (moments < duration)]
        moments = moments[np.abs(time[_nearest(time, moments)] - moments) > slack]
        if len(moments):
            moments = np.sort(moments)
            moments = moments[np.diff(moments, prepend=0.0) > slack]
            time = np.insert(time, time.searchsorted(moments), moments)
    return time


def is_due(period: float | None, time: np.ndarray) -> np.ndarray:
    """The stops at which a part takes a sample. With no period, all."""
    found = np.full(len(time), not period)
    if period:
        found[_nearest(time, ticks(period, time[-1]))] = True
    return found


def stops(time: np.ndarray, step: float, periods: Sequence[float], edges: np.ndarray) -> Stops:
    """For the solver, with a clock of each period. Only at samples and edges can values jump."""
    due = np.zeros((len(time), 1 + len(periods)))
    for column, period in enumerate(periods, 1):
        due[:, column] = flags = is_due(period, time)
        due[flags, 0] = 1
    due[_nearest(time, edges), 0] = due[-1, 0] = 1
    return Stops(time, due, step, TIME_TOLERANCE * time[-1])


def _nearest(time: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The index in `time` that is nearest to each of `moments`."""
    return ((time[1:] + time[:-1]) / 2).searchsorted(moments)
