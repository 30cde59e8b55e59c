"""Reports and exports of results with constraints, and of narrowed results."""

import csv

import numpy as np
import pypdf
import pytest

import verigui

PARAMETERS = {
    "gain": {"min": 0, "max": 1.5, "points": 7, "role": "design", "unit": "N"},
    "mass": {"min": 0, "max": 1, "points": 5},
    "mode": {"choices": ["a", "b", "c"]},
    "angle": {"min": 0, "max": 360, "points": 9, "periodic": True},
}


def simulate(theta, rng):
    load = 0.3 * theta["mass"] + 0.2 * "abc".index(theta["mode"])
    return 1 - theta["gain"] - load - 0.1 * np.cos(np.deg2rad(theta["angle"])) + rng.normal(0, 0.02)


@pytest.fixture(scope="module")
def whole():
    return verigui.verify(simulate, PARAMETERS, constraints=["mass < gain + 0.6"], budget=70)


def test_exports_give_no_verdict_outside_the_envelope(whole, tmp_path):
    for suffix in ("csv", "npz"):
        whole.report(tmp_path / f"map.{suffix}")
    with (tmp_path / "map.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert all(float(row["mass"]) < float(row["gain"]) + 0.6 for row in rows)
    with np.load(tmp_path / "map.npz") as arrays:
        cannot_occur = arrays["axis_1"] >= arrays["axis_0"][:, None] + 0.6
        assert (arrays["outside"] == cannot_occur[..., None, None]).all()
        assert len(rows) == (~arrays["outside"]).sum()
        assert not (arrays["outside"] & (arrays["verified"] | arrays["violated"])).any()


@pytest.mark.parametrize(
    ("narrow", "said"),
    [
        ({"angle": (300, 40), "mode": ["a", "c"]}, ["mode a, c", "angle 300 to 400"]),
        ({"gain": 0.3, "mass": 0.3, "angle": 0}, ["gain 0.3 N", "mass 0.3", "angle 0 "]),
        ({"gain": 0.2, "mass": 0.3, "mode": "b", "angle": 10}, ["mode b", "angle 10"]),
    ],
)
def test_a_report_says_on_its_first_page_what_it_is_about(whole, narrow, said, tmp_path):
    verigui.rescore(whole, narrow=narrow).report(tmp_path / "part.pdf")
    page = " ".join(pypdf.PdfReader(tmp_path / "part.pdf").pages[0].extract_text().split())
    assert all(words in page for words in said)
    assert "angle: 0 to 360. Nothing is claimed outside the part above" in page
    assert "mass < gain + 0.6" in page
