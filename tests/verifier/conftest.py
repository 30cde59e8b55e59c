import numpy as np
import pytest

from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def square():
    return Space([Axis("a", 0, 1, 41), Axis("b", 0, 1, 41)])


@pytest.fixture
def lattice(square):
    return square.points_at(np.arange(square.size))


@pytest.fixture
def campaign(square, rng):
    """Run `simulate`(points) under a method, and return the surrogate after each batch."""

    def run(simulate, method, budget, initial=30, batch=15, space=square):
        points = initial_points(space, method, initial, rng)
        fits = [fit_surrogate(space, method, points, simulate(points))]
        while len(fits[-1].points) < budget:
            last, new = fits[-1], next_points(fits[-1], batch, rng)
            runs = np.vstack([last.points, new]), np.append(last.robustness, simulate(new))
            fits.append(fit_surrogate(space, method, *runs, last.state))
        return fits

    return run
