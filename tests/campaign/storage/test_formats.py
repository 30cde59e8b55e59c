"""Files saved by each released format. They are never regenerated."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import verigui
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results

FOLDER = Path(__file__).parent / "formats"
EXPECTED = json.loads((FOLDER / "expected.json").read_bytes())


def assert_as_saved(result, expected):
    summary, found = result.summary(), result.predict(expected["points"])
    assert (summary["runs"], summary["failed_runs"]) == (expected["runs"], expected["failed_runs"])
    assert [summary["audit"][key] for key in ("outcome", "runs", "passes")] == expected["audit"]
    np.testing.assert_allclose(found.p_sat, expected["p_sat"], atol=1e-4)
    np.testing.assert_allclose(found.p_sat_lower, expected["p_sat_lower"], atol=1e-4)
    assert result.map().verified.sum() == expected["verified_points"]


@pytest.mark.usefixtures("any_model")
@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_format_opens_whole_and_can_be_extended(name, tmp_path):
    expected, path = EXPECTED[name], shutil.copy(FOLDER / name, tmp_path)
    assert_as_saved(result := verigui.load(path), expected)
    for index in np.flatnonzero(~result.failed):
        assert result.robustness[index] == 1 - result.trace(index)["x"].max()

    def model(theta, rng):
        return {"time": [0, 1], "x": [0, theta["load"]]}

    extended = verigui.resume(path, model, budget=expected["runs"] + 5)
    np.testing.assert_array_equal(extended.robustness[:-5], result.robustness)


@pytest.mark.usefixtures("any_model")
def test_format_3_keeps_its_requirements_and_every_kind_of_parameter(tmp_path):
    expected = json.loads((FOLDER / "format-3.json").read_bytes())
    path = shutil.copy(FOLDER / "format-3.vgr", tmp_path)
    assert_as_saved(result := verigui.load(path), expected)
    assert list(result.requirements) == ["peak", "effort"]
    for name in result.requirements:
        found = result.predict(expected["points"], name)
        np.testing.assert_allclose(found.p_sat, expected[name], atol=1e-4)
    for index in np.flatnonzero(~result.failed):
        trace = result.trace(index)
        assert result.margins[index].tolist() == [1 - trace["x"].max(), 2 - trace["u"].max()]

    def model(theta, rng):
        assert (type(theta["delay"]), theta["g"]) == (int, 9.81)
        assert theta["mode"] in ("slow", "fast")
        return {"time": [0, 1], "x": [0, theta["load"]], "u": [0, 1.5]}

    extended = verigui.resume(path, model, budget=expected["runs"] + 5)
    np.testing.assert_array_equal(extended.margins[:-5], result.margins)
    assert extended.margins[-5:, 1].tolist() == [0.5] * 5


@pytest.mark.parametrize("name", EXPECTED)
def test_converting_a_file_changes_none_of_its_records(name, tmp_path):
    def records():
        now = read_results(path, fit=False)
        runs = (*now.runs, *now.waiting, *now.audit_runs, *now.audit_waiting)
        return repr(runs), now.history, now.saved_warnings, now.provenance, now.settings

    path = Path(shutil.copy(FOLDER / name, tmp_path))
    before = records()
    with Campaign.open(path) as campaign, campaign.all_or_none():
        pass
    assert path.read_bytes() != (FOLDER / name).read_bytes()
    assert records() == before


@pytest.mark.usefixtures("any_model")
def test_an_old_file_takes_the_new_format_only_when_it_is_written_to(tmp_path):
    def version():
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute("PRAGMA user_version").fetchone()[0]

    path = Path(shutil.copy(FOLDER / "format-1-adaptive.vgr", tmp_path))
    verigui.load(path).summary()
    verigui.resume(path)  # finished, so there is nothing to add
    assert path.read_bytes() == (FOLDER / path.name).read_bytes()
    assert version() == 1
    verigui.resume(path, lambda theta, rng: {"time": [0, 1], "x": [0, 0.5]}, budget=71)
    assert version() == 4
