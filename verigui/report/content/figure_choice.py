"""Which maps a report shows, for any number of parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

from verigui.report import text
from verigui.report.content.document import Block, Heading, Paragraph, Picture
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
                f"than {NEAR * 100:g} % of its range away."
            )
        return self._picture(maps.overview_figure, caption, self._plane, self._point)

    def section(self) -> Iterator[Block]:
        yield Heading("Maps")
        if self._space.dimension == 1:
            caption = "The runs, and the uncertainty of the estimate on the first page."
            yield self._picture(maps.robustness_figure, caption, self._plane)
        elif self._space.dimension == 2:
            yield self._picture(maps.map_figure, _READING, self._plane)
        else:
            yield from self._slices()
            yield from self._worst_cases()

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
        caption = "The same slice, with one other parameter moved across its range."
        planes, titles = zip(*self._moved(), strict=True)
        yield self._picture(maps.verdicts_figure, caption, planes, titles)
        caption = f"Each parameter moved alone from {self._place} (dotted), by influence."
        yield self._picture(maps.profiles_figure, caption, self._point, self._ranked)

    def _moved(self) -> Iterator[tuple[Plane, str]]:
        for index in self._ranked[2:4]:
            axis, moved = self._space.axes[index], self._point.copy()
            last = (
                len(axis.values) - 1
            )  # a periodic axis ends where it starts, so it is cut in three
            for step in sorted({step * last // (2 + axis.periodic) for step in (0, 1, 2)}):
                moved[index] = axis.values[step]
                title = text.place_text(self._space, [index], [moved[index]])
                yield self._snapshot.slice(self._plane.axes, moved), title

    def _worst_cases(self) -> Iterator[Block]:
        leading = self._ranked[: 4 if self._space.has_lattice else 3]  # a sampled one is costly
        planes = [self._snapshot.worst_case(sorted(pair)) for pair in combinations(leading, 2)]
        first, others = planes[0], [plane for plane in planes[1:] if not plane.violated.all()]
        how, among = text.worst_case_text(first), f"the {len(leading)} most influential parameters"
        yield Heading("Worst cases", minor=True)
        yield self._picture(
            maps.worst_case_figure,
            f"{how}. A point is shown as verified only if it is so at all of those values, and as "
            "violated if it is so at any.",
            first,
        )
        if others:
            caption = f"The same for other pairs of {among}."
            if len(others) < len(planes) - 1:
                caption += " Those not shown are violated everywhere in the worst case."
            yield self._picture(maps.verdicts_figure, caption, others, [""] * len(others))
        else:
            words = f"For every other pair of {among}, the worst case is violated everywhere."
            yield Paragraph(words, muted=True)
