"""Which marker each run takes on a map, in the window and in a report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from verigui.report.text import result_of
from verigui.verifier.space.geometry import geometry_of, offsets

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot
    from verigui.verifier.space import Array, Mask, Space

NEAR = 0.15  # of each held parameter's range: closer runs count as lying on the slice
DISTANT = "distant "

Marks = dict[str, np.ndarray]
"""For each kind of marker, from the bottom layer to the top, indices into a snapshot's runs."""


def lie_near(space: Space, points: Array, axes: Sequence[int], at: ArrayLike | None) -> Mask:
    """Whether each point counts as lying on the slice over `axes` through `at`."""
    gaps = np.zeros(points.shape)
    if at is not None:
        gaps = offsets(space.to_cube(points), space.to_cube(at), geometry_of(space))
    reach = [0 if axis.categories else NEAR for axis in space.axes]  # choices have no neighbours
    return np.asarray(np.delete(np.abs(gaps) <= reach, list(axes), axis=1).all(axis=1))


def run_marks(snapshot: Snapshot, axes: Sequence[int] = (), at: ArrayLike | None = None) -> Marks:
    """The runs by result. Those far from the slice over `axes` through `at` are `DISTANT`.

    A failed run is distant only if it is of another design, so that it cannot be overlooked. A
    skipped one is not drawn, nor is one outside the part to which the results are narrowed.
    """
    space = snapshot.space
    results = np.array([result_of(run) for run in snapshot.runs], dtype=str)
    results = np.where(snapshot.is_inside, results, "")
    near = lie_near(space, snapshot.points, axes, at)
    marks = {
        prefix + result: np.flatnonzero((results == result) & chosen)
        for prefix, chosen in ((DISTANT, ~near), ("", near))
        for result in ("passed", "violated")
    }
    free, failed = (*axes, *np.flatnonzero(~space.design)), results == "failed"
    is_own = lie_near(space, snapshot.points, free, at)
    elsewhere = {f"{DISTANT}failed": np.flatnonzero(failed & ~is_own)}
    return elsewhere | marks | {"failed": np.flatnonzero(failed & is_own)}
