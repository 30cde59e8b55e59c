"""Reads and writes an FMU's variables of any numeric type, arrays included, as flat vectors."""

import itertools
import math
from typing import Any

import numpy as np
from fmpy.fmi3 import _FMU3

from verigui.errors import ModelError
from verigui.simulators.results import ResultError

_REALS = ("Real", "Float32", "Float64")


def is_numeric(variable: Any) -> bool:
    """Whether a variable can be a signal."""
    return variable.type not in ("String", "Binary", "Clock")


def port_names(variable: Any) -> list[str]:
    """One name for a scalar, and one for each element of an array, counted from 0."""
    indices = itertools.product(*map(range, variable.shape or ()))
    return [variable.name + "".join(f"[{i}]" for i in index) for index in indices]


class Ports:
    """Some variables, as one vector. Each run of variables of one type takes one call."""

    def __init__(self, variables: list[Any]) -> None:
        self.owners = [variable for variable in variables for _ in port_names(variable)]
        self.names = [name for variable in variables for name in port_names(variable)]
        self._groups = []
        first = 0
        for kind, group in itertools.groupby(variables, lambda variable: variable.type):
            members = list(group)
            last = first + sum(len(port_names(variable)) for variable in members)
            self._groups.append((kind, [each.valueReference for each in members], first, last))
            first = last

    def get(self, instance: Any) -> np.ndarray:
        """Their values."""
        values = np.empty(len(self.names))
        for kind, references, first, last in self._groups:
            size = (last - first,) if isinstance(instance, _FMU3) else ()
            values[first:last] = _accessor(instance, "get", kind)(references, *size)
        return values

    def set(self, instance: Any, values: np.ndarray) -> None:
        """Set them. An integer takes the nearest value, and a Boolean is true from 0.5 up."""
        for kind, references, first, last in self._groups:
            converted = [_convert(kind, value) for value in values[first:last].tolist()]
            _accessor(instance, "set", kind)(references, converted)

    def start_values(self) -> np.ndarray:
        """What the model description gives for real scalars, and 0 for the rest."""
        return np.array(
            [
                float(each.start or 0) if each.type in _REALS and not each.shape else 0.0
                for each in self.owners
            ]
        )


def set_start(instance: Any, variable: Any, value: Any) -> None:
    """Set a parameter or an initial state to exactly `value`; it is never rounded in silence."""
    kind, size = variable.type, math.prod(variable.shape or ())
    values = np.ravel(np.array(value, dtype=object)).tolist()
    expected = str if kind == "String" else int | float
    if len(values) != size or not all(isinstance(each, expected) for each in values):
        amount = f"an array of {size}" if variable.shape else "one value"
        raise ModelError(
            f"The FMU's '{variable.name}' takes {amount} of type {kind}, not {value!r}."
        )
    if kind != "String":
        converted = [_convert(kind, each) for each in values]
        if not np.allclose(converted, values, rtol=1e-12, atol=1e-12, equal_nan=True):
            raise ResultError(
                f"The FMU's '{variable.name}' is of type {kind}: it cannot be {value}."
            )
        values = converted
    _accessor(instance, "set", kind)([variable.valueReference], values)


def _convert(kind: str, value: float) -> float:
    if kind in _REALS:
        return float(value)
    return value >= 0.5 if kind == "Boolean" else round(value)


def _accessor(instance: Any, verb: str, kind: str) -> Any:
    if kind == "Enumeration":
        kind = "Int64" if isinstance(instance, _FMU3) else "Integer"
    return getattr(instance, verb + kind)
