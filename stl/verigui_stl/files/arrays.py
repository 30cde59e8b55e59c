"""Makes a trace of named arrays, as the binary formats hold them."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from verigui_stl.errors import TraceError
from verigui_stl.files.clock import Column, NoClock, read_clock
from verigui_stl.files.recording import Recording, Request
from verigui_stl.limits import MAX_SAMPLES, SAMPLE_LIMIT

NAMES_VARIABLE = "verigui_names"  # JSON: the true name of each variable that had to be renamed
_MOST_COLUMNS = 100  # of a matrix that is read as signals


def from_arrays(
    arrays: Mapping[str, Any], request: Request, units: Mapping[str, str] | None = None
) -> Recording:
    """The time, and each array or each column of a matrix that is as long as it."""
    arrays = {name: np.atleast_1d(values) for name, values in arrays.items()}
    vectors = {name: each.ravel() for name, each in arrays.items() if each.size in each.shape}
    if request.time is not None and request.time not in vectors:
        matrix = re.sub(r"[\[(][\d:,]+[\])]$", "", request.time)
        for count in np.shape(arrays.get(matrix, 0)):
            vectors |= _matrix_columns(matrix, arrays[matrix], count, request)
    longest = max(map(len, vectors.values()), default=0)
    columns = [
        array_column(name, values, (units or {}).get(name, ""))
        for name, values in vectors.items()
        # A single number beside longer arrays is a setting, such as a stop time.
        if len(values) > 1 or len(values) == longest or name == request.time
    ]
    column, recording = read_clock(columns, request)
    count = len(recording["time"])
    for name, values in arrays.items():
        if name in (column.name, "time"):
            continue
        if name in vectors and values.size == count:
            recording[name] = vectors[name]
            continue
        signals = _matrix_columns(name, values, count, request)
        recording.update(signals)
        recording.unusable[name] = (
            f"{request.path.name}: '{name}' is not a signal with a number for each of the {count} "
            f"time stamps; its shape is {values.shape}."
        ) + (f' Name one signal of it in quotes: "{next(iter(signals))}".' if signals else "")
    return recording


def on_own_clock(
    groups: list[tuple[str, str, dict[str, Any]]], request: Request
) -> list[Recording]:
    """A recording for each (clock, unit, arrays), where the format says which array is the clock.

    If the user names a clock, only the groups that hold it are read.
    """
    named = [group for group in groups if request.time is None or request.time in group[2]]
    if not groups:
        raise NoClock(f"{request.path.name} holds no signal that is recorded against time.")
    return [
        from_arrays(arrays, replace(request, time=request.time or clock), {clock: unit})
        for clock, unit, arrays in named or groups
    ]


def array_column(name: str, values: np.ndarray, unit: str = "") -> Column:
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"

    def numbers() -> np.ndarray:
        if values.dtype.kind not in "biuf":
            raise TraceError(f"'{name}' holds {values.dtype.name} values, not real numbers.")
        return values.astype(float)

    return Column(
        name, unit, numbers, lambda: values.astype(str).tolist(), lambda row: f"sample {row + 1}"
    )


def with_true_names(arrays: Mapping[str, Any], request: Request) -> Recording:
    """A file from `write_trace` that has a record of its names. Its time is in seconds."""
    names = json.loads(np.asarray(arrays[NAMES_VARIABLE]).item())
    signals = {names.get(key, key): each for key, each in arrays.items() if key != NAMES_VARIABLE}
    return from_arrays(signals, request, {"time": "s"})


def check_shape(name: str, shape: tuple[int, ...], request: Request) -> None:
    if max(shape, default=0) > MAX_SAMPLES:
        raise request.error(f"'{name}' has {max(shape):,} samples, past {SAMPLE_LIMIT}.")


def _matrix_columns(
    name: str, values: np.ndarray, count: int, request: Request
) -> dict[str, np.ndarray]:
    """The signals in a matrix, named as MATLAB or NumPy would index them. A square one has none."""
    if values.ndim != 2 or values.shape.count(count) != 1 or values.size > count * _MOST_COLUMNS:
        return {}
    by_row = values.shape[1] == count
    if request.path.suffix.lower() == ".mat":
        forms, first = ["({},:)" if by_row else "(:,{})"], 1
    else:
        forms, first = ["[{}]"] if by_row else ["[:,{}]", "[{}]"], 0
    signals = list(enumerate(values if by_row else values.T, first))
    return {name + form.format(number): each for form in forms for number, each in signals}
