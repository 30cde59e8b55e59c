"""Saying what is wrong with a campaign's settings, key by key."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from pydantic import AfterValidator, BaseModel, ValidationError

from verigui.errors import InputError
from verigui.simulators.names import hint

Problem = tuple[tuple[str, ...], str]  # the path to a key, and what is wrong with it

_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*,\d[\d.,]*(e[-+]?\d+)?\s*", re.IGNORECASE)


class SettingsError(InputError):
    """Settings that cannot be used. `problems` lets a form mark each bad field."""

    def __init__(self, problems: Iterable[Problem], source: str = "") -> None:
        self.problems = tuple(problems)
        lines = [": ".join(filter(None, (source, ".".join(k), text))) for k, text in self.problems]
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problems,)


def one_of(choices: Collection[str]) -> AfterValidator:
    """A field check that answers a misspelt choice with the nearest one."""

    def check(value: str) -> str:
        if value not in choices:
            raise ValueError(f"'{value}' is not known. {hint(value, choices)}")
        return value

    return AfterValidator(check)


def describe(error: ValidationError, root: type[BaseModel]) -> Iterator[Problem]:
    """Put pydantic's findings on the table `root` in a user's words."""
    homes = {
        key: name
        for name, field in root.model_fields.items()
        if isinstance(field.default, BaseModel)
        for key in type(field.default).model_fields
    }
    for found in error.errors():
        key, kind, message = tuple(map(str, found["loc"])), found["type"], found["msg"]
        if kind == "extra_forbidden" and len(key) <= 2 and key[-1] in homes:
            message = f"Unknown key '{key[-1]}' here. It belongs in [{homes[key[-1]]}]."
        elif kind == "missing":
            message = "This is required."
        elif kind in ("model_type", "dict_type"):
            message = f"Should be a table of keys, not {found['input']!r:.80}."
        elif isinstance(found["input"], str) and _DECIMAL_COMMA.fullmatch(found["input"]):
            message = f"Write numbers with a decimal point and no commas, not {found['input']!r}."
        elif kind not in ("extra_forbidden", "value_error"):
            message = f"{message.replace('Input should', 'Should')}, not {found['input']!r:.80}."
        end = "" if message[-1] in "?…" else "."
        yield key, message[:1].upper() + message[1:].rstrip(".") + end
