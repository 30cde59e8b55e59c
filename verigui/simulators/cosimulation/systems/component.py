"""Chooses the fastest form of a python-control system that is known to be right.

First, it is followed with symbols for the parameters, from the function that builds it onwards. The
equations then serve every run. If that fails, it is built and followed for each run's numbers, and
only the machine code is used again. If that fails too, the solver calls its functions in Python.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import control
import numpy as np

from verigui.simulators.cosimulation.block import Ports
from verigui.simulators.cosimulation.diagram import Observed
from verigui.simulators.cosimulation.element import Element
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.cosimulation.systems import comparison, in_python
from verigui.simulators.cosimulation.systems.equations import RULES, Flattener, Response
from verigui.simulators.cosimulation.systems.factory import symbolic_system
from verigui.simulators.cosimulation.systems.loading import Instance, SystemSource
from verigui.simulators.engine import symbols
from verigui.simulators.engine.equations import Origin, connect, wire
from verigui.simulators.engine.symbols import CannotCompile, Value
from verigui.simulators.engine.timing import Timing
from verigui.simulators.settings import Component
from verigui.simulators.tracing.interpreter import Interpreter

_FIRST_SAMPLES, _LATER_SAMPLES = 48, 8


class ControlSystem:
    """One component, with what its earlier runs have shown of it."""

    def __init__(self, name: str, settings: Component, base: Path, step: float | None) -> None:
        self._name, self._source = name, SystemSource(settings, base, step)
        self._label = f"'{name}'" if name else "the model"
        self._subject = f"The component '{name}'" if name else "The model"
        self._why_rebuilt = self._why_in_python = self._catching_place = ""
        self._cuts: set[tuple[int, int]] = set()
        self._effects: tuple[bool, bool] | None = None
        self._probed: tuple[np.ndarray, bool] | None = None

    def build(self, scope: Scope, prefers_python: bool) -> Element:
        instance = self._source.instance(scope)
        is_linear = isinstance(instance.system, control.StateSpace)
        if is_linear or not (prefers_python or self._why_in_python):
            try:
                return self._compiled(instance, scope, prefers_python)
            except CannotCompile as error:
                self._why_in_python = error.reason + error.place
        noisy_outputs, keeps_state = self._effects = self._effects or in_python.effects(instance)
        instance.is_pure = self._probe(instance)[1] and not noisy_outputs
        scope.equations.stops_at_every_sample |= keeps_state
        element = _InPython(instance, in_python.PythonCalls(instance, self._cuts, self._label))
        reason = self._why_in_python or (
            self._catching_place and f"it catches an exception{self._catching_place}"
        )
        element.note = f"{self._subject} runs in Python, because {reason}." if reason else ""
        return element

    def _compiled(self, instance: Instance, scope: Scope, prefers_python: bool) -> Element:
        source = self._source
        if not (self._why_rebuilt or (prefers_python and source.is_function)):
            try:
                system = instance.system
                if source.is_function:
                    system = symbolic_system(source.function, instance.arguments, scope.recipes)
                return self._traced(instance, system, instance.params, scope)
            except CannotCompile as error:
                self._why_rebuilt = error.reason + error.place
        element = self._traced(instance, instance.system, instance.present_params or {}, scope)
        element.is_rebuilt, scope.equations.is_reusable = True, False
        if self._why_rebuilt:
            element.note = (
                f"{self._subject} is compiled, but its equations are found anew for each run, "
                f"because {self._why_rebuilt}."
            )
        return element

    def _traced(
        self, instance: Instance, system: Any, params: Mapping[str, Any], scope: Scope
    ) -> _Compiled:
        """Its states and inputs are wires for now, so a failure leaves no equations behind."""
        native, tracer = instance.system, Interpreter(scope.recipes, RULES)
        x, u = (
            [wire(Origin(label, self._name, is_inner=True)) for label in labels]
            for labels in (native.state_labels or (), native.input_labels or ())
        )
        if (system.nstates, system.ninputs) != (native.nstates, native.ninputs):
            raise CannotCompile("its size differs from one call to the next")
        t = scope.equations.time
        response = tracer.trace(
            lambda: Flattener(tracer, self._name).response(system, t, x, u, params)
        )
        if len(response[0]) != native.noutputs:
            raise CannotCompile("its size differs from one call to the next")
        self._catching_place = tracer.catching_place
        return _Compiled(instance, (x, u), response, symbols.any_of(tracer.faults))

    def _probe(self, instance: Instance) -> tuple[np.ndarray, bool]:
        if self._probed is None:
            self._probed = in_python.probe(self._source.spare(instance))
        return self._probed

    def open_loop(self, element: Ports, links: Sequence[tuple[int, int]]) -> bool:
        """Try another form, in which an output does not depend on an input. False if there is none.

        `links` are the pairs of their indices in an algebraic loop. With none, the loop is inside.
        """
        assert isinstance(element, _System)
        if isinstance(element.instance.system, control.StateSpace) and links:
            return False
        cuts = {link for link in links if not self._probe(element.instance)[0][link]}
        if isinstance(element, _Compiled) and (cuts or not links):
            self._why_in_python = "its equations seem to form an algebraic loop"
            return True
        is_new, self._cuts = not cuts <= self._cuts, self._cuts | cuts
        return is_new

    def difference(self, element: Ports, seen: Observed, scope: Scope | None) -> str | None:
        """How a run differs from Python. Give a `scope` unless this run built the element."""
        if not isinstance(element, _Compiled):
            return None
        is_as_given = element.is_rebuilt or not self._source.is_function
        if is_as_given and isinstance(element.instance.system, control.StateSpace):
            return None
        instance = self._source.instance(scope) if scope else element.instance
        if instance.period != element.instance.period:
            return "it has another sample time"
        return comparison.difference(instance, seen, _LATER_SAMPLES if scope else _FIRST_SAMPLES)

    def distrust(self, element: Ports, difference: str) -> None:
        """Go on to the next form."""
        assert isinstance(element, _Compiled)
        reason = f"its compiled equations differ from its code: {difference}"
        if element.is_rebuilt:
            self._why_in_python = reason
        else:
            self._why_rebuilt = reason


class _System(Element):
    """Its internals are its states. A continuous system with a period holds its inputs."""

    def __init__(self, instance: Instance) -> None:
        system = instance.system
        self.instance = instance
        labels = (system.input_labels or (), system.output_labels or (), system.state_labels or ())
        super().__init__(*labels, instance.period)

    def write(self, timing: Timing, inputs: Sequence[Value]) -> Sequence[Value]:
        is_discrete = self.instance.is_discrete
        states = list(
            map(timing.state if is_discrete else timing.equations.state, self.instance.state)
        )
        x = [state.value for state in states]
        outputs, changes = self._response(
            timing, x, inputs if is_discrete else [*map(timing.hold, inputs)]
        )
        for state, change in zip(states, changes, strict=True):
            state.change = change
        return [*outputs, *x]

    def _response(self, timing: Timing, x: Sequence[Value], u: Sequence[Value]) -> Response:
        raise NotImplementedError


class _Compiled(_System):
    is_rebuilt = False
    """Whether its equations have the numbers of one run in place of symbols."""

    def __init__(self, instance: Instance, wires: Any, response: Response, fault: Value) -> None:
        super().__init__(instance)
        self._wires, self._found, self._fault = wires, response, fault

    def _response(self, timing: Timing, x: Sequence[Value], u: Sequence[Value]) -> Response:
        connect([*self._wires[0], *self._wires[1]], [*x, *u])
        if self._fault is not False:
            is_discrete = self.instance.is_discrete
            timing.equations.faults.append(timing.hold(self._fault) if is_discrete else self._fault)
        return self._found


class _InPython(_System):
    calls_python = True

    def __init__(self, instance: Instance, calls: in_python.PythonCalls) -> None:
        super().__init__(instance)
        self._calls, self.is_held = calls, not instance.is_pure

    def _response(self, timing: Timing, x: Sequence[Value], u: Sequence[Value]) -> Response:
        return self._calls.response(timing, x, u)
