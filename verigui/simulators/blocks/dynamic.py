"""Blocks with states. With a `step`, each is a discrete system of that sample time."""

import math
from collections.abc import Sequence
from typing import Literal

from verigui.errors import ModelError
from verigui.simulators.blocks.keys import (
    UNLIMITED,
    Limits,
    Matrix,
    Number,
    Numbers,
    Signal,
    Signals,
    require,
    require_order,
)
from verigui.simulators.engine import symbols
from verigui.simulators.engine.equations import Equations
from verigui.simulators.engine.symbols import Value, clip, dot, is_zero, select
from verigui.simulators.engine.timing import Timing

Rows = Sequence[Sequence[Value]]


def ss(
    timing: Timing,
    input: Signals,
    A: Matrix,
    B: Matrix,
    C: Matrix,
    D: Matrix = (),
    initial: Numbers = (),
) -> list[Value]:
    """dx/dt = A x + B u, or x[k + 1] = A x[k] + B u[k]; y = C x + D u.

    `input` may be a list. Several outputs are the signals `name[0]`, `name[1]` and so on.
    """
    states, inputs, outputs = len(A), len(input), len(C)
    if inputs == 1 and len(B) == 1:  # a single row stands for a column
        B = [[each] for each in B[0]]
    if not len(D) or (len(D) == len(D[0]) == 1 and is_zero(D[0][0])):
        D = [[0.0] * inputs] * outputs
    sizes = {"A": (A, states, states), "B": (B, states, inputs), "C": (C, outputs, states)}
    for name, (matrix, rows, columns) in (sizes | {"D": (D, outputs, inputs)}).items():
        if [len(row) for row in matrix] != [columns] * rows:
            shown = " or ".join(map(str, sorted({len(row) for row in matrix})))
            raise ModelError(
                f"{name} is {len(matrix)} × {shown}, but it must be {rows} × {columns}. The block "
                f"has the sizes: states {states}, inputs {inputs}, outputs {outputs}."
            )
    if len(initial) not in (0, states):
        raise ModelError(f"'initial' has {len(initial)} values, but A has {states} rows.")
    return _state_space(timing, input, (A, B, C, D), initial or [0.0] * states)


def tf(timing: Timing, input: Signal, num: Numbers, den: Numbers) -> Value:
    """y = num / den · u, with the highest power of s, or of z, first. It starts at rest."""
    matrices = realisation(timing.equations, num, den)
    return _state_space(timing, [input], matrices, [0.0] * len(matrices[0]))[0]


def realisation(equations: Equations, num: Numbers, den: Numbers) -> tuple[Rows, Rows, Rows, Rows]:
    """A, B, C and D of the controller canonical form."""
    given = den
    while den and equations.decide(den[0] == 0):
        den = den[1:]
    require(equations, symbols.any_of(each != 0 for each in given), "Its denominator is 0.")
    excess, order = max(len(num) - len(den), 0), len(den) - 1
    is_proper = symbols.all_of(each == 0 for each in num[:excess])
    if len(num) <= len(given) and not equations.decide(is_proper):
        is_proper = symbols.both(is_proper, given[0] != 0)
    require(equations, is_proper, "Its numerator has a higher degree than its denominator.")
    padded = [0.0] * (len(den) - len(num)) + list(num[excess:])
    b, a = ([each if is_zero(each) else each / den[0] for each in row] for row in (padded, den))
    shifts = [[float(column == row) for column in range(order)] for row in range(order - 1)]
    first = [[-each for each in a[1:]]] if order else []
    weights = [b[k] - dot([b[0]], [a[k]]) for k in range(1, order + 1)]
    return [*first, *shifts], [[float(row == 0)] for row in range(order)], [weights], [[b[0]]]


def linear_response(
    matrices: Sequence[Rows], x: Sequence[Value], u: Sequence[Value]
) -> tuple[list[Value], list[Value]]:
    """C x + D u, and A x + B u."""
    a, b, c, d = matrices
    outputs, changes = (
        [dot(of_x, x) + dot(of_u, u) for of_x, of_u in zip(*pair, strict=True)]
        for pair in ((c, d), (a, b))
    )
    return outputs, changes


def _state_space(
    timing: Timing, u: Signals, matrices: Sequence[Rows], initial: Numbers
) -> list[Value]:
    states = [timing.state(each) for each in initial]
    outputs, changes = linear_response(matrices, [state.value for state in states], u)
    for state, change in zip(states, changes, strict=True):
        state.change = change
    return outputs


def integrator(
    timing: Timing, input: Signal, initial: Number = 0.0, limits: Limits = UNLIMITED
) -> Value:
    """dy/dt = u, except that y stops at its limits."""
    if _is_unlimited(limits):
        timing.integrate(state := timing.state(initial), input)
        return state.value
    require_order(timing.equations, limits)
    (low, high), state = limits, timing.state(clip(initial, *limits))
    output = clip(state.value, low, high)
    if timing.is_sampled:
        state.change = clip(output + timing.period * input, low, high)
    else:
        falling = select(state.value <= low, symbols.greatest(input, 0.0), input)
        state.change = select(state.value >= high, symbols.least(falling, 0.0), falling)
    return output


def pid(
    timing: Timing,
    input: Signal,
    kp: Number = 0.0,
    ki: Number = 0.0,
    kd: Number = 0.0,
    filter: Number = 100.0,
    limits: Limits = UNLIMITED,
    anti_windup: Literal["clamping", "back-calculation", "none"] = "clamping",
    kb: Number = 1.0,
    initial: Number = 0.0,
) -> Value:
    """v = (kp + ki / s + kd N s / (s + N)) e, where N is `filter`; y is v within its limits.

    Clamping stops the integral while v is beyond a limit and ki e drives it further.
    Back-calculation adds kb (y − v) to its rate. `initial` is the integral's value at time 0.
    """
    integral = None if is_zero(ki) else timing.state(initial)
    wanted = dot([kp], [input]) + (integral.value if integral else initial)
    if not is_zero(kd):
        require(timing.equations, filter > 0, "Its 'filter' must be positive.")
        smoothed = timing.state(0.0)
        slope = filter * (input - smoothed.value)
        if timing.is_sampled:  # backward Euler, which is stable for any filter and step
            slope = slope / (1 + filter * timing.period)
        timing.integrate(smoothed, slope)
        wanted = wanted + kd * slope
    output, rate = wanted, ki * input
    if not _is_unlimited(limits):
        require_order(timing.equations, limits)
        output = clip(wanted, *limits)
        if anti_windup == "back-calculation":
            rate = rate + kb * (output - wanted)
        elif anti_windup == "clamping":
            rate = select(wanted > limits[1], symbols.least(rate, 0.0), rate)
            rate = select(wanted < limits[0], symbols.greatest(rate, 0.0), rate)
    if integral:
        timing.integrate(integral, rate)
    return output


def delay(timing: Timing, input: Signal, delay: Number, initial: Number = 0.0) -> Value:
    """y(t) = u(t − delay), and `initial` until then."""
    require(timing.equations, delay >= 0, "Its delay is negative.")
    if timing.equations.decide(delay <= timing.equations.slack):
        return input
    return timing.equations.delay(timing.hold(input), delay, initial)


def sample_hold(timing: Timing, input: Signal) -> Value:
    """y is u at the last multiple of `step`."""
    if not timing.is_sampled:
        raise ModelError("Give its sample time as 'step'.")
    return input


def _is_unlimited(limits: Limits) -> bool:
    return all(isinstance(each, float) and abs(each) == math.inf for each in limits)
