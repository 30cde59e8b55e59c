"""The servos of the elevator, ailerons and rudder: second order, with a limit on their rate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from verigui_models._compiled import shared
from verigui_models.autopilot._laws import DEMANDS, DT, SURFACES, saturate

if TYPE_CHECKING:
    import control

_FREQUENCY = 62.83  # rad/s
_DAMPING = 0.7
_RATE_LIMIT = 0.698  # rad/s
_SUBSTEPS = 4  # the servos are too fast for the autopilot's step


def system() -> control.NonlinearIOSystem:
    """Return the three servos. Each output is a surface's mean angle over the coming step."""
    import control

    def update(t: float, x: np.ndarray, u: np.ndarray, params: object) -> np.ndarray:
        state = np.array(x, dtype=float)
        step(state, (u[0], u[1], u[2]), np.empty(3))
        return state

    def output(t: float, x: np.ndarray, u: np.ndarray, params: object) -> np.ndarray:
        means = np.empty(3)
        step(np.array(x, dtype=float), (u[0], u[1], u[2]), means)
        return means

    return control.nlsys(
        update,
        output,
        inputs=list(DEMANDS),
        outputs=list(SURFACES),
        states=[*SURFACES, *(f"{name}_rate" for name in SURFACES)],
        dt=DT,
        name="actuators",
    )


@shared
def step(state: np.ndarray, demands: tuple[float, float, float], means: np.ndarray) -> None:
    """Advance three angles and their rates in place, and write the mean angles to ``means``."""
    h = DT / _SUBSTEPS
    for k in range(3):
        angle, rate, total = state[k], state[3 + k], 0.0
        for _ in range(_SUBSTEPS):
            mid_angle = angle + h / 2 * rate
            mid_rate = rate + h / 2 * _acceleration(demands[k] - angle, rate)
            angle += h * mid_rate
            rate += h * _acceleration(demands[k] - mid_angle, mid_rate)
            total += mid_angle
        state[k], state[3 + k], means[k] = angle, rate, total / _SUBSTEPS


@shared
def _acceleration(error: float, rate: float) -> float:
    """ω² error - 2 ζ ω rate, arranged as a loop on a rate demand that can be limited."""
    demand = saturate(_FREQUENCY / (2 * _DAMPING) * error, _RATE_LIMIT)
    return 2 * _DAMPING * _FREQUENCY * (demand - rate)
