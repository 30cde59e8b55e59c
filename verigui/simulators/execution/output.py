"""Keeps what a model prints off standard output, which belongs to the program's own results."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator

from verigui.simulators import platforms


def flush_output() -> None:
    """Write out what Python and C code have printed so far."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):  # absent or closed
            stream.flush()
    platforms.flush_c_output()


@contextlib.contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Divert standard output. On a background thread it is not ours to divert, and is left."""
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            flush_output()
            with contextlib.suppress(OSError):  # a program with no console
                original = os.dup(1)
                undo.callback(os.close, original)
                undo.callback(os.dup2, original, 1)
                os.dup2(2, 1)
            undo.enter_context(contextlib.redirect_stdout(sys.stderr))
            undo.callback(flush_output)
        yield
