"""A report's map of each requirement, and its table on moving a limit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from verigui.campaign.answers import RequirementAnswer
from verigui.campaign.conclusions import answers_of
from verigui.campaign.quantities import Quantity, most_telling, quantities
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.report import headlines, map_text, text
from verigui.report.content.document import Block, Heading, Paragraph, Picture, Table
from verigui.report.figures.requirement import Chart, margins_figure, requirement_figure
from verigui.report.figures.shading import MarginScale
from verigui.verifier.answers.region import Sensitivity
from verigui.verifier.space import Array

_CAPTION_LENGTH = 300
_LINE_POINTS = 9
_LONG_LIST = 12
_MOST_PARTS = 4  # of a single requirement, that get a map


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
    answers, offered = answers_of(snapshot), quantities(snapshot)
    if snapshot.space.varies.any() and has_own_figures(snapshot):
        yield Heading("Each requirement")
        yield Paragraph(_introduction(snapshot, bool(offered)))
        for each in (answers.requirements[index] for index in listing_order(snapshot)):
            if each.worst_run:
                yield _picture(snapshot, each, snapshot.run(each.worst_run.number), offered)
    elif snapshot.space.varies.any() and offered and snapshot.worst_run:
        yield from _single(snapshot, snapshot.worst_run, offered)
    if headlines.asks_where(snapshot) and answers.reliance.reliable and answers.of_fit:
        yield from _sensitivity(snapshot, answers.of_fit.sensitivities)


def _introduction(snapshot: Snapshot, has_margins: bool) -> str:
    runs = "the campaign's own runs"
    if snapshot.space.design[snapshot.space.varying].any():
        runs += ", with any design"
    parts = [f"Each one's map, judged alone, and the run with the worst margin among {runs}."]
    if has_margins:
        parts.append(map_text.MEDIAN)
    if len(snapshot.space.varying) > 2 and snapshot.audit and snapshot.audit.refuted:
        parts.append("A refuted point is ringed even if it lies on another slice.")
    if answers_of(snapshot).failure_probability:
        parts.append(f"A failure probability is worked out {headlines.drawn_from(snapshot)}.")
    return " ".join(parts)


def _single(snapshot: Snapshot, run: Run, offered: Sequence[Quantity]) -> Iterator[Block]:
    """The margins of a campaign's only requirement."""
    nearest = sorted(offered, key=lambda each: each.nearest)[:_MOST_PARTS]
    charts = [_chart(snapshot, each.requirement, each, run) for each in offered if each in nearest]
    charts = [chart for chart in charts if chart.scale]
    if charts:
        yield Heading("Margin")
    if drawn := [chart for chart in charts if not chart.shows_nothing]:
        words = " ".join(_chart_text(snapshot, chart, len(drawn) == 1) for chart in drawn)
        yield Picture(partial(margins_figure, snapshot, drawn), f"{words} {map_text.MEDIAN}")
    yield from (Paragraph(_chart_text(snapshot, each)) for each in charts if each.shows_nothing)


def _picture(
    snapshot: Snapshot, requirement: RequirementAnswer, run: Run, offered: Sequence[Quantity]
) -> Picture:
    assert requirement.worst_run is not None
    space, name = snapshot.space, requirement.name
    trace = snapshot.trace(run.number)
    explanation = snapshot.explain(run, trace) if trace else None
    clause = explanation.requirements[snapshot.requirements.index(name)] if explanation else None
    chart = _chart(snapshot, name, most_telling(offered, name), run)
    place = text.point_text(space, run.point)
    if snapshot.settings.aim.answer == "counterexamples":
        place = headlines.origin_text(space, run)
    margin = text.with_unit(text.number(requirement.worst_run.robustness), requirement)
    wording = f"“{text.shortened(requirement.text, _CAPTION_LENGTH)}” " if requirement.text else ""
    caption = wording + (
        f"{text.shortened(text.clause_text(clause) if clause else name, _CAPTION_LENGTH)}. "
        f"{_chart_text(snapshot, chart)} Run {run.number} has the worst margin, {margin}, at "
        f"{text.shortened_list(place, 3 * _CAPTION_LENGTH)}."
    )
    if found := answers_of(snapshot).failure_probability:
        risk = headlines.estimate_text(found.requirements[name])
        caption += f" Failure probability{' of the best design' if found.design else ''}: {risk}."
    return Picture(partial(requirement_figure, snapshot, chart, run, clause), caption)


def _chart(snapshot: Snapshot, name: str, quantity: Quantity | None, run: Run) -> Chart:
    """A slice through the run or, with designs, a map over them in the worst conditions."""
    space, point, worst = snapshot.space, np.array(run.point), list[int]()
    ranked, marked = _by_effect(snapshot, name, point), {"worst run": point}
    designs = answers_of(snapshot).designs
    if designs and any(space.design[ranked]) and not all(space.design[ranked]):
        ranked.sort(key=lambda index: not space.design[index])
        worst = sorted(index for index in ranked[2:] if not space.design[index])
        if designs.best:
            pairs = zip(space.axes, point, strict=True)
            point = np.array(
                [a.parse(designs.best.get(a.name, x)) if a.design else x for a, x in pairs]
            )
            marked["best design"] = point
            held = [index for index in ranked[2:] if space.design[index]]
            if (point[held] != marked["worst run"][held]).any():
                del marked["worst run"]
    columns = quantity.columns if quantity else ()
    is_coarse = len(snapshot.requirements) > _LONG_LIST
    plane = snapshot.fit.slice(sorted(ranked[:2]), point, is_coarse, name, 0, worst, columns)
    scale = (
        MarginScale.of(quantity, plane.median) if quantity and plane.median is not None else None
    )
    return Chart(name, plane, scale, marked)


def _chart_text(snapshot: Snapshot, chart: Chart, is_only: bool = True) -> str:
    """What a chart shows, or what it would have shown."""
    others = map_text.others_text(snapshot.space, chart.plane, _CAPTION_LENGTH)
    where, scale = f", {others}" if others else "", chart.scale
    if not chart.shows_nothing:
        subject = "the verdict"
        if scale:
            subject = f"the predicted median of {map_text.quantity_text(scale.quantity)}"
        return f"{'The' if is_only else 'One'} map is of {subject}{where}."
    found = map_text.same_everywhere(snapshot, chart.plane)
    if scale and chart.plane.median is not None and np.isfinite(chart.plane.median).any():
        median = np.median(chart.plane.median[np.isfinite(chart.plane.median)])
        value = text.with_unit(
            text.number(scale.quantity.value_at(float(median)), 3), scale.quantity
        )
        found += f", and {map_text.quantity_text(scale.quantity)} is about {value}"
    return f"Its map is left out: {found}{where}."


def _by_effect(snapshot: Snapshot, name: str, point: Array) -> list[int]:
    """The parameters that vary, first those along which a requirement's prediction changes most."""
    space = snapshot.space
    if len(space.varying) <= 2:
        return list(space.varying)
    lines = np.tile(point, (space.dimension, _LINE_POINTS, 1))
    for index, axis in enumerate(space.axes):
        lines[index, :, index] = axis.from_cube(np.linspace(0, 1, _LINE_POINTS))
    found = snapshot.fit.predict(lines.reshape(-1, space.dimension), name)
    p_sat, mean = (np.ptp(x.reshape(-1, _LINE_POINTS), axis=1) for x in (found.p_sat, found.mean))
    return [i for i in np.lexsort((mean, p_sat.round(1)))[::-1].tolist() if space.varies[i]]


def _sensitivity(snapshot: Snapshot, moved: Mapping[str, Sensitivity]) -> Iterator[Block]:
    if moved:
        yield Heading("Moving a limit", minor=has_own_figures(snapshot))
        yield Paragraph(
            "The share that would be verified, for all the requirements together, if one of them "
            "had another limit. This is not the verdict. The runs were chosen for the present "
            "limits, so these shares are rough, and no audit has tested them."
        )
    for name, found in moved.items():
        limit = map_text.limit_of(snapshot, name)
        yield Paragraph(map_text.limit_title(name, limit), muted=True)
        header, *rows = map_text.limit_rows(limit, found)
        yield Table((2.7, *[1] * (len(header) - 1)), header, rows)
