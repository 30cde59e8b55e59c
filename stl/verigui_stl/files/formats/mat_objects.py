"""MATLAB objects that hold signals: timeseries, tables, and Simulink's containers of them."""

import warnings
from typing import Any

import numpy as np

from verigui_stl.errors import TraceError
from verigui_stl.files.formats.mat_sizes import DEEPEST, ENTRY_BYTES
from verigui_stl.files.formats.mat_variables import Opaque
from verigui_stl.files.recording import Allowance, Request, reason
from verigui_stl.files.time_names import UNITS

_OUTPUT = "Simulink.SimulationOutput"
_CONTAINERS = ("timeseries", "timetable", "table", "duration", "datetime", _OUTPUT)
_PARTS = ("tsdata.timemetadata", "tsdata.StreamingStorage")
_STORAGE = ("any", "Storage", "Storage_", "Elements", "Elements_")  # the levels within a Dataset


class Level(dict[str, Any]):
    """A struct that users reach by another `name` than the file's, or by none if that is ""."""

    def __init__(self, fields: dict[str, Any], name: str = "") -> None:
        super().__init__(fields)
        self.name = name


def holds_signals(value: Any) -> bool:
    """Whether a variable is such an object, or has one inside."""
    if isinstance(value, dict | list):
        return any(map(holds_signals, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Opaque) and (
        value.kind in _CONTAINERS or value.kind.startswith("Simulink.SimulationData.")
    )


def with_objects(variables: dict[str, Any], request: Request) -> dict[str, Any]:
    """The variables with those objects as structs. One that stays opaque says why."""
    names = [name for name, value in variables.items() if holds_signals(value)]
    if not names:
        return variables
    try:
        matio = request.library("matio", "a file of MATLAB objects")
        with warnings.catch_warnings(record=True, action="always") as said:
            loaded = matio.load_from_mat(request.path, variable_names=list(names))
    except Exception as error:  # the plain variables beside the objects may be enough
        return {name: _unread(value, reason(error)) for name, value in variables.items()}
    failures = [str(each.message) for each in said if "Failed" in str(each.message)]
    problem = "".join(failures[:1]).rstrip(".")
    if "Opaque objects will be skipped" in problem:  # and come back as their reference numbers
        return {name: _unread(value, problem) for name, value in variables.items()}
    reader = _Reader(request)
    return variables | {name: _unread(reader.plain(loaded[name], ()), problem) for name in names}


def _unread(value: Any, problem: str) -> Any:
    """The value, with `problem` as the cause for each container of signals that is opaque."""
    if isinstance(value, dict):
        value.update({name: _unread(each, problem) for name, each in value.items()})
    elif isinstance(value, list):
        return [_unread(each, problem) for each in value]
    elif holds_signals(value):
        return Opaque(value.kind, value.problem or problem)
    return value


class _Reader:
    """Turns mat-io's values into the form that `load_variables` gives."""

    def __init__(self, request: Request) -> None:
        self._request, self._allowance = request, Allowance(request.path)

    def plain(self, value: Any, within: tuple[int, ...]) -> Any:
        kind = getattr(value, "classname", None) or type(value).__name__
        if id(value) in within or len(within) > DEEPEST:  # objects can refer to each other
            return Opaque(kind)
        self._allowance.spend(ENTRY_BYTES)
        within = (*within, id(value))
        if kind == "DataFrame":
            columns = {str(name): column.to_numpy() for name, column in value.items()}
            if value.index.dtype.kind in "mM":  # a timetable
                return {"Time": value.index.to_numpy()} | columns
            return columns
        if isinstance(properties := getattr(value, "properties", None), dict):
            if kind not in _PARTS and not holds_signals(Opaque(kind)):
                return Opaque(kind)
            fields = {name: self.plain(each, within) for name, each in properties.items()}
            return self._object(kind, fields)
        if not isinstance(value, np.ndarray):
            return np.empty(0) if kind == "MatlabCanonicalEmpty" else Opaque(kind)
        if names := value.dtype.names:
            structs = ({n: self.plain(each[n], within) for n in names} for each in value.flat)
            items = [self._object("struct", each) for each in structs]
        elif value.dtype.kind == "O":
            items = [self.plain(each, within) for each in value.flat]
        elif value.dtype.kind in "UT" and value.size <= 1:
            return "".join(value.flat)
        else:
            return value.squeeze()
        return items[0] if len(items) == 1 else items

    def _object(self, kind: str, fields: dict[str, Any]) -> Any:
        is_streamed = "LeafMarker" in fields and fields.get("ElementType") == "timeseries"
        if kind == "timeseries" or is_streamed:
            try:
                return self._streamed(fields) if is_streamed else self._time_series(fields)
            except TraceError:
                raise
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                return Opaque("timeseries", f"its layout is not known ({reason(error)})")
        if kind == _OUTPUT and isinstance(fields.get("Data"), dict):
            fields["Data"] = Level(fields["Data"])
        if kind == "Simulink.SimulationData.Dataset":
            _name_elements(fields)
        return fields

    def _time_series(self, fields: dict[str, Any]) -> Any:
        """Even times are stored as a start and a step. To File keeps the samples apart."""
        info, values = fields["TimeInfo"], fields.get("Data_")
        time = next((t for t in (info.get("Time_"), fields.get("Time_")) if _is_filled(t)), None)
        if time is None:
            time = self._even(info["Start_"], info["Increment_"], info["Length"])
        if not _is_filled(values) and isinstance(storage := fields.get("Storage_"), dict):
            values = storage["Data"]
            if not storage["IsTimeStorageFirst"] and np.size(storage["SampleDimensions"]) == 1:
                values = values.T  # MATLAB shows a vector signal with a row for each sample
        if not isinstance(values, np.ndarray):
            return Opaque("timeseries", "its values are not plain numbers")
        return _with_time(time, info.get("Units", "seconds"), values, fields.get("Name", ""))

    def _streamed(self, fields: dict[str, Any]) -> dict[str, Any]:
        """A timeseries that Simulink logged straight to a file, where its bytes are a record."""
        if "CompressedTime" in fields:
            time = self._even(*fields["CompressedTime"])
        else:
            time = fields["Time"] if "Time" in fields else self._record(fields["TimeR2"], "double")
        values = fields.get("Data")
        if values is None:
            attributes = fields["SignalAttributes"]
            shape = np.atleast_1d(attributes["Dimension"]).astype(int).tolist()
            values = self._record(fields["DataR2"], attributes["ClassName"])
            values = values.reshape([*shape, np.size(time)], order="F")
            values = (values.T if len(shape) == 1 else values).squeeze()
        return _with_time(time, fields["TimeUnits"]["Value"], values, fields["Name"])

    def _record(self, number: np.ndarray, kind: str) -> np.ndarray:
        h5py = self._request.library("h5py", "a MATLAB 7.3 file")
        with h5py.File(self._request.path, "r") as file:
            record = file[f"#sigstream#/{int(number)}"]
            size = int(record["#length#"][0]) * int(record["#sampleSize#"][0])
            data = record["#data#"][:size]
        self._allowance.spend(len(data))
        return data.view("bool" if kind in ("logical", "boolean") else kind)

    def _even(self, start: Any, step: Any, count: Any) -> np.ndarray:
        self._allowance.spend_on_array("a timeseries", (int(count),))
        return start + step * np.arange(int(count))


def _with_time(time: np.ndarray, unit: str, values: np.ndarray, label: Any) -> dict[str, Any]:
    """A structure with time."""
    signals = {"values": values, "label": "" if label == "unnamed" else label}
    return {f"time_{UNITS[unit]}": time, "signals": signals}


def _name_elements(level: dict[str, Any]) -> None:
    """Lets each element of a Dataset go by its name, or else by its number."""
    for key in level.keys() & _STORAGE:
        inner = level[key]
        if key.startswith("Elements"):
            if isinstance(inner, list):
                level[key] = [_element(each, number) for number, each in enumerate(inner, 1)]
            else:
                level[key] = _element(inner, 1)
        elif isinstance(inner, dict):
            _name_elements(inner)
            level[key] = Level(inner)


def _element(value: Any, number: int) -> Any:
    if not isinstance(value, dict):
        return value
    # A signal has its name itself, an inner Dataset a level down, and a timeseries as its label.
    levels = (value, value.get("any"), value.get("signals"))
    names = (each.get("Name", each.get("label")) for each in levels if isinstance(each, dict))
    name = next((each.strip("<> ") for each in names if isinstance(each, str) and each), "")
    if isinstance(value.get("Values"), dict):
        value["Values"] = Level(value["Values"])
    return Level(value, name or f"{{{number}}}")


def _is_filled(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size > 0
