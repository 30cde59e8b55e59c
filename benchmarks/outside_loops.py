"""Closed loops around other people's simulators, each with a table of requirements.

The plants come from Gymnasium, MuJoCo and TCLab, and one controller from simple-pid. The other
controllers, the noise and the requirements are ours. Nothing here imports verigui.
"""

from __future__ import annotations

import contextlib
import io
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

Theta = dict[str, float]
Trace = dict[str, np.ndarray]


@dataclass(frozen=True)
class Requirement:
    """One line of a table: as STL for verigui, and as a margin in NumPy for the truth."""

    text: str
    margin: Callable[[Trace], float]


@dataclass(frozen=True)
class Loop:
    simulate: Callable[[Theta, np.random.Generator], Trace]
    parameters: dict[str, tuple[float, float]]
    requirements: dict[str, Requirement]

    @property
    def spec(self) -> str:
        return "\n".join(f"{name} := {each.text}" for name, each in self.requirements.items())

    def margins(self, trace: Trace) -> list[float]:
        return [each.margin(trace) for each in self.requirements.values()]


def _during(trace: Trace, signal: str, start: float, end: float) -> np.ndarray:
    return trace[signal][(trace["time"] > start - 1e-9) & (trace["time"] < end + 1e-9)]


def below(signal: str, limit: float, start: float, end: float) -> Requirement:
    return Requirement(
        f"always[{start},{end}] ({signal} < {limit})",
        lambda trace: limit - _during(trace, signal, start, end).max(),
    )


def within(signal: str, limit: float, start: float, end: float) -> Requirement:
    return Requirement(
        f"always[{start},{end}] (abs({signal}) < {limit})",
        lambda trace: limit - np.abs(_during(trace, signal, start, end)).max(),
    )


def reaches(signal: str, level: float, end: float) -> Requirement:
    return Requirement(
        f"eventually[0,{end}] ({signal} > {level})",
        lambda trace: _during(trace, signal, 0, end).max() - level,
    )


def _trace(step: float, names: str, rows: list[tuple[float, ...]]) -> Trace:
    columns = dict(zip(names.split(), np.array(rows, dtype=float).T, strict=True))
    return {"time": step * np.arange(len(rows)), **columns}


def _limited(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


def _gusts(rng: np.random.Generator, count: int, memory: float) -> list[float]:
    """First-order Gauss–Markov noise of variance 1, with a correlation time of `memory` samples."""
    keep, values = math.exp(-1 / memory), [rng.standard_normal()]
    for fresh in (math.sqrt(1 - keep**2) * rng.standard_normal(count - 1)).tolist():
        values.append(keep * values[-1] + fresh)
    return values


def pendulum(theta: Theta, rng: np.random.Generator) -> Trace:
    """Gymnasium's Pendulum: swung up by energy shaping, then caught by a PD law, for 6 s.

    The controller assumes a mass of 1 kg and a length of 1 m.
    """
    from gymnasium.envs.classic_control import PendulumEnv

    plant = PendulumEnv()
    plant.m, plant.l, plant.max_torque = theta["mass"], theta["length"], theta["max_torque"]
    plant.state = np.array([math.pi - 0.3 + 0.03 * rng.standard_normal(), 0.0])
    rows, heat = [], 0.0
    for angle_noise, rate_noise in (rng.standard_normal((121, 2)) * (0.01, 0.08)).tolist():
        angle, rate = math.remainder(plant.state[0], math.tau), float(plant.state[1])
        seen, seen_rate = angle + angle_noise, rate + rate_noise
        if abs(seen) < 0.6:
            torque = -14 * seen - 3 * seen_rate
        else:
            energy = seen_rate**2 / 6 + 5 * (math.cos(seen) - 1)  # 0 at rest upright
            torque = -0.8 * energy * seen_rate
        torque = _limited(torque, plant.max_torque)
        heat += torque**2 * plant.dt
        rows.append((math.degrees(angle), rate * 60 / math.tau, torque, heat))
        plant.step(np.array([torque]))
    return _trace(plant.dt, "angle_deg speed_rpm torque heat", rows)


def mountain_car(theta: Theta, rng: np.random.Generator) -> Trace:
    """Gymnasium's MountainCarContinuous: rock out of the valley and park on the hilltop, in wind.

    Time is in steps. The car cannot climb straight up, and it must not hit the wall behind it.
    """
    from gymnasium.envs.classic_control import Continuous_MountainCarEnv

    plant, top = Continuous_MountainCarEnv(), math.pi / 6
    plant.power, plant.max_position = theta["power"], 2.0
    plant.state = np.array([-0.5 + 0.01 * rng.standard_normal(), 0.0])
    rows, fuel = [], 0.0
    for gust, noise in zip(_gusts(rng, 251, 15), rng.standard_normal(251).tolist(), strict=True):
        position, velocity = plant.state.tolist()
        seen = velocity + 3e-4 * noise
        if position > 0.25:
            throttle = 6 * (top - position) - theta["damping"] * seen
        else:
            height = 1.05 if seen > 0 else 0.25  # to which the car should have the energy to coast
            lack = 0.0025 / 3 * (height - math.sin(3 * position)) - seen**2 / 2
            throttle = math.copysign(1, seen) * 4000 * lack
        throttle = _limited(throttle, 0.8)
        fuel += throttle**2
        rows.append((position - top, -position, 1000 * velocity, fuel))
        plant.step([throttle + theta["wind"] * gust])
    return _trace(1.0, "error rollback speed fuel", rows)


@cache
def _mujoco(xml: str) -> tuple[Any, Any]:
    import mujoco

    model = mujoco.MjModel.from_xml_string(xml)
    return model, mujoco.MjData(model)


_CRANE = """<mujoco><option timestep="0.05" integrator="implicitfast"/><worldbody>
<body><joint type="slide" axis="1 0 0" damping="40"/>
  <inertial pos="0 0 0" mass="200" diaginertia="1 1 1"/>
  <body><joint axis="0 1 0" damping="5"/><inertial pos="0 0 -4" mass="300" diaginertia="9 9 9"/>
</body></body></worldbody></mujoco>"""


def crane(theta: Theta, rng: np.random.Generator) -> Trace:
    """A gantry crane in MuJoCo moves its load 4 m in gusts, with feedback of the sway, for 14 s."""
    import mujoco

    model, data = _mujoco(_CRANE)
    rope, move = theta["rope"], theta["move_time"]
    model.body_mass[2], model.body_ipos[2, 2] = theta["load"], -rope
    mujoco.mj_setConst(model, data)
    mujoco.mj_resetData(model, data)
    position, velocity, applied = data.qpos, data.qvel, data.qfrc_applied
    rows, noises = [], rng.standard_normal(281).tolist()
    for step, (gust, noise) in enumerate(zip(_gusts(rng, 281, 20), noises, strict=True)):
        (x, sway), speed = position.tolist(), float(velocity[0])
        phase = math.pi * min(step * 0.05 / move, 1)
        wanted, wanted_speed = 2 - 2 * math.cos(phase), 2 * math.pi / move * math.sin(phase)
        force = 1000 * (wanted - x) + 2000 * (wanted_speed - speed)
        force = _limited(force - theta["sway_gain"] * (sway + 0.002 * noise), 1500)
        wind = 12 * gust
        applied[0], applied[1] = force + wind, -wind * rope * math.cos(sway)
        rows.append((1000 * (x - rope * math.sin(sway) - 4), math.degrees(sway), speed, force))
        mujoco.mj_step(model, data)
    return _trace(0.05, "error_mm sway_deg speed force", rows)


_DRONE = """<mujoco><option timestep="0.02" density="1.2"/><worldbody>
<body><joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/><joint axis="0 1 0"/>
  <inertial pos="0 0 0" mass="1" diaginertia="0.012 0.012 0.02"/>
  <site name="rear" pos="-0.15 0 0"/><site name="front" pos="0.15 0 0"/></body></worldbody>
<actuator><general site="rear" gear="0 0 1 0 0 0" dyntype="filterexact"/>
  <general site="front" gear="0 0 1 0 0 0" dyntype="filterexact"/></actuator></mujoco>"""


def drone(theta: Theta, rng: np.random.Generator) -> Trace:
    """A planar multirotor in MuJoCo picks up a payload and moves 2 m against the wind, for 5 s."""
    import mujoco

    model, data = _mujoco(_DRONE)
    model.body_mass[1], model.actuator_dynprm[:, 0] = 1 + theta["payload"], theta["motor_lag"]
    mujoco.mj_setConst(model, data)
    mujoco.mj_resetData(model, data)
    data.act[:] = 9.81 / 2
    position, velocity, thrusts, wind = data.qpos, data.qvel, data.ctrl, model.opt.wind
    rows, lift, lean, most = [], 0.0, 0.0, theta["max_thrust"]
    noises = (rng.standard_normal((251, 2)) * (0.03, 0.05)).tolist()
    for gust, (climb_noise, rate_noise) in zip(_gusts(rng, 251, 25), noises, strict=True):
        (x, z, pitch), (speed, climb, rate) = position.tolist(), velocity.tolist()
        lift -= 0.02 * 12 * z
        lean += 0.02 * 0.1 * (2 - x) * (abs(2 - x) < 0.6)
        wanted = _limited(theta["gain"] * (2 - x) - 0.3 * speed + lean, 0.45)
        total = (9.81 + lift - 16 * z - 7 * (climb + climb_noise)) / max(math.cos(pitch), 0.5)
        split = (0.9 * (wanted - pitch) - 0.16 * (rate + rate_noise)) / 0.3
        rear, front = (max(0, min(most, total / 2 + side)) for side in (split, -split))
        thrusts[0], thrusts[1], wind[0] = rear, front, -theta["wind"] * (1 + 0.25 * gust)
        rows.append((x - 2, -100 * z, math.degrees(pitch), math.degrees(rate), 50 * total / most))
        mujoco.mj_step(model, data)
    return _trace(0.02, "error sag_cm pitch_deg pitch_rate demand_percent", rows)


def heater(theta: Theta, rng: np.random.Generator) -> Trace:
    """TCLab's model of its heater board, under simple-pid, for 800 s.

    The set point steps from 21 to 45 °C, and the neighbouring heater comes on at 450 s.
    """
    from simple_pid import PID
    from tclab import TCLabModel

    with contextlib.redirect_stdout(io.StringIO()):
        board = TCLabModel(synced=False)
    random.seed(int(rng.integers(2**63)))  # the board draws its sensor noise from this module
    board.maxstep, board.P1 = 1.0, theta["heater_power"]
    gain = theta["gain"]
    pid = PID(gain, gain / theta["reset_time"], 0, 45, sample_time=None, output_limits=(0, 100))
    rows, travel, last = [], 0.0, 0.0
    for step, draught in enumerate(_gusts(rng, 201, 15)):
        board.update(4.0 * step)
        board.Ta, temperature = 21 + 0.8 * draught, board.T1
        power = pid(temperature, dt=4.0)
        board.Q1(power)
        board.Q2(100 * (4 * step >= 450))
        travel, last = travel + abs(power - last), power
        rows.append((temperature, temperature - 45, travel))
    return _trace(4.0, "temperature error travel_percent", rows)


LOOPS = {
    "pendulum": Loop(
        pendulum,
        {"mass": (0.7, 1.3), "length": (0.85, 1.15), "max_torque": (1.5, 3.5)},
        {
            "upright": within("angle_deg", 1.6, 5, 6),
            "speed": within("speed_rpm", 75, 0, 6),
            "heat": below("heat", 13, 0, 6),
            "quiet": within("torque", 1.0, 5.5, 6),
        },
    ),
    "mountain_car": Loop(
        mountain_car,
        {"power": (0.001, 0.0025), "damping": (30, 150), "wind": (0, 0.2)},
        {
            "wall": below("rollback", 1.15, 0, 250),
            "overshoot": below("error", 0.06, 0, 250),
            "parked": within("error", 0.1, 200, 250),
            "speed": within("speed", 59.5, 0, 250),
            "fuel": below("fuel", 90, 0, 250),
        },
    ),
    "crane": Loop(
        crane,
        {"rope": (2, 7), "load": (150, 600), "move_time": (4.5, 8), "sway_gain": (1000, 9000)},
        {
            "sway": within("sway_deg", 6, 0, 14),
            "overshoot": below("error_mm", 900, 0, 14),
            "placed": within("error_mm", 150, 12, 14),
            "speed": within("speed", 1.22, 0, 14),
            "force": within("force", 560, 0, 14),
        },
    ),
    "drone": Loop(
        drone,
        {
            "payload": (0, 0.5),
            "motor_lag": (0.02, 0.09),
            "max_thrust": (8, 12),
            "wind": (0, 5),
            "gain": (0.2, 0.5),
        },
        {
            "sag": below("sag_cm", 23, 0, 5),
            "tilt": within("pitch_deg", 33, 0, 5),
            "overshoot": below("error", 0.1, 0, 5),
            "arrived": within("error", 0.12, 4, 5),
            "damped": within("pitch_rate", 12, 3.5, 5),
            "thrust": below("demand_percent", 92, 0, 5),
        },
    ),
    "heater": Loop(
        heater,
        {"gain": (3, 16), "reset_time": (60, 300), "heater_power": (150, 255)},
        {
            "rise": reaches("temperature", 45, 160),
            "overshoot": below("error", 4.5, 0, 448),
            "regulation": within("error", 1.3, 448, 800),
            "wear": below("travel_percent", 400, 0, 800),
        },
    ),
}
