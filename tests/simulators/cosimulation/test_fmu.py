import importlib.util
import re
import threading
import zipfile

import control as ct
import fmpy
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
    is_regular = np.isclose(t, t.round(2), rtol=0, atol=1e-12)
    np.testing.assert_allclose(t[is_regular], np.linspace(0, 0.8, 81))
    np.testing.assert_allclose(trace["h"], np.where(t < impact, 0.9 - 5 * t**2, after), atol=2e-4)
    np.testing.assert_array_equal(trace["bounces"][is_regular], t[is_regular] > impact)
    np.testing.assert_allclose(trace["alarm"], 0.255 * (t >= 0.255), atol=2e-5)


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
        ({"params": {"world.gg": 1}}, "no variable 'world.gg'. Did you mean 'world.g'"),
        ({"options": {"echo": 1}}, "takes no start value"),
        ({"options": {"lift": 1}}, r"under \[model.inputs\]"),
        ({"theta": {"world.g": 51}}, "'world.g' of .* cannot be 51.0: .* min = 0 and max = 50"),
        ({"params": {"world.g": -1}}, "cannot be -1.0"),
        ({"theta": {"bounces": 2**31}}, "max = 2147483647"),
        ({"inputs": {"lift": {"ramp": 2000}}}, "'lift' reaches 100.*max = 1000"),
        ({"theta": {"gear": "hihg"}}, "cannot be 'hihg'. Did you mean 'high'"),
        ({"theta": {"gear": 3}}, "cannot be 3. Choose from: low, high, reverse"),
        ({"theta": {"armed": 0.5}}, "cannot be 0.5"),
        ({"theta": {"label": 3}}, "one value of type String, not 3"),
        (
            {"theta": {"a": "up"}, "inputs": {"lift": "a"}},
            "'a' is 'up', but it is used as a number",
        ),
        ({"inputs": {"label": {"step": 1}}}, "is a String input"),
        ({"theta": {"echo": 1}, "wanted": ["echo"]}, "does not reach the model.*no start value"),
        ({"inputs": {"r": 1}, "wanted": ["r"]}, "no input 'r'"),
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
    with pytest.raises(ModelError, match=r"cannot be 2\.5.*integer = true"):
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


def test_values_are_set_as_fmpy_sets_them(simulate, ball):
    values = {"h": 2.5, "world.g": 4.0, "gear": 5, "armed": True, "label": "abc"}
    trace = simulate(values, wanted=["reading"], **ball)
    expected = fmpy.simulate_fmu(
        ball["fmu"],
        validate=False,
        start_values=values,
        output=["h", "reading"],
        output_interval=0.01,
        record_events=False,
    )
    assert trace["h"][-1] == pytest.approx(2.5 - 2 * 0.8**2, abs=1e-4)
    assert trace["h"][-1] == pytest.approx(expected["h"][-1], abs=1e-3)
    assert trace["reading"][-1] == expected["reading"][-1] == pytest.approx(3125.123)


def test_a_value_that_initialisation_overwrites_is_an_error(simulate, ball):
    with pytest.raises(ModelError, match=r"'h' of .* set to 3\.0, but it is 1\.0 after init"):
        simulate({"h0": 3.0}, initial={"h": "h0"}, options={"quirk": 1}, **ball)


def test_only_an_option_may_be_a_mere_guess(simulate, ball_fmu):
    fmu = ball_fmu(2, "CoSimulation", lambda xml: xml.replace('"exact"', '"approx"'))
    assert simulate(fmu=fmu, step=0.4, options={"quirk": 1, "h": 3})["h"][0] == 1
    with pytest.raises(ModelError, match="did not take effect"):
        simulate({"h": 3}, fmu=fmu, step=0.4, options={"quirk": 1})


@pytest.mark.parametrize(
    ("keys", "reading"),
    [
        ({}, 21),
        ({"theta": {"gear": "reverse", "armed": "true"}}, 125),
        ({"theta": {"lever": "low"}}, 11),
        ({"inputs": {"lever": {"times": [0, 0.05], "values": ["low", "reverse"]}}}, 51),
        ({"inputs": {"label": "four"}}, 4021),
        ({"inputs": {"label": "name"}, "theta": {"name": "é"}}, 2021),
        ({"options": {"label": "a", "gear": "high"}}, 1022),
    ],
)
def test_inputs_left_out_and_values_of_each_type(simulate, ball, keys, reading):
    trace = simulate(fmu=ball["fmu"], duration=0.1, step=0.05, wanted=["reading"], **keys)
    assert trace["reading"][-1] == pytest.approx(reading + 0.123)
    assert set(trace["lift"]) == {0}


def test_one_element_of_an_array(simulate, ball_fmu):
    model = {"fmu": ball_fmu(3, "CoSimulation"), "step": 0.4, "wanted": ["reading"]}
    assert simulate({"weights[1]": 0.05}, **model)["reading"][0] == pytest.approx(21.153)
    both = {"options": {"weights": [0.2, 0, 0]}, "params": {"weights[2]": "w"}}
    assert simulate({"w": 0.007}, **both, **model)["reading"][0] == pytest.approx(21.207)


def test_an_unsigned_integer_has_limits_which_a_seed_keeps_to(simulate, ball_fmu):
    model = {"fmu": ball_fmu(3, "CoSimulation"), "step": 0.4}
    assert 1 <= simulate(params={"count": "seed"}, wanted=["count"], **model)["count"][0] <= 9
    with pytest.raises(ModelError, match="min = 0 and max = 9"):
        simulate({"count": 10}, **model)


def test_a_parameter_for_the_requirement_alone(simulate, ball):
    assert "limit" not in simulate({"limit": 2}, wanted=["limit", "h"], **ball)


def test_ending_at_the_duration_is_not_early(simulate, ball):
    trace = simulate(duration=0.3, options={"stop_at": 0.3 - 1e-13}, **ball)
    assert (trace["time"][-1], trace["h"][-1]) == (0.3, pytest.approx(0.55, abs=1e-4))


def test_the_solver_does_not_look_past_the_duration(simulate, ball):
    assert simulate(duration=0.3, options={"fail_at": 0.3 + 1e-9}, **ball)["time"][-1] == 0.3


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("quirk", [4, 5], ids=["derivatives", "event indicators"])
def test_a_discarded_step_is_tried_again_shorter(simulate, ball_fmu, version, quirk):
    model = {"fmu": ball_fmu(version, "ModelExchange"), "duration": 0.4, "step": 0.05}
    trace = simulate(options={"quirk": quirk}, **model)
    np.testing.assert_allclose(trace["h"], 1 - 5 * trace["time"] ** 2, atol=1e-4)


@pytest.mark.parametrize("version", [2, 3])
def test_no_dependencies_means_all_but_not_a_loop(simulate, offer, ball_fmu, version):
    fmu = ball_fmu(version, "CoSimulation", lambda xml: re.sub(r'dependencies="\d*"', "", xml))
    spring = ct.ss([], [], [], [[-3]], inputs=["h"], outputs=["lift"])
    parts = {"ball": {"fmu": fmu}, "spring": {"control": offer(spring)}}
    trace = simulate(duration=0.2, step=0.1, components=parts)
    np.testing.assert_array_equal(trace["echo"], -6 * trace["h"])


def test_a_connection_that_may_have_been_missed_is_refused(simulate, offer, ball_fmu):
    spring = ct.ss([], [], [], [[-3]], inputs=["h"], outputs=["u"])
    parts = {"ball": {"fmu": ball_fmu(2, "CoSimulation")}, "spring": {"control": offer(spring)}}
    with pytest.raises(ModelError, match=r"'lift' of 'ball' \(its start value is 0\)"):
        simulate(duration=1, components=parts)


def test_an_ssp_file_is_recognised(simulate, tmp_path):
    with zipfile.ZipFile(tmp_path / "rig.ssp", "w") as archive:
        archive.writestr("SystemStructure.ssd", "")
        archive.writestr("resources/motor.fmu", "")
    with pytest.raises(ModelError, match=r"SSP file.*resources/motor\.fmu.*model\.components"):
        simulate(fmu="rig.ssp")
