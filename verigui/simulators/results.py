"""Reads what a model returned as a robustness, named margins or a trace."""

import math
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from verigui_stl.monitor.premises import Premises

Trace = dict[str, np.ndarray]
Piece = tuple[int, int, int, int]
"""A piece of a requirement: the index of the requirement, its conjunct, side and stretch."""

_EXPECTED = "Return a robustness (a number) or a trace such as {'time': t, 'x': x}."


class ResultError(ValueError):
    """A run gave nothing that can be judged. The message is the whole explanation."""


class FatalResultError(ResultError):
    """The run has also left its process unfit for another."""


class MismatchError(ResultError):
    """The model does not give what the requirement needs, wherever it is run."""


@dataclass(frozen=True)
class RunMargins:
    """One run's margin for each of the `pieces` of the requirements `names`, and if it holds.

    `premises` are as in `Score`. They are None unless a trace was judged, and in older results.
    """

    names: tuple[str, ...]
    pieces: tuple[Piece, ...]
    values: tuple[float, ...]
    holds: tuple[bool, ...]
    premises: "tuple[Premises, ...] | None" = None

    @classmethod
    def named(
        cls, margins: Mapping[str, float], true_at_zero: Collection[str] = ()
    ) -> "RunMargins":
        """One piece for each requirement, which holds above 0, or at 0 if it is said to."""
        values = tuple(margins.values())
        holds = tuple(v > 0 or (v == 0 and name in true_at_zero) for name, v in margins.items())
        return cls(tuple(margins), whole_pieces(len(values)), values, holds)

    def by_requirement(self) -> dict[str, float]:
        """Each requirement's margin: the least of its pieces'."""
        least = [math.inf] * len(self.names)
        for (index, *_), value in zip(self.pieces, self.values, strict=True):
            least[index] = min(least[index], value)
        return dict(zip(self.names, least, strict=True))

    def violated(self) -> list[str]:
        """The requirements that do not hold."""
        pairs = zip(self.pieces, self.holds, strict=True)
        return [self.names[i] for i in sorted({piece[0] for piece, holds in pairs if not holds})]


def whole_pieces(count: int) -> tuple[Piece, ...]:
    """The pieces of requirements that are not split."""
    return tuple((index, 0, 0, 0) for index in range(count))


def interpret(result: Any, as_trace: bool = False) -> float | RunMargins | Trace:
    """A number, named margins, or a trace of arrays that the model can no longer change.

    Single numbers by name are margins, unless they are wanted `as_trace`, for a requirement.
    """
    columns = _columns(result)
    if columns is None:
        return _number(result)
    as_trace = as_trace or ("time" in columns and _array(columns["time"]).ndim > 0)
    if columns and not as_trace and all(_array(each).size == 1 for each in columns.values()):
        return RunMargins.named({str(name): _margin(name, each) for name, each in columns.items()})
    return _trace(columns)


def _margin(name: object, value: Any) -> float:
    if not str(name).strip():
        raise MismatchError("The model returned a margin with no name.")
    try:
        return _number(value)
    except ResultError as error:
        raise type(error)(f"For '{name}': {error}") from None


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
        raise MismatchError(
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
