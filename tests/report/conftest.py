from collections import deque
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from verigui.campaign.auditing import run_audit
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.campaign.same_model import SameModel
from verigui.campaign.settings.schema import settings_from
from verigui.simulators.job import Outcome, failure

MARKUP = '<script>alert("x")</script> & $\\frac{$'
FORMULA = "=SUM(A1) θ 風"


def run_campaign(simulate, parameters, path=None, budget=60, **tables):
    sampling = {"budget": budget, "initial": budget - 10}
    settings = settings_from({"parameters": parameters, "sampling": sampling, **tables}, Path())
    with Campaign.create(settings, path, model=simulate, isolate=False) as campaign:
        if simulate is not None:
            deque(campaign.run(), maxlen=0)
        return campaign.snapshot


def audited(path, model):
    """The model need not be the campaign's, so that the audit can be made to fail."""
    with (
        patch.object(SameModel, "check"),
        Campaign.open(path, model=model, isolate=False) as campaign,
    ):
        deque(run_audit(campaign, 60), maxlen=0)
    return read_results(path)


def ramp(theta, rng):
    """Passes where the first parameter is below about 0.6."""
    time = np.linspace(0, 2, 21)
    return {"time": time, "x": time * next(iter(theta.values())) / 1.2 + 0.01 * rng.normal()}


def brittle(theta, rng):
    if theta[FORMULA] > 0.9:
        raise RuntimeError(f"{MARKUP}\nsecond line")
    return ramp(theta, rng)


@pytest.fixture(scope="session")
def campaign_of():
    return run_campaign


@pytest.fixture(scope="session")
def fitted_to():
    """Make a snapshot of runs made elsewhere, at random points. NaN is a failed run."""

    def fit(robustness, parameters, runs=40, **tables):
        table = {"parameters": parameters, "sampling": {"budget": runs}, **tables}
        with Campaign.create(settings_from(table, Path()), None) as campaign:
            points = campaign.snapshot.space.sample(np.random.default_rng(0), runs)
            values = [float(robustness(point)) for point in points]
            outcomes = [failure("-no, result") if np.isnan(v) else Outcome(v) for v in values]
            campaign.tell(zip(campaign.plan(points, "imported"), outcomes, strict=True))
            return campaign.refit()

    return fit


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    """A campaign that passed its audit."""
    path = tmp_path_factory.mktemp("sound") / "sound.vgr"
    parameters = {"gain": {"min": 0, "max": 1, "points": 21, "unit": "N/m"}, "lag": [2, 4, 11]}
    run_campaign(ramp, parameters, path, name="Ramp", requirement={"stl": "always[0,2] (x < 1)"})
    return audited(path, ramp)


@pytest.fixture(scope="session")
def unsound(tmp_path_factory):
    """A campaign with failed runs and awkward text everywhere, that failed its audit."""
    path = tmp_path_factory.mktemp("unsound") / "unsound.vgr"
    parameters = {MARKUP: [0, 1, 21], FORMULA: {"min": 0, "max": 1, "points": 21, "unit": "<i>"}}
    spec = f"# {MARKUP} ∧ □ \U0010fffd\nalways[0,2] (x < 1)"
    run_campaign(brittle, parameters, path, name=MARKUP, requirement={"stl": spec})
    return audited(path, lambda theta, rng: ramp({"a": 1.0}, rng))


@pytest.fixture(scope="session")
def awkward():
    """Every kind of axis, and markup or a formula wherever a user can write."""

    def simulate(theta, rng):
        slack = 0.4 * (theta["mode"] == FORMULA) - 0.02 * theta["delay"] + 0.01 * rng.normal()
        return {MARKUP: -1 - np.log10(theta["drag"]) + slack, FORMULA: 3.5 - theta["delay"] + slack}

    parameters = {
        "drag": {"min": 1e-3, "max": 1, "log": True, "points": 13},
        "delay": {"min": 0, "max": 4, "integer": True},
        "mode": {"choices": [MARKUP, FORMULA]},
    }
    words = {"title": f"T{MARKUP}", "revision": "<b>C", "notes": f"{FORMULA}\nN{MARKUP}"}
    return run_campaign(simulate, parameters, **words)


@pytest.fixture(scope="session")
def designed(fitted_to):
    """No kp and kd work at every trim, so a map of the designs must hold the trim."""
    design = {"min": 0, "max": 1, "points": 9, "role": "design"}
    parameters = {"kp": design, "kd": design, "trim": design, "load": [0, 1, 3]}
    return fitted_to(lambda x: x @ (1, 0.8, 0.4, -0.2) - 1.65, parameters, 60)


@pytest.fixture(scope="session")
def unstarted():
    return run_campaign(None, {"a": [0, 1], "b": [0, 1]})
