import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import verigui
from verigui.campaign.loop import Campaign
from verigui.campaign.settings.files import read_campaign
from verigui.campaign.storage import signals, store
from verigui.campaign.storage.database import Database


@pytest.fixture
def results(ramp_campaign):
    path = ramp_campaign.with_name("ramp #1%.vgr")
    with Campaign.create(read_campaign(ramp_campaign), path) as campaign:
        list(campaign.run())
    return path


def test_signals_come_back_bit_for_bit():
    samples = np.r_[np.random.default_rng(0).standard_normal(99), np.nan, -np.inf, -0.0, 5e-324]
    assert signals.unpack(signals.pack(samples[::-1])).tobytes() == samples[::-1].tobytes()


def test_the_file_stands_alone_and_holds_every_trace(results, tmp_path):
    assert {path.suffix for path in results.parent.iterdir() if path.is_file()} == {
        ".py",
        ".toml",
        ".vgr",
    }
    mailed = shutil.move(results, tmp_path / "mailed.vgr")
    shutil.rmtree(results.parent)
    result = verigui.load(mailed)
    peaks = [result.trace(index)["x"].max() for index in range(40)]
    np.testing.assert_array_equal(0.9 - np.array(peaks), result.robustness)


def test_traces_can_be_turned_off():
    def model(theta, rng):
        return {"time": [0, 1], "x": [0, theta["a"]]}

    result = verigui.verify(model, {"a": (0, 1)}, "always x < 0.5", budget=8, traces=False)
    assert result.trace(0) is None
    np.testing.assert_array_equal(result.robustness, 0.5 - result.points[:, 0])


def test_opening_and_reporting_run_no_model_code(results):
    marker = results.with_name("ran")
    results.with_name("plant.py").write_text(f"open({str(marker)!r}, 'w').close()", "utf-8")
    verigui.load(results).report(results.with_suffix(".json"))
    assert not marker.exists()
    with pytest.raises(verigui.ModelError):
        verigui.resume(results, budget=50)
    assert marker.exists()


def test_a_project_that_is_moved_whole_still_resumes(results, tmp_path):
    moved = shutil.move(results.parent, tmp_path / "elsewhere")
    assert len(verigui.resume(moved / results.name, budget=50).points) == 50


def test_a_second_writer_is_refused_and_a_reader_is_not(results):
    with Campaign.open(results) as first:
        with pytest.raises(verigui.StorageError, match="in use"):
            Campaign.open(results)
        with pytest.raises(verigui.StorageError, match="in use"):
            Campaign.create(first.snapshot.settings, results, overwrite=True)
        assert len(verigui.load(results).points) == 40
    Campaign.open(results).close()


def test_a_newer_format_is_refused(results):
    with closing(sqlite3.connect(results)) as file:
        file.execute("PRAGMA user_version = 99")
    with pytest.raises(verigui.InputError, match=r"format 99.*Upgrade"):
        verigui.load(results)


@pytest.mark.parametrize(
    "spoil",
    [lambda data: b"", lambda data: b"a,b\n1,2\n" * 99, lambda data: data[: len(data) // 3]],
    ids=["empty", "text", "cut short"],
)
def test_other_files_are_refused_and_left_alone(results, spoil):
    data = spoil(results.read_bytes())
    results.write_bytes(data)
    with pytest.raises(verigui.InputError, match="not a verigui results file"):
        verigui.resume(results)
    assert results.read_bytes() == data


def test_a_commit_in_the_background_is_waited_for_and_its_failure_is_not_lost(tmp_path):
    def saved():
        return store.read_contents(database).meta.get("n")

    def write_three():
        with database.committing_in_background():
            store.write_meta(database, n=1)
            assert saved() == 1
            with store.writing(database) as connection:
                store.write_meta(database, n=2)
                connection.set_authorizer(lambda _, word, *__: int(word == "COMMIT"))  # 1 denies
            assert saved() == 1
            with pytest.raises(verigui.VeriguiError):
                store.write_meta(database, n=3)

    database = Database.create(tmp_path / "r.vgr")
    with pytest.raises(verigui.VeriguiError, match="not authorized"):
        write_three()
    assert saved() == 1
    store.write_meta(database, n=4)
    assert saved() == 4
    database.release()


def test_an_interrupt_just_before_a_commit_leaves_the_file_free(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    database = Database.create(tmp_path / "r.vgr")
    with monkeypatch.context() as patch:
        patch.setattr(Database, "_commit", interrupt)
        with pytest.raises(KeyboardInterrupt):
            store.write_meta(database, lost=1)
    store.write_meta(database, kept=1)
    assert store.read_contents(database).meta.keys() == {"kept", "stamp"}
    database.release()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_gives_a_clear_error_and_a_file_that_resumes(ramp_campaign):
    plant = ramp_campaign.with_name("plant.py")
    text = plant.read_text().replace("11)", "2001)").replace('"x"', '"n": rng.random(2001), "x"')
    slower = "sleep(0.02)\n    return"  # or the first commit would hold more than the limit
    plant.write_text("from time import sleep" + text.replace("return", slower))
    path = ramp_campaign.with_name("full.vgr")
    script = (
        "import resource, verigui.cli\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))\n"
        "verigui.cli.main()"
    )
    command = [sys.executable, "-c", script, "run", ramp_campaign, "--out", path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert "disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    assert 0 < len(verigui.load(path).points) < 40
    assert len(verigui.resume(path).points) == 40
