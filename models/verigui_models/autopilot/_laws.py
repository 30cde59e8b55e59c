"""Heading and altitude hold, after Lockheed Martin's verification challenge (Elliott, 2016).

The signals are in SI units and radians. The laws themselves work in degrees and feet. They
differ from the challenge's by a corrected sign in pitch, and a corrected unit in yaw.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from verigui_models._compiled import shared
from verigui_models._units import FOOT

if TYPE_CHECKING:
    import control

DT = 0.025  # s
SURFACES = ("elevator", "aileron", "rudder")
DEMANDS = tuple(f"{name}_demand" for name in SURFACES)
REFERENCES = ("heading_reference", "altitude_reference")
MEASURED = ("p", "q", "r", "roll", "pitch", "yaw", "altitude", "climb_rate", "airspeed")
STATES = ("roll_integral", "altitude_integral", "pitch_integral", "pitch_command")
NEUTRAL = (-0.0317657, -0.0320210, -0.0365180)  # rad: the surfaces when nothing is commanded

_DEGREES = 180 / math.pi
_ALTITUDE_ERRORS = (-544.0, -206.0, -116.0, -52.0, 0.0, 52.0, 116.0, 206.0)  # ft
_CLIMB_COMMANDS = (-42.0, -26.0, -19.0, -13.0, 0.0, 13.0, 19.0, 26.0)  # ft/s


def system() -> control.NonlinearIOSystem:
    """Return the control laws, from references and measurements to surface demands."""
    import control

    def update(t: float, x: np.ndarray, u: np.ndarray, params: object) -> np.ndarray:
        state = np.array(x, dtype=float)
        step(state, u[0], u[1], tuple(u[2:]))
        return state

    def output(t: float, x: np.ndarray, u: np.ndarray, params: object) -> np.ndarray:
        return np.array(step(np.array(x, dtype=float), u[0], u[1], tuple(u[2:])))

    return control.nlsys(
        update,
        output,
        inputs=[*REFERENCES, *MEASURED],
        outputs=list(DEMANDS),
        states=list(STATES),
        dt=DT,
        name="laws",
    )


@shared
def step(
    state: np.ndarray, heading: float, altitude: float, measured: tuple[float, ...]
) -> tuple[float, float, float]:
    """Advance the state in place; return the demands on elevator, aileron and rudder."""
    p, q, r, roll, pitch, yaw, height, climb_rate, airspeed = measured
    speed = airspeed / FOOT
    floored = max(speed, 100.0)

    pitch_command = _hold_altitude(state, (altitude - height) / FOOT, climb_rate / FOOT, floored)
    pitch_rate = _DEGREES * (q * math.cos(roll) - r * math.sin(roll))
    error = saturate(2 * (saturate(pitch_command, 20) - _DEGREES * pitch), 3) - pitch_rate
    elevator = saturate(2 * error + state[2], 20)
    state[2] = saturate(state[2] + DT * 0.5 * error, 5)

    roll_command = 0.015 * speed * ((_DEGREES * (heading - yaw) + 180) % 360 - 180)
    error = saturate(saturate(roll_command, 30) - _DEGREES * roll, 6) - _DEGREES * p
    aileron = saturate(3 * error + state[0], 15)
    state[0] = saturate(state[0] + DT * error, 5)

    rudder = saturate(_DEGREES * (32.2 * math.sin(roll) / floored - r), 25)
    return (
        NEUTRAL[0] - elevator / _DEGREES,
        NEUTRAL[1] - aileron / _DEGREES,
        NEUTRAL[2] - rudder / _DEGREES,
    )


@shared
def saturate(value: float, limit: float) -> float:
    """Clip to ±limit."""
    return min(max(value, -limit), limit)


@shared
def _hold_altitude(state: np.ndarray, error: float, climb_rate: float, speed: float) -> float:
    """Return the pitch command, which slews no faster than 0.2 g allows."""
    path_angle = saturate(_DEGREES * (_climb_command(error) - climb_rate) / speed, 20)
    state[3] += saturate(path_angle + state[1] - state[3], DT * 6.44 * _DEGREES / speed)
    state[1] = saturate(state[1] + DT * 0.2 * path_angle, 20)
    return state[3]


@shared
def _climb_command(error: float) -> float:
    """Interpolate the schedule. ``np.interp`` would allocate at every step of the loop."""
    error = max(error, _ALTITUDE_ERRORS[0])
    for k in range(1, len(_ALTITUDE_ERRORS)):
        if error <= _ALTITUDE_ERRORS[k]:
            share = (_ALTITUDE_ERRORS[k] - error) / (_ALTITUDE_ERRORS[k] - _ALTITUDE_ERRORS[k - 1])
            return _CLIMB_COMMANDS[k] + share * (_CLIMB_COMMANDS[k - 1] - _CLIMB_COMMANDS[k])
    return _CLIMB_COMMANDS[-1]
