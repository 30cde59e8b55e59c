"""An FMU's shared library: unpacked once, and kept loaded between runs while that is safe."""

import contextlib
import ctypes
import math
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy import simulation

from verigui.errors import ModelError
from verigui.simulators import platforms
from verigui.simulators.errors import WorkerError
from verigui.simulators.randomness import restoring_global_generators
from verigui.simulators.results import FatalResultError, ResultError, Trace

_QUICK_SECONDS = 0.25
_FIRST_CHECKS, _LATER_CHECKS = 8, (16, 32, 64, 128, 256)
# OpenModelica takes a thread key for each instance, and crashes if it is loaded when the process's
# 1,024 are gone.
_MOST_INSTANCES_BEFORE_A_LOAD = 500


class Library:
    """Makes instances of one FMU. Its code stays loaded from the first of them until `unload`."""

    def __init__(self, path: Path, description: Any, scratch: Path) -> None:
        self.name, self._description = path.name, description
        interface = description.coSimulation or description.modelExchange
        self.is_reusable = not interface.canBeInstantiatedOnlyOncePerProcess
        """Whether a new instance may share the library's static memory with earlier ones."""
        self._folder = tempfile.mkdtemp(dir=scratch)
        self._handle: ctypes.CDLL | None = None
        self._file = ""
        self._instances = 0
        try:
            fmpy.extract(path, self._folder)
            supported = fmpy.supported_platforms(str(path))
        except Exception as error:
            raise ModelError(f"{path.name} is not a readable FMU: {error}") from error
        if fmpy.platform not in supported:
            raise ModelError(
                f"{path.name} has no binary for this machine ({fmpy.platform}). "
                f"It holds: {', '.join(supported) or 'none'}."
            )

    @property
    def is_kept(self) -> bool:
        """Whether it is still loaded for the next instance."""
        return self._handle is not None

    @contextlib.contextmanager
    def instance(self, log: list[str]) -> Iterator[Any]:
        """A new instance. It is freed afterwards, unless a fatal error forbids any further call."""
        if not self.is_kept:
            self.check_can_load()
        instance = self._instantiate(log)
        self._instances += 1
        if not self.is_kept:
            self._file = instance.dll._name
            self._handle = ctypes.CDLL(self._file)  # FMPy releases its own with the instance
        try:
            yield instance
        finally:
            if not isinstance(sys.exception(), FatalResultError | OSError):
                instance.freeInstance()

    def unload(self) -> None:
        """Release the library, so that the next instance finds its static memory as new."""
        if self._handle is not None:
            fmpy.freeLibrary(self._handle._handle)
            self._handle = None

    def check_can_load(self) -> None:
        """Ask for a fresh worker if this process cannot give the library a clean start."""
        is_stuck = self._file and not self.is_reusable and platforms.is_library_loaded(self._file)
        if is_stuck or self._instances >= _MOST_INSTANCES_BEFORE_A_LOAD:
            raise WorkerError(f"{self.name} cannot be loaded again in the same process.")

    def _instantiate(self, log: list[str]) -> Any:
        def keep(*arguments: Any) -> None:  # both standards end with status, category, message
            status, _, message = arguments[-3:]
            if status and message:
                log.append(message.decode(errors="replace").strip())

        # pythonfmu keeps its exceptions to itself unless asked; others would log every call.
        is_quiet = (self._description.generationTool or "").startswith("PythonFMU")
        try:
            with contextlib.chdir("."):  # FMPy stays in the library's folder if loading fails
                return simulation.instantiate_fmu(
                    self._folder, self._description, debug_logging=is_quiet, logger=keep
                )
        except Exception as error:
            kind = WorkerError if self._instances else ModelError
            raise kind(" ".join([f"Cannot start {self.name}: {error}", *log])) from error


class Reuse:
    """Keeps libraries loaded from run to run, unless that changes a result.

    The standard makes instances independent, but some FMUs keep state in static variables. So the
    first runs on kept libraries, and a few later ones, are made again on reloaded ones and
    compared. A slow run gains nothing from keeping them and is too costly to repeat, and a failed
    one may have damaged them, so they are unloaded after either.
    """

    def __init__(self, libraries: Sequence[Library]) -> None:
        self._libraries = libraries
        self._reuses = 0
        self._seconds = math.inf

    def run(self, simulate: Callable[[], Trace]) -> Trace:
        """The trace of a run. `simulate` must draw the same noise each time that it is called."""
        try:
            is_kept = any(library.is_kept for library in self._libraries)
            trace = self._run_kept(simulate) if is_kept else self._timed(simulate)
        except Exception as error:
            if not isinstance(error, FatalResultError | OSError):
                self._unload()
            raise
        for library in self._libraries:
            if self._seconds > _QUICK_SECONDS or not library.is_reusable:
                library.unload()
        return trace

    def _run_kept(self, simulate: Callable[[], Trace]) -> Trace:
        self._reuses += 1
        kept = self._trial(simulate)
        is_check_due = self._reuses <= _FIRST_CHECKS or self._reuses in _LATER_CHECKS
        if kept is not None and not is_check_due:
            return kept
        self._unload()
        with restoring_global_generators():
            fresh = self._timed(simulate)
        if not _is_same(kept, fresh):
            self._stop_reusing()
            if kept and self._reuses > _FIRST_CHECKS and _is_same(self._trial(simulate), fresh):
                names = " or ".join(library.name for library in self._libraries)
                raise ModelError(
                    f"{names} carries state from one instance to the next, so the runs made so "
                    'far may be wrong. Declare canBeInstantiatedOnlyOncePerProcess="true" in its '
                    "modelDescription.xml, and start the campaign again."
                )
        return fresh

    def _trial(self, simulate: Callable[[], Trace]) -> Trace | None:
        """None if it fails: a failure counts only on a library that was just loaded."""
        try:
            with restoring_global_generators():
                return self._timed(simulate)
        except FatalResultError:
            raise
        except (ResultError, ModelError):
            return None

    def _timed(self, simulate: Callable[[], Trace]) -> Trace:
        start = time.perf_counter()
        trace = simulate()
        self._seconds = time.perf_counter() - start
        return trace

    def _stop_reusing(self) -> None:
        self._unload()
        for library in self._libraries:
            library.is_reusable = False
            library.check_can_load()  # if it never left the process, no run here can be trusted

    def _unload(self) -> None:
        for library in self._libraries:
            library.unload()


def _is_same(one: Trace | None, other: Trace) -> bool:
    return one is not None and all(
        np.array_equal(one[name], other[name], equal_nan=True) for name in other
    )
