"""Dryden turbulence as a component of a co-simulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from verigui.simulators.cosimulation.element import Element
from verigui.simulators.cosimulation.schedule import tick_count
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.cosimulation.units import Unit
from verigui.simulators.engine.symbols import Value, apply
from verigui.simulators.engine.timing import Timing
from verigui.simulators.settings import Component
from verigui_models.dryden import GUSTS, INTENSITIES, Turbulence

OUTPUTS = tuple(f"gust_{name}" for name in GUSTS)
UNITS = dict(zip(OUTPUTS, map(Unit, ("m/s",) * 3 + ("rad/s",) * 3), strict=True))


def compile_gusts() -> None:
    """Have the filters compiled now, so that it does not count against a run's timeout."""
    Turbulence((1, 1, 1), (1, 1, 1), 1, 1).sample(1.0, 1, np.random.default_rng(0))


class Gusts(Element):
    """The six gusts, `gust_u` to `gust_r`, which are drawn for the whole of each run beforehand."""

    def __init__(self, name: str, component: Component, scope: Scope) -> None:
        assert component.dryden is not None
        super().__init__((), OUTPUTS, period=component.step or Element.ANY_PERIOD)
        self.units, self._name, self._settings = UNITS, name, component.dryden
        self._numbers(scope)  # to note its parameters, and to report a wrong one with its name

    def _numbers(self, scope: Scope) -> dict[str, Any]:
        given = self._settings.model_dump(exclude_none=True, exclude={"intensity"})
        found = {
            key: tuple(map(scope.number, value))
            if isinstance(value, tuple)
            else scope.number(value)
            for key, value in given.items()
        }
        if "altitude" in found:
            found["intensity"] = scope.number(self._settings.intensity, INTENSITIES)
        return found

    def write(self, timing: Timing, inputs: Sequence[Value]) -> Sequence[Value]:
        equations = timing.equations
        place = equations.setting(timing.period)

        def draw(scope: Scope, settings: Sequence[float]) -> np.ndarray:
            numbers, period = self._numbers(scope), settings[place]
            turbulence = (Turbulence.at_altitude if "altitude" in numbers else Turbulence)(
                **numbers
            )
            count, rng = (
                tick_count(period, equations.duration),
                scope.generator(f"dryden {self._name}"),
            )
            return turbulence.sample(period, count, rng).T.ravel()

        table, sample = equations.table(draw), apply("rint", equations.time / timing.period)
        return [table[len(OUTPUTS) * sample + index] for index in range(len(OUTPUTS))]
