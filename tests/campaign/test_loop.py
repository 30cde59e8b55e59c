import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from threading import Event

import numpy as np
import psutil
import pytest

import verigui
from verigui.campaign import fitting
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.campaign.settings.files import read_campaign
from verigui.campaign.settings.schema import settings_from

BOX = {"a": (0, 1, 21), "b": (0, 1, 15)}

LOGGING_PLANT = """
import time

def simulate(theta, rng):
    draw = rng.standard_normal()
    with open("started.log", "a") as log:
        print(draw, file=log)
    time.sleep(0.01)
    return {"time": [0, 1], "x": [0, theta["a"] + 0.5 * theta["b"] + 0.05 * draw]}
"""


def slope(theta, rng):
    return 0.9 - theta["a"] - 0.5 * theta["b"] + 0.05 * rng.standard_normal()


def assert_same(first, second):
    np.testing.assert_array_equal(first.points, second.points)
    np.testing.assert_array_equal(first.robustness, second.robustness)
    maps = (getattr(each, "fit", each).map().p_sat for each in (first, second))
    np.testing.assert_array_equal(*maps)


@pytest.mark.parametrize(
    "method", [{}, {"surrogate": "paper", "strategy": "cdf-variance"}], ids=["default", "paper"]
)
def test_stopping_looking_and_reopening_do_not_change_a_campaign(tmp_path, method):
    sampling = {"budget": 44, "initial": 12, "batch": 8} | method
    settings = settings_from({"parameters": BOX, "sampling": sampling}, tmp_path)
    path = tmp_path / "broken.vgr"
    Campaign.create(settings, path).close()
    while not read_results(path).finished:
        stop = Event()
        with Campaign.open(path, model=slope, isolate=False) as campaign:
            for count, _ in enumerate(campaign.run(stop)):
                if count == 4:
                    stop.set()
            assert len(campaign.snapshot.fit.runs) == len(campaign.snapshot.runs)
    assert_same(verigui.load(path), verigui.verify(slope, BOX, **sampling))


def test_an_extended_campaign_equals_one_that_was_longer_from_the_start(tmp_path):
    verigui.verify(slope, BOX, budget=30, initial=20, out=tmp_path / "short.vgr")
    extended = verigui.resume(tmp_path / "short.vgr", slope, budget=50)
    assert_same(extended, verigui.verify(slope, BOX, budget=50, initial=20))


def test_replay_gives_the_map_of_a_campaign_that_ended_there(tmp_path):
    verigui.verify(slope, BOX, budget=50, initial=20, out=tmp_path / "long.vgr")
    replayed = fitting.at_step(read_results(tmp_path / "long.vgr"), 1)
    assert_same(replayed, verigui.verify(slope, BOX, budget=30, initial=20))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks, to spare the start-ups")
@pytest.mark.parametrize(("asynchronous", "kills"), [(False, 4), (True, 3)])
def test_killed_at_random_moments_a_campaign_loses_no_run(ramp_campaign, asynchronous, kills):
    ramp_campaign.with_name("plant.py").write_text(LOGGING_PLANT)
    log, path = ramp_campaign.with_name("started.log"), ramp_campaign.with_name("killed.vgr")
    settings = read_campaign(ramp_campaign).overridden(
        budget=140, workers=2, surrogate="paper", asynchronous=asynchronous
    )
    Campaign.create(settings, path).close()
    log.touch()
    script = (
        "import os, sys, verigui.api, verigui.verifier.surrogates.paper\n"
        "for line in sys.stdin:\n"
        "    if not (child := os.fork()):\n"
        "        print(os.getpid(), flush=True)\n"
        "        verigui.resume(sys.argv[1])\n"
        "        os._exit(0)\n"
        "    print(os.waitpid(child, 0)[1], flush=True)\n"
    )
    rng, saved = np.random.default_rng(0), ()
    with subprocess.Popen(
        [sys.executable, "-c", script, path], stdin=-1, stdout=-1, text=True, bufsize=1
    ) as starter:
        for _ in range(kills):
            begun = set(log.read_text().split())  # a stored run that is made again is no news
            print(file=starter.stdin)
            child = psutil.Process(int(starter.stdout.readline()))
            while begun.issuperset(log.read_text().split()) and child.is_running():
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.15))
            child.kill()
            assert os.WTERMSIG(int(starter.stdout.readline())) == signal.SIGKILL
            before, saved = saved, read_results(path, fit=False).runs
            assert set(before) <= set(saved)
    assert 0 < len(saved) < 140
    already = log.read_text().split()
    resumed = verigui.resume(path)
    started = log.read_text().split()
    assert len(set(started)) == len(resumed.points) == 140
    assert len(started) - len(already) == 140 - len(saved) + min(5, len(saved))
    assert set(saved) < set(read_results(path, fit=False).runs)
    if not asynchronous:
        with Campaign.create(settings.overridden(workers=1), None) as unbroken:
            list(unbroken.run())
        assert_same(resumed, unbroken.snapshot)


def test_pause_keeps_the_runs_in_flight(ramp_campaign):
    ramp_campaign.with_name("plant.py").write_text(LOGGING_PLANT.replace("0.01", "0.11"))
    pause = Event()
    with Campaign.create(read_campaign(ramp_campaign).overridden(workers=2), None) as campaign:
        for snapshot in campaign.run(pause=pause):
            if len(snapshot.runs) >= 5:
                pause.set()
    started = ramp_campaign.with_name("started.log").read_text().split()
    assert len(campaign.snapshot.runs) == len(started) < 20


def test_each_run_is_on_disk_before_the_next_starts(tmp_path):
    saved = []

    def watching(theta, rng):
        with closing(sqlite3.connect(tmp_path / "r.vgr")) as file:
            saved.extend(file.execute("SELECT count(robustness) FROM runs").fetchone())
        return slope(theta, rng)

    verigui.verify(watching, BOX, budget=12, initial=6, batch=3, out=tmp_path / "r.vgr")
    assert saved == list(range(12))


def test_a_campaign_stops_once_little_is_undecided_and_can_be_extended(tmp_path):
    early = verigui.verify(slope, BOX, budget=400, stop_undecided=0.1, out=tmp_path / "r.vgr")
    assert len(early.points) < 150
    assert early.summary()["finished"]
    assert early.summary()["undecided_fraction"] <= 0.1
    budget = len(early.points) + 10
    assert len(verigui.resume(tmp_path / "r.vgr", slope, budget=budget).points) == budget


@pytest.mark.parametrize("initial", [5, 20])
def test_the_papers_method_ends_when_the_lattice_is_used_up(initial):
    box = {"a": (0, 1, 4), "b": {"min": 0, "max": 1, "points": 3}}
    method = {"surrogate": "paper", "strategy": "cdf-variance"}
    result = verigui.verify(slope, box, budget=40, initial=initial, **method)
    assert len(np.unique(result.points, axis=0)) == len(result.points) == 12
    assert result.summary()["finished"]


def test_a_model_that_always_fails_stops_the_campaign_and_can_be_mended(tmp_path):
    def broken(theta, rng):
        raise OSError("no licence")

    with pytest.raises(verigui.ModelError, match=r"(?s)first 20 runs.*no licence"):
        verigui.verify(broken, BOX, budget=40, initial=20, out=tmp_path / "r.vgr")
    failed = verigui.load(tmp_path / "r.vgr")
    assert failed.failed.all()
    assert not failed.map().verified.any()
    mended = verigui.resume(tmp_path / "r.vgr", slope)
    assert_same(mended, verigui.verify(slope, BOX, budget=40, initial=20))


@pytest.mark.parametrize("wrong", [{"time": [0], "y": [1]}, 1.0])
def test_a_model_that_lacks_what_the_requirement_needs_stops_early(tmp_path, wrong):
    def mended(theta, rng):
        return {"time": [0], "x": [slope(theta, rng)]}

    keys = {"requirement": "x > 0", "budget": 30, "initial": 20}
    with pytest.raises(verigui.ModelError, match=r"(?s)first 5 runs.*resume.*overwrite"):
        verigui.verify(lambda theta, rng: wrong, BOX, out=tmp_path / "r.vgr", **keys)
    assert verigui.load(tmp_path / "r.vgr").failed.tolist() == [True] * 5
    resumed = verigui.resume(tmp_path / "r.vgr", mended)
    assert_same(resumed, verigui.verify(mended, BOX, **keys))
    assert not any("two versions" in warning for warning in resumed.warnings)


def test_a_signal_that_is_missing_in_only_some_runs_does_not_stop_a_campaign():
    def model(theta, rng):
        return {"time": [0], "x" if theta["a"] < 0.5 else "y": [1]}

    assert 5 < verigui.verify(model, BOX, "x > 0", budget=20, initial=20).failed.sum() < 20


def test_a_run_at_a_chosen_point_is_kept_and_fitted(ramp_campaign):
    with Campaign.create(read_campaign(ramp_campaign), None) as campaign:
        list(campaign.run())
        after = campaign.simulate_at([0.123, 0.4])
        with pytest.raises(verigui.InputError, match="outside"):
            campaign.simulate_at([2, 0])
    assert after.runs[-1].point == (0.123, 0.4)
    assert after.runs[-1].robustness == pytest.approx(0.577, abs=0.2)
    assert len(after.fit.runs) == after.history[-1].runs == 41
