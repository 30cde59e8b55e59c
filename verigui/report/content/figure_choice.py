"""Which maps a report shows, for any number of parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

from verigui.report import text
from verigui.report.content.document import Block, Heading, Paragraph, Picture
from verigui.report.content.requirements import has_own_figures
from verigui.report.figures import maps
from verigui.report.figures.marks import NEAR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.answers.region import Region
    from verigui.verifier.answers.views import Plane

_FIRST_CAPTION_LENGTH, _CAPTION_LENGTH = 400, 900
_READING = (
    "The estimated probability of satisfaction, and the estimate's uncertainty. A point is "
    "verified only where a lower bound on the estimate reaches the target."
)


class FigureChoice:
    """The maps of a campaign that has a surrogate.

    Beyond two parameters they are over the most influential, and slices go through the safe ranges.
    """

    def __init__(self, snapshot: Snapshot, region: Region) -> None:
        self._snapshot, self._space = snapshot, snapshot.space
        self._ranked = [self._space.names.index(name) for name in snapshot.influence]
        self._point = region.anchor
        self._plane = snapshot.slice(sorted(self._ranked[:2]), self._point)
        ranges = "claimed" if text.distrust(snapshot) else "safe"
        self._place = (
            f"the middle of the {ranges} ranges" if region.safe_box else "the most promising point"
        )

    def overview(self) -> Picture:
        """The map for the first page."""
        if self._space.dimension == 1:
            caption = (
                "A point is verified where the lower bound reaches the target. Runs that passed "
                "are drawn at 1, and the others at 0."
            )
            return self._picture(maps.curve_figure, caption, self._plane)
        caption = "The whole space, and the runs that the verdicts rest on."
        if self._space.dimension > 2:
            caption = (
                f"One slice, through {self._place}: {self._held(_FIRST_CAPTION_LENGTH)}. Others "
                "can be worse. A run that passed or violated is faint if a held parameter is more "
                f"than {NEAR * 100:g} % of its range away, or is another choice."
            )
        if self._snapshot.audit_progress[0]:
            caption += " The audit's runs are on the left."
        return self._picture(maps.overview_figure, caption, self._plane, self._point)

    def section(self) -> Iterator[Block]:
        dimension = self._space.dimension
        yield Heading("Maps")
        designs = sorted([index for index in self._ranked if self._space.design[index]][:2])
        if 0 < len(designs) < dimension:
            yield from self._worst_case("Designs", self._snapshot.worst_case(designs))
        if has_own_figures(self._snapshot) and self._snapshot.shares.verified < 1:
            yield Heading("The limiting requirement", minor=True)
            yield self._limiting()
        if dimension == 1:
            caption = "The runs, and the uncertainty of the estimate in the first figure."
            yield self._picture(maps.robustness_figure, caption, self._plane)
        elif dimension == 2:
            yield self._picture(maps.map_figure, _READING, self._plane)
        else:
            yield from self._slices()
            if tuple(designs) != self._plane.axes:
                yield from self._worst_case("Worst case", self._worst)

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
            for step in sorted({step * last // (2 + axis.periodic) for step in (0, 1, 2)}):
                moved[index] = axis.values[step]
                title = text.place_text(self._space, [index], [moved[index]])
                yield self._snapshot.slice(self._plane.axes, moved), title

    def _limiting(self) -> Picture:
        planes, titles = [self._plane], ["Limiting requirement"]
        caption = "Wherever a point is not verified, the requirement that is least likely to hold"
        if self._space.dimension > 2:
            planes, titles = [*planes, self._worst], ["On one slice", "In the worst case"]
            caption += (
                f": on the slice through {self._place} ({self._held(_FIRST_CAPTION_LENGTH)}), and "
                "with the other parameters at their worst"
            )
        return self._picture(maps.limiting_figure, f"{caption}.", planes, titles)

    @cached_property
    def _worst(self) -> Plane:
        return self._snapshot.worst_case(self._plane.axes)

    def _worst_case(self, heading: str, plane: Plane) -> Iterator[Block]:
        yield Heading(heading, minor=True)
        caption = (
            f"{text.worst_case_text(plane)}. A point is shown as verified only if it is so at all "
            "of those values, and as violated if it is so at any."
        )
        if len(plane.axes) == 1:
            yield self._picture(maps.verdicts_figure, caption, [plane], ["Worst-case verdict"])
        elif plane.violated.all():
            names = " and ".join(self._space.names[index] for index in plane.axes)
            yield Paragraph(f"At every {names}, some values of the other parameters are violated.")
        else:
            yield self._picture(maps.worst_case_figure, caption, plane)
