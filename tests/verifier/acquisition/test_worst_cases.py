import numpy as np

from verigui.verifier.acquisition.designs import worst_cases
from verigui.verifier.acquisition.sampling import next_points
from verigui.verifier.method import Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate

NONE = np.empty((0, 2))


def fitted(space, noise):
    rng = np.random.default_rng(0)
    points = space.sample(rng, 30)
    margins = 0.6 - 4 * (points[:, 0] - 0.4) ** 2 - 0.4 * points[:, 1]
    return fit_surrogate(space, Method(), points, rng.normal(margins, noise))


def test_runs_go_to_the_best_designs_under_the_heaviest_load():
    fit = fitted(Space([Axis("gain", 0, 1, design=True), Axis("load", 0, 1)]), 0.15)
    points = worst_cases(fit, 20, np.random.default_rng(0), NONE)
    assert points.shape == (20, 2)
    assert np.abs(points[:, 0] - 0.4).max() < 0.2
    assert np.median(points[:, 1]) > 0.8


def test_no_runs_go_there_once_the_best_designs_are_verified():
    fit = fitted(Space([Axis(name, 0, 1, design=True) for name in "ab"]), 0.15)
    assert worst_cases(fit, 5, np.random.default_rng(0), NONE).shape == (0, 2)


def test_every_second_run_of_a_campaign_goes_there():
    fit = fitted(Space([Axis("gain", 0, 1, design=True), Axis("load", 0, 1)]), 0.15)
    points = next_points(fit, 10, np.random.default_rng(0))
    assert points.shape == (10, 2)
    assert (points[:5] == worst_cases(fit, 5, np.random.default_rng(0), NONE)).all()
