"""Moments, milliseconds apart, at which a long computation can be held up from outside.

Python threads have no priorities. A program that fits on one thread and draws on another can set
`while_computing` in the first, to a function that waits for the second.
"""

from collections.abc import Callable
from contextlib import nullcontext
from contextvars import ContextVar
from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T")

while_computing: ContextVar[Callable[[], None] | None] = ContextVar("pacing", default=None)


def give_way() -> None:
    if (wait := while_computing.get()) is not None:
        wait()


class lazy(cached_property[T]):
    """`cached_property` as it is from Python 3.12.

    In 3.11 all instances share one lock, so a thread that gave way while computing its own value
    would hold up the very thread that it waits for.
    """

    def __init__(self, function: Callable[[Any], T]) -> None:
        super().__init__(function)
        self.lock = nullcontext()
