"""A campaign's statement as the terminal prints it."""

from __future__ import annotations

from collections.abc import Sequence

from verigui.campaign.conclusions import answers_of
from verigui.campaign.fit_answers import limit_sensitivity
from verigui.campaign.snapshot import Snapshot
from verigui.report import envelope_text, tables, text
from verigui.report.compliance import HEADER, Compliance
from verigui.report.envelope_text import Fact
from verigui.report.map_text import limit_of, limit_rows, limit_title
from verigui.report.statement import FROM_RUNS, statement_of

_LABEL_WIDTH = 40


def summary_text(snapshot: Snapshot, requirement: str | None = None) -> str:
    """With the effect of moving the limit of any `requirement` named, and without the warnings.

    The outcome and the claim come last, where they stay in sight.
    """
    found, answers = statement_of(snapshot), answers_of(snapshot)
    lines = [found.title]
    lines += _section("Envelope", (*found.parameters, *found.constraints))
    lines += _section(FROM_RUNS, found.from_runs)
    lines += _section(found.surrogate_heading, (*found.from_surrogate, *found.details))
    if rows := tables.share_rows(snapshot):
        lines += ["", tables.share_title(snapshot), *tables.aligned(rows)]
    if requirement is not None:
        moved, limit = limit_sensitivity(snapshot, requirement), limit_of(snapshot, requirement)
        lines += ["", limit_title(requirement, limit), *tables.aligned(limit_rows(limit, moved))]
    lines += _section("Worst runs", list(found.requirements.worst_runs(snapshot.space)))
    lines += _requirements(found.requirements)
    lines += [
        "",
        found.outcome,
        *(f"  {each}" for each in (found.obstacle, *found.criteria) if each),
    ]
    lines += filter(None, [found.claim, found.caveat])
    flags = answers.designs and envelope_text.narrowing_flags(snapshot.space, answers.designs)
    if flags and answers.reliance.reliable:
        which = "best" if answers.designs and answers.designs.best else "nearest"
        lines.append(
            f"To extend, audit and report the {which} design alone: verigui rescore {flags}"
        )
    if snapshot.path is not None:
        lines.append(f"Results: {snapshot.path}")
    return "\n".join(map(text.one_line, lines))


def _section(heading: str, facts: Sequence[Fact]) -> list[str]:
    return ["", heading, *_aligned(facts)] if facts else []


def _aligned(facts: Sequence[Fact]) -> list[str]:
    width = min(max((len(label) for label, _ in facts), default=0), _LABEL_WIDTH)
    return [f"  {label:<{width}}  {words}" for label, words in facts]


def _requirements(table: Compliance) -> list[str]:
    """The wording is too long for a column, and follows the table."""
    cells = [HEADER, *(row.cells("; ") for row in table.rows)]
    rows = [(tables.short_name(name), *rest) for name, _, *rest in cells]
    wording = [(tables.short_name(row.name), row.wording) for row in table.rows if row.wording]
    notes = [f"  {note}" for note in table.notes]
    return ["", table.title, *tables.aligned(rows), "", *_aligned(wording), *notes]
