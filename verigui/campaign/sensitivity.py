"""Finding parameters whose value never reaches the model's output.

A map over such a parameter is flat, and its audit agrees, although no other value was ever tried.
The evidence is exact: two runs that differ in that parameter alone give the same output.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from verigui.campaign.runs import Run
from verigui.verifier.space import Array, Space

ENOUGH_PAIRS = 3
"""At different places, since a parameter may matter in only a part of the space."""
_FEWEST_IDENTICAL = 5


@dataclass(frozen=True)
class Pairs:
    """Pairs of runs that differ in one parameter alone.

    At `same` settings of the other parameters, they gave one output. The parameter `has_effect` if
    two outputs differ, and noise cannot be the cause.
    """

    same: int
    has_effect: bool

    @property
    def has_no_effect(self) -> bool:
        return self.same >= ENOUGH_PAIRS and not self.has_effect


def all_identical(runs: Sequence[Run]) -> bool:
    """Whether runs at several points all gave one output. A failure is an output too."""
    runs = [run for run in runs if not run.skipped]
    digests = {run.digest for run in runs}
    places = {run.point for run in runs}
    return len(digests) == 1 and None not in digests and len(places) >= _FEWEST_IDENTICAL


def pairs_along(runs: Sequence[Run], axis: int) -> Pairs:
    """What the runs show of one parameter."""
    lines: dict[tuple[float, ...], list[Run]] = defaultdict(list)
    for run in runs:
        if not run.skipped:
            lines[run.point[:axis] + run.point[axis + 1 :]].append(run)
    # An output that other settings give too is a plateau, and says nothing of this parameter.
    spread = Counter(digest for line in lines.values() for digest in {r.digest for r in line})
    same, differ, is_noisy, has_effect = 0, False, True, False
    for line in lines.values():
        outputs = {run.digest for run in line}
        if len({run.point for run in line}) < 2:
            continue
        if len(outputs) == 1 and None not in outputs and len({run.seed for run in line}) > 1:
            is_noisy = False
        differ |= len(outputs) > 1
        found = False
        for a, b in _comparable(line):
            has_effect |= a.digest != b.digest
            found |= a.digest == b.digest is not None and spread[a.digest] == 1
        same += found
    return Pairs(same, has_effect or (differ and not is_noisy))


def _comparable(line: Sequence[Run]) -> list[tuple[Run, Run]]:
    """Pairs at different points that share their seed, or their output."""
    by_seed: dict[tuple[int, ...], list[Run]] = defaultdict(list)
    by_output: dict[str | None, dict[tuple[float, ...], Run]] = defaultdict(dict)
    for run in line:
        by_seed[run.seed].append(run)
        by_output[run.digest][run.point] = run
    groups = [*by_seed.values(), *(list(group.values())[:2] for group in by_output.values())]
    return [(a, b) for group in groups for a, b in combinations(group, 2) if a.point != b.point]


def moved(space: Space, point: Sequence[float] | Array, axis: int, attempt: int = 0) -> Array:
    """The point with one parameter moved by two fifths of its range, wrapping round.

    A choice moves to another one at each `attempt`.
    """
    values, result = space.axes[axis].values, np.array(point, dtype=float)
    nearest = int(space.axes[axis].nearest_index(result[axis]))
    step = max(1, round(0.4 * len(values)))
    if space.axes[axis].categories:
        step = 1 + attempt % (len(values) - 1)
    result[axis] = values[(nearest + step) % len(values)]
    return result


def unproven(space: Space, runs: Sequence[Run], margins: Array) -> list[int]:
    """The parameters that have yet to show an effect, or the lack of one.

    A plain trend in any of the `margins`, (n, k), is proof enough, and costs no run.
    """
    has_trend = _has_trend(space.to_cube([run.point for run in runs]), margins)
    found = [(axis, pairs_along(runs, axis)) for axis in np.flatnonzero(~has_trend).tolist()]
    return [axis for axis, p in found if not (p.has_effect or p.has_no_effect)]


def _has_trend(unit: Array, margins: Array) -> np.ndarray:
    """Regress each margin's ranks on the parameters and their squares, and look for |t| > 4."""
    known = ~np.isnan(margins).any(axis=1)
    centred, dimension = unit[known] - 0.5, unit.shape[1]
    design = np.column_stack([centred, centred**2, np.ones(len(centred))])
    spare = len(design) - design.shape[1]
    if spare < 5:
        return np.zeros(dimension, dtype=bool)
    ranks = np.column_stack([np.searchsorted(np.sort(m), m) for m in margins[known].T])
    inverse = np.linalg.pinv(design)
    slopes = inverse @ ranks
    variance = ((ranks - design @ slopes) ** 2).sum(axis=0) / spare + 1 / 12  # ranks are rounded
    is_plain = slopes**2 > 16 * np.outer((inverse**2).sum(axis=1), variance)
    return np.asarray(is_plain[:-1].any(axis=1).reshape(2, dimension).any(axis=0))
