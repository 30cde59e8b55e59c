"""Safe ranges: the largest box found inside the verified region, in the user's values."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from verigui.verifier.answers.boxes import Side, grow_box, largest_lattice_box
from verigui.verifier.answers.designs import Designs
from verigui.verifier.answers.verdicts import Verdicts
from verigui.verifier.space import Array, Axis, Space, Value


@dataclass(frozen=True)
class Box:
    """Parameter ranges inside the verified region, and the share of the space that they hold.

    A choice parameter has its safe `choices` in place of a range. A range that wraps round a
    periodic axis ends above that axis's maximum. With no lattice the box is `searched`: a search
    found no unverified point in it, which falls short of checking them all.
    """

    ranges: dict[str, tuple[int | float, int | float]]
    share: float
    searched: bool = False
    choices: dict[str, tuple[Value, ...]] = field(default_factory=dict)

    def middle(self, space: Space) -> Array:
        """A point amid the ranges, with the first safe choice of each choice parameter."""
        point = []
        for axis in space.axes:
            if axis.categories:
                point.append(axis.parse(self.choices[axis.name][0]))
            else:
                unit = float(axis.to_cube(self.ranges[axis.name]).mean())
                point.append(float(axis.from_cube(unit - (unit > 1))))
        return space.snap(np.array([point]))[0]


def safe_box(verdicts: Verdicts, designs: Designs | None) -> Box | None:
    """With design parameters, only their ranges shrink. None if there is no such box."""
    if not (designs.best if designs else verdicts.verified_cells.any()):
        return None
    return _lattice_box(verdicts) if verdicts.space.has_lattice else _searched(verdicts, designs)


def _lattice_box(verdicts: Verdicts) -> Box:
    space = verdicts.space
    free = space.design | ~space.design.any()
    mask = np.asarray(verdicts.verified_cells.all(axis=tuple(np.flatnonzero(~free))))
    axes = [space.axes[i] for i in np.flatnonzero(free)]
    sides = dict(zip((axis.name for axis in axes), largest_lattice_box(mask, axes), strict=True))
    held = [_lattice_values(axis, sides.get(axis.name)) for axis in space.axes]
    share = np.prod([len(values) / size for values, size in zip(held, space.shape, strict=True)])
    return _box(space, held, float(share))


def _lattice_values(axis: Axis, side: Side | None) -> Array:
    values = axis.values
    if isinstance(side, frozenset):
        return values[sorted(side)]
    if side is None or side[1] - side[0] == len(values):
        return values
    return np.concatenate([values, values[1:] + axis.high - axis.low])[slice(*side)]


def _searched(verdicts: Verdicts, designs: Designs | None) -> Box:
    """Grow a box in the unit cube. Choices are first put in order of their verified shares, so
    that a range of that order is a set of choices."""
    space = verdicts.space
    inside = verdicts.points_at(np.flatnonzero(verdicts.prediction.verified))
    orders = {
        i: np.argsort(-np.bincount(inside[:, i].astype(int), minlength=n), kind="stable")
        for i, axis in enumerate(space.axes)
        if (n := axis.categories)
    }

    def to_cube(points: Array) -> Array:
        ranked = points.copy()
        for i, order in orders.items():
            ranked[:, i] = np.argsort(order)[points[:, i].astype(int)]
        return space.to_cube(ranked)

    def slack(unit: Array) -> Array:
        points = space.from_cube(unit)
        for i, order in orders.items():
            points[:, i] = order[points[:, i].astype(int)]
        return verdicts.slack(points)

    if designs and designs.best:
        best = designs.best
        point = [axis.parse(best[axis.name]) if axis.design else axis.low for axis in space.axes]
        start = np.where(space.design, to_cube(np.array([point])), [[0.0], [1.0]])
    else:
        unit = to_cube(inside)
        middle = unit.mean(axis=0)
        middle[list(orders)] = 0
        if slack(middle[None])[0] < 0:
            middle = unit[slack(unit).argmax()]
        start = np.array([middle, middle])
    corners = grow_box(slack, start)
    held, shares = list(space.from_cube(corners).T), corners[1] - corners[0]
    for i in np.flatnonzero(space.discrete).tolist():
        low, high = held[i]
        if i in orders:
            held[i] = np.sort(orders[i][int(low) : int(high) + 1])
        axis = space.axes[i]
        shares[i] = np.ptp(axis.to_cube([low - 0.5, high + 0.5])) / np.ptp(
            axis.to_cube([axis.low - 0.5, axis.high + 0.5])
        )
    return _box(space, held, float(shares.prod()), searched=True)


def _box(space: Space, held: list[Array], share: float, searched: bool = False) -> Box:
    """`held` has, for each axis, the values in the box, or at least the first and the last."""
    box = Box({}, share, searched)
    for axis, values in zip(space.axes, held, strict=True):
        if axis.categories:
            box.choices[axis.name] = tuple(map(axis.value, values.tolist()))
        else:
            kind = int if isinstance(axis.value(axis.low), int) else float
            box.ranges[axis.name] = kind(values[0]), kind(values[-1])
    return box
