"""Resuming and auditing from Python: with an edited function, a `Result`, or after Ctrl-C."""

import os
import sqlite3
import subprocess
import sys
import warnings
from contextlib import closing

import numpy as np
import pytest

import verigui
from verigui.simulators.fingerprint import differ, fingerprint

BOX = {"a": (0, 1, 21)}

CELL = """
import functools
import numpy as np

GAIN, TABLE, WEIGHTS = 1.0, {"limit": 0.6, "tags": {"p", "q", "r"}}, np.ones(3)
log, calls = [], 0

class Noise:
    def __init__(self, size):
        self.size = size

    def draw(self, rng):
        return self.size * rng.standard_normal()

noise = Noise(0.05)

def margin(a):
    return TABLE["limit"] - GAIN * a * np.mean(WEIGHTS, axis=0)

def plant(theta, rng, offset=0.0, scale=1):
    global calls
    calls += 1
    log.append(theta)
    if "a" in {"a", "b", "c"}:
        offset += 0.01
        offset *= 2
    return scale * margin(theta["a"]) + offset + noise.draw(rng)

simulate = functools.partial(plant, scale=3)
"""


def run_cell(text):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names["simulate"]


def slope(theta, rng):
    return 0.6 - theta["a"] + 0.05 * rng.standard_normal()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("+ offset", "- offset"),
        ("0.01", "0.02"),
        ("        offset *= 2", "    offset *= 2"),
        ("offset=0.0", "offset=0.1"),
        ("scale=3", "scale=4"),
        ("= 1.0,", "= 1.1,"),
        ("0.6", "0.7"),
        ("np.ones", "np.zeros"),
        ("np.mean", "np.sum"),
        ("Noise(0.05)", "Noise(0.5)"),
        ("standard_normal", "random"),
    ],
)
def test_an_edit_anywhere_in_a_cell_changes_the_fingerprint(old, new):
    assert differ(fingerprint(run_cell(CELL)), fingerprint(run_cell(CELL.replace(old, new))))


@pytest.mark.parametrize(
    "holder",
    [
        "types.SimpleNamespace(gain=2)",
        "{'gain': 2, 'plant': object()}",
        "Slotted(2)",
        "control.tf([2], [1, 1])",
        "control.ss([[-1]], [[2]], [[1]], [[0]])",
        "control.nlsys(lambda t, x, u, p: -2 * x, states=1, inputs=1)",
        "control.nlsys(decay, states=1, inputs=1, params={'gain': 2})",
    ],
)
def test_a_setting_is_seen_wherever_it_is_kept(holder):
    cell = """
import control, dataclasses, types
@dataclasses.dataclass(slots=True)
class Slotted:
    gain: float
decay = lambda t, x, u, p: -p["gain"] * x
simulate = lambda theta, rng: holder
holder = """
    first, again, edited = (
        fingerprint(run_cell(cell + text)) for text in (holder, holder, holder.replace("2", "3"))
    )
    assert differ(first, edited)
    assert not differ(first, again)


def test_comments_layout_and_another_process_do_not_change_the_fingerprint():
    tidied = CELL.replace(
        "    global", '    """Documented."""\n\n    # and remarked on\n    global'
    )
    script = f"{tidied}\nfrom {fingerprint.__module__} import *\nprint(fingerprint(simulate))"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == str(fingerprint(run_cell(CELL)))


def test_another_version_of_python_is_no_change(monkeypatch):
    before = fingerprint(slope)
    monkeypatch.setattr(sys.implementation, "cache_tag", "cpython-399")
    monkeypatch.setattr("verigui.simulators.fingerprint._code", lambda code: "other bytecode")
    assert not differ(before, fingerprint(slope))


@pytest.mark.parametrize(
    ("go_on", "keys"), [(verigui.audit, {"runs": 5}), (verigui.resume, {"budget": 30})]
)
def test_an_edited_function_is_refused_but_its_own_state_is_not(tmp_path, go_on, keys):
    path, simulate = tmp_path / "r.vgr", run_cell(CELL)
    verigui.verify(simulate, BOX, budget=20, out=path)
    with warnings.catch_warnings(action="error"):
        verigui.resume(path, simulate, budget=22)
        assert verigui.resume(path, run_cell(CELL), budget=24).answers.reliance.reliable
    before = path.read_bytes()
    with pytest.raises(verigui.ModelError, match="another model"):
        go_on(path, run_cell(CELL.replace("0.6", "0.9")), **keys)
    assert path.read_bytes() == before


def test_results_with_no_fingerprint_raise_no_alarm(tmp_path):
    verigui.verify(slope, BOX, budget=10, out=tmp_path / "r.vgr")
    with closing(sqlite3.connect(tmp_path / "r.vgr")) as file, file:
        file.execute(
            "UPDATE meta SET value = json_remove(value, '$.function') WHERE key = 'provenance'"
        )
    with warnings.catch_warnings(action="error"):
        assert verigui.resume(tmp_path / "r.vgr", slope, budget=12).answers.reliance.reliable


def test_a_function_that_stands_in_for_a_campaign_files_model_is_checked(cli, ramp_campaign):
    def simulate(theta, rng):
        return {"time": [0, 1], "x": [0, 0]}

    path = ramp_campaign.with_suffix(".vgr")
    cli("run", ramp_campaign, "--budget", 4, "--out", path)
    with pytest.raises(verigui.ModelError, match="not the model"):
        verigui.resume(path, simulate, budget=6)


@pytest.mark.parametrize("out", [None, "r.vgr"])
def test_a_result_can_be_resumed_and_audited_and_stays_as_it_was(tmp_path, out):
    first = verigui.verify(slope, BOX, budget=20, initial=10, out=out and tmp_path / out)
    audited = verigui.audit(verigui.resume(first, slope, budget=30), slope, runs=30)
    assert audited.summary()["audit"]["runs"] == 30
    unbroken = verigui.verify(slope, BOX, budget=30, initial=10)
    np.testing.assert_array_equal(audited.robustness, unbroken.robustness)
    assert len(first.points) == 20
    if out:
        assert verigui.load(tmp_path / out).summary()["audit"]
    with pytest.raises(verigui.InputError, match=r"path of a .vgr"):
        verigui.audit(slope, first.points.tolist)


def test_an_interrupt_keeps_the_runs_of_a_campaign_with_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = []

    def interrupted(theta, rng):
        calls.append(theta)
        if len(calls) == 14:
            raise KeyboardInterrupt
        return slope(theta, rng)

    with pytest.raises(KeyboardInterrupt, match=r"saved in .*interrupted-"):
        verigui.verify(interrupted, BOX, budget=20)
    (path,) = tmp_path.iterdir()
    assert len(verigui.load(path).points) == 13
    resumed = verigui.resume(path, interrupted)
    unbroken = verigui.verify(slope, BOX, budget=20)
    np.testing.assert_array_equal(resumed.robustness, unbroken.robustness)
    assert resumed.warnings == unbroken.warnings
