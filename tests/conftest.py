import os

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
from types import SimpleNamespace

import pytest

PLANT = """
import numpy as np

def simulate(theta, rng):
    time = np.linspace(0, 1, 11)
    peak = theta["a"] + 0.5 * theta["b"] + 0.05 * rng.standard_normal()
    return {"time": time, "x": peak * time}
"""

CAMPAIGN = """
[model]
python = "plant.py:simulate"

[parameters]
a = { min = 0, max = 1, points = 21 }
b = { min = 0, max = 1, points = 15 }

[requirement]
stl = "always[0,1] x < 0.9"

[sampling]
budget = 40
initial = 20
batch = 10
"""


@pytest.fixture
def ramp_campaign(tmp_path):
    """A campaign file whose robustness is 0.9 - a - b/2, plus Gaussian noise of size 0.05."""
    folder = tmp_path / "my étude"
    folder.mkdir()
    (folder / "plant.py").write_text(PLANT)
    (folder / "ramp.toml").write_text(CAMPAIGN)
    return folder / "ramp.toml"


@pytest.fixture
def cli(capfd):
    """Runs the command line in this process. With --json, `data` is the parsed output."""
    from verigui.cli import main

    def run(*arguments, status=0):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        assert ending.value.code == status, err
        data = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(out=out, err=err, data=data)

    return run
