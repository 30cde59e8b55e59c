"""Suggests the name that a user meant."""

from collections.abc import Iterable

from verigui_stl.errors import listing, suggestion


def hint(name: str, known: Iterable[str]) -> str:
    """A sentence to follow "no such name": the nearest known name, or else the known names."""
    names = list(dict.fromkeys(known))
    choices = f"Choose from: {listing(names)}." if names else "There are none."
    return suggestion(name, names).strip() or choices
