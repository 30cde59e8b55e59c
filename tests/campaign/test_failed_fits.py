"""The runs never depend on a fit."""

import csv
import json

import numpy as np
import pytest

import verigui
from verigui.campaign.results import read_results
from verigui.campaign.warnings import coded_warnings

SURROGATE = "verigui.verifier.surrogate"
BOX = {"a": (0, 1, 21), "b": (0, 1, 15)}
FAULTS = {"fit-failed", "fit-not-restored", "space-filling"}


def ramp(theta, rng):
    return {"time": [0, 1], "x": [0, theta["a"] + theta["b"] + 0.05 * rng.normal()]}


def singular(*arguments, **keys):
    raise np.linalg.LinAlgError("Singular matrix")


def faults(path):
    return FAULTS & {warning.code for warning in coded_warnings(read_results(path))}


def run(path, budget=24):
    return verigui.verify(ramp, BOX, "always x < 1", budget=budget, initial=12, batch=6, out=path)


def test_with_no_fit_a_campaign_ends_opens_exports_and_resumes(tmp_path, monkeypatch, cli):
    path = tmp_path / "r.vgr"
    with monkeypatch.context() as patch:
        patch.setattr(f"{SURROGATE}.fit_surrogate", singular)
        result = run(path)
        assert len(np.unique(result.points, axis=0)) > 20
        assert faults(path) == {"fit-failed", "space-filling"}
        with pytest.raises(verigui.InputError, match="Singular matrix"):
            result.map()
        for suffix in ("csv", "json", "npz", "html"):
            cli("report", path, "--out", tmp_path / f"out.{suffix}")
        assert cli("report", path, "--require", 0.1, "--json", status=1).data["runs"] == 24
    with (tmp_path / "out-runs.csv").open() as file:
        assert [float(row["robustness"]) for row in csv.DictReader(file)] == [*result.robustness]
    assert len(json.loads((tmp_path / "out.json").read_text())["run_table"]) == 24
    mended = verigui.resume(path, ramp, budget=30)
    np.testing.assert_array_equal(mended.robustness[:24], result.robustness)
    assert mended.map().verified.any()
    assert faults(path) == {"space-filling"}


def test_a_fit_that_cannot_be_restored_is_made_anew(tmp_path, monkeypatch):
    before = run(tmp_path / "r.vgr").summary()["verified_fraction"]
    assert not faults(tmp_path / "r.vgr")
    monkeypatch.setattr(f"{SURROGATE}.restore_surrogate", singular)
    assert faults(tmp_path / "r.vgr") == {"fit-not-restored"}
    after = verigui.load(tmp_path / "r.vgr").summary()["verified_fraction"]
    assert after == pytest.approx(before, abs=0.1)


def test_a_strategy_that_raises_gives_way_to_space_filling(tmp_path, monkeypatch):
    monkeypatch.setattr("verigui.verifier.acquisition.sampling.next_points", singular)
    assert run(tmp_path / "r.vgr", budget=18).map().verified.any()
    assert faults(tmp_path / "r.vgr") == {"space-filling"}


def test_an_unexpected_error_is_not_taken_for_a_requirement_not_met(monkeypatch, cli):
    monkeypatch.setattr("verigui.campaign.results.read_results", singular)
    assert "fault in verigui" in cli("report", "r.vgr", "--require", 0.5, status=3).err


def test_the_suite_notices_an_exception_that_a_fallback_hides(monkeypatch, hidden_errors):
    monkeypatch.setattr(f"{SURROGATE}.Models", None)
    assert verigui.fit([0.5], [1.0], {"a": (0, 1)}).summary()["verified_fraction"] == 0
    assert "TypeError" in hidden_errors[0]
    hidden_errors.clear()
