"""Workers: the gain from a second, how busy many stay, and what killing a campaign costs.

    python benchmarks/workers.py [gain] [local] [dask] [error] [many] [kills]

Each part takes at most three minutes on two cores. Workers count as busy while the model itself
runs, from when all of them have loaded it until the last run of the budget starts.

`error` and `many` run the real loop on a virtual clock, which skips the waits. It charges the
processor time of the loop, and delays each fit and each choice of points by its processor time.
"""

import heapq
import logging
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from problems import CORE

from verigui.campaign.fitter import Fitter
from verigui.campaign.loop import Campaign
from verigui.campaign.results import read_results
from verigui.campaign.settings.schema import settings_from
from verigui.simulators.execution.base import Runner
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job, Task, score

SECONDS_A_RUN = 0.2
SAMPLING = {"budget": 100, "initial": 20, "batch": 10}
EMPTY_RUNS = 2000
WORKERS, MEDIAN_SECONDS, BUDGET = 16, 0.6, 450
ERROR_SEEDS, KILLS = 3, 50
PLANE = {"a": (0, 1, 61), "b": (0, 1, 61)}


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


def gain():
    """The time spent making and saving runs, without fitting and choosing points."""
    for model in (busy_model, waiting_model):
        one, two = batch_seconds(model, 1), batch_seconds(model, 2)
        print(model.__name__)
        for label, first in (("simulation phase", 0), ("without the first batch", 1)):
            slow, fast = sum(one[first:]), sum(two[first:])
            print(f"  {label}: 1 worker {slow:.1f} s, 2 workers {fast:.1f} s, {slow / fast:.2f}x")
    for label, isolate in (("a worker", True), ("this process", False)):
        print(f"Overhead of a run in {label}: {1e3 * overhead_seconds(isolate):.2f} ms")


def disc(theta, rng):
    return 0.4 - np.hypot(theta["a"] - 0.5, theta["b"] - 0.4) + 0.05 * rng.normal()


def uneven_model(theta, rng):
    time.sleep(MEDIAN_SECONDS * rng.lognormal(0, 1))
    return disc(theta, rng)


def table_of(parameters, workers, asynchronous=True, scheduler=None, **sampling):
    run = {"workers": workers, "asynchronous": asynchronous, "scheduler": scheduler}
    return {"parameters": parameters, "sampling": {"budget": BUDGET} | sampling, "run": run}


def busy_shares(runs, workers):
    """Once the workers have loaded the model, and from when the first run was handed out."""
    ends = np.array([run.period[1] for run in runs])
    starts = ends - [run.seconds for run in runs]
    return [
        np.clip(np.minimum(ends, starts.max()) - np.maximum(starts, begin), 0, None).sum()
        / (workers * (starts.max() - begin))
        for begin in (starts[:workers].max(), runs[0].period[0])
    ]


def print_busy(label, runs, workers):
    loaded, whole = busy_shares(runs, workers)
    print(f"{workers} workers, {label}: {loaded:.1%} busy, or {whole:.1%} with their start-up")


def local(scheduler=None):
    with tempfile.TemporaryDirectory() as name:
        settings = settings_from(table_of(PLANE, WORKERS, scheduler=scheduler), Path(name))
        with Campaign.create(settings, Path(name, "study.vgr"), model=uneven_model) as campaign:
            for _ in campaign.run():
                pass
        print_busy("on Dask" if scheduler else "local", campaign.snapshot.runs, WORKERS)


def dask():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=WORKERS // 2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        local(cluster.scheduler_address)


class VirtualWorkers(Runner):
    """The workers and the clock of one campaign."""

    workers = 0

    def __init__(self, workers, median):
        super().__init__()
        self.workers, self._median = workers, median
        self._job, self._ends, self._skipped = None, [], 0.0

    def time(self):
        return time.thread_time() + self._skipped

    monotonic = time

    def open(self, job, **_):
        self._job = job
        return closing(self)

    def elsewhere(self, function, *arguments):
        """The function's result and its processor time, which is not charged to the loop."""
        start = self.time()
        result = function(*arguments)
        seconds = self.time() - start
        self._skipped -= seconds
        return result, seconds

    def _start(self, task):
        rng = np.random.default_rng(task.seed)
        result, _ = self.elsewhere(self._job.model, task.theta, rng)
        seconds = self._median * rng.lognormal(0, 1)
        outcome = replace(score(result, self._job, task.theta), seconds=seconds)
        heapq.heappush(self._ends, (self.time() + seconds, task.number, task, outcome))

    def _next(self, timeout, stop):
        wait = self._ends[0][0] - self.time()
        self._skipped += max(min(wait, timeout), 0)
        return heapq.heappop(self._ends)[2:] if wait <= timeout else None


class VirtualFitter(Fitter):
    def __init__(self, clock):
        self._clock = clock

    def submit(self, function, now, *arguments):
        result, seconds = self._clock.elsewhere(function, now, *arguments)
        future, ready = Future(), self._clock.time() + seconds
        future.set_result(result)
        future.done = lambda: self._clock.time() >= ready or not self._clock.running
        return future


def on_virtual_clock(table, model, median):
    clock = VirtualWorkers(table["run"]["workers"], median)
    with (
        patch("verigui.campaign.loop.open_runner", clock.open),
        patch("verigui.campaign.loop.FittingProcess", partial(VirtualFitter, clock)),
        patch("verigui.campaign.dispatch.time", clock),
        patch("verigui.simulators.execution.base.time", clock),
        Campaign.create(settings_from(table, Path()), None, model=model) as campaign,
    ):
        for _ in campaign.run():
            pass
    return campaign.snapshot


def map_error(problem, asynchronous, seed):
    """The mean absolute error of p̂_sat, and the share of the time that the workers were busy."""

    def model(theta, rng):
        return problem.simulate(np.array([[*theta.values()]]), rng)[0]

    box = {a.name: (a.values[0], a.values[-1], len(a.values)) for a in problem.space.axes}
    end = on_virtual_clock(table_of(box, WORKERS, asynchronous, seed=seed), model, MEDIAN_SECONDS)
    points, truth = problem.truth
    return np.abs(end.predict(points).p_sat - truth).mean(), busy_shares(end.runs, WORKERS)[1]


def error():
    ratios = []
    for problem in CORE:
        synchronous, asynchronous = (
            np.array([map_error(problem, mode, seed) for seed in range(ERROR_SEEDS)])
            for mode in (False, True)
        )
        ratios += list(np.log(asynchronous[:, 0] / synchronous[:, 0]))
        for label, results in (("synchronous", synchronous), ("asynchronous", asynchronous)):
            mean_error, busy = results.mean(axis=0)
            print(f"{problem.name}, {label}: error {mean_error:.4f}, {busy:.1%} busy")
    spread = np.std(ratios, ddof=1) / np.sqrt(len(ratios))
    print(f"Ratio of errors: {np.exp(np.mean(ratios)):.2f}, standard error {spread:.0%}")


def many():
    end = on_virtual_clock(table_of(PLANE, 200, budget=1200), disc, 60)
    print_busy("runs of a minute", end.runs, 200)


REPLAYED = 5  # saved runs, which each resumption makes again to check the model
KILLED_PLANT = """
import time

def simulate(theta, rng):
    with open("started.log", "a") as log:
        print(rng.random(), file=log)
    time.sleep(0.05 * rng.lognormal(0, 1))
    return 0.9 - theta["a"] - 0.5 * theta["b"] + 0.05 * rng.normal()
"""


def kills():
    """Kill `verigui resume` at a random moment, after it has started from 1 to 20 new runs."""
    rng, saved = np.random.default_rng(0), ()
    with tempfile.TemporaryDirectory() as name:
        path, log = Path(name, "study.vgr"), Path(name, "started.log")
        Path(name, "plant.py").write_text(KILLED_PLANT)
        log.touch()
        table = table_of(PLANE, 2, budget=2000) | {"model": {"python": "plant.py:simulate"}}
        Campaign.create(settings_from(table, Path(name)), path).close()
        command = [sys.executable, "-m", "verigui", "resume", path]
        for _ in range(KILLS):
            size, count = log.stat().st_size, REPLAYED + rng.integers(1, 21)
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
                while len(log.read_text()[size:].split()) < count and process.poll() is None:
                    time.sleep(0.005)
                time.sleep(rng.uniform(0, 0.1))
                assert process.poll() is None, "the campaign did not resume"
                process.kill()
            now = read_results(path, fit=False)
            assert set(saved) <= set(now.runs), "a saved run was lost or changed"
            again = set(log.read_text()[size:].split())
            replayed = again & {str(np.random.default_rng(run.seed).random()) for run in saved}
            assert len(replayed) <= REPLAYED, "saved runs were made again"
            saved = now.runs
        with Campaign.open(path) as campaign:
            campaign.extend(budget := len(now.runs) + len(now.waiting) + 10)
            end = list(campaign.run())[-1]
        assert [run.number for run in end.runs] == list(range(budget))
        started = log.read_text().split()
        assert len(set(started)) == len(end.fit.runs) == budget
    print(
        f"Killed {KILLS} times, amid {len(end.history)} fits: all {budget} runs are saved once, "
        f"and {len(started) - budget} were made again, unsaved or to check the model"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (gain, local, dask, error, many, kills)}
    for word in sys.argv[1:] or parts:
        parts[word]()
