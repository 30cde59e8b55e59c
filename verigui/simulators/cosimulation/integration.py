"""Integrates dx/dt = f(t, x) over one step of the master."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import integrate

Derivative = Callable[[float, np.ndarray], np.ndarray]

_RTOL, _ATOL = 1e-6, 1e-10
_MOST_EXPLICIT_STEPS = 50
_MOST_STIFF_STEPS = 2000
_FIXED_STEPS = 20


class Integrator:
    """Uses the cheapest method that copes, and keeps to a later one once it has been needed.

    Dormand-Prince suits most systems, and LSODA the stiff ones. Neither gets through the
    chatter of a relay or of dry friction, which small fixed steps do.
    """

    def __init__(self) -> None:
        self._adaptive = [_dormand_prince, _lsoda]

    def step(self, f: Derivative, start: float, end: float, state: np.ndarray) -> np.ndarray:
        """The state at `end`. No method looks past it, or steps further than the master does."""
        while self._adaptive:
            if (result := self._adaptive[0](f, start, end, state)) is not None:
                return result
            del self._adaptive[0]
        return _runge_kutta(f, start, end, state)


def _dormand_prince(f: Derivative, start: float, end: float, x: np.ndarray) -> np.ndarray | None:
    solver = integrate.RK45(f, start, x, end, first_step=end - start, rtol=_RTOL, atol=_ATOL)
    for _ in range(_MOST_EXPLICIT_STEPS):
        if solver.status == "running":
            solver.step()
    return solver.y if solver.status == "finished" else None


def _lsoda(f: Derivative, start: float, end: float, x: np.ndarray) -> np.ndarray | None:
    limits = {"rtol": _RTOL, "atol": _ATOL, "mxstep": _MOST_STIFF_STEPS, "tcrit": [end]}
    with warnings.catch_warnings(action="error", category=integrate.ODEintWarning):
        try:
            return integrate.odeint(f, x, [start, end], tfirst=True, **limits)[-1]
        except integrate.ODEintWarning:
            return None


def _runge_kutta(f: Derivative, start: float, end: float, x: np.ndarray) -> np.ndarray:
    h = (end - start) / _FIXED_STEPS
    for t in start + h * np.arange(_FIXED_STEPS):
        k1 = f(t, x)
        k2 = f(t + h / 2, x + h / 2 * k1)
        k3 = f(t + h / 2, x + h / 2 * k2)
        k4 = f(t + h, x + h * k3)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return x
