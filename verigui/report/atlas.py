"""Which maps a report shows, for any number of parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from verigui.report import maps, text
from verigui.report.document import Block, Heading, Picture

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.space import Array

_CAPTION_LENGTH = 400
_READING = (
    "The red line is where the estimate equals the target. A point is verified only where the "
    "estimate's lower bound reaches it too. The CDF variance is the uncertainty of the estimate."
)


def atlas(snapshot: Snapshot) -> Iterator[Block]:
    """The report's section of maps."""
    if snapshot.surrogate is None:
        return
    space = snapshot.space
    yield Heading("Maps")
    if space.dimension == 1:
        yield Picture(
            partial(maps.curve_figure, snapshot),
            "The estimated probability of satisfaction with its bounds, and the runs behind it. "
            "A point is verified where the lower bound reaches the target.",
        )
    elif space.dimension == 2:
        plane = snapshot.slice((0, 1), space.centre)
        yield Picture(
            partial(maps.map_figure, snapshot, plane, outline=True, runs=True),
            f"The whole space. {_READING}",
        )
    else:
        ranked = [space.names.index(name) for name in snapshot.influence]
        yield from _slices(snapshot, ranked)
        yield from _worst_cases(snapshot, ranked)


def _slices(snapshot: Snapshot, ranked: Sequence[int]) -> Iterator[Block]:
    space, pair, point = snapshot.space, sorted(ranked[:2]), _anchor(snapshot)
    place = "the middle of the safe ranges" if snapshot.safe_box else "the most promising point"
    if text.audit_failed(snapshot):
        place = "the middle of the claimed ranges"
    held = ", ".join(
        f"{axis.name} = {text.value_text(axis, point[index])}"
        for index, axis in enumerate(space.axes)
        if index not in pair
    )
    yield Heading("Slices", minor=True)
    yield Picture(
        partial(maps.map_figure, snapshot, snapshot.slice(pair, point), outline=True, runs=True),
        f"The two most influential parameters, with the others held at {place}: "
        f"{text.shortened(held, _CAPTION_LENGTH)}. The runs are all shown, wherever their other "
        f"parameters lie. {_READING}",
    )
    planes, titles = [], []
    for index in ranked[2:4]:
        axis = space.axes[index]
        for step in (0, 1, 2):  # a periodic axis ends where it starts, so it is cut in three
            moved = point.copy()
            moved[index] = axis.values[step * (len(axis.values) - 1) // (2 + axis.periodic)]
            planes.append(snapshot.slice(pair, moved))
            titles.append(
                f"{text.shortened(axis.name, 30)} = {text.value_text(axis, moved[index])}"
            )
    yield Picture(
        partial(maps.verdicts_figure, snapshot, planes, titles),
        "The same slice, with one other parameter moved across its range.",
    )
    yield Picture(
        partial(maps.profiles_figure, snapshot, point, ranked),
        f"Each parameter moved alone from {place} (dotted), the most influential first.",
    )


def _worst_cases(snapshot: Snapshot, ranked: Sequence[int]) -> Iterator[Block]:
    leading = ranked[: 4 if snapshot.space.has_lattice else 3]  # a sampled worst case is costly
    planes = [snapshot.worst_case(sorted(pair)) for pair in combinations(leading, 2)]
    how = text.worst_case_text(planes[0])
    yield Heading("Worst cases", minor=True)
    yield Picture(
        partial(maps.map_figure, snapshot, planes[0]),
        f"{how}. A point is shown as verified only if it is so at all of those values, and as "
        "violated if it is so at any.",
    )
    yield Picture(
        partial(maps.verdicts_figure, snapshot, planes, [""] * len(planes)),
        f"Each pair of the {len(leading)} most influential parameters. {how}.",
    )


def _anchor(snapshot: Snapshot) -> Array:
    """The point that slices go through: amid the safe ranges, or else where p̂_sat is highest."""
    space, box, region = snapshot.space, snapshot.safe_box, snapshot.region
    if box is None:
        assert region is not None
        return region.points_at(np.array([region.prediction.p_sat.argmax()]))[0]
    middle = np.array([sum(box.ranges[name]) / 2 for name in space.names])
    middle = np.where(middle > space.high, middle - (space.high - space.low), middle)
    return space.points_at(space.nearest_index(middle[None]))[0] if space.has_lattice else middle
