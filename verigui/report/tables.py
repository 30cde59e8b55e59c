"""Tables that the terminal and the reports share, as rows of text. The first row is the header."""

from __future__ import annotations

from collections.abc import Sequence

from verigui.campaign.requirements import RequirementAnswer
from verigui.report import text
from verigui.verifier.answers.region import Sensitivity

Rows = list[tuple[str, ...]]
_NAME_LENGTH = 40
_SHARES = ("Verified", "Undecided", "Violated", "Limits")


def requirement_rows(answers: Sequence[RequirementAnswer]) -> Rows:
    """No rows at all for a single requirement, or if no run has margins."""
    if len(answers) < 2 or not any(each.worst_run for each in answers):
        return []
    rows: Rows = [("Requirement", "Target", *_SHARES, "Violations", "Worst margin")]
    for each in answers:
        shares, worst = ["no map"] * len(_SHARES), "unknown"
        if each.shares is not None:
            limits = text.percent(each.shares.limiting_unverified)
            shares = [*text.share_texts(each.shares).values(), limits]
        violations = "unknown"
        if each.worst_run is not None and each.worst_margin is not None:
            violations = f"{each.violations:,}"
            worst = f"{text.number(each.worst_margin)} (run {each.worst_run.number})"
        rows.append((short_name(each.name), text.exact(each.target), *shares, violations, worst))
    return rows


def sensitivity_rows(name: str, found: Sensitivity) -> Rows:
    return [
        (f"Margin of {short_name(name)}", *map(text.number, found.margins)),
        ("Verified", *(text.percent(share, "down") for share in found.verified)),
    ]


def aligned(rows: Rows) -> list[str]:
    """Lines of a terminal, with the first column to the left and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def short_name(name: str) -> str:
    return text.shortened(text.printable(name), _NAME_LENGTH)
