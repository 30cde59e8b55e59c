"""A python-control system as a block.

`input_output_response` is not used: it interpolates inputs instead of holding them, and its
solver can step over a pulse.
"""

import contextlib
import copy
import inspect
import math
import numbers
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import control
import numpy as np
from scipy import linalg

from verigui.errors import ModelError
from verigui.simulators import loading
from verigui.simulators.adapters.function import check_call, keywords
from verigui.simulators.cosimulation import control_parameters
from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.integration import Integrator
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.names import hint
from verigui.simulators.randomness import restoring_global_generators
from verigui.simulators.results import ResultError
from verigui.simulators.settings import Component

# A saturation hides feedthrough from large probes, and a dead zone from small ones.
_PROBE_SIZES = (1e-6, 1e-3, 0.1, 1.0, 1e3)


class ControlSystem:
    """A system, or a function that returns one, loaded from the user's code."""

    def __init__(self, settings: Component, base: Path, master_step: float | None) -> None:
        assert settings.control is not None
        self._settings, self._master_step, self._label = settings, master_step, settings.control
        self._source = loading.load_reference(settings.control, base)
        is_system = isinstance(self._source, control.InputOutputSystem)
        self._is_function = callable(self._source) and not is_system

    @contextlib.contextmanager
    def build(self, scope: Scope) -> Iterator[Block]:
        """The system with one run's parameters and initial state."""
        settings = self._settings
        given = copy.deepcopy(settings.options) | scope.values(settings.params)
        names = self.arguments()
        arguments = {name: given[name] for name in names if name in given}
        arguments |= scope.matching(name for name in names if name not in given)
        for name, value in arguments.items():
            self._check_kind(name, value, names[name].default)
        system = self.system(arguments)
        state = _initial_state(system, {k: scope.number(v) for k, v in settings.initial.items()})
        defaults = control_parameters.declared(system)
        quoted = control_parameters.quoted_names(system)
        undeclared = {*given, *scope.theta} - defaults.keys()
        # Watch what it reads if a name is nowhere to be seen, or if it may have two owners.
        if not isinstance(system, control.StateSpace) and any(
            (name in quoted) == (name in names) for name in undeclared
        ):
            defaults = self._defaults(arguments)
        self._check_owners(arguments, defaults)
        free = [name for name in (*defaults, *quoted) if name not in names]
        for name in given:
            if name not in (*names, *free):
                raise ModelError(
                    f"{self._label} has no parameter '{name}'. {hint(name, [*names, *free])}"
                )
        params = {name: given[name] for name in given if name not in names}
        params |= scope.matching(name for name in free if name not in given)
        for name, value in params.items():
            self._check_kind(name, value, defaults.get(name))
        period = self._period(system)
        if isinstance(system, control.StateSpace):
            yield _Linear(system, state, period)
        else:
            yield _Nonlinear(system, state, period, params)

    def arguments(self) -> dict[str, inspect.Parameter]:
        """Those of the function that returns the system, if there is one."""
        return keywords(self._source) if self._is_function else {}

    def system(self, arguments: Mapping[str, Any]) -> Any:
        """A system that no other run has touched."""
        system = self._source
        if self._is_function:
            check_call(system, self._label, (), arguments)
            system = system(**arguments)
        if isinstance(system, control.TransferFunction):
            return _realised(system)
        if not isinstance(system, control.NonlinearIOSystem):
            raise ModelError(
                f"{self._label} gives a {type(system).__name__}, not a python-control system."
            )
        if system.nstates is None:
            raise ModelError(f"{self._label} must declare its states, as in states=['x', 'v'].")
        with contextlib.suppress(TypeError, ValueError):  # it holds a handle, such as a library
            system = copy.deepcopy(system)
        return system

    def _defaults(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters that a spare copy of the system declares or is seen to read."""
        with restoring_global_generators():
            spare = self.system(arguments)
            return control_parameters.read(spare) | control_parameters.declared(spare)

    def _check_kind(self, name: str, value: Any, default: Any) -> None:
        if isinstance(value, str) and isinstance(default, numbers.Real):
            raise ModelError(
                f"'{name}' of {self._label} is a number ({default} by default), not the text "
                f"{value!r}."
            )

    def _check_owners(self, arguments: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        """A name that the function takes may be its system's too, if the function passes it on."""
        for name, value in arguments.items():
            own = defaults.get(name)
            if own is None or _is_equal(own, value) or self._follows(arguments, name, own):
                continue
            raise ModelError(
                f"'{name}' has two owners: it is an argument of {self._label}, which gets "
                f"{value!r}, and a parameter of the system that it returns, which stays at "
                f"{own!r}. Pass it on, as in params={{'{name}': {name}}}, or rename one of them."
            )

    def _follows(self, arguments: Mapping[str, Any], name: str, own: Any) -> bool:
        """Whether the system's parameter moves with the argument, as in a change of units."""
        value = arguments[name]
        if isinstance(value, bool):
            others: list[Any] = [not value]
        elif isinstance(value, int):
            others = [value + 1, value - 1]
        elif isinstance(value, float):
            others = [value * 1.01 + 1e-9, value * 0.99 - 1e-9, value + 1, value / 2, value * 2]
        else:  # text or a list: a function that derives something else from it has converted it
            return type(own) is not type(value)
        for other in others:
            with contextlib.suppress(Exception):  # the function may refuse this value
                if not _is_equal(self._defaults({**arguments, name: other})[name], own):
                    return True
        return False

    def _period(self, system: Any) -> float | None:
        step = self._settings.step
        if system.dt is True and system.nstates:
            if not (step or self._master_step):
                raise ModelError(f"{self._label} has dt=True: give its sample time as 'step'.")
            return step or self._master_step
        if system.dt is True or not system.dt:
            return step
        if step and not math.isclose(step, system.dt):
            raise ModelError(f"'step' is {step:g} s, but {self._label} has dt={system.dt:g}.")
        return float(system.dt)


def _realised(system: Any) -> Any:
    """A transfer function in state space. Without Slycot, a matrix goes entry by entry."""
    with contextlib.suppress(control.ControlMIMONotImplemented):
        return control.ss(system)
    rows, columns = system.shape
    entries = control.append(*(control.ss(system[place]) for place in np.ndindex(rows, columns)))
    spread, total = np.tile(np.eye(columns), (rows, 1)), np.repeat(np.eye(rows), columns, axis=1)
    matrices = entries.A, entries.B @ spread, total @ entries.C, total @ entries.D @ spread
    return control.ss(
        *matrices, system.dt, inputs=system.input_labels, outputs=system.output_labels
    )


def _is_equal(one: Any, other: Any) -> bool:
    return one is other or np.array_equal(np.array(one, object), np.array(other, object))


def _initial_state(system: Any, values: Mapping[str, float]) -> np.ndarray:
    names = system.state_labels
    state = np.zeros(system.nstates)
    for name, value in values.items():
        if name not in names:
            raise ModelError(f"The system has no state '{name}'. {hint(name, names)}")
        state[names.index(name)] = value
    return state


class _StateBlock(Block):
    """The outputs are followed by the state, which must stay finite."""

    def __init__(self, system: Any, state: np.ndarray, period: float | None) -> None:
        super().__init__(system.input_labels, system.output_labels, system.state_labels, period)
        self._system, self._state = system, state
        self._is_discrete = system.isdtime(strict=True)

    def _arrive(self, time: float, state: np.ndarray) -> None:
        if not np.isfinite(state).all():
            name = self.internals[int(np.isfinite(state).argmin())]
            raise ResultError(f"The state '{name}' is no longer finite at {time:g} s.")
        self._state = state


class _Linear(_StateBlock):
    """Stepped exactly, by the matrix exponential."""

    def __init__(self, system: Any, state: np.ndarray, period: float | None) -> None:
        super().__init__(system, state, period)
        self.feedthrough = system.D != 0
        self._transitions: dict[float, np.ndarray] = {}

    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        outputs = self._system.C @ self._state
        if self.feedthrough.any():
            outputs += self._system.D @ inputs
        return np.concatenate([outputs, self._state])

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        step = float(f"{end - start:.9g}")  # equal steps differ in their last digits
        if step not in self._transitions:
            self._transitions[step] = self._transition(step)
        self._arrive(end, self._transitions[step] @ np.concatenate([self._state, inputs]))

    def _transition(self, step: float) -> np.ndarray:
        """[A B] of the discrete system, shaped (states, states + inputs)."""
        matrix = np.hstack([self._system.A, self._system.B])
        if self._is_discrete or not len(matrix):
            return matrix
        square = np.pad(matrix, ((0, len(self.inputs)), (0, 0)))
        return linalg.expm(square * step)[: len(matrix)]


class _Nonlinear(_StateBlock):
    def __init__(
        self, system: Any, state: np.ndarray, period: float | None, params: dict[str, Any]
    ) -> None:
        if system.noutputs is None:
            outputs = system.output(0.0, state.copy(), np.zeros(system.ninputs or 0), params)
            system.set_outputs(len(outputs))
        super().__init__(system, state, period)
        self._params = params
        self._integrator = Integrator()
        with np.errstate(all="ignore"):
            self._probe_feedthrough()

    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        outputs = self._system.output(time, self._state.copy(), inputs, self._params)
        _check_size("output", outputs, len(self.outputs))
        return np.concatenate([outputs, self._state])

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        def update(time: float, state: np.ndarray) -> np.ndarray:
            result = self._system.dynamics(time, state.copy(), inputs.copy(), self._params)
            _check_size("update", result, len(state))
            return result.astype(float, casting="same_kind")

        if not self.internals:
            return
        if self._is_discrete:
            self._arrive(end, update(start, self._state))
        else:
            self._arrive(end, self._integrator.step(update, start, end, self._state))

    def _probe_feedthrough(self) -> None:
        """See which outputs move with each input. The master catches what this misses."""
        rng = np.random.default_rng(0)
        count = len(self.inputs)
        for size in _PROBE_SIZES:
            state = self._state + size * rng.standard_normal(len(self._state))
            inputs = size * rng.standard_normal(count)
            with contextlib.suppress(Exception):  # the probe may lie outside the model's domain
                before, *after = (
                    np.array(self._system.output(0.0, state.copy(), each, self._params), float)
                    for each in (inputs.copy(), *(inputs * (1 - 2 * np.eye(count))))
                )
                self.feedthrough |= np.abs(np.array(after) - before).T > 0


def _check_size(function: str, values: np.ndarray, expected: int) -> None:
    if len(values) != expected:
        raise ModelError(
            f"The system's {function} function returns {len(values)} values, not {expected}."
        )
