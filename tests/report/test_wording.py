"""A table of requirements, from the campaign file to every report and export."""

import csv
import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import verigui
from verigui.campaign.results import read_results
from verigui.campaign.settings.files import read_campaign, write_campaign
from verigui.campaign.settings.problems import SettingsError
from verigui.campaign.units import plot_units
from verigui.report.figures.run_picture import requirement_panels, with_units

WORDING = '=SUM(A1) <b>stays</b> & $\\frac{$ "low"'
ROWS = [
    ["id", "text", "formula", "unit", "target"],
    ["REQ-AP-001", WORDING, "always[0, 1] x < 0.9", "", "95 %"],
    ["4.10 Höhe", "Mostly low.", "100 * share(x < 0.5) >= 40", "%", ""],
]


def write_table(campaign, rows):
    with (campaign.parent / "reqs.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def edited(row, column, value):
    rows = [list(each) for each in ROWS]
    rows[row][ROWS[0].index(column)] = value
    return rows


@pytest.fixture
def campaign(ramp_campaign):
    text = ramp_campaign.read_text().replace('stl = "always[0,1] x < 0.9"', 'table = "reqs.csv"')
    text = text.replace("budget = 40", "budget = 20")
    ramp_campaign.write_text(text.replace("[parameters]", 'units = { x = "ft" }\n[parameters]'))
    write_table(ramp_campaign, ROWS)
    return ramp_campaign


@pytest.fixture
def results(campaign, cli):
    cli("run", campaign, "--out", campaign.with_suffix(".vgr"))
    return campaign.with_suffix(".vgr")


def described(summary):
    return [[each[key] for key in ("name", "text", "unit")] for each in summary["requirements"]]


def test_every_export_has_the_wording_and_the_units_without_the_table(results, cli, tmp_path):
    (results.parent / "reqs.csv").unlink()
    expected = [["REQ-AP-001", WORDING, "ft"], ["4.10 Höhe", "Mostly low.", "%"]]
    for suffix in ("json", "csv", "npz", "xml", "html"):
        cli("report", results, "--out", tmp_path / f"r.{suffix}")
    assert f"REQ-AP-001  {WORDING}" in cli("report", results).out

    summary = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert described(summary) == expected
    assert [each["target"] for each in summary["requirements"]] == [0.95, 0.9]
    with (tmp_path / "r-requirements.csv").open(encoding="utf-8") as file:
        rows = [row[:3] for row in csv.reader(file)]
    assert rows[1:] == [["REQ-AP-001", f"'{WORDING}", "ft"], expected[1]]
    with np.load(tmp_path / "r.npz") as arrays:
        keys = ("requirements", "requirement_text", "requirement_unit")
        assert np.transpose([arrays[key] for key in keys]).tolist() == expected
    cases = ElementTree.parse(tmp_path / "r.xml").iter("testcase")
    found = [[c.get("name"), *(p.get("value") for p in c.iter("property"))] for c in cases]
    assert found == expected
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;stays" in page
    assert "<b>stays" not in page
    assert "<td>ft</td>" in page

    snapshot = read_results(results)
    run = snapshot.runs[0]
    clause = snapshot.explain(run, snapshot.trace(run.number)).requirements[0]
    units = plot_units(snapshot.settings, snapshot.provenance)
    assert with_units(requirement_panels([clause]), units)[0].title.startswith("x [ft]")
    assert described(verigui.rescore(results, target=0.8).summary()) == expected


def test_an_export_does_not_replace_the_users_table(results, cli):
    table = shutil.copy(results.parent / "reqs.csv", results.parent / "r-requirements.csv")
    assert "exists" in cli("report", results, "--out", results.parent / "r.csv", status=2).err
    assert table.read_bytes() == (results.parent / "reqs.csv").read_bytes()


def test_an_edited_table_is_noticed_and_rescoring_takes_its_new_targets(campaign, results, cli):
    def summary():
        return cli("report", results, "--json").data

    campaign.write_text(campaign.read_text().replace('"ft"', '"m"'))
    assert summary()["reliance"]["reliable"]
    write_table(campaign, edited(2, "text", "Low."))
    assert summary()["reliance"]["reliable"]
    assert "earlier wording" in summary()["warnings"][0]
    for change in [(1, "formula", "x < 1"), (1, "formula", "x <"), (1, "target", "0.99")]:
        write_table(campaign, edited(*change))
        assert summary()["reliance"]["causes"] == ["requirement-changed"]

    table, out = campaign.parent / "reqs.csv", campaign.parent / "new.vgr"
    again = cli("rescore", results, table, "--out", out, "--json").data
    assert again["reliance"]["reliable"]
    assert [each["target"] for each in again["requirements"]] == [0.99, 0.9]


def test_the_campaigns_own_targets_win_and_the_table_is_saved_as_a_table(campaign, tmp_path):
    settings = read_campaign(campaign).changed(verdict={"targets": {"REQ-AP-001": 0.8}})
    assert settings.with_spec_inline().verdict.targets == {"REQ-AP-001": 0.8}
    write_campaign(settings, tmp_path / "moved.toml")
    moved = read_campaign(tmp_path / "moved.toml")
    assert moved.to_table()["requirement"]["table"] == "my étude/reqs.csv"
    assert moved.spec_text() == settings.spec_text()
    with pytest.raises(SettingsError, match="not both"):
        settings.changed(requirement={"table": "a.csv", "file": "b.stl"})


def test_check_names_a_bad_cell_and_a_unit_of_no_signal(campaign, cli):
    campaign.write_text(campaign.read_text().replace("{ x =", '{ xx = "m", x ='))
    checked = cli("check", campaign)
    assert "'xx', which is not a signal" in checked.err
    assert " ft\n" in checked.out
    write_table(campaign, edited(2, "formula", "x <"))
    assert "requirement.table: reqs.csv, row 3, cell C3" in cli("check", campaign, status=2).err


def test_exported_margins_are_read_back_under_their_ids(campaign, cli):
    write_table(campaign, edited(2, "id", "4.10 Height (low)"))
    first, second = (campaign.parent / name for name in ("a.vgr", "b.vgr"))
    made = cli("run", campaign, "--out", first, "--json").data
    cli("report", first, "--out", campaign.parent / "a.csv")
    runs = campaign.parent / "a-runs.csv"
    read = cli("run", campaign, "--out", second, "--start-from", runs, "--json").data
    assert read["requirements"][1]["worst_run"] == made["requirements"][1]["worst_run"]
