"""Builds the user's python-control system for one run, and checks what it is given."""

import contextlib
import copy
import inspect
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import control
import numpy as np

from verigui.errors import ModelError
from verigui.simulators import loading
from verigui.simulators.adapters.function import check_call, keywords
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.cosimulation.systems import parameters
from verigui.simulators.cosimulation.systems.equations import realised
from verigui.simulators.engine.symbols import Value, present_value
from verigui.simulators.names import hint
from verigui.simulators.randomness import restoring_global_generators
from verigui.simulators.settings import Component


@dataclass
class Instance:
    """A real system for one run. The `arguments`, `params` and `state` may hold symbols."""

    system: Any
    arguments: dict[str, Any]
    params: dict[str, Any]
    state: list[Value]
    period: float | None
    is_pure: bool = True
    """Whether its output function gives the same result for the same arguments."""

    def __post_init__(self) -> None:
        self.is_discrete = self.system.isdtime(strict=True)
        self.present_state = np.array([present_value(each) for each in self.state], float)
        self.present_params = (
            None if isinstance(self.system, control.StateSpace) else _present(self.params)
        )
        if self.system.noutputs is None:
            inputs = np.zeros(self.system.ninputs or 0)
            outputs = self.system.output(
                0.0, self.present_state.copy(), inputs, self.present_params
            )
            self.system.set_outputs(len(outputs))

    def output(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return _checked(
            "output",
            self.system.output(np.float64(t), x, u, self.present_params),
            self.system.noutputs,
        )

    def update(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return _checked(
            "update", self.system.dynamics(np.float64(t), x, u, self.present_params), len(x)
        )


class SystemSource:
    """A system, or a function that returns one, loaded from the user's code."""

    def __init__(self, settings: Component, base: Path, master_step: float | None) -> None:
        assert settings.control is not None
        self._settings, self._master_step, self._label = settings, master_step, settings.control
        self.function = loading.load_reference(settings.control, base)
        is_system = isinstance(self.function, control.InputOutputSystem)
        self.is_function = callable(self.function) and not is_system

    def instance(self, scope: Scope) -> Instance:
        """The system with one run's parameters and initial state."""
        settings = self._settings
        given = copy.deepcopy(settings.options) | scope.values(settings.params)
        names = self.arguments()
        symbolic = {name: given[name] for name in names if name in given}
        symbolic |= scope.matching(name for name in names if name not in given)
        arguments = _present(symbolic)
        for name, value in arguments.items():
            self._check_kind(name, value, names[name].default)
        system = self.system(arguments)
        state = _initial_state(system, {k: scope.number(v) for k, v in settings.initial.items()})
        defaults = parameters.declared(system)
        quoted = parameters.quoted_names(system)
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
        return Instance(system, symbolic, params, state, self._period(system))

    def spare(self, instance: Instance) -> Instance:
        """A copy that shares nothing with it."""
        with restoring_global_generators():
            system = self.system(_present(instance.arguments))
            return replace(instance, system=system, params=copy.deepcopy(instance.params))

    def arguments(self) -> dict[str, inspect.Parameter]:
        """Those of the function that returns the system, if there is one."""
        return keywords(self.function) if self.is_function else {}

    def system(self, arguments: Mapping[str, Any]) -> Any:
        """A system that no other run has touched."""
        system = self.function
        if self.is_function:
            check_call(system, self._label, (), arguments)
            system = system(**copy.deepcopy(dict(arguments)))
        if isinstance(system, control.TransferFunction):
            return realised(system)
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
            return parameters.read(spare) | parameters.declared(spare)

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


def _is_equal(one: Any, other: Any) -> bool:
    return one is other or np.array_equal(np.array(one, object), np.array(other, object))


def _present(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: present_value(value) for name, value in values.items()}


def _initial_state(system: Any, values: Mapping[str, Value]) -> list[Value]:
    names = system.state_labels or []
    for name in values:
        if name not in names:
            raise ModelError(f"The system has no state '{name}'. {hint(name, names)}")
    return [values.get(name, 0.0) for name in names]


def _checked(function: str, values: np.ndarray, expected: int) -> np.ndarray:
    if len(values) != expected:
        raise ModelError(
            f"The system's {function} function returns {len(values)} values, not {expected}."
        )
    return values
