"""Evaluates the model's signals, for the trace and for the delays' histories."""

from __future__ import annotations

from math import isnan

from verigui.simulators.engine.solver.delays import add_segment, note_jumps, read_delays, segment
from verigui.simulators.engine.solver.matrices import solve
from verigui.simulators.engine.solver.methods import note_other_mode
from verigui.simulators.engine.solver.state import (
    COUNT,
    DELAY,
    IMPLICIT,
    IS_HELD,
    Solver,
    copy,
    interpolate,
    interpolated_change,
)

_LARGEST_DEFECT = 100.0  # as a multiple of the tolerance
_MOST_SWITCHES_AT_ONCE = 16


def refresh(s: Solver) -> None:
    """Evaluate everything at the present time and state."""
    read_delays(s, s.t)
    s.mode = s.observe(s.t, s.x, s.work, s.seen)
    copy(s.slope, s.seen, s.n)
    s.is_stale = False


def settle(s: Solver) -> None:
    """Bring the memories up to date. One switch may cause another, and all are one event."""
    read_delays(s, s.t)
    count = 0
    while count < _MOST_SWITCHES_AT_ONCE:
        s.commit(s.t, s.x, s.work, s.scratch)
        if s.scratch[0] == 0:
            break
        count += 1
    if count > 0:
        refresh(s)
        record_event(s)
    s.is_stale = True


def restart(s: Solver) -> bool:
    """Prepare to go on after something has jumped. False after a fault."""
    if s.has_memory:
        settle(s)
    refresh(s)
    note_jumps(s)
    return not isnan(s.mode)


def record_stop(s: Solver, stop: int) -> None:
    signals, column = s.seen[s.n + s.delay_count :], s.record[stop:]
    for i in range(s.signal_count):
        column[i * s.stop_count] = signals[i]
    if s.records_derivatives:
        for i in range(s.n):
            column[(s.signal_count + i) * s.stop_count] = s.seen[i]


def record_event(s: Solver) -> None:
    row = s.events[s.event_count * (s.signal_count + 1) :]
    row[0] = s.t
    copy(row[1:], s.seen[s.n + s.delay_count :], s.signal_count)
    s.event_count += 1


def observe_within(s: Solver, h: float, t: float) -> float:
    interpolate(s, (t - s.t) / h, s.trial)
    if s.delay_count > 0:
        read_delays(s, t)
    return s.observe(t, s.trial, s.work, s.seen)


def record_within(s: Solver, h: float) -> float:
    """Record the stops inside the step. Returns its length, or the time to a stop that refutes it.

    The equations are checked at each stop, so a long step cannot pass over anything that a step
    from each stop to the next would have met.
    """
    stop, end = s.stop + 1, s.t + h - s.slack
    while s.times[stop] < end:
        elapsed = s.times[stop] - s.t
        mode = observe_within(s, h, s.times[stop])
        if mode != s.mode:
            note_other_mode(s, mode, s.seen)
            return elapsed
        if has_defect(s, h, elapsed / h):
            return elapsed
        record_stop(s, stop)
        stop += 1
    s.stop = stop - 1
    return h


def has_defect(s: Solver, h: float, share: float) -> bool:
    """Whether the derivatives that were seen differ from the slope of the interpolated states."""
    defect, duration, rate = s.scratch, min(h, s.spacing), 1 / h
    for i in range(s.n):
        defect[i] = s.seen[i] - rate * interpolated_change(s, share, i)
    if s.method == IMPLICIT:  # a fast mode forgets its defect at once
        solve(s.factors, s.pivots, defect, s.n)
        duration = 4.0
    excesses = 0
    for i in range(s.n):
        if not abs(defect[i]) * duration <= _LARGEST_DEFECT * s.tolerance[i]:
            excesses += 1
    return excesses > 0


def remember_inputs(s: Solver, h: float) -> None:
    """Add the step to the history of each delay whose input varies between stops.

    A step over a switch is so short that it can stand for the value before the switch.
    """
    count = 1 if s.has_crossed else 4
    for point in range(count):
        observe_within(s, h, s.t + point * h / 3)
        for j in range(s.delay_count):
            delay, value = s.delays[j * DELAY :], s.seen[s.n + j]
            if delay[IS_HELD] == 0:
                segment(s, j, delay[COUNT] + 1)[point] = value  # spare room, for the moment
    for j in range(s.delay_count):
        delay = s.delays[j * DELAY :]
        if delay[IS_HELD] == 0:
            u = segment(s, j, delay[COUNT] + 1)
            part = add_segment(s, j, 0.0 if s.has_crossed else h, u[0], False)
            if not s.has_crossed:
                part[3], part[4] = u[1] - u[0], u[2] - 2 * u[1] + u[0]
                part[5] = u[3] - 3 * u[2] + 3 * u[1] - u[0]
