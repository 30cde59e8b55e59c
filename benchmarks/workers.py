"""The gain from a second worker, a worker's cost for each run, and how busy many workers stay.

    python benchmarks/workers.py

The simulation phase is the time that a campaign spends making and saving runs, without fitting
and choosing points. It is given for the whole campaign, and without the first batch, which
includes starting the workers.
"""

import itertools
import logging
import tempfile
import threading
import time
from pathlib import Path

from verigui.campaign.loop import Campaign
from verigui.campaign.settings.schema import settings_from
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job, Task

SECONDS_A_RUN = 0.2
SAMPLING = {"budget": 100, "initial": 20, "batch": 10}
EMPTY_RUNS = 2000
MANY_WORKERS, BUSY_SECONDS = 16, 10


def busy_model(theta, rng):
    """Uses 0.2 s of processor time, so two workers need two free cores."""
    end = time.process_time() + SECONDS_A_RUN
    while time.process_time() < end:
        sum(range(1000))
    return theta["a"] + 0.1 * rng.normal()


def waiting_model(theta, rng):
    """Waits 0.2 s, as for a simulator on another machine."""
    time.sleep(SECONDS_A_RUN)
    return theta["a"] + 0.1 * rng.normal()


def batch_seconds(model, workers):
    """The simulation phase of each batch of one campaign."""
    parameters = {"a": {"min": -1, "max": 1}}
    table = {
        "model": {},
        "parameters": parameters,
        "sampling": SAMPLING,
        "run": {"workers": workers},
    }
    seconds = []
    with tempfile.TemporaryDirectory() as name:
        settings, path = settings_from(table, Path(name)), Path(name, "study.vgr")
        with Campaign.create(settings, path, model=model) as campaign:
            planned = campaign.ask()
            start = time.perf_counter()
            with campaign.runner() as runner:
                while planned:
                    list(campaign.simulate(runner, planned, threading.Event()))
                    seconds.append(time.perf_counter() - start)
                    planned = campaign.ask()
                    start = time.perf_counter()
    return seconds


def overhead_seconds(isolate):
    """The time for one run of a model that does nothing."""
    tasks = [Task(number, {}, (number,)) for number in range(EMPTY_RUNS)]
    with open_runner(Job(lambda theta, rng: 0.0, Path()), isolate=isolate) as runner:
        list(runner.run(tasks[:1], threading.Event()))
        start = time.perf_counter()
        list(runner.run(tasks, threading.Event()))
        return (time.perf_counter() - start) / EMPTY_RUNS


def uneven_model(theta, rng):
    """Waits for a lognormal time, with median 0.6 s and the given σ, and returns when it began."""
    start = time.time()
    time.sleep(0.6 * rng.lognormal(0, theta["sigma"]))
    return start


def busy_share(sigma, **options):
    """The share of their time that workers simulate, if each gets a task as soon as it is free."""
    tasks = (Task(number, {"sigma": sigma}, (number,)) for number in itertools.count())
    with open_runner(Job(uneven_model, Path()), workers=MANY_WORKERS, **options) as runner:
        list(runner.run(itertools.islice(tasks, MANY_WORKERS), threading.Event()))  # starts them
        end, finished = time.time() + BUSY_SECONDS, []
        while time.time() < end or runner.running:
            while time.time() < end and runner.free:
                runner.submit(next(tasks))
            finished += runner.collect()
    busy = sum(max(min(run.seconds, end - run.robustness), 0) for _, run in finished)
    return busy / (MANY_WORKERS * BUSY_SECONDS)


def print_busy_shares():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=4,
        threads_per_worker=MANY_WORKERS // 4,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        for sigma in (0, 1):
            here, there = busy_share(sigma), busy_share(sigma, scheduler=cluster.scheduler_address)
            print(f"{MANY_WORKERS} workers, σ = {sigma}: {here:.1%} busy here, {there:.1%} on Dask")


def main():
    for model in (busy_model, waiting_model):
        one, two = batch_seconds(model, 1), batch_seconds(model, 2)
        print(model.__name__)
        for label, first in (("simulation phase", 0), ("without the first batch", 1)):
            slow, fast = sum(one[first:]), sum(two[first:])
            print(f"  {label}: 1 worker {slow:.1f} s, 2 workers {fast:.1f} s, {slow / fast:.2f}x")
    for label, isolate in (("a worker", True), ("this process", False)):
        print(f"Overhead of a run in {label}: {1e3 * overhead_seconds(isolate):.2f} ms")
    print_busy_shares()


if __name__ == "__main__":
    main()
