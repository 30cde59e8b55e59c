import os

import pytest

from verigui.errors import ModelError
from verigui.simulators.inspection import Variable, inspect_model
from verigui.simulators.settings import ModelSettings


def names(variables):
    return [variable.name for variable in variables]


@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_is_read_without_being_loaded(ball_fmu, tmp_path, monkeypatch, version):
    monkeypatch.setenv("BALL_LOADS", str(tmp_path / "loads"))
    found = inspect_model(ModelSettings(fmu=ball_fmu(version, "CoSimulation")), tmp_path)
    gravity = Variable("world.g", "real", 10, "m/s2", 0, 50)
    gear = Variable("gear", "enumeration", "low", choices=("low", "high", "reverse"))
    assert {gravity, gear, Variable("armed", "boolean", False)} < set(found.parameters)
    assert names(found.inputs) == ["lift", "lever", "label"]
    assert names(found.states) == ["h", "v", "bounces"]
    assert names(found.outputs)[:4] == ["h", "echo", "alarm", "bounces"]
    assert not (tmp_path / "loads").exists()


def test_blocks_offer_the_names_in_their_formulas(tmp_path):
    parts = {
        "u": {"block": "pid", "input": "r - y + sin(time)", "kp": "2 * gain", "step": "1 / rate"},
        "y": {"block": "tf", "input": "u", "num": [1], "den": ["lag / pi", 1]},
    }
    found = inspect_model(ModelSettings(components=parts, duration=1), tmp_path)
    assert (names(found.inputs), names(found.outputs)) == (["r"], ["u", "y"])
    assert sorted(names(found.parameters)) == ["gain", "lag", "rate"]


def test_a_system_is_built_in_another_process(ball_fmu, write, tmp_path):
    write(
        "law.py",
        f"""
        import os, control as ct
        assert os.getpid() != {os.getpid()}
        print("hello")

        def limit(p):
            return p.get("most", 12)

        def law(kp, mode="soft"):
            output = lambda t, x, u, p: min(kp * p["scale"] * u[0], limit(p))
            return ct.nlsys(None, output, inputs=["h", "r"], outputs=["u"], params={{"scale": 2}})
        """,
    )
    law = {"control": "law.py:law", "signals": {"u": "lift"}}
    parts = {"ball": {"fmu": ball_fmu(2, "CoSimulation")}, "law": law}
    found = inspect_model(ModelSettings(duration=1, components=parts), tmp_path)
    starts = {each.name: each.start for each in found.parameters if each.component == "law"}
    assert starts == {"kp": None, "mode": "soft", "scale": 2, "most": 12}
    assert names(found.inputs) == ["lever", "label", "r"]


def test_a_system_that_never_loads(write, tmp_path):
    write("law.py", "import time; time.sleep(60)")
    with pytest.raises(ModelError, match=r"took more than 0\.1 s"):
        inspect_model(ModelSettings(control="law.py:law", duration=1), tmp_path, timeout=0.1)


def test_a_command_offers_its_placeholders(tmp_path):
    model = ModelSettings(command=["{python}", "--m={mass}", "{seed}", "{output.mat}", "{{x}}"])
    assert inspect_model(model, tmp_path).parameters == (Variable("mass"),)
