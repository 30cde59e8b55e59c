"""Premises on flags and on parameters, against probabilities in closed form."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy.stats import norm

import verigui
from verigui.campaign.margins import training_data
from verigui.campaign.premises import margins_to_fit
from verigui.campaign.rescore import rescore
from verigui.campaign.results import read_results

BOX = {"a": (0, 1), "b": (0, 1)}
TIME = np.arange(30.0)
ON = (TIME >= 10) & (TIME < 20)


def height(a, b):
    return 400 * (0.8 - a * b - 0.3 * a)


def model(theta, rng):
    """The height counts only while the flag is up. There is no gust where b is small."""
    h = height(theta["a"], theta["b"]) + 20 * rng.normal() + np.where(ON, 0, -500) + 0.01 * TIME
    gust = max(theta["b"] - 0.3, 0) * np.sin(TIME / 10)
    return {"time": TIME, "h": h, "flag": 1.0 * ON, "gust": gust, "never": 0 * TIME}


def scored(told, premise, **keys):
    points = np.random.default_rng(1).random((40, 2))
    return told(model, points, requirement={"stl": f"always ({premise} implies h > 0)"}, **keys)


def reported(now):
    return training_data(now.runs, now.requirements, "violation").values


def test_a_premise_on_parameters_in_other_units_gives_the_true_map_and_probability():
    spec = "always (0.01 * b > 0.0093 and time >= 10 and time < 20 implies h > 0)"
    result = verigui.verify(model, BOX, spec, budget=80, initial=40, batch=20)
    points = (np.argwhere(np.ones((100, 100))) + 0.5) / 100
    truth = np.where(points[:, 1] > 0.93, norm.cdf(height(*points.T) / 20), 1)
    found, risk = result.predict(points), result.summary()["failure_probability"]
    assert np.abs(found.p_sat - truth).mean() < 0.01
    assert found.verified[truth >= 0.9].mean() > 0.95
    assert (truth[found.verified] < 0.9).mean() < 0.002
    assert risk["estimate"] == pytest.approx(1 - truth.mean(), rel=0.2)
    assert 1 - truth.mean() < risk["upper"] < 2 * risk["lower"]
    assert -0.01 < result.robustness.min() == result.summary()["counterexamples"][0]["robustness"]


@pytest.mark.parametrize("rest", ["", "and gust > 0.1"])
def test_a_signal_that_rests_at_zero_in_some_runs_keeps_its_margin_in_all(told, rest):
    now = scored(told, f"flag > 0.5 {rest}")
    assert 5 < (now.points[:, 1] < 0.3).sum() < 35
    assert np.array_equal(margins_to_fit(now).values, reported(scored(told, f"flag == 1 {rest}")))
    assert now.robustness.min() >= -0.5


def test_a_premise_that_never_holds(told):
    assert (margins_to_fit(scored(told, "never > 0.5")).values == np.inf).all()
    now = scored(told, "b > 1.01")
    np.testing.assert_allclose(margins_to_fit(now).values[:, 0], 1.01 - now.points[:, 1])
    now = told(model, requirement={"stl": "always (never > 0.5 implies h > -2000)"})
    assert np.array_equal(margins_to_fit(now).values, reported(now))


def test_the_papers_surrogate_fits_the_robustness(told):
    now = scored(told, "flag > 0.5", sampling={"budget": 40, "surrogate": "paper"})
    assert np.array_equal(margins_to_fit(now).values, reported(now))


def test_runs_from_before_premises_are_not_mixed_with_later_ones(told, tmp_path):
    path = tmp_path / "old.vgr"
    fresh = margins_to_fit(scored(told, "flag > 0.5", path=path)).values
    assert np.array_equal(margins_to_fit(read_results(path, fit=False)).values, fresh)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("ALTER TABLE runs DROP COLUMN premises")
    verigui.resume(path, model, budget=42)
    mixed = read_results(path, fit=False)
    assert [run.margins.premises is None for run in mixed.runs[-3:]] == [True, False, False]
    assert np.array_equal(margins_to_fit(mixed).values, reported(mixed))
    assert np.array_equal(margins_to_fit(rescore(mixed, None, None, None)).values[:40], fresh)
