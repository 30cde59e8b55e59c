"""MAT-files: plain variables, structs with a time of their own, and what Simulink saves."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from verigui_stl.errors import TraceError, listing
from verigui_stl.files.arrays import NAMES_VARIABLE, from_arrays, with_true_names
from verigui_stl.files.clock import NAME_IT, NoClock
from verigui_stl.files.formats import modelica
from verigui_stl.files.formats.mat_objects import holds_signals, load_objects
from verigui_stl.files.formats.mat_variables import Opaque, load_variables
from verigui_stl.files.recording import Recording, Request
from verigui_stl.files.time_names import Rank, time_name

_SAVE_AS = "In Simulink, choose the format Array or Structure With Time; or save plain arrays."


def read(request: Request) -> list[Recording]:
    variables = load_variables(request)
    if NAMES_VARIABLE in variables:
        return [with_true_names(variables, request)]
    if getattr(variables.get("Aclass"), "dtype", np.dtype(float)).kind == "U":
        return modelica.read(request)
    if not holds_signals(variables):
        return _recordings(variables, request)
    try:
        variables = load_objects(request)
    except Exception as error:  # the plain variables beside the objects may be enough
        try:
            return _recordings(variables, request)
        except NoClock:
            if isinstance(error, TraceError):
                raise error from None
            raise
    return _recordings(variables, request)


def _recordings(variables: dict[str, Any], request: Request) -> list[Recording]:
    root = ""
    if len(variables) == 1 and isinstance(only := next(iter(variables.values())), dict):
        root, variables = next(iter(variables)), only
    fields = dict(_fields(variables, ""))
    objects = {name: each.kind for name, each in fields.items() if isinstance(each, Opaque)}
    arrays = {name: np.atleast_1d(each) for name, each in fields.items() if name not in objects}
    if root and request.time is not None and request.time not in arrays:
        request = replace(request, time=request.time.removeprefix(f"{root}."))
    try:
        rasters = _rasters(arrays, request)
    except NoClock as error:
        raise _explained(error, arrays, objects, request) from None
    _add_short_names(rasters, fields, root)
    for name, kind in objects.items():
        rasters[0].unusable[name] = (
            f"{request.path.name}: '{name}' is a MATLAB {kind} object, which cannot be read. "
            + _SAVE_AS
        )
    return rasters


def _fields(struct: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """The fields of nested structs under dotted names."""
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            yield from _fields({f"{name}({n})": each for n, each in enumerate(value, 1)}, prefix)
        else:
            yield prefix + name, value


def _rasters(arrays: dict[str, np.ndarray], request: Request) -> list[Recording]:
    """A recording for each struct that has a time of its own, and one for all other variables."""
    # Beside a variable called "time", a field such as "limits.t" is no second clock.
    weakest = Rank.TIME if "time" in arrays else Rank.STAMP
    structs = {n[: n.rfind(".") + 1] for n in arrays if _is_clock(n, arrays[n], weakest)}
    structs -= {"", (request.time or "")[: (request.time or "").rfind(".") + 1]}
    groups: dict[str, dict[str, np.ndarray]] = {prefix: {} for prefix in ["", *sorted(structs)]}
    for name, values in arrays.items():
        prefix = max((each for each in groups if name.startswith(each)), key=len)
        groups[prefix][name.removeprefix(prefix)] = values
    loose = groups.pop("")
    rasters = [_of_struct(prefix, fields, request) for prefix, fields in groups.items()]
    try:
        return [from_arrays(loose, request), *rasters]
    except NoClock:
        if request.time is not None or not (rasters := rasters or _untimed(loose, request)):
            raise
    for name in loose.keys() - {name for raster in rasters for name in raster.unusable}:
        why = f"{request.path.name}: '{name}' has no time beside it. {NAME_IT}"
        rasters[0].unusable.setdefault(name, why)
    return rasters


def _is_clock(name: str, values: np.ndarray, weakest: Rank) -> bool:
    found = time_name(name.rpartition(".")[2])
    is_vector = values.ndim == 1 and len(values) > 1 and values.dtype.kind in "iufmM"
    return bool(found and found.rank <= weakest and is_vector and values[-1] != values[0])


def _of_struct(prefix: str, fields: dict[str, np.ndarray], request: Request) -> Recording:
    own = from_arrays(fields, replace(request, time=None))
    column = prefix + own.clock.column
    recording = Recording({"time": own["time"]}, replace(own.clock, column=column), own.warnings)
    recording.update({prefix + name: values for name, values in own.items() if name != "time"})
    if own.clock.column in fields and fields[own.clock.column].dtype.kind in "iuf":
        recording[column] = fields[own.clock.column]
    for name, why in own.unusable.items():
        why = why.replace(f"'{name}'", f"'{prefix}{name}'").replace(f'"{name}', f'"{prefix}{name}')
        recording.unusable[prefix + name] = why
    return recording


def _untimed(arrays: dict[str, np.ndarray], request: Request) -> list[Recording]:
    """Recordings from variables of which none is named as the time."""
    if arrays.keys() >= {"Tstart", "Tinterval", "Length"}:  # PicoScope
        start, step = arrays["Tstart"].item(), arrays["Tinterval"].item()
        count = max(each.size for each in arrays.values())
        name = "Tstart + k * Tinterval"
        timed = {name: start + step * np.arange(count)} | arrays
        return [from_arrays(timed, replace(request, time=name), {name: "s"})]
    rasters = []
    for name, values in arrays.items():  # Simulink's To File block
        is_wide = values.ndim == 2 and len(values) < values.shape[1] and values.dtype.kind == "f"
        if is_wide and values[0, 0] == 0 < values[0, -1] and np.all(np.diff(values[0]) >= 0):
            rasters.append(from_arrays({name: values}, replace(request, time=f"{name}(1,:)")))
            rasters[-1].warnings.append(
                f"The first row of '{name}' was taken for the time, as Simulink's To File block "
                f"writes it. {NAME_IT}"
            )
    return rasters


def _add_short_names(rasters: list[Recording], fields: dict[str, Any], root: str) -> None:
    """Lets a signal of a structure with time go by its label, or by the name of the structure."""
    short: list[tuple[str, str]] = []
    structs = {name.partition("signals")[0] for name in fields if name.endswith(".values")}
    structs = {prefix for prefix in structs if any(n.startswith(f"{prefix}time") for n in fields)}
    for name in fields:
        prefix, _, rest = name.partition("signals")
        if prefix in structs and rest.endswith(".values"):
            label = fields.get(name.removesuffix("values") + "label")
            names = {label.strip("<> ") if isinstance(label, str) else ""}
            names.add((prefix.rstrip(".") or root) if rest == ".values" else "")
            names.add(f"signals{rest}" if len(structs) == 1 else "")
            short += [(name, each) for each in sorted(names - {"", "time"} - fields.keys())]
    uses = Counter(each for _, each in short)
    for raster in rasters:
        for name, each in short:
            for key in [key for key in raster if key.startswith(name) and uses[each] == 1]:
                raster[each + key.removeprefix(name)] = raster[key]


def _explained(
    error: NoClock, arrays: dict[str, np.ndarray], objects: dict[str, str], request: Request
) -> NoClock:
    """The error for a file with no time, with its likely cause."""
    if objects:
        held = listing(f"'{name}' ({kind})" for name, kind in objects.items())
        return NoClock(
            f"{error} It also has MATLAB objects, which cannot be read: {held}. {_SAVE_AS}"
        )
    for name, values in arrays.items():
        if name.rpartition(".")[2] == "time" and not values.size:
            return NoClock(f"{request.path.name}: '{name}' is empty. {_SAVE_AS}")
        if values.ndim == 2:
            index = "(1,:)" if len(values) < values.shape[1] else "(:,1)"
            return NoClock(f'{error} It may be a part of a matrix, such as "{name}{index}".')
    return error
