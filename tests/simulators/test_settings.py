import json
import math
import tomllib

import pytest
import tomlkit
from pydantic import ValidationError

from verigui.simulators.settings import ModelSettings

DRYDEN = {"altitude": 100, "airspeed": "speed", "wingspan": 10}
MODELS = {
    "external": {},
    "python": {
        "python": r"C:\my plant\plant.py:simulate",
        "options": {"gains": [1, 2.5], "limit": math.inf},
    },
    "command": {"command": ["./plant", "{mass}", 3]},
    "control": {"control": "a.b:c", "duration": 1, "inputs": {"r": 0, "w": {"noise_std": "w"}}},
    "fmu": {"fmu": "a.fmu", "params": {"body.m": "mass"}, "initial": {"x": 1}},
    "cosimulation": {
        "duration": 1,
        "components": {"air": {"dryden": DRYDEN}, "b": {"fmu": "b.fmu"}},
    },
}


@pytest.mark.parametrize(("kind", "table"), MODELS.items())
def test_every_kind_survives_toml_and_json(kind, table):
    model = ModelSettings(**table)
    dumped = model.model_dump(mode="json", exclude_defaults=True)
    assert model.kind == kind
    assert ModelSettings(**tomllib.loads(tomlkit.dumps(dumped))) == model
    assert ModelSettings(**json.loads(json.dumps(dumped))) == model


@pytest.mark.parametrize(
    ("table", "key", "message"),
    [
        ({"pyton": "a:b"}, ("pyton",), "Did you mean 'python'"),
        ({"python": "plant.py"}, ("python",), "Write 'file.py:name'"),
        ({"python": "a:b", "fmu": "a.fmu"}, (), "only one of 'python' and 'fmu'"),
        ({"python": "a:b", "duration": 1}, (), "'duration' does not apply"),
        ({"options": {"a": 1}}, (), "'options' needs a model"),
        ({"params": {"a": 1}, "inputs": {"r": 1}}, (), "'params' needs a model"),
        ({"fmu": "a", "time": "t"}, (), "'time' does not apply"),
        ({"command": ["a"], "time_unit": "days"}, ("time_unit",), "'ms'"),
        ({"control": "a:b"}, (), "Give 'duration'"),
        ({"command": "plant --fast"}, ("command",), "No shell"),
        ({"fmu": "a", "step": 0}, ("step",), "greater than 0"),
        ({"fmu": "a", "params": {"m": [1]}}, ("params", "m"), "a finite number"),
        ({"fmu": "a", "inputs": {"r": {"stp": 1}}}, ("inputs", "r", "stp"), "Did you mean 'step'"),
        ({"fmu": "a", "inputs": {"r": {"pulse": 1}}}, ("inputs", "r"), "'pulse' and 'width'"),
        ({"fmu": "a", "inputs": {"r": {"noise_std": 1, "at": 1}}}, ("inputs", "r"), "'at' is when"),
        ({"duration": 1, "components": {"a": {}}}, ("components", "a"), "A component needs"),
    ],
)
def test_mistakes_are_reported_where_they_stand(table, key, message):
    with pytest.raises(ValidationError) as caught:
        ModelSettings(**table)
    [problem] = caught.value.errors()
    assert problem["loc"] == key
    assert message in problem["msg"]


def test_the_fingerprint_follows_imports_and_data_and_runs_nothing(write, tmp_path):
    sources = [
        write(
            "sim/plant.py", "import numpy, gains\nfrom parts import motor\nopen('log.txt'); 1 / 0"
        ),
        write("sim/gains.py", "import plant"),
        write("sim/parts/__init__.py", ""),
        write("sim/parts/motor.py", "from . import coil"),
        write("sim/parts/coil.py", "not python ("),
        write("tables/lift.csv", "1"),
    ]
    model = ModelSettings(python="sim/plant.py:simulate", data=["tables/*.csv"])
    prints = [model.fingerprint(tmp_path)]
    write("sim/log.txt", "written by the model")
    write("sim/unrelated.py", "")
    assert set(model.files(tmp_path)) == set(sources)
    assert model.fingerprint(tmp_path) == prints[0]
    for path in sources:
        path.write_text(path.read_text() + "\n# edited")
        prints.append(model.fingerprint(tmp_path))
    assert len(set(prints)) == len(sources) + 1
    assert ModelSettings().fingerprint(tmp_path) is None


@pytest.mark.parametrize(
    "table",
    [
        {"python": "plant.py:f", "data": ["*.fmu"]},
        {"python": "plant:f"},
        {"command": ["{python}", "plant.py"]},
        {"duration": 1, "components": {"a": {"fmu": "a.fmu"}, "b": {"control": "plant.py:f"}}},
    ],
)
def test_a_moved_campaign_finds_the_same_files(write, tmp_path, table):
    write("old/plant.py", "")
    write("old/a.fmu", "")
    model, old, new = ModelSettings(**table), tmp_path / "old", tmp_path / "new" / "deeper"
    assert model.rebased(old, new).files(new) == model.files(old) != []
