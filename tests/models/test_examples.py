"""What all the case studies promise, checked through their example campaigns."""

import doctest
import math
import os
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import verigui
import verigui_models
from verigui.campaign.settings.files import read_campaign
from verigui_models import autopilot, beaver, cbba, dryden, mrac, servo
from verigui_resources import EXAMPLES, example_path
from verigui_stl import parse

MODELS = [mrac.simulate, autopilot.simulate, cbba.simulate, cbba.trace, servo.simulate]


def campaign(name):
    return tomllib.loads(example_path(name).read_text(encoding="utf-8"))


def robustness(name, theta, seed):
    table = campaign(name)
    text = example_path(name).with_name(table["requirement"]["file"]).read_text(encoding="utf-8")
    model, spec = verigui.load_model(name), parse(text)
    traces = (model(t, np.random.default_rng((seed, k))) for k, t in theta)
    return [spec.robustness(trace) for trace in traces]


def points(name, count):
    space = read_campaign(example_path(name)).space()
    uniform = np.random.default_rng(0).random((count, space.dimension))
    return list(enumerate(map(space.theta, space.from_uniform(uniform, lattice=False))))


def values(model, seed, noise):
    result = model({}, np.random.default_rng(seed), noise=noise)
    return np.array(list(result.values()) if isinstance(result, dict) else result)


@pytest.mark.parametrize(
    ("name", "size"), [("mrac", 40_401), ("autopilot", 937_692), ("cbba", 16_641)]
)
def test_lattices_are_the_papers(name, size):
    assert math.prod(axis["points"] for axis in campaign(name)["parameters"].values()) == size


@pytest.mark.parametrize("name", EXAMPLES)
def test_part_of_the_box_passes_and_noise_blurs_its_boundary(name):
    first, second = (np.array(robustness(name, points(name, 300), seed)) > 0 for seed in (1, 2))
    assert 0.15 < first.mean() < 0.85
    assert 0.005 < np.mean(first != second) < 0.2


def test_the_cbba_requirement_gives_exactly_what_simulate_returns():
    theta = points("cbba", 200)
    expected = [cbba.simulate(t, np.random.default_rng((3, k))) for k, t in theta]
    assert robustness("cbba", theta, 3) == expected
    assert type(expected[0]) is float


@pytest.mark.parametrize("model", MODELS)
def test_randomness_comes_from_the_generator_alone(model):
    assert np.array_equal(values(model, 1, noise=1), values(model, 1, noise=1))
    assert not np.array_equal(values(model, 1, noise=1), values(model, 2, noise=1))
    assert np.array_equal(values(model, 1, noise=0), values(model, 2, noise=0))


@pytest.mark.parametrize("model", MODELS)
def test_threads_do_not_disturb_each_other(model):
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda seed: values(model, seed, 1), range(16)))
    assert all(np.array_equal(run, values(model, k, 1)) for k, run in enumerate(together))


@pytest.mark.parametrize(
    ("model", "name"),
    [(mrac.simulate, "theta1"), (autopilot.simulate, "pitch"), (cbba.simulate, "wind_speed")],
)
def test_mistakes_are_named(model, name):
    rng = np.random.default_rng()
    with pytest.raises(ValueError, match=f"Unknown parameter '{name}_'. Did you mean '{name}'"):
        model({name + "_": 1}, rng)
    with pytest.raises(ValueError, match=f"{name} must be a finite number, not nan"):
        model({name: math.nan}, rng)
    with pytest.raises(ValueError, match="noise must be at least 0"):
        model({}, rng, noise=-1)
    with pytest.raises(TypeError, match="nose"):
        model({}, rng, nose=1)


@pytest.mark.parametrize(("model", "name"), [(mrac, "e2"), (autopilot, "rudder")])
def test_signals_can_be_chosen(model, name):
    everything = model.simulate({}, np.random.default_rng(0), signals=model.SIGNALS)
    chosen = model.simulate({}, np.random.default_rng(0), signals=[name])
    assert list(chosen) == ["time", name]
    assert np.array_equal(chosen[name], everything[name])
    with pytest.raises(ValueError, match=f"Did you mean '{name}'"):
        model.simulate({}, np.random.default_rng(0), signals=[name.upper()])


@pytest.mark.parametrize("module", [beaver, cbba, dryden, servo])
def test_the_examples_in_docstrings_run(module):
    result = doctest.testmod(module)
    assert result.attempted
    assert not result.failed


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_simulating_does_not_import_python_control():
    code = """
import sys, numpy
from verigui_models import autopilot, cbba, mrac
for model in (autopilot, cbba, mrac):
    model.simulate({}, numpy.random.default_rng())
print(sorted({"control", "matplotlib"} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_models_run_where_no_cache_can_be_written(tmp_path):
    copy = tmp_path / "verigui_models"
    source = Path(verigui_models.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where each cache folder should be stops even a user who may write anywhere.
    blocked = copy / "__pycache__"
    blocked.touch()
    folders = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")
    code = """
import numpy
from verigui_models import dryden
print(dryden.__file__)
print(dryden.Turbulence.at_altitude(100, 45, 15).sample(0.1, 9, numpy.random.default_rng()).shape)
"""
    output = python(code, cwd=tmp_path, env=os.environ | dict.fromkeys(folders, str(blocked)))
    assert output.splitlines() == [str(copy / "dryden.py"), "(6, 9)"]
