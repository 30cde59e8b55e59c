"""Everything that the maps draw at one moment, computed off the interface thread."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from verigui.campaign.audit.record import IN_VERIFIED
from verigui.campaign.fitting import at_step
from verigui.campaign.quantities import Quantity, most_telling, quantities
from verigui.campaign.runs import Purpose, Run
from verigui.campaign.snapshot import Snapshot
from verigui.gui.state.inspection import margin_of
from verigui.gui.state.pictures import Picture, make_pictures
from verigui.gui.state.run_filter import listed_runs
from verigui.report.figures.marks import DISTANT, Marks, run_marks
from verigui.report.figures.shading import MarginScale
from verigui.report.map_text import limit_of
from verigui.report.text import audit_failed
from verigui.verifier.answers.views import Plane
from verigui.verifier.margins import Columns
from verigui.verifier.space import Array, Axis, Mask

AUDIT = "audit "
_LARGE = 100_000  # lattice points behind one map


@dataclass(frozen=True)
class Viewpoint:
    """How the space is looked at.

    The parameters that are not in `axes` are held at their values in `at`, except those that take
    their `worst` case. `step` is the refit that is being replayed, or None for the newest. With a
    `requirement`, that one alone is mapped, as if its robustness had to exceed `margin`. The margin
    map is of the quantity with these `columns`, or else of the most telling one.
    """

    axes: tuple[int, ...]
    at: tuple[float, ...]
    worst: tuple[int, ...] = ()
    step: int | None = None
    requirement: str | None = None
    margin: float = 0.0
    columns: Columns = ()


def first_viewpoint(snapshot: Snapshot) -> Viewpoint:
    """A slice through the middle or, once a design is known, that design in its worst case."""
    space, answers = snapshot.space, snapshot.fit.answers
    at = [float(axis.values[(len(axis.values) - 1) // 2]) for axis in space.axes]
    if space.outside(at):
        at = space.centre.tolist()
    # Design parameters first, and then those that make the finest map.
    kinds = [(not axis.design, axis.discrete, axis.categories > 0) for axis in space.axes]
    ranked = sorted(space.varying, key=kinds.__getitem__)
    designs = answers and answers.designs
    design = designs and (designs.best or (designs.nearest and designs.nearest.design))
    if not (answers and design) or len(ranked) <= 2:
        return Viewpoint(tuple(ranked[:2]), tuple(at))
    at = [
        float(a.parse(design.get(a.name, x))) if a.design else x
        for a, x in zip(space.axes, at, strict=True)
    ]
    influence = [answers.influence.get(name, 0) for name in space.names]
    ranked.sort(key=lambda i: (space.design[i], space.discrete[i], -influence[i]))
    worst = sorted(index for index in ranked[2:] if not space.design[index])
    return Viewpoint(tuple(sorted(ranked[:2])), tuple(at), tuple(worst))


@dataclass(frozen=True)
class Frame:
    """`plane` is None before the first fit. A `coarse` one is quicker to compute.

    `marks` are indices into `runs`, which are those of the table. `positions` has their places on
    the plot, and `holds` whether each meets what is mapped. The margin map can show any of the
    `quantities`, and has a `scale` if it was computed. `what_if` is the limit, if it was moved.
    """

    snapshot: Snapshot
    viewpoint: Viewpoint
    plane: Plane | None = None
    pictures: Mapping[str, Picture] = field(default_factory=dict)
    quantities: Sequence[Quantity] = ()
    scale: MarginScale | None = None
    what_if: str = ""
    runs: tuple[Run, ...] = ()
    positions: Array = field(default_factory=lambda: np.empty((0, 2)))
    holds: Mask = field(default_factory=lambda: np.empty(0, bool))
    marks: Marks = field(default_factory=dict)
    coarse: bool = False
    running: bool = False
    changes: np.ndarray | None = None  # in a comparison, each cell's index into `CHANGES`

    @property
    def target(self) -> float:
        verdict = self.snapshot.settings.verdict
        return verdict.targets.get(self.viewpoint.requirement or "", verdict.target)

    @property
    def contour(self) -> Array:
        """Where p̂_sat meets the target: (k, 2) points, with the pieces parted by NaN."""
        picture = self.pictures.get("p_sat")
        return picture.lines[self.target] if picture else np.empty((0, 2))

    @property
    def is_joint(self) -> bool:
        """Whether several requirements are mapped together, so that one of them is limiting."""
        return len(self.modelled) > 1 and self.viewpoint.requirement is None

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
            int(np.abs(axis.scale(values) - axis.place(value)).argmin())
            for axis, values, value in zip(self.axes, self.plane.values, place, strict=True)
        )


@dataclass(frozen=True)
class Request:
    """For a frame, which may reuse what still holds of the `last` one of the same campaign.

    While the campaign is `running`, it has a margin map only if the user has chosen one.
    """

    snapshot: Snapshot
    viewpoint: Viewpoint
    last: Frame | None
    coarse: bool
    running: bool


def make_frame(
    request: Request, *, for_slices: Callable[..., Any], for_whole: Callable[..., Any]
) -> Frame:
    """Its plane comes from a `Calculator`: one for slices, or one for the whole space."""
    snapshot, viewpoint, last = request.snapshot, request.viewpoint, request.last
    if viewpoint.step is not None:
        if last and last.viewpoint.step == viewpoint.step:
            snapshot = last.snapshot
        else:
            snapshot = for_slices(at_step, snapshot, viewpoint.step)
    frame = replace(_with_runs(snapshot, viewpoint), running=request.running)
    fit, requirement = snapshot.fit, viewpoint.requirement
    if fit.surrogate is None or (requirement and not fit.has_requirement_maps):
        return replace(frame, coarse=request.running)
    asked = fit.surrogate, viewpoint, request.coarse, request.running
    if last and (last.snapshot.fit.surrogate, last.viewpoint, last.coarse, last.running) == asked:
        runs = {name: getattr(frame, name) for name in ("runs", "positions", "holds", "marks")}
        return replace(last, snapshot=snapshot, **runs)
    offered = [each for each in quantities(snapshot) if requirement in (None, each.requirement)]
    quantity = next((each for each in offered if each.columns == viewpoint.columns), None)
    if not (quantity or request.running):
        quantity = most_telling(offered)
    axes = snapshot.space.axes
    size = math.prod(len(axes[index].values) for index in (*viewpoint.axes, *viewpoint.worst))
    is_large = snapshot.space.has_lattice and size > _LARGE
    calculate = for_whole if viewpoint.worst and (is_large or not request.coarse) else for_slices
    plane = calculate(
        _slice, snapshot, viewpoint, request.coarse, quantity.columns if quantity else ()
    )
    scale, what_if = None, ""
    if quantity and plane.median is not None:
        scale = MarginScale.of(quantity, plane.median, viewpoint.margin)
    if viewpoint.margin:
        limit = limit_of(snapshot, requirement or snapshot.requirements[0])
        what_if = limit.text_at(viewpoint.margin)
    return replace(
        frame,
        plane=plane,
        pictures=make_pictures(plane, frame.target, frame.modelled, scale),
        quantities=offered,
        scale=scale,
        what_if=what_if,
        coarse=request.coarse,
    )


def _slice(snapshot: Snapshot, view: Viewpoint, coarse: bool, columns: Columns) -> Plane:
    asked = view.requirement, view.margin, view.worst, columns
    return snapshot.fit.slice(view.axes, view.at, coarse, *asked)


def meets(run: Run, requirement: str | None, margin: float = 0.0) -> bool:
    """Whether a run meets one requirement, or all, with more than `margin` to spare."""
    if margin:
        return margin_of(run, requirement) > margin
    if requirement is None or run.margins is None:
        return run.passed
    return run.holds(requirement)


def _with_runs(snapshot: Snapshot, viewpoint: Viewpoint) -> Frame:
    runs, axes = listed_runs(snapshot), snapshot.space.axes
    points = np.reshape([run.point for run in runs], (-1, len(axes)))
    positions = np.column_stack([axes[index].place(points[:, index]) for index in viewpoint.axes])
    holds = np.array([meets(run, viewpoint.requirement, viewpoint.margin) for run in runs], bool)
    marks = _marks(snapshot, runs, holds, viewpoint)
    return Frame(snapshot, viewpoint, runs=runs, positions=positions, holds=holds, marks=marks)


def _marks(snapshot: Snapshot, runs: tuple[Run, ...], holds: Mask, viewpoint: Viewpoint) -> Marks:
    """The runs by how they fared with the requirement that is mapped."""
    free = *viewpoint.axes, *viewpoint.worst
    found = run_marks(replace(snapshot, runs=runs), free, viewpoint.at)
    own, marks = len(snapshot.runs), {kind: found[kind] for kind in ("failed", f"{DISTANT}failed")}
    is_tried = np.array([run.purpose is Purpose.TRIED for run in runs], dtype=bool)
    near, far = (np.union1d(found[f"{p}passed"], found[f"{p}violated"]) for p in ("", DISTANT))
    for prefix, group in (
        ("", near[near < own]),
        (DISTANT, far[far < own]),
        (AUDIT, near[(near >= own) & ~is_tried[near]]),
        ("tried ", near[is_tried[near]]),
    ):
        marks[f"{prefix}passed"] = group[holds[group]]
        marks[f"{prefix}violated"] = group[~holds[group]]
    bad = marks[f"{AUDIT}violated"]
    counts = np.array([runs[index].purpose in IN_VERIFIED for index in bad], dtype=bool)
    marks[f"{AUDIT}violated"], marks["expected violation"] = bad[counts], bad[~counts]
    in_full = np.union1d(near, found["failed"])
    first_new = own if snapshot.finished else own - snapshot.settings.sampling.batch
    marks["newest"] = in_full[(first_new <= in_full) & (in_full < own)]
    worst_last = sorted(
        range(own, len(runs) - is_tried.sum()), key=lambda index: not runs[index].passed
    )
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
