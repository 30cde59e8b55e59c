import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from collections import Counter, deque
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np
import pytest
from scipy.special import ndtr

import verigui
from verigui.campaign import auditing, bulk
from verigui.campaign.auditing import audit_size, run_audit
from verigui.campaign.loop import Campaign
from verigui.campaign.manual.corrections import tell_anew
from verigui.campaign.results import read_results
from verigui.simulators.job import Outcome

PLANT = """
import os, pathlib, time
import numpy as np

def simulate(theta, rng):
    \"""A file beside this one can order trouble for one run in 400.\"""
    x = theta["a"] + 0.05 * rng.standard_normal()
    if rng.random() < 1 / 400 and (order := pathlib.Path(__file__).with_name("order")).exists():
        exec(order.read_text())
    return {"time": np.arange(3.0), "x": x * np.array([0, 0.5, 1]), "y": theta["b"]}
"""
CAMPAIGN = """
model.python = "plant.py:simulate"
parameters = { a = { min = 0, max = 1, points = 41 }, b = { min = 0, max = 1, points = 41 } }
requirement.stl = "always x < 0.6"
sampling.budget = 80
"""
RUNS = 2500


def plant(theta, rng, shift=0.0, samples=3):
    x = theta["a"] + shift + 0.05 * rng.standard_normal()
    return {"time": np.arange(float(samples)), "x": x * np.linspace(0, 1, samples)}


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mapped")
    (folder / "plant.py").write_text(PLANT)
    (folder / "study.toml").write_text(CAMPAIGN)
    verigui.run(folder / "study.toml", folder / "r.vgr")
    return folder


@pytest.fixture
def results(mapped, tmp_path):
    return shutil.copytree(mapped, tmp_path / "project") / "r.vgr"


@pytest.fixture(scope="module")
def audited(mapped, tmp_path_factory):
    """An audit that nothing disturbed."""
    folder = shutil.copytree(mapped, tmp_path_factory.mktemp("audited") / "project")
    return verigui.audit(folder / "r.vgr", runs=RUNS)


@pytest.mark.usefixtures("any_model")
def test_every_run_is_made_once_and_counted(results, audited):
    seen, calls = {}, []

    def watched(theta, rng):
        trace = plant(theta, rng)
        seen[tuple(rng.bit_generator.seed_seq.entropy)] = trace["x"].max() < 0.6
        calls.append(theta)
        return trace

    result = verigui.audit(results, watched, runs=RUNS)
    endings = read_results(results).audit_endings()
    assert len(calls) == len(seen) == endings.total() == RUNS
    assert sum(seen.values()) == sum(n for ending, n in endings.items() if ending.passed)
    assert result.answers.audit == audited.answers.audit  # which a worker process made
    assert result.summary()["runs"] == 80


def test_a_right_map_passes_and_its_failure_probability_is_confirmed(audited):
    audit = audited.answers.audit
    assert (audit.outcome, audit.probability.outcome) == ("passed", "passed")
    assert audit.wrong_share_upper < 0.06
    truth = ndtr((np.linspace(0, 1, 10_001) - 0.6) / 0.05).mean()
    assert audit.probability.lower < truth < audit.probability.upper


def test_the_bound_is_shown_everywhere_also_for_a_small_audit(results, cli, tmp_path):
    bound = cli("audit", results, "--runs", 150, "--json").data["audit"]["wrong_share_upper"]
    words = f"At most {np.ceil(100 * bound):.0f} % of the verified region misses the target"
    assert words in cli("report", results, "--out", tmp_path / "r.html").out
    assert words in (tmp_path / "r.html").read_text(encoding="utf-8").replace("\xa0", " ")


@pytest.mark.usefixtures("any_model")
@pytest.mark.parametrize(("names", "share"), [("ab", 4 / 41**2), ("abcdefg", 0.03**2)])
def test_a_cluster_too_small_for_a_usual_audit_is_found_and_bounded(names, share):
    """Seven parameters have no lattice."""

    def margin(theta, rng, size=0):
        if max(theta["a"], theta["b"]) < size:
            return -1.0
        return 3 - np.mean([*theta.values()]) + 0.02 * rng.normal()

    box = dict.fromkeys(names, (0, 1, 41) if names == "ab" else (0, 1))
    result = verigui.verify(margin, box, budget=60, initial=60)
    assert result.answers.verified_fraction == 1
    audit = verigui.audit(result, partial(margin, size=0.03), runs=8000).answers.audit
    assert audit.outcome == "failed"
    assert max(audit.refuted[0].point[:2]) < 0.03
    assert share < audit.wrong_share_upper < 0.03


@pytest.mark.usefixtures("any_model")
def test_the_bound_covers_a_requirements_own_target():
    def margins(theta, rng, burst=0):
        has_burst = theta["a"] < 0.1 and rng.random() < burst
        return {"p": 2 - theta["a"] + 0.05 * rng.normal(), "q": 2 - 3 * has_burst + rng.random()}

    result = verigui.verify(margins, {"a": (0, 1, 101)}, budget=100, targets={"q": 0.95})
    assert result.answers.verified_fraction == 1
    audit = verigui.audit(result, partial(margins, burst=0.07), runs=20_000).answers.audit
    assert 0.1 < audit.wrong_share_upper < 0.5


@pytest.mark.usefixtures("any_model")
def test_a_refuted_failure_probability_is_a_warning_and_no_longer_meets_a_criterion():
    def margin(theta, rng, burst=0):
        """Bursts that leave every point above the target."""
        return -1.0 if rng.random() < burst else 2 - theta["a"] + 0.05 * rng.normal()

    keys = {"budget": 60, "acceptance": {"failure_probability": 0.005}}
    result = verigui.verify(margin, {"a": (0, 1, 101)}, **keys)
    assert result.answers.acceptance.outcome == "passed"
    result = verigui.audit(result, partial(margin, burst=0.04), runs=8000)
    assert (result.answers.audit.outcome, result.answers.acceptance.outcome) == ("passed", "failed")
    assert any("The failure probability FAILED its audit" in each for each in result.warnings)


def test_an_audit_of_the_probability_alone_can_be_large():
    def margin(theta, rng):
        return 0.95 - theta["a"] + 0.01 * rng.normal()

    result = verigui.verify(margin, {"a": (0, 1)}, aim="probability", budget=40)
    found = verigui.audit(result, margin, runs=12_000).answers.audit
    assert (found.probability.runs, found.wrong_share_upper) == (12_000, None)
    assert found.probability.estimate == pytest.approx(0.05, abs=0.006)


@pytest.mark.usefixtures("any_model")
def test_only_some_violations_keep_their_traces(results, monkeypatch):
    def noisy(theta, rng):
        return plant(theta, rng, shift=0.3, samples=200) | {"noise": rng.random(200)}

    monkeypatch.setattr(bulk, "_TRACE_BYTES", 20_000)
    verigui.audit(results, noisy, runs=RUNS)
    now = read_results(results)
    kept = [run for run in now.audit_runs if now.trace(run.key)]
    assert sum(not run.passed for run in now.audit_runs) > 200
    assert not any(run.passed for run in kept)
    assert all(0 < count < 13 for count in Counter(run.purpose for run in kept).values())
    assert kept


def test_any_run_of_a_block_can_be_made_again(audited, cli, tmp_path):
    now = audited._snapshot
    number = now.tallies[0].uniform.spans[-1][1] - 1
    cli("trace", now.path, 80 * 100_000 + number, "--out", tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as trace:
        noise = 0.05 * np.random.default_rng((0, 3, 80, number)).standard_normal()
        assert 40 * (trace["x"][-1] - noise) == pytest.approx(round(40 * (trace["x"][-1] - noise)))


@pytest.mark.usefixtures("any_model")
def test_stopping_often_changes_nothing_and_never_passes_early(results, audited):
    made, bounds = 0, []
    while made < RUNS:
        with Campaign.open(results, model=plant, isolate=False) as campaign:
            for now in run_audit(campaign, RUNS, stop := Event()):
                if now.audit_progress[0] > made + 150:
                    stop.set()
        saved = read_results(results, fit=False)
        made = now.audit_progress[0]
        assert saved.audit_progress == (made, RUNS)
        if saved.audit and made < RUNS:
            assert saved.audit.outcome == "inconclusive"
            bounds.append(saved.audit.wrong_share_upper)
    assert len(set(bounds)) > 3
    assert bounds == sorted(bounds, reverse=True)
    assert verigui.load(results).answers.audit == audited.answers.audit


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_ctrl_c_and_killed_processes_lose_nothing(results, audited, cli):
    order, marker = results.with_name("order"), results.with_name("hung")
    command, made = [sys.executable, "-m", "verigui", "audit", results, "--runs", str(RUNS)], 0
    for ending in (signal.SIGINT, signal.SIGKILL):
        order.write_text(
            "simulate.calls = getattr(simulate, 'calls', 0) + 1\n"
            "if simulate.calls > 2: open('hung', 'w').close(); time.sleep(60)"
        )
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while not marker.exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(ending)
        marker.unlink()
        assert made < (made := read_results(results, fit=False).audit_progress[0]) < RUNS
    order.write_text("order.unlink(); os.system(f'kill -9 {os.getpid()}')")
    cli("audit", results, "--workers", 2)
    assert not order.exists()
    assert verigui.load(results).answers.audit == audited.answers.audit


@pytest.mark.usefixtures("any_model")
@pytest.mark.parametrize("trouble", ["os._exit(3)", "time.sleep(60)"])
def test_a_crash_or_a_timeout_in_a_series_counts_against_its_own_run_alone(results, trouble):
    def is_troubled(seed):
        rng = np.random.default_rng(seed)
        rng.standard_normal()
        return rng.random() < 1 / 400

    results.with_name("order").write_text(trouble)
    with Campaign.open(results, timeout=0.5) as campaign:
        *_, now = run_audit(campaign, 600)
    expected = [number for number in range(600) if is_troubled((0, 3, 80, number))]
    assert expected
    assert [run.number for run in now.audit_runs if run.failed] == expected
    assert now.audit_progress == (600, 600)


def test_a_second_audit_adds_to_the_first_with_new_seeds(audited, tmp_path):
    results = shutil.copytree(audited._snapshot.path.parent, tmp_path / "project") / "r.vgr"
    first, both = audited.answers.audit, verigui.audit(results, runs=RUNS).answers.audit
    assert both.wrong_share_upper < 0.7 * first.wrong_share_upper
    assert both.probability.runs == 2 * first.probability.runs
    with closing(sqlite3.connect(results)) as file:
        blocks = file.execute("SELECT first, count FROM audit_blocks").fetchall()
    numbers = [run.number for run in read_results(results).audit_runs_apart]
    numbers += [first + index for first, count in blocks for index in range(count)]
    assert sorted(numbers) == list(range(2 * RUNS))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows protects an open file")
@pytest.mark.parametrize("interfere", [Path.unlink, lambda path: path.write_text("spoilt")])
def test_a_file_that_is_lost_in_mid_audit_is_put_back(results, audited, interfere):
    with Campaign.open(results) as campaign:
        steps = run_audit(campaign, RUNS)
        next(now for now in steps if now.audit_progress[0] > 1000)
        campaign.snapshot.database.flush()
        interfere(results)
        deque(steps, maxlen=0)
    assert read_results(results).audit_record().audit == audited.answers.audit


@pytest.mark.usefixtures("any_model")
def test_a_correction_voids_a_large_audit_and_the_next_has_new_seeds(results):
    verigui.audit(results, runs=1000)
    with Campaign.open(results) as campaign:
        first = campaign.snapshot.runs[0]
        tell_anew(campaign, [(first, Outcome(first.robustness + 0.001))])
    now = read_results(results)
    assert (now.audit, now.audit_progress) == (None, (0, 0))
    with Campaign.open(results) as campaign:
        *_, now = run_audit(campaign, 1000)
    assert (now.audit_progress, now.audit_endings().total()) == ((1000, 1000), 2000)
    assert min(run.number for run in now.audit_record().made) == 1000


def test_an_unfinished_large_audit_meets_no_condition_and_cannot_go_on_by_hand(results, cli):
    with Campaign.open(results) as campaign:
        for now in run_audit(campaign, 10_000_000, stop := Event()):
            if now.audit_progress[0] > 1000:
                stop.set()
    assert "unfinished" in cli("report", results, "--require-audit", status=1).err
    listing = results.with_name("points.csv")
    assert "by hand" in cli("ask", results, "--audit", "--out", listing, status=2).err


def test_a_damaged_tally_is_refused_in_words(audited, cli, tmp_path):
    results = shutil.copyfile(audited._snapshot.path, tmp_path / "r.vgr")
    with closing(sqlite3.connect(results)) as file, file:
        file.execute("UPDATE audit_tallies SET arrays = substr(arrays, 1, 50)")
    assert "damaged" in cli("report", results, status=2).err


@pytest.mark.parametrize("runs", [0, 10_000_001, 2.5, "many"])
def test_a_size_that_is_not_possible_is_refused(results, runs):
    with pytest.raises(verigui.InputError, match=r"10,000,000|whole number"):
        verigui.audit(results, runs=runs)


@pytest.mark.parametrize(("seconds", "size"), [(1e-4, 100_000), (5e-3, 10_000), (1, 375)])
def test_the_quicker_the_model_the_larger_the_default(results, monkeypatch, seconds, size):
    monkeypatch.setattr(auditing, "_DEFAULT_SECONDS", 60)
    with closing(sqlite3.connect(results)) as file, file:
        file.execute("UPDATE runs SET seconds = iif(number = 0, 30, ?)", [seconds])
    assert audit_size(read_results(results)) == size
    assert audit_size(read_results(results), by_hand=True) == 375
