"""The closed loop of turbulence, aircraft, control laws and servos, and one flight of it."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from verigui_models import _checks, beaver
from verigui_models._compiled import compiled
from verigui_models._units import FOOT
from verigui_models.autopilot import _actuators, _laws
from verigui_models.dryden import Turbulence

if TYPE_CHECKING:
    import control

SIGNALS = (*beaver.STATES, "airspeed", "climb_rate", *_laws.SURFACES)
"""What a trace can hold: degrees and SI, but ``altitude`` in ft and ``climb_rate`` in ft/s."""

_SCALES = dict.fromkeys(("p", "q", "r", "roll", "pitch", "yaw", *_laws.SURFACES), 180 / math.pi)
_SCALES |= dict.fromkeys(("altitude", "climb_rate"), 1 / FOOT)

_BODY = beaver.Body()
_NOMINAL = {"roll": 0.0, "pitch": 7.47, "yaw": 113.0, "iyy": _BODY.iyy}
_VELOCITY = (44.54, 2.714, 5.836)  # m/s, in body axes
_ALTITUDE = 2202.0  # m
_HEADING = math.radians(112)
_SETTINGS = (0.0, 1810.14, 22.643)  # flaps, rpm and manifold pressure, which stay as they are
_TIME = np.arange(round(50 / _laws.DT) + 1) / round(1 / _laws.DT)
_LEAST_INERTIA = 1000.0  # kg m²; below it the pitch motion is too fast for the step

_INTENSITY = 3.0  # m/s of wind at 20 ft, which is about 40 % of "light"
_HEIGHT = 100.0  # m


def simulate(
    theta: Mapping[str, float],
    rng: np.random.Generator,
    noise: float = 1.0,
    *,
    intensity: str | float = _INTENSITY,
    height: float = _HEIGHT,
    signals: Iterable[str] = ("altitude", "airspeed", "roll", "pitch", "yaw", "elevator"),
) -> dict[str, np.ndarray]:
    """Fly for 50 s; return ``time`` and ``signals``, each (2001,).

    ``theta`` holds the attitude at the start, ``roll``, ``pitch`` and ``yaw`` (deg), and the
    inertia in pitch, ``iyy`` (kg m²); one that is left out has its value in level flight.
    The gusts are those of :meth:`Turbulence.at_altitude` at ``height`` metres above the ground
    and ``intensity``, times ``noise``. ``signals`` may name any of :data:`SIGNALS`. A flight
    that leaves the range of the equations raises ``FloatingPointError``.
    """
    aircraft, iyy = _start(theta)
    rows = _checks.signal_rows(signals, SIGNALS)
    noise = _checks.number("noise", noise, low=0)
    gusts = _turbulence(height, intensity).sample(_laws.DT, _TIME.size, rng).T
    outputs = np.empty((len(rows), _TIME.size))
    wanted = np.array(list(rows.values()), dtype=np.int64)
    samples = _run(aircraft, iyy, noise * gusts, wanted, outputs)
    if samples < _TIME.size:
        raise FloatingPointError(
            f"The flight diverged at {_TIME[samples]:g} s: the aircraft turned tail first, "
            "pitched to the vertical or outran the time step, where the model does not hold."
        )
    outputs *= np.array([_SCALES.get(name, 1.0) for name in rows])[:, np.newaxis]
    return {"time": _TIME.copy(), **dict(zip(rows, outputs, strict=True))}


def system(
    *, intensity: str | float = _INTENSITY, height: float = _HEIGHT
) -> control.InterconnectedSystem:
    """Return the closed loop in python-control, in SI units and with a time step of 0.025 s.

    Its ``syslist`` holds ``dryden``, ``beaver``, ``laws`` and ``actuators``. Its inputs are
    ``heading_reference``, ``altitude_reference``, ``flaps``, ``rpm``, ``manifold_pressure``, and
    eight standard normal noises. Its outputs are :data:`SIGNALS`; its parameters, the aircraft's.
    """
    import control

    gusts = _turbulence(height, intensity).system(_laws.DT)
    inputs = [*_laws.REFERENCES, *beaver.INPUTS[3:6], *gusts.input_labels]
    return control.interconnect(
        [gusts, beaver.system(_laws.DT), _laws.system(), _actuators.system()],
        inputs=inputs,
        outputs=list(SIGNALS),
        ignore_outputs=["alpha", "beta"],
        name="autopilot",
    )


def initial_state(theta: Mapping[str, float]) -> np.ndarray:
    """Return the state of :func:`system`, shaped (30,), from which :func:`simulate` starts.

    The first eight entries, the turbulence's, are zero here and random there.
    """
    servos = [*_laws.NEUTRAL, 0, 0, 0]
    return np.concatenate([np.zeros(8), _start(theta)[0], np.zeros(len(_laws.STATES)), servos])


def _start(theta: Mapping[str, float]) -> tuple[np.ndarray, float]:
    """Return the aircraft's first state and its inertia in pitch."""
    roll, pitch, yaw, iyy = _checks.parameters(theta, _NOMINAL)
    angles = map(math.radians, (roll, _checks.number("pitch", pitch, -89, 89), yaw))
    state = np.array([*_VELOCITY, 0, 0, 0, *angles, 0, 0, _ALTITUDE])
    return state, _checks.number("iyy", iyy, low=_LEAST_INERTIA)


def _turbulence(height: float, intensity: str | float) -> Turbulence:
    if not isinstance(intensity, str):
        intensity = _checks.number("intensity", intensity, low=0)
    return _standard_turbulence(_checks.number("height", height, low=0), intensity)


@functools.lru_cache(maxsize=32)
def _standard_turbulence(height: float, intensity: str | float) -> Turbulence:
    return Turbulence.at_altitude(height, math.hypot(*_VELOCITY), beaver.WINGSPAN, intensity)


@compiled(beaver, _actuators, _laws)
def _run(
    x: np.ndarray, iyy: float, gusts: np.ndarray, wanted: np.ndarray, outputs: np.ndarray
) -> int:
    """Fly through gusts (samples, 6), filling ``outputs``; return how many samples are sound."""
    body = beaver.Body(_BODY.mass, _BODY.ixx, iyy, _BODY.izz, _BODY.jxz)
    laws, servos, inputs, scratch = np.zeros(4), np.zeros(6), np.zeros(12), np.empty(12)
    servos[0], servos[1], servos[2] = _laws.NEUTRAL
    inputs[3], inputs[4], inputs[5] = _SETTINGS
    for k in range(len(gusts)):
        for i in range(6):
            inputs[6 + i] = gusts[k, i]
        airspeed, climb_rate = beaver.airspeed(x, inputs), beaver.climb_rate(x)
        if not (x[0] > inputs[6] and abs(x[7]) < math.pi / 2 and airspeed < 340):  # or is NaN
            return k
        measured = (x[3], x[4], x[5], x[6], x[7], x[8], x[11], climb_rate, airspeed)
        _actuators.step(servos, _laws.step(laws, _HEADING, _ALTITUDE, measured), inputs)
        others = (airspeed, climb_rate, inputs[0], inputs[1], inputs[2])
        for row in range(wanted.size):
            signal = wanted[row]
            outputs[row, k] = x[signal] if signal < x.size else others[signal - x.size]
        beaver.step(x, inputs, body, _laws.DT, scratch)
    return len(gusts)
