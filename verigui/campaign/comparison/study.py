"""Running a comparison's campaigns in parallel, keeping each as it ends."""

from __future__ import annotations

import queue
import tempfile
import threading
from collections.abc import Generator, Iterator
from concurrent import futures
from contextlib import ExitStack
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from verigui.campaign.comparison import cache
from verigui.campaign.comparison.plan import Plan, Progress
from verigui.campaign.comparison.scores import MANIFEST, trial_path
from verigui.campaign.comparison.trial import Trial
from verigui.campaign.comparison.truth import find_truth
from verigui.campaign.settings.schema import Settings
from verigui.errors import ModelError
from verigui.simulators.execution.processes import Process
from verigui.simulators.execution.serve import CallError

_POLL_SECONDS = 0.1


def compare(
    settings: Settings, folder: Path, plan: Plan, stop: threading.Event | None = None
) -> Generator[Progress, None, None]:
    """Do whatever part of a comparison `folder` does not hold yet, on `settings.run.workers`."""
    stop = stop or threading.Event()
    settings = settings.with_spec_inline().changed(sampling={"aim": "map"})
    truth = yield from find_truth(settings, plan, folder, stop)
    if truth is None:
        return
    sampling = settings.sampling.model_dump(include={"budget", "initial", "batch", "seed", "noise"})
    verdict = settings.verdict.model_dump()
    key = cache.key(metadata.version("verigui"), truth.key, plan.protocol, sampling, verdict)
    manifest = {
        "name": settings.name,
        "plan": asdict(plan) | {"points": len(truth.points)},
        "key": key,
        "noise_std": truth.noise_std if plan.protocol == "gaussian" else None,
        "satisfied_share": float(truth.p_sat(plan.protocol).mean()),
    }
    cache.write_json(folder / MANIFEST, manifest)
    trials = {
        trial_path(folder, key, strategy, start): Trial(
            settings, truth, plan.protocol, strategy, start
        )
        for start in range(plan.starts)
        for strategy in plan.strategies
    }
    missing = {path: trial for path, trial in trials.items() if not path.exists()}
    for done in _run(missing, settings.run.workers, stop):
        yield Progress(len(trials) - len(missing) + done, len(trials), "campaigns")


def _run(trials: dict[Path, Trial], workers: int, stop: threading.Event) -> Iterator[int]:
    """Yields the number of trials finished, as it grows."""
    yield 0
    idle = queue.SimpleQueue[Process]()

    def run(trial: Trial, path: Path) -> None:
        process = idle.get()
        try:
            cache.write_json(path, process.call(_run_trial, trial, process.scratch))
        except CallError:
            raise ModelError(
                "a worker of the comparison died. If the model can crash, set a timeout, which "
                "gives it a process of its own."
            ) from None
        finally:
            idle.put(process)

    with ExitStack() as closing, ExitStack() as ending:
        pool = futures.ThreadPoolExecutor(workers)
        for _ in range(min(workers, len(trials))):
            idle.put(process := Process())
            closing.callback(process.close)
            ending.callback(process.end)  # first, since that is what ends the calls under way
        closing.callback(pool.shutdown, cancel_futures=True)
        running = {pool.submit(run, trial, path) for path, trial in trials.items()}
        while running and not stop.is_set():
            finished, running = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED)
            for future in finished:
                future.result()
                yield len(trials) - len(running)


def _run_trial(trial: Trial, scratch: Path) -> list[list[float]]:
    tempfile.tempdir = str(scratch)  # so that the files of its own workers are removed with it
    return trial.run()
