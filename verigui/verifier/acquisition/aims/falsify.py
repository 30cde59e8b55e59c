"""A violation in as few runs as possible, then each requirement's worst case, with repeats."""

from __future__ import annotations

from collections import Counter

import numpy as np

from verigui.verifier.acquisition.search.step import Search
from verigui.verifier.answers.counterexamples import REPEATS, Falsification, falsification, is_noisy
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Space
from verigui.verifier.surrogate import Surrogate


class Falsify:
    """Points need not lie on the lattice. None is repeated once the model has shown no noise."""

    def initial(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube."""
        strata = rng.permuted(np.tile(np.arange(count), (space.dimension, 1)), axis=1).T
        return space.from_uniform((strata + rng.random(strata.shape)) / max(count, 1), False)

    def choose(
        self, surrogate: Surrogate, count: int, rng: np.random.Generator, pending: Array
    ) -> Array:
        runs = surrogate.space, surrogate.method, surrogate.points, surrogate.margins
        return next_runs(*runs, count, rng, pending)


def next_runs(
    space: Space,
    method: Method,
    points: Array,
    margins: Margins,
    count: int,
    rng: np.random.Generator,
    pending: Array,
) -> Array:
    """The next points, from the runs alone: the search fits its own, quicker models."""
    found, noisy = falsification(points, margins, method), is_noisy(points, margins)
    search, barred = Search(space, points, margins, rng), _barred(points, margins, noisy)
    chosen = pending
    for _ in range(count):
        due = _due_repeats(found, noisy, points, chosen)
        if due and _is_turn_to_repeat(found, np.vstack([points, chosen])):
            point = np.array(due[0])
        elif (new := search.next(chosen, np.vstack([barred, chosen]))) is not None:
            point = new
        elif noisy is False:
            break
        else:  # the space is discrete, and no point is left but to repeat
            point = np.array(due[0]) if due else space.sample(rng, 1)[0]
        chosen = np.vstack([chosen, point])
    return chosen[len(pending) :]


def _barred(points: Array, margins: Margins, noisy: bool | None) -> Array:
    """The points that the search may not repeat. Violating ones are left to `_due_repeats`."""
    if noisy is False:
        return points
    _, place, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    gave_the_same = (counts[place] > 1) & (noisy is None)
    return np.asarray(points[gave_the_same | ~margins.all_pass(margins.columns())])


def _due_repeats(
    found: Falsification, noisy: bool | None, points: Array, pending: Array
) -> list[tuple[float, ...]]:
    """The points that lack repeats: where they have begun, and then the worst cases.

    The first repeat goes alone, since it may show that the model has no noise.
    """
    waiting, made = Counter(map(tuple, pending.tolist())), set(map(tuple, points.tolist()))
    if noisy is False or (len(made) == len(points) and not made.isdisjoint(waiting)):
        return []
    cases = sorted((c for c in found.worst_cases if c.violations), key=lambda c: len(c.repeats))
    begun = {each.point: 0 for each in found.counterexamples if each.point in waiting}
    begun |= {each.point: each.runs for case in cases for each in case.repeats}
    fresh = [(case.point, 0) for case in cases if not case.repeated]
    return [point for point, runs in [*begun.items(), *fresh] if runs + waiting[point] < REPEATS]


def _is_turn_to_repeat(found: Falsification, chosen: Array) -> bool:
    """Repeats take at most half of the runs since the first violation."""
    first, violating = found.counterexamples[0].run, {each.point for each in found.counterexamples}
    since = list(map(tuple, chosen[first:].tolist()))
    repeats = sum(point in violating for point in since) - len(violating)
    return 2 * repeats < len(since)
