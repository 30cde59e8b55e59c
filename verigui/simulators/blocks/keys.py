"""The types of a block's keys. In a campaign file each has one form, and in a block another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from verigui.errors import ModelError
from verigui.simulators.engine.equations import Equations
from verigui.simulators.engine.symbols import Symbol, Value
from verigui.simulators.results import ResultError
from verigui.simulators.table import Quantity


@dataclass(frozen=True)
class Key:
    """`form` is the type in the file. Its texts are formulas, of signals if it `is_signal`."""

    form: Any
    is_signal: bool = False


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _rows(value: Any) -> Any:
    is_nested = any(isinstance(row, list | tuple) for row in _listed(value))
    return value if is_nested else [_listed(value)]


def _pair(value: Any) -> Any:
    """A limit may be infinite, which is saved as a formula."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("Give two values, the lower and the upper, as in [-2, 2].")
    return [str(each) if each in (math.inf, -math.inf) else each for each in value]


_Row = Annotated[tuple[Quantity, ...], BeforeValidator(_listed), Field(min_length=1)]
_Names = Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)]

Signal = Annotated[Value, Key(str, is_signal=True)]
Signals = Annotated[Sequence[Value], Key(_Names, is_signal=True)]
Number = Annotated[Value, Key(Quantity)]
Numbers = Annotated[Sequence[Value], Key(_Row)]
Matrix = Annotated[Any, Key(Annotated[tuple[_Row, ...], BeforeValidator(_rows)])]
Limits = Annotated[
    Sequence[Value], Key(Annotated[tuple[Quantity, Quantity], BeforeValidator(_pair)])
]

UNLIMITED = (-math.inf, math.inf)


def require(equations: Equations, condition: Value, message: str) -> None:
    """If the condition depends on the parameters, it fails the run and not the campaign."""
    if not equations.decide(condition):
        raise ResultError(message) if isinstance(condition, Symbol) else ModelError(message)


def require_order(equations: Equations, limits: Limits) -> None:
    require(equations, limits[0] <= limits[1], "Its lower limit is above its upper limit.")
