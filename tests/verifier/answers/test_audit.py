import numpy as np
import pytest
from scipy import stats

from verigui.verifier.answers.audit import AuditRun, judge, judge_violated
from verigui.verifier.answers.audit_design import split_runs, usual_runs, violated_runs
from verigui.verifier.answers.binomial import clopper_pearson


def trials(passes, runs, point=(0.0,), requirement="rise"):
    return [AuditRun(point, True)] * passes + [AuditRun(point, False, (requirement,))] * (
        runs - passes
    )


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
    assert judge(trials(passes, 200), [], 0.9, 0.95, 1).outcome == outcome


def test_a_bad_point_fails_an_audit_whose_mean_is_good():
    repeats = trials(25, 25) + trials(12, 23, (1.0,)) + trials(0, 2, (1.0,), "effort")
    audit = judge(trials(200, 200), repeats, 0.9, 0.95, 1, named=lambda point: {"gain": point[0]})
    assert [probe.refuted for probe in audit.probes] == [False, True]
    assert audit.outcome == "failed"
    assert audit.probes[1].requirement == "rise"
    assert audit.evidence().startswith("At gain = 1, which was verified,")
    assert "that failed there were 'rise' (11 runs), 'effort' (2 runs)." in audit.evidence()
    assert "at least" not in audit.evidence()


@pytest.mark.parametrize(
    ("passes", "runs", "targets", "refuted"),
    [
        (29, 29, {}, True),  # 0.9 ** 29 < 0.05 < 0.9 ** 28
        (28, 28, {}, False),
        (29, 29, {"rise": 0.99}, False),
        (298, 299, {"rise": 0.99}, False),
        (298, 299, {"effort": 0.99}, True),
    ],
)
def test_a_violated_point_is_refuted_only_if_it_meets_every_target(passes, runs, targets, refuted):
    assert judge_violated([], trials(passes, runs), 0.9, targets, 0.95).refuted == refuted


@pytest.mark.parametrize("target", [0.5, 0.9, 0.99, 0.999])
def test_a_flawless_region_passes_an_audit_of_the_usual_size(target):
    uniform, probing = split_runs(usual_runs(target, 0.95), target, 0.95)
    assert probing > 0
    assert judge(trials(uniform, uniform), [], target, 0.95, 1).outcome == "passed"


@pytest.mark.parametrize("target", [0.5, 0.9, 0.95, 0.99, 0.999])
def test_the_usual_audit_can_refute_violated_and_takes_no_run_from_verified(target):
    runs = usual_runs(target, 0.95, has_violated=True)
    spread, repeats = violated_runs(runs, target, 0.95)
    assert runs - spread - repeats == usual_runs(target, 0.95)
    assert judge_violated([], trials(repeats, repeats), target, {}, 0.95).refuted
    assert violated_runs(60, target, 0.95) == (0, 0)
