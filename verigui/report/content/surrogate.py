"""The description of a fitted surrogate, as tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from verigui.report.content.document import Block, Paragraph, Table

_COLUMNS = {"kernel": 2.2, "warp": 2.6, "noise": 3.2, "length scales": 4.2}  # and their widths


def surrogate_tables(
    whole: Mapping[str, str], models: Sequence[tuple[str, Mapping[str, str]]]
) -> Iterator[Block]:
    """What all the `models` share is said once, and the rest in a row for each."""
    every = {key for _, parts in models for key in parts}
    own = {key for key in every if len({parts.get(key) for _, parts in models}) > 1}
    yield Table((1, 4), (), [(key.capitalize(), whole[key]) for key in whole if key not in own])
    if not own:
        return
    keys = [key for key in _COLUMNS if key in own]
    rows = [
        (
            name,
            *(parts.get(key, "").removesuffix(" (of each range)") for key in keys),
            "; ".join(f"{k}: {v}" for k, v in parts.items() if k in own and k not in keys),
        )
        for name, parts in models
    ]
    header = ("Model of", *map(str.capitalize, keys), "Also")
    first = min(max(*(len(name) / 6.5 for name, _ in models), 2), 4)
    widths = (first, *(_COLUMNS[key] for key in keys), 6)
    kept = len(header) - (not any(row[-1] for row in rows))
    yield Paragraph("A length scale is a multiple of its parameter's range.", muted=True)
    yield Table(widths[:kept], header[:kept], [row[:kept] for row in rows], small=True)
