"""An instance of an FMU as a block, through either of the standard's two interfaces."""

import abc
import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from verigui.simulators.cosimulation.block import Block
from verigui.simulators.cosimulation.fmu_description import items, limits
from verigui.simulators.cosimulation.fmu_variables import Ports, StartValues
from verigui.simulators.cosimulation.sources import TIME_TOLERANCE
from verigui.simulators.results import FatalResultError, ResultError

_DEFAULT_TOLERANCE = 1e-6
_MOST_EVENTS_IN_A_STEP = 10_000


@contextlib.contextmanager
def _explaining(name: str, log: list[str], time: float) -> Iterator[None]:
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
        values: StartValues,
        period: float | None,
    ) -> None:
        self._in, self._out, self._inner = ports
        super().__init__(self._in.names, self._out.names, self._inner.names, period)
        self._name, self._fmu, self._log, self._description = name, instance, log, description
        self._is_fmi3 = description.fmiVersion.startswith("3")
        self._values = values
        self._is_initialised = self._has_ended = False
        experiment = description.defaultExperiment
        self._tolerance = (
            float(experiment.tolerance) if experiment and experiment.tolerance else None
        )
        if experiment and experiment.stepSize:
            self.master_step = float(experiment.stepSize)
        self.resting_inputs = self._in.start_values()
        self.has_start_values = True
        for port, variable in zip(self._in.names, self._in.owners, strict=True):
            self.input_limits[port], self.input_items[port] = limits(variable), items(variable)
        # An output with no `dependencies` may depend on every input, as may an inner variable.
        # That is not proof of an algebraic loop, so only declared ones count as feedthrough.
        needs = {each.variable: each.dependencies for each in description.outputs}
        for row, output in zip(self.feedthrough, self._out.owners, strict=True):
            row[:] = [variable in (needs.get(output) or ()) for variable in self._in.owners]
        states = {each.derivative for each in description.modelVariables}
        self._may_feed_through = self.feedthrough.any() or any(
            needs.get(variable) is None and variable not in states
            for variable in (*self._out.owners, *self._inner.owners)
        )

    def output(self, time: float, inputs: np.ndarray) -> np.ndarray:
        with _explaining(self._name, self._log, time):
            if not self._is_initialised:
                self._initialise(inputs)
                self._is_initialised = True
            if not self._has_ended:
                self._feel(time, inputs)
            return np.concatenate([self._out.get(self._fmu), self._inner.get(self._fmu)])

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        with _explaining(self._name, self._log, start):
            self._step(start, end, inputs)

    def _initialise(self, inputs: np.ndarray) -> None:
        """In FMPy's order. Some FMUs reset their variables in `setupExperiment`."""
        stop = self.duration * (1 + TIME_TOLERANCE)  # the sum of the steps may be rounded up
        experiment = {"tolerance": self._tolerance, "stopTime": stop}
        if not self._is_fmi3:
            self._fmu.setupExperiment(**experiment)
        self._values.set(self._fmu, inputs=False)
        self._fmu.enterInitializationMode(**(experiment if self._is_fmi3 else {}))
        self._values.set(self._fmu, inputs=True)
        self._in.set(self._fmu, inputs)
        self._fmu.exitInitializationMode()
        self._values.check(self._fmu)

    @abc.abstractmethod
    def _feel(self, time: float, inputs: np.ndarray) -> None:
        """Let the outputs respond to new inputs, with no time passing."""

    @abc.abstractmethod
    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        """Take one step."""

    def _end(self, time: float) -> None:
        """The FMU asks to stop. A short trace could satisfy `always`, so early is a failure."""
        if time < self.duration * (1 - 1e-9):
            reason = f"{self._name} ended the simulation early, at {time:g} s."
            raise ResultError(" ".join([reason, *self._log[-3:]]))
        self._has_ended = True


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
        if self._is_fmi3 or self._may_feed_through:  # FMI 2 otherwise wants a step before a read
            self._in.set(self._fmu, inputs)

    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        self._in.set(self._fmu, inputs)
        try:
            report = self._fmu.doStep(start, self.period or end - start)
        except FMICallException as error:
            if self._is_fmi3 or error.status != fmi2.fmi2Discard or not self._has_terminated():
                raise
            reached = start
            with contextlib.suppress(FMICallException):
                reached = self._fmu.getRealStatus(fmi2.fmi2LastSuccessfulTime)
            self._end(reached)
            return
        if report and (report[1] or report[2]):  # FMI 3: terminate, or return early
            self._end(report[3])

    def _has_terminated(self) -> bool:
        with contextlib.suppress(FMICallException):
            return bool(self._fmu.getBooleanStatus(fmi2.fmi2Terminated))
        return False


class ModelExchangeBlock(_FmuBlock):
    """An FMU that gives only its equations, which CVODE integrates from event to event."""

    _solver: Any = None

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
            if self._has_ended or math.isclose(time, end, rel_tol=1e-12):
                return
        raise ResultError(f"{self._name} has events without end at {time:g} s.")

    def _integrate(self, time: float, goal: float) -> float:
        """Go to `goal` or to the first state event before it, and handle what happens there."""
        is_event = False
        if goal > time and not math.isclose(time, goal, rel_tol=1e-12):
            try:
                is_event, time = self._solver.advance(time, goal)
            except RuntimeError as error:
                raise ResultError(f"{self._name}: {error}") from error
        is_time_event = time >= self._next_event * (1 - 1e-12)
        self._fmu.setTime(max(time, self._next_event) if is_time_event else time)
        if self._description.modelExchange.needsCompletedIntegratorStep:
            is_step_event, terminate = self._fmu.completedIntegratorStep()
            is_event = is_event or is_step_event
            if terminate:
                self._end(time)
                return time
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
                self._end(time)
                return
        self._next_event = next_event if is_scheduled else math.inf
        self._fmu.enterContinuousTimeMode()
        if self._solver:
            self._solver.reset(time)

    def _make_solver(self, start: float) -> Any:
        from verigui.simulators.cosimulation.fmu_solver import Solver

        step = self.period or self.master_step or self.duration
        tolerance = self._tolerance or _DEFAULT_TOLERANCE
        return Solver(self._fmu, self._description, start, self.duration, step, tolerance)
