"""A report's answers for each requirement, and its reasons for undecided points."""

from __future__ import annotations

from collections.abc import Iterator

from verigui.campaign.requirements import limit_sensitivity, most_limiting, requirement_answers
from verigui.campaign.snapshot import Snapshot
from verigui.report import tables, text
from verigui.report.content.document import Block, Heading, Paragraph, Table


def requirements(snapshot: Snapshot) -> Iterator[Block]:
    answers = requirement_answers(snapshot)
    if table := tables.requirement_rows(answers):
        yield Heading("Each requirement")
        yield Paragraph(
            "Each is judged alone, at its own target. “Limits” is the share of the space that is "
            "not verified, and where it is the requirement least likely to hold. A margin is in "
            "the units of the requirement's signals."
        )
        header, *rows = table
        yield Table((3.4, 1.4, 1.7, 2, 1.7, 1.6, 2, 3.4), header, rows)
        if snapshot.region is not None and snapshot.region.sampled:
            yield Paragraph(
                f"These shares are estimated on {snapshot.region.sample_size:,} points.", muted=True
            )
    if limiting := most_limiting(answers):
        yield Heading("Easing or tightening a limit", minor=len(answers) > 1)
        yield Paragraph(
            "The verified share if one requirement's robustness had to exceed a margin other than "
            "0. A negative margin eases its limit by that much. The runs were chosen for the "
            "present limits, so these shares are rough, and no audit has tested them."
        )
    for name in limiting:
        header, *rows = tables.sensitivity_rows(name, limit_sensitivity(snapshot, name))
        yield Table((2.6, *[1] * (len(header) - 1)), header, rows)


def undecided(snapshot: Snapshot) -> Iterator[Block]:
    if snapshot.region is not None and snapshot.region.reasons:
        from verigui.verifier.verdict.claim import reasons

        meanings = reasons()
        rows = [
            (text.percent(share), code, meanings[code])
            for code, share in snapshot.region.reasons.items()
        ]
        yield Heading("Why points are undecided")
        yield Table((2, 2.5, 9), ("Of the space", "Reason", "Meaning"), rows)
