"""Other programs, and odd file systems, cost a campaign no run."""

import errno
import shutil
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import verigui
from verigui.campaign.fitting import at_step
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.campaign.runs import Purpose, RunSet, Step
from verigui.campaign.settings.schema import settings_from
from verigui.campaign.storage import locks, store
from verigui.simulators.job import score
from verigui.verifier.answers.region import Shares

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows protects an open file")
SETTINGS = settings_from(
    {"parameters": {"a": (0, 1)}, "requirement": {"stl": "p := always x <= 3; q := x < 9"}}, Path()
)


def add(campaign, *peaks):
    for peak in peaks:
        (run,) = campaign.plan([[peak / 10]], Purpose.MANUAL)
        outcome = score({"time": [0, 1], "x": [0, peak]}, SETTINGS.job())
        campaign.tell([(run, outcome)], (100.0, 101.5))


def test_runs_and_fits_read_back_as_they_were_written(tmp_path, hidden_errors):
    with Campaign.create(SETTINGS, tmp_path / "r.vgr") as campaign:
        add(campaign, 1, 3, 5)
        step = Step(RunSet.of([0, 2]), Shares(), {})
        store.write_fits(campaign.snapshot.database, [step])
    read = read_results(tmp_path / "r.vgr", fit=False)
    assert (read.runs, read.history) == (campaign.snapshot.runs, (step,))
    assert read.passed.tolist() == [True, True, False]
    assert [run.number for run in at_step(read, 0).runs] == [0, 2]
    hidden_errors.clear()  # that fit has no state


@posix
@pytest.mark.parametrize("is_last", [False, True], ids=["in mid-campaign", "after the last run"])
@pytest.mark.parametrize(
    ("interfere", "traces", "kept"),
    [
        (lambda older, path: older.replace(path), 5, True),
        (lambda older, path: shutil.copyfile(older, path), 2, True),
        (lambda older, path: path.write_text("not a database"), 0, True),
        (lambda older, path: path.unlink(), 5, False),
    ],
    ids=["renamed over", "copied over", "spoilt", "deleted"],
)
def test_a_file_that_is_replaced_loses_no_run(tmp_path, interfere, traces, kept, is_last):
    path, older = tmp_path / "r.vgr", tmp_path / "older"
    with Campaign.create(SETTINGS, path) as campaign:
        add(campaign, 1, 2)
        shutil.copy(path, older)
        add(campaign, 3, 4, 5)
        interfere(older, path)
        if not is_last:
            add(campaign, 6)
    read = read_results(path, fit=False)
    assert read.runs == campaign.snapshot.runs
    assert len(read.runs) == 6 - is_last
    assert [read.trace(n)["x"][1] for n in range(5) if read.trace(n)] == [1, 2, 3, 4, 5][:traces]
    (warning,) = read.saved_warnings
    assert (warning.code, "are lost" in warning.finding) == ("file-replaced", traces < 5)
    assert {file.name for file in tmp_path.glob("*.vgr*")} == {
        "r.vgr",
        *["r-replaced-1.vgr"] * kept,
    }


@posix
def test_a_file_replaced_by_its_own_copy_goes_on_quietly(tmp_path):
    with Campaign.create(SETTINGS, tmp_path / "r.vgr") as campaign:
        add(campaign, 1)
        Path(shutil.copy(tmp_path / "r.vgr", tmp_path / "copy")).replace(tmp_path / "r.vgr")
        add(campaign, 2)
    read = read_results(tmp_path / "r.vgr", fit=False)
    assert (len(read.runs), read.saved_warnings) == (2, ())


def test_ctrl_c_just_after_a_commit_is_not_taken_for_a_replaced_file(tmp_path, monkeypatch):
    def interrupt(connection, stamp):
        connection.commit()
        raise KeyboardInterrupt

    with Campaign.create(SETTINGS, tmp_path / "r.vgr") as campaign, monkeypatch.context() as patch:
        patch.setattr(campaign.snapshot.database, "_commit", interrupt)
        with pytest.raises(KeyboardInterrupt):
            add(campaign, 1)
    read = read_results(tmp_path / "r.vgr", fit=False)
    assert (len(read.runs), read.saved_warnings) == (1, ())


def test_a_writer_outwaits_a_reader_that_holds_a_cursor(tmp_path):
    path = tmp_path / "r.vgr"
    with (
        Campaign.create(SETTINGS, path) as campaign,
        closing(sqlite3.connect(path, check_same_thread=False)) as reader,
    ):
        add(campaign, 1, 2, 3)
        cursor = reader.execute("SELECT * FROM runs")
        cursor.fetchone()
        threading.Timer(1.3, cursor.close).start()  # longer than one of the writer's tries
        add(campaign, 4)
    assert len(read_results(path, fit=False).runs) == 4


@posix
def test_a_file_system_with_no_locks_still_has_one_writer(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    path = tmp_path / "r.vgr"
    with Campaign.create(SETTINGS, path) as campaign:
        add(campaign, 1, 2)
        assert locks.sqlite_options(path)
        with pytest.raises(verigui.StorageError, match="in use"):
            Campaign.open(path)
        np.testing.assert_array_equal(read_results(path, fit=False).robustness, [2, 1])
    assert [*tmp_path.iterdir()] == [path]
