"""An instance of an FMU as a block, through either of the standard's two interfaces."""

import abc
import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from verigui.simulators.cosimulation.block import Block, Event
from verigui.simulators.cosimulation.fmu_description import (
    REALS,
    items,
    limits,
    start_time,
    unit_of,
)
from verigui.simulators.cosimulation.fmu_variables import Ports, StartValues
from verigui.simulators.engine.equations import TIME_TOLERANCE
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
    """The FMU's own clock is ahead of the run's by the start time of its default experiment."""

    has_initialisation = True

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
        self._has_entered = self._is_initialised = self._has_ended = False
        self._applied: bytes | None = None
        self._origin = start_time(description)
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
        owners = [*self._in.owners, *self._out.owners]
        for port, variable in zip([*self.inputs, *self.outputs], owners, strict=True):
            if unit := unit_of(variable, description):
                self.units[port] = unit
        self.is_continuous[:] = [
            variable.type in REALS and variable.variability == "continuous"
            for variable in (*self._out.owners, *self._inner.owners)
        ]
        self.starts_from_inputs = any(
            each.dependencies is None or not set(each.dependencies).isdisjoint(self._in.owners)
            for each in description.initialUnknowns
            if each.variable in self._out.owners
        )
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
            if not self._is_initialised:  # FMI 2 does not let inner variables be read yet
                self._offer(inputs)
                return np.r_[self._out.get(self._fmu), np.zeros(len(self.internals))]
            if not self._has_ended and inputs.tobytes() != self._applied:
                self._applied = inputs.tobytes()
                self._feel(time, inputs)
            return self._read()

    def advance(self, start: float, end: float, inputs: np.ndarray) -> None:
        with _explaining(self._name, self._log, start):
            self._step(start, end, inputs)

    def end_initialisation(self, inputs: np.ndarray) -> None:
        with _explaining(self._name, self._log, 0.0):
            self._offer(inputs)
            self._fmu.exitInitializationMode()
            self._is_initialised = True
            self._values.check(self._fmu)

    def _offer(self, inputs: np.ndarray) -> None:
        """Set the inputs in initialisation mode."""
        if not self._has_entered:
            self._enter_initialisation()
            self._has_entered = True
        self._in.set(self._fmu, inputs)
        self._applied = inputs.tobytes()

    def _enter_initialisation(self) -> None:
        """In FMPy's order. Some FMUs reset their variables in `setupExperiment`."""
        stop = self._origin + self.duration * (1 + TIME_TOLERANCE)
        stop += 4 * math.ulp(stop)  # the sum of the steps may be rounded up
        experiment = {"tolerance": self._tolerance, "startTime": self._origin, "stopTime": stop}
        if not self._is_fmi3:
            self._fmu.setupExperiment(**experiment)
        self._values.set(self._fmu, inputs=False)
        self._fmu.enterInitializationMode(**(experiment if self._is_fmi3 else {}))
        self._values.set(self._fmu, inputs=True)

    def _read(self) -> np.ndarray:
        return np.concatenate([self._out.get(self._fmu), self._inner.get(self._fmu)])

    @abc.abstractmethod
    def _feel(self, time: float, inputs: np.ndarray) -> None:
        """Let the outputs respond to new inputs, with no time passing."""

    @abc.abstractmethod
    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        """Take one step."""

    def _end(self, time: float) -> None:
        """The FMU asks to stop. A short trace could satisfy `always`, so early is a failure."""
        if time < self.duration * (1 - 1e-9) - 4 * math.ulp(self._origin):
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

    def start(self) -> None:
        """It handles its own events."""

    def _feel(self, time: float, inputs: np.ndarray) -> None:
        if self._is_fmi3 or self._may_feed_through:  # FMI 2 otherwise wants a step before a read
            self._in.set(self._fmu, inputs)

    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        self._in.set(self._fmu, inputs)
        try:
            report = self._fmu.doStep(self._origin + start, self.period or end - start)
        except FMICallException as error:
            if self._is_fmi3 or error.status != fmi2.fmi2Discard or not self._has_terminated():
                raise
            reached = start
            with contextlib.suppress(FMICallException):
                reached = self._fmu.getRealStatus(fmi2.fmi2LastSuccessfulTime) - self._origin
            self._end(reached)
            return
        if report and (report[1] or report[2]):  # FMI 3: terminate, or return early
            self._end(report[3] - self._origin)

    def _has_terminated(self) -> bool:
        with contextlib.suppress(FMICallException):
            return bool(self._fmu.getBooleanStatus(fmi2.fmi2Terminated))
        return False


class ModelExchangeBlock(_FmuBlock):
    """An FMU that gives only its equations, which CVODE integrates from event to event."""

    _solver: Any = None
    _has_started = False
    _time = 0.0
    """How far it has come. An event may leave that a rounding error away from the master's stop."""
    _scheduled = math.inf
    """The next time event, on the FMU's own clock."""

    def start(self) -> None:
        with _explaining(self._name, self._log, 0.0):
            self._has_started = True
            self._settle_event(0.0)

    def _feel(self, time: float, inputs: np.ndarray) -> None:
        if self._has_started:  # until then, initialisation has left it in event mode
            self._fmu.enterEventMode()
        self._in.set(self._fmu, inputs)
        if self._has_started:
            self._settle_event(time)

    def _step(self, start: float, end: float, inputs: np.ndarray) -> None:
        self._solver = self._solver or self._make_solver()
        for _ in range(_MOST_EVENTS_IN_A_STEP):
            self._time = self._integrate(self._time, end)
            if self._has_ended or self._has_reached(self._time, end):
                return
        raise self._endless(self._time)

    def _integrate(self, start: float, end: float) -> float:
        """Go to `end` or to the first event before it, and handle what happens there."""
        next_event = self._scheduled - self._origin
        time, goal, is_state_event = start, min(end, next_event), False
        if not self._has_reached(time, goal):
            try:
                limit = min(self.duration, next_event)
                is_state_event, time = self._solver.advance(time, goal, limit)
            except RuntimeError as error:
                raise ResultError(f"{self._name}: {error}") from error
        before = None
        if is_state_event:  # the solver stops just past it, as with a ball just below the floor
            span = min(2 * TIME_TOLERANCE * self.duration, time - start)
            before = self._solver.look_back(time, span, self._read)
        is_time_event = self._has_reached(time, next_event)
        time = next_event if is_time_event and next_event > time else time
        clock = self._origin + time
        self._fmu.setTime(max(clock, self._scheduled) if is_time_event else clock)
        is_step_event = False
        if self._description.modelExchange.needsCompletedIntegratorStep:
            is_step_event, terminate = self._fmu.completedIntegratorStep()
            if terminate:
                self._end(time)
                return time
        if is_state_event or is_time_event or is_step_event:
            reached = self._read()
            self._fmu.enterEventMode()
            self._settle_event(time)
            after = self._read()
            before = reached if before is None else before
            self.events.append(Event(time, before, after, after != reached))
        return time

    def _has_reached(self, time: float, moment: float) -> bool:
        """Allows for rounding, on the run's clock and on the FMU's."""
        return time + TIME_TOLERANCE * self.duration + 4 * math.ulp(self._origin) >= moment

    def _settle_event(self, time: float) -> None:
        update = self._fmu.updateDiscreteStates if self._is_fmi3 else self._fmu.newDiscreteStates
        for _ in range(_MOST_EVENTS_IN_A_STEP):
            again, terminate, _, _, is_scheduled, next_event = update()
            if terminate:
                self._end(time)
                return
            if not again:
                break
        else:
            raise self._endless(time)
        self._scheduled = next_event if is_scheduled else math.inf
        self._fmu.enterContinuousTimeMode()
        if self._solver:
            self._solver.is_interrupted = True

    def _endless(self, time: float) -> ResultError:
        return ResultError(f"{self._name} has events without end at {time:g} s.")

    def _make_solver(self) -> Any:
        from verigui.simulators.cosimulation.fmu_solver import Solver

        step = self.period or self.master_step or self.duration
        tolerance = self._tolerance or _DEFAULT_TOLERANCE
        return Solver(self._fmu, self._description, self._origin, step, tolerance)
