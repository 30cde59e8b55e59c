"""The description of a fitted surrogate, as tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from verigui.report.content.document import Block, Table


def surrogate_tables(
    whole: Mapping[str, str], models: Sequence[tuple[str, Mapping[str, str]]]
) -> Iterator[Block]:
    """What all the `models` share is said once, and the rest in a row for each."""
    every = {key for _, parts in models for key in parts}
    own = {key for key in every if len({parts.get(key) for _, parts in models}) > 1}
    yield Table((1, 4), (), [(key.capitalize(), whole[key]) for key in whole if key not in own])
    if own:
        rows = [
            (name, " ".join(f"{key.capitalize()}: {parts[key]}." for key in parts if key in own))
            for name, parts in models
        ]
        yield Table((1, 4), ("Model of", "What differs"), rows, small=True)
