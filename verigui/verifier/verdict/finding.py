"""A reason to doubt the verdicts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    """A `code`, the `data` behind it, and the `text` that says it with no word of any front."""

    code: str
    text: str
    data: dict[str, Any] = field(default_factory=dict)
