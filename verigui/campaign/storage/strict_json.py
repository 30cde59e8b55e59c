"""JSON that every parser accepts, although robustness can be infinite."""

import json
import re
from typing import Any

_STRING_OR_NONFINITE = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|Infinity|NaN')
_STRICT = {"Infinity": "1e999", "NaN": "null"}


def to_json(data: Any, indent: int | None = 2) -> str:
    """NaN becomes null, and ±∞ becomes ±1e999, which parsers read back as ±∞."""
    text = json.dumps(data, indent=indent)
    return _STRING_OR_NONFINITE.sub(lambda found: _STRICT.get(found[0], found[0]), text)
