"""Margins, ties and clocks in tables, and a run's trace as a file."""

import csv

import numpy as np
import pytest
import xlsxwriter

import verigui
from verigui.campaign.loop import Campaign
from verigui.campaign.manual.exchange import tell_file
from verigui.campaign.settings.files import read_campaign
from verigui.report import write_runs
from verigui_stl import read_trace

RIG = "[parameters]\na = [0, 1, 11]\n"
SPEC = '[requirement]\nstl = "peak := always x <= 2; start := x < 1"\n'


@pytest.fixture
def tell(tmp_path, cli):
    def told(table, *flags, keys="", status=0):
        (tmp_path / "rig.toml").write_text(RIG + keys)
        (tmp_path / "done.csv").write_text(table, encoding="utf-8")
        return cli("tell", tmp_path / "rig.toml", tmp_path / "done.csv", *flags, status=status)

    return told


def test_a_column_for_each_name_gives_the_margins(tell, tmp_path, cli):
    said = tell("a,robustness,effort,who,sway\n0.1,,3,me,0.2\n0.5,,-1,me,0\n").err
    assert "read as margins, which pass above 0: effort, sway" in said
    tell("sway,a,effort,heat\n0,0.7,2,20\n")
    result = verigui.load(tmp_path / "rig.vgr")
    assert result.requirements == ("effort", "sway")
    assert result.margins.tolist() == [[3, 0.2], [-1, 0], [2, 0]]
    assert result.passed.tolist() == [True, False, False]
    assert "margin of 'effort'" in tell("a,sway\n0.9,1\n", status=2).err
    assert "no margin for 'sway'" in tell("a,sway,effort\n0.9,,1\n", status=2).err
    cli("ask", tmp_path / "rig.vgr", "--out", tmp_path / "next.csv")
    assert (tmp_path / "next.csv").read_text().startswith("run,a,seed,robustness,effort,sway\n")


def test_other_columns_beside_a_robustness_are_not_margins(tell, tmp_path):
    tell("a,robustness,peak,start\n0.1,0.5,1.5,0\n", keys=SPEC)
    result = verigui.load(tmp_path / "rig.vgr")
    assert result.robustness.tolist() == [0.5]
    assert np.isnan(result.margins).all()


def test_a_target_needs_its_margin(tell):
    keys = "[verdict]\ntargets = { stall = 0.99 }\n"
    assert "stall" in tell("a,effort,sway\n0.1,1,1\n", keys=keys, status=2).err


def test_margins_may_stand_beside_their_robustness(tell, tmp_path):
    tell("a,robustness,effort,sway\n0.1,0.2,3,0.2\n0.5,-1,-1,0\n")
    assert verigui.load(tmp_path / "rig.vgr").margins.tolist() == [[3, 0.2], [-1, 0]]


def test_columns_that_do_not_give_the_robustness_name_no_requirements(tell, tmp_path):
    tell("a,robustness,heat,speed\n0.1,0.2,3,0.2\n0.5,-1,20,4\n")
    assert verigui.load(tmp_path / "rig.vgr").requirements == ("robustness",)


def test_names_and_choices_are_read_as_a_spreadsheet_writes_them(tell, tmp_path):
    keys = (
        'rate = { choices = [2, 2000] }\nmode = { choices = ["off", "r\\u00e9gl\\u00e9"] }\n'
        "[verdict]\ntargets = { stall = 0.99 }\n"
    )
    table = "A;RATE;MODE;STALL\n0,5;2000,0;re\u0301gle\u0301;1.234,5\n0,1;2;OFF;-0,5\n"
    assert "line 3: mode should be" in tell(table.replace("OFF", "on"), keys=keys, status=2).err
    assert "2 or 2000" in tell(table.replace("2000,0", "2.000"), keys=keys, status=2).err
    tell(table, keys=keys)
    result = verigui.load(tmp_path / "rig.vgr")
    assert result.points.tolist() == [[0.5, 1, 1], [0.1, 0, 0]]
    assert (result.requirements, result.margins.tolist()) == (("stall",), [[1234.5], [-0.5]])


def test_the_clock_of_told_traces_can_be_named_and_is_stated(tell, tmp_path, cli):
    (tmp_path / "log.csv").write_text("tick,x\n0,0\n500,2\n")
    said = tell("a,trace\n0.5,log.csv\n", "--time", "tick", "--time-unit", "ms", keys=SPEC).err
    assert "'tick', in ms" in said
    result = verigui.load(tmp_path / "rig.vgr")
    assert result.trace(0)["time"].tolist() == [0, 0.5]
    assert (result.robustness.tolist(), result.passed.tolist()) == ([0], [True])
    cli("ask", tmp_path / "rig.vgr", "--out", tmp_path / "done.csv")


def test_a_workbook_is_a_table(tmp_path, cli):
    with xlsxwriter.Workbook(tmp_path / "done.xlsx") as book:
        sheet = book.add_worksheet()
        for index, row in enumerate((["a", "robustness"], [0.1, 0.25], [0.9, -1])):
            sheet.write_row(index, 0, row)
    (tmp_path / "rig.toml").write_text(RIG)
    cli("tell", tmp_path / "rig.toml", tmp_path / "done.xlsx")
    assert verigui.load(tmp_path / "rig.vgr").robustness.tolist() == [0.25, -1]


@pytest.mark.parametrize("spec", [SPEC, ""], ids=["with the spec", "with none"])
def test_exported_runs_keep_their_truth_and_choices(told_traces, tmp_path, spec):
    snapshot, box = told_traces
    assert snapshot.robustness.tolist() == [0, 0, -1, 0.5]
    assert snapshot.passed.tolist() == [True, False, False, True]
    write_runs(snapshot, tmp_path / "runs.csv")
    with (tmp_path / "runs.csv").open() as file:
        assert next(csv.DictReader(file))["mode"] == "'=on"
    (tmp_path / "again.toml").write_text(box + spec)
    with Campaign.create(read_campaign(tmp_path / "again.toml"), None) as campaign:
        tell_file(campaign, tmp_path / "runs.csv", numbered=False)
    for old, new in zip(snapshot.runs, campaign.snapshot.runs, strict=True):
        assert (new.point, new.passed) == (old.point, old.passed)
        assert new.margins.by_requirement() == old.margins.by_requirement()
        assert new.margins.violated() == old.margins.violated()


@pytest.fixture
def told_traces(tmp_path):
    box, rows = RIG + 'mode = { choices = ["=on", "off"] }\n', ["a,mode,trace"]
    for index, (start, peak) in enumerate([(0, 2), (1, 2), (2, 2), (0, 1.5)]):
        (tmp_path / f"{index}.csv").write_text(f"time,x\n0,{start}\n1,{peak}\n")
        rows.append(f"0.{index},{('=on', 'off')[index % 2]},{index}.csv")
    (tmp_path / "logs.csv").write_text("\n".join(rows))
    (tmp_path / "rig.toml").write_text(box + SPEC)
    with Campaign.create(read_campaign(tmp_path / "rig.toml"), None) as campaign:
        tell_file(campaign, tmp_path / "logs.csv")
    return campaign.snapshot, box


def test_a_trace_that_was_not_kept_is_simulated_again(ramp_campaign, cli):
    ramp_campaign.write_text(ramp_campaign.read_text() + "[run]\ntraces = false\n")
    results, out = ramp_campaign.with_suffix(".vgr"), ramp_campaign.with_name("run.csv")
    worst = cli("run", ramp_campaign, "--out", results, "--budget", 4, "--json").data["worst_run"]
    cli("trace", results, worst["number"], "--out", out)
    assert 0.9 - read_trace(out)["x"].max() == worst["robustness"]
    assert "0 to 3" in cli("trace", results, 4, "--out", out, status=2).err
    plant = ramp_campaign.with_name("plant.py")
    plant.write_text(plant.read_text().replace("0.05", "0.075"))
    assert "another output" in cli("trace", results, 0, "--out", out, status=2).err
