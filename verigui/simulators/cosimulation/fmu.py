"""An FMU as a component: its ports, and the start values of each run's new instance."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from fmpy.fmi1 import FMICallException

from verigui.errors import ModelError
from verigui.simulators import platforms
from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.fmu_blocks import CoSimulationBlock, ModelExchangeBlock
from verigui.simulators.cosimulation.fmu_description import (
    default_duration,
    is_numeric,
    is_settable,
    limits,
    port_names,
    read_description,
)
from verigui.simulators.cosimulation.fmu_library import Library
from verigui.simulators.cosimulation.fmu_variables import Ports, StartValues
from verigui.simulators.cosimulation.scope import Scope
from verigui.simulators.names import hint
from verigui.simulators.randomness import draw_seed
from verigui.simulators.settings import Component, Quantity, Source


class Fmu:
    """An unpacked FMU of FMI 2 or 3. Its own solver is used if it has one.

    Inner variables are recorded if they are states or are among the signal names `wanted`.
    Of the model's `sources`, it takes those that give text to its String inputs.
    """

    def __init__(
        self,
        path: Path,
        settings: Component,
        scratch: Path,
        wanted: Collection[str],
        sources: Mapping[str, Source],
    ) -> None:
        self._name, self._settings = path.name, settings
        self._description = description = read_description(path)
        self.library = Library(path, description, scratch)
        self.duration = default_duration(description)
        self._variables = _by_name(description)
        self._settable = [name for name, (each, _) in self._variables.items() if is_settable(each)]
        self._states = {each.derivative for each in description.modelVariables}
        self._inputs, self._outputs, self._internals = self._ports(wanted)
        self.texts = {
            name: self._constant(name, source)
            for name, source in sources.items()
            if name in self._settable and self._variables[name][0].causality == "input"
        }
        """For each String input that has a source: the text, or the parameter that holds it."""

    @contextlib.contextmanager
    def build(self, scope: Scope) -> Iterator[Block]:
        """An instance with one run's start values."""
        values = self._start_values(scope)
        # A name in the requirement that is a parameter's does not ask for the FMU's variable.
        internals = [
            each for each in self._internals if each in self._states or each.name not in scope.theta
        ]
        ports = (self._inputs, self._outputs, Ports(internals))
        kind = CoSimulationBlock if self._description.coSimulation else ModelExchangeBlock
        log: list[str] = []
        platforms.seed_c_generator(draw_seed(scope.generator("rand()")))
        with self.library.instance(log) as instance:
            yield kind(
                self._name, instance, log, self._description, ports, values, self._settings.step
            )
            with contextlib.suppress(FMICallException):
                instance.terminate()

    def _ports(self, wanted: Collection[str]) -> tuple[Ports, Ports, list[Any]]:
        connected = set(self._settings.signals)
        inputs, outputs, internals = [], [], []
        for variable in filter(is_numeric, self._description.modelVariables):
            names = set(port_names(variable))
            if variable.causality == "input":
                inputs.append(variable)
            elif variable.causality == "independent" or variable.name == "time":
                continue
            elif variable.causality == "output" or names & connected:
                outputs.append(variable)
            elif variable in self._states or any(
                name in wanted for name in (*names, variable.name)
            ):
                internals.append(variable)
        return Ports(inputs), Ports(outputs), internals

    def _constant(self, name: str, source: Source) -> Quantity:
        if source.constant is None or len(source.model_dump(exclude_defaults=True)) > 1:
            raise ModelError(
                f"'{name}' of {self._name} is a String input, which holds one text for the whole "
                "run. Give it that text, or the name of a parameter."
            )
        return source.constant

    def _start_values(self, scope: Scope) -> StartValues:
        settings = self._settings
        given = dict(settings.options)
        for name, text in self.texts.items():
            given[name] = scope.value(text) if text in scope.theta else text
        quantities = settings.params | settings.initial
        for name in (*given, *quantities):
            if name not in self._variables:
                raise ModelError(
                    f"{self._name} has no variable '{name}'. {hint(name, self._settable)}"
                )
            if not is_settable(self._variables[name][0]):
                raise self._refusal(name)
        for name, quantity in quantities.items():
            given[name] = scope.value(quantity)
            if scope.is_seed(quantity):
                given[name] = _seed_within(given[name], *limits(self._variables[name][0]))
        given |= scope.matching(name for name in self._settable if name not in given)
        for name in scope.theta.keys() & self._variables.keys():
            if not is_settable(self._variables[name][0]):
                scope.refuse(name, self._refusal(name).finding)
        fixed = settings.options.keys() - quantities.keys()
        guesses = [name for name in fixed if self._variables[name][0].initial == "approx"]
        values = StartValues(self._name, guesses)
        for name in sorted(given, key=lambda name: self._variables[name][1] is not None):
            values.add(name, *self._variables[name], given[name])  # whole arrays, then elements
        return values

    def _refusal(self, name: str) -> ModelError:
        start = f"'{name}' of {self._name}"
        match self._variables[name][0].causality:
            case "input":
                advice = "Give it under [model.inputs]."
                return ModelError(f"{start} is an input.", code="unfed-input", advice=advice)
            case "structuralParameter":
                return ModelError(f"{start} is a structural parameter, which is not supported.")
        return ModelError(f"{start} takes no start value: it is constant, or the FMU computes it.")


def _by_name(description: Any) -> dict[str, tuple[Any, int | None]]:
    """Each variable under its name and aliases, and each element of an array with its place."""
    found: dict[str, tuple[Any, int | None]] = {}
    for variable in description.modelVariables:
        for name in (variable.name, *(alias.name for alias in variable.aliases)):
            found[name] = variable, None
            for place, element in enumerate(port_names(variable, name) if variable.shape else ()):
                found.setdefault(element, (variable, place))
    return found


def _seed_within(seed: int, low: float, high: float) -> int:
    if low <= seed <= high:
        return seed
    first, last = math.ceil(max(low, 1)), math.floor(min(high, 2**63))
    return first + seed % max(last - first + 1, 1)
