"""Checks on a trace: named signals sampled at common times."""

import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from verigui_stl.errors import TraceError, listing, shortened, suggestion
from verigui_stl.limits import MAX_SAMPLES, SAMPLE_LIMIT

__all__ = ["check_trace"]


class Trace(dict[str, np.ndarray]):
    """Signals by name. `unusable` says why each other entry was left out, should it be needed."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.unusable: dict[str, str] = {}


def check_trace(trace: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The trace as float arrays of one length, shape (n,), with "time" first.

    Entries that are not signals (text, matrices, other lengths) are left out. NaN is let through:
    it matters only in a signal that a formula uses. Raises TraceError.
    """
    time = checked_time(trace)
    checked = Trace({"time": time})
    if isinstance(trace, Trace):
        checked.unusable |= trace.unusable
    for name, values in trace.items():
        try:
            checked[str(name)] = _signal(name, values, time)
        except TraceError as error:
            checked.unusable[str(name)] = str(error)
    return checked


def checked_time(trace: Mapping[str, Any]) -> np.ndarray:
    """The trace's time stamps, which are finite and never decrease."""
    if not hasattr(trace, "keys"):
        raise TraceError(
            f"A trace maps names to samples, as in {{'time': t, 'x': x}}; "
            f"this is a {type(trace).__name__}."
        )
    if "time" not in trace:
        names = [str(name) for name in trace]
        raise TraceError(
            f"The trace has no 'time' in seconds. It has: {listing(names) or 'nothing'}."
        )
    for name in trace:
        _check_limit(name, trace[name])
    time = _samples("time", trace["time"])
    if not len(time):
        raise TraceError("The trace has no samples.")
    if not np.isfinite(time).all():
        index = int(np.argmin(np.isfinite(time)))
        raise TraceError(f"The time of sample {index + 1} is {time[index]}, not a finite number.")
    backwards = time[1:] < time[:-1]
    if backwards.any():
        index = int(np.argmax(backwards))
        raise TraceError(
            f"Time runs backwards at sample {index + 2}, "
            f"from {float(time[index])!r} s to {float(time[index + 1])!r} s."
        )
    return time


def checked_signal(
    trace: Mapping[str, Any], name: str, time: np.ndarray, defined: Collection[str]
) -> np.ndarray:
    """A signal that a formula uses: present, as long as `time`, and free of NaN.

    A missing one may be a misspelling of another signal, or of one of the names `defined`.
    """
    key = name if name in trace else _other_spelling(trace, name, defined)
    values = _signal(name, trace[key], time)
    if np.isnan(values.min()):
        moment = time[np.argmax(np.isnan(values))]
        raise TraceError(
            f"Signal '{name}' is NaN (missing or not a number) at time {moment:.10g} s."
        )
    return values


def _other_spelling(trace: Mapping[str, Any], name: str, defined: Collection[str]) -> str:
    """The key that looks the same as `name`, such as one with the micro sign for mu."""
    if isinstance(trace, Trace) and name in trace.unusable:
        raise TraceError(trace.unusable[name])
    names = [str(key) for key in trace]
    wanted = unicodedata.normalize("NFKC", name)
    alike = [key for key in names if unicodedata.normalize("NFKC", key) == wanted]
    if len(alike) == 1 and alike[0] in trace:
        return alike[0]
    hint = " Did you mean 'time'?" if name == "t" else suggestion(name, [*names, *defined])
    if f"{name}[0]" in names:
        hint = f' Put a name with an index in quotes: "{name}[0]".'
    elif not (hint or name.isascii() or all(map(str.isascii, names))):
        hint = " If the trace's names look garbled, save its file as UTF-8."
    elif not all(key.replace(".", "_").isidentifier() for key in names):
        hint += " A name with spaces or symbols goes in double quotes."
    raise TraceError(
        f"The trace has no signal '{shortened(name)}', and the requirement defines no such "
        f"constant.{hint} The trace has: {listing(names)}."
    )


def _samples(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise TraceError(f"'{name}' is not a sequence of numbers.") from None
    if array.dtype.kind not in "biuf":
        raise TraceError(f"'{name}' holds {array.dtype.name} values, not real numbers.")
    if array.ndim == 0 or sum(length != 1 for length in array.shape) > 1:
        raise TraceError(f"'{name}' has shape {array.shape}; a signal has one number per sample.")
    array = array.astype(float, copy=False)
    if hasattr(values, "filled"):  # a masked array, whose hidden samples are missing
        array = np.where(values.mask, np.nan, array)
    return array.reshape(-1)


def _check_limit(name: str, values: Any) -> None:
    shape = getattr(values, "shape", None)
    if shape is None:
        shape = (len(values),) if hasattr(values, "__len__") else ()
    if max(shape, default=0) > MAX_SAMPLES:
        raise TraceError(f"'{name}' has {max(shape):,} samples, past {SAMPLE_LIMIT}.")


def _signal(name: str, given: Any, time: np.ndarray) -> np.ndarray:
    values = _samples(name, given)
    if len(values) != len(time):
        raise TraceError(f"Signal '{name}' has {len(values)} samples, but 'time' has {len(time)}.")
    return values
