import importlib.util
import itertools
import os
import re
import shutil
import subprocess
import sys
import textwrap
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
import psutil
import pytest

from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job, Task
from verigui.simulators.settings import ModelSettings
from verigui.simulators.templates import write_template

HERE = Path(__file__).parent


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write


@pytest.fixture
def tasks():
    """One task for each θ. A bare number stands for {"a": number}."""
    return lambda thetas: [
        Task(number, theta if isinstance(theta, dict) else {"a": theta}, (7, number))
        for number, theta in enumerate(thetas)
    ]


@pytest.fixture
def run(tmp_path, tasks):
    """Outcomes, in the order of `thetas`, of a function or of a [model] table."""

    def run(model, thetas, spec=None, **options):
        job = Job(model if callable(model) else ModelSettings(**model), tmp_path, spec)
        with open_runner(job, **options) as runner:
            finished = dict.fromkeys(range(len(thetas)))
            for task, outcome in runner.run(tasks(thetas), threading.Event()):
                finished[task.number] = outcome
        return list(finished.values())

    return run


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A [model] table of systems, loaded in this process to save importing control."""
    from verigui.simulators.cosimulation.model import Cosimulation

    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda wanted=(), **table: Cosimulation(
        ModelSettings(**table), tmp_path, tmp_path, wanted
    )


@pytest.fixture
def simulate(load):
    """The trace of one run of such a table."""

    def simulate(theta=(), seed=0, **table):
        return load(**table)(dict(theta), np.random.default_rng(seed))

    return simulate


@pytest.fixture
def offer(monkeypatch):
    """Make an object importable, and give the reference to it."""
    module = type(sys)("offered")
    monkeypatch.setitem(sys.modules, "offered", module)

    def offer(item):
        name = f"item{len(vars(module))}"
        setattr(module, name, item)
        return f"offered:{name}"

    return offer


@pytest.fixture
def eventually():
    def eventually(condition):
        deadline = time.monotonic() + 60
        while not (result := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)
        return result

    return eventually


@pytest.fixture
def hanging(write, tmp_path, eventually):
    """A model that, for a = 1, starts a child and then hangs in C with the interpreter locked."""

    class Hanging:
        model = {"python": "hang.py:simulate", "options": {"note": str(tmp_path / "pids")}}  # noqa: RUF012

        def wait_until_running(self):
            eventually((tmp_path / "pids").exists)
            return [int(pid) for pid in (tmp_path / "pids").read_text().split()]

        def wait_until_gone(self):
            pids = self.wait_until_running()
            eventually(lambda: not any(map(_is_running, pids)))

    write(
        "hang.py",
        """
        import os, re, subprocess, sys

        def simulate(theta, rng, note):
            if theta["a"] == 1:
                code = "import time; time.sleep(90)"
                child = subprocess.Popen([sys.executable, "-c", code], start_new_session=True)
                with open(note + ".new", "w") as file:
                    print(os.getpid(), child.pid, file=file)
                os.replace(note + ".new", note)
                sum(range(10**10))
            return rng.normal()
        """,
    )
    return Hanging()


def _is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="session")
def mass_fmu(tmp_path_factory):
    """m x'' = force + disturbance - friction x', built by pythonfmu."""
    folder = tmp_path_factory.mktemp("mass")
    write_template("cosimulation", folder)
    return str(folder / "plant.fmu")


@pytest.fixture(scope="session")
def compile_fmu(tmp_path_factory):
    """Make an FMU of a C file beside this one. pythonfmu has neither FMI 3 nor model exchange."""
    import fmpy

    compiler = shutil.which("cc")
    if not compiler or os.name != "posix":
        pytest.skip("needs a C compiler")
    folder = tmp_path_factory.mktemp("fmus")
    headers = Path(importlib.util.find_spec("fmpy").origin).parent / "c-code"
    serial = itertools.count()

    def build(name, version, description):
        library, path = folder / f"{name}{version}.so", folder / f"{name}{next(serial)}.fmu"
        if not library.exists():
            header = (headers / f"fmi{version}Functions.h").read_text()
            names = set(re.findall(rf"#define (fmi{version}\w+) +fmi{version}FullName", header))
            refusals = "".join(f"__attribute__((weak)) int {n}() {{ return 3; }}\n" for n in names)
            (folder / "refusals.c").write_text(refusals)
            flags = ["-shared", "-fPIC", f"-DFMI={version}", f"-I{headers}", "-o", library]
            sources = [HERE / f"{name}.c", folder / "refusals.c"]
            subprocess.run([compiler, *flags, *sources, "-lm"], check=True)
        platform = fmpy.platform if version == 2 else fmpy.platform_tuple
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("modelDescription.xml", description)
            archive.write(library, f"binaries/{platform}/{name}{fmpy.sharedLibraryExtension}")
        return str(path)

    return build


def _described(compile_fmu, name):
    def build(version, interface, edit=str):
        """`edit` rewrites the model description."""
        description = (HERE / f"{name}{version}.xml").read_text().replace("Interface", interface)
        return compile_fmu(name, version, edit(description))

    return build


@pytest.fixture(scope="session")
def ball_fmu(compile_fmu):
    """ball.c as an FMU of a given version and interface."""
    return _described(compile_fmu, "ball")


@pytest.fixture(scope="session")
def bench_fmu(compile_fmu):
    """bench.c as an FMU of a given version and interface."""
    return _described(compile_fmu, "bench")
