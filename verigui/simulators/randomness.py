"""Seeds for compiled code, and care of the global generators."""

import contextlib
import random
from collections.abc import Iterator

import numpy as np


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for code outside Python: positive, and small enough for a C `int`."""
    return int(rng.integers(1, 2**31))


@contextlib.contextmanager
def restoring_global_generators() -> Iterator[None]:
    """Keep a call of the user's code from changing the random numbers that are drawn after it."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
