"""Python arguments, turned into the settings and arrays that a campaign takes."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from verigui.campaign.settings.schema import given
from verigui.errors import InputError
from verigui.verifier.space import Array, Space


def parameter_table(parameters: Mapping[str, Any]) -> Any:
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters should map each name to its range, not be {parameters!r:.80}")
    return {
        name: entry.tolist() if isinstance(entry, np.ndarray) else entry
        for name, entry in parameters.items()
    }


def requirement_table(requirement: Any, formula: str | None, hold_last: bool) -> Any:
    is_file = isinstance(requirement, os.PathLike) or (
        isinstance(requirement, str) and re.fullmatch(r"[^<>=\n]+\.stl", requirement, re.IGNORECASE)
    )
    source = {"file": os.fspath(requirement)} if is_file else {"stl": requirement}
    table = given(**source, formula=formula)
    return table | {"hold_last": hold_last} if table else None


def model_table(model: Callable[..., Any]) -> dict[str, str]:
    """A [model] table that finds this function again, so the command line can resume its results.

    It is empty for a closure, a lambda or a script's own function, which no import can reach.
    """
    module = sys.modules.get(getattr(model, "__module__", ""))
    name = getattr(model, "__name__", "")
    file = getattr(module, "__file__", None)
    if module is None or module.__name__ == "__main__" or file is None:
        return {}
    if getattr(module, name, None) is not model:
        return {}
    in_package = bool(module.__package__) or not file.endswith(".py")
    return {"python": f"{module.__name__ if in_package else Path(file).as_posix()}:{name}"}


def numbers(values: ArrayLike, name: str) -> Array:
    """The values as floats, with NaN for those that are masked."""
    try:
        return np.ma.array(values, dtype=float, copy=True).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} should be an array of numbers: {error}") from None


def point_array(points: ArrayLike, space: Space) -> Array:
    has_labels = any(axis.categories for axis in space.axes)
    try:
        return space.as_points(points if has_labels else numbers(points, "points"))
    except (TypeError, ValueError) as error:
        raise InputError(str(error)) from None
