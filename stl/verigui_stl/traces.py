"""Checks on a trace: named signals sampled at common times."""

import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from verigui_stl.errors import TraceError, listing, shortened, suggestion
from verigui_stl.limits import MAX_SAMPLES, SAMPLE_LIMIT

__all__ = ["check_trace"]

_MOST_COLUMNS = 100  # of a vector signal


class Trace(dict[str, np.ndarray]):
    """Signals by name. `unusable` says why each other entry was left out, should it be needed.

    `omitted` names the signals of the same file that were not asked for.
    """

    def __init__(self, signals: Mapping[str, Any], like: object = None) -> None:
        """The signals, with what `like`, or else `signals`, says about those that it left out."""
        super().__init__(signals)
        like = signals if like is None else like
        self.unusable: dict[str, str] = dict(like.unusable) if isinstance(like, Trace) else {}
        self.omitted: list[str] = like.omitted if isinstance(like, Trace) else []

    def for_signals(self, names: Collection[str]) -> "Trace":
        """The trace on which to judge a formula that uses these signals."""
        return self


def check_trace(trace: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The trace as float arrays of one length, shape (n,), with "time" first.

    A single number becomes a constant signal, and a vector signal y becomes "y[0]", "y[1]" and so
    on. Single numbers with no "time" make one sample at time 0. Entries that are not signals
    (text, other lengths) are left out. NaN is let through: it matters only in a signal that a
    formula uses. Raises TraceError.
    """
    trace = flattened(trace)
    time = checked_time(trace)
    checked = Trace({"time": time}, trace)
    for name, values in trace.items():
        try:
            checked[str(name)] = np.ascontiguousarray(_signal(name, values, time))
        except TraceError as error:
            checked.unusable[str(name)] = str(error)
    return checked


def flattened(trace: Mapping[str, Any], constants: Mapping[str, Any] | None = None) -> Trace:
    """The trace with a name for each column of a vector signal, and with `constants` added.

    A name that the trace has already keeps its meaning.
    """
    if not hasattr(trace, "keys"):
        raise TraceError(
            f"A trace maps names to samples, as in {{'time': t, 'x': x}}; "
            f"this is a {type(trace).__name__}."
        )
    flat = Trace({name: trace[name] for name in trace.keys()}, trace)  # noqa: SIM118
    for name, values in flat.items():
        _check_limit(name, values)
    if "time" in flat:
        _split_vectors(flat, len(_samples("time", flat["time"])))
    elif any(map(_is_number, flat.values())) and all(map(_is_single, flat.values())):
        flat["time"] = np.zeros(1)
    if "time" in flat:
        for name, value in (constants or {}).items():
            if name in flat or name in flat.unusable or f"{name}[0]" in flat:
                continue
            if _is_number(value):
                flat[name] = value
            else:
                flat.unusable[name] = f"'{name}' is {shortened(repr(value))}, not a number."
    return flat


def repeated(value: float, shape: tuple[int, ...]) -> np.ndarray:
    """A constant signal that takes no memory and cannot be changed."""
    return np.ndarray(shape, float, np.float64(value).tobytes(), strides=(0,))


def _is_single(value: Any) -> bool:
    return isinstance(value, str) or getattr(value, "ndim", hasattr(value, "__len__")) == 0


def _is_number(value: Any) -> bool:
    return _is_single(value) and np.asarray(value).dtype.kind in "biuf"


def _split_vectors(trace: Trace, count: int) -> None:
    """Samples are rows, as in (n, c), unless only the columns are as many as the time stamps."""
    for name, values in list(trace.items()):
        is_nested = isinstance(values, list | tuple) and values and not _is_single(values[0])
        if not is_nested and getattr(values, "ndim", 1) < 2:
            continue
        try:
            array = np.asanyarray(values)
        except ValueError:  # rows of different lengths
            continue
        if array.ndim > 2:
            array = array.squeeze()
        if array.ndim != 2 or count not in array.shape or array.size <= count:
            continue
        columns = array.T if len(array) == count else array
        del trace[name]
        if len(columns) > _MOST_COLUMNS:
            trace.unusable[name] = (
                f"'{name}' has {len(columns)} columns, past the limit of {_MOST_COLUMNS} in a "
                "vector signal. Give the columns that are needed names of their own."
            )
            continue
        for index, column in enumerate(columns):
            trace.setdefault(f"{name}[{index}]", column)


def checked_time(trace: Mapping[str, Any]) -> np.ndarray:
    """The time stamps of a `flattened` trace, which are finite and never decrease."""
    if "time" not in trace:
        names = [str(name) for name in trace]
        raise TraceError(
            f"The trace has no 'time' in seconds. It has: {listing(names) or 'nothing'}."
        )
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
    vector = name.rpartition("[")[0]
    names = [str(key) for key in trace]
    if isinstance(trace, Trace):
        for whole in (name, vector, name.rpartition("(")[0]):
            if whole in trace.unusable:
                raise TraceError(trace.unusable[whole])
        names += trace.omitted
    wanted = unicodedata.normalize("NFKC", name)
    alike = [key for key in names if unicodedata.normalize("NFKC", key) == wanted]
    if len(alike) == 1 and alike[0] in trace:
        return alike[0]
    hint = " Did you mean 'time'?" if name == "t" else suggestion(name, [*names, *defined])
    if f"{name}[0]" in names:
        hint = f" It is a vector: choose a column, such as {name}[0]."
    elif vector in names:
        hint = f" '{vector}' has only one column. For a shift in time, write {vector}[t + 1]."
    elif f"{vector}[0]" in names:
        hint = " Columns count from 0."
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
    if _is_number(given):
        return repeated(_samples(name, np.atleast_1d(given))[0], time.shape)
    values = _samples(name, given)
    if len(values) != len(time):
        raise TraceError(f"Signal '{name}' has {len(values)} samples, but 'time' has {len(time)}.")
    return values
