"""A campaign's model as a plain function, for use in the caller's own process."""

from __future__ import annotations

import contextlib
import itertools
import pkgutil
import sys
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import numpy as np

from verigui.simulators import loading, platforms
from verigui.simulators.execution.simulation import home_of
from verigui.simulators.job import Job
from verigui.simulators.model import is_solved, load_model


class StandaloneModel:
    """``simulate(theta, rng)``. `fixed` values are added to `theta` unless it has them.

    A worker has its process to itself. Here, the model's folder, its entries of `sys.path` and its
    own modules are put in place only for the length of a call. So two models whose files have the
    same names do not mix, but neither may be called from several threads at once.
    """

    def __init__(self, job: Job, fixed: Mapping[str, Any]) -> None:
        self._job, self._fixed, self._home = job, dict(fixed), home_of(job)
        self._path: list[str] = []
        self._modules: dict[str, ModuleType] = {}
        own = {module.name for module in pkgutil.iter_modules([str(self._home)])}
        self._namesakes = [
            name
            for name, module in sys.modules.copy().items()
            if name.partition(".")[0] in own - {"__main__"} and _is_users(module)
        ]
        scratch = Path(tempfile.mkdtemp(prefix="verigui-"))
        weakref.finalize(self, platforms.remove_folder, scratch)
        with self._in_place():
            try:
                self._model: Any = load_model(job, scratch)
            finally:
                loading.forget_scripts()  # so that the next model reads its files anew

    @property
    def engine(self) -> Literal["compiled", "python"]:
        """How the last run was made."""
        return self._model.engine if is_solved(self._job) else "python"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._job, self._fixed)

    def __call__(self, theta: Mapping[str, Any], rng: np.random.Generator) -> Any:
        with self._in_place():
            return self._model(self._fixed | dict(theta), rng)

    @contextlib.contextmanager
    def _in_place(self) -> Iterator[None]:
        path, names = sys.path.copy(), {*self._namesakes, *self._modules}
        hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.path[:0] = self._path
        sys.modules.update(self._modules)
        count = len(sys.modules)
        try:
            with contextlib.chdir(self._home or "."):
                yield
        finally:
            new = list(itertools.islice(reversed(sys.modules), max(len(sys.modules) - count, 0)))
            self._path = [entry for entry in sys.path if entry not in path]
            self._modules |= {name: sys.modules[name] for name in new if self._owns(name)}
            for name in self._modules:
                sys.modules.pop(name, None)
            sys.modules.update(hidden)
            sys.path[:] = path

    def _owns(self, name: str) -> bool:
        """Whether a module came from the model's folder, or one that it added to `sys.path`."""
        module, folders = sys.modules[name], filter(None, (self._home, *self._path))
        return _is_users(module) and any(
            Path(str(module.__file__)).is_relative_to(folder) for folder in folders
        )


def _is_users(module: object) -> bool:
    """Whether a module is from a file of the user's, and not of a library or of this package."""
    members = vars(module) if isinstance(module, ModuleType) else {}
    source, is_ours = members.get("__file__"), str(members.get("__name__")).startswith("verigui")
    return isinstance(source, str) and not (is_ours or loading.is_library(Path(source)))
