"""Which marker each run takes on a map, in the window and in a report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from verigui.report.text import result_of
from verigui.verifier.space.geometry import offsets, periodic_axes

if TYPE_CHECKING:
    from verigui.campaign.snapshot import Snapshot

NEAR = 0.15  # of each held parameter's range: closer runs count as lying on the slice
DISTANT = "distant "

Marks = dict[str, np.ndarray]
"""For each kind of marker, from the bottom layer to the top, indices into a snapshot's runs."""


def run_marks(snapshot: Snapshot, axes: Sequence[int] = (), at: ArrayLike | None = None) -> Marks:
    """The runs by result. Those far from the slice over `axes` through `at` are `DISTANT`.

    A failed run is never distant, so that it cannot be overlooked. A skipped one is not drawn.
    """
    space = snapshot.space
    results = np.array([result_of(run) for run in snapshot.runs], dtype=str)
    gaps = np.zeros((len(results), space.dimension))
    if at is not None:
        gaps = offsets(space.to_unit(snapshot.points), space.to_unit(at), periodic_axes(space))
    near = (np.abs(np.delete(gaps, list(axes), axis=1)) <= NEAR).all(axis=1)
    marks = {
        prefix + result: np.flatnonzero((results == result) & chosen)
        for prefix, chosen in ((DISTANT, ~near), ("", near))
        for result in ("passed", "violated")
    }
    return marks | {"failed": np.flatnonzero(results == "failed")}
