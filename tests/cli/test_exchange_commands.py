import csv

import numpy as np
import pytest

import verigui

RIG = """
[parameters]
a = { min = 0, max = 1, points = 21, unit = "m" }
b = { min = 0, max = 1, points = 15 }

[sampling]
budget = 30
initial = 10
"""


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(RIG)
    return tmp_path


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def write(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def measured(row):
    noise = np.random.default_rng(int(row["seed"])).normal(0, 0.05)
    return row | {"robustness": 0.6 - float(row["a"]) + noise}


def test_a_campaign_with_no_model_runs_by_ask_and_tell(cli, rig):
    assert "verigui ask" in cli("run", "rig.toml", status=2).err
    told = []
    while cli("ask", "rig.toml", "--out", "points.csv", "--json").data["points"]:
        told += [measured(row) for row in read(rig / "points.csv")]
        write(rig / "points.csv", told[-10:])
        summary = cli("tell", "rig.vgr", "points.csv", "--json").data
    assert summary["finished"]
    assert summary["verified_fraction"] == pytest.approx(0.5, abs=0.08)
    assert verigui.load("rig.vgr").robustness.tolist() == [row["robustness"] for row in told]


def test_asking_again_lists_what_is_left_and_never_erases_results(cli, rig):
    cli("ask", "rig.toml", "--out", "points.csv")
    rows = read(rig / "points.csv")
    write(rig / "points.csv", [measured(row) for row in rows[:4]] + rows[4:])
    assert "not been told" in cli("ask", "rig.vgr", "--out", "points.csv", status=2).err
    for _ in range(2):
        assert cli("tell", "rig.vgr", "points.csv", "--json").data["runs"] == 4
    cli("ask", "rig.vgr", "--out", "points.csv")
    assert read(rig / "points.csv") == rows[4:]


def test_a_spreadsheets_rounded_and_shuffled_rows_are_matched_by_their_points(cli, rig):
    cli("ask", "rig.toml", "--out", "points.csv")
    rows = [measured(row) for row in read(rig / "points.csv")]
    lines = [f"{r['robustness']:.4f};{float(r['b']):.4f};{float(r['a']):.4f}" for r in rows[::-1]]
    text = "\r\n".join(["Rig 2, March", "", "Robustness;b;a [m]", *lines])
    (rig / "done.csv").write_text(text.replace(".", ","), encoding="utf-16", newline="")
    assert "0 runs are still waiting" in cli("tell", "rig.vgr", "done.csv").err
    expected = [row["robustness"] for row in rows]
    np.testing.assert_allclose(verigui.load("rig.vgr").robustness, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"robustness": "crashed"}, "line 11"),
        ({"run": 77}, "run 77 is not waiting"),
        ({"run": 0}, "run 0"),
        ({"a": 0.5123}, "was asked for at"),
        ({"a": 3, "run": ""}, "not in the parameter box"),
    ],
)
def test_one_bad_row_means_that_nothing_is_told(cli, rig, change, message):
    cli("ask", "rig.toml", "--out", "points.csv")
    rows = [measured(row) for row in read(rig / "points.csv")]
    write(rig / "done.csv", [*rows[:-1], rows[-1] | change])
    assert message in cli("tell", "rig.vgr", "done.csv", status=2).err
    assert not len(verigui.load("rig.vgr").points)


def test_a_column_in_another_unit_is_refused(cli, rig):
    (rig / "done.csv").write_text("a [mm],b,robustness\n0.5,0.5,1\n")
    assert "in mm" in cli("tell", "rig.toml", "done.csv", status=2).err


def test_failures_infinities_and_traces_can_be_told(cli, rig):
    (rig / "rig.toml").write_text(f'{RIG}[requirement]\nstl = "always x < 2"')
    (rig / "run.csv").write_text("t,x\n0,0.5\n1,1.25\n")
    (rig / "done.csv").write_text(
        "a,b,robustness,error,trace\n0,0,nan,,\n0,1,5,fuse blew,\n1,0,-inf,,\n1,1,,,run.csv\n"
    )
    assert cli("tell", "rig.toml", "done.csv", "--json").data["failed_runs"] == 2
    result = verigui.load("rig.vgr")
    assert result.errors[1] == "fuse blew"
    assert result.robustness[2:].tolist() == [-np.inf, 0.75]


def test_exported_runs_start_another_campaign(cli, rig, ramp_campaign):
    cli("run", ramp_campaign, "--budget", 25, "--out", "first.vgr")
    cli("report", "first.vgr", "--out", "first.csv")
    cli("run", ramp_campaign, "--start-from", "first-runs.csv", "--out", "second.vgr")
    first, second = verigui.load("first.vgr"), verigui.load("second.vgr")
    np.testing.assert_array_equal(second.robustness[:25], first.robustness)
    assert len(set(second.robustness)) == 40


@pytest.mark.parametrize("status", ["0", "0.013", "OK"])
def test_a_rigs_own_error_column_does_not_fail_good_runs(cli, rig, status):
    cli("ask", "rig.toml", "--out", "points.csv")
    write(rig / "done.csv", [measured(row) | {"Error": status} for row in read(rig / "points.csv")])
    assert "rename the column" in cli("tell", "rig.vgr", "done.csv", status=2).err
    assert not len(verigui.load("rig.vgr").points)


def test_the_suggested_command_can_be_pasted(cli, rig):
    assert '"my points.csv"' in cli("ask", "rig.toml", "--out", "my points.csv").out
