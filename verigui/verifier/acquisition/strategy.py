"""What a sampling strategy is, and the simplest one. `method.STRATEGIES` registers them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np

from verigui.verifier.space import Array, Space

if TYPE_CHECKING:
    from verigui.verifier.surrogate import Surrogate


class Strategy(Protocol):
    """Points have shape (n, d), in the user's units. Fewer than `count` means that none is left."""

    def initial(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        """The points to run before any fit."""

    def choose(
        self, surrogate: Surrogate, count: int, rng: np.random.Generator, pending: Array
    ) -> Array:
        """The next points, given the `pending` ones that are chosen but not yet fitted."""


class Random:
    """Uniform draws from the lattice, with no point twice."""

    def initial(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        return unvisited(space, np.empty((0, space.dimension)), count, rng)

    def choose(
        self, surrogate: Surrogate, count: int, rng: np.random.Generator, pending: Array
    ) -> Array:
        return unvisited(surrogate.space, np.vstack([surrogate.points, pending]), count, rng)


def unvisited(space: Space, visited: Array, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` distinct uniform draws that avoid the `visited` points."""
    if not space.has_lattice:
        return space.sample(rng, count)
    taken = np.unique(space.nearest_index(visited))
    draws = rng.choice(space.size, min(space.size, count + len(taken)), replace=False)
    return space.points_at(draws[~np.isin(draws, taken)][:count])
