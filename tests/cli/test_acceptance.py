"""[acceptance], its exit status and its JUnit file, and the gate on a comparison."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import verigui

BOX = {"load": (0, 1, 41)}
LOAD = np.linspace(0, 1, 60)
NOISE = 0.02 * np.random.default_rng(3).standard_normal(60)


def fitted(limit=0.7, **keys):
    """A run violates if its load is above about `limit`."""
    return verigui.fit(LOAD, limit - LOAD + NOISE, BOX, **keys)


def cases_in(path):
    """Each case's outcome, by its group and name."""
    suite = ElementTree.parse(path).getroot().find("testsuite")
    found = {}
    for case in suite.iter("testcase"):
        marks = [child.get("type", child.tag) for child in case if child.tag != "system-out"]
        found[case.get("classname"), case.get("name")] = marks[0] if marks else "passed"
    assert int(suite.get("tests")) == len(found)
    assert int(suite.get("failures")) == sum(x not in ("passed", "skipped") for x in found.values())
    return found


def test_each_figure_passes_fails_or_is_inconclusive():
    plain = fitted()
    found, risk = plain.answers, plain.answers.failure_probability
    assert found.acceptance is plain.summary()["acceptance"] is None
    assert found.undecided_fraction > 0
    for key, limit, value, outcome in [
        ("verified", found.verified_fraction, found.verified_fraction, "passed"),
        ("verified", found.verified_fraction + 0.001, found.verified_fraction, "inconclusive"),
        ("verified", 0.8, found.verified_fraction, "failed"),
        ("violations", found.violations, found.violations, "passed"),
        ("violations", found.violations - 1, found.violations, "failed"),
        ("failure_probability", 0.6, risk.upper, "passed"),
        ("failure_probability", risk.estimate, risk.upper, "inconclusive"),
        ("failure_probability", 0.01, risk.upper, "failed"),
    ]:
        summary = verigui.rescore(plain, acceptance={key: limit}).summary()["acceptance"]
        entry = {"outcome": outcome, "limit": limit, "value": pytest.approx(value)}
        assert summary == {"outcome": outcome, key: entry}


@pytest.mark.parametrize(
    ("offset", "count", "outcome"),
    [(0.5, 80, "passed"), (-0.5, 80, "failed"), (5, 2, "inconclusive")],
)
def test_a_design_fails_only_if_each_is_violated_somewhere(offset, count, outcome):
    points = np.random.default_rng(0).random((count, 2))
    box = {"gain": {"min": 0, "max": 1, "points": 11, "role": "design"}, "load": (0, 1, 11)}
    margins = offset + points[:, 0] - points[:, 1] + 0.01 * np.resize(NOISE, count) / 0.02
    result = verigui.fit(points, margins, box, acceptance={"design": True})
    assert result.answers.acceptance.outcome == outcome


def test_a_low_count_of_violations_needs_a_whole_campaign():
    def simulate(theta, rng):
        return 0.5 - theta["load"]

    criteria = {"violations": 5}
    cut = verigui.verify(simulate, BOX, aim="falsify", stop_violations=1, acceptance=criteria)
    blank = verigui.fit([0.2, 0.4], [np.nan] * 2, BOX, failures="skip", acceptance=criteria)
    whole = fitted(2, acceptance=criteria)
    half = verigui.tell(whole, {"load": [0.33], "robustness": [1.67]})
    verigui.ask(half, budget=70)
    half = verigui.tell(half, {"load": [0.34], "robustness": [1.66]})
    outcomes = [each.answers.acceptance.outcome for each in (cut, blank, half, whole)]
    assert outcomes == ["inconclusive"] * 3 + ["passed"]


def test_a_violation_in_an_audit_counts_even_after_rescoring():
    result = fitted(2, acceptance={"violations": 0, "audit": True})
    assert result.answers.acceptance.audit.outcome == "inconclusive"
    first = [-1.0]
    while (listed := verigui.ask(result, audit=True, runs=150))["run"]:
        values, first = (first + [1.0] * len(listed["run"]))[: len(listed["run"])], []
        result = verigui.tell(result, listed | {"robustness": values})
    found = result.answers.acceptance
    assert (found.outcome, found.audit.outcome, found.violations.value) == ("failed", "passed", 1)
    assert verigui.rescore(result, target=0.8).answers.acceptance.violations.outcome == "failed"


@pytest.mark.parametrize(
    ("criteria", "words"),
    [
        ({"verified": 90}, "acceptance.verified: Should be less than or equal to 1"),
        ({"verified": True}, "a number, not true or false"),
        ({"violations": 0.5}, "acceptance.violations"),
        ({"violation": 0}, "Did you mean 'violations'"),
        ({"design": True}, 'role = "design"'),
        (0.9, "acceptance: Should be a table"),
    ],
)
def test_a_criterion_that_cannot_be_used_is_refused(criteria, words):
    with pytest.raises(verigui.InputError, match=words):
        fitted(acceptance=criteria)


def test_one_command_runs_audits_and_gates(ramp_campaign, cli, monkeypatch):
    monkeypatch.chdir(ramp_campaign.parent)
    with ramp_campaign.open("a") as file:
        file.write("[acceptance]\nverified = 0.3\naudit = true\n")
    data = cli("run", "ramp.toml", "--json").data
    assert data["acceptance"]["outcome"] == data["audit"]["outcome"] == "passed"
    assert cli("resume", "ramp.vgr", "--json").data["audit"] == data["audit"]
    assert "Acceptance passed" in cli("report", "ramp.vgr", "--out", "ok.xml").out
    assert list(cases_in("ok.xml").values()) == ["passed"] * 3

    said = cli("rescore", "ramp.vgr", "--target", 0.8, "--out", "new.vgr", status=1).err
    assert "acceptance is inconclusive: the audit must pass" in said
    cli("audit", "new.vgr", "--runs", 2, status=1)

    plant = Path("plant.py")
    plant.write_text(plant.read_text().replace("0.5 *", "0.9 *"))
    for name in ("stale.xml", "stale.html"):
        said = cli("report", "ramp.vgr", "--out", name, status=1).err
        assert "acceptance failed, since the model has changed" in said
        assert "These results can meet no criterion" in Path(name).read_text(encoding="utf-8")
    assert list(cases_in("stale.xml").values()) == ["failed"] * 3


def test_junit_judges_each_requirement_alone_and_keeps_its_name_as_text(tmp_path):
    odd, path = '<b a="1">&]]>\x1b\uffff', tmp_path / "cases.xml"
    shown = '<b a="1">&]]>[U+001B][U+FFFF]'
    result = verigui.fit(LOAD, {"peak": 0.7 - LOAD + NOISE, odd: 2 - LOAD + NOISE}, BOX, title=odd)
    for criteria, outcomes in [
        ({}, ["failed", "passed"]),
        ({"verified": 0.9}, ["failed", "failed", "passed"]),
        ({"verified": 0.5}, ["passed", "passed", "passed"]),
        ({"audit": True}, ["inconclusive", "skipped", "skipped"]),
    ]:
        verigui.rescore(result, acceptance=criteria).report(path)
        names = [("acceptance", key) for key in criteria]
        names += [("requirements", "peak"), ("requirements", shown)]
        assert cases_in(path) == dict(zip(names, outcomes, strict=True))


def test_a_loss_fails_the_comparison_only_if_runs_confirm_it(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fitted().save("old.vgr")
    fitted(0.8).save("better.vgr")
    fitted(0.55).save("worse.vgr")
    verigui.fit(LOAD[::20], 0.7 - LOAD[::20], BOX).save("fewer.vgr")
    # The map is violated from 0.5 on, but no run was made between 0.4 and 0.8.
    outer = np.abs(LOAD - 0.6) > 0.2
    verigui.fit(LOAD[outer], (0.45 - LOAD + NOISE)[outer], BOX).save("unseen.vgr")
    for name in ("old.vgr", "better.vgr", "fewer.vgr", "unseen.vgr"):
        data = cli("diff", "old.vgr", name, "--require-no-loss", "--json").data
        assert data["loss_confirmed_by"] == []
    assert data["lost_fraction"] > 0
    cli("diff", "old.vgr", "worse.vgr")
    done = cli("diff", "old.vgr", "worse.vgr", "--require-no-loss", "--json", status=1)
    assert "a loss is confirmed" in done.err
    assert LOAD[done.data["loss_confirmed_by"]].min() > 0.5
    assert LOAD[done.data["loss_confirmed_by"]].max() < 0.7


def test_a_comparison_needs_new_results_that_can_be_relied_on(ramp_campaign, cli, monkeypatch):
    monkeypatch.chdir(ramp_campaign.parent)
    plant = Path("plant.py")
    for name, old, new in (("1.vgr", "0.5 *", "0.45 *"), ("2.vgr", "", "")):
        cli("run", "ramp.toml", "--budget", 20, "--out", name)
        plant.write_text(plant.read_text().replace(old, new))
    cli("diff", "1.vgr", "2.vgr", "--require-no-loss")
    said = cli("diff", "2.vgr", "1.vgr", "--require-no-loss", status=1).err
    assert "in the new results, the model has changed" in said


def test_bounds_on_a_distribution_that_the_surrogate_cannot_resolve_do_not_pass():
    def outcome(shape):
        law = {"distribution": {"scipy": "beta", "a": shape, "b": 2}}
        loads = np.linspace(0.01, 0.99, 40)
        result = verigui.fit(
            loads[:, None], 1.5 - loads, {"load": law}, acceptance={"failure_probability": 0.01}
        )
        return result.answers.acceptance.outcome

    assert (outcome(2), outcome(0.05)) == ("passed", "inconclusive")
