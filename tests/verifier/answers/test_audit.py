import numpy as np
import pytest
from scipy import stats

from verigui.verifier.answers.audit import clopper_pearson, judge, split_runs, usual_runs


@pytest.mark.parametrize(("passes", "runs"), [(0, 10), (7, 10), (10, 10), (291, 300)])
def test_bounds_match_scipy(passes, runs):
    lower = stats.binomtest(passes, runs, alternative="greater").proportion_ci(0.95).low
    upper = stats.binomtest(passes, runs, alternative="less").proportion_ci(0.95).high
    assert clopper_pearson(passes, runs, 0.95) == pytest.approx((lower, upper))


@pytest.mark.parametrize("confidence", [0.9, 0.95, 0.99])
def test_the_lower_bound_covers_every_true_rate_as_often_as_stated(confidence):
    counts = np.arange(201)
    lower = np.array([clopper_pearson(count, 200, confidence)[0] for count in counts])
    coverage = [stats.binom.pmf(counts, 200, p)[lower <= p].sum() for p in np.linspace(0.5, 1, 400)]
    assert confidence <= min(coverage) < confidence + 0.01


@pytest.mark.parametrize(
    ("passes", "outcome"), [(195, "passed"), (183, "inconclusive"), (165, "failed")]
)
def test_the_outcome_follows_the_bounds(passes, outcome):
    uniform = [True] * passes + [False] * (200 - passes)
    assert judge(uniform, [], 0.9, 0.95, 1).outcome == outcome


def test_a_bad_point_fails_an_audit_whose_mean_is_good():
    repeats = [((0.0,), True)] * 25 + [((1.0,), i < 12) for i in range(25)]
    audit = judge([True] * 200, repeats, 0.9, 0.95, 1)
    assert [probe.refuted for probe in audit.probes] == [False, True]
    assert audit.outcome == "failed"


@pytest.mark.parametrize("target", [0.5, 0.9, 0.99, 0.999])
def test_a_flawless_region_passes_an_audit_of_the_usual_size(target):
    uniform, probing = split_runs(usual_runs(target, 0.95), target, 0.95)
    assert probing > 0
    assert judge([True] * uniform, [], target, 0.95, 1).outcome == "passed"
