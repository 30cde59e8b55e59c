"""Signal temporal logic: reads requirements and traces, and has RTAMT compute robustness.

>>> parse("always[0,2] (abs(x) < 3)").robustness({"time": [0, 1, 2], "x": [1, -2, 0]})
1.0
"""

import importlib
from typing import TYPE_CHECKING, Any

from verigui_stl.errors import SpecError, TraceError

if TYPE_CHECKING:
    from verigui_stl.files.trace_files import read_trace
    from verigui_stl.monitor.explanation import Clause, Explanation
    from verigui_stl.spec import Spec, parse

__all__ = ["Clause", "Explanation", "Spec", "SpecError", "TraceError", "parse", "read_trace"]

# Loaded on first use, so that importing the package costs no NumPy, Lark or RTAMT.
_MODULES = {
    "Clause": "monitor.explanation",
    "Explanation": "monitor.explanation",
    "Spec": "spec",
    "parse": "spec",
    "read_trace": "files.trace_files",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
