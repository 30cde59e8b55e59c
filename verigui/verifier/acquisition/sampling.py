"""Where to simulate: the initial design, and then the method's strategy."""

from __future__ import annotations

import numpy as np

from verigui.verifier.acquisition.designs import worst_cases
from verigui.verifier.acquisition.lookahead import Lookahead
from verigui.verifier.acquisition.strategy import Strategy
from verigui.verifier.gp.linalg import one_thread
from verigui.verifier.method import Method
from verigui.verifier.space import Array, Space
from verigui.verifier.surrogate import Surrogate

_REPEATS = 5  # at each of a few points, when the noise is estimated from repeats


def initial_points(space: Space, method: Method, count: int, rng: np.random.Generator) -> Array:
    """The first (count, d) points, or fewer if the strategy has used up the lattice.

    With `noise="repeats"`, about a third of them repeat a few of the others.
    """
    strategy: Strategy = method.make("strategy")
    repeats = min(count - 1, max(count // 3, 1)) if method.noise == "repeats" and count else 0
    points = strategy.initial(space, count - repeats, rng)
    return np.vstack([points, points[np.arange(repeats) // (_REPEATS - 1) % max(len(points), 1)]])


@one_thread()
def next_points(
    surrogate: Surrogate, count: int, rng: np.random.Generator, pending: Array | None = None
) -> Array:
    """The next (count, d) points, given the `pending` ones that the surrogate has not seen.

    The paper's strategies never repeat a point, and return fewer once the lattice is used up.
    With design parameters, up to half of the runs for a map go to the best designs' worst cases.
    """
    none = np.empty((0, surrogate.space.dimension))
    strategy: Strategy = surrogate.method.make("strategy")
    if count < 1:
        return none
    pending = none if pending is None else pending
    if not (isinstance(strategy, Lookahead) and surrogate.space.design.any()):
        return strategy.choose(surrogate, count, rng, pending)
    made = len(surrogate.points) + len(pending)  # every second run, even in batches of one
    first = worst_cases(surrogate, (made + count) // 2 - made // 2, rng, pending)
    if len(first) == count:
        return first
    rest = strategy.choose(surrogate, count - len(first), rng, np.vstack([pending, first]))
    return np.vstack([first, rest])
