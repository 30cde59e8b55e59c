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
