"""Results belong to one model and one requirement, whatever is edited, moved or imported."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import verigui

PLANT = """
import os, runpy, sys
import numpy as np
import on_path

sys.path.insert(0, os.path.abspath("../added"))
import added

def simulate(theta, rng, table, log):
    lazy = __import__("lazy" + "_part")
    Path = __import__("pathlib").Path
    Path(log).write_text(str(theta))
    gain = on_path.GAIN * added.GAIN * lazy.GAIN * runpy.run_path("../script.py")["GAIN"]
    gain *= float(Path(table).read_text()) * float(os.environ.get("HIDDEN_GAIN", 1))
    return {"time": [0, 1], "x": [0, gain * theta["a"] + 0.03 * rng.standard_normal()]}
"""
CAMPAIGN = """
[model]
python = "plant.py:simulate"
options = { table = "gain.txt", log = "last.txt" }

[parameters]
a = [0, 1]
mass = { value = 2 }

[requirement]
file = "top.stl"

[sampling]
budget = 30
initial = 30
"""
MODULES = ("library/on_path.py", "library/lazy_part.py", "added/added.py", "script.py")
RESULTS = Path("study/c.vgr")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("first")
    texts = dict.fromkeys(MODULES, "GAIN = 1.0\n") | {
        "study/plant.py": PLANT,
        "study/c.toml": CAMPAIGN,
        "study/top.stl": "always x < 0.7",
        "study/gain.txt": "1.0",
        "study/last.txt": "",
    }
    for name, text in texts.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(root / "library")
        verigui.run(root / "study/c.toml", root / RESULTS)
    return root


@pytest.fixture
def project(finished, tmp_path, monkeypatch):
    """A copy, as another checkout is. The first one stays where it was."""
    root = shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.chdir(root)
    monkeypatch.syspath_prepend(root / "library")
    return root


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


@pytest.mark.parametrize(
    ("name", "old", "new", "causes"),
    [
        *((name, "1.0", "1.25", ["model-changed"]) for name in (*MODULES, "study/gain.txt")),
        ("study/c.toml", "gain.txt", "other.txt", ["model-changed"]),
        ("study/c.toml", "value = 2", "value = 3", ["model-changed"]),
        ("study/top.stl", "0.7", "0.6", ["requirement-changed"]),
        ("study/top.stl", "always", "alwayz", ["requirement-changed"]),
        ("study/c.toml", 'file = "top.stl"', 'stl = "always x < 1"', ["requirement-changed"]),
        ("study/top.stl", "always x", "# A remark\nalways  x", []),
        ("library/on_path.py", "GAIN = 1.0\n", '"""Tidied."""\r\nGAIN=1.00  # remark\r\n', []),
        ("study/c.toml", "budget = 30", "budget = 99", []),
        ("study/last.txt", "a", "the model's own output", []),
    ],
)
def test_an_edit_fails_the_gate_if_it_is_to_the_model_or_the_requirement(
    project, cli, name, old, new, causes
):
    edit(name, old, new)
    data = cli("report", RESULTS, "--require", 0.3, "--json", status=len(causes)).data
    assert data["reliance"]["causes"] == causes
    assert len(data["warnings"]) == len(causes)


def test_every_output_says_that_the_model_has_changed_until_the_edit_is_undone(project, cli):
    from pypdf import PdfReader

    kept = verigui.load(RESULTS)
    assert kept.answers.reliance.reliable
    edit("library/on_path.py", "1.0", "1.25")
    said = "The model has changed since these runs were made (on_path.py)"
    for suffix in (".html", ".pdf", ".json", ".csv", ".npz"):
        kept.report(f"out{suffix}")
    for suffix in (".html", ".json", ".csv"):
        assert said in Path(f"out{suffix}").read_text(encoding="utf-8")
    assert all("MODEL CHANGED" in page.extract_text() for page in PdfReader("out.pdf").pages[1:])
    assert said in str(np.load("out.npz")["warnings"])
    with Path("out.csv").open(encoding="utf-8-sig") as table:
        assert "verified" not in {row["verdict"] for row in csv.DictReader(table)}
    assert "MODEL CHANGED" in cli("report", RESULTS).out
    assert "MODEL CHANGED" in repr(kept)
    with pytest.warns(UserWarning, match="model has changed"):
        kept.predict([[0.1]])
    kept.save("copy.vgr")
    cli("rescore", "copy.vgr", "--target", 0.8, "--out", "new.vgr", "--require", 0.1, status=1)
    edit("library/on_path.py", "1.25", "1.0")
    assert not kept.warnings
    assert not verigui.load("new.vgr").warnings


def test_another_folder_on_the_path_is_another_model(project, monkeypatch):
    Path("second").mkdir()
    Path("second/on_path.py").write_text("GAIN = 2.0")
    monkeypatch.syspath_prepend(project / "second")
    assert verigui.load(RESULTS).answers.reliance.causes == ("model-changed",)


def test_a_moved_file_says_that_it_could_not_be_checked(finished, tmp_path, cli):
    moved = shutil.copy(finished / RESULTS, tmp_path)
    hidden = finished.rename(finished.with_name("hidden"))
    try:
        data = cli("report", moved, "--require", 0.3, "--json").data
    finally:
        hidden.rename(finished)
    assert [text.partition(",")[0] for text in data["warnings"]] == [
        "The model could not be checked",
        "The requirement could not be checked",
    ]


def test_no_run_is_added_with_another_model(project, cli, monkeypatch):
    before = RESULTS.read_bytes()
    monkeypatch.setenv("HIDDEN_GAIN", "1.01")  # as an installed package would, it leaves no trace
    assert "not the model" in cli("resume", RESULTS, "--budget", 40, status=2).err
    monkeypatch.delenv("HIDDEN_GAIN")
    worst = verigui.load(RESULTS).points.max()
    edit("study/plant.py", "    return", f"    gain += theta['a'] == {worst}\n    return")
    assert "another model" in cli("audit", RESULTS, status=2).err
    assert RESULTS.read_bytes() == before


def test_an_edit_that_alters_no_run_is_cleared_by_making_them_again(project, cli):
    edit("added/added.py", "1.0", "2.0 / 2")
    cli("report", RESULTS, "--require", 0.3, status=1)
    assert not cli("resume", RESULTS, "--require", 0.3, "--json").data["warnings"]
    cli("report", RESULTS, "--require", 0.3)


def test_imported_runs_must_be_the_models_and_diff_tells_models_apart(project, cli):
    cli("report", RESULTS, "--out", "old.csv")
    edit("library/lazy_part.py", "1.0", "1.25")
    start = "run", "study/c.toml", "--out", "new.vgr"
    assert "not of this model" in cli(*start, "--start-from", "old-runs.csv", status=2).err
    assert not Path("new.vgr").exists()
    cli(*start)
    changed = cli("diff", RESULTS, "new.vgr", "--json").data["changed_settings"]
    assert [each["key"] for each in changed] == ["model files (SHA-256)", "model results"]


def test_runs_that_are_told_unasked_pass_no_gate_until_they_are_checked(project, cli):
    result = verigui.load(RESULTS)
    a = np.linspace(0.01, 0.99, 25)
    noise = 0.03 * np.random.default_rng(1).standard_normal(25)
    for name, gain, status in (("same.vgr", 1.0, 0), ("other.vgr", 0.5, 2)):
        result.save(path := RESULTS.with_name(name))
        told = verigui.tell(path, {"a": a, "robustness": 0.7 - gain * a + noise})
        assert told.answers.reliance.causes == ("imports-unchecked",)
        cli("resume", path, "--require", 0.3, status=status)
        cli("report", path, "--require", 0.3, status=min(status, 1))


def test_a_trace_that_is_simulated_again_says_what_it_runs(ramp_campaign, cli):
    ramp_campaign.write_text(ramp_campaign.read_text() + "[run]\ntraces = false\n")
    results, out = ramp_campaign.with_suffix(".vgr"), ramp_campaign.with_suffix(".csv")
    cli("run", ramp_campaign, "--budget", 2, "--out", results)
    said = cli("trace", results, 1, "--out", out).err
    assert f"runs the model that the results file names: plant.py:simulate, in {out.parent}" in said


SCRIPT = """
import json, verigui
import helper
from limits import LIMIT

GAIN = 1.0
TITLE = "first"

def simulate(theta, rng):
    return LIMIT - GAIN * helper.shaped(theta["a"]) + 0.03 * rng.standard_normal()

if __name__ == "__main__":
    rng = 0
    verigui.verify(simulate, {"a": (0, 1)}, budget=4, out="r.vgr", title=TITLE)
"""


def test_of_a_script_only_what_its_function_rests_on_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.py").write_text(SCRIPT)
    Path("helper.py").write_text("def shaped(a): return a")
    Path("limits.py").write_text("LIMIT = 0.7")
    subprocess.run([sys.executable, "study.py"], check=True)
    result = verigui.load("r.vgr")
    for name, old, new, is_change in [
        ("study.py", "first", "second", False),
        ("study.py", "rng = 0", "rng = 1", False),
        ("study.py", "json, ", "math, ", False),
        ("study.py", "GAIN = 1.0", "GAIN = 1.5", True),
        ("study.py", "0.03", "0.04", True),
        ("helper.py", "return a", "return -a", True),
        ("limits.py", "0.7", "0.8", True),
    ]:
        edit(name, old, new)
        assert ("model-changed" in result.answers.reliance.causes) == is_change, new
        edit(name, new, old)


def test_a_module_that_was_edited_but_not_reloaded_clears_nothing(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "not_reloaded.py").write_text("LIMIT = 0.7")
    module = __import__("not_reloaded")
    monkeypatch.setitem(sys.modules, "not_reloaded", module)

    def simulate(theta, rng):
        return module.LIMIT - theta["a"] + 0.03 * rng.standard_normal()

    result = verigui.verify(simulate, {"a": (0, 1)}, budget=6)
    (tmp_path / "not_reloaded.py").write_text("LIMIT = 0.25")
    assert verigui.resume(result, simulate, budget=7).answers.reliance.causes == ("model-changed",)


def test_a_failed_audit_stands_until_one_passes(tmp_path, cli, monkeypatch):
    def audit(path, robustness, runs):
        while (listed := verigui.ask(path, audit=True, runs=runs))["run"]:
            verigui.tell(path, listed | {"robustness": [robustness] * len(listed["run"])})

    def causes(path):
        done = cli("report", path, "--json").data["reliance"]["causes"]
        cli("report", path, "--require", 0.3, status=int(bool(done)))
        return done

    monkeypatch.chdir(tmp_path)
    a = np.linspace(0, 1, 30)
    verigui.fit(a, 0.7 - a, {"a": (0, 1, 41)}).save("r.vgr")
    audit("r.vgr", -1.0, 30)
    verigui.load("r.vgr").save("copy.vgr")
    assert causes("copy.vgr") == ["audit-failed"]
    cli("rescore", "r.vgr", "--confidence", 0.951, "--require", 0.3, "--out", "2.vgr", status=1)
    verigui.rescore("2.vgr", out="3.vgr")
    verigui.tell("copy.vgr", {"run": [0], "a": [0.0], "robustness": [0.71]}, correct=True)
    verigui.tell("r.vgr", {"a": [0.31], "robustness": [0.39]})
    audit("r.vgr", 1.0, 3)
    assert verigui.load("r.vgr").answers.audit.outcome == "inconclusive"
    for path in ("3.vgr", "copy.vgr", "r.vgr"):
        assert causes(path) == ["audit-failed-before"], path
    audit("3.vgr", 1.0, 150)
    verigui.rescore("3.vgr", out="4.vgr")
    assert causes("3.vgr") == causes("4.vgr") == []
    assert "failed" not in json.dumps(verigui.load("4.vgr").warnings)
