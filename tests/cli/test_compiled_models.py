import threading

import pytest

import verigui
from verigui.campaign.settings.files import read_campaign
from verigui.errors import ModelError
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Task

PLANT = """
import os
import control as ct

def rate(t, x, u, params):
    gain = params["k"] * float(os.getenv("OLD_SOLVER", 1)) if {in_python} else params["k"]
    return gain * u - x

plant = ct.nlsys(rate, inputs="u", states=["x"], params=dict(k=1))
"""
CAMPAIGN = """
[model]
control = "plant.py:plant"
duration = 2
step = 0.5
inputs = { u = { step = 1, noise_std = 0.05 } }

[parameters]
k = [0, 2]

[requirement]
stl = "always x < 1"

[sampling]
budget = 20
initial = 20
"""


@pytest.fixture
def campaign(tmp_path):
    def campaign(in_python):
        (tmp_path / "plant.py").write_text(PLANT.format(in_python=in_python))
        (tmp_path / "c.toml").write_text(CAMPAIGN)
        return tmp_path / "c.toml"

    return campaign


def test_check_says_what_is_compiled_and_names_the_line_that_is_not(cli, campaign):
    found = cli("check", campaign(in_python=False), "--json").data
    assert (found["engine"], found["warnings"]) == ("compiled", [])
    shown = cli("check", campaign(in_python=True))
    assert "Engine       python" in shown.out
    assert "runs in Python, because" in shown.err
    assert "(plant.py, line 6)" in shown.err


@pytest.mark.parametrize("error", [1.02, 1.6])
def test_runs_of_the_older_solver_are_kept_if_they_are_close(
    campaign, monkeypatch, tmp_path, error
):
    with monkeypatch.context() as older:
        older.setattr("verigui.campaign.results.__version__", "0.3.0")
        older.setenv("OLD_SOLVER", str(error))
        verigui.run(campaign(in_python=True), tmp_path / "old.vgr")
    if error > 1.5:
        with pytest.raises(ModelError, match=r"older release.*too far apart"):
            verigui.resume(tmp_path / "old.vgr", budget=22)
    else:
        result = verigui.resume(tmp_path / "old.vgr", budget=22)
        assert len(result.robustness) == 22
        assert any("older release" in each for each in result.summary()["warnings"])


def test_a_later_difference_stops_a_campaign_and_is_not_tried_again(campaign):
    path = campaign(in_python=False)
    fault = """
import math
from verigui.simulators.tracing import calls
calls._RULES[math.fabs] = lambda tracer, x: tracer.call(min, tracer.call(abs, x), 1.0)
plant = ct.nlsys(lambda t, x, u, p: math.fabs(u[0] * p["k"]) - x, inputs="u", states=["x"])
"""
    with path.with_name("plant.py").open("a") as file:
        file.write(fault)
    job = read_campaign(path).job()
    tasks = [Task(number, {"k": k}, (0, number)) for number, k in enumerate([0.5] * 3 + [2] * 14)]
    with open_runner(job) as runner, pytest.raises(ModelError, match="Earlier runs may be wrong"):
        list(runner.run(tasks, threading.Event()))


def test_the_results_remember_a_difference(campaign, tmp_path, monkeypatch):
    def collect(*_, **__):
        raise ModelError("Its compiled equations differ.", code="compiled-differs")

    verigui.run(campaign(in_python=False), tmp_path / "r.vgr")
    monkeypatch.setattr("verigui.campaign.same_model.SameModel.check", lambda *_: None)
    monkeypatch.setattr("verigui.simulators.execution.base.Runner.collect", collect)
    with pytest.raises(ModelError):
        verigui.resume(tmp_path / "r.vgr", budget=22)
    assert "compiled-differs" in verigui.load(tmp_path / "r.vgr").answers.reliance.causes


def test_fixed_steps_are_a_warning_of_the_campaign(campaign):
    path = campaign(in_python=False)
    plant = path.with_name("plant.py")
    plant.write_text(plant.read_text().replace("u - x", "u * 0 + (1 if x[0] < gain / 4 else -1)"))
    assert any("fixed steps" in each for each in verigui.run(path).summary()["warnings"])
