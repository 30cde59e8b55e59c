"""How dynamics are written once and run twice: by python-control, and in a compiled loop."""

import hashlib
import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def shared(function: Function) -> Function:
    """Leave a function as plain Python, and let compiled loops call it too."""
    # None of them allocates, and counting references to their arrays would slow the loops down.
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)
    return function


def compiled(*uses: ModuleType) -> Callable[[Function], Function]:
    """Compile a loop on first use. It releases the GIL, and later processes reuse its code.

    ``uses`` are the other modules whose functions it calls. Numba notices changes only to the
    loop's own file, so their text is made part of the name under which the code is cached.
    """

    def decorate(function: Function) -> Function:
        options = {"nogil": True, "error_model": "numpy"}
        try:
            text = "".join(inspect.getsource(module) for module in uses)
            function.__qualname__ += "_" + hashlib.sha256(text.encode()).hexdigest()[:8]
            return numba.njit(cache=True, **options)(function)
        except (OSError, RuntimeError):
            # No source, or neither the installation nor the user's cache folder can be written.
            return numba.njit(**options)(function)

    return decorate
