"""Concurrent-learning model reference adaptive control (CL-MRAC) of a second-order plant.

The plant is ``x1'' = (θ1 - 0.2) x1 + (θ2 - 0.2) x1' + u + w``, with θ unknown to the controller.
The controller makes it follow a reference model, and learns θ both from the tracking error and
from a history stack of recorded states (Chowdhary and Johnson's concurrent learning).

    reference    xm1'' = ν = z - xm1 - xm1'
    control      e = xm - x,  u = ν + 1.5 e1 + 1.3 e2 - θ̂·x
    adaptation   θ̂' = -2 x (eᵀ P B) - 0.2 Σk xk (θ̂·xk - dk)

P solves the Lyapunov equation of the error dynamics with Q = I. The stack holds up to 20 states xk
with their model errors dk = θ·xk. A state is offered to it once it is 10 % of its own length away
from the last one. A full stack takes it only in an exchange that raises the least singular value.

Recording a state is an event, so the closed loop is a discrete-time system. In each step the
command, the disturbance and the stack are held while the differential equations are integrated.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from verigui_models import _checks
from verigui_models._compiled import compiled, shared

if TYPE_CHECKING:
    import control

__all__ = ["SIGNALS", "command", "simulate", "system"]

SIGNALS = ("e1", "e2", "x1", "x2", "xm1", "xm2", "theta1_hat", "theta2_hat", "u")
"""Tracking errors, plant and reference states, estimates of θ, and the control input."""

_NOMINAL = {"theta1": 0.0, "theta2": 0.0}
_RATE = 100  # steps a second
_DURATION = 40  # s

_KNOWN = -0.2  # the part of both plant coefficients that the controller is told
_FREQUENCY, _DAMPING = 1.0, 0.5  # of the reference model
_KP, _KD = 1.5, 1.3
_GAMMA, _GAMMA_STACK = 2.0, 0.2
# P B, where AᵀP + PA = -I for the error dynamics A = [[0, 1], [-Kp - 0.2, -Kd - 0.2]].
_PB1 = 0.5 / (_KP - _KNOWN)
_PB2 = (0.5 + _PB1) / (_KD - _KNOWN)

_STACK_SIZE = 20
_NOVELTY = 0.01  # least |x - x_last|² / |x|² of a state worth recording
_MOST_SUBSTEPS = 1000

# The state vector: what flows, then the stack's bookkeeping, its sums, and its three columns.
_FLOWING = ("x1", "x2", "xm1", "xm2", "theta1_hat", "theta2_hat")
_BOOKKEEPING = ("recorded", "newest", "sum_x1x1", "sum_x1x2", "sum_x2x2", "sum_x1d", "sum_x2d")
_RECORDED, _NEWEST, _S11, _S12, _S22, _S1D, _S2D, _X1 = range(len(_FLOWING), len(_FLOWING) + 8)
_X2 = _X1 + _STACK_SIZE
_ERROR = _X2 + _STACK_SIZE
_STATES = _ERROR + _STACK_SIZE

_Flow = tuple[float, float, float, float, float, float]


def simulate(
    theta: Mapping[str, float],
    rng: np.random.Generator,
    noise: float = 1.0,
    *,
    signals: Iterable[str] = ("e1", "x1", "xm1", "u"),
) -> dict[str, np.ndarray]:
    """Follow :func:`command` for 40 s from rest; return ``time`` and ``signals``, each (4001,).

    ``theta`` holds ``theta1`` and ``theta2``; one that is left out is 0. The disturbance is a
    normal sample of standard deviation ``noise``, drawn anew for each step. ``signals`` may name
    any of :data:`SIGNALS`. A run that diverges raises ``FloatingPointError``.
    """
    theta1, theta2 = _checks.parameters(theta, _NOMINAL)
    rows = _checks.signal_rows(signals, SIGNALS)
    disturbance = _checks.number("noise", noise, low=0) * rng.standard_normal(_TIME.size)
    outputs = np.empty((len(rows), _TIME.size))
    wanted = np.array(list(rows.values()), dtype=np.int64)
    samples = _run(theta1, theta2, _COMMAND, disturbance, wanted, outputs)
    if samples < _TIME.size:
        raise FloatingPointError(
            f"CL-MRAC diverged at {_TIME[samples]:g} s with theta1 = {theta1:g}, "
            f"theta2 = {theta2:g}: its states grew too fast to integrate."
        )
    return {"time": _TIME.copy(), **dict(zip(rows, outputs, strict=True))}


def system() -> control.NonlinearIOSystem:
    """Return the closed loop as a python-control system with a time step of 0.01 s.

    Its inputs are ``command`` and the disturbance ``w``, its outputs are :data:`SIGNALS`, and its
    parameters are ``theta1`` and ``theta2``. The zero state is at rest with an empty stack.
    """
    import control

    def update(t: float, x: np.ndarray, u: np.ndarray, params: dict[str, float]) -> np.ndarray:
        state = np.array(x, dtype=float)
        _step(state, u[0], u[1], params["theta1"], params["theta2"])
        return state

    def output(t: float, x: np.ndarray, u: np.ndarray, params: dict[str, float]) -> np.ndarray:
        return np.array(_outputs(x, u[0]))

    stack = [f"stack_{name}[{k}]" for name in ("x1", "x2", "d") for k in range(_STACK_SIZE)]
    return control.nlsys(
        update,
        output,
        inputs=["command", "w"],
        outputs=list(SIGNALS),
        states=[*_FLOWING, *_BOOKKEEPING, *stack],
        params=dict(_NOMINAL),
        dt=1 / _RATE,
        name="cl_mrac",
    )


def command(time: np.ndarray) -> np.ndarray:
    """Return the reference model's input z at the given times: three pulses of 2 s."""
    time = np.asarray(time)
    pulses = [(start <= time) & (time < start + 2) for start in (0, 10, 20)]
    return np.select(pulses, [1.0, 1.5, -1.5])


_TIME = np.arange(_DURATION * _RATE + 1) / _RATE
_COMMAND = command(_TIME)


@compiled()
def _run(
    theta1: float,
    theta2: float,
    z: np.ndarray,
    w: np.ndarray,
    wanted: np.ndarray,
    outputs: np.ndarray,
) -> int:
    """Fill ``outputs`` (wanted signals, samples); return how many samples stayed finite."""
    state = np.zeros(_STATES)
    for k in range(z.size):
        values = _outputs(state, z[k])
        if not math.isfinite(values[-1]):  # u depends on every state that flows
            return k
        for row in range(wanted.size):
            outputs[row, k] = values[wanted[row]]
        _step(state, z[k], w[k], theta1, theta2)
    return z.size


@shared
def _outputs(state: np.ndarray, z: float) -> tuple[float, ...]:
    x1, x2, xm1, xm2, hat1, hat2 = flow = _flowing(state)
    return xm1 - x1, xm2 - x2, x1, x2, xm1, xm2, hat1, hat2, _control(flow, z)[0]


@shared
def _flowing(state: np.ndarray) -> _Flow:
    return state[0], state[1], state[2], state[3], state[4], state[5]


@shared
def _control(flow: _Flow, z: float) -> tuple[float, float]:
    """Return the control input u and the reference model's acceleration ν."""
    x1, x2, xm1, xm2, hat1, hat2 = flow
    nu = _FREQUENCY**2 * (z - xm1) - 2 * _DAMPING * _FREQUENCY * xm2
    return nu + _KP * (xm1 - x1) + _KD * (xm2 - x2) - (hat1 * x1 + hat2 * x2), nu


@shared
def _rates(flow: _Flow, held: tuple[float, ...]) -> _Flow:
    x1, x2, xm1, xm2, hat1, hat2 = flow
    z, w, theta1, theta2, s11, s12, s22, s1d, s2d = held
    u, nu = _control(flow, z)
    error = _GAMMA * (_PB1 * (xm1 - x1) + _PB2 * (xm2 - x2))
    return (
        x2,
        (_KNOWN + theta1) * x1 + (_KNOWN + theta2) * x2 + w + u,
        xm2,
        nu,
        -error * x1 - _GAMMA_STACK * (s11 * hat1 + s12 * hat2 - s1d),
        -error * x2 - _GAMMA_STACK * (s12 * hat1 + s22 * hat2 - s2d),
    )


@shared
def _along(x: _Flow, rate: _Flow, h: float) -> _Flow:
    """Return ``x + h rate``. Tuples stay in registers, where arrays would be allocated."""
    return (
        x[0] + h * rate[0],
        x[1] + h * rate[1],
        x[2] + h * rate[2],
        x[3] + h * rate[3],
        x[4] + h * rate[4],
        x[5] + h * rate[5],
    )


@shared
def _step(state: np.ndarray, z: float, w: float, theta1: float, theta2: float) -> None:
    """Advance the state by one step, in place; a state too stiff to follow becomes NaN."""
    x1, x2, _, _, hat1, hat2 = flow = _flowing(state)
    _record(state, x1, x2, theta1 * x1 + theta2 * x2)
    held = (z, w, theta1, theta2, state[_S11], state[_S12], state[_S22], state[_S1D], state[_S2D])

    # Large recorded states make the stack's term stiff: keep each Runge-Kutta step shorter than
    # the fastest time constant.
    fastest = _GAMMA_STACK * (state[_S11] + state[_S22])
    fastest += abs(x1) + abs(x2) + abs(theta1 - hat1) + abs(theta2 - hat2)
    if not fastest < _MOST_SUBSTEPS * _RATE:
        state[0] = math.nan
        return
    substeps = 1 if fastest < _RATE else 1 + int(fastest / _RATE)
    h = 1 / (_RATE * substeps)
    for _ in range(substeps):
        k1 = _rates(flow, held)
        k2 = _rates(_along(flow, k1, h / 2), held)
        k3 = _rates(_along(flow, k2, h / 2), held)
        k4 = _rates(_along(flow, k3, h), held)
        flow = _along(_along(_along(_along(flow, k1, h / 6), k2, h / 3), k3, h / 3), k4, h / 6)
    state[0], state[1], state[2], state[3], state[4], state[5] = flow


@shared
def _record(state: np.ndarray, x1: float, x2: float, model_error: float) -> None:
    """Put a state and its model error θ·x on the stack, if it is new and adds information."""
    recorded, newest = int(state[_RECORDED]), int(state[_NEWEST])
    moved = (x1 - state[_X1 + newest]) ** 2 + (x2 - state[_X2 + newest]) ** 2
    if moved <= _NOVELTY * (x1 * x1 + x2 * x2):
        return
    slot = recorded if recorded < _STACK_SIZE else _slot_to_replace(state, x1, x2)
    if slot < 0:
        return
    state[_RECORDED], state[_NEWEST] = min(recorded + 1, _STACK_SIZE), slot
    state[_X1 + slot], state[_X2 + slot], state[_ERROR + slot] = x1, x2, model_error
    state[_S11], state[_S12] = _dot(state, _X1, _X1), _dot(state, _X1, _X2)
    state[_S22] = _dot(state, _X2, _X2)
    state[_S1D], state[_S2D] = _dot(state, _X1, _ERROR), _dot(state, _X2, _ERROR)


@shared
def _dot(state: np.ndarray, first: int, second: int) -> float:
    total = 0.0
    for k in range(_STACK_SIZE):
        total += state[first + k] * state[second + k]
    return total


@shared
def _slot_to_replace(state: np.ndarray, x1: float, x2: float) -> int:
    """Return the entry whose replacement raises the least singular value most, or -1 if none."""
    s11, s12, s22 = state[_S11], state[_S12], state[_S22]
    # A gain within rounding error is no gain.
    best, slot = _least_eigenvalue(s11, s12, s22) + 1e-12 * (s11 + s22), -1
    s11, s12, s22 = s11 + x1 * x1, s12 + x1 * x2, s22 + x2 * x2
    for k in range(_STACK_SIZE):
        old1, old2 = state[_X1 + k], state[_X2 + k]
        a, b, c = s11 - old1 * old1, s12 - old1 * old2, s22 - old2 * old2
        # Both eigenvalues exceed `best` just when this holds, which spares most square roots.
        if (a - best) * (c - best) > b * b and a > best:
            best, slot = _least_eigenvalue(a, b, c), k
    return slot


@shared
def _least_eigenvalue(a: float, b: float, c: float) -> float:
    """Of [[a, b], [b, c]]. For the sum of x xᵀ it is the stack's least singular value, squared."""
    return (a + c - math.sqrt((a - c) ** 2 + 4 * b * b)) / 2
