"""Moments, milliseconds apart, at which a long computation can be held up from outside.

Python threads have no priorities. A program that fits on one thread and draws on another can set
`while_computing` in the first, to a function that waits for the second.
"""

from collections.abc import Callable
from contextvars import ContextVar

while_computing: ContextVar[Callable[[], None] | None] = ContextVar("pacing", default=None)


def give_way() -> None:
    if (wait := while_computing.get()) is not None:
        wait()
