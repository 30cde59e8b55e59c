"""Robustness that breaks the paper's assumptions, with p_sat known in closed form."""

import numpy as np
import pytest
from scipy.stats import norm

from verigui.verifier.method import Method
from verigui.verifier.surrogate import fit_surrogate


def margin(x):
    return 0.85 - x[:, 0] - 0.3 * np.sin(3 * x[:, 1])


def normal(x, rng, noise=0.1):
    return margin(x) + noise * rng.standard_normal(len(x))


def varying(x):
    return 0.02 * 15 ** x[:, 1]


# The simulator, the true p_sat, and what the description should say.
CASES = {
    "blow-up": (
        lambda x, rng: 1 - np.exp(-10 * normal(x, rng)),
        lambda x: norm.cdf(margin(x) / 0.1),
        "sinh-arcsinh",
    ),
    "varying": (
        lambda x, rng: normal(x, rng, varying(x)),
        lambda x: norm.cdf(margin(x) / varying(x)),
        "varying",
    ),
    "skewed": (
        lambda x, rng: margin(x) - 0.15 * rng.exponential(size=len(x)),
        lambda x: 1 - np.exp(-np.maximum(margin(x), 0) / 0.15),
        "skewed towards violation",
    ),
    "capped": (
        lambda x, rng: np.minimum(np.floor(normal(x, rng) / 0.1), 1),
        lambda x: norm.cdf(margin(x) / 0.1 - 1),
        "stepped, with a cap",
    ),
    "signs": (
        lambda x, rng: 1.0 * (normal(x, rng) > 0),
        lambda x: norm.cdf(margin(x) / 0.1),
        "pass or fail only",
    ),
    "crash code": (
        lambda x, rng: np.where(x[:, 1] > 0.71, -999, normal(x, rng)),
        lambda x: norm.cdf(margin(x) / 0.1) * (x[:, 1] < 0.71),
        "classifier",
    ),
    "local outliers": (
        lambda x, rng: normal(x, rng, 0.05) - (rng.random(len(x)) < 0.5 * (x[:, 1] > 0.76)),
        lambda x: norm.cdf(margin(x) / 0.05) * (1 - 0.5 * (x[:, 1] > 0.76)),
        "skewed towards violation",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_beats_the_papers_surrogate_on_the_same_runs(name, square, lattice, rng):
    simulate, p_sat, words = CASES[name]
    points, truth = square.sample(rng, 300), p_sat(lattice)
    values = simulate(points, rng)
    ours, paper = (fit_surrogate(square, Method(s), points, values) for s in ("adaptive", "paper"))
    at = ours.predict(lattice)
    assert abs(at.p_sat - truth).mean() < 0.8 * abs(paper.predict(lattice).p_sat - truth).mean()
    assert np.mean(truth[at.verified] < 0.9) < 0.02
    assert at.verified[truth >= 0.9].mean() > 0.5
    assert words in " ".join(ours.description().values())


def test_plain_robustness_gets_a_plain_model_and_no_warning(square, rng):
    points = square.sample(rng, 300)
    values = normal(points, rng)
    ours, paper = (fit_surrogate(square, Method(s), points, values) for s in ("adaptive", "paper"))
    assert ours.description()["warp"] == "none"
    assert ours.description()["noise"] == "Gaussian, about constant"
    assert ours.warnings() == paper.warnings() == ()


@pytest.mark.parametrize(("rate", "verified"), [(0.02, True), (0.16, False)])
def test_outliers_everywhere_count_against_the_target(rate, verified, square, lattice, rng):
    points = square.sample(rng, 300)
    values = 1 + normal(points, rng, 0.05) - 5 * (rng.random(300) < rate)
    at = fit_surrogate(square, Method(), points, values).predict(lattice)
    assert at.verified.mean() > 0.8 if verified else not at.verified.any()


def test_a_narrow_cluster_is_found_and_not_verified(campaign, lattice, rng):
    def dip(x):
        return 1.5 * np.exp(-np.square(x - [0.3, 0.6]).sum(axis=1) / 0.012)

    def simulate(x):
        return 0.9 - x[:, 0] ** 2 - dip(x) + 0.05 * rng.standard_normal(len(x))

    at = campaign(simulate, Method(), 200, initial=50)[-1].predict(lattice)
    assert not at.verified[dip(lattice) > 0.9].any()
    assert at.verified.mean() > 0.7


@pytest.mark.parametrize("bad", [-0.5, -np.inf])
def test_a_lone_violation_among_wide_margins_is_not_verified_over(bad, square, lattice, rng):
    points = np.vstack([[0.5, 0.5], rng.random((200, 2))])
    values = np.append(bad, 1 + 0.05 * rng.standard_normal(200))
    surrogate = fit_surrogate(square, Method(), points, values)
    assert not surrogate.predict([[0.5, 0.5], [0.51, 0.5]]).verified.any()
    assert surrogate.predict(lattice).verified.mean() > 0.8


@pytest.mark.parametrize("layout", ["corner", "diagonal"])
def test_nothing_is_verified_far_from_every_run(layout, square, rng):
    points = 0.3 * rng.random((40, 2)) if layout == "corner" else np.tile(rng.random((40, 1)), 2)
    surrogate = fit_surrogate(square, Method(), points, 1 + 0.01 * rng.standard_normal(40))
    assert surrogate.predict([[0.15, 0.15], [0.9, 0.1]]).verified.tolist() == [True, False]


def test_many_runs_are_fitted_in_blocks(square, lattice, rng):
    points = rng.random((1300, 2))
    at = fit_surrogate(square, Method(), points, normal(points, rng, varying(points))).predict(
        lattice
    )
    assert abs(at.p_sat - norm.cdf(margin(lattice) / varying(lattice))).mean() < 0.012


def test_passes_with_no_margin_are_worth_only_their_count(square, lattice, rng):
    points = square.sample(rng, 120)
    few, many = (
        fit_surrogate(square, Method(), points[:n], 1.0 * (points[:n, 0] < 0.8)) for n in (25, 120)
    )
    assert not few.predict(lattice).verified.any()
    assert many.predict(lattice).verified.mean() > 0.5
