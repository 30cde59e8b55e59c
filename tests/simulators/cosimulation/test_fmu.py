import importlib.util
import threading
import zipfile

import numpy as np
import psutil
import pytest

from verigui.errors import ModelError
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job
from verigui.simulators.results import ResultError
from verigui.simulators.settings import ModelSettings


@pytest.fixture(params=["2 CoSimulation", "2 ModelExchange", "3 CoSimulation", "3 ModelExchange"])
def ball(request, ball_fmu):
    version, interface = request.param.split()
    return {"fmu": ball_fmu(int(version), interface), "step": 0.01, "inputs": {"lift": 0}}


def test_a_bounce_follows_its_closed_form(simulate, ball):
    ball["inputs"] = {"lift": 2}
    trace = simulate({"h": 0.9, "g": 12}, params={"world.g": "g"}, **ball)
    t, impact = trace["time"], np.sqrt(2 * 0.9 / 10)
    after = 5 * impact * (t - impact) - 5 * (t - impact) ** 2
    np.testing.assert_allclose(t, np.linspace(0, 0.8, 81))
    np.testing.assert_allclose(trace["h"], np.where(t < impact, 0.9 - 5 * t**2, after), atol=2e-4)
    np.testing.assert_array_equal(trace["bounces"], t > impact)
    np.testing.assert_allclose(trace["alarm"], 0.255 * (t > 0.255), atol=2e-5)


def test_a_pulse_between_steps_arrives_whole_and_feeds_through_at_once(simulate, ball):
    ball["inputs"] = {"lift": {"pulse": 1000, "at": 0.102, "width": 0.003}}
    trace = simulate(duration=0.2, **ball)
    assert trace["v"][-1] == pytest.approx(3 - 2, abs=1e-4)
    assert trace["echo"].max() == 2000
    np.testing.assert_array_equal(trace["echo"], 2 * trace["lift"])


def test_stopping_early_is_a_failure(simulate, ball):
    with pytest.raises(ResultError, match=r"ended the simulation early, at 0\.[23]"):
        simulate(options={"stop_at": 0.3}, **ball)


def test_a_refused_call_quotes_the_log(simulate, ball):
    with pytest.raises(ResultError, match=r"failed at 0\.[23].*the ball burst"):
        simulate(options={"fail_at": 0.3}, **ball)


def test_a_fatal_error_is_quoted_and_its_process_is_replaced(tmp_path, tasks, mass_fmu):
    model = {
        "fmu": mass_fmu,
        "duration": 0.1,
        "step": 0.1,
        "inputs": {"force": 1, "disturbance": 0},
    }
    errors, processes = [], []
    with open_runner(Job(ModelSettings(**model), tmp_path, "eventually v > 0")) as runner:
        for _, outcome in runner.run(tasks({"mass": m} for m in (1, 0, 1)), threading.Event()):
            errors.append(outcome.error)
            processes.append({child.pid for child in psutil.Process().children()})
    assert errors[0] is errors[2] is None
    assert "float division by zero" in errors[1]
    assert processes[2] - processes[0]


def test_declared_feedthrough_in_a_loop_is_reported(simulate, ball):
    part = {"fmu": ball["fmu"], "signals": {"echo": "lift"}}
    with pytest.raises(ModelError, match="Algebraic loop: lift → lift"):
        simulate(duration=1, components={"ball": part})


def test_arrays_and_the_inner_variables_that_a_requirement_names(simulate, ball_fmu):
    trace = simulate(fmu=ball_fmu(3, "CoSimulation"), inputs={"lift": 1}, wanted=["der(v)"])
    np.testing.assert_array_equal(trace["pair[0]"], trace["h"])
    np.testing.assert_array_equal(trace["pair[1]"], trace["v"])
    assert set(trace["der(v)"]) == {-9}
    assert "der(h)" not in trace


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": {"lfit": 0}}, "no input 'lfit'. Did you mean 'lift'"),
        ({"inputs": {}}, "Unconnected inputs: 'lift'"),
        ({"params": {"world.gg": 1}}, "no variable 'world.gg'. Did you mean 'world.g'"),
        ({"options": {"echo": 1}}, "takes no start value"),
        ({"options": {"lift": 1}}, r"under \[model.inputs\]"),
        ({"options": {"stop_at": "soon"}}, "one value of type Real"),
        ({"theta": {"stopat": 1}}, "'stopat' does not reach the model.*Did you mean 'stop_at'"),
        ({"fmu": "absent.fmu"}, "does not exist"),
    ],
)
def test_mistakes_are_named(simulate, ball_fmu, change, message):
    with pytest.raises(ModelError, match=message):
        simulate(**{"fmu": ball_fmu(2, "CoSimulation"), "inputs": {"lift": 0}} | change)


def test_an_integer_is_not_rounded_in_silence(simulate, ball_fmu):
    model = {"fmu": ball_fmu(2, "CoSimulation"), "inputs": {"lift": 0}}
    assert simulate({"bounces": 3.0}, **model)["bounces"][0] == 3
    assert simulate(params={"bounces": "seed"}, **model)["bounces"][0] > 1000
    with pytest.raises(ResultError, match=r"cannot be 2\.5"):
        simulate({"bounces": 2.5}, **model)


def test_files_that_cannot_run_here(simulate, write, mass_fmu, tmp_path):
    write("text.fmu", "not an archive")
    with zipfile.ZipFile(mass_fmu) as whole, zipfile.ZipFile(tmp_path / "bare.fmu", "w") as bare:
        bare.writestr("modelDescription.xml", whole.read("modelDescription.xml"))
    with pytest.raises(ModelError, match="not a readable FMU"):
        simulate(fmu="text.fmu")
    with pytest.raises(ModelError, match="no binary for this machine"):
        simulate(fmu="bare.fmu")


def test_a_missing_extra_names_its_command(simulate, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ModelError, match=r'pip install "\.\[fmu\]"'):
        simulate(fmu="plant.fmu")
