"""The program of every subprocess: it calls the functions that it is sent, one at a time.

A request is a pickled (function, arguments) on standard input. The reply, on standard output, is
(result, "") or (exception, its traceback). `processes.Process` is the other end.
"""

import contextlib
import gc
import os
import pickle
import signal
import sys
import traceback
from pkgutil import resolve_name
from typing import IO

from verigui.simulators import platforms

GREETING = b"verigui worker\n"


class CallError(Exception):
    """A call was not answered: its process ended, or a message could not be passed."""


class _Pieces(list[memoryview]):
    """A pickle in parts. Large arrays are not copied, and other threads can run between parts."""

    def write(self, data: bytes | pickle.PickleBuffer) -> None:
        self.append(pickle.PickleBuffer(data).raw())


def send(pipe: IO[bytes], message: object) -> None:
    """Write one message, or nothing if it cannot be pickled."""
    pickle.dump(message, pieces := _Pieces(), pickle.HIGHEST_PROTOCOL)
    pipe.writelines(pieces)
    pipe.flush()


def main(prepare: str) -> None:
    """Serve until the other end closes. First call the function "module:name", if one is given."""
    platforms.tie_children()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # so that it is not taken for a model's error
    requests, replies = _take_pipes()
    if prepare:
        resolve_name(prepare)()
    gc.freeze()  # later collections then skip all that has been imported
    gc.enable()
    with contextlib.suppress(EOFError, BrokenPipeError):
        try:
            while True:
                function, arguments = pickle.load(requests)
                try:
                    reply = function(*arguments), ""
                except Exception as error:
                    reply = error, traceback.format_exc()
                send(replies, reply)
        except Exception as error:  # the rest of the stream cannot be trusted, so this is the end
            send(replies, (CallError(repr(error)), traceback.format_exc()))


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Keep the pipes from a model, which reads nothing and prints to standard error."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    platforms.widen_pipe(1)
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    sys.stdout = sys.stderr
    sys.argv[1:] = []
    pipes[1].write(GREETING)
    pipes[1].flush()
    return pipes
