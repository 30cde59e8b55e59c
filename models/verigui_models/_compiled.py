"""How dynamics are written once and run twice: by python-control, and in a compiled loop."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def shared(function: Function) -> Function:
    """Leave a function as plain Python, and let compiled loops call it too."""
    register_jitable(error_model="numpy", forceinline=True)(function)
    return function


def compiled(function: Function) -> Function:
    """Compile a loop on first use. It releases the GIL, and later processes reuse its code."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written to.
        return numba.njit(**options)(function)
