"""What a results file has concluded does not change with the method that is installed.

The fixtures hold the same campaign, of three requirements with skewed noise, and its audit. Each
was saved by the release of its format, beside what that release said. They are never regenerated.
"""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import verigui
from verigui.campaign.storage.strict_json import to_json
from verigui.verifier import method
from verigui.verifier.surrogates import calibration

FOLDER = Path(__file__).parent / "formats"
BOX = {"load": (0, 1, 41), "gain": (0, 1, 41)}
NOTICE = "The verdicts and answers are as they were saved"
FIELDS = ("verified", "violated", "reason", "p_sat", "p_sat_lower", "p_sat_upper", "cdf_variance")


def simulate(theta, rng):
    load, gain = theta["load"], theta["gain"]
    return {
        "peak": 1.0 - load - 0.2 * gain - 0.08 * rng.exponential(),
        "speed": gain - 0.25 + 0.1 * load - (0.02 + 0.08 * load) * rng.gumbel(),
        "effort": 1.3 - gain - 0.5 * load**2 + 0.05 * rng.standard_t(4),
    }


def verdicts(result):
    """Each map as rows of letters: + is verified, - is violated, and ? is undecided."""
    maps = {name or "all": result.map(name) for name in (None, *result.requirements)}
    return {
        name: [*map("".join, np.where(found.verified, "+", np.where(found.violated, "-", "?")))]
        for name, found in maps.items()
    }


def assert_holds(found, expected):
    """Later releases may add keys, so only those of `expected` are compared."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected) if isinstance(expected, float) else expected)


def assert_as_released(name):
    expected = json.loads((FOLDER / f"{name}.json").read_bytes())
    result = verigui.load(FOLDER / f"{name}.vgr")
    assert verdicts(result) == expected["verdicts"]
    assert_holds(json.loads(to_json(result.summary())), expected["summary"])
    return result, expected


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The same campaign and audit, as the installed method saves them."""
    path = tmp_path_factory.mktemp("saved") / "drive.vgr"
    verigui.verify(simulate, BOX, budget=120, seed=3, targets={"effort": 0.95}, out=path)
    verigui.audit(path, simulate)
    return path


@pytest.fixture
def change_the_method(monkeypatch):
    """Multiplies every real constant of the verifier by 1.2, but for those of the file's format."""

    def change():
        for name, module in sys.modules.copy().items():
            if name.startswith("verigui.verifier.") and not name.endswith(".saved"):
                for key, value in vars(module).items():
                    if key.isupper() and type(value) is float:
                        monkeypatch.setattr(module, key, 1.2 * value)

    return change


def test_format_3_gives_every_verdict_and_the_audit_that_it_gave():
    result, expected = assert_as_released("format-3-audited")
    found = result.predict(expected["points"])
    np.testing.assert_allclose(found.p_sat, expected["p_sat"], atol=1e-6)
    np.testing.assert_allclose(found.p_sat_lower, expected["p_sat_lower"], atol=1e-6)


def test_a_released_file_of_format_4_needs_no_particular_method(change_the_method):
    assert_as_released("format-4")
    change_the_method()
    assert_as_released("format-4")


def test_the_test_of_format_3_notices_another_calibration(monkeypatch):
    """That format holds no verdicts, so only this test keeps the method from moving them."""
    monkeypatch.setattr(calibration, "_SLOPE", 2 * calibration._SLOPE)
    expected = json.loads((FOLDER / "format-3-audited.json").read_bytes())
    assert verdicts(verigui.load(FOLDER / "format-3-audited.vgr")) != expected["verdicts"]


def test_format_4_keeps_its_verdicts_and_answers_under_another_method(saved, change_the_method):
    before = verigui.load(saved)
    expected = verdicts(before)
    maps = {name: before.map(name) for name in (None, *before.requirements)}
    figures = {name: {field: getattr(maps[name], field) for field in FIELDS} for name in maps}
    change_the_method()
    after = verigui.load(saved)
    assert verdicts(after) == expected
    assert after.answers == before.answers
    for name, fields in figures.items():
        found = after.map(name)
        for field, values in fields.items():
            is_same = np.allclose if values.dtype == float else np.array_equal
            assert is_same(getattr(found, field), values), (name, field)
    lattice = np.stack(np.meshgrid(*after.axes.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    assert np.array_equal(after.predict(lattice).verified, figures[None]["verified"].ravel())
    today = verigui.rescore(after)
    assert verdicts(today) != expected
    assert today.answers.failure_probability != after.answers.failure_probability


def test_what_another_method_has_to_compute_comes_with_a_notice(
    saved, change_the_method, cli, tmp_path
):
    path, between = saved, [[0.501, 0.502]]
    assert NOTICE not in cli("report", path).err
    change_the_method()
    result = verigui.load(path)
    with pytest.warns(UserWarning, match=NOTICE):
        result.predict(between)
    assert NOTICE in " ".join(cli("report", path, "--out", tmp_path / "a.html").err.split())
    assert NOTICE in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_every_export_shows_what_was_saved(saved, change_the_method, cli, tmp_path):
    def exported(stem):
        for suffix in ("json", "csv"):
            verigui.load(saved).report(tmp_path / f"{stem}.{suffix}")
        lines = (tmp_path / f"{stem}.csv").read_text(encoding="utf-8-sig").splitlines()
        table = np.array([line.split(",") for line in lines])
        text = cli("report", saved).out
        record = json.loads((tmp_path / f"{stem}.json").read_bytes())
        return text, record, table[:, table[0] == "verdict"].tolist()

    before = exported("before")
    change_the_method()
    assert exported("after") == before
    assert ["verified"] in before[2]


@pytest.mark.parametrize("aim", ["map", "probability"])
def test_an_audit_under_another_method_tests_what_was_saved(aim, change_the_method, tmp_path):
    path = tmp_path / "study.vgr"
    saved = verigui.verify(simulate, BOX, budget=60, aim=aim, batch=20, out=path)
    expected, summary = verdicts(saved), saved.summary()
    change_the_method()
    assert verigui.load(path).summary() == summary
    verigui.audit(path, simulate, runs=60)
    audited = verigui.load(path)
    assert verdicts(audited) == expected
    for key in ("verified_fraction", "failure_probability", "safe_box", "requirements"):
        assert audited.summary()[key] == summary[key]
    assert audited.answers.audit is not None


def test_a_copy_holds_the_answers_of_its_original(change_the_method, tmp_path):
    change_the_method()
    verigui.load(FOLDER / "format-4.vgr").save(tmp_path / "copy.vgr")
    expected = json.loads((FOLDER / "format-4.json").read_bytes())
    copy = verigui.load(tmp_path / "copy.vgr")
    assert verdicts(copy) == expected["verdicts"]
    assert_holds(json.loads(to_json(copy.summary())), expected["summary"])


@pytest.mark.filterwarnings("ignore:This function")
@pytest.mark.parametrize("name", ["format-3-audited", "format-4"])
def test_more_runs_give_a_new_answer_and_keep_the_earlier_audit(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.vgr", tmp_path)
    before = verigui.load(path)
    extended = verigui.resume(path, simulate, budget=130)
    again = verigui.load(path)
    assert again.answers == extended.answers
    assert (again.answers.runs, again.answers.audit) == (130, None)
    assert again.answers.method.version == method.VERSION
    assert verdicts(again) == verdicts(extended) != verdicts(before)
    assert again._snapshot.audits == (before.answers.audit,)


def test_an_old_file_says_what_a_newer_method_has_computed_for_it(cli, tmp_path):
    old = verigui.load(FOLDER / "format-3-audited.vgr")
    assert (old.answers.method.version, old.answers.method.answered_by) == (3, method.VERSION)
    assert any("fitted by version 3 of the method" in warning for warning in old.warnings)
    out = tmp_path / "today.vgr"
    today = cli("rescore", FOLDER / "format-3-audited.vgr", "--out", out, "--json").data
    assert today["method"]["version"] == method.VERSION
    assert not any("of the method" in warning for warning in today["warnings"])


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE answers SET record = '{}' WHERE name = 'all'",
        "UPDATE answers SET record = '[' WHERE name = 'fit'",
        "UPDATE answers SET record = '3' WHERE name LIKE 'audit%'",
        "UPDATE maps SET array = x'00ff' WHERE name = 'all/verdict'",
        "DELETE FROM maps WHERE name = 'probes'",
        "DELETE FROM maps WHERE name = 'all/verdict'",
        "DELETE FROM maps",
    ],
)
def test_damaged_answers_are_refused_and_not_quietly_computed_again(damage, tmp_path):
    path = shutil.copy(FOLDER / "format-4.vgr", tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(damage)
    with pytest.raises(verigui.VeriguiError, match="damaged"):
        verigui.load(path)


@pytest.mark.usefixtures("any_model")
@pytest.mark.parametrize("name", ["format-3-audited", "format-4"])
def test_a_large_audit_adds_to_the_one_in_an_older_file(name, tmp_path):
    path = shutil.copy(FOLDER / f"{name}.vgr", tmp_path)
    expected = verdicts(verigui.load(path))
    verigui.audit(path, simulate, runs=1500)
    result = verigui.load(path)
    assert verdicts(result) == expected
    assert result._snapshot.audit_progress[0] > 1500
    assert result.answers.audit.follow_up_runs
