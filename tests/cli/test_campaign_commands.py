import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import verigui


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_resume_audit_and_report_agree(cli, ramp_campaign):
    ran = cli("run", ramp_campaign, "--json").data
    assert (ran["runs"], ran["failed_runs"]) == (40, 0)
    assert ran["verified_fraction"] == pytest.approx(0.55, abs=0.07)
    assert sum(
        ran[f"{v}_fraction"] for v in ("verified", "violated", "undecided")
    ) == pytest.approx(1)
    assert cli("report", "ramp.vgr", "--json").data == ran
    assert cli("resume", "ramp.vgr", "--budget", 60, "--json").data["runs"] == 60
    audited = cli("audit", "ramp.vgr", "--runs", 90, "--json").data
    assert audited["audit"]["outcome"] == "passed"
    assert "60" in cli("report", "ramp.vgr", "--out", "ramp.json").out
    exported = json.loads(Path("ramp.json").read_bytes())
    assert exported["verified_fraction"] == audited["verified_fraction"]


def test_results_are_never_overwritten_unasked(cli, ramp_campaign):
    cli("run", ramp_campaign, "--budget", 10)
    assert "already exists" in cli("run", ramp_campaign, status=2).err
    assert (
        "must end in .vgr"
        in cli("run", ramp_campaign, "--out", ramp_campaign, "--overwrite", status=2).err
    )
    assert len(verigui.load("ramp.vgr").points) == 10
    assert cli("run", ramp_campaign, "--budget", 12, "--overwrite", "--json").data["runs"] == 12


def test_require_sets_the_exit_status(cli, ramp_campaign):
    assert cli("run", ramp_campaign, "--require", 0.9, "--json", status=1).data["runs"] == 40
    cli("report", "ramp.vgr", "--require", 0.3, status=0)


def test_a_model_that_cannot_be_loaded_leaves_nothing_in_the_way(cli, ramp_campaign, tmp_path):
    ramp_campaign.with_name("plant.py").write_text("import not_installed")
    assert "not_installed" in cli("run", ramp_campaign, status=2).err
    assert not list(tmp_path.glob("*.vgr*"))


def test_check_shows_signals_and_robustness(cli, ramp_campaign):
    found = cli("check", ramp_campaign, "--json").data
    assert found["signals"] == ["x"]
    assert found["robustness"] == pytest.approx(0.15, abs=0.2)
    ramp_campaign.write_text(ramp_campaign.read_text().replace("x < 0.9", "y < 0.9"))
    assert "Signals found: x" in cli("check", ramp_campaign, status=2).err


def test_rescore_equals_the_new_requirement_on_the_same_runs(cli, ramp_campaign, tmp_path):
    cli("run", ramp_campaign)
    ramp_campaign.with_name("plant.py").unlink()
    (tmp_path / "tight.stl").write_text("always x < 0.6")
    tight = cli("rescore", "ramp.vgr", "tight.stl", "--out", "tight.vgr", "--json").data
    before, after = verigui.load("ramp.vgr"), verigui.load("tight.vgr")
    np.testing.assert_allclose(after.robustness, before.robustness - 0.3, atol=1e-12)
    assert tight["verified_fraction"] == pytest.approx(0.27, abs=0.07)
    (tmp_path / "wrong.stl").write_text("always y < 0.6")
    assert "'y'" in cli("rescore", "ramp.vgr", "wrong.stl", "--out", "wrong.vgr", status=2).err
    assert not (tmp_path / "wrong.vgr").exists()
    cli("rescore", "ramp.vgr", "tight.stl", "--out", "ramp.vgr", "--overwrite", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.toml", "no such campaign file"),
        ("run mrac --strategy best", "'best' is not known"),
        ("run mrac --budget 0", "budget"),
        ("run mrac --workers 0", "workers"),
        ("resume missing.vgr", "no such results file"),
        ("missing.vgr", "no such file"),
        ("reprot", "report"),
        ("new here --kind modelica", "modelica"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(cli, arguments, message):
    assert message in cli(*arguments.split(), status=2).err


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_hung_simulation_and_keeps_the_finished_runs(ramp_campaign):
    plant, marker = ramp_campaign.with_name("plant.py"), ramp_campaign.with_name("hung")
    hang = (
        "    simulate.calls = getattr(simulate, 'calls', 0) + 1\n"
        "    if simulate.calls > 7:\n"
        "        open('hung', 'w').close()\n"
        "        __import__('time').sleep(600)\n"
    )
    plant.write_text(plant.read_text().replace("    time =", f"{hang}    time ="))
    command = [sys.executable, "-m", "verigui", "run", ramp_campaign]
    with subprocess.Popen(command, stderr=-1, text=True, start_new_session=True) as process:
        while not marker.exists() and process.poll() is None:
            time.sleep(0.05)
        workers = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "verigui resume" in message
    assert not psutil.wait_procs(workers, timeout=10)[1]
    assert verigui.load("ramp.vgr").failed.tolist() == [False] * 7


def test_commands_work_without_qt_beside_a_users_own_modules(ramp_campaign):
    folder = ramp_campaign.parent
    (folder / "plant.py").rename(folder / "models.py")
    for name in ("stl", "PySide6", "pyqtgraph"):
        (folder / f"{name}.py").write_text(f"raise ImportError('this {name} is not to be used')")
    ramp_campaign.write_text(ramp_campaign.read_text().replace("plant.py", "models"))
    script = (
        "import verigui.cli\n"
        "for words in ['run ramp.toml', 'report ramp.vgr --out r.pdf', 'ramp.vgr']:\n"
        "    try:\n"
        "        verigui.cli.main(words.split())\n"
        "    except SystemExit as end:\n"
        "        print('status', end.code)\n"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, check=True
    )
    statuses = [line for line in done.stdout.splitlines() if line.startswith(b"status")]
    assert statuses == [b"status 0", b"status 0", b"status 2"], done.stderr
    assert b"PySide6" in done.stderr


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "verigui", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "scipy", "PySide6", "lark", "rtamt"}
    assert "rescore" in done.stdout


def test_common_slips_are_named(cli, ramp_campaign):
    assert "`verigui run` makes one" in cli("resume", ramp_campaign, status=2).err
    results = ramp_campaign.with_suffix(".vgr")
    cli("ask", ramp_campaign, "--out", ramp_campaign.with_suffix(".csv"))
    assert f"Give {results} instead" in cli("report", ramp_campaign, status=2).err
    assert "--overwrite" in cli("run", ramp_campaign, "--out", results, status=2).err
    assert "SPEC is a file" in cli("monitor", "always (y<1.5)", "t.csv", status=2).err
    assert "SPEC is a file" not in cli("monitor", "always.stl", "t.csv", status=2).err
    ramp_campaign.write_text(ramp_campaign.read_text() + "[verdict]\ntarget = '0,5'")
    assert "decimal point" in cli("check", ramp_campaign, status=2).err
