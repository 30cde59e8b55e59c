from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from verigui.campaign import fitting
from verigui.campaign.batches import choose
from verigui.campaign.loop import Campaign
from verigui.campaign.settings.schema import settings_from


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
    np.testing.assert_array_equal(here.map().p_sat_lower, there.map().p_sat_lower)


def test_the_work_goes_on_if_the_fitting_process_is_lost(told):
    now = told(margins, sampling={"budget": 20, "initial": 12})
    before = set(psutil.Process().children())
    with closing(fitting.FittingProcess()) as fitter:
        (child,) = set(psutil.Process().children()) - before
        child.kill()
        fit = fitter.submit(fitting.fit, now).result()
        batch = fitter.submit(choose, fit.applied_to(now), np.random.default_rng(0), 3).result()
    assert fit.step == fitting.fit(now).step
    assert batch.points.shape == (3, 2)
    assert not child.is_running()


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_the_shares_in_the_history_are_close_to_those_of_the_map(told, dimension):
    def ball(theta, rng):
        return 0.25 * dimension - sum(x**2 for x in theta.values()) + 0.02 * rng.normal()

    box = {f"x{index}": (0, 1, round(20_000 ** (1 / dimension))) for index in range(dimension)}
    now = told(ball, np.random.default_rng(0).random((50, dimension)), parameters=box)
    fit = fitting.fit(now)
    whole = replace(now, region=fit.region).shares
    assert fit.step.shares.verified == pytest.approx(whole.verified, abs=0.02)
    assert 0.1 < whole.verified < 0.9
