"""A warning as data, so that each front can word its own advice."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class CodedWarning:
    """`finding` suits every front. `advice` may name flags, commands and keys, so the window words
    its own from `code` and `data`."""

    code: str
    finding: str
    advice: str = ""
    data: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}".strip()
