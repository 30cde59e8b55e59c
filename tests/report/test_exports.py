import csv
import json
import re
import shutil

import numpy as np
import pytest

from verigui.campaign.conclusions import answers_of, summarise
from verigui.campaign.loop import Campaign
from verigui.campaign.manual.exchange import tell_file
from verigui.campaign.results import read_results
from verigui.errors import InputError, StorageError
from verigui.report import SUFFIXES, exports, write_report, write_runs

DATA = (".json", ".csv", ".npz")


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_json(path):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(path.read_text(encoding="utf-8"), parse_constant=refuse)


def export(snapshot, folder):
    for suffix in DATA:
        write_report(snapshot, folder / f"x{suffix}")
    with np.load(folder / "x.npz", allow_pickle=False) as file:
        return read_json(folder / "x.json"), read_csv(folder / "x.csv"), dict(file)


@pytest.fixture(scope="module")
def extremes(fitted_to):
    """Infinite and failed runs, and parameters named as our own columns are."""

    def robustness(point):
        return np.select(
            point[0] < np.array([0.2, 0.7, 0.85]), [np.inf, 0.5 - point[0], -np.inf], np.nan
        )

    return fitted_to(robustness, {"error": [0, 1, 31], "run": [0, 1e-7, 7], "verdict": [-1, 1, 3]})


def test_every_export_holds_the_map(sound, tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "_CHUNK", 4)
    data, rows, arrays = export(sound, tmp_path)
    truth = sound.fit.map()
    verdicts = np.select([truth.verified, truth.violated], ["verified", "violated"], "undecided")
    assert {"verified", "violated"} <= set(verdicts.flat)

    region = data["region"]
    stretches = re.findall(r"(\d+)(\D)", region["verdicts"])
    decoded = [region["legend"][letter] for n, letter in stretches for _ in range(int(n))]
    np.testing.assert_array_equal(np.reshape(decoded, region["shape"]), verdicts)

    assert [row["verdict"] for row in rows] == verdicts.ravel().tolist()
    grid = np.meshgrid(arrays["axis_0"], arrays["axis_1"], indexing="ij")
    for name, values in zip(arrays["names"], grid, strict=True):
        assert [float(row[name]) for row in rows] == values.ravel().tolist()
    for name in ("p_sat", "p_sat_lower", "p_sat_upper", "cdf_variance"):
        np.testing.assert_array_equal(arrays[name], getattr(truth, name))
        np.testing.assert_allclose([float(r[name]) for r in rows], arrays[name].ravel(), atol=2e-8)
    np.testing.assert_array_equal(arrays["verified"], truth.verified)


def test_json_has_the_summary_and_what_repeats_the_campaign(sound, tmp_path):
    data, _, arrays = export(sound, tmp_path)
    summary = json.loads(json.dumps(summarise(sound)))
    assert {key: data[key] for key in summary} == summary
    assert (
        json.loads(str(arrays["summary"]))["verified_fraction"] == answers_of(sound).shares.verified
    )
    assert data["settings"] == sound.settings.to_table()
    assert data["provenance"] == sound.provenance
    assert [run["robustness"] for run in data["run_table"]] == sound.robustness.tolist()
    assert len(data["audit_table"]) == 60


def test_a_failed_audit_shows_in_every_export(unsound, tmp_path):
    data, rows, arrays = export(unsound, tmp_path)
    assert data["audit"]["outcome"] == arrays["audit"] == "failed"
    assert "verified" not in data["region"]["legend"].values()
    assert next(iter(arrays)) == "AUDIT_FAILED"
    verdicts = [row["verdict"] for row in rows]
    assert "verified" not in verdicts
    assert verdicts.count("AUDIT FAILED") == unsound.fit.map().verified.sum() > 0
    in_csv = [row["warnings"] for row in rows if row["warnings"]]
    assert (
        in_csv
        == data["warnings"]
        == arrays["warnings"].tolist()
        == list(answers_of(unsound).warnings)
    )


def test_text_is_not_a_spreadsheet_formula(unsound, extremes, tmp_path):
    for path in write_report(unsound, tmp_path / "x.csv"):
        assert "'=SUM(A1) θ 風" in read_csv(path)[0]
    write_runs(extremes, tmp_path / "runs.csv")
    assert {row["error_"] for row in read_csv(tmp_path / "runs.csv")} == {"", "'-no, result"}


@pytest.mark.parametrize("name", ["unsound", "extremes", "awkward"])
def test_the_runs_can_start_another_campaign(name, request, tmp_path):
    snapshot = request.getfixturevalue(name)
    written = write_report(snapshot, tmp_path / "x.csv")
    assert [path.name for path in written] == ["x.csv", "x-runs.csv"]
    with Campaign.create(snapshot.settings, None) as campaign:
        tell_file(campaign, written[1], numbered=False)
    assert snapshot.failed.any() == (name != "awkward")
    np.testing.assert_array_equal(campaign.snapshot.points, snapshot.points)
    np.testing.assert_array_equal(campaign.snapshot.robustness, snapshot.robustness)


def test_infinite_and_failed_runs(extremes, tmp_path):
    data, rows, arrays = export(extremes, tmp_path)
    assert {np.inf, -np.inf, None} < {run["robustness"] for run in data["run_table"]}
    np.testing.assert_array_equal(arrays["robustness"], extremes.robustness)
    np.testing.assert_array_equal(arrays["error"] != "", extremes.failed)
    assert {"verdict", "verdict_"} < rows[0].keys()


def test_before_any_run(unstarted, tmp_path):
    data, rows, arrays = export(unstarted, tmp_path)
    assert (data["run_table"], data["region"]["verdicts"]) == ([], None)
    assert [(row["verdict"], row["warnings"]) for row in rows] == [
        ("", *answers_of(unstarted).warnings)
    ]
    assert arrays["points"].shape == (0, 2)


def test_with_no_lattice_the_region_is_a_sample(fitted_to, tmp_path):
    snapshot = fitted_to(lambda point: 0.6 - point[0], {f"p{i}": [0, 1] for i in range(7)})
    data, rows, arrays = export(snapshot, tmp_path)
    assert data["region"]["shape"] is None
    assert len(rows) == len(arrays["sample"])
    expected = snapshot.fit.predict(arrays["sample"][:50]).p_sat
    np.testing.assert_allclose(arrays["p_sat"][:50], expected, atol=1e-9)


def test_json_of_a_large_lattice_is_small(fitted_to, tmp_path):
    snapshot = fitted_to(lambda point: 1 - point.sum(), {"a": [0, 1, 300], "b": [0, 1, 300]})
    (path,) = write_report(snapshot, tmp_path / "x.json")
    assert sum(map(int, re.findall(r"\d+", read_json(path)["region"]["verdicts"]))) == 300**2
    assert path.stat().st_size < 40_000


@pytest.mark.parametrize("name", ["x.docx", "x", "x.vgr"])
def test_an_unknown_suffix_lists_the_known_ones(unstarted, tmp_path, name):
    with pytest.raises(InputError, match=r"\.html, \.pdf, \.json, \.csv, \.npz or \.xml"):
        write_report(unstarted, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_results_file_is_never_replaced(sound, tmp_path, suffix):
    disguised = shutil.copy(sound.path, tmp_path / f"x{suffix}")
    with pytest.raises(InputError, match="is a results file"):
        write_report(sound, disguised)
    assert len(read_results(disguised).runs) == 60


def test_a_place_that_cannot_be_written(unstarted, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.pdf").mkdir()
    for name in ("file/x.html", "folder.pdf"):
        with pytest.raises(StorageError, match="cannot write"):
            write_report(unstarted, tmp_path / name)


def test_a_failure_leaves_the_old_file(sound, tmp_path, monkeypatch):
    def fill_disk(path, rows):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(exports, "write_csv", fill_disk)
    (tmp_path / "x.csv").write_text("old")
    with pytest.raises(StorageError, match="No space left"):
        write_report(sound, tmp_path / "x.csv")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"x.csv": "old"}


def test_only_an_earlier_export_of_the_runs_is_replaced(sound, unstarted, tmp_path):
    write_report(unstarted, tmp_path / "é x.CSV")
    _, runs = write_report(sound, tmp_path / "é x.CSV")
    assert len(read_csv(runs)) == 60
    runs.write_text("gain,lag,robustness\n0,2,1\n")
    with pytest.raises(InputError, match="not an earlier export"):
        write_report(sound, tmp_path / "é x.CSV")
    assert len(read_csv(runs)) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_the_region_never_takes_the_place_of_a_rigs_table(sound, tmp_path, encoding):
    path, table = tmp_path / "rig.csv", "Banc n° 2\ngain;lag;Robustness\n0;2;1\n"
    path.write_text(table, encoding)
    with pytest.raises(InputError, match="a table of runs"):
        write_report(sound, path)
    assert [each.read_text(encoding) for each in tmp_path.iterdir()] == [table]


def test_a_choice_is_exported_by_its_label_and_an_integer_with_no_decimals(awkward, tmp_path):
    data, rows, arrays = export(awkward, tmp_path)
    choices = awkward.settings.parameters["mode"].choices
    made = [run["parameters"]["mode"] for run in data["run_table"]]
    assert arrays["choices_2"][arrays["points"][:, 2].astype(int)].tolist() == made
    assert data["region"]["axes"][2]["values"] == choices
    for table in (rows, read_csv(tmp_path / "x-runs.csv")):
        assert {row["mode"].removeprefix("'") for row in table} == set(choices)
        assert {row["delay"] for row in table} == set("01234")


def test_no_cell_of_a_requirement_or_a_choice_is_a_formula(awkward, tmp_path):
    for path in write_report(awkward, tmp_path / "x.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert f"'{awkward.requirements[1]}" in cells
        assert not any(re.search(r"(^|;)\s*=", cell) for cell in cells)  # some split at ";"
