import errno
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import verigui
from verigui.errors import ModelError
from verigui.simulators.execution import base
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

FAULTS = [lambda: 1 / 0, lambda: os._exit(1), lambda: time.sleep(60), lambda: np.nan]


def test_the_broken_part_of_the_box_is_not_verified_and_the_sound_part_is():
    def model(theta, rng):
        return rng.choice(FAULTS)() if theta["a"] > 0.75 else 1 + 0.1 * rng.normal()

    keys = {"budget": 60, "initial": 20, "batch": 10, "workers": 3, "timeout": 0.5}
    result = verigui.verify(model, {"a": (0, 1, 101)}, **keys)
    a, verified = np.linspace(0, 1, 101), result.map().verified
    np.testing.assert_array_equal(result.failed, result.points[:, 0] > 0.75)
    assert len(result.points) == 60
    assert not verified[a > 0.75].any()
    assert verified[a < 0.7].mean() > 0.85


def test_a_model_that_always_fails_stops_with_its_error():
    with pytest.raises(ModelError, match=r"KeyError: 'b' \(test_failures\.py, line"):
        verigui.verify(lambda theta, rng: theta["b"], {"a": (0, 1)}, budget=30, initial=10)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_answer_for_other_runs(run):
    def model(theta, rng):
        if not os.fork():
            sys.exit(int(theta["a"]))
        return float(os.waitstatus_to_exitcode(os.wait()[1]))

    assert [outcome.robustness for outcome in run(model, [3, 0, 5], timeout=10)] == [3, 0, 5]


@pytest.mark.parametrize(
    "wear", ["os.abort()", "raise OSError('exception: access violation reading 0x0')"]
)
def test_a_process_that_wears_out_fails_no_run(tmp_path, tasks, wear):
    def model(theta, rng):
        sys.runs = getattr(sys, "runs", 0) + 1
        if sys.runs > 2:
            exec(wear, {"os": os})
        return theta["a"]

    with open_runner(Job(model, tmp_path)) as runner:
        finished = list(runner.run(tasks(range(4)), threading.Event()))
    assert [outcome.robustness for _, outcome in finished] == [0, 1, 2, 3]
    assert runner.warnings["repeated-runs"].startswith("1 run failed, and then gave a result")


@posix_only
def test_a_signal_counts_only_if_the_model_sent_it(run, tmp_path):
    def model(theta, rng):
        if theta["a"] == "own":
            os.kill(os.getpid(), signal.SIGKILL)
        for name in theta["a"].split():
            if not (tmp_path / name).exists():
                (tmp_path / name).touch()
                subprocess.run(["sh", "-c", f"kill -{name} {os.getpid()}; sleep 60"])
        return 1.0

    own, other = run(model, ["own", "KILL TERM INT STOP"], timeout=1)
    assert "killed by SIGKILL (test_failures.py, line" in own.error
    assert (other.error, other.robustness) == (None, 1)
    assert (tmp_path / "STOP").exists()


@pytest.mark.parametrize("timeout", [None, 60], ids=["in this process", "in a worker"])
def test_a_full_disk_stops_the_campaign_and_is_no_violation(tmp_path, monkeypatch, timeout):
    monkeypatch.setattr(base, "MOST_LOSSES", 2)
    path, log = tmp_path / "study.vgr", tmp_path / "log"

    def model(theta, rng):
        with log.open("a") as file:
            if file.tell() == 8:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            file.write(".")
        return 1 + rng.random()

    with pytest.raises(ModelError, match=r"could not be made.*No space left"):
        verigui.verify(model, {"a": (0, 1)}, budget=10, initial=10, timeout=timeout, out=path)
    assert len(verigui.load(path).points) == 8
    log.unlink()
    result = verigui.resume(path, model)
    assert (len(result.points), result.failed.sum()) == (10, 0)
