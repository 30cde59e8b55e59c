"""Everything that the maps draw at one moment, computed off the interface thread."""

from dataclasses import dataclass, replace

import contourpy
import numpy as np

from verigui.campaign.snapshot import Snapshot
from verigui.report.figures.marks import Marks, run_marks
from verigui.verifier.answers.views import Plane
from verigui.verifier.space import Array


@dataclass(frozen=True)
class Viewpoint:
    """How the space is looked at.

    The parameters that are not in `axes` are held at their values in `at`, or take their worst
    case. `step` is the refit that is being replayed, or None for the newest.
    """

    axes: tuple[int, ...]
    at: tuple[float, ...]
    worst_case: bool = False
    step: int | None = None


@dataclass(frozen=True)
class Frame:
    """`plane` is None before the first fit. `contour` is (k, 2), its pieces parted by NaN.

    A `coarse` slice is quicker to compute.
    """

    snapshot: Snapshot
    viewpoint: Viewpoint
    plane: Plane | None
    contour: Array
    marks: Marks
    coarse: bool = False


def make_frame(snapshot: Snapshot, viewpoint: Viewpoint, last: Frame | None, coarse: bool) -> Frame:
    """Compute a frame, reusing what still holds of the `last` one of the same campaign."""
    if viewpoint.step is not None:
        replayed = last is not None and last.viewpoint.step == viewpoint.step
        snapshot = last.snapshot if last and replayed else snapshot.at(viewpoint.step)
    marks = _marks(snapshot, viewpoint)
    if snapshot.surrogate is None:
        return Frame(snapshot, viewpoint, None, np.empty((0, 2)), marks)
    coarse = coarse and snapshot.space.dimension > 2 and not viewpoint.worst_case
    same_view = last is not None and (last.viewpoint, last.coarse) == (viewpoint, coarse)
    if last and same_view and last.snapshot.surrogate is snapshot.surrogate:
        return replace(last, snapshot=snapshot, marks=marks)
    if viewpoint.worst_case:
        plane = snapshot.worst_case(viewpoint.axes)
    else:
        plane = snapshot.slice(viewpoint.axes, np.array(viewpoint.at), coarse)
    contour = _contour(plane, snapshot.settings.verdict.target)
    return Frame(snapshot, viewpoint, plane, contour, marks, coarse)


def _contour(plane: Plane, level: float) -> Array:
    if len(plane.axes) == 1:
        return np.empty((0, 2))
    across, up = plane.values
    tracer = contourpy.contour_generator(across, up, plane.p_sat.T, line_type="ChunkCombinedNan")
    points = tracer.lines(level)[0][0]
    return np.empty((0, 2)) if points is None else np.asarray(points)


def _marks(snapshot: Snapshot, viewpoint: Viewpoint) -> Marks:
    marks = run_marks(snapshot, viewpoint.axes, None if viewpoint.worst_case else viewpoint.at)
    return marks | {"newest": np.arange(len(snapshot.runs))[-snapshot.settings.sampling.batch :]}
