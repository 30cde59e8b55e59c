"""The program that a worker process runs: load a model, then simulate one task after another.

Pickled messages arrive on standard input and leave on standard output. The first is the payload
and the scratch folder, answered by True; the rest are tasks, answered by outcomes. An exception
may answer any of them, and is the last message.
"""

import contextlib
import faulthandler
import gc
import os
import pickle
import signal
import sys
from pathlib import Path
from typing import IO, Any

from verigui.errors import ModelError
from verigui.simulators import platforms
from verigui.simulators.errors import UnconfirmedError, WorkerError
from verigui.simulators.execution.output import flush_output
from verigui.simulators.execution.simulation import Simulation
from verigui.simulators.job import Outcome, Task, failure
from verigui.simulators.loading import describe

_GREETING = b"verigui worker\n"
CRASH_LOG = "crash.log"
OWN_SIGNAL = "The model sent a signal to its own process."


class _Pieces(list[memoryview]):
    """A pickle in parts. Large arrays are not copied, and other threads can run between parts."""

    def write(self, data: bytes | pickle.PickleBuffer) -> None:
        self.append(pickle.PickleBuffer(data).raw())


def send(pipe: IO[bytes], message: object) -> None:
    """Write one message, or nothing if it cannot be pickled."""
    pickle.dump(message, pieces := _Pieces(), pickle.HIGHEST_PROTOCOL)
    pipe.writelines(pieces)
    pipe.flush()


def await_greeting(replies: IO[bytes]) -> bool:
    """Skip whatever Python printed while starting. False if the process ended first."""
    return any(line.endswith(_GREETING) for line in replies)


def main(early: bool) -> None:
    """Serve until the other end closes. If started `early`, import what most jobs need first."""
    platforms.tie_children()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that it is not taken for the model's error
    requests, replies = take_pipes()
    if early:
        from verigui_stl import parse

        parse("x > 0")
    with contextlib.suppress(EOFError, BrokenPipeError):
        try:
            simulation = _load(*pickle.load(requests))
            send(replies, True)
            while True:
                send(replies, _run(simulation, pickle.load(requests)))
        except (ModelError, WorkerError, UnconfirmedError) as error:
            send(replies, error)


def take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes from the model, which reads nothing and prints to standard error."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    platforms.widen_pipe(1)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    sys.stdout = sys.stderr
    sys.argv[1:] = []
    pipes[1].write(_GREETING)
    pipes[1].flush()
    return pipes


def _load(payload: Any, scratch: Path) -> Simulation:
    gc.freeze()  # later collections then skip all that has been imported
    gc.enable()
    try:
        log = (scratch / CRASH_LOG).open("w")
        faulthandler.enable(log, all_threads=False)
        simulation = Simulation(payload.unpack(scratch), scratch)
    except (ModelError, WorkerError):
        raise
    except BaseException as error:
        raise ModelError(f"Cannot load the model: {describe(error)}") from error
    _log_own_signals(log)
    return simulation


def _log_own_signals(log: IO[str]) -> None:
    """Record it if the model kills itself with a signal that would otherwise point outside."""
    pid = os.getpid()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("os.kill", "os.killpg") and abs(arguments[0]) in (pid, 0) and arguments[1]:
            print(OWN_SIGNAL, file=log, flush=True)
            faulthandler.dump_traceback(log, all_threads=False)

    sys.addaudithook(hook)


def _run(simulation: Simulation, task: Task) -> Outcome:
    try:
        return simulation.run(task)
    except (ModelError, WorkerError, UnconfirmedError):
        raise
    except BaseException as error:  # Ctrl-C never comes here, so the model raised it
        return failure(describe(error))
    finally:
        flush_output()  # workers end by being killed, which would lose it
