"""Suggests the name that a user meant."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 12


def hint(name: str, known: Iterable[str]) -> str:
    """A sentence to follow "no such name": the nearest known name, or else the known names."""
    spellings = {candidate.lower(): candidate for candidate in known}
    if nearest := difflib.get_close_matches(name.lower(), spellings, n=1):
        return f"Did you mean '{spellings[nearest[0]]}'?"
    names = list(spellings.values())
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:_MOST_LISTED])}{'…' if names[_MOST_LISTED:] else '.'}"
