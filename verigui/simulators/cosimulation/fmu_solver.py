"""Integrates the equations of a model-exchange FMU with FMPy's CVODE."""

import ctypes
from types import SimpleNamespace
from typing import Any

from fmpy import fmi2
from fmpy.fmi1 import FMICallException
from fmpy.sundials import CVodeSolver, cvode
from fmpy.sundials.libraries import sundials_cvode

_RECOVERABLE, _UNRECOVERABLE = 1, -1
_RETRIES = 6

_set_stop_time = sundials_cvode.CVodeSetStopTime
_set_stop_time.argtypes = [ctypes.c_void_p, ctypes.c_double]


class Solver(CVodeSolver):
    """Never looks past `end`, and tries a smaller step when the FMU discards one.

    An exception would vanish inside the solver's C code, so the callbacks keep it for `advance`.
    """

    def __init__(
        self, fmu: Any, description: Any, start: float, end: float, step: float, tolerance: float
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
            set_time=fmu.setTime,
            input=SimpleNamespace(apply=lambda time: None),  # inputs are held, and already set
            startTime=start,
            maxStep=step,
            relativeTolerance=tolerance,
            maxNumSteps=100_000,
        )
        self._end, self._largest_step = end, step
        self._failure: Exception | None = None

    def advance(self, time: float, goal: float) -> tuple[bool, float]:
        """Go to `goal`, or to a state event before it. Gives whether there was one, and the time.

        CVODE itself shortens a step whose derivatives are discarded. After any other discarded
        call, the whole interval is tried again with shorter steps.
        """
        state = (ctypes.c_double * self.nx)()
        if not self.discrete:
            self.get_x(state, self.nx)
        for retry in range(_RETRIES):
            try:
                return self._attempt(time, goal, self._largest_step / 4**retry)
            except FMICallException as error:
                if not _is_discard(error):
                    raise
            self.set_time(time)
            if not self.discrete:
                self.set_x(state, self.nx)
            self.reset(time)
        return self._attempt(time, goal, self._largest_step / 4**_RETRIES)

    def f(self, *arguments: Any) -> int:
        """CVODE's callback for the derivatives."""
        return self._guarded(super().f, arguments)

    def g(self, *arguments: Any) -> int:
        """CVODE's callback for the event indicators."""
        return self._guarded(super().g, arguments)

    def _attempt(self, time: float, goal: float, largest_step: float) -> tuple[bool, float]:
        self._failure = None
        cvode.CVodeSetMaxStep(self.cvode_mem, largest_step)
        _set_stop_time(self.cvode_mem, self._end)
        try:
            _, roots, reached = self.step(time, goal)
        except (RuntimeError, FMICallException) as error:
            raise self._failure or error from None
        return bool(roots.any()), reached

    def _guarded(self, callback: Any, arguments: tuple[Any, ...]) -> int:
        try:
            return int(callback(*arguments))
        except (FMICallException, OSError) as error:
            self._failure = error
            return _RECOVERABLE if _is_discard(error) else _UNRECOVERABLE


def _is_discard(error: Exception) -> bool:
    return getattr(error, "status", None) == fmi2.fmi2Discard  # FMI 3 has the same number
