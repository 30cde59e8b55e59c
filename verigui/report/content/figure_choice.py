"""Which maps a report shows, for any number of parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from verigui.campaign.conclusions import answers_of
from verigui.report import text
from verigui.report.content import audits
from verigui.report.content.document import Block, Heading, Paragraph, Picture
from verigui.report.content.requirement_maps import has_own_figures
from verigui.report.figures import maps
from verigui.report.figures.marks import NEAR
from verigui.verifier.answers.views import worst_case_plane

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Region
    from verigui.verifier.answers.views import Plane
    from verigui.verifier.space import Array, Space, Value

_FIRST_CAPTION_LENGTH, _CAPTION_LENGTH = 400, 900
_MOST_CHOICES = 9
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
        self._region, self._marked = region, _failure(snapshot)
        ranges = "safe" if answers.reliance.reliable else "claimed"
        place = f"middle of the {ranges} ranges" if answers.safe_box else "most promising point"
        place, self._point = next(iter(self._marked.items()), (place, self._anchor))
        self._place = f"the {place}"
        self._plane = snapshot.fit.slice(sorted(self._ranked[:2]), self._point)
        self._design_axes = sorted([i for i in self._ranked if self._space.design[i]][:2])

    def first_page(self) -> Iterator[Block]:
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
        held = {
            i: point[i] for i in np.flatnonzero(space.design).tolist() if i not in self._design_axes
        }
        plane = worst_case_plane(self._region, self._design_axes, held)
        at = text.shortened_list(text.place_text(space, held, held.values()), _CAPTION_LENGTH)
        marked = {"nearest design" if nearest else "best design": point} if best else {}
        yield from self._worst_case("Designs", plane, marked, f"With {at}. " if held else "")

    def _overview(self) -> Picture:
        if self._dimension == 1:
            caption = (
                "A point is verified where the lower bound reaches the target. Runs that passed "
                "are drawn at 1, and the others at 0."
            )
            return self._picture(maps.curve_figure, caption, self._plane)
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
        if has_own_figures(self._snapshot) and self._answers.verified_fraction < 1:
            yield Heading("The limiting requirement", minor=True)
            yield self._limiting()
        if dimension == 1:
            caption = "The runs, and the uncertainty of the estimate in the first figure."
            yield self._picture(maps.robustness_figure, caption, self._plane)
        elif dimension == 2:
            yield self._picture(maps.map_figure, _READING, self._plane)
        else:
            yield from self._slices()
            if tuple(self._design_axes) != self._plane.axes:
                yield from self._worst_case("Worst case", self._worst, {})

    def _picture(self, draw: Callable[..., Figure], caption: str, *arguments: object) -> Picture:
        return Picture(partial(draw, self._snapshot, *arguments), caption)

    def _held(self, length: int) -> str:
        held = text.held_text(self._space, self._plane.axes, self._point)
        return text.shortened_list(held, length)

    def _slices(self) -> Iterator[Block]:
        yield Heading("Slices", minor=True)
        yield self._picture(
            maps.map_figure,
            f"The two most influential parameters, with the rest held at {self._place}: "
            f"{self._held(_CAPTION_LENGTH)}. {_READING}",
            self._plane,
        )
        caption = "The same slice, with the next most influential parameter moved across its range."
        planes, titles = zip(*self._moved(), strict=True)
        yield self._picture(maps.verdicts_figure, caption, planes, titles)
        caption = f"Each parameter moved alone from {self._place} (dotted), by influence."
        yield self._picture(maps.profiles_figure, caption, self._point, self._ranked)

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

    def _limiting(self) -> Picture:
        planes, titles = [self._plane], ["Limiting requirement"]
        caption = "Wherever a point is not verified, the requirement that is least likely to hold"
        if self._dimension > 2:
            planes, titles = [*planes, self._worst], ["On one slice", "In the worst case"]
            caption += (
                f": on the slice through {self._place} ({self._held(_FIRST_CAPTION_LENGTH)}), and "
                "with the other parameters at their worst"
            )
        return self._picture(maps.limiting_figure, f"{caption}.", planes, titles)

    @cached_property
    def _worst(self) -> Plane:
        return self._snapshot.fit.worst_case(self._plane.axes)

    def _worst_case(
        self, heading: str, plane: Plane, marked: Mapping[str, Array], opening: str = ""
    ) -> Iterator[Block]:
        yield Heading(heading, minor=True)
        caption = (
            f"{opening}{text.worst_case_text(plane)}. A point is shown as verified only if it is "
            "so at all of those values, and as violated if it is so at any."
        )
        if len(plane.axes) == 1:
            titles = ["Worst-case verdict"]
            yield self._picture(maps.verdicts_figure, caption, [plane], titles, marked)
        elif (plane.violated | plane.outside).all():
            names = " and ".join(self._space.names[index] for index in plane.axes)
            yield Paragraph(
                f"{opening}At every {names}, some values of the other parameters are violated."
            )
        else:
            yield self._picture(maps.worst_case_figure, caption, plane, marked)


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
