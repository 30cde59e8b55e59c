"""The MAT-files that dSPACE ControlDesk exports.

`X` has the time of each raster. `Y` has the signals, each with its `Name`, its `Path` in the model
and, as `XIndex`, its raster.
"""

from collections import Counter
from typing import Any

import numpy as np

from verigui_stl.files.arrays import Group, on_own_clock
from verigui_stl.files.recording import Recording, Request


def is_export(variables: dict[str, Any]) -> bool:
    return all(
        (entries := _entries(variables, key))
        and all(isinstance(each, dict) and each.keys() >= fields for each in entries.values())
        for key, fields in {"X": {"Data"}, "Y": {"Data", "Name"}}.items()
    )


def read(variables: dict[str, Any], request: Request) -> list[Recording]:
    groups: list[Group] = [
        (f"{place}.Data", _text(axis, "Unit") or "s", {f"{place}.Data": axis["Data"]})
        for place, axis in _entries(variables, "X").items()
    ]
    signals = _entries(variables, "Y")
    names = {
        place: {_text(each, "Name"), f"{_text(each, 'Path')}/{_text(each, 'Name')}".strip("/")}
        for place, each in signals.items()
    }
    uses = Counter(name for each in names.values() for name in each)
    shared = {}
    for place, signal in signals.items():
        number = int(signal.get("XIndex", 1))
        if not 1 <= number <= len(groups):
            raise request.error(f"'{place}' refers to raster {number}, which the file lacks.")
        for name in [*sorted(names[place] - {"", "time"}, key=len), f"{place}.Data"]:
            if uses[name] > 1:
                shared[name] = (
                    f"{request.path.name} has {uses[name]} signals named '{name}'. Put the path "
                    f'before the name, or write "{place}.Data".'
                )
            else:
                groups[number - 1][2][name] = np.asarray(signal["Data"])
    rasters = on_own_clock(groups, request)
    rasters[0].unusable |= shared
    return rasters


def _entries(variables: dict[str, Any], key: str) -> dict[str, Any]:
    value = variables.get(key)
    if isinstance(value, list):
        return {f"{key}({number})": each for number, each in enumerate(value, 1)}
    return {key: value}


def _text(struct: dict[str, Any], key: str) -> str:
    value = struct.get(key)
    return value if isinstance(value, str) else ""
