"""The [parameters] table of a campaign file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from verigui.campaign.settings.problems import one_of
from verigui.simulators.names import hint
from verigui.simulators.table import Table
from verigui.verifier.space import Axis, AxisError, Space, Value
from verigui.verifier.space.distributions import NAMED, as_data
from verigui.verifier.space.kinds import KINDS, axis_from, kind_of

DISTRIBUTIONS = ("uniform", *NAMED)
ROLES = ("uncertain", "design")


def _scalar(value: Any) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"should be a finite number, text, true or false, not {value!r:.80}")
    return value


Scalar = Annotated[Any, BeforeValidator(_scalar)]  # keeps its type: 1, 1.0 and true all differ


class Parameter(Table):
    """One entry of [parameters]. It may also be written as [min, max] or [min, max, points].

    Beside these keys it takes those of every kind of axis in `KINDS`.
    """

    model_config = ConfigDict(extra="allow")

    min: float | None = None
    max: float | None = None
    points: int | None = Field(None, ge=2)
    unit: str = ""
    periodic: bool = False
    log: bool | None = None  # left out, the distribution decides
    integer: bool = False
    choices: list[Scalar] | None = None
    value: Scalar | None = None
    role: Annotated[str, one_of(ROLES)] = "uncertain"
    distribution: str | dict[str, Scalar] = "uniform"
    mean: float | None = None
    std: float | None = Field(None, gt=0)
    mode: float | None = None
    weights: list[float] | None = None

    @property
    def fixed(self) -> bool:
        """Whether it has one `value`, and so no axis."""
        return self.value is not None

    def axis(self, name: str) -> Axis:
        return axis_from(name, self.model_dump(exclude_defaults=True))

    @model_validator(mode="before")
    @classmethod
    def _from_range(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Parameter):
            return value
        is_list = isinstance(value, list | tuple)
        if is_list and len(value) in (2, 3) and not any(map(_is_label, value)):
            return dict(zip(("min", "max", "points"), value, strict=False))
        if hasattr(value, "ppf"):
            raise ValueError('give a distribution under its key: {"distribution": ...}')
        other = "For a list of values, use choices" if is_list else "To fix it, use value"
        raise ValueError(f"give a range, (min, max) or (min, max, points), not {value!r}. {other}")

    @field_validator("distribution", mode="before")
    @classmethod
    def _as_data(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in DISTRIBUTIONS:
            raise ValueError(f"'{given}' is not known. {hint(given, DISTRIBUTIONS)}")
        if isinstance(given, Mapping):
            return {key: _scalar(value) for key, value in given.items()}
        return given if isinstance(given, str) else as_data(given)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        keys = self.model_dump(exclude_defaults=True)
        known = [*type(self).model_fields, *(key for kind in KINDS.values() for key in kind.keys)]
        problems = [
            _problem(key, f"Unknown key '{key}'. {hint(key, known)}")
            for key in keys
            if key not in known
        ]
        if self.fixed:
            extra = [key for key in keys if key in known and key not in ("value", "unit")]
            problems += [_problem(key, f"{key} does not go with a fixed value") for key in extra]
        elif self.distribution == "uniform" or self.periodic:
            ends = [key for key in ("min", "max") if key in kind_of(keys).keys]
            problems += [_problem(key, "missing", "missing") for key in ends if key not in keys]
        if self.min is not None and self.max is not None and self.min >= self.max:
            problems.append(_problem("", f"min ({self.min:g}) must be below max ({self.max:g})"))
        if not (problems or self.fixed):
            try:
                self.axis("the parameter")
            except AxisError as error:
                problems.append(_problem(error.key, str(error)))
        if problems:
            raise ValidationError.from_exception_data("Parameter", problems)
        return self


def _is_label(entry: Any) -> bool:
    return isinstance(entry, str) and not any(character.isdigit() for character in entry)


def _problem(key: str, text: str, kind: str = "value_error") -> InitErrorDetails:
    error = PydanticCustomError(kind, "{text}", {"text": text})
    return InitErrorDetails(type=error, loc=(key,) if key else (), input=None)


def space_of(parameters: Mapping[str, Parameter]) -> Space:
    return Space(
        (p.axis(name) for name, p in parameters.items() if not p.fixed),
        {name: p.value for name, p in parameters.items() if p.value is not None},
    )


def looks_like_values(entry: Any) -> bool:
    """Whether an entry as the user wrote it, such as [3, 4, 5], may be meant as three values.

    It is read as [min, max, points] all the same. Values rise in steps or ratios of similar size,
    while a count of points is usually 11, 21, 101 or the like.
    """
    if not isinstance(entry, list | tuple | np.ndarray) or len(entry) != 3:
        return False
    first, second, third = entry
    if not all(isinstance(number, Real) for number in entry) or not first < second < third:
        return False
    similar_steps = third - second <= 2 * (second - first)
    similar_ratios = first > 0 and third / second <= 1.25 * second / first <= 12.5
    return bool((similar_steps or similar_ratios) and not (third > 10 and third % 5 == 1))
