"""Problems in which a violation is rare. The first five run on other people's simulators.

Each limit was set from random runs alone, so that roughly one in a thousand violates, or fewer.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from outside_loops import LOOPS, Theta, Trace
from scipy.signal import cont2discrete, lfilter

import verigui_stl
from verigui.verifier.space import Space
from verigui.verifier.space.kinds import axis_from


@dataclass(frozen=True)
class Problem:
    """With no `spec`, `simulate` returns named margins."""

    simulate: Callable[[Theta, np.random.Generator], Any]
    parameters: dict[str, Any]
    spec: str | None = None

    @cached_property
    def space(self) -> Space:
        return Space(
            axis_from(name, keys if isinstance(keys, dict) else {"min": keys[0], "max": keys[1]})
            for name, keys in self.parameters.items()
        )

    def robustness(self, point: np.ndarray, rng: np.random.Generator) -> float:
        result = self.simulate(self.space.theta(point), rng)
        if self.spec is None:
            return float(min(result.values()))
        return verigui_stl.parse(self.spec).robustness(result)


def _control_points(name: str, count: int, low: float, high: float) -> dict[str, Any]:
    return {f"{name}{index}": (low, high) for index in range(count)}


def _held(theta: Theta, name: str, count: int, steps: int) -> np.ndarray:
    """A signal that holds each control point for `steps` samples."""
    return np.repeat([theta[f"{name}{index}"] for index in range(count)], steps)


def cart_pole(theta: Theta, rng: np.random.Generator) -> Trace:
    """Gymnasium's CartPole under state feedback, pushed by a signal of 12 control points."""
    from gymnasium.envs.classic_control import CartPoleEnv

    plant, rows = CartPoleEnv(), []
    plant.state, plant.tau = np.zeros(4), 0.04
    plant.x_threshold = plant.theta_threshold_radians = math.inf
    for push in _held(theta, "push", 12, 6).tolist():
        x, speed, angle, rate = plant.state
        force = max(-4, min(4, 1.5 * x + 2.5 * speed + 32 * angle + 7 * rate))
        plant.force_mag = force + push
        plant.step(1)
        rows.append((1000 * x, math.degrees(angle), force))
    signals = dict(zip(("x_mm", "angle_deg", "force"), np.transpose(rows), strict=True))
    return {"time": 0.04 * np.arange(len(rows)), **signals}


def valley(theta: Theta, rng: np.random.Generator) -> Trace:
    """Gymnasium's MountainCarContinuous, whose throttle is a signal of 8 control points.

    Only a throttle that rocks the car at its own frequency takes it far up the hill.
    """
    from gymnasium.envs.classic_control import Continuous_MountainCarEnv

    plant = Continuous_MountainCarEnv()
    plant.state, plant.max_position = np.array([theta["start"], 0.0]), 2.0
    rows = [plant.step([throttle])[0] for throttle in _held(theta, "throttle", 8, 14).tolist()]
    position, speed = np.transpose(rows).astype(float)
    return {"time": np.arange(len(rows), dtype=float), "position": position, "speed": 1000 * speed}


def acrobot(theta: Theta, rng: np.random.Generator) -> Trace:
    """Gymnasium's Acrobot, hanging at rest, under a torque of 10 control points."""
    from gymnasium.envs.classic_control import AcrobotEnv

    plant, rows = AcrobotEnv(), []
    plant.state = np.zeros(4)
    for torque in _held(theta, "torque", 10, 3).tolist():
        plant.AVAIL_TORQUE = [torque]
        plant.step(0)
        shoulder, elbow, _, rate = plant.state
        rows.append((-math.cos(shoulder) - math.cos(shoulder + elbow), rate))
    height, rate = np.transpose(rows)
    return {"time": 0.2 * np.arange(len(rows)), "height": height, "rate": rate}


_MODES = [
    cont2discrete(system, 0.1)[:2] for system in (([4.0], [1, 0.5, 4]), ([1.0, 0.0], [1, 0.6, 0.8]))
]


def structure(theta: Theta, rng: np.random.Generator) -> Trace:
    """Two lightly damped modes, driven by 20 control points through a soft actuator."""
    force = np.tanh(_held(theta, "u", 20, 8))
    fast, slow = (lfilter(np.ravel(top), bottom, force) for top, bottom in _MODES)
    time = 0.1 * np.arange(len(force))
    return {"time": time, "tip": fast + 0.5 * slow, "strain": 800 * slow, "force": force}


def servo(theta: Theta, rng: np.random.Generator) -> Trace:
    """A PI loop with a whole number of samples of delay, and a choice of anti-windup."""
    queue, y, lagged, integral, rows = [0.0] * int(theta["delay"]), 0.0, 0.0, 0.0, []
    for step, noise in enumerate((0.004 * rng.standard_normal(151)).tolist()):
        error = 1 - y - noise
        demand = theta["kp"] * error + integral
        effort = max(-1.8, min(1.8, demand))
        if theta["windup"] != "clamp" or effort == demand:
            integral += 0.1 * theta["ki"] * error
        if theta["windup"] in ("track", "slow-track"):
            integral += (0.3 if theta["windup"] == "track" else 0.03) * (effort - demand)
        queue.append(effort)
        lagged += 0.1 * (queue.pop(0) - lagged) / 0.3
        y += 0.1 * (theta["gain"] * lagged - y - theta["load"] * (step > 90)) / theta["lag"]
        rows.append((100 * (y - 1), effort))
    error, effort = np.transpose(rows)
    return {"time": 0.1 * np.arange(len(rows)), "error_percent": error, "effort": effort}


def decoys(theta: Theta, rng: np.random.Generator) -> dict[str, float]:
    """Only `resonance` can fail, inside the box. It is flat far from there, and has a false dip.

    `actuator` levels out just short of its limit, and `stop` reaches a floor that is above it.
    """
    x = np.array(list(theta.values()))
    peak = np.exp(-np.sum(((x[:4] - (0.7, 0.25, 0.6, 0.35)) / (0.4, 0.45, 0.4, 0.6)) ** 2))
    false_dip = 0.6 * np.exp(-np.sum(((x[:4] - (0.1, 0.9, 0.1, 0.8)) / 0.5) ** 2))
    return {
        "resonance": 400 * (0.93 - max(peak, false_dip, 0.1)),
        "actuator": 1.001 - math.tanh(2 * x[0] + 3 * x[4]),
        "stop": max(0.01, 0.8 - x[5] - 0.3 * x[1]),
    }


def tanks(theta: Theta, rng: np.random.Generator) -> Trace:
    """Two tanks in series with a float switch on the pump, under 10 control points of inflow."""
    upper, lower, pump, rows = theta["level"], 0.5, 0.0, []
    for inflow in _held(theta, "inflow", 10, 12).tolist():
        pump = 1.0 if lower > 0.75 else 0.0 if lower < 0.45 else pump
        between = theta["valve"] * math.sqrt(max(upper, 0))
        upper += 0.25 * (inflow - between)
        lower += 0.25 * (between - 0.12 * math.sqrt(max(lower, 0)) - 0.3 * pump)
        rows.append((upper, 100 * lower))
    upper, lower = np.transpose(rows)
    return {"time": 0.25 * np.arange(len(rows)), "upper": upper, "lower_cm": lower}


def reactor(theta: Theta, rng: np.random.Generator) -> Trace:
    """An exothermic stirred tank under PI cooling, with 4 control points of flow and of feed."""
    share, kelvin, integral, rows = 0.5, 350.0, 0.0, []
    inputs = _held(theta, "flow", 4, 50), _held(theta, "feed", 4, 50), rng.normal(0, 0.02, 200)
    for flow, feed, noise in np.column_stack(inputs).tolist():
        integral += 0.02 * (350 - kelvin)
        coolant = max(275, min(325, 300 + theta["kp"] * (350 - kelvin) + 3 * integral))
        rate = 7.2e10 * math.exp(-8750 / min(kelvin, 420))
        heat = 209 * rate * share / (1 + 0.02 * rate) + 2.09 * (coolant - kelvin)
        kelvin += 0.02 * (flow * (feed - kelvin) + heat) + noise
        share = (share + 0.02 * flow) / (1 + 0.02 * (flow + rate))
        rows.append((share, kelvin))
    share, kelvin = np.transpose(rows)
    return {"time": 0.02 * np.arange(len(rows)), "share": share, "kelvin": kelvin}


def resonance(theta: Theta, rng: np.random.Generator) -> Trace:
    """A sine shakes two modes. Only the lower one can fail, on a narrow ridge inside the box."""
    time, lowest = 0.02 * np.arange(500), math.sqrt(theta["stiffness"])
    force = theta["amplitude"] * np.sin(theta["frequency"] * time + theta["phase"])
    tip = 0.05 * rng.standard_normal(len(time))
    for frequency, damping, gain in (lowest, theta["damping"], 1), (2.7 * lowest, 0.08, 1.1):
        radius = math.exp(-0.02 * damping * frequency)
        poles = [1, -2 * radius * math.cos(0.02 * frequency), radius**2]
        tip += gain * lfilter([sum(poles)], poles, force)
    return {"time": time, "tip": tip, "force": force}


def _loop(name: str, spec: str) -> Problem:
    return Problem(LOOPS[name].simulate, LOOPS[name].parameters, spec)


PROBLEMS = {
    "cart_pole": Problem(
        cart_pole,
        _control_points("push", 12, -1.5, 1.5),
        """angle := always (abs(angle_deg) < 7.6)
        track := always (abs(x_mm) < 650)
        force := always (abs(force) < 4.05)""",
    ),
    "valley": Problem(
        valley,
        {"start": (-0.6, -0.4), **_control_points("throttle", 8, -1, 1)},
        """hilltop := always (position < 1.5)
        speed := always (abs(speed) < 70.5)""",
    ),
    "acrobot": Problem(
        acrobot,
        _control_points("torque", 10, -2, 2),
        """height := always (height < -0.91)
        rate := always (abs(rate) < 5.2)""",
    ),
    "crane": _loop(
        "crane",
        """sway := always[0,14] (abs(sway_deg) < 12.0)
        placed := always[12,14] (abs(error_mm) < 900)
        speed := always[0,14] (abs(speed) < 1.55)""",
    ),
    "heater": _loop(
        "heater",
        """overshoot := always[0,448] (error < 8.8)
        regulation := always[448,800] (abs(error) < 3.4)""",
    ),
    "structure": Problem(
        structure,
        _control_points("u", 20, -1.5, 1.5),
        """tip := always (abs(tip) < 3.8)
        strain := always (abs(strain) < 1250)
        force := always (abs(force) < 0.91)""",
    ),
    "servo": Problem(
        servo,
        {
            "kp": (1.0, 2.5),
            "ki": (0.5, 1.2),
            "gain": (0.8, 1.3),
            "lag": (1.2, 3.0),
            "load": (0, 0.3),
            "delay": {"min": 0, "max": 4, "integer": True},
            "windup": {"choices": ["clamp", "slow-track", "track"]},
        },
        """overshoot := always[0,9] (error_percent < 36)
        settled := always[13,15] (abs(error_percent) < 11)
        effort := always (abs(effort) < 1.81)""",
    ),
    "decoys": Problem(decoys, _control_points("x", 6, 0, 1)),
    "tanks": Problem(
        tanks,
        {"level": (0.3, 0.8), "valve": (0.25, 0.35), **_control_points("inflow", 10, 0, 0.5)},
        """spill := always (upper < 2.5)
        dry := always (lower_cm > 20)
        full := always (lower_cm < 84)""",
    ),
    "reactor": Problem(
        reactor,
        {"kp": (4, 10)}
        | _control_points("flow", 4, 0.85, 1.15)
        | _control_points("feed", 4, 343, 357),
        """heat := always (kelvin < 351.73)
        product := always (abs(share - 0.5) < 0.039)""",
    ),
    "resonance": Problem(
        resonance,
        {
            "amplitude": (0.7, 1),
            "frequency": (1, 25),
            "phase": (0, 6.28),
            "stiffness": (25, 49),
            "damping": (0.04, 0.08),
        },
        """tip := always (abs(tip) < 8.84)
        force := always (abs(force) < 1.3)""",
    ),
}
