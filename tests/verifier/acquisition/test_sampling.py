from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import chisquare, norm

from verigui.verifier.acquisition.dpp import diverse_subset, sample_k_dpp
from verigui.verifier.acquisition.sampling import initial_points, next_points
from verigui.verifier.method import STRATEGIES, SURROGATES, Method
from verigui.verifier.space import Axis, Space
from verigui.verifier.surrogate import fit_surrogate


def margin(x):
    return 0.15 - (x[:, 0] - 0.5) ** 2 - (x[:, 1] - 0.4) ** 2 + 0.05 * np.sin(7 * x[:, 0])


@pytest.fixture
def noisy(rng):
    return lambda x: margin(x) + 0.03 * rng.standard_normal(len(x))


def test_k_dpp_frequencies_match_the_determinants(rng):
    factor = rng.standard_normal((6, 4))
    subsets = list(combinations(range(6), 3))
    minors = np.array([np.linalg.det(factor[list(s)] @ factor[list(s)].T) for s in subsets])
    counts = Counter(tuple(sorted(sample_k_dpp(factor, 3, rng))) for _ in range(3000))
    assert chisquare([counts[s] for s in subsets], 3000 * minors / minors.sum()).pvalue > 0.01


def test_a_batch_is_more_spread_out_than_independent_draws(rng):
    points = rng.random((300, 2))
    diverse = [
        pdist(points[diverse_subset(points, np.ones(300), 10, rng)]).min() for _ in range(20)
    ]
    plain = [pdist(rng.choice(points, 10, replace=False)).min() for _ in range(20)]
    assert np.mean(diverse) > 1.5 * np.mean(plain)


def test_a_batch_is_full_even_if_the_kernel_has_too_low_a_rank(rng):
    points = np.repeat([[0.0, 0.0], [1.0, 1.0]], 5, axis=0)
    assert len(set(diverse_subset(points, np.ones(10), 7, rng))) == 7


@pytest.mark.parametrize("strategy", ["cdf-variance", "pdf-mean", "pdf-variance"])
def test_the_sequential_algorithm_takes_the_best_point_not_yet_run(
    strategy, campaign, noisy, lattice, square, rng
):
    surrogate = campaign(noisy, Method("paper", strategy), 30)[-1]
    at = surrogate.predict(lattice)
    score = {
        "cdf-variance": at.approximate_cdf_variance * at.variance / (at.variance + at.noise_std**2),
        "pdf-mean": -abs(at.mean),
        "pdf-variance": at.variance.copy(),
    }[strategy]
    score[square.nearest_index(surrogate.points)] = -np.inf
    assert (next_points(surrogate, 1, rng) == lattice[score.argmax()]).all()


def test_a_peaked_score_still_gives_full_batches_of_new_points(campaign):
    points = campaign(margin, Method("paper", "cdf-variance"), 110, batch=40)[-1].points
    assert len(np.unique(points, axis=0)) == len(points) == 110


@pytest.mark.parametrize("strategy", list(STRATEGIES)[1:])
def test_the_papers_strategies_stop_when_the_lattice_is_used_up(strategy, campaign, rng):
    space = Space([Axis("a", 0, 1, 4), Axis("b", 0, 1, 3)])
    last = campaign(margin, Method("paper", strategy), 12, 5, 4, space)[-1]
    assert len(np.unique(last.points, axis=0)) == 12
    assert next_points(last, 4, rng).shape == (0, 2)


@pytest.mark.parametrize("surrogate", SURROGATES)
@pytest.mark.parametrize("strategy", ["cdf-variance", "lookahead"])
def test_a_campaign_meets_a_bound_that_its_first_model_misses(
    surrogate, strategy, campaign, noisy, lattice
):
    fits = campaign(noisy, Method(surrogate, strategy), 200, initial=20, batch=20)
    truth = norm.cdf(margin(lattice) / 0.03)
    first, last = (abs(fit.predict(lattice).p_sat - truth).mean() for fit in (fits[0], fits[-1]))
    assert last < 0.032 < first
    assert np.mean(abs(margin(fits[-1].points[20:])) < 0.06) > 1.3 * np.mean(
        abs(margin(lattice)) < 0.06
    )


def test_aiming_at_the_region_samples_nearer_the_target(square, noisy, rng):
    points = square.sample(rng, 200)
    values = noisy(points)
    fits = [
        fit_surrogate(square, Method("paper", aim=aim), points, values) for aim in ("map", "region")
    ]
    for_map, for_region = (np.median(margin(next_points(fit, 60, rng))) for fit in fits)
    assert for_map < 0.02 < for_region


@pytest.mark.parametrize("strategy", ["lookahead", "cdf-variance", "pdf-variance"])
def test_runs_avoid_a_part_of_the_box_that_gives_no_result(strategy, campaign, noisy, lattice):
    last = campaign(
        lambda x: np.where(x[:, 0] > 0.6, np.nan, noisy(x)), Method("paper", strategy), 90
    )[-1]
    assert np.isnan(last.robustness[30:]).mean() < 0.2
    assert not last.predict(lattice[lattice[:, 0] > 0.68]).verified.any()


def test_the_first_design_of_lookahead_is_a_latin_hypercube(rng):
    space = Space(Axis(f"x{i}", 2, 4) for i in range(8))
    strata = np.floor(space.to_cube(initial_points(space, Method(), 25, rng)) * 25)
    assert (np.arange(25) == np.sort(strata, axis=0).T).all()


def test_twenty_parameters_need_no_lattice(campaign, rng):
    space = Space(Axis(f"x{i}", 0, 1) for i in range(20))

    def simulate(x):
        return 0.9 - x[:, 3] - x[:, 11] ** 2 + 0.05 * rng.standard_normal(len(x))

    last, tests = campaign(simulate, Method(), 160, 80, 40, space)[-1], space.survey(1000)
    truth = norm.cdf((0.9 - tests[:, 3] - tests[:, 11] ** 2) / 0.05)
    assert abs(last.predict(tests).p_sat - truth).mean() < 0.025
