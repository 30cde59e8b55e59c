"""The files of a comparison's folder. Each is named for what it depends on, and written whole."""

import hashlib
import json
from pathlib import Path
from typing import Any

from verigui.campaign.storage.drafts import replacing


def key(*inputs: Any) -> str:
    """A short name that changes whenever any of the JSON-able `inputs` does."""
    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:12]


def write_json(path: Path, data: Any) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(data), encoding="utf-8")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
