"""`--require-audit`, another scope, and `diff`."""

import numpy as np
import pytest

import verigui
from verigui.campaign.loop import Campaign
from verigui.campaign.runs import Purpose
from verigui.campaign.settings.files import read_campaign
from verigui.simulators.job import Outcome

BOX = {"a": (0, 1, 101)}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ramp(theta, rng):
    return 0.6 - theta["a"] + 0.05 * rng.standard_normal()


def test_require_audit_needs_a_passed_audit_of_the_present_region(cli):
    verigui.verify(ramp, BOX, budget=30, out="r.vgr")
    cli("report", "r.vgr", "--require", 0.3)
    assert "not been audited" in cli("report", "r.vgr", "--require-audit", status=1).err
    verigui.audit("r.vgr", ramp, runs=5)
    assert "inconclusive" in cli("report", "r.vgr", "--require-audit", status=1).err
    verigui.audit("r.vgr", ramp, runs=100)
    cli("resume", "r.vgr", "--require-audit", "--require", 0.3)
    assert "is required" in cli("report", "r.vgr", "--require-audit", "--require", 1, status=1).err
    flags = "--scope", "region", "--out", "region.vgr", "--require-audit", "--json"
    data = cli("rescore", "r.vgr", *flags, status=1).data
    assert data["verified_fraction"] == data["verified_fraction_by_scope"]["region"]
    assert data["verified_fraction"] < data["verified_fraction_by_scope"]["point"]
    verigui.resume("r.vgr", ramp, budget=31)
    assert "not been audited" in cli("report", "r.vgr", "--require-audit", status=1).err
    listed = verigui.ask("r.vgr", audit=True, runs=30)
    verigui.tell("r.vgr", listed | {"robustness": [-1.0] * len(listed["run"])})
    assert "failed its audit" in cli("report", "r.vgr", "--require-audit", status=1).err


def test_an_audit_of_the_failure_probability_does_not_vouch_for_a_share(cli, ramp_campaign):
    cli("run", ramp_campaign, "--aim", "probability", "--require-audit", status=1)
    audit = cli("audit", "ramp.vgr", "--runs", 100, "--require-audit", "--json").data["audit"]
    assert audit["probability"]["lower"] < 0.35 < audit["probability"]["upper"]
    said = cli("report", "ramp.vgr", "--require-audit", "--require", 0.1, status=1).err
    assert "not the verified region" in said


@pytest.mark.parametrize(("asynchronous", "status"), [(True, 1), (False, 0)])
def test_quick_runs_alone_cannot_meet_a_requirement(cli, tmp_path, asynchronous, status):
    (tmp_path / "c.toml").write_text("[parameters]\na = [0, 1]\n")
    settings = read_campaign(tmp_path / "c.toml").overridden(asynchronous=asynchronous)
    with Campaign.create(settings, tmp_path / "r.vgr") as campaign:
        slow, *quick = campaign.plan(np.linspace(0, 1, 31)[:, None], Purpose.INITIAL)
        campaign.save([(slow, None)])
        campaign.tell((run, Outcome(2 + run.point[0])) for run in quick)
    said = cli("report", "r.vgr", "--require", 0.5, status=status).err
    assert ("slowest runs" in said) == asynchronous


def test_diff_gives_the_region_gained_and_lost(cli, tmp_path):
    a = np.linspace(0, 1, 41)
    for name, low, high in (("old", 0.1, 0.5), ("new", 0.2, 0.8)):
        verigui.fit(a, {"low": a - low, "high": high - a}, BOX).save(f"{name}.vgr")
    data = cli("diff", "old.vgr", "new.vgr", "--json", "--out", "d.json").data
    parts = [data, *data["requirements"]]
    found = np.array([[part["gained_fraction"], part["lost_fraction"]] for part in parts])
    np.testing.assert_allclose(found, [[0.3, 0.1], [0, 0.1], [0.3, 0]], atol=0.03)
    assert "gained_fraction" in (tmp_path / "d.json").read_text()
    assert "is gained" in cli("diff", "old.vgr", "new.vgr").out
    verigui.fit(a, a, {"b": (0, 1)}).save("other.vgr")
    assert "different parameters" in cli("diff", "old.vgr", "other.vgr", status=2).err
