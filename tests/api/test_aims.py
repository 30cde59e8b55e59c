"""Each aim and scope, from the keywords to the summary, against closed forms."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import verigui
from verigui.campaign.settings.schema import settings_from
from verigui.verifier.aims import AIMS

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
WIDE = {f"u{index}": (-1, 1) for index in range(20)}


def two_limits(theta, rng):
    noise = 0.05 * rng.standard_normal()
    return {"load": 2.5 - 0.6 * theta["x"] - 0.8 * theta["y"] + noise, "lift": 3 + theta["y"]}


def corner(theta, rng):
    return {"peak": 2.4 - theta["u0"] - theta["u1"] - theta["u2"] + 0.01 * rng.standard_normal()}


def test_a_new_aim_is_one_file_and_one_line(monkeypatch, ramp_campaign, cli):
    monkeypatch.chdir(ramp_campaign.parent)
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setitem(AIMS, "weakest", import_module("toy_aim").AIM)  # the one line

    text = ramp_campaign.read_text().replace("initial = 20\nbatch = 10", 'aim = "weakest"')
    ramp_campaign.write_text(text)
    summary = cli("run", ramp_campaign, "--json").data
    result = verigui.load(summary["results"])
    assert (summary["aim"], summary["runs"]) == ("weakest", 40)
    assert [step.runs for step in result._snapshot.history] == [*range(12, 41, 4)]
    assert result.points[12:].mean(axis=0) == pytest.approx([1, 1], abs=0.15)
    cli("report", summary["results"], "--out", ramp_campaign.with_suffix(".html"))
    assert "weakest" in ramp_campaign.with_suffix(".html").read_text(encoding="utf-8")


def test_the_failure_probability_matches_the_closed_form_and_passes_its_audit():
    result = verigui.verify(two_limits, {"x": NORMAL, "y": NORMAL}, aim="probability", budget=50)
    summary = verigui.audit(result, two_limits, runs=150).summary()
    load, lift = norm.sf(2.5 / np.hypot(1, 0.05)), norm.sf(3)
    found = summary["failure_probability"]
    assert found["estimate"] == pytest.approx(load + lift, rel=0.1)
    assert found["lower"] < found["estimate"] < found["upper"] < 2 * found["lower"]
    assert found["most_likely_point"] == pytest.approx({"x": 1.5, "y": 2}, abs=0.25)
    each = [entry["failure_probability"]["estimate"] for entry in summary["requirements"]]
    assert each == pytest.approx([load, lift], rel=0.1)
    audit = summary["audit"]
    assert (audit["outcome"], audit["probability"]["runs"]) == ("passed", 150)
    assert audit["probability"]["estimate"] == pytest.approx(load + lift, rel=0.5)


def test_a_search_in_twenty_parameters_stops_at_a_violation_that_can_be_repeated():
    result = verigui.verify(corner, WIDE, aim="falsify", stop_violations=1, budget=80)
    assert result.passed.tolist() == [True] * (len(result.points) - 1) + [False]
    summary = result.summary()
    (found,) = summary["counterexamples"]
    again = corner(found["parameters"], np.random.default_rng(found["seed"]))
    assert again == {found["requirement"]: found["robustness"]}
    assert (summary["finished"], summary["violations"]) == (True, 1)
    made = len(result.points)
    assert len(verigui.resume(result, corner).points) == made
    assert len(verigui.resume(result, corner, budget=made + 2).points) == made + 2


def test_a_search_that_finds_nothing_verifies_nothing_by_that_alone():
    summary = verigui.verify(lambda theta, rng: 2 + theta["u0"], WIDE, aim="falsify", budget=8)
    summary = summary.summary()
    assert (summary["counterexamples"], summary["verified_fraction"]) == ([], 0)
    assert summary["failure_probability"]["upper"] > 0.05 ** (1 / 8)


def test_a_model_that_never_runs_is_no_counterexample():
    with pytest.raises(verigui.ModelError, match="ZeroDivisionError"):
        verigui.verify(lambda theta, rng: 1 / 0, {"a": (0, 1)}, aim="falsify", stop_violations=1)


def test_both_scopes_are_stated_and_the_chosen_one_gives_the_verdicts():
    rng = np.random.default_rng(0)
    load = rng.random(60)
    runs = load, 0.6 - load + 0.1 * rng.standard_normal(60), {"load": (0, 1)}
    point, region = (verigui.fit(*runs, scope=scope) for scope in ("point", "region"))
    shares = {"point": point.map().verified.mean(), "region": region.map().verified.mean()}
    assert 0 < shares["region"] < shares["point"] < 0.6 - 0.1 * norm.ppf(0.9)
    for scope, summary in (("point", point.summary()), ("region", region.summary())):
        assert summary["verified_fraction_by_scope"] == shares
        assert (summary["scope"], summary["verified_fraction"]) == (scope, shares[scope])
        assert ("about each point" in summary["meaning"]) == (scope == "point")
        assert summary["further_runs"] > 0


def test_a_failure_probability_that_cannot_be_found_loses_no_other_answer(monkeypatch):
    name = "verigui.campaign.fit_answers.failure_probability"
    monkeypatch.setattr(name, lambda *_: 1 / 0)
    load = np.linspace(0, 1, 30)
    summary = verigui.fit(load, 0.5 - load, {"load": (0, 1)}).summary()
    assert summary["failure_probability"] is None
    assert summary["verified_fraction"] == pytest.approx(0.5, abs=0.05)


def test_the_initial_runs_and_the_batch_follow_the_aim_unless_they_are_given(tmp_path):
    def sizes(aim, **sampling):
        settings = settings_from({"parameters": WIDE, "sampling": sampling}, tmp_path)
        settings = settings.overridden(seed=1).overridden(aim=aim)
        return settings.initial_runs, settings.sampling.batch

    assert sizes("map") == (50, 10)
    assert sizes("probability")[0] >= 2 * len(WIDE)
    assert sizes("falsify")[1] == 1
    assert sizes("falsify", initial=7, batch=10) == (7, 10)


def test_the_title_revision_and_notes_are_saved(tmp_path):
    words = {"title": "Drive", "revision": 3, "notes": "New gains."}
    verigui.fit([0.5], [1.0], {"a": (0, 1)}, **words).save(tmp_path / "r.vgr")
    summary = verigui.load(tmp_path / "r.vgr").summary()
    assert [summary[key] for key in words] == ["Drive", "3", "New gains."]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scope": "regoin"}, "verdict.scope: .* Did you mean 'region'"),
        ({"aim": "falsification"}, "sampling.aim: .* Did you mean 'falsify'"),
        ({"stop_violations": 0}, "sampling.stop_violations"),
        ({"asynchronous": "maybe"}, "run.asynchronous"),
        ({"revision": 1.10}, "revision: .* quotes"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(verigui.InputError, match=message):
        verigui.verify(corner, WIDE, **keywords)
