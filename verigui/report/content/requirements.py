"""A report's answers for each requirement, and its reasons for undecided points."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from verigui.campaign.requirements import (
    RequirementAnswer,
    limit_sensitivity,
    most_limiting,
    requirement_answers,
)
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.report import headlines, tables, text
from verigui.report.content.document import Block, Heading, Paragraph, Picture, Table
from verigui.report.figures.requirement import requirement_figure
from verigui.verifier.space import Array

_CAPTION_LENGTH = 300
_LINE_POINTS = 9
_LONG_LIST = 12


def has_own_figures(snapshot: Snapshot) -> bool:
    """Whether there are several requirements, each with a map."""
    return len(snapshot.requirements) > 1 and snapshot.has_requirement_maps


def listing_order(snapshot: Snapshot) -> list[int]:
    """The spec's order or, in a long list, one in which no trouble is left to a later page."""
    answers = requirement_answers(snapshot)

    def trouble(index: int) -> tuple[int, float]:
        each = answers[index]
        return -each.violations, each.shares.verified if each.shares else 0

    indices = list(range(len(answers)))
    return sorted(indices, key=trouble) if len(answers) > _LONG_LIST else indices


def requirements(snapshot: Snapshot) -> Iterator[Block]:
    answers = requirement_answers(snapshot)
    if has_own_figures(snapshot):
        yield Heading("Each requirement")
        how = ""
        if snapshot.space.dimension > 2:
            how = (
                " The map is a slice through that run, over the two parameters that change the "
                "requirement most there."
            )
            if snapshot.audit and snapshot.audit.refuted:
                how += " A refuted point is ringed even if it lies on another slice."
        if snapshot.failure_probability:
            how += f" Its failure probability is worked out {headlines.drawn_from(snapshot)}."
        yield Paragraph(f"Each one's map, judged alone, and the run with its worst margin.{how}")
        listed = (answers[index] for index in listing_order(snapshot))
        yield from (_picture(snapshot, each, each.worst_run) for each in listed if each.worst_run)
    if headlines.asks_where(snapshot) and not text.distrust(snapshot):
        yield from _sensitivity(snapshot, answers)


def _picture(snapshot: Snapshot, answer: RequirementAnswer, run: Run) -> Picture:
    name, point, space = answer.name, np.array(run.point), snapshot.space
    trace = snapshot.trace(run.number)
    explanation = snapshot.explain(run, trace) if trace else None
    clause = explanation.requirements[snapshot.requirements.index(name)] if explanation else None
    plane = snapshot.slice(_telling_axes(snapshot, name, point), point, requirement=name)
    place = text.point_text(space, run.point)
    if snapshot.settings.aim.answer == "counterexamples":
        place = headlines.origin_text(space, run)
    caption = (
        f"{text.shortened(text.clause_text(clause) if clause else name, _CAPTION_LENGTH)}. Run "
        f"{run.number} has the worst margin, {text.number(answer.worst_margin or 0)}, at "
        f"{text.shortened_list(place, 3 * _CAPTION_LENGTH)}."
    )
    if found := snapshot.failure_probability:
        risk = headlines.estimate_text(found.requirements[name])
        caption += f" Failure probability{' of the best design' * bool(found.design)}: {risk}."
    return Picture(partial(requirement_figure, snapshot, name, plane, run, clause), caption)


def _telling_axes(snapshot: Snapshot, name: str, point: Array) -> list[int]:
    """The two parameters along which a requirement's predicted margin changes most."""
    space = snapshot.space
    if space.dimension <= 2:
        return list(range(space.dimension))
    lines = np.tile(point, (space.dimension, _LINE_POINTS, 1))
    for index, axis in enumerate(space.axes):
        lines[index, :, index] = axis.from_cube(np.linspace(0, 1, _LINE_POINTS))
    found = snapshot.predict(lines.reshape(-1, space.dimension), name)
    p_sat, mean = (np.ptp(x.reshape(-1, _LINE_POINTS), axis=1) for x in (found.p_sat, found.mean))
    return sorted(np.lexsort((mean, p_sat.round(1)))[-2:].tolist())


def _sensitivity(snapshot: Snapshot, answers: list[RequirementAnswer]) -> Iterator[Block]:
    if limiting := most_limiting(answers):
        yield Heading("Easing or tightening a limit", minor=has_own_figures(snapshot))
        yield Paragraph(
            "The verified share if one requirement's robustness had to exceed a margin other than "
            "0. A negative margin eases its limit by that much. The runs were chosen for the "
            "present limits, so these shares are rough, and no audit has tested them."
        )
    for name in limiting:
        header, *rows = tables.sensitivity_rows(name, limit_sensitivity(snapshot, name))
        yield Table((2.7, *[1] * (len(header) - 1)), header, rows)


def undecided(snapshot: Snapshot) -> Iterator[Block]:
    if snapshot.region is not None and snapshot.region.reasons:
        from verigui.verifier.verdict.claim import reasons

        meanings = reasons()
        rows = [
            (text.percent(share), code, meanings[code])
            for code, share in snapshot.region.reasons.items()
        ]
        if len(rows) == 1:  # rounded as on the first page
            rows = [(text.share_texts(snapshot.shares)["undecided"], *rows[0][1:])]
        yield Heading("Why points are undecided")
        yield Table((2, 2.5, 9), ("Of the space", "Reason", "Meaning"), rows)
