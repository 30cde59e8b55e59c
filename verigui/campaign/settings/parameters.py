"""The [parameters] table of a campaign file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from verigui.simulators.table import Table
from verigui.verifier.space import Axis, Space


class Parameter(Table):
    """One entry of [parameters]. It may also be written as [min, max] or [min, max, points]."""

    min: float
    max: float
    points: int | None = Field(None, ge=2)
    unit: str = ""
    periodic: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_range(cls, value: Any) -> Any:
        if isinstance(value, Mapping | Parameter):
            return value
        if not isinstance(value, list | tuple) or len(value) not in (2, 3):
            raise ValueError(f"give a range, (min, max) or (min, max, points), not {value!r}")
        return dict(zip(("min", "max", "points"), value, strict=False))

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self


def space_of(parameters: Mapping[str, Parameter]) -> Space:
    return Space(
        Axis(name, p.min, p.max, p.points, p.unit, p.periodic) for name, p in parameters.items()
    )
