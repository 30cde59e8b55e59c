"""Loads a job's model, whatever its kind, and runs one task on it."""

import dataclasses
import os
import random
import sys
import time
from pathlib import Path

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import files, loading
from verigui.simulators.adapters.function import function_model
from verigui.simulators.job import Job, Model, Outcome, Task, failure, requirement, score
from verigui.simulators.results import FatalResultError, ResultError

_LONGEST_ERROR = 2000


class Simulation:
    """A loaded model and its requirement.

    `scratch` is a folder for temporary files. Only a worker has one, and only a worker, which
    has its process to itself, is moved into the model's folder.
    """

    def __init__(self, job: Job, scratch: Path | None = None) -> None:
        self.is_spent = False
        """Whether the last run left this process unfit for another."""
        self._job = job
        self._home = _home(job) if scratch else None
        self._prepare((0,))
        requirement(job)  # before the user's folder can shadow a module that the parser needs
        self._model = _load(job, scratch)

    def run(self, task: Task) -> Outcome:
        """Simulate and score. Only a fault in the set-up raises, as ModelError."""
        self._prepare(task.seed)
        start = time.perf_counter()
        try:
            outcome = score(self._call(task), self._job)
        except ModelError:
            raise
        except ResultError as error:
            outcome = failure(str(error))
            self.is_spent = isinstance(error, FatalResultError)
        except (Exception, SystemExit) as error:
            outcome = failure(loading.describe(error))
        reason = outcome.error and _abridged(outcome.error)
        return dataclasses.replace(outcome, error=reason, seconds=time.perf_counter() - start)

    def _call(self, task: Task) -> object:
        """A child that the model forks ends here: if it went on, it would answer for other runs."""
        process, status = os.getpid(), 1
        try:
            return self._model(dict(task.theta), np.random.default_rng(task.seed))
        except SystemExit as leaving:
            status = leaving.code if isinstance(leaving.code, int) else bool(leaving.code)
            raise
        finally:
            if os.getpid() != process:
                os._exit(status)

    def _prepare(self, seed: tuple[int, ...]) -> None:
        """Undo the last run, and seed the global generators for code like `control.white_noise`."""
        words = np.random.SeedSequence(seed, spawn_key=(2**31,)).generate_state(8)
        np.random.seed(words[:4])  # noqa: NPY002
        random.seed(int.from_bytes(words[4:].tobytes()))
        if numba := sys.modules.get("numba._helperlib"):  # its public way needs compiling first
            numba.rnd_seed(numba.rnd_get_np_state_ptr(), int(words[0]))
            numba.rnd_seed(numba.rnd_get_py_state_ptr(), int(words[4]))
        if self._home:
            os.chdir(self._home)


def _abridged(text: str) -> str:
    return text if len(text) <= _LONGEST_ERROR else f"{text[:1500]} … {text[-400:]}"


def _home(job: Job) -> Path | None:
    model = job.model
    if callable(model):
        home = job.folder
    elif reference := model.python or model.control:
        home = loading.home(reference, model.base(job.folder))
    else:
        home = model.base(job.folder)
    return home if home.is_dir() else None


def _load(job: Job, scratch: Path | None) -> Model:
    model = job.model
    if callable(model):
        return function_model(model, {}, getattr(model, "__name__", "The model"))
    base = model.base(job.folder)
    for pattern in model.data:
        if not files.matches(base, pattern):
            raise ModelError(f"The model's data '{pattern}' matches no file in {base}.")
    if model.python:
        function = loading.load_reference(model.python, base)
        return function_model(function, model.options, model.python)
    assert scratch is not None
    if model.command:
        from verigui.simulators.adapters.command import Command

        return Command(model.command, model.options, base, scratch)
    from verigui.simulators.cosimulation.model import Cosimulation

    spec = requirement(job)
    return Cosimulation(model, base, scratch, spec.signals if spec else ())
