import shutil
import sqlite3
from contextlib import closing
from functools import partial
from threading import Event

import numpy as np
import pytest
from scipy.special import ndtr

import verigui
from verigui.campaign.auditing import ask_audit, run_audit
from verigui.campaign.conclusions import answers_of
from verigui.campaign.loop import Campaign
from verigui.campaign.rescore import rescore
from verigui.campaign.results import read_results

# A region is made wrong here by auditing it with another function.
pytestmark = pytest.mark.usefixtures("any_model")

BOX = {"a": (0, 1, 41), "b": (0, 1, 41)}


def slope(theta, rng, shift=0.0):
    return 0.6 - shift - theta["a"] + 0.05 * rng.standard_normal()


def made(audit):
    return audit["runs"] + sum(probe["runs"] for probe in audit["probes"])


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    path = tmp_path_factory.mktemp("mapped") / "r.vgr"
    verigui.verify(slope, BOX, budget=80, out=path, name="Slope")
    return path


@pytest.fixture
def results(mapped, tmp_path):
    return shutil.copyfile(mapped, tmp_path / "r.vgr")


def test_a_sound_region_passes_within_bounds_and_the_map_is_untouched(results):
    before = verigui.load(results).map()
    visited = []

    def watched(theta, rng):
        visited.append([theta["a"], theta["b"]])
        return slope(theta, rng)

    verigui.audit(results, watched, runs=240)
    result = verigui.load(results)
    audit = result.summary()["audit"]
    truth = np.broadcast_to(ndtr((0.6 - result.axes["a"]) / 0.05)[:, None], (41, 41))
    assert audit["outcome"] == "passed"
    assert audit["lower_bound"] <= truth[before.verified].mean() <= audit["upper_bound"]
    said = result.predict(visited)
    assert len(visited) == 240
    assert (
        [said.verified.sum(), said.violated.sum()]
        == [made(audit), made(audit["violated"])]
        == [192, 48]
    )
    assert not audit["violated"]["refuted"]
    np.testing.assert_array_equal(result.map().p_sat, before.p_sat)


def test_a_region_that_is_slightly_too_large_is_caught_by_the_probes(results):
    result = verigui.audit(results, lambda theta, rng: slope(theta, rng, shift=0.08))
    audit = result.summary()["audit"]
    assert audit["upper_bound"] > 0.9
    assert audit["outcome"] == "failed"
    assert "FAILED" in verigui.load(results).warnings[0]


def test_a_hidden_cluster_is_caught_although_the_mean_is_good_and_then_learnt(results):
    def cluster(theta, rng):
        return -1.0 if theta["a"] < 0.15 and theta["b"] < 0.15 else slope(theta, rng)

    assert verigui.audit(results, cluster).summary()["audit"]["outcome"] == "failed"
    assert verigui.load(results).predict([0.07, 0.07]).verified
    assert not verigui.resume(results, cluster, budget=110).predict([0.07, 0.07]).verified


def test_a_failure_outlives_another_audit_and_an_extension(results, cli):
    verigui.audit(results, lambda theta, rng: slope(theta, rng, shift=0.3))
    assert verigui.audit(results, slope).summary()["audit"]["outcome"] == "failed"
    assert "failed its audit" in cli("report", results, "--require", 0.1, status=1).err
    extended = verigui.resume(results, slope, budget=90)
    assert extended.summary()["audit"] is None
    assert "after 80 runs failed its audit" in extended.warnings[0]


def test_an_audit_that_is_cut_short_counts_for_nothing_until_it_is_finished(results):
    stop = Event()
    with Campaign.open(results, model=slope, isolate=False) as campaign:
        for snapshot in run_audit(campaign, 150, stop):
            if (reached := snapshot.audit_progress[0]) >= 10:
                stop.set()
    assert verigui.load(results).summary()["audit"] is None
    assert read_results(results).audit_progress == (reached, 150)
    audit = verigui.audit(results, slope, runs=5).summary()["audit"]
    assert made(audit) + made(audit["violated"]) == 150


def test_an_audit_that_was_saved_without_its_probes_still_probes(results):
    with Campaign.open(results) as campaign:
        ask_audit(campaign, 120)
    with closing(sqlite3.connect(results)) as file, file:
        file.execute("DELETE FROM runs WHERE purpose = 'probe'")
    audit = verigui.audit(results, slope).summary()["audit"]
    assert (audit["runs"], sum(probe["runs"] for probe in audit["probes"])) == (80, 40)


def test_with_nothing_verified_there_is_nothing_to_audit(tmp_path):
    verigui.verify(lambda theta, rng: rng.normal(-9), BOX, budget=20, out=tmp_path / "r.vgr")
    with pytest.raises(verigui.InputError, match="nothing is verified"):
        verigui.audit(tmp_path / "r.vgr", slope)


def test_rescoring_does_not_hide_a_failed_audit(tmp_path):
    def trace(theta, rng):
        return {"time": [0], "x": [slope(theta, rng)]}

    verigui.verify(trace, BOX, "x > 0", budget=40, out=tmp_path / "r.vgr")
    verigui.audit(tmp_path / "r.vgr", lambda theta, rng: {"time": [0], "x": [-1]}, runs=10)
    rescored = rescore(read_results(tmp_path / "r.vgr"), "x > 0", None, None)
    assert any("failed its audit" in warning for warning in answers_of(rescored).warnings)


def test_a_failure_names_its_point_and_requirement_once_for_any_kind_of_parameter():
    def margins(theta, rng, load=0):
        stall = 200 - load * (theta["mode"] == "fast") - 5 * theta["delay"] + rng.normal()
        return {"rise": 1.5 - np.log10(theta["gain"]) + 0.01 * rng.normal(), "stall": stall}

    parameters = {
        "gain": {"min": 0.1, "max": 10, "log": True, "points": 9},
        "delay": {"min": 0, "max": 4, "integer": True},
        "mode": {"choices": ["slow", "fast"]},
    }
    verdict = {"scope": "region", "target": 0.8, "targets": {"stall": 0.9}}
    result = verigui.verify(margins, parameters, budget=30, **verdict)
    audit = verigui.audit(result, partial(margins, load=300), runs=90).summary()["audit"]
    refuted = next(probe for probe in audit["probes"] if probe["refuted"])
    assert (refuted["parameters"]["mode"], refuted["requirement"]) == ("fast", "stall")
    assert audit["summary"].count("mode = fast, which was verified") == 1
    assert "The requirement that failed there was 'stall'" in audit["summary"]
    assert "'stall' also missed its own target of 0.9." in audit["summary"]


def test_a_refuted_verdict_of_violated_does_not_fail_the_verified_region(results):
    audit = verigui.audit(results, partial(slope, shift=-0.5)).summary()["audit"]
    assert (audit["outcome"], audit["violated"]["refuted"]) == ("passed", True)
    assert "a verdict of violated was refuted" in audit["summary"]


def test_a_run_on_the_shoulder_of_a_ridge_leads_the_audit_to_its_crest():
    def resonant(theta, rng):
        """No lattice point violates, since the crest lies midway between two of them."""
        return slope(theta, rng) + 0.5 - 1.3 / (1 + ((theta["b"] - 0.405) / 0.0035) ** 2)

    box = {"a": (0, 0.3), "b": (0, 1)}
    mapped = verigui.verify(lambda theta, rng: slope(theta, rng) + 0.5, box, budget=60)
    audit = verigui.audit(mapped, resonant, runs=300).answers.audit
    assert (audit.passes, audit.outcome) == (audit.runs, "failed")
    assert audit.refuted[0].parameters["b"] == pytest.approx(0.405, abs=0.003)
