import ctypes
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from verigui.errors import ModelError
from verigui.simulators.execution import processes, simulation
from verigui.simulators.execution.runners import open_runner
from verigui.simulators.job import Job
from verigui.simulators.settings import ModelSettings

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
OFFSET = 10


def uses_every_generator(theta, rng):
    return OFFSET + theta.pop("a") + rng.normal() + np.random.normal() + random.random()  # noqa: NPY002


def misbehaves(theta, rng):
    match theta["a"]:
        case 1:
            raise ValueError("singular matrix")
        case 2:
            sys.exit(4)
        case 3:
            os._exit(3)
        case 4:
            ctypes.string_at(0)
        case 5:
            time.sleep(60)
        case 6:
            input()
    time.sleep(0.1)
    return 1.0


def test_a_result_depends_on_its_seed_alone(run, tasks, tmp_path):
    before = random.getstate()
    here = [outcome.robustness for outcome in run(uses_every_generator, range(6), isolate=False)]
    assert random.getstate() == before
    assert len({round(value % 1, 9) for value in here}) == 6
    with open_runner(Job(uses_every_generator, tmp_path), workers=2) as runner:
        backwards = runner.run(tasks(range(6))[::-1], threading.Event())
        assert {task.number: o.robustness for task, o in backwards} == dict(enumerate(here))


@pytest.mark.parametrize("has_shortcut", [True, False])
def test_compiled_code_is_seeded_too(run, monkeypatch, has_shortcut):
    import numba

    if not has_shortcut:
        monkeypatch.delattr(numba._helperlib, "rnd_seed")
    simulation._numba_seeder.cache_clear()
    draw = numba.njit(lambda: np.random.random())  # noqa: NPY002
    first, again = (run(lambda theta, rng: draw(), [0, 0], isolate=False) for _ in range(2))
    assert first[0].robustness == again[0].robustness != first[1].robustness


def test_each_failure_costs_its_own_run_and_says_why(run):
    outcomes = run(misbehaves, [5, 1, 0, 2, 0, 3, 0, 4, 0, 6, 0], workers=3, timeout=2)
    assert [outcome.robustness for outcome in outcomes[2::2]] == [1] * 5
    line = misbehaves.__code__.co_firstlineno + 3
    assert outcomes[0].error == "Timed out after 2 s."
    assert outcomes[1].error == f"ValueError: singular matrix (test_runners.py, line {line})"
    assert "called exit(4)" in outcomes[3].error
    assert "exited with status 3" in outcomes[5].error
    assert "test_runners.py, line" in outcomes[7].error
    assert "EOFError" in outcomes[9].error


def test_a_closure_runs_from_a_background_thread(run):
    scale = np.arange(3)
    with ThreadPoolExecutor(1) as thread:
        outcomes = thread.submit(run, lambda theta, rng: scale[theta["a"]], [1, 2], workers=2)
    assert [outcome.robustness for outcome in outcomes.result()] == [1, 2]


def test_an_unguarded_script_runs_once_and_keeps_its_standard_output(write):
    write("gains.py", "K = 1\ndef gain(): return K")
    script = write(
        "study.py",
        """
        import ctypes, os, pathlib, threading, gains
        from verigui.simulators.job import Job, Task
        from verigui.simulators.execution.runners import open_runner

        def model(theta, rng):
            print("from Python")
            os.system("echo from a child")
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).puts(b"from C")
            return gains.gain()

        gains.K = 5
        for isolate in (True, False):
            with open_runner(Job(model, pathlib.Path()), isolate=isolate) as runner:
                for _, outcome in runner.run([Task(0, {}, (0,))], threading.Event()):
                    print(outcome.robustness)
        """,
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["5.0", "5.0"]
    assert sorted(done.stderr.splitlines()) == sorted(["from Python", "from a child", "from C"] * 2)


def test_workers_are_light_and_single_threaded(run, write, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    write(
        "plant.py",
        """
        import sys, threadpoolctl
        heavy = {"scipy", "sklearn", "PySide6", "control", "matplotlib", "pydantic"}
        def simulate(theta, rng):
            assert not heavy & set(sys.modules)
            threads = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
            return {"time": [0], "threads": [threads]}
        """,
    )
    [outcome] = run({"python": "plant.py:simulate"}, [0], "threads > 0")
    assert (outcome.error, outcome.robustness) == (None, 1)


def test_a_worker_that_was_started_early_is_used_or_else_ended(run):
    before = set(psutil.Process().children())
    with processes.started_early():
        early = {child.pid for child in psutil.Process().children()}
        assert run(lambda theta, rng: os.getpid(), [0])[0].robustness in early
    with processes.started_early():
        assert set(psutil.Process().children()) > before
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("name", ["models", "stl", "signal"])
def test_a_model_file_is_at_home_in_its_folder_and_is_read_anew(run, write, name):
    write("mön dossier/offset.txt", "100")
    for version in (1, 2):
        write("mön dossier/gains.py", f"K = {version}")
        write(
            f"mön dossier/{name}.py",
            f"""
            import os, gains
            def simulate(theta, rng, seen):
                offset = int(open("offset.txt").read())
                os.chdir("..")
                seen.append(0)
                return offset * len(seen) + 10 * gains.K + {version}
            """,
        )
        model = {"python": f"mön dossier/{name}.py:simulate", "options": {"seen": []}}
        assert [o.robustness for o in run(model, [0, 0], isolate=False)] == [100 + 11 * version] * 2


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        (
            "def simulate(theta, rng, noise=1): ...",
            {"options": {"nois": 2}},
            "Did you mean 'noise'",
        ),
        ("def simulate(theta): ...", {}, r"cannot be called with \(theta, rng\)"),
        ("def simulat(theta, rng): ...", {}, "Did you mean 'simulat'"),
        ("\nx = (", {}, r"SyntaxError: .*\(plant.py, line 2\)"),
        ("import absent", {}, r"No module named 'absent' \(plant.py, line 1\)"),
        ("import os; os._exit(9)", {}, "While loading .* status 9"),
        ("", {"python": "other.py:f"}, "does not exist"),
        ("", {"data": ["*.csv"]}, "matches no file"),
    ],
)
def test_a_model_that_cannot_load_is_an_error(run, write, source, keys, message):
    write("plant.py", source)
    with pytest.raises(ModelError, match=message):
        run({"python": "plant.py:simulate"} | keys, [0])


def test_an_unpicklable_closure_is_explained(run):
    lock = threading.Lock()
    with pytest.raises(ModelError, match="cannot be sent to a worker"):
        run(lambda theta, rng: lock.locked(), [0])


def test_a_replaced_worker_never_runs_an_edited_model(tmp_path, write, tasks):
    path = write("plant.py", "import os\ndef simulate(theta, rng): os._exit(1)")
    with open_runner(Job(ModelSettings(python="plant.py:simulate"), tmp_path)) as runner:
        results = runner.run(tasks([0, 0]), threading.Event())
        next(results)
        path.write_text("def simulate(theta, rng): return 1")
        with pytest.raises(ModelError, match="changed while the campaign ran"):
            next(results)


def test_the_timeout_counts_neither_the_import_nor_the_consumer(tmp_path, write, tasks):
    write("plant.py", "import time; time.sleep(0.7)\ndef simulate(theta, rng): return 1")
    job = Job(ModelSettings(python="plant.py:simulate"), tmp_path)
    with open_runner(job, timeout=0.5, workers=2) as runner:
        results = runner.run(tasks([0, 0, 0]), threading.Event())
        first = next(results)
        time.sleep(0.7)
        assert [outcome.error for _, outcome in (first, *results)] == [None] * 3


def test_a_task_is_taken_only_after_the_last_was_consumed(tmp_path, tasks):
    waiting = iter(tasks(range(9)))
    with open_runner(Job(lambda theta, rng: 1, tmp_path), workers=2) as runner:
        results = runner.run(waiting, threading.Event())
        next(results), next(results)
        assert next(waiting).number == 3


def test_a_worker_that_dies_while_idle_fails_no_run(tmp_path, tasks):
    with open_runner(Job(lambda theta, rng: os.getpid(), tmp_path)) as runner:
        [(_, first)] = runner.run(tasks([0]), threading.Event())
        process = psutil.Process(int(first.robustness))
        process.kill()
        while process.is_running():
            time.sleep(0.01)
        [(_, second)] = runner.run(tasks([0]), threading.Event())
    assert second.error is None


@pytest.mark.parametrize("ending", ["stop", "close", "timeout"])
def test_a_hung_simulation_ends_with_its_children(tmp_path, tasks, hanging, ending):
    stop, threads = threading.Event(), set(threading.enumerate())
    job = Job(ModelSettings(**hanging.model), tmp_path)
    with open_runner(job, workers=2, timeout=1 if ending == "timeout" else None) as runner:
        results = runner.run(tasks([1, 0]), stop)
        finished = [next(results)]
        hanging.wait_until_running()
        if ending == "stop":
            stop.set()
        elif ending == "close":
            results.close()
        assert len([*finished, *results]) == 1 + (ending == "timeout")
        hanging.wait_until_gone()
        [(_, outcome)] = runner.run(tasks([0]), threading.Event())
    assert outcome.error is None
    assert set(threading.enumerate()) <= threads


def test_a_hang_at_import_can_be_stopped(tmp_path, write, tasks, hanging):
    write("plant.py", f"import hang; hang.simulate({{'a': 1}}, None, **{hanging.model['options']})")
    stop = threading.Event()
    threading.Thread(target=lambda: (hanging.wait_until_running(), stop.set())).start()
    with open_runner(Job(ModelSettings(python="plant.py:simulate"), tmp_path)) as runner:
        assert list(runner.run(tasks([0]), stop)) == []
    hanging.wait_until_gone()


@posix_only
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_killing_the_parent_leaves_nothing_and_records_nothing(
    write, tmp_path, hanging, eventually, name
):
    script = write(
        "study.py",
        f"""
        import pathlib, signal, threading
        from verigui.simulators.job import Job, Task
        from verigui.simulators.execution.runners import open_runner
        from verigui.simulators.settings import ModelSettings

        signal.signal(signal.SIGINT, signal.default_int_handler)
        with open_runner(Job(ModelSettings(**{hanging.model}), pathlib.Path())) as runner:
            for finished in runner.run([Task(0, dict(a=1), (0,))], threading.Event()):
                print(finished, flush=True)
        """,
    )
    (scratch := tmp_path / "scratch").mkdir()
    with subprocess.Popen(
        [sys.executable, script],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as parent:
        hanging.wait_until_running()
        os.killpg(parent.pid, getattr(signal, name))  # the whole group, as a terminal does
        assert parent.stdout.read() == b""
    hanging.wait_until_gone()
    eventually(lambda: not list(scratch.iterdir()))


@pytest.mark.parametrize("path", ["src/plant/sim.py", r"src\plant\sim.py"])
def test_a_model_file_inside_a_package(run, write, tmp_path, path):
    needed = {
        write("src/plant/__init__.py", ""),
        write("src/plant/gains.py", "K = 3"),
        write("src/plant/sim.py", "from .gains import K\nf = lambda theta, rng: K * theta['a']"),
    }
    model = {"python": f"{path}:f"}
    assert run(model, [2.0])[0].robustness == 6
    assert set(ModelSettings(**model).files(tmp_path)) == needed
