"""Python does what the commands do, and gives the same answers."""

import dataclasses
import json
import pickle
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import verigui
from verigui.api import arguments
from verigui.campaign.answers import plain
from verigui.campaign.settings.schema import FAILURES
from verigui.campaign.storage.strict_json import to_json
from verigui.verifier import aims, method

RIG = """
[parameters]
a = { min = 0, max = 1, points = 21 }
mode = { choices = ["slow", "fast"] }

[sampling]
budget = 24
initial = 12
batch = 6
"""


def as_printed(summary):
    return json.loads(to_json(summary)) | {"results": None}


def line(limit):
    gain = np.linspace(0, 1, 40)
    return verigui.fit(gain, {"speed": gain - limit, "load": 2 - gain}, {"gain": (0, 1)})


def test_run_gives_what_the_command_gives_and_writes_only_when_told_to(
    ramp_campaign, cli, monkeypatch
):
    monkeypatch.chdir(ramp_campaign.parent)
    result = verigui.run(ramp_campaign, budget=30, seed=2)
    assert not list(ramp_campaign.parent.glob("*.vgr"))
    printed = cli("run", ramp_campaign, "--budget", 30, "--seed", 2, "--json").data
    assert as_printed(result.summary()) == as_printed(printed)
    with pytest.raises(verigui.InputError, match="already exists"):
        verigui.run(ramp_campaign, printed["results"])
    verigui.run(str(ramp_campaign), printed["results"], True, target=0.8, title="Again", budget=20)
    again = verigui.load(printed["results"]).answers
    assert (again.target, again.title, again.runs) == (0.8, "Again", 20)


def test_a_key_or_a_campaign_that_does_not_exist_is_named(ramp_campaign):
    with pytest.raises(verigui.InputError, match=r"budgit.*'budget'"):
        verigui.run(ramp_campaign, budgit=30)
    with pytest.raises(verigui.InputError, match="mrak"):
        verigui.run("mrak")
    with pytest.raises(verigui.InputError, match="path of a campaign file"):
        verigui.load_model(3)


def test_a_loaded_model_repeats_a_campaigns_run(ramp_campaign):
    result, simulate = verigui.run(ramp_campaign, budget=5), verigui.load_model(ramp_campaign)
    run = result._snapshot.runs[3]
    theta = dict(zip("ab", run.point, strict=True))
    for model in (simulate, pickle.loads(pickle.dumps(simulate))):
        trace = model(theta, np.random.default_rng(run.seed))
        np.testing.assert_array_equal(trace["x"], result.trace(3)["x"])
    assert simulate.engine == "python"
    box = {"a": (0, 1), "b": (0, 1)}
    assert verigui.verify(simulate, box, "always x < 2", budget=6).passed.all()


def test_loaded_models_keep_their_own_modules_and_folders(tmp_path):
    path, folder, models = sys.path.copy(), Path.cwd(), []
    for gain in (2, 3):
        (home := tmp_path / str(gain)).mkdir()
        (home / "gains.py").write_text(f"K = {gain}")
        (home / "offset.txt").write_text(str(10 * gain))
        (home / "plant.py").write_text(
            "def simulate(theta, rng):\n"
            "    import gains\n"
            "    return gains.K * theta['a'] + theta['c'] + float(open('offset.txt').read())\n"
        )
        (home / "study.toml").write_text(
            '[model]\npython = "plant.py:simulate"\n'
            "[parameters]\na = { min = 0, max = 1 }\nc = { value = 100 }\n"
        )
        models.append(verigui.load_model(home / "study.toml"))
    rng = np.random.default_rng(0)
    assert [model({"a": 1}, rng) for model in models * 2] == [122, 133, 122, 133]
    assert (sys.path, Path.cwd(), "gains" in sys.modules) == (path, folder, False)


def test_rescore_gives_what_the_command_gives(ramp_campaign, cli, tmp_path):
    old, spec = tmp_path / "old.vgr", tmp_path / "tight.stl"
    result = verigui.run(ramp_campaign, old)
    spec.write_text("always[0,1] x < 0.6")
    printed = cli("rescore", old, spec, "--target", 0.8, "--out", tmp_path / "new.vgr", "--json")
    for source, text in ((old, spec), (result, spec.read_text())):
        new = verigui.rescore(source, text, target=0.8)
        np.testing.assert_allclose(new.robustness, result.robustness - 0.3)
        assert as_printed(new.summary()) == as_printed(printed.data)


def test_diff_gives_what_the_command_gives(cli, tmp_path):
    old, new = tmp_path / "old.vgr", tmp_path / "new.vgr"
    line(0.2).save(old)
    line(0.5).save(new)
    found = verigui.diff(old, verigui.load(new), tmp_path / "changes.html")
    assert json.loads(to_json(found)) == cli("diff", old, new, "--json").data
    assert found["lost_fraction"] == pytest.approx(0.3, abs=0.02)
    assert (tmp_path / "changes.html").stat().st_size


def test_a_rig_is_run_to_the_end_by_ask_and_tell(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(RIG)
    sizes = []
    while (listed := verigui.ask(rig))["run"]:
        assert verigui.ask(rig) == listed
        sizes.append(len(listed["run"]))
        pairs = zip(listed["a"], listed["mode"], strict=True)
        listed["robustness"] = [0.6 - a - 0.2 * (mode == "fast") for a, mode in pairs]
        result = verigui.tell(rig, listed)
    assert sizes == [12, 6, 6]
    np.testing.assert_allclose(result.robustness, 0.6 - result.points @ [1, 0.2], atol=1e-12)
    assert verigui.load(tmp_path / "rig.vgr").answers == result.answers


def test_blanks_are_not_results_and_one_bad_row_tells_nothing(tmp_path):
    (rig := tmp_path / "rig.toml").write_text(RIG)
    listed = verigui.ask(rig)
    with pytest.raises(verigui.InputError, match="high"):
        verigui.tell(rig, listed | {"robustness": [1.0] * 11 + ["high"]})
    with pytest.warns(UserWarning, match="2 of the rows have no result"):
        result = verigui.tell(rig, listed | {"robustness": [1.0] * 10 + [None, np.nan]})
    assert (result.answers.runs, verigui.ask(rig)["run"]) == (10, listed["run"][10:])


def test_the_summary_is_the_answers_which_cannot_be_changed():
    result = line(0.2)
    answers, summary = result.answers, result.summary()
    as_data = plain(answers)
    del as_data["failure_probability"]["requirements"]
    assert to_json(as_data) == to_json(summary)
    with pytest.raises(dataclasses.FrozenInstanceError):
        answers.requirements[0].violations = 0
    with pytest.raises(TypeError, match="read-only"):
        answers.worst_run.parameters["gain"] = 1
    summary["influence"].clear()
    assert result.summary()["influence"] == {"gain": 1}
    assert pickle.loads(pickle.dumps(answers)) == answers


@pytest.mark.parametrize(
    ("literal", "choices"),
    [
        (arguments.AimName, aims.AIMS),
        (arguments.StrategyName, method.STRATEGIES),
        (arguments.SurrogateName, method.SURROGATES),
        (arguments.ScopeName, method.SCOPES),
        (arguments.Failures, FAILURES),
    ],
)
def test_the_types_list_every_choice(literal, choices):
    assert get_args(literal) == tuple(choices)
