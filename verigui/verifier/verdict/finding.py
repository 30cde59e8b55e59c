"""A reason to doubt the verdicts."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    """A `code`, the `data` behind it, the `text` that says it, and any `advice`.

    Neither text names a flag, a key or a menu, so that every front can show it.
    """

    code: str
    text: str
    data: dict[str, Any] = field(default_factory=dict)
    advice: str = ""
