"""Statistical verification of stochastic control systems.

The names in `__all__` are the public interface; the subpackages are internal. They are imported on
first use, so that workers and the command line start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from verigui.errors import InputError, ModelError, StorageError, VeriguiError
from verigui.version import __version__ as __version__

if TYPE_CHECKING:
    from verigui.api import (
        Answers,
        Prediction,
        Result,
        ask,
        audit,
        diff,
        fit,
        load,
        load_model,
        rescore,
        resume,
        run,
        tell,
        verify,
    )

__all__ = [
    "Answers",
    "InputError",
    "ModelError",
    "Prediction",
    "Result",
    "StorageError",
    "VeriguiError",
    "ask",
    "audit",
    "diff",
    "fit",
    "load",
    "load_model",
    "rescore",
    "resume",
    "run",
    "tell",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("verigui.api"), name)
    raise AttributeError(f"module 'verigui' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
