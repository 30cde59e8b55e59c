"""The DHC-2 Beaver: a nonlinear rigid aircraft with six degrees of freedom.

The aerodynamic and engine data are Tjee and Mulder's (Delft report LR-556), as used in Rauw's
Flight Dynamics and Control toolbox. They hold from about 35 to 55 m/s and know no stall. The
earth is flat and the atmosphere is the standard troposphere.

Units are SI and radians, but for engine speed (rpm) and manifold pressure (inHg).

>>> import control
>>> state, inputs = trim(airspeed=45, altitude=1800)
>>> linear = control.linearize(system(), state, inputs)
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from verigui_models import _checks
from verigui_models._compiled import shared

if TYPE_CHECKING:
    import control

__all__ = ["INPUTS", "OUTPUTS", "STATES", "WINGSPAN", "system", "trim"]

STATES = ("u", "v", "w", "p", "q", "r", "roll", "pitch", "yaw", "north", "east", "altitude")
"""Velocity over the ground and rates in body axes, Euler angles, and position."""

INPUTS = (
    *("elevator", "aileron", "rudder", "flaps", "rpm", "manifold_pressure"),
    *("gust_u", "gust_v", "gust_w", "gust_p", "gust_q", "gust_r"),
)
"""The controls, then the air's own motion in body axes."""

OUTPUTS = (*STATES, "airspeed", "alpha", "beta", "climb_rate")
"""The states, then true airspeed, the angles of attack and sideslip, and the rate of climb."""

WINGSPAN = 14.63
_CHORD = 1.5875
_AREA = 23.23


class Body(NamedTuple):
    """Mass (kg) and inertia (kg m²). The inertia tensor holds -jxz off its diagonal."""

    mass: float = 2288.231
    ixx: float = 5368.39
    iyy: float = 6928.93
    izz: float = 11158.75
    jxz: float = 117.64


def system(dt: float = 0) -> control.NonlinearIOSystem:
    """Return the aircraft, with :data:`INPUTS`, :data:`OUTPUTS` and :data:`STATES`.

    Its parameters are ``mass``, ``ixx``, ``iyy``, ``izz`` and ``jxz``. With ``dt=0`` it is
    continuous. Otherwise each step holds the inputs and takes one step of the midpoint rule, so
    keep ``dt`` well below the roll mode's 0.2 s.
    """
    import control

    def update(t: float, x: np.ndarray, u: np.ndarray, params: dict[str, float]) -> np.ndarray:
        body = Body(*(params[name] for name in Body._fields))
        if not dt:
            return np.array(_rates(x, u, body))
        state = np.array(x, dtype=float)
        step(state, u, body, dt, np.empty_like(state))
        return state

    def output(t: float, x: np.ndarray, u: np.ndarray, params: dict[str, float]) -> np.ndarray:
        return np.array([*x, airspeed(x, u), *_flow_angles(x, u), climb_rate(x)])

    return control.nlsys(
        update,
        output,
        inputs=list(INPUTS),
        outputs=list(OUTPUTS),
        states=list(STATES),
        params=Body()._asdict(),
        dt=_checks.number("dt", dt, low=0),
        name="beaver",
    )


def trim(
    airspeed: float, altitude: float, *, rpm: float = 1800.0, flaps: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return the state (12,) and inputs (12,) of level flight with wings level, in calm air.

    Raises ``ValueError`` if python-control's ``find_operating_point`` finds none with all angles
    below 30°.
    """
    import control

    state, inputs, outputs = np.zeros(len(STATES)), np.zeros(len(INPUTS)), np.zeros(len(OUTPUTS))
    speed_index, climb_index = OUTPUTS.index("airspeed"), OUTPUTS.index("climb_rate")
    state[0] = outputs[speed_index] = _checks.positive("airspeed", airspeed)
    state[-1] = _checks.number("altitude", altitude, -1000, 11000)
    inputs[3:6] = _checks.number("flaps", flaps), _checks.positive("rpm", rpm), 22.0
    point = control.find_operating_point(
        system(),
        state,
        inputs,
        outputs,
        state_indices=[k for k, name in enumerate(STATES) if name not in {"u", "v", "w", "pitch"}],
        input_indices=[3, 4, *range(6, len(INPUTS))],
        output_indices=[speed_index, climb_index],
        deriv_indices=list(range(6)),
        return_result=True,
    )
    # Far from the data, the polynomials have roots that no aircraft could fly.
    angles = [*_flow_angles(point.states, point.inputs), *point.inputs[:3]]
    if not point.result.success or np.abs(angles).max() > math.radians(30):
        raise ValueError(f"The Beaver has no level flight at {airspeed:g} m/s and {altitude:g} m.")
    return point.states, point.inputs


@shared
def step(state: np.ndarray, inputs: np.ndarray, body: Body, dt: float, scratch: np.ndarray) -> None:
    """Advance the state in place by the midpoint rule. ``scratch`` is shaped like the state."""
    for k, rate in enumerate(_rates(state, inputs, body)):
        scratch[k] = state[k] + dt / 2 * rate
    for k, rate in enumerate(_rates(scratch, inputs, body)):
        state[k] += dt * rate


@shared
def airspeed(state: np.ndarray, inputs: np.ndarray) -> float:
    """Return the true airspeed."""
    u, v, w = _through_air(state, inputs)
    return math.sqrt(u * u + v * v + w * w)


@shared
def climb_rate(state: np.ndarray) -> float:
    """Return the rate of change of altitude."""
    u, v, w, roll, pitch = state[0], state[1], state[2], state[6], state[7]
    return u * math.sin(pitch) - (v * math.sin(roll) + w * math.cos(roll)) * math.cos(pitch)


@shared
def _rates(state: np.ndarray, inputs: np.ndarray, body: Body) -> tuple[float, ...]:
    """The equations of motion."""
    u, v, w, p, q, r = state[0], state[1], state[2], state[3], state[4], state[5]
    sin_roll, cos_roll = math.sin(state[6]), math.cos(state[6])
    sin_pitch, cos_pitch = math.sin(state[7]), math.cos(state[7])
    sin_yaw, cos_yaw = math.sin(state[8]), math.cos(state[8])
    gravity, density = _atmosphere(state[11])

    air_u, air_v, air_w = _through_air(state, inputs)
    speed, (alpha, beta) = airspeed(state, inputs), _flow_angles(state, inputs)
    cx, cy, cz, cl, cm, cn = _coefficients(
        alpha,
        beta,
        (p - inputs[9]) * WINGSPAN / (2 * speed),
        (q - inputs[10]) * _CHORD / speed,
        (r - inputs[11]) * WINGSPAN / (2 * speed),
        inputs,
        _slipstream(inputs[4], inputs[5], density, speed),
    )
    force = density * speed**2 / 2 * _AREA
    du = force / body.mass * cx - gravity * sin_pitch + r * v - q * w
    dv = force / body.mass * cy + gravity * cos_pitch * sin_roll + p * w - r * u
    dw = force / body.mass * cz + gravity * cos_pitch * cos_roll + q * u - p * v

    # The side force also depends on the rate of sideslip, which in turn depends on that force.
    cos_beta = math.sqrt(air_u**2 + air_w**2) / speed
    along = (air_u * du + air_v * dv + air_w * dw) / speed**2
    lag = 0.16 * density * _AREA * WINGSPAN / (4 * body.mass)
    dv -= lag * (dv - air_v * along) / (cos_beta * (1 + lag * cos_beta))

    dp, dq, dr = _turning(
        p, q, r, force * WINGSPAN * cl, force * _CHORD * cm, force * WINGSPAN * cn, body
    )
    dyaw = (q * sin_roll + r * cos_roll) / cos_pitch
    forward = u * cos_pitch + (v * sin_roll + w * cos_roll) * sin_pitch
    right = v * cos_roll - w * sin_roll
    north, east = forward * cos_yaw - right * sin_yaw, forward * sin_yaw + right * cos_yaw
    droll, dpitch = p + dyaw * sin_pitch, q * cos_roll - r * sin_roll
    return du, dv, dw, dp, dq, dr, droll, dpitch, dyaw, north, east, climb_rate(state)


@shared
def _turning(
    p: float, q: float, r: float, rolling: float, pitching: float, yawing: float, body: Body
) -> tuple[float, float, float]:
    """Euler's equations for a body with a plane of symmetry."""
    hx, hy, hz = body.ixx * p - body.jxz * r, body.iyy * q, body.izz * r - body.jxz * p
    about_x, about_z = rolling - q * hz + r * hy, yawing - p * hy + q * hx
    determinant = body.ixx * body.izz - body.jxz**2
    return (
        (body.izz * about_x + body.jxz * about_z) / determinant,
        (pitching - r * hx + p * hz) / body.iyy,
        (body.jxz * about_x + body.ixx * about_z) / determinant,
    )


@shared
def _through_air(state: np.ndarray, inputs: np.ndarray) -> tuple[float, float, float]:
    return state[0] - inputs[6], state[1] - inputs[7], state[2] - inputs[8]


@shared
def _flow_angles(state: np.ndarray, inputs: np.ndarray) -> tuple[float, float]:
    """Return the angles of attack and sideslip."""
    u, v, w = _through_air(state, inputs)
    return math.atan2(w, u), math.atan2(v, math.sqrt(u * u + w * w))


@shared
def _atmosphere(altitude: float) -> tuple[float, float]:
    """Return gravity and air density."""
    temperature = 288.15 - 0.0065 * altitude
    gravity = 9.80665 * (6371020 / (6371020 + altitude)) ** 2
    pressure = 101325 * (temperature / 288.15) ** (gravity / 1.86584)
    return gravity, pressure / (287.053 * temperature)


@shared
def _slipstream(rpm: float, manifold_pressure: float, density: float, speed: float) -> float:
    """Return dpt: the rise in total pressure across the propeller, over dynamic pressure."""
    horsepower = -326.5 + 0.00412 * (manifold_pressure + 7.4) * (rpm + 2010)
    horsepower += (408 - 0.0965 * rpm) * (1 - density / 1.225)
    return 0.08696 + 191.18 * 0.7355 * horsepower / (density * speed**3 / 2)


@shared
def _coefficients(
    a: float, b: float, p: float, q: float, r: float, inputs: np.ndarray, dpt: float
) -> tuple[float, ...]:
    """Return CX, CY, CZ, Cl, Cm and Cn, thrust included, from α, β and dimensionless rates."""
    de, da, dr, df = inputs[0], inputs[1], inputs[2], inputs[3]
    # fmt: off
    cx = (-0.03554 + 0.00292 * a + 5.459 * a**2 - 5.162 * a**3 - 0.6748 * q + 0.03412 * dr
          + (-0.09447 + 1.106 * a) * df + 0.1161 * dpt + 0.1453 * a * dpt**2)
    cy = (-0.002226 - 0.7678 * b - 0.1240 * p + 0.3666 * r - 0.02956 * da
          + (0.1158 + 0.5238 * a) * dr)
    cz = (-0.05504 - 5.578 * a + 3.442 * a**3 - 2.988 * q + (-0.3980 - 15.93 * b**2) * de
          + (-1.377 - 1.261 * a) * df - 0.1563 * dpt)
    cl = (0.000591 - 0.0618 * b - 0.5045 * p + 0.1695 * r + (-0.09917 - 0.08269 * a) * da
          + 0.006934 * dr - 0.01406 * a**2 * dpt)
    cm = (0.09448 - 0.6028 * a - 2.140 * a**2 + 0.6921 * b**2 - 15.56 * q - 0.3118 * r
          - 1.921 * de + 0.4072 * df - 0.07895 * dpt)
    cn = (-0.003117 + 0.006719 * b + 0.1373 * b**3 - 0.1585 * p + 0.1595 * q - 0.1112 * r
          - 0.003872 * da - 0.08265 * dr - 0.003026 * dpt**3)
    # fmt: on
    return cx, cy, cz, cl, cm, cn
