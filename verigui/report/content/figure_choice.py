"""Which maps a report shows, for any number of parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from verigui.campaign.conclusions import answers_of
from verigui.report import map_text, text
from verigui.report.content import audits
from verigui.report.content.document import Block, Heading, Paragraph, Picture
from verigui.report.content.requirement_maps import has_own_figures
from verigui.report.figures import maps
from verigui.report.figures.marks import NEAR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Region
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array, Space, Value

_FIRST_CAPTION_LENGTH, _CAPTION_LENGTH = 400, 900
_MOST_CHOICES = 9
_FLAT = 0.02  # a probability that varies less over a map shows nothing
_READING = (
    "The estimated probability of satisfaction, and the estimate's uncertainty. A point is "
    "verified only where a lower bound on the estimate reaches the target."
)


class FigureChoice:
    """The maps of a campaign that has a surrogate.

    Beyond two parameters they are over the most influential, and slices go through the safe ranges
    or, if the aim is about failures, through one.
    """

    def __init__(self, snapshot: Snapshot, region: Region) -> None:
        self._snapshot, self._space = snapshot, snapshot.space
        self._answers = answers = answers_of(snapshot)
        self._anchor = np.array(answers.of_fit.anchor) if answers.of_fit else region.anchor
        ranked = map(self._space.names.index, answers.influence)
        self._ranked = [index for index in ranked if self._space.varies[index]]
        self._dimension = len(self._ranked)
        self._marked = _failure(snapshot)
        ranges = "safe" if answers.reliance.reliable else "claimed"
        place = f"middle of the {ranges} ranges" if answers.safe_box else "most promising point"
        place, self._point = next(iter(self._marked.items()), (place, self._anchor))
        self._place = f"the {place}"
        self._plane = snapshot.fit.slice(sorted(self._ranked[:2]), self._point)
        self._design_axes = sorted([i for i in self._ranked if self._space.design[i]][:2])

    def _verdicts(self) -> Iterator[Block]:
        if 0 < (self._space.design & self._space.varies).sum() < self._dimension:
            yield from self._designs()
            yield Heading("The runs", minor=True)
        yield self._overview()

    def _designs(self) -> Iterator[Block]:
        """The worst case over the conditions. Design parameters that are not drawn are held."""
        space, designs, point = self._space, self._answers.designs, self._anchor
        nearest = designs and designs.nearest and designs.nearest.design
        if best := (designs and designs.best) or nearest:
            point = _moved_to(space, point, best)
        conditions = np.flatnonzero(~space.design & space.varies).tolist()
        plane = self._snapshot.fit.slice(self._design_axes, point, worst=conditions)
        marked = {"nearest design" if nearest else "best design": point} if best else {}
        yield from self._worst_case("Designs", plane, marked)

    @property
    def _has_only_passes(self) -> bool:
        runs = *self._snapshot.runs_inside, *self._snapshot.audit_runs
        return map_text.is_solid(self._plane) and all(run.passed for run in runs)

    def _overview(self) -> Block:
        if self._dimension == 1:
            caption = (
                "A point is verified where the lower bound reaches the target. Runs that passed "
                "are drawn at 1, and the others at 0."
            )
            return self._picture(maps.curve_figure, caption, self._plane)
        if self._dimension > 2 and map_text.is_solid(self._plane):
            return self._left_out(f"the slice through {self._place}", self._plane)
        if self._answers.verified_fraction == 1 and self._has_only_passes:
            return self._left_out("the verdict", self._plane)
        caption = f"All of {text.whole_text(self._answers)}, and the runs in it."
        if self._dimension > 2:
            caption = (
                f"One slice, through {self._place}: {self._held(_FIRST_CAPTION_LENGTH)}. Others "
                "can be worse. A run that passed or violated is faint if a held parameter is more "
                f"than {NEAR * 100:g} % of its range away, or is another choice."
            )
        if self._plane.outside.any():
            caption += " What is blank cannot occur."
        if self._snapshot.audit_progress[0]:
            caption += f" The audit's runs are on the left: {audits.runs_text(self._snapshot)}."
        return self._picture(maps.overview_figure, caption, self._plane, self._point, self._marked)

    def section(self) -> Iterator[Block]:
        dimension = self._dimension
        yield Heading("Maps")
        yield from self._verdicts()
        has_gaps = self._space.has_lattice and not self._space.discrete[self._space.varies].all()
        if has_gaps and self._answers.verified_fraction < 1:
            yield Paragraph(map_text.BETWEEN, muted=True)
        if has_own_figures(self._snapshot) and self._answers.verified_fraction < 1:
            yield from self._limiting()
        if dimension == 1:
            caption = "The runs, and the uncertainty of the estimate in the first figure."
            yield self._picture(maps.robustness_figure, caption, self._plane)
        elif dimension == 2:
            yield self._probability(_READING)
        else:
            yield from self._slices()
            if tuple(self._design_axes) != self._plane.axes:
                yield from self._worst_case("Worst case", self._worst, {})

    def _picture(self, draw: Callable[..., Figure], caption: str, *arguments: object) -> Picture:
        return Picture(partial(draw, self._snapshot, *arguments), caption)

    def _held(self, length: int) -> str:
        held = text.held_text(self._space, self._plane.axes, self._point)
        return text.shortened_list(held, length)

    def _left_out(self, subject: str, plane: Plane, finding: str = "") -> Paragraph:
        """A line in place of a map that would be one solid colour."""
        finding = finding or map_text.same_everywhere(self._snapshot, plane)
        others = map_text.others_text(self._space, plane, _FIRST_CAPTION_LENGTH)
        where = f", {others}" if others else ""
        return Paragraph(f"The map of {subject} is left out: {finding}{where}.")

    def _probability(self, caption: str) -> Block:
        inside = self._plane.p_sat[~self._plane.outside]
        if not _is_flat(self._plane):
            return self._picture(maps.map_figure, caption, self._plane)
        finding = ""
        if len(inside):
            ends = text.probability(inside.min()), text.probability(inside.max(), "up")
            span = ends[0] if ends[0] == ends[1] else f"between {ends[0]} and {ends[1]}"
            finding = f"its estimate is {span} throughout"
        return self._left_out("the probability of satisfaction", self._plane, finding)

    def _slices(self) -> Iterator[Block]:
        yield Heading("Slices", minor=True)
        yield self._probability(
            f"The two most influential parameters, with the rest held at {self._place}: "
            f"{self._held(_CAPTION_LENGTH)}. {_READING}"
        )
        caption = "The same slice, with the next most influential parameter moved across its range."
        moved = [(plane, title, map_text.is_solid(plane)) for plane, title in self._moved()]
        solid = [
            f"At {t}, {map_text.same_everywhere(self._snapshot, p)}."
            for p, t, is_so in moved
            if is_so
        ]
        if drawn := [(plane, title) for plane, title, is_solid in moved if not is_solid]:
            yield self._picture(
                maps.verdicts_figure, " ".join([caption, *solid]), *zip(*drawn, strict=True)
            )
        else:
            yield Paragraph(
                " ".join(["The same slice with another parameter moved is left out.", *solid])
            )
        yield self._profiles()

    def _profiles(self) -> Block:
        lines = [self._snapshot.fit.slice([index], self._point) for index in self._ranked]
        flat = [line for line in lines if _is_flat(line) and map_text.is_solid(line)]
        caption = f"Each parameter moved alone from {self._place} (dotted), by influence."
        names = text.listed([self._space.names[line.axes[0]] for line in flat])
        note = f"Moving one of these alone changes neither probability nor verdict: {names}."
        if drawn := [line for line in lines if all(line is not each for each in flat)]:
            return self._picture(
                maps.profiles_figure, f"{caption} {note}" if flat else caption, drawn
            )
        return Paragraph(note)

    def _moved(self) -> Iterator[tuple[Plane, str]]:
        for index in self._ranked[2:3]:
            axis, moved = self._space.axes[index], self._point.copy()
            last = len(axis.values) - 1
            # A periodic axis ends where it starts, so it is cut in three.
            steps = sorted({step * last // (2 + axis.periodic) for step in (0, 1, 2)})
            for step in range(last + 1) if 0 < axis.categories <= _MOST_CHOICES else steps:
                moved[index] = axis.values[step]
                title = text.place_text(self._space, [index], [moved[index]])
                yield self._snapshot.fit.slice(self._plane.axes, moved), title

    def _limiting(self) -> Iterator[Block]:
        yield Heading("The limiting requirement", minor=True)
        planes, shown = {"Limiting requirement": self._plane}, {}
        if self._dimension > 2:
            planes = {"On one slice": self._plane, "Worst case": self._worst}
        caption = "Wherever a point is not verified, the requirement that is least likely to hold."
        for title, plane in planes.items():
            limiting = np.unique(np.where(plane.verified, -1, plane.limiting)[~plane.outside])
            if len(limiting) > 1:
                shown[title] = plane
            elif plane.unverified.any():
                finding = f"it is {self._snapshot.requirements[limiting[0]]} throughout"
                yield self._left_out("the limiting requirement", plane, finding)
            else:
                yield self._left_out("the limiting requirement", plane)
        sides = ("The left map", "The right map") if len(shown) > 1 else ("The map",)
        for side, plane in zip(sides, shown.values(), strict=False):
            if others := map_text.others_text(self._space, plane, _FIRST_CAPTION_LENGTH):
                caption += f" {side} is {others}."
        if shown:
            yield self._picture(maps.limiting_figure, caption, list(shown.values()), list(shown))

    @cached_property
    def _worst(self) -> Plane:
        others = [index for index in self._space.varying if index not in self._plane.axes]
        conditions = [index for index in others if not self._space.design[index]]
        return self._snapshot.fit.slice(self._plane.axes, self._point, worst=conditions or others)

    def _worst_case(
        self, heading: str, plane: Plane, marked: Mapping[str, Array]
    ) -> Iterator[Block]:
        yield Heading(heading, minor=True)
        caption = (
            f"{map_text.others_sentence(self._space, plane, _CAPTION_LENGTH)} A "
            "point is verified only if it is so at all the values that were tried, and violated if "
            "it is so at any."
        )
        if self._space.constraints and not plane.sampled:
            caption += " It is undecided if the envelope's boundary beside those is not verified."
        if map_text.is_solid(plane):
            yield self._left_out("the worst case", plane)
        elif len(plane.axes) == 1:
            titles = ["Worst-case verdict"]
            yield self._picture(maps.verdicts_figure, caption, [plane], titles, marked)
        else:
            yield self._picture(maps.worst_case_figure, caption, plane, marked)


def _is_flat(plane: Plane) -> bool:
    return bool(plane.outside.all() or np.ptp(plane.p_sat[~plane.outside]) <= _FLAT)


def _failure(snapshot: Snapshot) -> dict[str, Array]:
    """The point that the campaign's aim is about, by name, if it has one."""
    aim, space = snapshot.settings.aim.answer, snapshot.space
    if aim == "counterexamples" and snapshot.worst_run:
        return {"worst run": np.array(snapshot.worst_run.point)}
    found = answers_of(snapshot).failure_probability
    if aim == "probability" and found and found.most_likely_point:
        return {"most likely failure": _moved_to(space, space.centre, found.most_likely_point)}
    if (designs := answers_of(snapshot).designs) and (nearest := designs.nearest):
        return {
            "worst condition": _moved_to(space, space.centre, nearest.design | nearest.condition)
        }
    return {}


def _moved_to(space: Space, point: Array, values: Mapping[str, Value]) -> Array:
    pairs = zip(space.axes, point, strict=True)
    return np.array(
        [axis.parse(values[axis.name]) if axis.name in values else x for axis, x in pairs]
    )
