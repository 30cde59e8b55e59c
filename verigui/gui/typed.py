"""Numbers as people type them."""

from verigui_stl.files.numerals import is_number, readings


def typed_number(text: str) -> float | None:
    """It may have a decimal comma, if that leaves no doubt. None if it is no number."""
    found = readings(text) if is_number(text) else {}
    if "," not in text:
        return found.get(".")
    values = set(found.values())
    return values.pop() if len(values) == 1 else None
