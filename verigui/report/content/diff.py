"""What the comparison of two campaigns says, in order."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from verigui.campaign.conclusions import answers_of
from verigui.report import diff_text, tables, text
from verigui.report.content.document import (
    Block,
    Document,
    Heading,
    Headline,
    Notice,
    Paragraph,
    Picture,
    Share,
    Table,
    Tone,
    now,
)
from verigui.report.figures.changes import changes_figure
from verigui.report.recordings_text import simulation_facts
from verigui.report.style import CHANGE_COLOURS

if TYPE_CHECKING:
    from verigui.campaign.diff import Diff
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.space import Array

_MOST_MAPS = 6


def describe(diff: Diff) -> Document:
    words, tone = diff_text.outcome(diff)
    flag: tuple[Tone, str] | None = None
    if tone == "alarm":
        flag = tone, words
    elif diff.warnings:
        flag = "warning", f"{text.count(len(diff.warnings), 'warning')}: see the first page"
    return Document(
        title=_title(diff),
        subtitle=f"Report made {now()}",
        flag=flag,
        answer=list(_answer(diff)),
        evidence=list(_maps(diff)),
        kind="Comparison of two campaigns",
    )


def _title(diff: Diff) -> str:
    old, new = (text.title_text(each.settings) for each in (diff.old, diff.new))
    if old == new:
        return text.shortened(new, 150)
    name, revised, revision = old.rpartition(", revision ")
    old = f"revision {revision}" if revised and new.startswith(name + revised) else old
    return f"{text.shortened(new, 100)}, against {text.shortened(old, 100)}"


def _answer(diff: Diff) -> Iterator[Block]:
    bar = [
        Share(f"{words} {diff_text.CHANGE_LABELS[key]}", getattr(diff.shares, key), colour)
        for key, words in diff_text.change_texts(diff.shares).items()
        for colour in [CHANGE_COLOURS[key]]
    ]
    words, tone = diff_text.outcome(diff)
    yield Notice(tone, words, (), is_outcome=True)
    yield Headline(diff_text.headline(diff), " ".join(diff_text.findings(diff)), bar)
    yield Paragraph(diff_text.detail(diff))
    if warnings := [text.shortened(warning, 600) for warning in diff.warnings]:
        yield Notice("warning", text.count(len(warnings), "warning"), warnings)
    yield Heading("What was changed", minor=True)
    if table := diff_text.setting_rows(diff):
        yield Table((2, 3, 3), table[0], table[1:])
    else:
        yield Paragraph("No setting has changed, and no change to the model is known.")
    if table := diff_text.requirement_rows(diff):
        yield Heading("Each requirement, judged alone", minor=True)
        yield Table((), table[0], table[1:], small=True)
        if diff.sampled:
            yield Paragraph("The shares are estimated on a sample of the envelope.", muted=True)
    yield Heading("The two campaigns", minor=True)
    old, new = _facts(diff.old), _facts(diff.new)
    rows = [(key, old[key], new[key]) for key in old if old[key] or new[key]]
    yield Table((2, 3, 3), ("", "Before", "Now"), rows)


def _facts(snapshot: Snapshot) -> dict[str, str]:
    simulation = (words for _, words in simulation_facts(answers_of(snapshot)))
    return {
        "Campaign": text.shortened(snapshot.settings.title or snapshot.settings.name, 200),
        "Revision": text.shortened(snapshot.settings.revision, 200),
        "Notes": text.shortened(snapshot.settings.notes, 600),
        "Results file": snapshot.path.name if snapshot.path else "",
        "Started": snapshot.provenance["created"][:16].replace("T", " ") + " UTC",
        "Simulation": " ".join(simulation),
        "Runs": text.runs_text(snapshot),
        "Acceptance": accepted.outcome if (accepted := answers_of(snapshot).acceptance) else "",
        "Verified means": text.standard_text(snapshot.settings.verdict),
        "Audit": snapshot.audit.outcome if snapshot.audit else "none of the present region",
    }


def _maps(diff: Diff) -> Iterator[Block]:
    space, axes = diff.space, diff.axes

    def held(point: Array) -> str:
        return text.shortened_list(text.held_text(space, axes, point), 300)

    yield Heading("Where the verdict changed")
    for place, point in _slices(diff, axes):
        caption = f"One slice, through {place}: {held(point)}."
        caption = caption if space.dimension > len(axes) else "The whole envelope."
        draw = partial(changes_figure, diff, [diff.slice(axes, point)], ["All requirements"])
        yield Picture(draw, caption)
    compared = {each.name: each.shares for each in diff.requirements if each.shares}
    moved = [name for name, shares in compared.items() if shares.gained or shares.lost]
    moved.sort(key=lambda name: -compared[name].gained - compared[name].lost)
    if len(diff.requirements) > 1 and moved:
        points = {
            name: middle
            for name in moved[:_MOST_MAPS]
            if (middle := diff.anchor("lost" if compared[name].lost else "gained", name))
            is not None
        }
        found = [diff.slice(axes, point, requirement=name) for name, point in points.items()]
        caption = "Each requirement that gained or lost anywhere, judged alone."
        if len(points) < len(moved):
            caption = f"The {len(points)} requirements that changed most, each judged alone."
        if space.dimension > len(axes):
            places = [f"{tables.short_name(name)} at {held(at)}" for name, at in points.items()]
            caption += f" Each slice goes through its loss, or else its gain: {'; '.join(places)}."
        yield Picture(partial(changes_figure, diff, found, list(points)), caption)


def _slices(diff: Diff, axes: list[int]) -> list[tuple[str, Array]]:
    """Points for slices to go through, each with its description."""
    found: dict[str, tuple[str, Array]] = {}
    for change in ("lost", "gained"):
        if (point := diff.anchor(change)) is not None:
            held = text.held_text(diff.space, axes, point)
            found.setdefault(held, (f"the middle of the region {change}", point))
    return list(found.values()) or [("the middle of what has not changed", diff.focus)]
