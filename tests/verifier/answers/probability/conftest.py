import numpy as np
import pytest

from verigui.verifier.acquisition.sampling import initial_points
from verigui.verifier.margins import Margins
from verigui.verifier.method import Method
from verigui.verifier.space import Space
from verigui.verifier.space.kinds import axis_from
from verigui.verifier.surrogate import fit_surrogate


@pytest.fixture(scope="session")
def fitted():
    """Fits to the initial design. A parameter given as None is standard normal."""

    def fit(parameters, margin, runs=60, seed=0, **method):
        normal = {"distribution": "normal", "mean": 0, "std": 1}
        space = Space(axis_from(f"x{i}", keys or normal) for i, keys in enumerate(parameters))
        rng, method = np.random.default_rng(seed), Method(**{"aim": "probability"} | method)
        points = initial_points(space, method, runs, rng)
        values = np.atleast_2d(margin(points.T, rng)).T
        names = [f"r{i}" for i in range(values.shape[1])]
        return fit_surrogate(space, method, points, Margins.of(values, names))

    return fit
