import ctypes

import numpy as np
import pytest

from verigui.errors import ModelError
from verigui.simulators.cosimulation import fmu_library
from verigui.simulators.cosimulation.model import Cosimulation
from verigui.simulators.errors import WorkerError
from verigui.simulators.results import ResultError
from verigui.simulators.settings import ModelSettings


def only_once(xml):
    return xml.replace("<CoSimulation", '<CoSimulation canBeInstantiatedOnlyOncePerProcess="true"')


@pytest.fixture
def loads(tmp_path, monkeypatch):
    monkeypatch.setenv("BALL_LOADS", str(tmp_path / "loads"))
    return lambda: len((tmp_path / "loads").read_text())


@pytest.fixture
def ball(ball_fmu, tmp_path, monkeypatch):
    """Load the ball once, and give a function that makes one run and returns its `reading`."""
    monkeypatch.setattr(fmu_library, "_QUICK_SECONDS", np.inf)

    def ball(quirk=0, edit=str):
        fmu = ball_fmu(2, "CoSimulation", edit)
        settings = ModelSettings(fmu=fmu, duration=0.1, step=0.1, options={"quirk": quirk})
        model = Cosimulation(settings, tmp_path, tmp_path, ["reading"])
        return lambda g=10, seed=0, **theta: model(
            {"world.g": g, **theta}, np.random.default_rng(seed)
        )["reading"][0]

    return ball


def test_the_library_stays_loaded_once_that_is_seen_to_be_safe(ball, loads):
    run = ball()
    for _ in range(9):
        run()
    before = loads()
    for _ in range(7):
        run()
    assert loads() == before


@pytest.mark.parametrize(("quirk", "expected"), [(2, [1, 1, 1, 1]), (3, [4, 5, 6, 7])])
def test_static_state_never_reaches_another_run(ball, quirk, expected):
    run = ball(quirk)
    assert [run(g) for g in (4, 5, 6, 7)] == expected


def test_a_leak_that_shows_late_stops_the_campaign(ball):
    run = ball(6)
    for _ in range(16):
        run(10)
    with pytest.raises(ModelError, match="carries state from one instance to the next"):
        run(30)


def test_noise_from_rand_follows_the_seed(ball):
    run = ball(7)
    first, other, again = (run(seed=seed) for seed in (1, 2, 1))
    assert first == again != other


def test_a_failed_run_leaves_a_clean_library(ball):
    run = ball(3)
    with pytest.raises(ResultError, match="the ball burst"):
        run(4, fail_at=0)
    assert run(5) == 5


def test_one_instance_for_each_load_where_the_fmu_says_so(ball, loads):
    run = ball(6, only_once)
    assert [run(g) for g in [10] * 10 + [30]][-1] == 1
    assert loads() == 11


@pytest.mark.parametrize(("quirk", "edit"), [(0, only_once), (2, str)])
def test_a_library_that_cannot_be_unloaded_needs_a_fresh_worker(ball, tmp_path, quirk, edit):
    run = ball(quirk, edit)
    ctypes.CDLL(str(next(tmp_path.rglob("binaries/*/ball.*"))))
    run()
    with pytest.raises(WorkerError, match="cannot be loaded again"):
        run()


def test_only_a_first_failure_to_instantiate_is_the_fault_of_the_model(ball, monkeypatch):
    run = ball()
    run()
    monkeypatch.setenv("BALL_REFUSES", "1")
    with pytest.raises(WorkerError, match="Cannot start"):
        run()
    with pytest.raises(ModelError, match="Cannot start"):
        ball()()


def test_a_library_is_not_loaded_again_after_many_instances(ball, monkeypatch):
    monkeypatch.setattr(fmu_library, "_MOST_INSTANCES_BEFORE_A_LOAD", 3)
    run = ball(edit=only_once)
    for _ in range(3):
        run()
    with pytest.raises(WorkerError, match="cannot be loaded again"):
        run()
