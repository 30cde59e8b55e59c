"""What a campaign's claim is about: the whole envelope, or some designs under all conditions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from verigui.campaign.answers import Conclusion
from verigui.campaign.conclusions import answers_of
from verigui.campaign.snapshot import Snapshot
from verigui.report import text
from verigui.report.envelope_text import named_text
from verigui.verifier.space import Axis, Mask, Space, Value
from verigui.verifier.space.narrowing import Part, narrowed

_MOST_LISTED = 8  # values of a design parameter


@dataclass(frozen=True)
class Subject:
    """The map has verified every point of it if it `is_verified`.

    `designs` names them, and is "" for the whole envelope. There are `count` of them, and `parts`
    has the values that they take of each design parameter that varies.
    """

    is_verified: bool
    designs: str = ""
    count: int = 1
    parts: Mapping[str, Part] = field(default_factory=dict)

    def contains(self, space: Space, points: Sequence[Sequence[float]]) -> Mask:
        rows = np.reshape(points, (-1, space.dimension))
        found = ~space.outside(rows)
        for name, part in self.parts.items():
            index = space.names.index(name)
            axis = narrowed(space.axes[index].whole, part)
            found &= axis.contains(axis.unwrapped(rows[:, index]))
        return found


def subject_of(snapshot: Snapshot) -> Subject:
    """The verified designs if there are any, and otherwise the whole envelope."""
    answers, space, aim = answers_of(snapshot), snapshot.space, snapshot.settings.aim.answer
    designs, box, free = answers.designs, answers.safe_box, design_axes(space)
    if not (designs and designs.best and answers.reliance.reliable) or aim == "counterexamples":
        # Unlike the share, the box and the designs are also tested between the lattice's points.
        is_whole = answers.verified_fraction == 1 and box is not None and box.share == 1
        return Subject(is_whole and (designs is None or designs.share == 1))
    best = Subject(
        True, named_text(space, designs.best), 1, {a.name: designs.best[a.name] for a in free}
    )
    # The failure probability and the least cost are those of the best design.
    if aim != "region" or designs.cost is not None or box is None or designs.sampled:
        return best
    parts = {axis.name: {**box.ranges, **box.choices}[axis.name] for axis in free}
    values = [_values_in(axis, parts[axis.name]) for axis in free]
    count = _possible(space, dict(zip(parts, values, strict=True)))
    pairs = zip(free, values, strict=True)
    has_best = all(np.isclose(each, a.parse(designs.best[a.name])).any() for a, each in pairs)
    if not (has_best and 1 < count <= design_counts(space, answers)[0]):
        return best
    if len(free) == 1 and count == len(values[0]) <= _MOST_LISTED:
        labels = text.listed([free[0].text(value) for value in values[0]])
        return Subject(True, f"{free[0].name} = {text.with_unit(labels, free[0])}", count, parts)
    words = text.listed([_span(axis, each) for axis, each in zip(free, values, strict=True)])
    return Subject(True, f"the {count:,} designs with {words}", count, parts)


def design_axes(space: Space) -> list[Axis]:
    """The design parameters that are left to choose."""
    return [axis for axis in space.axes if axis.design and axis.varies]


def design_counts(space: Space, answers: Conclusion) -> tuple[int, int]:
    """How many of the lattice's designs are verified, and how many can occur."""
    total = _possible(space, {})
    return round(answers.designs.share * total) if answers.designs else 0, total


def _span(axis: Axis, values: Sequence[float]) -> str:
    if axis.categories or len(values) == 1 or axis.periodic:
        return f"{axis.name} = {text.with_unit(' or '.join(map(axis.text, values)), axis)}"
    return f"{axis.name} from {axis.text(values[0])} to {text.value_text(axis, values[-1])}"


def _values_in(axis: Axis, part: Sequence[Value]) -> list[float]:
    inner, values = narrowed(axis.whole, part), axis.values
    return list(values[inner.contains(inner.unwrapped(values))])


def _possible(space: Space, values: Mapping[str, Sequence[float]]) -> int:
    """The number of designs on the lattice, with these values, that the constraints allow."""
    grid = [np.array(values.get(axis.name, axis.values)) for axis in space.axes]
    if not space.constraints:
        return math.prod(len(each) for each, free in zip(grid, space.design, strict=True) if free)
    conditions = tuple(np.flatnonzero(~space.design).tolist())
    return int((~space.outside_grid(grid)).any(axis=conditions).sum())
