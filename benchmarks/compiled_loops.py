"""Closed loops in python-control, each written in another style, for `compiled.py`.

The first four have the equations and the numbers of python-control's own examples (Åström and
Murray, Feedback Systems): cruise control, vehicle steering, the PVTOL aircraft, and the MIT rule.
"""

import math
from dataclasses import dataclass

import control as ct
import numpy as np
from scipy.interpolate import RegularGridInterpolator

GEAR_RATIOS = [40, 25, 16, 12, 10]


def engine_torque(speed, params):
    return np.clip(params.get("Tm", 190.0) * (1 - 0.4 * (speed / 420 - 1) ** 2), 0, None)


def car(t, x, u, params):
    (speed,), (throttle, gear, slope), mass = x, u, params.get("m", 1600.0)
    ratio = GEAR_RATIOS[int(gear) - 1]
    drive = ratio * engine_torque(ratio * speed, params) * np.clip(throttle, 0, 1)
    rolling = mass * 9.8 * (math.sin(slope) + 0.01 * math.copysign(1, speed))
    return (drive - rolling - 0.5 * 1.3 * 0.32 * 2.4 * abs(speed) * speed) / mass


def throttle_demand(t, x, u, params):
    return 0.5 * (u[0] - u[1]) + 0.1 * x[0]


def speed_integral(t, x, u, params):
    demand = throttle_demand(t, x, u, params)
    return u[0] - u[1] + 20 * (np.clip(demand, 0, 1) - demand)


cruise = ct.interconnect(
    [
        ct.nlsys(car, inputs=["throttle", "gear", "slope"], states=["v"], name="car"),
        ct.nlsys(
            speed_integral,
            throttle_demand,
            inputs=["vref", "v"],
            outputs="throttle",
            states=["z"],
            name="pi",
        ),
    ],
    inputs=["vref", "gear", "slope"],
    outputs=["v", "throttle"],
)


def bicycle(t, x, u, params):
    angle = np.clip(u[1], -0.5, 0.5)
    return u[0] * np.array([np.cos(x[2]), np.sin(x[2]), np.tan(angle) / params["wheelbase"]])


def driver(t, _, u, params):
    vref, yref, x, y, heading = u
    angle = 0.0
    if vref != 0:
        angle = 3 / vref * ((yref - y) - 2 * heading)
    return [2 * (vref * t - x), angle]


steering = ct.interconnect(
    [
        ct.nlsys(
            bicycle,
            inputs=["v", "phi"],
            states=["x", "y", "theta"],
            params={"wheelbase": 3},
            name="car",
        ),
        ct.nlsys(None, driver, inputs=["vref", "yref", "x", "y", "theta"], outputs=["v", "phi"]),
    ],
    inputs=["vref", "yref"],
    outputs=["y", "theta", "v"],
)


def aircraft(t, state, forces, params):
    mass = params.get("m", 4.0)
    *_, angle, vx, vy, rate = state
    lift = np.clip(forces[1], 0, 1.5 * mass * 9.8)
    side = np.clip(forces[0], -0.1 * lift, 0.1 * lift)
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    ax, ay = (turn @ [side, lift] - 0.05 * np.array([vx, vy])) / mass
    return vx, vy, rate, ax, ay - 9.8, 0.25 * side / 0.0475


_POSE = ["x", "y", "theta", "vx", "vy", "rate"]
_aircraft = ct.nlsys(aircraft, inputs=["F1", "F2"], states=_POSE, name="pvtol")
_HOVER = np.array([0, 4 * 9.8])
_GAINS = ct.lqr(_aircraft.linearize(np.zeros(6), _HOVER), np.eye(6), np.diag([10, 1]))[0]
pvtol = ct.interconnect(
    [
        _aircraft,
        ct.nlsys(
            None,
            lambda t, x, u, params: _HOVER - _GAINS @ (u[2:] - np.hstack([u[:2], np.zeros(4)])),
            inputs=["xd", "yd", *_POSE],
            outputs=["F1", "F2"],
        ),
    ],
    inputs=["xd", "yd"],
    outputs=["x", "y", "theta"],
)


def mit_rule(t, x, u, params):
    r, wanted, y = u
    step = params["gamma"] * (wanted - y)
    return [-2 * (x[0] + r), -step * x[0], -2 * (x[2] + y), -step * x[2]]


mrac = ct.interconnect(
    [
        ct.ss(-1, 0.5, 1, 0, inputs="u", outputs="y"),
        ct.ss(-2, 2, 1, 0, inputs="r", outputs="ym"),
        ct.nlsys(
            mit_rule,
            lambda t, x, u, params: x[1] * u[0] + x[3] * u[2],
            inputs=["r", "ym", "y"],
            outputs="u",
            states=4,
            params={"gamma": 1.0},
        ),
    ],
    inputs="r",
    outputs=["y", "u"],
)


def pendulum_rates(t, x, u, params):
    error = u[0] - x[0]
    return [x[1], 12 * error + 6 * x[2] - params["damping"] * x[1] - 9.81 * np.sin(x[0]), error]


pendulum = ct.nlsys(
    pendulum_rates, inputs="r", states=["angle", "rate", "z"], params={"damping": 2.0}
)


def arm_rates(t, x, u, params):
    """Two links under PD control."""
    q, dq, coupling = x[:2], x[2:], 0.5 * params["load"]
    inertia = np.zeros((2, 2))
    inertia[0, 0] = 2.5 + 2 * coupling * np.cos(q[1])
    inertia[0, 1] = inertia[1, 0] = 0.6 + coupling * np.cos(q[1])
    inertia[1, 1] = 0.6
    coriolis = coupling * np.sin(q[1]) * np.array([-dq[1] * (2 * dq[0] + dq[1]), dq[0] ** 2])
    torque = np.clip(40 * (u - q) - 9 * dq, -25, 25)
    return np.concatenate([dq, np.linalg.solve(inertia, torque - coriolis)])


arm = ct.nlsys(
    arm_rates, inputs=["r1", "r2"], states=["q1", "q2", "w1", "w2"], params={"load": 1.0}
)

_SPEEDS, _OPENINGS = np.linspace(0, 700, 15), np.linspace(0, 1, 6)
_TORQUE = RegularGridInterpolator(
    (_SPEEDS, _OPENINGS), np.outer(150 - (_SPEEDS - 350) ** 2 / 1500, np.sqrt(_OPENINGS))
)


def engine_rates(t, x, u, params):
    """Look-up tables, and limits that are written as branches."""
    error = u[0] - x[0]
    opening = 0.01 * error + x[1]
    if opening > 1:
        opening = 1.0
    elif opening < 0:
        opening = 0.0
    load = np.interp(x[0], [0, 150, 300, 700], [5, 20, 55, 160])
    return [(float(_TORQUE((x[0], opening))) - load) / params["inertia"], 0.004 * error]


engine = ct.nlsys(engine_rates, inputs="r", states=["speed", "z"], params={"inertia": 0.8})


def servo(gain, lag):
    """A function that builds the loop from transfer functions and a saturation."""
    parts = [
        ct.summing_junction(["r", "-y"], "e"),
        ct.tf([gain, gain / 2], [1, 0], inputs="e", outputs="demand"),
        ct.nlsys(None, lambda t, x, u, params: np.clip(u, -1.5, 1.5), inputs="demand", outputs="u"),
        ct.tf(1, [lag, 1 + lag, 1], inputs="u", outputs="y"),
    ]
    return ct.interconnect(parts, inputs="r", outputs=["y", "u"])


@dataclass
class Tanks:
    """A class, and a Python loop over its parts."""

    outlet: float
    count: int = 4

    def flow(self, level):
        return self.outlet * math.sqrt(max(level, 0.0))

    def rates(self, t, x, u, params):
        inflow, rates = min(max(0.3 + 0.4 * (u[0] - x[-1]), 0.0), 1.0), []
        for level in x:
            rates.append(inflow - self.flow(level))
            inflow = self.flow(level)
        return rates


def tanks(outlet):
    plant = Tanks(outlet)
    return ct.nlsys(plant.rates, inputs="r", states=[f"h{i}" for i in range(plant.count)])


def heater_step(t, x, u, params):
    """A discrete loop with a quantised sensor."""
    error = u[0] - np.round(x[0] * 16) / 16
    power = min(max(0.3 * error + x[1], 0), 1)
    cooling = (x[0] - 20) / 60 + 2e-10 * ((x[0] + 273) ** 4 - 293**4) / 5
    return [
        x[0] + 0.1 * (params["power"] * power - cooling),
        x[1] + (0.002 * error if 0 < power < 1 else 0),
    ]


heater = ct.nlsys(heater_step, inputs="r", states=["T", "z"], params={"power": 2.0}, dt=0.1)


def motor_rates(t, x, u, params):
    """Stiff: the current is ten thousand times as fast as the shaft."""
    current, speed, z = x
    voltage = 24 * np.tanh((0.2 * (u[0] - speed) + 0.5 * z) / 24)
    friction = 0.01 * np.tanh(speed) + 1e-6 * speed * abs(speed)
    return [
        (voltage - current - 0.05 * speed) / 2e-5,
        (0.05 * current - friction) / params["J"],
        u[0] - speed,
    ]


motor = ct.nlsys(motor_rates, inputs="r", states=["i", "w", "z"], params={"J": 0.002})
