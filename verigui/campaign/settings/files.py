"""Campaign files: TOML in, settings out, and back."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.settings.schema import Settings, settings_from
from verigui.campaign.storage.database import SUFFIX
from verigui.campaign.storage.drafts import replacing
from verigui.errors import InputError
from verigui.simulators.names import hint
from verigui_resources import EXAMPLES, example_path
from verigui_stl.files.text import TextError, read_text

_DEEPEST = 50  # of tables and arrays within each other
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^\\"\n])*+"?|#[^\n]*'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?",
    re.DOTALL,
)
_SLIPS = {
    r"[^\S \t]": "It holds a no-break space, as text pasted from a page can. Retype its spaces.",
    "[“”‘’−]": "It holds curly quotes or a typographic minus. Retype them.",
    r"\\": "Write paths with / or in 'single quotes'.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
}


def campaign_path(name: str | Path) -> Path:
    """The file that a user means: their own if it exists, or else an example of that name."""
    path = Path(name)
    if path.is_file():
        return path
    if str(name) in EXAMPLES:
        return example_path(str(name))
    if (path / "campaign.toml").is_file():
        return path / "campaign.toml"
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: no such campaign file")
    raise InputError(f"{name} is neither a file nor an example. {hint(str(name), EXAMPLES)}")


def read_table(path: Path) -> dict[str, Any]:
    """A campaign file's tables, not yet checked. The name defaults to the file's."""
    if path.suffix.lower() == SUFFIX:
        raise InputError(f"{path} is a results file, not a campaign file; resume it instead")
    try:
        text = read_text(path)
        return {"name": path.stem} | _parsed(text)
    except TextError as error:
        raise InputError(str(error)) from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, str(error))}") from None


def _parsed(text: str) -> dict[str, Any]:
    """Raises ValueError. The parser's cost grows with the square of a dotted name's length."""
    too_deep = ValueError(f"its tables or arrays are nested more than {_DEEPEST} deep.")
    if any(
        part.count(".") > _DEEPEST for part in re.split(r"[\n,=]", _STRING_OR_COMMENT.sub("", text))
    ):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    level: list[Any] = [table]
    for _ in range(_DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise too_deep
    return table


def _advice(text: str, complaint: str) -> str:
    """The line that the TOML parser complains of, and the cause if it is hard to see."""
    number = re.search(r"at line (\d+)", complaint)
    if number is None:
        return ""
    line = text.split("\n")[int(number[1]) - 1]
    causes = [cause for pattern, cause in _SLIPS.items() if re.search(pattern, line)]
    return "\n".join(["", f"  {line[:200]}", *causes[:1]])


def read_campaign(name: str | Path) -> Settings:
    """The settings in a campaign file, or of an example."""
    path = campaign_path(name)
    try:
        return settings_from(read_table(path), path.parent)
    except SettingsError as error:
        raise SettingsError(error.problems, source=str(path)) from None


def write_campaign(settings: Settings, path: Path) -> None:
    """Save settings as a campaign file, keeping the comments and layout of one already there."""
    try:
        earlier = read_text(path)
    except TextError:
        earlier = ""
    text = campaign_text(settings.moved_to(path.parent.absolute()), earlier)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def campaign_text(settings: Settings, earlier: str = "") -> str:
    """The settings as TOML, laid out like the `earlier` text if that is TOML too."""
    import tomlkit

    try:
        _parsed(earlier)
        document = tomlkit.parse(earlier)
    except ValueError:
        document = tomlkit.document()
    table = settings.to_table()
    spec = table.get("requirement", {}).get("stl", "")
    if "\n" in spec and not spec.startswith("\n"):
        table["requirement"]["stl"] = tomlkit.string(spec, multiline=True)
    _merge(document, table, depth=0)
    return tomlkit.dumps(document)


def _merge(document: MutableMapping[str, Any], table: Mapping[str, Any], depth: int) -> None:
    """Make `document` hold `table`, in its order, touching only what differs."""
    import tomlkit

    kept = [key for key in document if key in table]
    reordered = depth == 1 and all(isinstance(value, Mapping) for value in table.values())
    reordered = reordered and kept != list(table)[: len(kept)]  # parameters' order is their meaning
    for key in [key for key in document if key not in table or reordered]:
        del document[key]
    for key, value in table.items():
        if isinstance(value, Mapping):
            if not isinstance(document.get(key), Mapping):
                flat = depth and not any(isinstance(v, Mapping) for v in value.values())
                inline = flat or isinstance(document, tomlkit.items.InlineTable)
                document[key] = tomlkit.inline_table() if inline else tomlkit.table()
            _merge(document[key], value, depth + 1)
        elif key not in document or document[key] != value:
            document[key] = value
