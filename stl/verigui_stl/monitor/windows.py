"""Minima over sliding windows, from which every temporal operator is made.

All of it looks forward: a past operator runs on reversed arrays. Arrays have shape (n,), and a
window is cut off at the end of them.
"""

import math
from typing import NamedTuple

import numpy as np

# A pass over the array for each doubling of the width is quickest up to either of these.
_WIDEST_DOUBLED = 64
_LONGEST_DOUBLED = 8192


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


class Stretches(NamedTuple):
    """Stretch i has the cells from `edges[i]` up to `edges[i + 1]`, and `held[i]` if not -1."""

    edges: np.ndarray
    held: np.ndarray | None

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """The minimum in each stretch, or +inf if it is empty."""
        starts = self.edges[:-1]
        filled = starts < self.edges[1:]
        result = np.full(len(starts), np.inf)
        result[filled] = np.minimum.reduceat(values[: self.edges[-1]], starts[filled])
        if self.held is None:
            return result
        return np.minimum(result, np.where(self.held < 0, np.inf, values[self.held]))


def lowest(values: np.ndarray, window: Window) -> np.ndarray:
    return window.lowest(values)


def highest(values: np.ndarray, window: Window) -> np.ndarray:
    result = window.lowest(-values)
    return np.negative(result, out=result)


def lowest_to_end(values: np.ndarray) -> np.ndarray:
    return np.minimum.accumulate(values[::-1])[::-1]


def until(hold: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """Solves u[i] = max(goal[i], min(hold[i], u[i + 1])) in linear time, with no loop over samples.

    Two steps of the recurrence make one step of the same form, so pairs are merged, the problem
    of half the size is solved, and the odd samples are filled in (a scan in Blelloch's manner).
    """
    result = goal.copy()
    _solve_until(hold, result)
    return result


def _solve_until(hold: np.ndarray, goal: np.ndarray) -> None:
    """Overwrites `goal` with the solution. The last sample's `hold` is not needed."""
    if len(goal) < 2:
        return
    even_goal, odd_goal = goal[::2], goal[1::2]
    pairs, links = len(odd_goal), len(even_goal) - 1
    even_hold, odd_hold = hold[::2][:pairs], hold[1::2][:links]
    work = np.minimum(even_hold, odd_goal)
    np.maximum(even_goal[:pairs], work, out=even_goal[:pairs])
    work = work[:links]
    _solve_until(np.minimum(even_hold[:links], odd_hold, out=work), even_goal)
    np.maximum(
        odd_goal[:links], np.minimum(odd_hold, even_goal[1:], out=work), out=odd_goal[:links]
    )


def bounded_until(hold: np.ndarray, goal: np.ndarray, window: Window) -> np.ndarray:
    """p until[a,b] q is: p over the lead-in, eventually[a,b] q, and p until q from a onwards.

    After Donzé, Ferrère and Maler, "Efficient Robust Monitoring for STL", CAV 2013.
    """
    result = highest(goal, window)
    np.minimum(result, window.at_start(until(hold, goal), -np.inf), out=result)
    return np.minimum(result, window.lowest_before(hold), out=result)


def _sliding_minimum(values: np.ndarray, width: int) -> np.ndarray:
    """min(values[i : i + width]) for each i, in linear time."""
    if width == 0:
        return np.broadcast_to(np.inf, values.shape)
    if width >= len(values):
        return lowest_to_end(values)
    is_small = width <= _WIDEST_DOUBLED or len(values) <= _LONGEST_DOUBLED
    return (_by_doubling if is_small else _by_blocks)(values, width)


def _by_doubling(values: np.ndarray, width: int) -> np.ndarray:
    result, span = values.copy(), 1
    while span < width:
        step = min(span, width - span)
        result[:-step] = np.minimum(result[:-step], result[step:])
        span += step
    return result


def _by_blocks(values: np.ndarray, width: int) -> np.ndarray:
    """A window is the end of one block of `width` samples and the start of the next (van Herk).

    SciPy's minimum_filter1d does the same, but is slower on noise and slow to import.
    """
    count = len(values)
    blocks = np.full((math.ceil(count / width), width), np.inf)
    blocks.reshape(-1)[:count] = values
    from_start = np.minimum.accumulate(blocks[1:], axis=1)
    np.minimum.accumulate(blocks[:, ::-1], axis=1, out=blocks[:, ::-1])
    np.minimum(blocks[:-1, 1:], from_start[:, :-1], out=blocks[:-1, 1:])
    return blocks.reshape(-1)[:count]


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
