import numpy as np
import pytest
from scipy.special import ndtr

from verigui.verifier.answers.region import Region
from verigui.verifier.margins import Margins
from verigui.verifier.method import VERSION
from verigui.verifier.space import Space
from verigui.verifier.space.kinds import axis_from
from verigui.verifier.surrogate import Surrogate


class ExactPrediction:
    """Margins, (..., k), with noise of 0.05. The bounds move them by 0.05 either way."""

    def __init__(self, margins, outside):
        self.mean, self.limiting = margins.min(axis=-1), margins.argmin(axis=-1)
        self.p_sat_lower, self.p_sat, self.p_sat_upper = ndtr(
            np.add.outer([-1, 0, 1], 20 * self.mean)
        )
        self.cdf_variance = self.p_sat * (1 - self.p_sat)
        self.verified = (self.p_sat_lower >= 0.9) & ~outside
        self.violated, self.outside = (self.p_sat_upper < 0.9) & ~outside, outside
        self.undecided = ~(self.verified | self.violated | outside)
        self.reason = np.where(self.undecided, np.where(self.p_sat > 0.9, "above", "below"), "")


class ExactSurrogate:
    """Knows each requirement's margin, so that answers can be checked against closed forms."""

    def __init__(self, space, functions):
        self.space, self.requirements, self._functions = space, tuple(functions), functions
        self.points = space.sample(np.random.default_rng(0), 100)
        self.margins = Margins.of(
            np.column_stack([f(*self.points.T) for f in functions.values()]), functions
        )
        self.robustness, self.points_predicted = self.margins.values.min(axis=1), 0

    grid, scattered, ridges = Surrogate.grid, Surrogate.scattered, ()
    cost, state = None, {"version": VERSION}

    def safety(self, points):
        return self.predict_at_edge(self.scattered(points)).mean

    def predict_at_edge(self, places):
        return self.predict_at(places, None, 0)

    def predict_at(self, places, requirement, margin):
        points = self.space.from_cube(places.cube(slice(None)))
        columns = points.T.reshape(-1, *places.shape)
        self.points_predicted += places.size
        names = [requirement] if requirement else self.requirements
        shifts = margin if isinstance(margin, dict) else dict.fromkeys(names, margin)
        margins = [self._functions[name](*columns) - shifts.get(name, 0) for name in names]
        return ExactPrediction(np.stack(margins, axis=-1), places.outside.reshape(places.shape))


@pytest.fixture
def exact_region():
    """The region for these [parameters] entries and margin functions. It is verified where every
    margin is at least 0.114, and violated where one is below 0.014."""

    def make(parameters, **functions):
        space = parameters
        if not isinstance(space, Space):
            space = Space(axis_from(name, keys) for name, keys in parameters.items())
        return Region(ExactSurrogate(space, functions))

    return make
