import numpy as np
import pytest
from scipy.stats import norm

from verigui.verifier.method import Method
from verigui.verifier.surrogate import fit_surrogate


@pytest.fixture
def paper(square, rng):
    points = rng.random((40, 2))
    values = 0.5 - points[:, 0] + 0.1 * rng.standard_normal(40)
    return fit_surrogate(square, Method("paper"), points, values)


def test_verdicts_follow_the_chance_of_meeting_the_target(paper, lattice):
    at = paper.predict(lattice)
    chance = norm.cdf((at.mean - at.noise_std * norm.ppf(0.9)) / at.variance**0.5)
    assert (at.verified == (chance >= 0.95)).all()
    assert (at.violated == (chance <= 0.05)).all()
    assert (at.undecided == (abs(chance - 0.5) < 0.45)).all()
    assert (at.reason == np.where(at.undecided, "uncertain", "")).all()


def test_chebyshevs_bound_holds(paper, rng):
    at = paper.predict([0.45, 0.5])
    draws = norm.cdf(rng.normal(at.mean, at.variance**0.5, 100_000) / at.noise_std)
    assert 0 < np.mean(abs(draws - at.p_sat) >= 0.1) <= at.error_bound(0.1)[0] < 1
    with pytest.raises(ValueError, match="positive"):
        at.error_bound(0)
