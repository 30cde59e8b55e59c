"""Loads a job's model, whatever its kind, and runs one task on it."""

import dataclasses
import errno
import functools
import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from verigui.errors import ModelError
from verigui.simulators import loading, platforms
from verigui.simulators.errors import UnconfirmedError, WorkerError
from verigui.simulators.execution.series import Scoring
from verigui.simulators.job import Job, Outcome, Task, Theta, failure, requirement, score
from verigui.simulators.model import is_solved, load_model
from verigui.simulators.results import FatalResultError, ResultError
from verigui.simulators.user_code import ImportWatch

_LONGEST_ERROR = 2000
# A full or failing disk, or no memory or file handles left.
_MACHINE_ERRORS = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE),
    *(errno.ENOMEM, errno.EMFILE, errno.ENFILE),
}
# These may come from the state of the process. On Windows, ctypes turns a crash into OSError.
_SUSPECT_ERRORS = (FatalResultError, OSError, ImportError, MemoryError)

_Entropy = tuple[int, ...] | np.ndarray


class Simulation:
    """A loaded model and its requirement.

    `scratch` is a folder for temporary files. Only a worker has one, and only a worker, which
    has its process to itself, is moved into the model's folder.
    """

    def __init__(self, job: Job, scratch: Path | None = None) -> None:
        self._job = job
        self._home = home_of(job) if scratch else None
        self._prepare((0,))
        requirement(job)  # before the user's folder can shadow a module that the parser needs
        self._imports = ImportWatch(scratch)
        if scratch:
            sys.addaudithook(self._note_executed)
        self._model = load_model(job, scratch)
        self._reported = ("engine", "notes", "caveat") if is_solved(job) else ()

    def run(self, task: Task, scoring: Scoring = score) -> Outcome:
        """Simulate and score.

        A fault in the set-up raises ModelError. WorkerError and UnconfirmedError ask for the run
        to be made again in a fresh process.
        """
        start, is_suspect = time.perf_counter(), False
        try:
            self._prepare(entropy := _entropy(task.seed))
        except OSError as error:
            raise WorkerError(f"Cannot enter the model's folder: {error}") from error
        try:
            outcome = scoring(self._call(task.theta, entropy), self._job, task.theta)
        except (ModelError, WorkerError):
            raise
        except (Exception, SystemExit) as error:
            text = str(error) if isinstance(error, ResultError) else loading.describe(error)
            if _is_machine_error(error):
                raise WorkerError(text) from error
            outcome, is_suspect = failure(text), isinstance(error, _SUSPECT_ERRORS)
        reason, seconds = outcome.error and _abridged(outcome.error), time.perf_counter() - start
        imported = () if is_suspect else self._imports.news()
        how = {key: getattr(self._model, key) for key in self._reported}
        outcome = dataclasses.replace(
            outcome, error=reason, seconds=seconds, imported=imported, **how
        )
        if is_suspect:
            raise UnconfirmedError(outcome)
        return outcome

    def _note_executed(self, event: str, arguments: tuple[Any, ...]) -> None:
        """`runpy` and `importlib` can run a file and leave no module behind."""
        if event == "exec" and (name := getattr(arguments[0], "co_filename", "<"))[:1] != "<":
            self._imports.executed.add(name)

    def _call(self, theta: Theta, entropy: _Entropy) -> object:
        """A child that the model forks ends here: if it went on, it would answer for other runs."""
        process, status = os.getpid(), 1
        try:
            return self._model(dict(theta), np.random.default_rng(entropy))
        except SystemExit as leaving:
            status = leaving.code if isinstance(leaving.code, int) else bool(leaving.code)
            raise
        finally:
            if os.getpid() != process:
                os._exit(status)

    def _prepare(self, entropy: _Entropy) -> None:
        """Undo the last run, and seed the global generators for code like `control.white_noise`."""
        words = np.random.SeedSequence(entropy, spawn_key=(2**31,)).generate_state(8)
        np.random.seed(words[:4])  # noqa: NPY002
        random.seed(int.from_bytes(words[4:].tobytes()))
        if "numba" in sys.modules:
            _numba_seeder()(int(words[0]), int(words[4]))
        if self._home:
            os.chdir(self._home)


def _entropy(seed: tuple[int, ...]) -> _Entropy:
    """The seed in the form that NumPy reads fastest. It gives the same random numbers."""
    return np.array(seed, np.uint32) if max(seed) < 2**32 else seed


@functools.cache
def _numba_seeder() -> Callable[[int, int], None]:
    """Numba's public way to seed must be compiled, which is slow, so it is the second choice."""
    import numba

    def seed(for_numpy: int, for_python: int) -> None:
        np.random.seed(for_numpy)  # noqa: NPY002
        random.seed(for_python)

    def seed_directly(for_numpy: int, for_python: int) -> None:
        helpers = numba._helperlib
        helpers.rnd_seed(helpers.rnd_get_np_state_ptr(), for_numpy)
        helpers.rnd_seed(helpers.rnd_get_py_state_ptr(), for_python)

    try:
        seed_directly(0, 0)
    except (AttributeError, TypeError):
        return numba.njit(seed)
    return seed_directly


def _is_machine_error(error: BaseException) -> bool:
    if isinstance(error, subprocess.CalledProcessError):
        return platforms.ended_from_outside(error.returncode)
    return isinstance(error, OSError) and error.errno in _MACHINE_ERRORS


def _abridged(text: str) -> str:
    return text if len(text) <= _LONGEST_ERROR else f"{text[:1500]} … {text[-400:]}"


def home_of(job: Job) -> Path | None:
    """The folder in which a model runs, if it exists."""
    model = job.model
    if callable(model):
        home = job.folder
    elif reference := model.python or model.control:
        home = loading.home(reference, model.base(job.folder))
    else:
        home = model.base(job.folder)
    return home if home.is_dir() else None
