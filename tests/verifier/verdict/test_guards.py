"""Violations that strike anywhere must not be put down to their places."""

import numpy as np
import pytest
from scipy.stats import beta, norm

from verigui.verifier.method import Method
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate
from verigui.verifier.surrogates.points import Scattered
from verigui.verifier.verdict.guards.common_rate import CommonRate


def margin(x):
    return 0.8 - x[:, 0] - 0.3 * np.sin(3 * x[:, 1])


def slight_outliers(x, rng, rate=0.14):
    values = margin(x) + 0.05 * rng.standard_normal(len(x))
    return np.where(
        rng.random(len(x)) < rate, np.minimum(values, -0.1 * rng.random(len(x))), values
    )


def test_outliers_that_a_wide_margin_absorbs_count_wherever_it_does_not(square, lattice):
    truth, verified = norm.cdf((margin(lattice)[:, None] - [0, 0.4]) / 0.05) @ [0.86, 0.14], []
    for rng in map(np.random.default_rng, range(3)):
        points = square.sample(rng, 400)
        values = margin(points) + 0.05 * rng.standard_normal(400) - 0.4 * (rng.random(400) < 0.14)
        verified.append(fit_surrogate(square, Method(), points, values).predict(lattice).verified)
    times = np.mean(verified, axis=0)
    assert times[truth < 0.9].sum() < 0.02 * times.sum()
    assert times[truth >= 0.9].mean() > 0.3


def test_noise_that_grows_with_the_margin_does_not_excuse_a_common_rate(square, lattice):
    """Every point violates in 13 % of runs, by an amount that the regression takes for noise."""
    without, with_guard = [], []
    for rng in map(np.random.default_rng, range(6)):
        points = square.sample(rng, 100)
        values = 2 * margin(points) + 0.2 * rng.standard_normal(100)
        values = np.where(rng.random(100) < 0.13, -0.2 - 0.1 * rng.random(100), values)
        claim, at = fit_surrogate(square, Method(), points, values).claim(), Scattered(lattice)
        without.append(claim.chance(at).quantile(-claim.runs.z) >= 0.9)
        with_guard.append(claim.lower(at) >= 0.9)
    assert np.mean(with_guard) < np.mean(without) / 2


def test_violations_at_the_edge_of_a_rare_target_leave_the_region_verified(square, lattice, rng):
    points = square.sample(rng, 400)
    points[:2] = [[0.38, 0.1], [0.25, 0.9]]
    values = margin(points) + 0.1 * rng.standard_normal(400)
    values[:2] = -0.01
    fit = fit_surrogate(square, Method(target=0.99), points, values)
    assert (fit.claim().runs.expected[:2] > 0.99).all()
    assert fit.claim().guard(CommonRate) is None
    assert fit.predict(lattice).verified[margin(lattice) > 0.5].mean() > 0.9


def test_a_common_rate_inside_the_target_is_settled_by_the_runs_that_counting_needs():
    runs = 50 * CommonRate(violations=3, runs=50, bound=0.87).growth(0.9)
    lower = [beta.ppf(0.05, 0.94 * n, 0.06 * n + 1) for n in (runs / 2, runs)]
    assert lower[0] < 0.9 < lower[1]
    assert CommonRate(violations=6, runs=50, bound=0.8).growth(0.9) == np.inf


def test_a_surrogate_that_is_plainly_wrong_leaves_the_beta_bound():
    passed = np.arange(100) >= 15
    found = CommonRate.weigh(np.full(100, 0.9999), passed, 0.9, 0.95, odds=1.0)
    assert (found.violations, found.runs) == (15, 100)
    assert found.bound == pytest.approx(beta.ppf(0.05, 9 + 85, 1 + 15), abs=1e-6)


def test_a_surrogate_that_is_right_is_seldom_overruled(square):
    """The runs lie near the boundary, as a campaign's do, so that violations there are common."""
    alarms = 0
    for rng in map(np.random.default_rng, range(40)):
        points = square.sample(rng, 600)
        points = points[np.argsort(np.abs(margin(points) - 0.13))[np.r_[:70, 70:600:18]]]
        values = margin(points) + 0.1 * rng.standard_normal(len(points))
        claim = fit_surrogate(square, Method(), points, values).claim()
        alarms += claim.guard(CommonRate) is not None
    assert alarms == 0


def test_slight_violations_everywhere_leave_next_to_nothing_verified(square, lattice):
    """No point meets the target. A saved fit of version 1 keeps its verdicts, with a warning."""
    shares, warnings = [], set()
    for rng in map(np.random.default_rng, range(5)):
        points = square.sample(rng, 250)
        values = slight_outliers(points, rng)
        new = fit_surrogate(square, Method(), points, values)
        old = restore_surrogate(square, Method(), points, values, new.state | {"version": 1})
        shares.append([fit.predict(lattice).verified.mean() for fit in (new, old)])
        if all(fit.claim().guard(CommonRate) for fit in (new, old)):
            warnings.add(
                tuple(fit.warnings()[0].split(", so ")[1].split(".")[0] for fit in (new, old))
            )
    now, before = np.mean(shares, axis=0)
    assert now < 0.01 < 0.03 < before
    assert warnings == {("nothing is verified", "do not rely on the verified region")}
