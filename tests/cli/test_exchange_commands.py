import csv

import numpy as np
import pytest
from scipy.stats import beta

import verigui
from verigui.campaign.results import read_results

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
        ({"a": 500}, "Check the units"),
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


def test_a_told_trace_is_judged_on_the_stamps_of_the_signals_in_use(cli, rig):
    (rig / "rig.toml").write_text(f'{RIG}[requirement]\nstl = "always[0,1] x < 2"')
    (rig / "run.csv").write_text("t,page,t,x\n0,1,5,0.5\n,,6,1.25\n,,7,9\n")
    (rig / "done.csv").write_text("a,b,trace\n1,1,run.csv\n")
    cli("tell", "rig.toml", "done.csv")
    assert verigui.load("rig.vgr").robustness.tolist() == [0.75]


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


def ask(cli, rig, *flags):
    cli("ask", "rig.toml", "--out", "points.csv", *flags)
    return read(rig / "points.csv")


def tell(cli, rig, rows, *flags, status=0):
    write(rig / "done.csv", rows)
    return cli("tell", "rig.vgr", "done.csv", "--json", *flags, status=status)


def finish(cli, rig):
    told = []
    while rows := ask(cli, rig):
        told += map(measured, rows)
        tell(cli, rig, told)
    return told


def moved(row, by):
    return measured(row | {"a": float(row["a"]) + by})


@pytest.mark.parametrize("number", ["kept", "blank"])
def test_a_rig_that_misses_its_set_points_answers_its_runs_where_it_made_them(cli, rig, number):
    told = []
    for _ in range(3):
        told += [moved(row, 0.012) for row in ask(cli, rig)]
        log = [row | {"run": ""} for row in told] if number == "blank" else told
        assert "0 runs are still waiting" in tell(cli, rig, log).err
    assert not ask(cli, rig)
    assert verigui.load("rig.vgr").points[:, 0].tolist() == [row["a"] for row in told]


def test_a_miss_may_cross_the_edge_of_the_box_or_a_periodic_seam(cli, rig):
    box = "a = {min=0, max=1, points=2}\nb = {min=0, max=360, points=2, periodic=true}"
    (rig / "rig.toml").write_text(f"[parameters]\n{box}\n[sampling]\nbudget=4\ninitial=4")
    rows = [moved(row, 0.06) | {"b": 359} for row in ask(cli, rig)]
    assert tell(cli, rig, rows).data["finished"]
    assert verigui.load("rig.vgr").points.max(axis=0).tolist() == [1.06, 359]


def test_shuffled_numbers_and_another_campaigns_table_are_refused(cli, rig):
    first, second, *_ = rows = [measured(row) for row in ask(cli, rig)]
    assert "run 1's point" in tell(cli, rig, [second | {"run": first["run"]}], status=2).err
    (rig / "other.toml").write_text(f"{RIG}seed = 1")
    cli("ask", "other.toml", "--out", "other.csv")
    others = [measured(row) for row in read(rig / "other.csv")]
    assert "was asked for at" in tell(cli, rig, others, status=2).err
    assert "two results" in tell(cli, rig, [*rows, first | {"robustness": 9}], status=2).err
    assert not len(verigui.load("rig.vgr").points)


def test_skipped_runs_are_no_violations_and_can_be_told_later(cli, rig):
    rows = ask(cli, rig)
    safest = min(rows, key=lambda row: float(row["a"]))
    table = [row if row is safest else measured(row) for row in rows]
    assert "--skip" in tell(cli, rig, table).err
    assert "1 skipped. 0 runs are still waiting" in tell(cli, rig, table, "--skip").err
    result = verigui.load("rig.vgr")
    assert result.failed.sum() == 1
    assert "0 failed, 1 skipped" in cli("report", "rig.vgr").out
    assert [w for w in result.warnings if "passed over" in w or "as a violation" in w] == [
        "1 of 10 runs could not be made and were passed over, so the map knows nothing of their "
        "places."
    ]
    assert result.predict(result.points[result.failed]).p_sat > 0.9
    assert ask(cli, rig)[0]["run"] == "10"
    assert tell(cli, rig, [measured(safest)]).data["failed_runs"] == 0


@pytest.mark.parametrize("rigs_way", ["skips all", "makes other runs"])
def test_asking_comes_to_an_end_whatever_the_rig_does(cli, rig, rigs_way):
    rng = np.random.default_rng(0)
    for _ in range(3):
        rows = ask(cli, rig)
        if rigs_way == "skips all":
            assert tell(cli, rig, rows, "--skip").data["verified_fraction"] == 0
        else:
            tell(cli, rig, [measured(r | {"run": "", "a": rng.random(), "b": 0}) for r in rows])
    assert cli("ask", "rig.vgr", "--out", "points.csv", "--json").data["finished"]
    made = len(verigui.load("rig.vgr").points)
    cli("resume", "rig.vgr", "--budget", 50, status=2)
    assert len(verigui.load("rig.vgr").points) == made


def test_a_corrected_result_gives_the_map_that_the_right_one_would_have(cli, rig):
    rows = [measured(row) for row in ask(cli, rig)]
    (rig / "right.vgr").write_bytes((rig / "rig.vgr").read_bytes())
    tell(cli, rig, [rows[0] | {"robustness": 78.5}, *rows[1:]])
    assert "--correct" in tell(cli, rig, rows, status=2).err
    assert "run 0" in tell(cli, rig, [rows[0] | {"run": ""}], "--correct", status=2).err
    for _ in range(2):
        warnings = tell(cli, rig, rows, "--correct").data["warnings"]
        assert sum("Run 0 was corrected by hand, from 78.5" in text for text in warnings) == 1
    cli("tell", "right.vgr", "done.csv")
    np.testing.assert_array_equal(*(verigui.load(f"{n}.vgr").map().p_sat for n in ("rig", "right")))


def test_a_correction_that_cannot_be_saved_whole_changes_nothing(cli, rig, monkeypatch):
    rows = [measured(row) for row in ask(cli, rig)]
    tell(cli, rig, rows)

    def full(snapshot):
        raise verigui.StorageError("the disk is full")

    monkeypatch.setattr("verigui.campaign.results.save_header", full)
    tell(cli, rig, [rows[0] | {"robustness": 5}], "--correct", status=2)
    assert verigui.load("rig.vgr").robustness[0] == rows[0]["robustness"]


def test_a_simulated_run_cannot_be_corrected(cli, rig, ramp_campaign):
    cli("run", ramp_campaign, "--budget", 4, "--out", "rig.vgr")
    a, b = verigui.load("rig.vgr").points[0]
    row = {"run": 0, "a": a, "b": b, "robustness": 7}
    assert "was simulated" in tell(cli, rig, [row], "--correct", status=2).err


def test_an_audit_by_hand_probes_ends_and_is_voided_by_a_correction(cli, rig):
    ask(cli, rig)
    assert "still waiting" in cli("ask", "rig.vgr", "--out", "a.csv", "--audit", status=2).err
    told = finish(cli, rig)
    before = verigui.load("rig.vgr").map().p_sat
    uniform = [moved(row, -0.01) for row in ask(cli, rig, "--audit", "--runs", 90)]
    assert "void the audit" in tell(cli, rig, [uniform[0] | {"run": ""}], status=2).err
    assert "within 2%" in tell(cli, rig, [moved(uniform[0], 0.05)], status=2).err
    assert tell(cli, rig, uniform).data["audit"] is None
    assert "30 runs are still waiting" in tell(cli, rig, uniform, "--skip").err
    assert read_results(rig / "rig.vgr").audit_progress == (60, 90)
    probes = [measured(row) for row in ask(cli, rig, "--audit")]
    audit = tell(cli, rig, told + uniform + probes).data["audit"]
    assert (audit["outcome"], audit["runs"]) == ("passed", 60)
    assert audit["passes"] == sum(row["robustness"] > 0 for row in uniform)
    assert [probe["runs"] for probe in audit["probes"]] == [10] * 3
    assert not ask(cli, rig, "--audit")
    assert not ask(cli, rig, "--audit", "--runs", 90)
    np.testing.assert_array_equal(verigui.load("rig.vgr").map().p_sat, before)

    slip = told[-1] | {"robustness": told[-1]["robustness"] + 0.01}
    summary = tell(cli, rig, [slip], "--correct").data
    assert summary["audit"] is None
    assert any("(passed) is void" in warning for warning in summary["warnings"])
    fresh = ask(cli, rig, "--audit", "--runs", 30)
    assert not {row["seed"] for row in fresh} & {row["seed"] for row in uniform + probes}
    assert tell(cli, rig, [measured(row) for row in fresh]).data["audit"]["runs"] == 30


def test_uniform_runs_alone_can_fail_an_audit_by_hand(cli, rig):
    finish(cli, rig)
    rows = [row | {"robustness": -1} for row in ask(cli, rig, "--audit", "--runs", 60)]
    assert tell(cli, rig, rows).data["audit"]["outcome"] == "failed"


def test_another_target_needs_no_traces_and_takes_no_audit_along(cli, rig):
    finish(cli, rig)
    rows = [measured(row) for row in ask(cli, rig, "--audit", "--runs", 30)]
    assert tell(cli, rig, rows).data["audit"]
    waiting = ask(cli, rig, "--budget", 33)
    flags = ("--target", 0.999, "--confidence", 0.99, "--json")
    data = cli("rescore", "rig.vgr", "--out", "strict.vgr", *flags).data
    assert (data["target"], data["confidence"], data["audit"]) == (0.999, 0.99, None)
    cli("rescore", "strict.vgr", "--out", "same.vgr", "--target", 0.9, "--confidence", 0.95)
    old, same, strict = (verigui.load(f"{name}.vgr").map() for name in ("rig", "same", "strict"))
    np.testing.assert_allclose(same.p_sat, old.p_sat)
    assert (strict.verified <= old.verified).all()
    assert strict.verified.sum() < old.verified.sum()
    cli("ask", "strict.vgr", "--out", "next.csv")
    assert read(rig / "next.csv") == waiting
    assert "target" in cli("rescore", "rig.vgr", "--out", "x.vgr", "--target", 90, status=2).err
    assert not (rig / "x.vgr").exists()


def test_the_suggested_command_can_be_pasted(cli, rig):
    assert '"my points.csv"' in cli("ask", "rig.toml", "--out", "my points.csv").out


def test_an_audit_that_passed_over_some_runs_says_so(cli, rig):
    finish(cli, rig)
    rows = [measured(row) for row in ask(cli, rig, "--audit", "--runs", 30)]
    warnings = tell(cli, rig, rows[2:], "--skip").data["warnings"]
    assert any("2 of the audit's 30 runs were passed over" in each for each in warnings)


def test_skipping_the_bad_runs_of_an_audit_cannot_pass_it(cli, rig):
    finish(cli, rig)
    rows = [row | {"robustness": 1} for row in ask(cli, rig, "--audit", "--runs", 90)]
    tell(cli, rig, rows[15:], "--skip")
    probes = [row | {"robustness": 1} for row in ask(cli, rig, "--audit")]
    audit = tell(cli, rig, probes).data["audit"]
    assert (audit["outcome"], audit["runs"], audit["upper_bound"]) == ("inconclusive", 45, 1)
    assert audit["lower_bound"] == pytest.approx(beta.ppf(0.05, 45, 16))


def test_an_audit_whose_probes_were_all_skipped_cannot_pass(cli, rig):
    finish(cli, rig)
    tell(cli, rig, [row | {"robustness": 1} for row in ask(cli, rig, "--audit", "--runs", 90)])
    audit = tell(cli, rig, ask(cli, rig, "--audit"), "--skip").data["audit"]
    assert audit["lower_bound"] > 0.9
    assert (audit["outcome"], audit["unprobed"]) == ("inconclusive", True)


def test_an_audit_that_is_abandoned_when_it_goes_badly_has_failed(cli, rig):
    finish(cli, rig)
    rows = [row | {"robustness": -1} for row in ask(cli, rig, "--audit", "--runs", 90)]
    assert tell(cli, rig, rows[:3]).data["audit"] is None
    assert "It has met 3 violations" in " ".join(cli("report", "rig.vgr").out.split())
    assert tell(cli, rig, rows[:20]).data["audit"]["outcome"] == "failed"
    cli("report", "rig.vgr", "--require", 0.1, status=1)


def test_correcting_a_failed_audit_leaves_one_note_of_each_thing(cli, rig):
    finish(cli, rig)
    rows = ask(cli, rig, "--audit", "--runs", 30)
    tell(cli, rig, [row | {"robustness": -1} for row in rows])
    warnings = tell(cli, rig, [row | {"robustness": 1} for row in rows], "--correct").data[
        "warnings"
    ]
    assert sum("corrected by hand" in each for each in warnings) == 1
    assert "The audit had failed before its results were changed by hand." in warnings


def test_a_batch_with_a_run_to_spare_is_still_answered(cli, rig):
    rows = [moved(row, 0.012) | {"run": ""} for row in ask(cli, rig)]
    told = tell(cli, rig, [*rows, rows[0] | {"a": 0.5, "b": 0.51, "robustness": 0.1}])
    assert "0 runs are still waiting" in told.err
    assert told.data["runs"] == 11


def test_a_log_saved_with_fewer_digits_does_not_double_its_runs(cli, rig):
    rows = [measured(row) | {"run": ""} for row in ask(cli, rig)]
    tell(cli, rig, rows)
    rounded = [row | {"robustness": round(row["robustness"], 3)} for row in rows]
    assert "rounded copies" in tell(cli, rig, rounded, status=2).err
    assert len(verigui.load("rig.vgr").points) == 10


def test_numbering_a_row_that_was_imported_does_not_double_it(cli, rig):
    first, *_ = ask(cli, rig)
    row = moved(first, 0.015 if float(first["a"]) < 0.5 else -0.015)
    far = row | {"run": "", "b": abs(float(first["b"]) - 0.5), "a": 0.333}
    assert "2 imported" in tell(cli, rig, [row | {"run": ""}, far]).err
    assert "already taken" in tell(cli, rig, [row], status=2).err


def test_skip_with_an_earlier_log_does_not_pass_over_the_new_batch(cli, rig):
    log = [measured(row) for row in ask(cli, rig)]
    tell(cli, rig, log)
    waiting = ask(cli, rig)
    assert tell(cli, rig, log, "--skip").data["runs"] == 10
    assert ask(cli, rig) == waiting
