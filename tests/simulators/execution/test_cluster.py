import json
import shutil
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

import verigui
from verigui.errors import InputError, ModelError
from verigui.simulators.execution import base
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job
from verigui.simulators.settings import ModelSettings

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")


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


def threaded_cluster(**keys):
    """Its Dask workers are in this process, and so start at once."""
    return loopback_cluster(processes=False, **({"protocol": "tcp://"} | keys))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("dask"))
    with threaded_cluster(n_workers=2, local_directory=folder) as cluster:
        yield cluster


@pytest.fixture
def address(cluster):
    return cluster.scheduler_address


@pytest.mark.filterwarnings("ignore:This function.*differs")
def test_one_seed_gives_one_campaign_however_often_workers_are_killed(tmp_path, monkeypatch):
    kills = tmp_path / "kills"
    kills.mkdir()

    def model(theta, rng, most_kills=0):
        if most_kills:
            sys.runs = getattr(sys, "runs", 0) + 1
        if most_kills and sys.runs > 2 and len(list(kills.iterdir())) < most_kills:
            host = psutil.Process().parent()  # the Dask worker, which this test started
            (kills / str(host.pid)).touch()
            host.kill()
            time.sleep(30)
        return theta["a"] - 0.5 + 0.1 * rng.normal()

    keys = {"parameters": {"a": (0, 1, 101)}, "budget": 15, "initial": 10, "batch": 5, "seed": 3}
    alone, path = verigui.verify(model, **keys), tmp_path / "study.vgr"
    np.testing.assert_array_equal(verigui.verify(model, workers=2, **keys).points, alone.points)
    patience = dask.config.set(
        {
            "distributed.scheduler.allowed-failures": 0,
            "distributed.deploy.lost-worker-timeout": "1h",  # or a slow restart is abandoned
        }
    )
    with patience, loopback_cluster(n_workers=1, local_directory=tmp_path) as cluster:
        keys["scheduler"] = cluster.scheduler_address
        with monkeypatch.context() as patch:
            patch.setattr(base, "MOST_LOSSES", 1)
            with pytest.raises(ModelError, match=r"could not be made.*Dask worker died"):
                verigui.verify(lambda theta, rng: model(theta, rng, 99), out=path, **keys)
        result = verigui.resume(path, lambda theta, rng: model(theta, rng, 3))
    assert len(list(kills.iterdir())) == 3
    np.testing.assert_array_equal(result.points, alone.points)
    np.testing.assert_array_equal(result.robustness, alone.robustness)


def test_a_large_audit_on_a_cluster_is_the_same_as_in_this_process(address):
    def model(theta, rng):
        return 0.5 - theta["a"] + 0.1 * rng.normal()

    keys = {"parameters": {"a": (0, 1, 101)}, "budget": 40}
    here, there = (
        verigui.audit(verigui.verify(model, **keys, **where), model, runs=1500).answers.audit
        for where in ({}, {"scheduler": address})
    )
    assert here.follow_up_runs
    assert there == here


def test_an_adaptive_cluster_grows_for_a_batch_and_shrinks_after(tmp_path, tasks, eventually):
    grown = tmp_path / "grown"

    def model(theta, rng):
        while not grown.exists():
            time.sleep(0.02)
        return 1.0

    with threaded_cluster(n_workers=1, local_directory=tmp_path) as cluster:
        cluster.adapt(minimum=1, maximum=3, interval="50ms", target_duration="1s")
        with open_runner(Job(model, tmp_path), scheduler=cluster.scheduler_address) as runner:
            runner.expect(8)
            for task in tasks(range(3)):
                eventually(lambda: runner.free)
                runner.submit(task)
            assert (runner.workers, runner.free) == (3, 0)
            grown.touch()
            finished = []
            while runner.running:
                finished += runner.collect()
            assert [outcome.robustness for _, outcome in finished] == [1] * 3
            runner.cancel()
            eventually(lambda: runner.workers == 1)


def test_every_thread_gets_a_run_at_once(cluster, address, tmp_path, tasks, eventually):
    with open_runner(Job(lambda theta, rng: time.sleep(60), tmp_path), scheduler=address) as runner:
        for task in tasks(range(runner.free)):
            runner.submit(task)
        hosts = cluster.workers.values()
        eventually(lambda: [host.state.executing_count for host in hosts] == [1, 1])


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
    write("home/study/drive.csv", "time,r\n0,0\n1,4\n")
    write(
        "home/study/lag.py",
        "import control\n"
        "lag = control.nlsys(lambda t, x, u, p: u * p['a'], inputs='r', states=['x'])",
    )
    compiled = {"control": "lag.py:lag", "duration": 1, "inputs": {"r": {"file": "drive.csv"}}}
    for table, spec, expected in [
        ({"python": "../sim/plant.py:f", "data": ["../t"]}, None, 42),
        ({"command": ["{python}", "run.py", "{a}"]}, None, 3),
        (fmu, "eventually v > 0", 3 * (1 - np.exp(-1))),
        (compiled, "eventually x > 0", 6),
    ]:
        job = Job(ModelSettings(**table), home / "study", spec)
        with open_runner(job, scheduler=address) as runner:
            hidden = home.rename(tmp_path / "hidden")
            [(_, outcome)] = runner.run(tasks([3]), threading.Event())
            hidden.rename(home)
        assert (outcome.error, outcome.robustness) == (None, pytest.approx(expected, rel=1e-3))
    assert outcome.engine == "compiled"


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


def test_the_wait_for_workers_ends_when_the_scheduler_says_so(run, caplog):
    patience = dask.config.set({"distributed.scheduler.no-workers-timeout": "100ms"})
    refusal = pytest.raises(ModelError, match="no workers for too long")
    with patience, threaded_cluster(n_workers=0) as cluster, refusal:
        run(lambda theta, rng: 1, [0], scheduler=cluster.scheduler_address)
    assert caplog.text.count("has no workers. Waiting.") == 1


def test_the_wait_ends_if_lost_workers_do_not_come_back(tmp_path, tasks):
    job = Job(lambda theta, rng: time.sleep(60), tmp_path)
    with (
        threaded_cluster(n_workers=1) as cluster,
        dask.config.set({"distributed.scheduler.no-workers-timeout": "1ms"}),  # only here
        open_runner(job, scheduler=cluster.scheduler_address) as runner,
    ):
        runner.submit(*tasks([0]))
        cluster.scale(0)
        with pytest.raises(ModelError, match="no workers for too long"):
            runner.collect()


def test_an_unreachable_scheduler_is_a_clear_error(run):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler at tcp://127"):
            run(lambda theta, rng: 1, [0], scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(InputError, match="not a Dask scheduler's address"):
        run(lambda theta, rng: 1, [0], scheduler="tcp://127.0.0.1:port")


def test_a_scheduler_file_stands_for_its_address(address, run, write):
    write("dask/scheduler.json", json.dumps({"type": "Scheduler", "address": address}))
    assert run(lambda theta, rng: 4, [0], scheduler="dask/scheduler.json")[0].robustness == 4
    with pytest.raises(InputError, match=r"absent\.json does not exist"):
        run(lambda theta, rng: 4, [0], scheduler="absent.json")
    with pytest.raises(InputError, match="is not a Dask scheduler file"):
        run(lambda theta, rng: 4, [0], scheduler=str(write("notes.txt", "[1]")))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_takes_its_certificates_from_dasks_configuration(run, tmp_path):
    key, cert = str(tmp_path / "key.pem"), str(tmp_path / "cert.pem")
    making = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    subprocess.run([*making.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    roles = {role: {"cert": cert, "key": key} for role in ("client", "scheduler", "worker")}

    def configured(authority):
        tls = dask.config.get("distributed.comm.tls") | roles | {"ca-file": authority}
        return dask.config.set({"distributed.comm.tls": tls})

    with configured(cert):
        security = distributed.Security(require_encryption=True)
    with threaded_cluster(n_workers=1, protocol="tls://", security=security) as cluster:
        options = {"thetas": [0], "scheduler": cluster.scheduler_address}
        with pytest.raises(InputError, match="needs TLS certificates"):
            run(lambda theta, rng: 4, **options)
        with configured(cert + "x"), pytest.raises(InputError, match="Cannot read the certif"):
            run(lambda theta, rng: 4, **options)
        with configured(cert):
            assert run(lambda theta, rng: 4, **options)[0].robustness == 4


FOREIGN_CLUSTER = """
import sys, distributed
sys.modules["verigui"] = None  # so that it cannot be imported
with distributed.LocalCluster(
    n_workers=0, processes=False, protocol="tcp://", host="127.0.0.1", silence_logs=50,
    threads_per_worker=1, dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False},
) as cluster:
    print(cluster.scheduler_address, flush=True)
    for line in sys.stdin:
        exec(line)
        print(flush=True)
"""


def test_a_cluster_with_no_verigui_or_another_version(tmp_path, tasks):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", FOREIGN_CLUSTER], **pipes) as foreign:
        address = foreign.stdout.readline().strip()

        def there(code):
            print(code, file=foreign.stdin, flush=True)
            foreign.stdout.readline()

        def results():
            with open_runner(Job(lambda theta, rng: 4, tmp_path), scheduler=address) as runner:
                [(_, outcome)] = runner.run(tasks([0]), threading.Event())
            return outcome.robustness, runner.warnings

        with threaded_cluster(n_workers=0) as own:  # only for its event loop

            async def join():
                return await distributed.Worker(
                    address, host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0"
                )

            worker = own.sync(join)
            assert results() == (4, {})
            own.sync(worker.close)
        there("cluster.scale(1); cluster.wait_for_workers(1)")
        with pytest.raises(ModelError, match=r"The Dask worker tcp://127.* has no verigui"):
            results()
        there("del sys.modules['verigui']; import verigui; verigui.__version__ = '0.0.1'")
        robustness, warnings = results()
    assert robustness == 4
    assert f"verigui 0.0.1 (here {verigui.__version__})" in warnings["worker-version"]
