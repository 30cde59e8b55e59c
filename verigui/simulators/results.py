"""Reads what a model returned as a robustness or as a trace."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

Trace = dict[str, np.ndarray]

_EXPECTED = "Return a robustness (a number) or a trace such as {'time': t, 'x': x}."


class ResultError(ValueError):
    """A run gave nothing that can be judged. The message is the whole explanation."""


class FatalResultError(ResultError):
    """The run has also left its process unfit for another."""


def interpret(result: Any) -> float | Trace:
    """A number, or a trace of arrays that the model can no longer change."""
    columns = _columns(result)
    return _number(result) if columns is None else _trace(columns)


def _columns(result: Any) -> Mapping[Any, Any] | None:
    """The named columns of a result, recognised by its looks so that nothing is imported."""
    if isinstance(result, Mapping):
        return result
    if hasattr(result, "output_labels") and hasattr(result, "ntraces"):
        return _response_columns(result)
    if hasattr(result, "columns"):
        return _frame_columns(result)
    if names := getattr(getattr(result, "dtype", None), "names", None):
        return {name: result[name] for name in names}
    return None


def _response_columns(response: Any) -> Mapping[str, Any]:
    """python-control's `TimeResponseData`. An output wins over a state or input of its name."""
    if response.ntraces > 1:
        raise ResultError(f"The response holds {response.ntraces} simulations; return just one.")
    columns: dict[str, Any] = {}
    for labels, rows in (
        (response.input_labels, response.u),
        (response.state_labels, response.x),
        (response.output_labels, response.y),
    ):
        if labels and rows is not None:
            columns.update(zip(labels, np.reshape(rows, (len(labels), -1)), strict=True))
    return {"time": response.t} | columns


def _frame_columns(frame: Any) -> Mapping[Any, Any]:
    """A data frame. Its index is the time if it has a name or is not just the row number."""
    columns = {name: frame[name] for name in frame.columns}
    index = getattr(frame, "index", None)
    if "time" in columns or index is None:
        return columns
    if hasattr(index, "total_seconds"):
        return {"time": index.total_seconds()} | columns
    is_time = index.name in ("time", "Time", "t") or (not index.name and index.dtype.kind == "f")
    return {"time": index} | columns if is_time else columns


def _number(result: Any) -> float:
    if result is None:
        raise ResultError(f"The model returned nothing. {_EXPECTED}")
    values = _array(result)
    if values.dtype.kind == "b" and values.size == 1:
        raise ResultError(
            f"The model returned {values.item()}, which does not say by how much the run passed "
            "or failed. Return a margin that is positive for a pass, or else 1.0 and -1.0."
        )
    if values.dtype.kind != "f" or values.size != 1:
        shown = " ".join(reprlib.repr(result).split())
        raise ResultError(f"The model returned the {type(result).__name__} {shown}. {_EXPECTED}")
    return float(values.item())


def _trace(columns: Mapping[Any, Any]) -> Trace:
    from verigui_stl import TraceError
    from verigui_stl.traces import check_trace

    try:
        trace = check_trace(columns)
    except TraceError as error:
        raise ResultError(str(error)) from error
    trace.update({name: values.copy() for name, values in trace.items()})
    return trace


def _array(values: Any) -> np.ndarray:
    """Real numbers as floats, with NaN for missing ones; anything else keeps another type."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iuO":
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return np.array(None)
    if np.ma.is_masked(values) and array.dtype.kind in "bf":
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array
