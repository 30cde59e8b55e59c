"""Runs that are tried by hand."""

import pytest

from verigui.campaign.auditing import run_audit
from verigui.campaign.conclusions import answers_of
from verigui.campaign.loop import Campaign
from verigui.campaign.rescore import rescore
from verigui.campaign.results import read_results
from verigui.campaign.settings.schema import settings_from
from verigui.campaign.trying import tried_runs, warnings_on_tried
from verigui.errors import InputError

HOLE = 0.123456


def simulate(theta, rng):
    """It fails above 0.7, and at one point that is not on the lattice."""
    return -1.0 if theta["x"] == HOLE else 0.7 - theta["x"] + 0.01 * rng.normal()


@pytest.fixture
def campaign(tmp_path):
    table = {"parameters": {"x": [0, 1, 51]}, "sampling": {"budget": 30}}
    settings = settings_from(table, tmp_path)
    with Campaign.create(settings, tmp_path / "a.vgr", model=simulate, isolate=False) as campaign:
        with pytest.raises(InputError, match="only after"):
            campaign.try_at([0.5])
        list(campaign.run())
        yield campaign


@pytest.mark.parametrize("runs", [60, 12_000])
def test_audits_before_and_after_are_as_large_and_share_no_seed_with_it(campaign, runs):
    campaign.try_at([0.3])
    assert campaign.snapshot.audit is None
    list(run_audit(campaign, runs))
    audit = campaign.snapshot.audit
    assert campaign.snapshot.audit_progress[0] >= runs
    campaign.try_at([0.9])
    campaign.conclude()
    now = read_results(campaign.snapshot.path)
    assert now.audit == audit
    first, last = tried_runs(now)
    assert (first.number, last.passed) == (0, False)
    assert last.number > runs
    assert len({run.seed for run in now.all_runs}) == len(now.all_runs)
    assert not list(warnings_on_tried(now))


def test_a_violation_at_a_verified_point_is_warned_of(campaign):
    campaign.try_at([0.3])
    campaign.try_at([HOLE])
    (warning,) = warnings_on_tried(campaign.snapshot)
    assert "1 of 2 did not pass. The first was at x = 0.12" in warning.finding


def test_with_no_noise_it_refutes_the_map_also_after_narrowing_until_it_is_added(tmp_path):
    def exact(theta, rng):
        return -1.0 if theta["x"] == HOLE else 0.7 - theta["x"]

    table = {"parameters": {"x": [0, 1, 51]}, "sampling": {"budget": 30}}
    settings = settings_from(table | {"acceptance": {"verified": 0.3, "violations": 30}}, tmp_path)
    with Campaign.create(settings, None, model=exact, isolate=False) as campaign:
        list(campaign.run())
        assert answers_of(campaign.snapshot).acceptance.outcome == "passed"
        now = campaign.try_at([HOLE])
        assert answers_of(now).acceptance.outcome == "failed"
        around, apart = (
            answers_of(rescore(now, None, None, None, narrow={"x": part}))
            for part in ([0, 0.5], [0.3, 0.5])
        )
        assert around.reliance.causes == ("point-refuted",)
        assert around.acceptance.criteria["violations"].value == 1
        assert (apart.acceptance.outcome, apart.acceptance.criteria["violations"].value) == (
            "passed",
            0,
        )
        added = campaign.simulate_at([HOLE])
        assert answers_of(added).reliance.reliable
        assert not added.fit.predict([[HOLE]]).verified.any()
