"""Opens an FMU with FMPy, and makes a new instance of it for each run."""

import contextlib
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import fmpy
from fmpy import simulation
from fmpy.fmi1 import FMICallException

from verigui.errors import ModelError
from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.fmu_blocks import (
    CoSimulationBlock,
    ModelExchangeBlock,
    explaining,
)
from verigui.simulators.cosimulation.fmu_variables import Ports, is_numeric, port_names, set_start
from verigui.simulators.cosimulation.sources import Scope
from verigui.simulators.names import hint
from verigui.simulators.results import FatalResultError
from verigui.simulators.settings import Component


class Fmu:
    """An unpacked FMU of FMI 2 or 3. Its own solver is used if it has one.

    Inner variables are recorded if they are states or are among the signal names `wanted`.
    """

    def __init__(
        self, path: Path, settings: Component, scratch: Path, wanted: Collection[str]
    ) -> None:
        self._name, self._settings = path.name, settings
        self._folder = tempfile.mkdtemp(dir=scratch)
        self._description = description = _unpack(path, self._folder)
        experiment = description.defaultExperiment
        self.stop_time = float(experiment.stopTime) if experiment and experiment.stopTime else None
        self._variables = {
            name: variable
            for variable in description.modelVariables
            for name in (variable.name, *(alias.name for alias in variable.aliases))
        }
        self._settable = [name for name, each in self._variables.items() if _is_settable(each)]
        self._inputs, self._outputs, self._internals = self._ports(wanted)

    @contextlib.contextmanager
    def build(self, scope: Scope) -> Iterator[Block]:
        """An instance with one run's start values."""
        values = self._start_values(scope)
        log: list[str] = []
        instance = self._instantiate(log)
        kind = CoSimulationBlock if self._description.coSimulation else ModelExchangeBlock
        with _freeing(instance):
            with explaining(self._name, log, 0.0):
                for name, value in values.items():
                    set_start(instance, self._variables[name], value)
            ports = (self._inputs, self._outputs, self._internals)
            yield kind(self._name, instance, log, self._description, ports, self._settings.step)
            with contextlib.suppress(FMICallException):
                instance.terminate()

    def _ports(self, wanted: Collection[str]) -> tuple[Ports, Ports, Ports]:
        numeric = list(filter(is_numeric, self._description.modelVariables))
        connected = set(self._settings.signals)
        states = {id(each.derivative) for each in numeric}
        inputs, outputs, internals = [], [], []
        for variable in numeric:
            names = set(port_names(variable))
            if variable.causality == "input":
                inputs.append(variable)
            elif variable.causality == "independent" or variable.name == "time":
                continue
            elif variable.causality == "output" or names & connected:
                outputs.append(variable)
            elif id(variable) in states or not names.isdisjoint(wanted):
                internals.append(variable)
        return Ports(inputs), Ports(outputs), Ports(internals)

    def _start_values(self, scope: Scope) -> Mapping[str, Any]:
        settings = self._settings
        given = settings.options | scope.numbers(settings.params | settings.initial)
        for name in given:
            if name in self._variables and name not in self._settable:
                is_input = self._variables[name].causality == "input"
                why = "give it under [model.inputs]" if is_input else "it takes no start value"
                raise ModelError(f"'{name}' of {self._name} cannot be set here: {why}.")
            if name not in self._variables:
                raise ModelError(
                    f"{self._name} has no variable '{name}'. {hint(name, self._settable)}"
                )
        return given | scope.matching([name for name in self._settable if name not in given])

    def _instantiate(self, log: list[str]) -> Any:
        def keep(*arguments: Any) -> None:  # both standards end with status, category, message
            status, _, message = arguments[-3:]
            if status and message:
                log.append(message.decode(errors="replace").strip())

        # pythonfmu keeps its exceptions to itself unless asked; others would log every call.
        is_quiet = (self._description.generationTool or "").startswith("PythonFMU")
        try:
            return simulation.instantiate_fmu(
                self._folder, self._description, debug_logging=is_quiet, logger=keep
            )
        except Exception as error:
            raise ModelError(" ".join([f"Cannot start {self._name}: {error}", *log])) from error


@contextlib.contextmanager
def _freeing(instance: Any) -> Iterator[None]:
    """Free an instance afterwards, unless a fatal error forbids any further call."""
    try:
        yield
    finally:
        if not isinstance(sys.exception(), FatalResultError):
            instance.freeInstance()


def _is_settable(variable: Any) -> bool:
    is_start_value = variable.causality not in ("input", "structuralParameter")
    return is_start_value and bool(simulation.settable_in_instantiated(variable))


def _unpack(path: Path, folder: str) -> Any:
    """Extract an FMU that can run here, and give its model description."""
    if not path.is_file():
        raise ModelError(f"The FMU {path} does not exist.")
    try:
        fmpy.extract(path, folder)
        description = fmpy.read_model_description(folder, validate=False)
        platforms = fmpy.supported_platforms(str(path))
    except Exception as error:
        raise ModelError(f"{path.name} is not a readable FMU: {error}") from error
    if description.fmiVersion == "1.0":
        raise ModelError(f"{path.name} follows FMI 1. Export it as FMI 2 or 3.")
    if not (description.coSimulation or description.modelExchange):
        raise ModelError(f"{path.name} offers neither co-simulation nor model exchange.")
    if fmpy.platform not in platforms:
        raise ModelError(
            f"{path.name} has no binary for this machine ({fmpy.platform}). "
            f"It holds: {', '.join(platforms) or 'none'}."
        )
    return description
