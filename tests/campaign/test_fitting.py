import os
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from verigui.campaign import fitting
from verigui.campaign.batches import choose
from verigui.campaign.fit_answers import limit_sensitivity
from verigui.campaign.fitter import FittingProcess
from verigui.campaign.loop import Campaign
from verigui.campaign.settings.schema import settings_from
from verigui.campaign.snapshot import Snapshot
from verigui.errors import InputError


def margins(theta, rng):
    return {"low": 0.9 - theta["a"] + 0.05 * rng.normal(), "high": theta["b"] - 0.2}


def not_here(*arguments):
    pytest.fail("fitted in the campaign's own process")


def test_fitting_in_another_process_changes_nothing(monkeypatch):
    table = {
        "parameters": {"a": (0, 1, 11), "b": (0, 1, 11)},
        "sampling": {"budget": 24, "initial": 12, "batch": 6},
    }
    ends = []
    for apart in (False, True):
        settings = settings_from(table, Path())
        with Campaign.create(settings, None, model=margins, isolate=False) as campaign:
            ends.append(list(campaign.run(fit_apart=apart))[-1])
        monkeypatch.setattr("verigui.verifier.surrogate.fit_surrogate", not_here)
        monkeypatch.setattr("verigui.verifier.acquisition.sampling.next_points", not_here)
    here, there = ends
    assert here.history == there.history
    np.testing.assert_array_equal(here.points, there.points)
    np.testing.assert_array_equal(here.fit.map().p_sat_lower, there.fit.map().p_sat_lower)


def test_a_fitting_process_that_is_lost_is_replaced(told):
    now = told(margins, sampling={"budget": 20, "initial": 12})
    before = set(psutil.Process().children())
    with closing(FittingProcess()) as fitter:
        first = fitter._child.call(os.getpid)
        psutil.Process(first).kill()
        fit = fitter.submit(fitting.refit, now).result()
        arguments = replace(now, fit=fit.fit), np.random.default_rng(0), 3
        batch = fitter.submit(choose, *arguments).result()
        assert fitter._child.call(os.getpid) not in (first, os.getpid())
    assert fit.step == fitting.refit(now).step
    again = choose(fitting.fitted(now), np.random.default_rng(0), 3)
    np.testing.assert_array_equal(batch.points, again.points)
    assert set(psutil.Process().children()) == before


def test_work_that_no_other_process_can_do_is_done_in_this_one(told):
    with closing(FittingProcess()) as fitter:
        assert fitter.submit(lambda now: len(now.runs), told(margins)).result() == 12


def test_the_other_process_has_the_whole_snapshot_and_outlives_an_error(told, tmp_path):
    def ramp(theta, rng):
        return {"time": [0, 1], "x": [0, theta["a"]]}

    now = told(ramp, path=tmp_path / "r.vgr", requirement={"stl": "always x < 0.5"})
    before = set(psutil.Process().children())
    with closing(FittingProcess()) as fitter:
        children = set(psutil.Process().children())
        with pytest.raises(InputError, match="nothing to map"):
            fitter.submit(limit_sensitivity, now, "robustness").result()
        for runs in (now.runs[:5], now.runs[:2] + now.runs[3:], (), now.runs):
            assert fitter.submit(getattr, replace(now, runs=runs), "runs").result() == runs
        trace = fitter.submit(Snapshot.trace, now, 3).result()
        assert trace["x"].tolist() == [0, now.runs[3].point[0]]
        assert set(psutil.Process().children()) == children
        unfinished = fitter.submit(fitting.refit, now)
    with pytest.raises(CancelledError):
        unfinished.result()
    assert set(psutil.Process().children()) == before


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_the_shares_in_the_history_are_close_to_those_of_the_map(told, dimension):
    def ball(theta, rng):
        return 0.25 * dimension - sum(x**2 for x in theta.values()) + 0.02 * rng.normal()

    box = {f"x{index}": (0, 1, round(20_000 ** (1 / dimension))) for index in range(dimension)}
    now = told(ball, np.random.default_rng(0).random((50, dimension)), parameters=box)
    fit = fitting.refit(now)
    whole = fit.fit.region.shares
    assert fit.step.shares.verified == pytest.approx(whole.verified, abs=0.02)
    assert 0.1 < whole.verified < 0.9
