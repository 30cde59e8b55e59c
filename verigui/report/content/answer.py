"""A report's first page, which is signed. Reasons for doubt come before the evidence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from verigui.report import text
from verigui.report.compliance import HEADER, Compliance
from verigui.report.content.document import Block, Heading, Headline, Notice, Paragraph, Table
from verigui.report.envelope_text import Fact
from verigui.report.statement import FROM_RUNS, Statement
from verigui.report.style import OUTCOME_TONES, Tone

_WARNING_LENGTH = 600
_NOTE_LINES, _NOTE_LENGTH = 4, 500  # up to which the notes are on the first page
_WIDTHS = (None, 30, 17, 9, 8, 9.5, 14)  # under `HEADER`; the names decide the first


def first_page(statement: Statement, notes: str, made: str) -> Iterator[Block]:
    yield Notice(statement.tone, statement.outcome, [*filter(None, [statement.obstacle])], True)
    if criteria := statement.criteria:
        rows = [(text.sentence(c.required), c.found, c.outcome.capitalize()) for c in criteria]
        tones = [OUTCOME_TONES[each.outcome] for each in criteria]
        yield Table((5, 3.6, 1.4), ("Criterion", "Found", "Outcome"), rows, tones=tones)
    yield Headline(statement.claim, statement.caveat)
    if warnings := [text.shortened(w.finding, _WARNING_LENGTH) for w in statement.warnings]:
        yield Notice("warning", text.count(len(warnings), "warning"), warnings)
    yield Heading("Envelope", minor=True)
    yield from _envelope(statement)
    yield from _requirements(statement.requirements)
    yield from facts(FROM_RUNS, statement.from_runs)
    yield from facts(statement.surrogate_heading, statement.from_surrogate)
    if are_short(notes):
        yield from notes_section(notes)
    yield from _sign_off(made)


def flag(statement: Statement) -> tuple[Tone, str] | None:
    """What a reader of any other page must not miss."""
    if statement.distrust:
        return "alarm", f"{statement.distrust}: do not rely on these verdicts"
    if statement.tone in ("alarm", "warning"):
        return statement.tone, f"{statement.outcome}: see the first page"
    if count := len(statement.warnings):
        return "warning", f"{text.count(count, 'warning')}: see the first page"
    return None


def facts(heading: str, listed: Sequence[Fact]) -> Iterator[Block]:
    if listed:
        yield Heading(heading, minor=True)
        yield Table((1, 4.8), (), listed)


def are_short(notes: str) -> bool:
    return len(notes.splitlines()) <= _NOTE_LINES and len(notes) <= _NOTE_LENGTH


def notes_section(notes: str) -> Iterator[Block]:
    if lines := [Paragraph(line) for line in notes.splitlines() if line.strip()]:
        yield Heading("Notes", minor=True)
        yield from lines


def _envelope(statement: Statement) -> Iterator[Block]:
    """The parameters are in two columns."""
    listed, half = statement.parameters, -(-len(statement.parameters) // 2)
    pairs = zip_longest(listed[:half], listed[half:], fillvalue=("", ""))
    names = min(max(max(len(name) for name, _ in listed) / 16, 1), 1.5)
    yield Table((names, 2.9 - names) * 2, (), [(*left, *right) for left, right in pairs])
    if statement.constraints:
        yield Table((names, 5.8 - names), (), statement.constraints)


def _requirements(table: Compliance) -> Iterator[Block]:
    """A column that is empty throughout is left out."""
    rows = [row.cells("\n") for row in table.rows]
    widths = [width or min(max(13, *(len(row[0]) + 3 for row in rows)), 24) for width in _WIDTHS]
    columns = [each for each in zip(widths, HEADER, *rows, strict=True) if any(each[2:])]
    kept, header, *cells = zip(*columns, strict=True)
    yield Heading(table.title, minor=True)
    yield Table(kept, header, cells, small=True, tones=[row.tone for row in table.rows])
    yield Paragraph(" ".join(table.notes), muted=True)


def _sign_off(made: str) -> Iterator[Block]:
    """It names the report, since a long table can move it to a page of its own."""
    yield Heading(f"Sign-off for the report of {made}", minor=True)
    rows = [(f"{role} by", "", "", "") for role in ("Prepared", "Checked", "Approved")]
    yield Table((2, 4, 4, 2), ("Role", "Name", "Signature", "Date"), rows, to_fill_in=True)
