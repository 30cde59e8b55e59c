"""Everything that the maps draw at one moment, computed off the interface thread."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import contourpy
import numpy as np

from verigui.campaign.audit.record import IN_VERIFIED
from verigui.campaign.fitting import at_step
from verigui.campaign.runs import Run
from verigui.campaign.snapshot import Snapshot
from verigui.gui.state.inspection import margin_of
from verigui.report.figures.marks import DISTANT, Marks, run_marks
from verigui.report.text import audit_failed
from verigui.verifier.answers.views import Plane
from verigui.verifier.space import Array, Axis, Mask, Space

AUDIT = "audit "


@dataclass(frozen=True)
class Viewpoint:
    """How the space is looked at.

    The parameters that are not in `axes` are held at their values in `at`, except those that take
    their `worst` case. `step` is the refit that is being replayed, or None for the newest. With a
    `requirement`,
    that one alone is mapped, as if its robustness had to exceed `margin`.
    """

    axes: tuple[int, ...]
    at: tuple[float, ...]
    worst: tuple[int, ...] = ()
    step: int | None = None
    requirement: str | None = None
    margin: float = 0.0

    @property
    def worst_case(self) -> bool:
        return bool(self.worst)


@dataclass(frozen=True)
class Frame:
    """`plane` is None before the first fit. `contour` is (k, 2), its pieces parted by NaN.

    `marks` are indices into `runs`: the campaign's, and then its audit's. `positions` has their
    places on the plot, and `holds` whether each meets what is mapped. A `coarse` slice is quicker
    to compute.
    """

    snapshot: Snapshot
    viewpoint: Viewpoint
    plane: Plane | None = None
    contour: Array = field(default_factory=lambda: np.empty((0, 2)))
    runs: tuple[Run, ...] = ()
    positions: Array = field(default_factory=lambda: np.empty((0, 2)))
    holds: Mask = field(default_factory=lambda: np.empty(0, bool))
    marks: Marks = field(default_factory=dict)
    coarse: bool = False
    changes: np.ndarray | None = None  # in a comparison, each cell's index into `CHANGES`

    @property
    def axes(self) -> list[Axis]:
        return [self.snapshot.space.axes[index] for index in self.viewpoint.axes]

    @property
    def audit_failed(self) -> bool:
        return audit_failed(self.snapshot)

    @property
    def modelled(self) -> Sequence[str]:
        """The requirements that `plane.limiting` indexes."""
        return self.snapshot.fit.surrogate.requirements if self.snapshot.fit.surrogate else ()

    def cell_at(self, place: Sequence[float]) -> tuple[int, ...]:
        """The index in the plane's arrays that is nearest to a place."""
        assert self.plane is not None
        return tuple(
            int(np.abs(axis.to_cube(values) - axis.to_cube(value)).argmin())
            for axis, values, value in zip(self.axes, self.plane.values, place, strict=True)
        )


def make_frame(
    snapshot: Snapshot,
    viewpoint: Viewpoint,
    last: Frame | None,
    coarse: bool,
    *,
    for_slices: Callable[..., Any],
    for_whole: Callable[..., Any],
) -> Frame:
    """Compute a frame, reusing what still holds of the `last` one of the same campaign.

    Its plane comes from a `Calculator`: one for slices, or one that maps the whole space.
    """
    if viewpoint.step is not None:
        replayed = last is not None and last.viewpoint.step == viewpoint.step
        if last and replayed:
            snapshot = last.snapshot
        else:
            snapshot = for_slices(at_step, snapshot, viewpoint.step)
    frame = _with_runs(snapshot, viewpoint)
    if snapshot.fit.surrogate is None or (
        viewpoint.requirement and not snapshot.fit.has_requirement_maps
    ):
        return frame
    coarse = coarse and len(snapshot.space.varying) > 2 and not viewpoint.worst_case
    same_view = last is not None and (last.viewpoint, last.coarse) == (viewpoint, coarse)
    if last and same_view and last.snapshot.fit.surrogate is snapshot.fit.surrogate:
        return replace(frame, plane=last.plane, contour=last.contour, coarse=coarse)
    asked = viewpoint.requirement, viewpoint.margin
    if viewpoint.worst_case:
        plane = for_whole(_worst_case, snapshot, viewpoint.axes, *asked)
    else:
        plane = for_slices(_slice, snapshot, viewpoint.axes, viewpoint.at, coarse, *asked)
    contour = _contour(snapshot.space, plane, target_of(snapshot, viewpoint.requirement))
    return replace(frame, plane=plane, contour=contour, coarse=coarse)


def _slice(snapshot: Snapshot, *arguments: Any) -> Plane:
    return snapshot.fit.slice(*arguments)


def _worst_case(snapshot: Snapshot, *arguments: Any) -> Plane:
    return snapshot.fit.worst_case(*arguments)


def target_of(snapshot: Snapshot, requirement: str | None) -> float:
    verdict = snapshot.settings.verdict
    return verdict.targets.get(requirement or "", verdict.target)


def meets(run: Run, requirement: str | None, margin: float = 0.0) -> bool:
    """Whether a run meets one requirement, or all, with more than `margin` to spare."""
    if margin:
        return margin_of(run, requirement) > margin
    if requirement is None or run.margins is None:
        return run.passed
    return run.holds(requirement)


def _contour(space: Space, plane: Plane, level: float) -> Array:
    """Along whole numbers and choices it goes in steps, since nothing lies between them."""
    if len(plane.axes) == 1:
        return np.empty((0, 2))
    heights, places = np.ma.masked_invalid(plane.p_sat), []
    for side, index in enumerate(plane.axes):
        if space.axes[index].discrete:
            heights = heights.repeat(2, axis=side)
            places.append(plane.edges[side].repeat(2)[1:-1])
        else:
            places.append(space.axes[index].scale(plane.values[side]))
    across, up = places
    tracer = contourpy.contour_generator(across, up, heights.T, line_type="ChunkCombinedNan")
    points = tracer.lines(level)[0][0]
    return np.empty((0, 2)) if points is None else np.asarray(points)


def _with_runs(snapshot: Snapshot, viewpoint: Viewpoint) -> Frame:
    runs, axes = (*snapshot.runs, *snapshot.audit_record().listed), snapshot.space.axes
    points = np.reshape([run.point for run in runs], (-1, len(axes)))
    positions = np.column_stack([axes[index].place(points[:, index]) for index in viewpoint.axes])
    holds = np.array([meets(run, viewpoint.requirement, viewpoint.margin) for run in runs], bool)
    marks = _marks(snapshot, runs, holds, viewpoint)
    return Frame(snapshot, viewpoint, runs=runs, positions=positions, holds=holds, marks=marks)


def _marks(snapshot: Snapshot, runs: tuple[Run, ...], holds: Mask, viewpoint: Viewpoint) -> Marks:
    """The runs by how they fared with the requirement that is mapped."""
    at = None if viewpoint.worst_case else viewpoint.at
    found = run_marks(replace(snapshot, runs=runs), viewpoint.axes, at)
    own, marks = len(snapshot.runs), {"failed": found["failed"]}
    near, far = (np.union1d(found[f"{p}passed"], found[f"{p}violated"]) for p in ("", DISTANT))
    for prefix, group in (
        ("", near[near < own]),
        (DISTANT, far[far < own]),
        (AUDIT, near[near >= own]),
    ):
        marks[f"{prefix}passed"] = group[holds[group]]
        marks[f"{prefix}violated"] = group[~holds[group]]
    bad = marks[f"{AUDIT}violated"]
    counts = np.array([runs[index].purpose in IN_VERIFIED for index in bad], dtype=bool)
    marks[f"{AUDIT}violated"], marks["expected violation"] = bad[counts], bad[~counts]
    in_full = np.union1d(near, found["failed"])
    first_new = own if snapshot.finished else own - snapshot.settings.sampling.batch
    marks["newest"] = in_full[(first_new <= in_full) & (in_full < own)]
    worst_last = sorted(range(own, len(runs)), key=lambda index: not runs[index].passed)
    index_at = {runs[index].point: index for index in worst_last}
    for kind, points in refuted_points(snapshot).items():
        marks[kind] = np.array([index_at[point] for point in points], dtype=int)
    return marks


def refuted_points(snapshot: Snapshot) -> dict[str, set[tuple[float, ...]]]:
    """The verified points, and the violated ones, that an audit's repeats showed to be neither."""
    audit = snapshot.audit
    violated = audit.violated.probes if audit and audit.violated else ()
    return {
        "refuted": {probe.point for probe in audit.refuted} if audit else set(),
        "not violated": {probe.point for probe in violated if probe.refuted},
    }
