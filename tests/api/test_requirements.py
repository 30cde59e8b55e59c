"""A table of requirements, and limits that are met exactly, from Python to the exports."""

import csv
import doctest
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import verigui
from verigui.api import commands, functions, result
from verigui.campaign import answers

BOX = {"a": (0, 1, 51)}
A = np.linspace(0, 1, 51)
FORMATS = Path(__file__).parents[1] / "campaign" / "storage" / "formats"


def loop(theta, rng):
    """`rise` needs a above 0.2, and `<effort>`, in far larger units, needs it below 0.7."""
    noise = 0.03 * rng.standard_normal(2)
    return {"rise": theta["a"] - 0.2 + noise[0], "<effort>": 1e3 * (0.7 - theta["a"] + noise[1])}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.vgr"
    verigui.verify(loop, BOX, budget=80, initial=60, out=path)
    return verigui.load(path), path


def test_each_requirement_has_its_margins_and_its_map(study):
    found, _ = study
    assert found.requirements == ("rise", "<effort>")
    np.testing.assert_array_equal(found.margins.min(axis=1), found.robustness)
    for name, margin, truth in [
        ("rise", 0, A - 0.2),
        ("<effort>", 0, 0.7 - A),
        ("rise", 0.2, A - 0.4),
    ]:
        assert np.abs(found.map(name, margin).p_sat - norm.cdf(truth / 0.03)).mean() < 0.03
    assert found.predict([[0.1], [0.9]]).limiting.tolist() == [0, 1]
    with pytest.raises(verigui.InputError, match="rise"):
        found.map("rize")
    with pytest.raises(verigui.InputError, match="finite"):
        found.map(margin=np.nan)


def test_the_summary_agrees_with_the_runs_and_the_maps(study):
    found, _ = study
    for index, entry in enumerate(found.summary()["requirements"]):
        margins = found.margins[:, index]
        assert entry["violations"] == (margins <= 0).sum()
        assert entry["worst_run"]["number"] == margins.argmin()
        assert entry["worst_run"]["robustness"] == margins.min()
        assert entry["verified_fraction"] == pytest.approx(found.map(entry["name"]).verified.mean())
        assert entry["limiting_fraction"] == pytest.approx((found.map().limiting == index).mean())
    summary = found.summary("rise")
    assert sum(summary["undecided_reasons"].values()) == pytest.approx(
        summary["undecided_fraction"]
    )
    moved = summary["sensitivity"]["rise"]
    shares = dict(zip(moved["margins"], moved["verified"], strict=True))
    assert shares[min(shares)] > shares[0] > shares[max(shares)]
    assert shares[0] == pytest.approx(summary["verified_fraction"])


def test_the_terminal_and_the_exports_name_each_requirement(study, cli, tmp_path):
    found, path = study
    printed = cli("report", path, "--limit", "rise").out
    assert "What if the limit of rise moved?" in printed
    assert f"Run {found.margins[:, 1].argmin()}:" in printed
    for suffix in ("csv", "json", "npz", "html"):
        found.report(tmp_path / f"out.{suffix}")
    with (tmp_path / "out.csv").open() as file:
        limiting = [row["limiting"] for row in csv.DictReader(file)]
    assert limiting == [found.requirements[index] for index in found.map().limiting]
    with np.load(tmp_path / "out.npz") as arrays:
        np.testing.assert_array_equal(arrays["margins"], found.margins)
        np.testing.assert_array_equal(arrays["requirement_p_sat"][0], found.map("rise").p_sat)
    table = json.loads((tmp_path / "out.json").read_text())["run_table"]
    assert [[*run["margins"].values()] for run in table] == found.margins.tolist()
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "What if the limit of &lt;effort&gt; moved?" in page
    assert "<effort>" not in page


@pytest.mark.usefixtures("any_model")
def test_a_target_of_its_own_narrows_the_region_on_its_side(study):
    found, _ = study
    margins = dict(zip(found.requirements, found.margins.T, strict=True))
    plain = verigui.fit(found.points, margins, BOX, target=0.6).map().verified
    strict = verigui.fit(found.points, margins, BOX, target=0.6, targets={"rise": 0.99})
    assert A[strict.map().verified].min() > A[plain].min()
    assert A[strict.map().verified].max() == A[plain].max()

    def flaky(theta, rng):
        return {"rise": 0.5 if rng.random() > 0.15 else -0.5, "<effort>": 2.0}

    audit = verigui.audit(strict, flaky, runs=100).summary()["audit"]
    assert audit["lower_bound"] > 0.6
    assert audit["outcome"] == "failed"
    assert "met 'rise'" in audit["summary"]


def test_a_misspelt_target_is_refused():
    targets = {"targets": {"rize": 0.99}}
    with pytest.raises(verigui.InputError, match="rise"):
        verigui.fit(A, {"rise": A}, BOX, **targets)
    with pytest.raises(verigui.InputError, match="rise"):
        verigui.verify(loop, BOX, "rise := x > 0", **targets)
    with pytest.raises(verigui.ModelError, match=r"(?s)first 5 runs.*rize"):
        verigui.verify(loop, BOX, **targets)


@pytest.mark.parametrize(("sign", "holds"), [("<=", True), ("<", False)])
def test_a_saturated_actuator_meets_its_limit_as_the_formula_says(sign, holds):
    def saturated(theta, rng):
        return {"time": [0, 1], "u": [theta["a"], 12], "cost": theta["a"] + 0.02 * rng.normal()}

    spec = f"drive := always abs(u) {sign} 12; cheap := cost < 0.5 + a / 5"
    found = verigui.verify(saturated, BOX, spec, budget=60, initial=50)
    assert not found.margins[:, 0].any()
    np.testing.assert_array_equal(found.passed, holds & (found.margins[:, 1] > 0))
    assert found.predict([[0.2], [0.9]]).verified.tolist() == [holds, False]
    if holds:
        assert verigui.audit(found, saturated, runs=40).summary()["audit"]["outcome"] == "passed"


def test_the_best_design_is_named(tmp_path, cli):
    points = np.random.default_rng(0).random((40, 2))
    box = {"gain": {"min": 0, "max": 1, "points": 11, "role": "design"}, "load": (0, 1, 11)}
    verigui.fit(points, points[:, 0] - 0.55 * points[:, 1], box).save(tmp_path / "r.vgr")
    designs = verigui.load(tmp_path / "r.vgr").summary()["designs"]
    assert designs["best"]["gain"] > 0.55
    said = cli("report", tmp_path / "r.vgr").out
    assert f"gain = {designs['best']['gain']:g} (it has the most room" in said


def test_rescoring_gives_margins_to_results_that_have_none(tmp_path, cli):
    old, new = shutil.copy(FORMATS / "format-2.vgr", tmp_path), tmp_path / "new.vgr"
    cli("rescore", old, "--out", new)
    before, after = verigui.load(old), verigui.load(new)
    np.testing.assert_array_equal(after.margins[:, 0], before.robustness)
    assert all(run.failed or run.margins for run in after._snapshot.runs)
    assert before.map(before.requirements[0]).verified.sum() == before.map().verified.sum()


@pytest.mark.parametrize("module", [functions, result, commands, answers])
def test_the_examples_in_docstrings(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in doctest.DocTestParser().get_examples(verigui.Result.__doc__)[:3]:
        exec(example.source, names)
    failed, tried = doctest.testmod(module, extraglobs={"result": names["result"]})
    assert tried
    assert not failed


def test_a_table_and_units_from_python(tmp_path):
    def simulate(theta, rng):
        return {"time": [0, 1], "h": [1, theta["a"] + 0.01 * rng.normal()]}

    (table := tmp_path / "reqs.csv").write_text("id,formula,target\nR-1,always h > 0.5,0.95\n")
    result = verigui.verify(simulate, {"a": (0, 1)}, str(table), units={"h": "ft"}, budget=12)
    (found,) = result.answers.requirements
    assert (found.name, found.unit, found.target) == ("R-1", "ft", 0.95)
    table.write_text("id,formula,target\nR-1,always h > 0.5,0.8\n")
    assert verigui.rescore(result, table).answers.requirements[0].target == 0.8
    kept = verigui.rescore(result, table, targets={"R-1": 0.95})
    assert kept.answers.requirements[0].target == 0.95
