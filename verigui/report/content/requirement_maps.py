"""A report's map of each requirement, and its table on moving a limit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from verigui.campaign.answers import RequirementAnswer, RunAnswer
from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import headlines, tables, text
from verigui.report.content.document import Block, Heading, Paragraph, Picture, Table
from verigui.report.figures.requirement import requirement_figure
from verigui.verifier.answers.region import Sensitivity
from verigui.verifier.space import Array

_CAPTION_LENGTH = 300
_LINE_POINTS = 9
_LONG_LIST = 12


def has_own_figures(snapshot: Snapshot) -> bool:
    """Whether there are several requirements, each with a map."""
    return len(snapshot.requirements) > 1 and snapshot.fit.has_requirement_maps


def listing_order(snapshot: Snapshot) -> list[int]:
    """The spec's order or, in a long list, one in which no trouble is left to a later page."""
    answers = answers_of(snapshot).requirements

    def trouble(index: int) -> tuple[int, float]:
        each = answers[index]
        return -each.violations, each.verified_fraction or 0

    indices = list(range(len(answers)))
    return sorted(indices, key=trouble) if len(answers) > _LONG_LIST else indices


def requirement_maps(snapshot: Snapshot) -> Iterator[Block]:
    answers = answers_of(snapshot)
    if has_own_figures(snapshot):
        yield Heading("Each requirement")
        how = ""
        if len(snapshot.space.varying) > 2:
            how = (
                " The map is a slice through that run, over the two parameters that change the "
                "requirement most there."
            )
            if snapshot.audit and snapshot.audit.refuted:
                how += " A refuted point is ringed even if it lies on another slice."
        if answers.failure_probability:
            how += f" Its failure probability is worked out {headlines.drawn_from(snapshot)}."
        yield Paragraph(f"Each one's map, judged alone, and the run with its worst margin.{how}")
        for each in (answers.requirements[index] for index in listing_order(snapshot)):
            if each.worst_run and snapshot.space.varies.any():
                yield _picture(snapshot, each, each.worst_run)
    if headlines.asks_where(snapshot) and answers.reliance.reliable and answers.of_fit:
        yield from _sensitivity(snapshot, answers.of_fit.sensitivities)


def _picture(snapshot: Snapshot, requirement: RequirementAnswer, worst: RunAnswer) -> Picture:
    run, space, name = snapshot.run(worst.number), snapshot.space, requirement.name
    point = np.array(run.point)
    trace = snapshot.trace(run.number)
    explanation = snapshot.explain(run, trace) if trace else None
    clause = explanation.requirements[snapshot.requirements.index(name)] if explanation else None
    plane = snapshot.fit.slice(_telling_axes(snapshot, name, point), point, requirement=name)
    place = text.point_text(space, run.point)
    if snapshot.settings.aim.answer == "counterexamples":
        place = headlines.origin_text(space, run)
    margin = text.with_unit(text.number(worst.robustness), requirement)
    wording = f"“{text.shortened(requirement.text, _CAPTION_LENGTH)}” " if requirement.text else ""
    caption = wording + (
        f"{text.shortened(text.clause_text(clause) if clause else name, _CAPTION_LENGTH)}. Run "
        f"{run.number} has the worst margin, {margin}, at "
        f"{text.shortened_list(place, 3 * _CAPTION_LENGTH)}."
    )
    if found := answers_of(snapshot).failure_probability:
        risk = headlines.estimate_text(found.requirements[name])
        caption += f" Failure probability{' of the best design' if found.design else ''}: {risk}."
    return Picture(partial(requirement_figure, snapshot, name, plane, run, clause), caption)


def _telling_axes(snapshot: Snapshot, name: str, point: Array) -> list[int]:
    """The two parameters along which a requirement's predicted margin changes most."""
    space = snapshot.space
    if len(space.varying) <= 2:
        return space.varying
    lines = np.tile(point, (space.dimension, _LINE_POINTS, 1))
    for index, axis in enumerate(space.axes):
        lines[index, :, index] = axis.from_cube(np.linspace(0, 1, _LINE_POINTS))
    found = snapshot.fit.predict(lines.reshape(-1, space.dimension), name)
    p_sat, mean = (np.ptp(x.reshape(-1, _LINE_POINTS), axis=1) for x in (found.p_sat, found.mean))
    return sorted(np.lexsort((mean, p_sat.round(1), space.varies))[-2:].tolist())


def _sensitivity(snapshot: Snapshot, moved: Mapping[str, Sensitivity]) -> Iterator[Block]:
    if moved:
        yield Heading("Easing or tightening a limit", minor=has_own_figures(snapshot))
        yield Paragraph(
            "The verified share if one requirement's robustness had to exceed a margin other than "
            "0. A negative margin eases its limit by that much. The runs were chosen for the "
            "present limits, so these shares are rough, and no audit has tested them."
        )
    for name, found in moved.items():
        header, *rows = tables.sensitivity_rows(name, found)
        yield Table((2.7, *[1] * (len(header) - 1)), header, rows)
