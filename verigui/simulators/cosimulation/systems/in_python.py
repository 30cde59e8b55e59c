"""A python-control system whose own code the solver calls."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from verigui.simulators.cosimulation import wiring
from verigui.simulators.cosimulation.systems import parameters
from verigui.simulators.cosimulation.systems.equations import Response
from verigui.simulators.cosimulation.systems.loading import Instance
from verigui.simulators.engine.equations import results
from verigui.simulators.engine.symbols import Value
from verigui.simulators.engine.timing import Timing
from verigui.simulators.randomness import restoring_global_generators
from verigui.simulators.tracing.side_effects import may_have_side_effects

# A saturation hides feedthrough from large probes, and a dead zone from small ones.
_PROBE_SIZES = (1e-6, 1e-3, 0.1, 1.0, 1e3)


class PythonCalls:
    """Each output is taken to depend on every input, except for the pairs of indices in `cuts`.

    In place of such an input, the code gets its value at the last stop. That the output does not
    depend on it is checked at each stop.
    """

    def __init__(self, instance: Instance, cuts: Collection[tuple[int, int]], label: str) -> None:
        self._instance, self._cuts, self._label = instance, cuts, label
        self._system, self._count = instance.system, instance.system.nstates
        self._last_inputs = np.zeros(self._system.ninputs or 0)

    def response(self, timing: Timing, x: Sequence[Value], u: Sequence[Value]) -> Response:
        equations, system = timing.equations, self._system
        t, is_due = equations.time, True if timing.clock is None else timing.clock
        calls: dict[tuple[bool, ...], list[Any]] = {}
        outputs = []
        for row in range(system.noutputs):
            used = tuple((row, column) not in self._cuts for column in range(len(u)))
            if used not in calls:
                given = itertools.compress(u, used)
                call = equations.call(self._output_given(used), is_due, t, *x, *given)
                calls[used] = results(call, system.noutputs)
            outputs.append(calls[used][row])
        if self._cuts:
            settled = equations.call(self._check_settled, is_due, t, *x, *u, *outputs)
            equations.checks.append(timing.hold(results(settled, 1)[0]))
        update = equations.call(
            self._update, is_due if self._instance.is_discrete else True, t, *x, *u
        )
        return outputs, list(results(update, len(x)))

    def _update(self, t: float, *values: float) -> list[float]:
        both = np.array(values, float)
        found = self._instance.update(t, both[: self._count], both[self._count :])
        return found.astype(float, casting="same_kind").tolist()

    def _output_given(self, used: tuple[bool, ...]) -> Callable[..., list[float]]:
        mask = np.array(used, bool)

        def output(t: float, *values: float) -> list[float]:
            both = np.array(values, float)
            inputs = both[self._count :]
            if self._cuts:
                inputs = self._last_inputs.copy()
                inputs[mask] = both[self._count :]
            found = self._instance.output(t, both[: self._count], inputs)
            return found.astype(float, casting="same_kind").tolist()

        return output

    def _check_settled(self, t: float, *values: float) -> list[float]:
        sizes = np.cumsum([self._count, len(self._last_inputs)])
        x, self._last_inputs, outputs = np.split(np.array(values, float), sizes)
        if self._instance.is_pure:
            again = self._instance.output(t, x, self._last_inputs.copy())
            if not np.allclose(again, outputs, rtol=1e-12, atol=0, equal_nan=True):
                raise wiring.algebraic_loop(
                    f"the signals of {self._label} do not settle at {t:g} s"
                )
        return [0.0]


def effects(instance: Instance) -> tuple[bool, bool]:
    """Whether its output functions, and whether its update functions, may have side effects."""
    systems = list(parameters.nonlinear_systems(instance.system))
    outputs, updates = (
        any(may_have_side_effects(getattr(each, name)) for each in systems)
        for name in ("outfcn", "updfcn")
    )
    return outputs, updates and not instance.is_discrete


def probe(instance: Instance) -> tuple[np.ndarray, bool]:
    """Which outputs move with which inputs, and whether equal arguments give equal outputs.

    A function may keep state, so do not simulate this instance afterwards.
    """
    system, rng = instance.system, np.random.default_rng(0)
    count, initial = system.ninputs or 0, np.array(instance.present_state)
    feedthrough, is_pure = np.zeros((system.noutputs, count), bool), True
    with restoring_global_generators(), np.errstate(all="ignore"):
        for size in _PROBE_SIZES:
            state = initial + size * rng.standard_normal(len(initial))
            inputs = size * rng.standard_normal(count)
            # The probe may lie outside the model's domain.
            with contextlib.suppress(Exception):
                before, *after = (
                    instance.output(0.0, state.copy(), each).astype(float)
                    for each in (inputs.copy(), *(inputs * (1 - 2 * np.eye(count))))
                )
                instance.output(size, 2 * state, 3 * inputs)
                again = instance.output(0.0, state.copy(), inputs.copy())
                if np.array_equal(again, before, equal_nan=True):
                    feedthrough |= np.abs(np.reshape(after, (count, len(before))) - before).T > 0
                else:
                    is_pure = False
    return feedthrough, is_pure
