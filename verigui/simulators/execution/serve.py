"""The program that a worker process runs: load a model, then simulate one task after another.

Pickled messages arrive on standard input and leave on standard output. The first is the parcel
and the scratch folder, answered by True; the rest are tasks, answered by outcomes. A `Fault` may
answer any of them.
"""

import contextlib
import faulthandler
import os
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from verigui.errors import ModelError
from verigui.simulators.execution.output import flush_output
from verigui.simulators.execution.simulation import Simulation
from verigui.simulators.job import Outcome, failure
from verigui.simulators.loading import describe

GREETING = b"verigui worker\n"
CRASH_LOG = "crash.log"


@dataclass(frozen=True)
class Fault:
    """The model cannot run at all."""

    message: str


@dataclass(frozen=True)
class Last:
    """The outcome after which the worker must be replaced."""

    outcome: Outcome


def send(pipe: IO[bytes], message: object) -> None:
    """Write one message."""
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def main() -> None:
    """Serve until the other end closes."""
    requests, replies = _take_pipes()
    replies.write(GREETING)
    with contextlib.suppress(EOFError, BrokenPipeError):
        parcel, scratch = pickle.load(requests)
        faulthandler.enable((scratch / CRASH_LOG).open("w"), all_threads=False)
        simulation = _load(parcel, scratch)
        if isinstance(simulation, Fault):
            send(replies, simulation)
            return
        send(replies, True)
        while not simulation.is_spent:
            send(replies, _run(simulation, pickle.load(requests)))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes from the model, which reads nothing and prints to standard error."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    sys.stdout = sys.stderr
    sys.argv[1:] = []
    return pipes


def _load(parcel: Any, scratch: Path) -> Simulation | Fault:
    try:
        return Simulation(parcel.unpack(scratch), scratch)
    except ModelError as error:
        return Fault(str(error))
    except BaseException as error:
        return Fault(f"Cannot load the model: {describe(error)}")


def _run(simulation: Simulation, task: Any) -> object:
    try:
        outcome = simulation.run(task)
        return Last(outcome) if simulation.is_spent else outcome
    except ModelError as error:
        return Fault(str(error))
    except BaseException as error:  # Ctrl-C never comes here, so the model raised it
        return failure(describe(error))
    finally:
        flush_output()  # workers end by being killed, which would lose it
