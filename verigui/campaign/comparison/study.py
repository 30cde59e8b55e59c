"""Running a comparison's campaigns in parallel, keeping each as it ends."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent import futures
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from verigui.campaign.comparison import cache
from verigui.campaign.comparison.plan import Plan, Progress
from verigui.campaign.comparison.scores import MANIFEST, trial_path
from verigui.campaign.comparison.trial import Trial
from verigui.campaign.comparison.truth import find_truth
from verigui.campaign.settings.schema import Settings
from verigui.errors import ModelError

_POLL_SECONDS = 0.1
_worker_stop: Any = None  # in a worker, the event by which the study ends its campaign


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
    context = multiprocessing.get_context("spawn")
    end = context.Event()
    pool = futures.ProcessPoolExecutor(workers, context, _start_worker, (end,))
    try:
        running = {pool.submit(_run_trial, trial, path) for path, trial in trials.items()}
        while running and not stop.is_set():
            finished, running = futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED)
            for future in finished:
                future.result()
                yield len(trials) - len(running)
    except futures.BrokenExecutor:
        raise ModelError(
            "a worker of the comparison died. If the model can crash, set a timeout, which "
            "gives it a process of its own."
        ) from None
    finally:
        end.set()
        pool.shutdown(cancel_futures=True)


def _start_worker(stop: Any) -> None:
    from threadpoolctl import threadpool_limits

    global _worker_stop
    _worker_stop = stop
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the study's to answer
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _run_trial(trial: Trial, path: Path) -> None:
    if not _worker_stop.is_set() and (rows := trial.run(_worker_stop)) is not None:
        cache.write_json(path, rows)
