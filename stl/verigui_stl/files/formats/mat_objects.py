"""MATLAB objects that hold signals: timeseries, tables, and Simulink's containers of them."""

import warnings
from typing import Any

import numpy as np

from verigui_stl.files.formats.mat_variables import Opaque
from verigui_stl.files.recording import Request
from verigui_stl.files.time_names import UNITS

_DEEPEST = 20  # objects can refer to each other in a circle


def holds_signals(value: Any) -> bool:
    """Whether a variable is such an object, or has one inside."""
    if isinstance(value, dict | list):
        return any(map(holds_signals, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Opaque) and (
        value.kind in ("timeseries", "timetable", "table", "duration", "datetime")
        or value.kind.startswith("Simulink.Simulation")
    )


def load_objects(request: Request) -> dict[str, Any]:
    """All variables, in the form that `load_variables` gives, with those objects as structs."""
    matio = request.library("matio", "a file of MATLAB objects")
    with warnings.catch_warnings(action="ignore"):
        loaded = matio.load_from_mat(request.path)
    return {name: _plain(each, 0) for name, each in loaded.items() if not name.startswith("__")}


def _plain(value: Any, depth: int) -> Any:
    kind = getattr(value, "classname", None) or type(value).__name__
    if depth > _DEEPEST:
        return Opaque(kind)
    if kind == "DataFrame":
        columns = {str(name): column.to_numpy() for name, column in value.items()}
        if value.index.dtype.kind in "mM":  # a timetable
            return {"Time": value.index.to_numpy()} | columns
        return columns
    if isinstance(properties := getattr(value, "properties", None), dict):
        if kind not in ("timeseries", "tsdata.timemetadata") and not holds_signals(Opaque(kind)):
            return Opaque(kind)
        fields = {name: _plain(each, depth + 1) for name, each in properties.items()}
        return _time_series(fields) if kind == "timeseries" else fields
    if not isinstance(value, np.ndarray):
        return Opaque(kind)
    if value.dtype.names:
        items = [{n: _plain(each[n], depth + 1) for n in value.dtype.names} for each in value.flat]
    elif value.dtype.kind == "O":
        items = [_plain(each, depth + 1) for each in value.flat]
    elif value.dtype.kind in "UT" and value.size <= 1:
        return "".join(value.flat)
    else:
        return value.squeeze()
    return items[0] if len(items) == 1 else items


def _time_series(fields: dict[str, Any]) -> Any:
    """A timeseries as a structure with time. Even times are stored as a start and a step."""
    try:
        info, values = fields["TimeInfo"], fields["Data_"]
        unit = UNITS[info.get("Units", "seconds")]
        time = next((t for t in (info.get("Time_"), fields.get("Time_")) if _is_filled(t)), None)
        if time is None:
            time = info["Start_"] + info["Increment_"] * np.arange(int(info["Length"]))
    except (KeyError, TypeError, ValueError, AttributeError):
        return Opaque("timeseries")
    label = fields.get("Name", "")
    signals = {"values": values, "label": "" if label == "unnamed" else label}
    return {f"time_{unit}": time, "signals": signals}


def _is_filled(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size > 0
