"""Minima over sliding windows, from which every temporal operator is made.

All of it looks forward: a past operator runs on reversed arrays. Arrays have shape (n,), and a
window is cut off at the end of them.
"""

from typing import NamedTuple

import numpy as np


class FixedWindow(NamedTuple):
    """From `begin` to `end` samples ahead, both included."""

    begin: int
    end: int

    def around(self, index: int) -> tuple[int, int, int]:
        """From `index`: the window's first and last cells, and the cell after its lead-in."""
        return index + self.begin, index + self.end, index + self.begin

    def lowest(self, values: np.ndarray) -> np.ndarray:
        return self.at_start(_sliding_minimum(values, self.end - self.begin + 1), np.inf)

    def lowest_before(self, values: np.ndarray) -> np.ndarray:
        """The minimum over the lead-in, from now until the window starts."""
        return _sliding_minimum(values, self.begin)

    def at_start(self, values: np.ndarray, beyond: float) -> np.ndarray:
        """The value where the window starts, or `beyond` if that is past the end."""
        if not self.begin:
            return values
        return np.concatenate([values[self.begin :], np.full(min(self.begin, len(values)), beyond)])


class VaryingWindow(NamedTuple):
    """From cell `first[i]` to cell `last[i]`, after a lead-in that stops before `lead[i]`."""

    first: np.ndarray
    last: np.ndarray
    lead: np.ndarray

    def around(self, index: int) -> tuple[int, int, int]:
        return int(self.first[index]), int(self.last[index]), int(self.lead[index])

    def lowest(self, values: np.ndarray) -> np.ndarray:
        return _range_minimum(values, self.first, self.last + 1)

    def lowest_before(self, values: np.ndarray) -> np.ndarray:
        return _range_minimum(values, np.arange(len(values)), self.lead)

    def at_start(self, values: np.ndarray, beyond: float) -> np.ndarray:
        return np.append(values, beyond)[self.first]


Window = FixedWindow | VaryingWindow


def lowest_to_end(values: np.ndarray) -> np.ndarray:
    return np.minimum.accumulate(values[::-1])[::-1]


def until(hold: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Solves u[i] = max(goal[i], min(hold[i], u[i + 1])) in linear time, with no loop over samples.

    Two steps of the recurrence make one step of the same form, so pairs are merged, the problem
    of half the size is solved, and the odd samples are filled in (a scan in Blelloch's manner).
    """
    count = len(goal)
    if count == 1:
        return goal
    if count % 2:
        hold, goal = np.append(hold, np.inf), np.append(goal, -np.inf)
    pair_goal = np.maximum(goal[::2], np.minimum(hold[::2], goal[1::2]))
    result = np.full(len(goal) + 1, -np.inf)
    result[:-1:2] = until(np.minimum(hold[::2], hold[1::2]), pair_goal)
    np.maximum(goal[1::2], np.minimum(hold[1::2], result[2::2]), out=result[1::2])
    return result[:count]


def bounded_until(hold: np.ndarray, goal: np.ndarray, window: Window) -> np.ndarray:
    """p until[a,b] q is: p over the lead-in, eventually[a,b] q, and p until q from a onwards.

    After Donzé, Ferrère and Maler, "Efficient Robust Monitoring for STL", CAV 2013.
    """
    reached = np.minimum(-window.lowest(-goal), window.at_start(until(hold, goal), -np.inf))
    return np.minimum(reached, window.lowest_before(hold))


def _sliding_minimum(values: np.ndarray, width: int) -> np.ndarray:
    """min(values[i : i + width]) for each i, in linear time."""
    if width == 0:
        return np.full(len(values), np.inf)
    if width >= len(values):
        return lowest_to_end(values)
    from scipy.ndimage import minimum_filter1d

    return minimum_filter1d(values, width, mode="constant", cval=np.inf, origin=-(width // 2))


def _range_minimum(values: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """min(values[start[i] : stop[i]]), from two overlapping spans whose length is a power of 2."""
    stop = np.minimum(stop, len(values))
    length = stop - start
    result = np.full(len(values), np.inf)
    span, longest = 1, length.max()
    while span <= longest:
        (chosen,) = np.nonzero((length >= span) & (length < 2 * span))
        result[chosen] = np.minimum(values[start[chosen]], values[stop[chosen] - span])
        values = np.minimum(values[:-span], values[span:])
        span *= 2
    return result
