"""Lets what the user is waiting for go first.

Threads share one interpreter, and a redraw that passes in and out of it hundreds of times takes
several times as long beside a fit. So background work waits while anything holds a claim.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_CLAIM = 0.15  # seconds, so that no claim can stop the work for good
_POLL = 0.003
_LINGER = 0.005  # bridges the gaps between a change and its paints

_claims: dict[object, float] = {}


def claim(holder: object) -> None:
    _claims[holder] = time.monotonic() + _LONGEST_CLAIM


def release(holder: object) -> None:
    _claims.pop(holder, None)


def wait_for_claims() -> None:
    """Wait until there is no claim, or for as long as one may last."""
    limit = time.monotonic() + _LONGEST_CLAIM
    while time.monotonic() < min(limit, max(_claims.copy().values(), default=0)):
        time.sleep(_POLL)


@contextmanager
def drawing() -> Iterator[None]:
    """Hold a claim while the interface thread works.

    Qt's own `awake` signal will not do: on Linux it comes after the events have been handled.
    """
    claim(drawing)
    try:
        yield
    finally:
        _claims[drawing] = time.monotonic() + _LINGER
