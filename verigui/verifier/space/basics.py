"""The types that the whole verifier shares, and the error for a parameter that cannot be used."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Value = bool | int | float | str  # a parameter as a model receives it


class AxisError(ValueError):
    """A parameter that cannot be used. `key` is the campaign key at fault, if it is only one."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


def evenly_spread(count: int, dimension: int) -> Array:
    """A Kronecker sequence in [0, 1)^d, with steps 1/g, ..., 1/g^d, where g^(d + 1) = g + 1.

    Results files hold weights of functions centred on it, so it must not change.
    """
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (dimension + 1))
    steps = root ** -np.arange(1.0, dimension + 1)
    return np.mod(0.5 + np.outer(np.arange(count), steps), 1, dtype=float)
