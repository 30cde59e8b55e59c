"""Failure probabilities and warnings for distributions that wrap, are shifted or are cut off."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import verigui
from verigui.campaign.distributions import warnings_on_distributions
from verigui.campaign.results import read_results
from verigui.campaign.settings.parameters import Parameter, space_of

CLOCK = {"min": 0, "max": 24, "periodic": True}


@pytest.mark.parametrize(
    ("keys", "margin", "truth"),
    [
        (  # it fails from 1 to 13 o'clock
            CLOCK | {"distribution": stats.norm(23, 2)},
            lambda x: -np.sin((x - 1) * np.pi / 12),
            stats.norm.sf(1),
        ),
        ({"distribution": stats.poisson(2, loc=0.5)}, lambda x: x - 1.7, 3 * np.exp(-2)),
        ({"distribution": stats.levy(5)}, lambda x: np.arcsinh(x - 6), 2 * stats.norm.sf(1)),
    ],
    ids=["wrapped", "shifted", "heavy"],
)
def test_the_failure_probability_is_that_of_the_whole_distribution(keys, margin, truth):
    result = verigui.verify(
        lambda t, rng: margin(t["x"]), {"x": keys}, aim="probability", budget=30
    )
    found = result.summary()["failure_probability"]
    assert found["lower"] <= truth <= found["upper"]
    assert found["estimate"] == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"distribution": stats.norm(), "min": -1}, "truncated"),
        ({"distribution": stats.norm(), "min": -3, "max": 3}, None),
        ({"distribution": stats.norm(0, 3), **CLOCK}, None),
        ({"distribution": stats.binom(9, 0.5, loc=0.25), "integer": True}, "rounded"),
        ({"distribution": stats.binom(9, 0.05, loc=0.25)}, None),
        ({"distribution": stats.yulesimon(2)}, "crowded"),
        ({"distribution": stats.gamma(0.05)}, "crowded"),
        ({"distribution": stats.expon()}, None),
        ({"distribution": stats.t(3)}, None),
    ],
)
def test_warnings(keys, code):
    found = list(warnings_on_distributions(space_of({"x": Parameter(**keys)})))
    assert [each.code for each in found] == ([f"distribution-{code}"] if code else [])
    if code == "truncated":
        assert found[0].data["probability"] == pytest.approx(stats.norm.cdf(-1))


@pytest.mark.parametrize(
    ("keys", "low", "is_lost"),
    [
        ({"distribution": stats.norm(0, 3), **CLOCK}, 0, True),
        ({"distribution": stats.norm(12, 1), **CLOCK}, 0, False),
        ({"distribution": stats.poisson(2, loc=0.25)}, 0, True),
        ({"distribution": stats.poisson(2, loc=1)}, 1, False),
    ],
)
def test_a_released_file_keeps_its_axis_and_says_what_was_lost(told, tmp_path, keys, low, is_lost):
    path = tmp_path / "old.vgr"
    told(lambda t, rng: t["x"], np.arange(1.0, 6)[:, None], path, parameters={"x": keys})
    assert not read_results(path, fit=False).saved_warnings
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("DELETE FROM meta WHERE key = 'whole_distributions'")
    before = read_results(path, fit=False)
    verigui.resume(path, lambda t, rng: t["x"], budget=6)
    for old in (before, read_results(path, fit=False)):
        assert old.space.low[0] == low
        assert [each.code for each in old.saved_warnings] == ["distribution-lost"] * is_lost
