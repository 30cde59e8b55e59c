"""An instance of an FMU as a block, through either of the standard's two interfaces."""

import abc
import contextlib
import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.fmu_variables import Ports
from verigui.simulators.results import FatalResultError, ResultError

_DEFAULT_TOLERANCE = 1e-6
_MOST_EVENTS_IN_A_STEP = 10_000


@contextlib.contextmanager
def explaining(name: str, log: list[str], time: float) -> Iterator[None]:
    """Turn a call that the FMU refuses into a failed run that quotes its log.

    By the standard, a fatal error has corrupted every instance in the process.
    """
    try:
        yield
    except FMICallException as error:
        kind = FatalResultError if error.status == fmi2.fmi2Fatal else ResultError
        raise kind(" ".join([f"{name} failed at {time:g} s: {error}", *log[-3:]])) from error


class _FmuBlock(Block):
    """Initialises the FMU when its first inputs are known."""

    def __init__(
        self,
        name: str,
        instance: Any,
        log: list[str],
        description: Any,
        ports: tuple[Ports, Ports, Ports],
        period: float | None,
    ) -> None:
        self._in, self._out, self._inner = ports
        super().__init__(self._in.names, self._out.names, self._inner.names, period)
        self._name, self._fmu, self._log, self._description = name, instance, log, description
        self._is_fmi3 = description.fmiVersion.startswith("3")
        self._is_initialised = False
        experiment = description.defaultExperiment
        self._tolerance = (
            float(experiment.tolerance) if experiment and experiment.tolerance else None
        )
        if experiment and experiment.stepSize:
            self.master_step = float(experiment.stepSize)
        self.resting_inputs = self._in.start_values()
        needs = {id(each.variable): each.dependencies or () for each in description.outputs}
        for row, output in zip(self.feedthrough, self._out.owners, strict=True):
            needed = set(map(id, needs.get(id(output), ())))
            row[:] = [id(variable) in needed for variable in self._in.owners]

    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        with explaining(self._name, self._log, time):
            if not self._is_initialised:
                self._initialise(inputs)
                self._is_initialised = True
            self._feel(time, inputs)
            return np.concatenate([self._out.get(self._fmu), self._inner.get(self._fmu)])

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        with explaining(self._name, self._log, start):
            self._step(start, end, inputs)

    def _initialise(self, inputs: np.ndarray) -> None:
        if self._is_fmi3:
            self._fmu.enterInitializationMode(tolerance=self._tolerance)
        else:
            self._fmu.setupExperiment(tolerance=self._tolerance)
            self._fmu.enterInitializationMode()
        self._in.set(self._fmu, inputs)
        self._fmu.exitInitializationMode()

    @abc.abstractmethod
    def _feel(self, time: float, inputs: np.ndarray) -> None:
        """Let the outputs respond to new inputs, with no time passing."""

    @abc.abstractmethod
    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        """Take one step."""

    def _stopped(self, time: float) -> ResultError:
        """A short trace could satisfy `always`, so stopping early is a failure."""
        return ResultError(
            " ".join([f"{self._name} ended the simulation early, at {time:g} s.", *self._log[-3:]])
        )


class CoSimulationBlock(_FmuBlock):
    """An FMU with a solver of its own."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        interface = self._description.coSimulation
        if self.period is None and not interface.canHandleVariableCommunicationStepSize:
            self.period = float(interface.fixedInternalStepSize or Block.ANY_PERIOD)
        if interface.fixedInternalStepSize:
            self.master_step = max(self.master_step or 0, float(interface.fixedInternalStepSize))

    def _feel(self, time: float, inputs: np.ndarray) -> None:
        if self._is_fmi3 or self.feedthrough.any():  # FMI 2 otherwise wants a step before a read
            self._in.set(self._fmu, inputs)

    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        self._in.set(self._fmu, inputs)
        try:
            report = self._fmu.doStep(start, self.period or end - start)
        except FMICallException as error:
            if not self._is_fmi3 and error.status == fmi2.fmi2Discard:
                with contextlib.suppress(FMICallException):
                    if self._fmu.getBooleanStatus(fmi2.fmi2Terminated):
                        raise self._stopped(start) from error
            raise
        if report and (report[1] or report[2]):  # FMI 3: terminate, or return early
            raise self._stopped(start)


class ModelExchangeBlock(_FmuBlock):
    """An FMU that gives only its equations, which CVODE integrates from event to event."""

    _solver: Any = None
    _failure: Exception | None = None

    def _initialise(self, inputs: np.ndarray) -> None:
        super()._initialise(inputs)
        self._applied = inputs.tobytes()
        self._settle_event(0.0)

    def _feel(self, time: float, inputs: np.ndarray) -> None:
        if inputs.tobytes() != self._applied:
            self._applied = inputs.tobytes()
            self._fmu.enterEventMode()
            self._in.set(self._fmu, inputs)
            self._settle_event(time)

    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        self._solver = self._solver or self._make_solver(start)
        time = start
        for _ in range(_MOST_EVENTS_IN_A_STEP):
            time = self._integrate(time, min(end, self._next_event))
            if math.isclose(time, end, rel_tol=1e-12):
                return
        raise ResultError(f"{self._name} has events without end at {time:g} s.")

    def _integrate(self, time: float, goal: float) -> float:
        """Go to `goal` or to the first state event before it, and handle what happens there."""
        is_event = False
        if goal > time and not math.isclose(time, goal, rel_tol=1e-12):
            try:
                is_event, _, time = self._solver.step(time, goal)
            except RuntimeError as error:
                raise self._failure or ResultError(f"{self._name}: {error}") from error
            if self._failure:
                raise self._failure
        is_time_event = time >= self._next_event * (1 - 1e-12)
        self._fmu.setTime(max(time, self._next_event) if is_time_event else time)
        if self._description.modelExchange.needsCompletedIntegratorStep:
            is_step_event, terminate = self._fmu.completedIntegratorStep()
            is_event = is_event or is_step_event
            if terminate:
                raise self._stopped(time)
        if is_event or is_time_event:
            self._fmu.enterEventMode()
            self._settle_event(time)
        return time

    def _settle_event(self, time: float) -> None:
        update = self._fmu.updateDiscreteStates if self._is_fmi3 else self._fmu.newDiscreteStates
        again = True
        while again:
            again, terminate, _, _, is_scheduled, next_event = update()
            if terminate:
                raise self._stopped(time)
        self._next_event = next_event if is_scheduled else math.inf
        self._fmu.enterContinuousTimeMode()
        if self._solver:
            self._solver.reset(time)

    def _make_solver(self, start: float) -> Any:
        from fmpy.sundials import CVodeSolver

        fmu = self._fmu
        derivatives = fmu.getContinuousStateDerivatives if self._is_fmi3 else fmu.getDerivatives
        return CVodeSolver(
            nx=self._description.numberOfContinuousStates,
            nz=self._description.numberOfEventIndicators,
            get_x=fmu.getContinuousStates,
            set_x=self._watched(fmu.setContinuousStates),
            get_dx=self._watched(derivatives),
            get_z=self._watched(fmu.getEventIndicators),
            get_nominals=fmu.getNominalsOfContinuousStates,
            set_time=self._watched(fmu.setTime),
            input=SimpleNamespace(apply=lambda time: None),  # inputs are held, and already set
            startTime=start,
            maxStep=self.period or self.master_step,
            relativeTolerance=self._tolerance or _DEFAULT_TOLERANCE,
            maxNumSteps=100_000,
        )

    def _watched(self, function: Callable[..., object]) -> Callable[..., None]:
        """Keep an exception that would otherwise vanish inside the solver's C code."""

        def call(*arguments: object) -> None:
            try:
                function(*arguments)
            except FMICallException as error:
                self._failure = error

        return call
