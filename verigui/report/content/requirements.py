"""A report's figures for each requirement over the whole envelope, and its formulas."""

from __future__ import annotations

from collections.abc import Iterator

from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import tables, text
from verigui.report.content.document import Block, Code, Heading, Paragraph, Table
from verigui.report.content.requirement_maps import listing_order

_FORMULA_LENGTH = 600


def requirement_figures(snapshot: Snapshot) -> Iterator[Block]:
    if not (rows := tables.share_rows(snapshot)):
        return
    yield Heading(tables.share_title(snapshot), minor=True)
    ordered = [rows[1 + index] for index in listing_order(snapshot)]
    yield Table((), rows[0], ordered, small=len(rows[0]) > 7)
    yield Paragraph(" ".join(_notes(snapshot, rows[0])), muted=True)


def _notes(snapshot: Snapshot, header: tuple[str, ...]) -> Iterator[str]:
    yield from (f"{name}: {tables.MEANINGS[name]}" for name in header if name in tables.MEANINGS)
    if "Undecided" in header and (fit := answers_of(snapshot).of_fit) and fit.sample_size:
        yield f"The shares are estimated on {fit.sample_size:,} points."


def formulas(snapshot: Snapshot) -> Iterator[Block]:
    """So that a reader can check each wording against what was judged."""
    if (spec := snapshot.spec()) is None:
        yield Paragraph(
            f"This campaign has no requirement text. {text.requirement_text(snapshot)}. A run "
            "passes if its robustness is above 0."
        )
    elif spec.definitions or any(note.text for note in spec.notes.values()):
        yield Heading("The formulas, as they were read", minor=True)
        yield Code(text.shortened(str(spec), _FORMULA_LENGTH * (len(spec.roots) + 4)))
