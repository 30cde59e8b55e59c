"""Telling a model from another by making stored runs again."""

from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import pytest

from verigui.campaign.repeats import Replay, StoppedError
from verigui.campaign.runs import Purpose, plan
from verigui.campaign.settings.schema import settings_from
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Outcome

SETTINGS = settings_from({"parameters": {"a": [0, 1], "b": [0, 1]}}, Path())


def compared(old, new, seed=0, told=False, stop=None):
    points, space = np.random.default_rng(seed).random((120, 2)), SETTINGS.space()
    runs = [
        run.made(Outcome(old(space.theta(run.point), np.random.default_rng(run.seed))), (0, 1))
        for run in plan(points, Purpose.INITIAL, seed, 0, 0)
    ]
    if told:  # and with no way to guess their seeds
        runs = [replace(run, told=True, seed=(99, run.number)) for run in runs]
    with open_runner(SETTINGS.job(new), isolate=False) as runner:
        return Replay(runs, space, runner, stop or Event()).some_runs()


def seeded(theta, rng):
    return 0.6 - theta["a"] + 0.05 * rng.standard_normal()


def unseeded(kind):
    """A model that ignores the generator which it is given."""
    own = np.random.default_rng(5)
    return lambda theta, rng: float(
        {
            "normal": seeded(theta, own),
            "heavy": theta["a"] + theta["b"] * own.standard_cauchy(),
            "pass or fail": np.sign(seeded(theta, own) + own.normal(0, 0.3)),
            "rare glitch": theta["a"] - (own.random() < 0.1),
            "blow-up": -np.inf if own.random() < 0.2 else theta["a"],
        }[kind]
    )


def test_a_model_that_repeats_its_runs_costs_five():
    found = compared(seeded, lambda theta, rng: seeded(theta, rng) + 1e-12)
    assert (found.differs, found.simulations, found.evidence) == (False, 5, "")


@pytest.mark.parametrize("kind", ["normal", "heavy", "pass or fail", "rare glitch", "blow-up"])
def test_a_model_with_randomness_of_its_own_is_not_refused(kind):
    model = unseeded(kind)
    found = [compared(model, model, seed) for seed in range(4)]
    assert not any(each.differs for each in found)
    assert any(each.evidence for each in found)


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(
    "change",
    [lambda a, b: -0.2, lambda a, b: b - 0.5, lambda a, b: -(b > 0.6), lambda a, b: np.nan],
    ids=["shift", "tilt", "part", "failure"],
)
def test_another_model_is_told_apart_with_or_without_the_seeds(change, told):
    def edited(theta, rng):
        return seeded(theta, rng) + change(*theta.values())

    assert compared(seeded, edited, told=told).differs
    assert not compared(seeded, seeded, told=told).differs


def test_a_replay_that_is_stopped_has_no_answer():
    stop = Event()
    with pytest.raises(StoppedError):
        compared(seeded, lambda theta, rng: stop.set() or seeded(theta, rng), stop=stop)
