"""Dryden turbulence as a component of a co-simulation."""

import numpy as np

from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.cosimulation.units import Unit
from verigui.simulators.settings import Component
from verigui_models.dryden import GUSTS, INTENSITIES, Turbulence

OUTPUTS = tuple(f"gust_{name}" for name in GUSTS)
UNITS = dict(zip(OUTPUTS, map(Unit, ("m/s",) * 3 + ("rad/s",) * 3), strict=True))


def compile_gusts() -> None:
    """Have the filters compiled now, so that it does not count against a run's timeout."""
    Turbulence((1, 1, 1), (1, 1, 1), 1, 1).sample(1.0, 1, np.random.default_rng(0))


def build_gusts(name: str, component: Component, scope: Scope) -> Block:
    """The six gusts, `gust_u` to `gust_r`, for one run."""
    dryden = component.dryden
    assert dryden is not None
    flight = {"airspeed": scope.number(dryden.airspeed), "wingspan": scope.number(dryden.wingspan)}
    if dryden.altitude is None:
        sigma, length = (
            tuple(map(scope.number, row or ())) for row in (dryden.sigma, dryden.length)
        )
        turbulence = Turbulence(sigma, length, **flight)
    else:
        intensity = scope.number(dryden.intensity, INTENSITIES)
        turbulence = Turbulence.at_altitude(
            scope.number(dryden.altitude), intensity=intensity, **flight
        )
    return _Gusts(turbulence, scope.generator(f"dryden {name}"), component.step)


class _Gusts(Block):
    def __init__(
        self, turbulence: Turbulence, rng: np.random.Generator, period: float | None
    ) -> None:
        super().__init__((), OUTPUTS, period=period or Block.ANY_PERIOD)
        self.units = UNITS
        self._turbulence, self._rng = turbulence, rng
        self._gusts: np.ndarray | None = None

    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        if self._gusts is None:  # only now is the period certain
            assert self.period
            self._stream = self._turbulence.stream(self.period, self._rng)
            self._gusts = next(self._stream)
        return self._gusts

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        self._gusts = next(self._stream)
