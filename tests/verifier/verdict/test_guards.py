"""Violations that strike anywhere must not be put down to their places."""

import numpy as np
import pytest
from scipy.stats import beta, norm

from verigui.verifier.method import Method
from verigui.verifier.surrogate import fit_surrogate, restore_surrogate
from verigui.verifier.verdict.guards.common_rate import CommonRate


def margin(x):
    return 0.8 - x[:, 0] - 0.3 * np.sin(3 * x[:, 1])


def slight_outliers(x, rng, rate=0.14):
    values = margin(x) + 0.05 * rng.standard_normal(len(x))
    return np.where(
        rng.random(len(x)) < rate, np.minimum(values, -0.1 * rng.random(len(x))), values
    )


@pytest.mark.parametrize("seed", range(3))
def test_outliers_that_a_wide_margin_absorbs_count_wherever_it_does_not(seed, square, lattice):
    rng = np.random.default_rng(seed)
    points = square.sample(rng, 400)
    values = margin(points) + 0.05 * rng.standard_normal(400) - 0.4 * (rng.random(400) < 0.14)
    truth = norm.cdf((margin(lattice)[:, None] - [0, 0.4]) / 0.05) @ [0.86, 0.14]
    verified = fit_surrogate(square, Method(), points, values).predict(lattice).verified
    assert np.mean(truth[verified] < 0.9) < 0.02
    assert verified[truth >= 0.9].mean() > 0.3


def test_a_surrogate_that_is_plainly_wrong_leaves_the_beta_bound():
    passed = np.arange(100) >= 15
    found = CommonRate.weigh(np.full(100, 0.9999), passed, 0.9, 0.95, odds=1.0)
    assert (found.violations, found.runs) == (15, 100)
    assert found.bound == pytest.approx(beta.ppf(0.05, 9 + 85, 1 + 15), abs=1e-6)


@pytest.mark.parametrize("runs", [100, 400])
def test_a_surrogate_that_is_right_is_seldom_doubted(runs, rng):
    chances = norm.cdf(rng.normal(0.5, 2.5, (300, runs)))
    doubts = [CommonRate.weigh(p, rng.random(runs) < p, 0.9, 0.95, odds=0.3) for p in chances]
    assert np.mean([doubt is not None for doubt in doubts]) < 0.02


def test_slight_violations_everywhere_leave_next_to_nothing_verified(square, lattice):
    """No point meets the target. A saved fit of version 1 keeps its verdicts, with a warning."""
    shares, warnings = [], set()
    for rng in map(np.random.default_rng, range(10)):
        points = square.sample(rng, 250)
        values = slight_outliers(points, rng)
        new = fit_surrogate(square, Method(), points, values)
        old = restore_surrogate(square, Method(), points, values, new.state | {"version": 1})
        shares.append([fit.predict(lattice).verified.mean() for fit in (new, old)])
        if new.claim().guard(CommonRate):
            warnings.add(
                tuple(fit.warnings()[0].split(", so ")[1].split(".")[0] for fit in (new, old))
            )
    now, before = np.mean(shares, axis=0)
    assert now < 0.01 < 0.03 < before
    assert warnings == {("nothing is verified", "do not rely on the verified region")}
