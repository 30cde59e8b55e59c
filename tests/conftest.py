import os
import tempfile

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if "VERIGUI_CACHE" not in os.environ:  # workers share it, and the user's own stays as it is
    CACHE = tempfile.TemporaryDirectory(prefix="verigui-tests-")
    os.environ["VERIGUI_CACHE"] = CACHE.name

import json
import logging
import traceback
from pathlib import Path
from types import SimpleNamespace

import pytest
from numpy.linalg import LinAlgError

TESTS = Path(__file__).parent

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


class HiddenErrors(logging.Handler):
    """Collects the exceptions that a campaign outlives, and that no test's own code has raised.

    Inside the verifier, a numerical error is an expected reason to try a simpler model.
    """

    def __init__(self):
        super().__init__()
        self.found = []

    def emit(self, record):
        error = record.exc_info[1] if record.exc_info else None
        if error is None:
            return
        in_verifier = record.name.startswith("verigui.verifier")
        if in_verifier and isinstance(error, ArithmeticError | LinAlgError):
            return
        raised_in = traceback.extract_tb(error.__traceback__)[-1].filename
        is_staged = Path(raised_in).is_relative_to(TESTS)
        if (in_verifier or record.msg == "The surrogate failed.") and not is_staged:
            self.found.append("".join(traceback.format_exception(error)))


@pytest.fixture(scope="session", autouse=True)
def _hidden_error_log():
    logger, handler = logging.getLogger("verigui"), HiddenErrors()
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    return handler.found


@pytest.fixture(autouse=True)
def hidden_errors(_hidden_error_log):
    """Fails a test whose fit raised behind a fallback. One that expects that clears this list."""
    yield _hidden_error_log
    found, _hidden_error_log[:] = list(_hidden_error_log), []
    if found:
        pytest.fail(f"A fallback hid {len(found)} exceptions. The first:\n{found[0]}", False)


@pytest.fixture(scope="session", autouse=True)
def _small_audits():
    """The tests' models are quick, and most tests do not need the large audit that this brings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("verigui.campaign.auditing._DEFAULT_SECONDS", 0)
        yield


@pytest.fixture
def any_model(monkeypatch):
    """Lets a test add runs with another function than the one that made the results."""
    monkeypatch.setattr("verigui.campaign.same_model.SameModel.check", lambda *_: None)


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
