"""Turns the events that blocks report between two stops into samples of the trace."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from verigui.simulators.cosimulation.block import Event

Sample = tuple[float, np.ndarray]


@dataclass(frozen=True)
class Passage:
    """How a block's `columns` of the record went from one stop to the next.

    `arrival` holds their values at the second stop, before any input changes there.
    """

    columns: np.ndarray
    is_continuous: np.ndarray
    events: Sequence[Event]
    arrival: np.ndarray


def samples_between(
    start: Sample, end: float, passages: Sequence[Passage], slack: float
) -> Iterator[Sample]:
    """Samples at strictly increasing times between two stops. Moments within `slack` are one.

    Each event gives a sample. Another comes just before it if a signal jumps from a value that the
    trace would otherwise miss, as at the tip of a sawtooth. Columns of no passage keep their value.
    """
    times, places = _moments(start[0], end, passages, slack)
    before = np.tile(start[1], (len(times), 1))
    after, jumps = before.copy(), np.zeros(before.shape, dtype=bool)
    for passage in passages:
        columns, known = passage.columns, {0}
        before[-1, columns] = passage.arrival
        for event in passage.events:
            place = places[event.time]
            if place not in known:
                before[place, columns] = event.before
            after[place, columns] = event.after
            jumps[place, columns] |= event.jumps
            known.add(place)
        for first, last in itertools.pairwise(sorted({*known, len(times) - 1})):
            share = (times[first + 1 : last, None] - times[first]) / (times[last] - times[first])
            low, high = after[first, columns], before[last, columns]
            moves = passage.is_continuous & np.isfinite(low) & np.isfinite(high)
            between = low + share * np.subtract(high, low, np.zeros(len(low)), where=moves)
            before[first + 1 : last, columns] = after[first + 1 : last, columns] = between
    for place in range(1, len(times)):
        has_moved = before[place] != after[place - 1]
        if (jumps[place] & has_moved).any() and times[place] - times[place - 1] > 4 * slack:
            yield times[place] - 2 * slack, before[place]
        if times[place] < end:
            yield times[place], after[place]


def _moments(
    start: float, end: float, passages: Sequence[Passage], slack: float
) -> tuple[np.ndarray, dict[float, int]]:
    """The distinct moments from `start` to `end`, and the place among them of each event's time."""
    times, places = [start], {}
    for time in sorted({event.time for passage in passages for event in passage.events}):
        moment = max(time, start + slack)
        if moment >= end - slack:
            moment = end
        if len(times) == 1 or moment > times[-1] + slack or times[-1] < moment == end:
            times.append(moment)
        places[time] = len(times) - 1
    return np.array(times if times[-1] == end else [*times, end]), places
