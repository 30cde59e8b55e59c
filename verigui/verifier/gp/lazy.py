"""A cached property that threads can compute side by side."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T")


class lazy(cached_property[T]):
    """`cached_property` as it is from Python 3.12.

    In 3.11 all instances share one lock, so one thread's long computation holds up every other.
    """

    def __init__(self, function: Callable[[Any], T]) -> None:
        super().__init__(function)
        self.lock = nullcontext()
