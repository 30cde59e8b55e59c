"""A campaign's answers as the terminal prints them."""

from __future__ import annotations

from verigui.campaign.requirements import limit_sensitivity
from verigui.campaign.snapshot import Snapshot
from verigui.report import headlines, tables, text


def summary_text(snapshot: Snapshot, requirement: str | None = None) -> str:
    """A few aligned lines, with the effect of moving the limit of any `requirement` named.

    The warnings are not among them.
    """
    settings, rows = snapshot.settings, [("Requirement", text.requirement_text(snapshot))]
    if snapshot.runs:
        answer = headlines.headline(snapshot)
        rows.append(("Answer", answer.text))
        rows += [("", answer.detail)] * (not headlines.asks_where(snapshot))
        rows += answer.facts
    rows.append(("Runs", text.runs_text(snapshot)))
    if snapshot.region is not None:
        rows += _answer_rows(snapshot)
    if snapshot.path is not None:
        rows.append(("Results", str(snapshot.path)))
    width = max(len(label) for label, _ in rows)
    lines = [text.title_text(settings), *(f"  {label:<{width}}  {words}" for label, words in rows)]
    if table := tables.compliance_rows(snapshot):
        lines += ["", *tables.aligned(table)]
    if requirement is not None:
        moved = tables.sensitivity_rows(requirement, limit_sensitivity(snapshot, requirement))
        lines += ["", *tables.aligned(moved), "  A negative margin eases the limit by that much."]
    lines += [text.caveat(settings.verdict)] * bool(snapshot.shares.verified)
    return "\n".join(map(text.one_line, lines))


def _answer_rows(snapshot: Snapshot) -> list[tuple[str, str]]:
    box, shares = snapshot.safe_box, text.share_texts(snapshot.shares)
    flag, claim = text.distrust_prefix(snapshot), text.verdict_text(snapshot.settings.verdict)
    rows = [
        ("Verified", f"{flag}{shares['verified']} of the space ({claim})"),
        ("Undecided", text.undecided_text(snapshot)),
        ("Violated", shares["violated"]),
        *headlines.other_facts(snapshot),
        ("Safe ranges", f"{flag}{text.box_text(box)}" if box else "none"),
    ]
    if box:
        ranges = text.range_texts(snapshot.space, box)
        width = max(map(len, ranges))
        rows += [("", f"{name:<{width}}  {words}") for name, words in ranges.items()]
    if (designs := snapshot.region_of().designs) and not headlines.asks_where(snapshot):
        rows.append(("Designs", flag + text.designs_text(snapshot.space, designs)))
    if snapshot.space.dimension > 1:
        rows.append(("Influence", text.influence_answer(snapshot)))
    if snapshot.worst_run is not None and snapshot.settings.sampling.aim != "falsify":
        rows.append(("Worst run", text.run_text(snapshot.space, snapshot.worst_run)))
    return [*rows, ("Audit", text.audit_text(snapshot))]
