import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binomtest

from verigui.verifier.answers.probability.audit import audit_points, judge_probability
from verigui.verifier.answers.probability.estimate import Estimate, failure_probability


@pytest.fixture(scope="module")
def plane(fitted):
    return fitted([None] * 2, lambda x, _: 4.5 - x[0])


@pytest.fixture(scope="module")
def audits(plane):
    points, weights = audit_points(plane, 200 * 300, np.random.default_rng(0))
    return points.reshape(200, 300, 2), weights.reshape(200, 300)


@pytest.mark.parametrize(("limit", "outcome"), [(4.5, "passed"), (4.0, "failed"), (5.2, "failed")])
def test_the_estimate_is_unbiased_whatever_the_surrogate_says(plane, audits, limit, outcome):
    claimed, truth = failure_probability(plane), ndtr(-limit)
    found = [
        judge_probability(weights, points[:, 0] > limit, claimed, 0.95)
        for points, weights in zip(*audits, strict=True)
    ]
    assert np.mean([each.estimate for each in found]) == pytest.approx(truth, rel=0.1)
    assert np.mean([each.lower <= truth <= each.upper for each in found]) > 0.85
    assert np.mean([each.outcome == outcome for each in found]) > 0.9
    assert "importance sampling" in found[0].summary


def test_the_weights_restore_the_parameters_distribution(audits):
    points, weights = audits
    assert weights.mean() == pytest.approx(1, rel=0.03)
    assert np.mean(weights * (points[..., 1] < -1)) == pytest.approx(ndtr(-1), rel=0.08)


def test_a_common_failure_is_audited_by_plain_monte_carlo(fitted):
    fit = fitted([None], lambda x, _: 0.5 - x[0])
    points, weights = audit_points(fit, 300, np.random.default_rng(0))
    audit = judge_probability(weights, points[:, 0] > 0.5, failure_probability(fit), 0.95)
    exact = binomtest(audit.violations, 300).proportion_ci(0.9)
    assert (audit.lower, audit.upper) == pytest.approx(exact)
    assert (audit.weighted, audit.outcome) == (False, "passed")


def test_no_violations_do_not_confirm_a_small_probability():
    audit = judge_probability(np.full(100, 1e-6), np.zeros(100), Estimate(1e-7, 5e-8, 2e-7), 0.95)
    assert (audit.estimate, audit.outcome) == (0, "inconclusive")


def test_missing_runs_raise_only_the_upper_bound():
    runs = np.ones(100), np.arange(100) < 10, Estimate(0.1, 0.05, 0.2), 0.95
    whole, holed = judge_probability(*runs), judge_probability(*runs, missing=np.ones(50))
    assert holed.lower < whole.lower
    assert holed.upper > 0.4 > whole.upper
    assert judge_probability([], [], *runs[2:]).outcome == "inconclusive"


def test_with_no_failure_in_sight_the_audit_is_plain_and_says_what_it_cannot_show(fitted):
    fit = fitted([None], lambda x, rng: rng.normal(9 - x[0], 0.5), 30)
    _, weights = audit_points(fit, 300, np.random.default_rng(0))
    audit = judge_probability(weights, np.zeros(300), failure_probability(fit), 0.95)
    assert audit.upper == pytest.approx(1 - 0.05 ** (1 / 300))
    assert "cannot confirm" in audit.summary


@pytest.mark.parametrize("rate", [1e-3, 1e-2, 3e-2])
def test_the_upper_bound_holds_for_failures_that_the_surrogate_never_saw(plane, audits, rate):
    claimed, rng = failure_probability(plane), np.random.default_rng(1)
    found = [
        judge_probability(weights, (points[:, 0] > 4.5) | (rng.random(300) < rate), claimed, 0.95)
        for points, weights in zip(*audits, strict=True)
    ]
    assert np.mean([each.upper >= rate + ndtr(-4.5) for each in found]) >= 0.95


def test_what_was_confirmed_is_given_apart_from_what_was_excluded(plane, audits):
    points, weights = audits[0][0], audits[1][0]
    audit = judge_probability(weights, points[:, 0] > 4.5, failure_probability(plane), 0.95)
    assert audit.confirmed.upper < 2 * ndtr(-4.5)
    assert audit.excluded_above == pytest.approx(3 / 150, rel=0.01)
    assert audit.upper == pytest.approx(audit.excluded_above, rel=0.01)
    assert "only down to a probability of 0.02" in audit.summary
