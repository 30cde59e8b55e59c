"""A geared position servo under digital PID control, over a bus that delays its measurements.

At the output shaft, ``J φ'' = K i − b φ' − load``. The drive gives the current that is asked for,
within its current limit and what the supply can push against the back EMF. A large move saturates
the drive, so the result depends on how the integrator is kept from winding up.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from verigui_models import _checks

__all__ = ["ANTI_WINDUP", "simulate"]

ANTI_WINDUP = ("none", "clamping", "back-calculation")
"""The integrator runs on, stops in saturation, or is pulled back by the excess of the command."""

_NOMINAL = {"inertia": 0.04, "friction": 0.03, "delay": 1, "anti_windup": "clamping"}
_STEP, _SAMPLES, _LOAD_SAMPLE = 0.002, 751, 500  # the load comes on at 1 s of 1.5 s

_TORQUE_CONSTANT = 1.5  # N m/A and V s/rad, through the gears
_RESISTANCE, _SUPPLY, _CURRENT_LIMIT = 2.0, 24.0, 6.0  # Ω, V, A
_KP, _KI, _KD = 24.0, 120.0, 1.3  # A/rad, A/(rad s), A s/rad
_SMOOTHING = 0.5  # the weight of the newest sample in the speed estimate
_TRACKING = 14.0  # 1/s, of back-calculation

_SENSOR_STD = 3e-4  # rad
_RIPPLE_STD = 0.3  # N m, drawn anew for each sample
_LOAD, _LOAD_STD = 2.0, 0.1  # N m, drawn once for each run


def simulate(
    theta: Mapping[str, Any], rng: np.random.Generator, noise: float = 1.0, *, move: float = 60.0
) -> dict[str, np.ndarray]:
    """Turn the shaft by `move` degrees, then hold it against a load that comes on at 1 s.

    Parameters
    ----------
    theta : dict
        ``inertia`` (kg m²), viscous ``friction`` (N m s/rad), ``delay`` (whole samples of 2 ms) and
        ``anti_windup`` (one of `ANTI_WINDUP`). One that is left out takes its nominal value.
    rng : numpy.random.Generator
    noise : float
        Multiplies the sensor noise, the torque ripple and the scatter of the load.
    move : float
        The step in the set point, in degrees.

    Returns
    -------
    dict
        ``time`` (s), ``error`` (degrees past the set point), ``speed`` (rpm), ``current`` (A) and
        ``heat`` (J lost in the winding so far), each of shape (751,).

    Examples
    --------
    >>> trace = simulate({"anti_windup": "none"}, np.random.default_rng(0), noise=0)
    >>> round(trace["error"].max())  # the overshoot, in degrees
    19
    """
    _checks.check_names(theta, _NOMINAL, "parameter")
    given = {**_NOMINAL, **theta}
    inertia, friction = (_checks.positive(name, given[name]) for name in ("inertia", "friction"))
    delay, scheme = _checks.count("delay", given["delay"], 0, _SAMPLES), given["anti_windup"]
    _checks.check_names([scheme], ANTI_WINDUP, "anti-windup scheme")
    target = math.radians(_checks.number("move", move))
    draws = _checks.number("noise", noise, low=0) * rng.standard_normal(2 * _SAMPLES + 1)
    sensor, loads = _SENSOR_STD * draws[:_SAMPLES], _RIPPLE_STD * draws[_SAMPLES:-1]
    loads[_LOAD_SAMPLE:] += _LOAD + _LOAD_STD * draws[-1]

    # The exact solution over one sample, in which the torque is constant.
    rate = friction / inertia
    first = -math.expm1(-rate * _STEP) / rate
    second = (_STEP - first) / rate if rate > 1e-4 else _STEP**2 / 2

    bus = deque([0.0] * delay)
    angle = speed = integral = estimate = last = 0.0
    rows = []
    for sensor_error, load in zip(sensor.tolist(), loads.tolist(), strict=True):
        bus.append(angle + sensor_error)
        measured = bus.popleft()
        estimate += _SMOOTHING * ((measured - last) / _STEP - estimate)
        error, last = target - measured, measured
        command = _KP * error + integral - _KD * estimate
        emf = _TORQUE_CONSTANT * speed
        current = max(command, -_CURRENT_LIMIT, (-_SUPPLY - emf) / _RESISTANCE)
        current = min(current, _CURRENT_LIMIT, (_SUPPLY - emf) / _RESISTANCE)
        if scheme != "clamping" or current == command:
            integral += _STEP * _KI * error
        if scheme == "back-calculation":
            integral += _STEP * _TRACKING * (current - command)
        rows.append((angle - target, speed, current))
        acceleration = (_TORQUE_CONSTANT * current - load - friction * speed) / inertia
        angle, speed = angle + speed * _STEP + acceleration * second, speed + acceleration * first

    errors, speeds, currents = np.array(rows).T
    return {
        "time": np.arange(_SAMPLES) * _STEP,
        "error": np.degrees(errors),
        "speed": speeds * 60 / math.tau,
        "current": currents,
        "heat": np.cumsum(_RESISTANCE * currents**2 * _STEP),
    }
