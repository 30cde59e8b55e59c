"""Integrates the equations of a model-exchange FMU with FMPy's CVODE."""

import ctypes
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from fmpy import fmi2
from fmpy.fmi1 import FMICallException
from fmpy.sundials import CVodeSolver, cvode, sundials_context
from fmpy.sundials.libraries import sundials_core, sundials_cvode

from verigui.simulators.cosimulation.fmu_tolerances import NOISE_SAMPLES, Tolerances

_RECOVERABLE, _UNRECOVERABLE = 1, -1
_TOO_MUCH_WORK = -1
_RETRIES = 6
_MOST_GUESSES = 8
_STEPS_IN_A_BATCH, _MOST_BATCHES = 500, 200
_ALMOST_ZERO = 1e-150  # its square is not 0


def _option(name: str, kind: Any) -> Any:
    function = getattr(sundials_cvode, f"CVodeSet{name}")
    function.argtypes = [ctypes.c_void_p, kind]
    return function


_set_stop_time = _option("StopTime", ctypes.c_double)
_set_most_error_failures = _option("MaxErrTestFails", ctypes.c_int)
_set_most_warnings = _option("MaxHnilWarns", ctypes.c_int)
_clear_error_handlers = sundials_core.SUNContext_ClearErrHandlers
_clear_error_handlers.argtypes = [ctypes.c_void_p]


class Solver(CVodeSolver):
    """Goes from event to event. Its time counts from `origin` on the FMU's clock.

    An exception would vanish inside the solver's C code, so the callbacks keep it for `advance`.
    """

    def __init__(
        self, fmu: Any, description: Any, origin: float, step: float, tolerance: float
    ) -> None:
        is_fmi3 = description.fmiVersion.startswith("3")
        super().__init__(
            nx=description.numberOfContinuousStates,
            nz=description.numberOfEventIndicators,
            get_x=fmu.getContinuousStates,
            set_x=fmu.setContinuousStates,
            get_dx=fmu.getContinuousStateDerivatives if is_fmi3 else fmu.getDerivatives,
            get_z=fmu.getEventIndicators,
            get_nominals=fmu.getNominalsOfContinuousStates,
            set_time=lambda time: fmu.setTime(origin + time),
            input=SimpleNamespace(apply=lambda time: None),  # inputs are held, and already set
            startTime=0.0,
            maxStep=step,
            relativeTolerance=tolerance,
            maxNumSteps=_STEPS_IN_A_BATCH,
        )
        _set_most_error_failures(self.cvode_mem, 20)
        _set_most_warnings(self.cvode_mem, -1)
        _clear_error_handlers(self.sunctx)  # one of them prints, even after each batch of steps
        sundials_context.SUNContext_PushErrHandler(self.sunctx, self.ehfun_, None)
        self._largest_step = step
        self._state = np.ctypeslib.as_array(self.px, (self.nx,))
        self._tolerances = Tolerances(tolerance, self.nx)
        self._indicators: list[float] = []
        self._failure: Exception | None = None
        self.is_interrupted = True
        """Set this after an event: the equations or the states may have changed."""

    def advance(self, time: float, goal: float, limit: float) -> tuple[bool, float]:
        """Go to `goal`, or to a state event before it. Gives whether there was one, and the time.

        It never looks past `limit`. The interval is tried again if a tolerance proves wrong for the
        size of its state, and with shorter steps if the FMU discards a call. CVODE itself shortens
        a step whose derivatives are discarded.
        """
        self._prepare(time)
        start, largest_step = self._state.copy(), self._largest_step
        discards = guesses = 0
        failure: RuntimeError | None = None
        while guesses < _MOST_GUESSES:
            try:
                result = self._attempt(time, goal, limit, largest_step)
                if not self._tolerances.tighten(self._state):
                    return result
                guesses += 1
            except FMICallException as error:
                if not _is_discard(error) or discards == _RETRIES:
                    raise
                discards, largest_step = discards + 1, largest_step / 4
            except _StuckError as error:
                self._tolerances.loosen(1e8)
                guesses, failure = guesses + 1, failure or error
            self._put(time, start)
            self._restart(time, start)
        raise failure or RuntimeError(f"The solver finds no accurate solution after {time:g} s.")

    def look_back(self, time: float, span: float, read: Callable[[], np.ndarray]) -> np.ndarray:
        """What `read` gives a very short `span` before the `time` that was just reached."""
        self._put(time - span, self._state - span * self._derivatives())
        values = read()
        self._put(time, self._state)
        return values

    def f(self, *arguments: Any) -> int:
        """CVODE's callback for the derivatives."""
        return self._guarded(super().f, arguments)

    def g(self, time: float, state: Any, roots: Any, data: Any) -> int:
        """CVODE's callback for its root functions: each is negative once its event is due.

        The standard's domains are z > 0 and z <= 0, whereas CVODE ignores a function that starts at
        0. An indicator that an event left at 0 has another when it leaves in either direction,
        since the FMU may have taken 0 for either side.
        """
        status = self._guarded(super().g, (time, state, roots, data))
        for index, first in enumerate(self._indicators):
            now = roots[index]
            is_due = (now > 0) != (first > 0) if first else now != 0
            roots[index] = max(abs(now), _ALMOST_ZERO) * (-1 if is_due else 1)
        return status

    def _prepare(self, time: float) -> None:
        """Take up what an event changed, and adapt the tolerances to the states."""
        if self.is_interrupted:
            self._indicators = self._read(self.get_z, self.nz).tolist() if self.nz else []
        if self.is_interrupted and not self.discrete:
            self.get_x(self.px, self.nx)
            self._tolerances.set_nominals(self._read(self.get_nominals, self.nx))
        if self._tolerances.follow(self._state) or self.is_interrupted:
            if self._tolerances.has_guesses:
                self._tolerances.guess(self._largest_step * self._derivatives())
            self._restart(time, self._state)
        self.is_interrupted = False

    def _restart(self, time: float, state: np.ndarray) -> None:
        """CVODE takes new tolerances only together with a restart."""
        self._state[:], self.npabstol[:] = state, self._tolerances.absolute
        cvode.CVodeSVtolerances(self.cvode_mem, self._tolerances.relative, self.abstol)
        cvode.CVodeReInit(self.cvode_mem, time, self.x)

    def _attempt(
        self, time: float, goal: float, limit: float, largest_step: float
    ) -> tuple[bool, float]:
        """Slow progress may come from a state that is nothing but rounding errors."""
        cvode.CVodeSetMaxStep(self.cvode_mem, largest_step)
        reached = ctypes.c_double(time)
        for _ in range(_MOST_BATCHES):
            time, state, self._failure = reached.value, self._state.copy(), None
            _set_stop_time(self.cvode_mem, limit)
            flag = cvode.CVode(self.cvode_mem, goal, self.x, ctypes.byref(reached), cvode.CV_NORMAL)
            if flag >= 0:
                self._put(reached.value, self._state)
                return flag == cvode.CV_ROOT_RETURN, reached.value
            if flag != _TOO_MUCH_WORK and self._failure:
                raise self._failure
            if flag != _TOO_MUCH_WORK or reached.value - time <= 1e-12 * time:
                raise _StuckError(self._complaint())
            if self._finds_noise(time, state, reached.value):
                self._restart(reached.value, self._state)
        raise RuntimeError(self._complaint())

    def _finds_noise(self, start: float, state: np.ndarray, end: float) -> bool:
        """Sample the derivatives at the end of a batch of steps, which began at `state`."""
        derivatives = []
        for share in np.arange(NOISE_SAMPLES) / (2 * _STEPS_IN_A_BATCH):
            self._put(end + share * (start - end), self._state + share * (state - self._state))
            derivatives.append(self._derivatives())
        step = (end - start) / _STEPS_IN_A_BATCH
        return self._tolerances.allow_for_noise(np.array(derivatives), step)

    def _complaint(self) -> str:
        return f"CVODE cannot go on. {self.error_info[-1] if self.error_info else ''}".strip()

    def _put(self, time: float, state: np.ndarray) -> None:
        self.set_time(time)
        if not self.discrete:
            self.set_x((ctypes.c_double * self.nx).from_buffer(state), self.nx)

    def _derivatives(self) -> np.ndarray:
        return np.zeros(1) if self.discrete else self._read(self.get_dx, self.nx)

    @staticmethod
    def _read(getter: Any, count: int) -> np.ndarray:
        values = (ctypes.c_double * count)()
        getter(values, count)
        return np.frombuffer(memoryview(values))

    def _guarded(self, callback: Any, arguments: tuple[Any, ...]) -> int:
        try:
            return int(callback(*arguments))
        except (FMICallException, OSError) as error:
            self._failure = error
            return _RECOVERABLE if _is_discard(error) else _UNRECOVERABLE


class _StuckError(RuntimeError):
    """No step, however short, meets the tolerances."""


def _is_discard(error: Exception) -> bool:
    return getattr(error, "status", None) == fmi2.fmi2Discard  # FMI 3 has the same number
