"""What every table of a campaign file has in common."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from verigui.simulators.names import hint


def _check_quantity(value: Any) -> Any:
    if isinstance(value, str) or (isinstance(value, int | float) and math.isfinite(value)):
        return value
    raise ValueError("Give a finite number, or a parameter's name or a formula in quotes.")


Quantity = Annotated[float | str, BeforeValidator(_check_quantity)]
"""A number, the name of the campaign parameter that supplies it, or a formula of parameters."""


class Table(BaseModel):
    """A table of the campaign file: frozen, and an unknown key suggests the nearest known one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, ser_json_inf_nan="constants"
    )

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, table: Any, validate: Callable[[Any], Self]) -> Self:
        try:
            return validate(table)
        except ValidationError as error:
            problems = [cls._reworded(dict(problem)) for problem in error.errors()]
            raise ValidationError.from_exception_data(cls.__name__, problems) from None

    @classmethod
    def _reworded(cls, problem: dict[str, Any]) -> InitErrorDetails:
        key, message = problem["loc"], problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden" and len(key) == 1:
            message = f"Unknown key '{key[0]}'. {hint(key[0], cls.model_fields)}"
        error = PydanticCustomError(problem["type"], "{text}", {"text": message})
        return InitErrorDetails(type=error, loc=key, input=problem["input"])

    def _given(self, *keys: str) -> list[str]:
        """Those of `keys` that do not hold their default."""
        fields = type(self).model_fields
        return [
            key
            for key in keys
            if getattr(self, key) != fields[key].get_default(call_default_factory=True)
        ]
