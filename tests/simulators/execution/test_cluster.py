import shutil
import socket
import threading

import numpy as np
import psutil
import pytest

import verigui
from verigui.errors import InputError, ModelError
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job
from verigui.simulators.settings import ModelSettings

distributed = pytest.importorskip("distributed")


def loopback_cluster(**keys):
    """The scheduler's HTTP routes cannot be turned off, so they too stay on loopback."""
    return distributed.LocalCluster(
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address=None,
        silence_logs=50,
        **keys,
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("dask"))
    with loopback_cluster(n_workers=2, local_directory=folder) as cluster:
        yield cluster


@pytest.fixture
def address(cluster):
    return cluster.scheduler_address


def test_one_seed_gives_one_campaign_wherever_it_runs(address, tmp_path):
    marker = tmp_path / "killed"

    def model(theta, rng, fragile=False):
        if fragile and theta["a"] > 0.5 and not marker.exists():
            marker.touch()
            psutil.Process().parent().kill()  # the Dask worker, which this test started
            threading.Event().wait(30)
        return theta["a"] - 0.5 + 0.1 * rng.normal()

    keys = {"parameters": {"a": (0, 1, 101)}, "budget": 20, "initial": 10, "batch": 5, "seed": 3}
    alone = verigui.verify(model, **keys)
    for result in (
        verigui.verify(model, workers=2, **keys),
        verigui.verify(model, scheduler=address, **keys),
        verigui.verify(lambda theta, rng: model(theta, rng, True), scheduler=address, **keys),
    ):
        np.testing.assert_array_equal(result.points, alone.points)
        np.testing.assert_array_equal(result.robustness, alone.robustness)
    assert marker.exists()


def test_files_reach_workers_that_cannot_see_the_folder(address, tmp_path, write, tasks, mass_fmu):
    home = tmp_path / "home"
    write("home/sim/plant.py", "import gains\ndef f(theta, rng): return gains.K")
    write("home/sim/gains.py", "K = int(open('k.txt').read()) + int(open('../t/%d' % 1).read())")
    write("home/sim/k.txt", "40")
    write("home/t/1", "2")
    write("home/study/run.py", "import sys; print(sys.argv[1])")
    shutil.copy(mass_fmu, home)
    fmu = {
        "fmu": str(home / "plant.fmu"),
        "duration": 1,
        "inputs": {"force": "a", "disturbance": 0},
    }
    for table, spec, expected in [
        ({"python": "../sim/plant.py:f", "data": ["../t"]}, None, 42),
        ({"command": ["{python}", "run.py", "{a}"]}, None, 3),
        (fmu, "eventually v > 0", 3 * (1 - np.exp(-1))),
    ]:
        job = Job(ModelSettings(**table), home / "study", spec)
        with open_runner(job, scheduler=address) as runner:
            hidden = home.rename(tmp_path / "hidden")
            [(_, outcome)] = runner.run(tasks([3]), threading.Event())
            hidden.rename(home)
        assert (outcome.error, outcome.robustness) == (None, pytest.approx(expected, rel=1e-3))


def test_failures_are_data_and_faults_are_errors(address, run, write):
    write("plant.py", "import os, time\ndef f(theta, rng): return eval(theta['a'])")
    cases = ["os._exit(1)", "time.sleep(60)", "1 / 0", "5"]
    outcomes = run({"python": "plant.py:f"}, cases, scheduler=address, timeout=1)
    assert [outcome.error for outcome in outcomes] == [
        "The model's process exited with status 1.",
        "Timed out after 1 s.",
        "ZeroDivisionError: division by zero (plant.py, line 2)",
        None,
    ]
    with pytest.raises(ModelError, match="has no 'g'"):
        run({"python": "plant.py:g"}, [0], scheduler=address)


def test_stop_ends_the_simulation_on_the_cluster(address, tmp_path, tasks, hanging):
    stop = threading.Event()
    threading.Thread(target=lambda: (hanging.wait_until_running(), stop.set())).start()
    with open_runner(Job(ModelSettings(**hanging.model), tmp_path), scheduler=address) as runner:
        assert list(runner.run(tasks([1]), stop)) == []
        hanging.wait_until_gone()
        [(_, outcome)] = runner.run(tasks([0]), threading.Event())
    assert outcome.error is None


def test_losing_the_scheduler_is_an_error_and_not_a_failed_run(tmp_path, tasks):
    with loopback_cluster(n_workers=0) as cluster:
        job = Job(lambda theta, rng: 1, tmp_path)
        with open_runner(job, scheduler=cluster.scheduler_address) as runner:
            closing = threading.Timer(0.3, cluster.close)
            closing.start()
            with pytest.raises(ModelError, match="Lost the Dask scheduler"):
                list(runner.run(tasks([0]), threading.Event()))
            closing.join()


def test_an_unreachable_scheduler_is_a_clear_error(run):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler at tcp://127"):
            run(lambda theta, rng: 1, [0], scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(InputError, match="not a Dask scheduler's address"):
        run(lambda theta, rng: 1, [0], scheduler="tcp://127.0.0.1:port")
