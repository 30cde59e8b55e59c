"""The description of a fitted surrogate, as tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from verigui.report.content.document import Block, Paragraph, Table

_PART = re.compile(r"(?:^|; )([a-z -]+): ")
_COLUMNS = {"kernel": 2.2, "warp": 2.6, "noise": 3.2, "length scales": 4.2}  # and their widths


def surrogate_tables(description: Mapping[str, str]) -> Iterator[Block]:
    """Each of several models is described as "kernel: …; noise: …", and becomes a row.

    What they all share is said once.
    """
    parts = {name: _parts(words) for name, words in description.items()}
    models = {name: found for name, found in parts.items() if len(found) > 1}
    facts = [(name, words) for name, words in description.items() if name not in models]
    first = next(iter(models.values()), {})
    shared = {k: v for k, v in first.items() if all(m.get(k) == v for m in models.values())}
    facts += [(f"{key}, in every model", words) for key, words in shared.items()]
    yield Table((1, 3), (), [(key[:1].upper() + key[1:], words) for key, words in facts])
    if not models:
        return
    keys = [key for key in _COLUMNS if key not in shared]
    rows = []
    for name, found in models.items():
        rest = [f"{k}: {v}" for k, v in found.items() if k not in shared and k not in keys]
        cells = (found.get(key, "").removesuffix(" (of each range)") for key in keys)
        rows.append((name, *cells, "; ".join(rest)))
    header = ("Model of", *map(str.capitalize, keys), "Also")
    widths, kept = (
        (min(max(max(map(len, models)) / 6.5, 2), 4), *(_COLUMNS[key] for key in keys), 3.4),
        len(header),
    )
    kept -= not any(row[-1] for row in rows)
    yield Table(widths[:kept], header[:kept], [row[:kept] for row in rows], small=True)
    yield Paragraph("A length scale is a multiple of its parameter's range.", muted=True)


def _parts(words: str) -> dict[str, str]:
    _, *pieces = _PART.split(words)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))
