"""The predicted median of what a requirement limits, against closed forms and brute force."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import verigui
from verigui.campaign.quantities import quantities
from verigui.campaign.results import read_results
from verigui.report.map_text import limit_of

TIME = np.linspace(0, 1, 25)
BOX = {"a": (0, 1), "b": (0, 1)}


def mapped(model, spec=None, parameters=BOX, runs=150, **keys):
    """By its label, each quantity's values over the first two parameters, and those parameters."""
    keys |= {"requirement": spec} if spec else {}
    now = verigui.verify(model, parameters, budget=runs, initial=runs, **keys)._snapshot
    found, worst = {}, range(2, now.space.dimension)
    for each in quantities(now):
        plane = now.fit.slice((0, 1), now.space.centre, True, worst=worst, columns=each.columns)
        found[each.label] = each.values_at(plane.median)
    grid = np.meshgrid(*plane.values, indexing="ij") if found else (None, None)
    return found, *grid, now


def test_the_warp_of_a_skewed_peak_is_undone():
    def model(theta, rng):
        peak = 100 * np.exp(3 * theta["a"] - theta["b"] + 0.2 * rng.normal())
        return {"time": TIME[:2], "x": [0, peak]}

    found, a, b, now = mapped(model, "always (x < 400)")
    assert any(each.margin.regression.warp.shape for each in now.fit.surrogate.models.joint)
    errors = np.abs(found["largest x"] / (100 * np.exp(3 * a - b)) - 1)
    assert np.median(errors) < 0.05
    assert errors.max() < 0.25


def test_both_sides_of_a_band_count_together():
    def model(theta, rng):
        high, low = 3 + np.array([theta["a"], theta["b"]]) + 0.3 * rng.normal(size=2)
        return {"time": TIME[:2], "x": [high, -low]}

    found, a, b, now = mapped(model, "always (abs(x) < 4)", runs=250)
    assert len(now.fit.surrogate.models.joint) > 1
    diagonal = np.isclose(a, b)  # where the greater of two equal normals is above either's median
    above = found["largest abs(x)"][diagonal] - 3 - a[diagonal]
    assert above.mean() == pytest.approx(0.3 * stats.norm.ppf(0.5**0.5), abs=0.06)


@pytest.mark.parametrize("surrogate", ["adaptive", "paper"])
def test_each_conjunct_has_its_own_map_and_unit_in_the_worst_case(surrogate):
    def model(theta, rng):
        a, b, c = theta.values()
        return {"time": TIME[:2], "h": [9000, 5000 + 900 * a - 400 * c], "g": [1, 2 + b + c]}

    spec = """r := always (h > 300 and 0 < g < 9)
              s := eventually (g > 2.5)
              mixed := always (h < 6000 or g < 3)"""
    box, units = BOX | {"c": (0, 1)}, {"h": "ft", "g": "g"}
    found, a, b, now = mapped(model, spec, box, 50, surrogate=surrogate, units=units)
    assert [(each.requirement, each.label) for each in quantities(now)] == [
        ("r", "smallest h [ft]"),
        ("r", "largest g [g]"),
        ("s", "largest g [g]"),
    ]
    np.testing.assert_allclose(found["smallest h [ft]"], 4600 + 900 * a, atol=10)
    np.testing.assert_allclose(found["largest g [g]"], 2 + b, atol=0.1)
    assert limit_of(now, "s").text_at(-0.1) == "g > 2.4 g"
    assert limit_of(now, "r").text_at(2) == "margin > 2"


def test_a_premise_and_failed_runs_leave_no_value():
    def model(theta, rng):
        if theta["b"] > 0.75:
            raise RuntimeError
        return {"time": TIME, "on": 0 * TIME + (theta["b"] > 0.25), "x": 8 * theta["a"] * TIME}

    found, a, b, _ = mapped(model, "always (on > 0.5 implies x < 5)", units={"x": "m"})
    margin, held = found["margin [m]"], (b > 0.38) & (b < 0.62)
    np.testing.assert_allclose(margin[held], 5 - 8 * a[held], atol=0.1)
    assert (margin[b < 0.12] == np.inf).all()
    assert (margin[b > 0.88] == -np.inf).all()


def test_whole_numbers_stay_whole_and_pass_or_fail_has_no_map():
    found, a, *_ = mapped(lambda theta, rng: 30 - 10 * round(6 * theta["a"]), runs=80)
    assert set(found["robustness"].ravel()) == set(range(-30, 31, 10))
    assert np.mean(found["robustness"] == 30 - 10 * np.round(6 * a)) > 0.8
    assert not mapped(lambda theta, rng: np.sign(theta["a"] - 0.5), runs=30)[0]


@pytest.mark.parametrize("name", ["format-1-paper", "format-2", "format-4"])
def test_older_results_keep_their_verdicts_and_gain_a_margin_map(name, tmp_path, monkeypatch):
    path = Path(__file__).parent / "storage" / "formats" / f"{name}.vgr"
    now = read_results(Path(shutil.copy(path, tmp_path)))
    quantity, saved = quantities(now)[0], now.fit.region.prediction.verified
    plane = now.fit.slice((0, 1), now.space.centre, columns=quantity.columns)
    np.testing.assert_array_equal(plane.verified[plane.lattice], saved)
    assert plane.verified.size > saved.size
    assert (plane.median[plane.verified] > 0).all()
    if now.fit.region.saved:  # another method's verdicts cannot be continued between its points
        monkeypatch.setattr(now.fit.region.saved, "differs", True)
        np.testing.assert_array_equal(now.fit.slice((0, 1), now.space.centre).verified, saved)


def test_the_peak_of_a_step_response_is_that_of_brute_force():
    time = np.linspace(0, 8, 60)

    def model(theta, rng):
        damping = theta["damping"] * np.exp(0.2 * rng.normal())
        system = signal.lti([theta["zero"], 1], [1, 2 * damping, 1])
        return {"time": time, "y": system.step(T=time)[1]}

    box, rng = {"damping": (0.1, 0.6), "zero": (0.1, 2)}, np.random.default_rng(1)
    found, damping, zero, _ = mapped(model, "always (y < 1.5)", box)
    for cell in ((10, 10), (10, 90), (50, 50), (90, 10), (90, 90)):
        theta = {"damping": damping[cell], "zero": zero[cell]}
        peaks = [model(theta, rng)["y"].max() for _ in range(100)]
        assert found["largest y"][cell] == pytest.approx(np.median(peaks), rel=0.07)
