"""Reads and writes an FMU's variables: signals as flat vectors, and start values exactly."""

import itertools
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from fmpy.fmi3 import _FMU3

from verigui.errors import ModelError
from verigui.simulators.cosimulation.fmu_description import (
    REALS,
    items,
    limits,
    port_names,
    start_values,
)
from verigui.simulators.names import hint

_ROUNDING = 1e-12
_SINGLE_PRECISION = 2e-7  # an FMU may keep a Real in a C `float`


class Ports:
    """Some variables, as one vector. Each run of variables of one type takes one call."""

    def __init__(self, variables: list[Any]) -> None:
        self.owners = [variable for variable in variables for _ in port_names(variable)]
        self.names = [name for variable in variables for name in port_names(variable)]
        self._variables = variables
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
            values[first:last] = _get(instance, kind, references, last - first)
        return values

    def set(self, instance: Any, values: np.ndarray) -> None:
        """Set them. An integer takes the nearest value, and a Boolean is true from 0.5 up."""
        for kind, references, first, last in self._groups:
            converted = [_nearest(kind, value) for value in values[first:last].tolist()]
            _accessor(instance, "set", kind)(references, converted)

    def start_values(self) -> np.ndarray:
        """What the model description gives, and 0 where it gives nothing."""
        starts = [value or 0 for each in self._variables for value in start_values(each)]
        return np.array(starts, dtype=float)


class StartValues:
    """The values that one run gives to an FMU's parameters, initial states and inputs of text.

    A value that the FMU cannot take is a fault of the set-up, so it raises ModelError.
    `guesses` only start an iteration, so initialisation may change them.
    """

    def __init__(self, fmu_name: str, guesses: Collection[str]) -> None:
        self._fmu_name, self._guesses = fmu_name, guesses
        self._given: dict[Any, dict[int, tuple[str, Any]]] = {}
        """For each variable and element: the name that it was given under, and its value."""

    def add(self, name: str, variable: Any, element: int | None, value: Any) -> None:
        """Give a value to a whole variable, or to one element of an array."""
        values = np.ravel(np.array(value, dtype=object)).tolist()
        places = range(math.prod(variable.shape or ())) if element is None else [element]
        if len(values) != len(places):
            amount = f"an array of {len(places)}" if len(places) > 1 else "one value"
            raise self._error(name, f"takes {amount} of type {variable.type}, not {value!r}.")
        given = self._given.setdefault(variable, {})
        for place, each in zip(places, values, strict=True):
            if place in given and element is None:
                raise self._error(name, f"is also given a value as '{given[place][0]}'.")
            given[place] = name, self._converted(name, variable, each)

    def set(self, instance: Any, *, inputs: bool) -> None:
        """Set the inputs, or all the rest. Other elements of an array keep their start values."""
        for variable, given in self._given.items():
            if (variable.causality == "input") == inputs:
                values = start_values(variable)
                for place, (_, value) in given.items():
                    values[place] = value
                if None in values:
                    raise self._error(variable.name, "needs a value for each of its elements.")
                _accessor(instance, "set", variable.type)([variable.valueReference], values)

    def check(self, instance: Any) -> None:
        """Read them back from an initialised instance, which may have overwritten them."""
        for variable, given in self._given.items():
            size = math.prod(variable.shape or ())
            found = _get(instance, variable.type, [variable.valueReference], size)
            for place, (name, value) in given.items():
                held = found[place]
                if isinstance(held, bytes):
                    held = held.decode(errors="replace")
                if name not in self._guesses and not _is_same(variable.type, held, value):
                    raise self._error(
                        name,
                        f"was set to {value!r}, but it is {held!r} after initialisation, so the "
                        "value did not take effect. Set the parameter that the FMU computes it "
                        "from, or export the FMU with it as a fixed start value.",
                    )

    def _converted(self, name: str, variable: Any, value: Any) -> Any:
        """`value` as the variable's type. It is never rounded in silence."""
        kind, named = variable.type, items(variable)
        if kind == "Boolean":
            named = {"false": 0, "true": 1}
            value = value.lower() if isinstance(value, str) else value
        if named:
            number = named.get(value) if isinstance(value, str) else value
            if number not in named.values():
                raise self._error(name, f"cannot be {value!r}. {hint(str(value), named)}")
            value = number
        expected: Any = str if kind == "String" else numbers.Real
        if not isinstance(value, expected) or kind == "Binary":
            raise self._error(name, f"takes one value of type {kind}, not {value!r}.")
        if kind == "String":
            return value
        if kind not in REALS and not (math.isfinite(value) and abs(value - round(value)) < 1e-9):
            raise self._error(
                name,
                f"is of type {kind}: it cannot be {value}.",
                code="not-integer",
                advice="Give its parameter 'integer = true'.",
            )
        value, (low, high) = _nearest(kind, value), limits(variable)
        is_inside = low - _ROUNDING * abs(low) <= value <= high + _ROUNDING * abs(high)
        if not is_inside and value not in start_values(variable):
            raise self._error(
                name,
                f"cannot be {value!r}: the FMU declares min = {low:.12g} and max = {high:.12g}. "
                "Keep its range within those.",
            )
        return value

    def _error(self, name: str, text: str, **advice: str) -> ModelError:
        return ModelError(f"'{name}' of {self._fmu_name} {text}", **advice)


def _is_same(kind: str, held: Any, value: Any) -> bool:
    if kind in REALS:
        return math.isclose(held, value, rel_tol=_SINGLE_PRECISION, abs_tol=1e-37)
    return bool(held) == value if kind == "Boolean" else bool(held == value)


def _nearest(kind: str, value: float) -> float:
    if kind in REALS:
        return float(value)
    return value >= 0.5 if kind == "Boolean" else round(value)


def _get(instance: Any, kind: str, references: list[int], size: int) -> list[Any]:
    sizes = (size,) if isinstance(instance, _FMU3) else ()
    return list(_accessor(instance, "get", kind)(references, *sizes))


def _accessor(instance: Any, verb: str, kind: str) -> Any:
    if kind == "Enumeration":
        kind = "Int64" if isinstance(instance, _FMU3) else "Integer"
    return getattr(instance, verb + kind)
