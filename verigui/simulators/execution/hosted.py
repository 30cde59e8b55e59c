"""What a worker's process is asked to do: load a model once, and then simulate tasks."""

import faulthandler
import os
import sys
from pathlib import Path
from typing import IO, Any

from verigui.errors import ModelError
from verigui.simulators.errors import UnconfirmedError, WorkerError
from verigui.simulators.execution.output import flush_output
from verigui.simulators.execution.series import Series, run_series
from verigui.simulators.execution.simulation import Simulation
from verigui.simulators.job import Outcome, Task, failure
from verigui.simulators.loading import describe

CRASH_LOG = "crash.log"
OWN_SIGNAL = "The model sent a signal to its own process."

_simulation: Simulation | None = None


def prepare() -> None:
    """Nothing more than importing this module, which is quicker with garbage collection off."""


def prepare_early() -> None:
    """Also load the parser, which most jobs need, while the other process does its own imports."""
    from verigui_stl import parse

    parse("x > 0")


def load(payload: Any, scratch: Path) -> None:
    """Load the model of a `Payload`, with a folder for its temporary files."""
    global _simulation
    try:
        log = (scratch / CRASH_LOG).open("w")
        faulthandler.enable(log, all_threads=False)
        _simulation = Simulation(payload.unpack(scratch), scratch)
    except (ModelError, WorkerError):
        raise
    except BaseException as error:
        raise ModelError(f"Cannot load the model: {describe(error)}") from error
    _log_own_signals(log)


def run(task: Task) -> Outcome:
    """Simulate and score one task with the model that was loaded."""
    assert _simulation is not None
    try:
        if isinstance(task, Series):
            return run_series(_simulation.run, task)
        return _simulation.run(task)
    except (ModelError, WorkerError, UnconfirmedError):
        raise
    except BaseException as error:  # Ctrl-C never comes here, so the model raised it
        return failure(describe(error))
    finally:
        flush_output()  # workers end by being killed, which would lose it


def _log_own_signals(log: IO[str]) -> None:
    """Record it if the model kills itself with a signal that would otherwise point outside."""
    pid = os.getpid()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("os.kill", "os.killpg") and abs(arguments[0]) in (pid, 0) and arguments[1]:
            print(OWN_SIGNAL, file=log, flush=True)
            faulthandler.dump_traceback(log, all_threads=False)

    sys.addaudithook(hook)
