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
    """The lower end of the range."""
    max: float | None = None
    """The upper end of the range. The two ends truncate a distribution. An end that is left out has
    a probability of 1e-9 beyond it, which is 6 standard deviations for a normal one."""
    points: int | None = Field(None, ge=2)
    """The number of evenly spaced values on the lattice, with both ends. By default it is 401, 101,
    41, 21, 11 or 7, for one to six parameters. With more, there is no lattice unless all of them
    give `points`, and a random sample of 50,000 points stands in for it."""
    unit: str = ""
    """A label. Nothing is converted."""
    periodic: bool = False
    """`min` and `max` are the same place, as 0° and 360° are. A distribution wraps round."""
    log: bool | None = None
    """Give each decade the same share of the runs and of the maps. Use it for a range that spans
    decades, whose low end would otherwise lie between two points of the lattice. It is the default
    for a lognormal distribution."""
    integer: bool = False
    """The model gets a whole number."""
    choices: list[Scalar] | None = None
    """The values that it may take, which have no order. The model gets the choice itself, and
    arrays of points hold its index."""
    value: Scalar | None = None
    """A fixed value. The model gets it, but it has no axis and no column."""
    role: Annotated[str, one_of(ROLES)] = "uncertain"
    """`"design"` marks a parameter that you choose. A design is verified only if it is verified for
    all values of the other parameters."""
    distribution: str | dict[str, Scalar] = "uniform"
    """It may be `"normal"`, `"lognormal"`, `"gumbel"` (of maxima) or `"triangular"`, or one of
    SciPy's, as in `{ scipy = "weibull_min", c = 2, scale = 8 }`. With `log`, a uniform one is
    uniform in the logarithm. A warning says if the range cuts off more than 1 % of it."""
    mean: float | None = None
    """The mean of a normal, lognormal or Gumbel parameter. It is not that of the logarithm."""
    std: float | None = Field(None, gt=0)
    """The standard deviation of such a parameter."""
    mode: float | None = None
    """The peak of a triangular distribution."""
    weights: list[float] | None = None
    """Numbers in proportion to the probabilities of the `choices`. By default they are equal."""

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
