"""Whole processes: the examples against the plain recipe, and the start-up of the command line.

python benchmarks/campaign.py [startup] [examples] [step] [recipe]
python benchmarks/campaign.py against FOLDER

`against` times `verigui run mrac` here and in another checkout, in turns.

`recipe` takes minutes. It is the CL-MRAC campaign as one would write it with the same libraries
and no verigui: python-control's simulation, stock RTAMT, and a scikit-learn refit for each batch.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

VERIGUI = [sys.executable, "-m", "verigui"]
PAPER = ["--surrogate", "paper", "--strategy", "cdf-variance"]


def plain_recipe():
    """Returns the seconds that it spent in the model."""
    import control
    import numpy as np
    import rtamt
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    from verigui_models import mrac

    rng, system, t = np.random.default_rng(0), mrac.system(), np.arange(4001) / 100
    axis = np.linspace(-10, 10, 201)
    lattice = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    simulating = []

    def robustness(point):
        inputs = [mrac.command(t), rng.standard_normal(t.size)]
        params = {"theta1": point[0], "theta2": point[1]}
        start = time.perf_counter()
        response = control.input_output_response(system, t, inputs, params=params)
        simulating.append(time.perf_counter() - start)
        spec = rtamt.StlDiscreteTimeOfflineSpecification()
        spec.declare_var("e1", "float")
        spec.set_sampling_period(10, "ms")
        spec.spec = "always[0,40] (1 - abs(e1) >= 0)"
        spec.parse()
        return spec.evaluate({"time": t.tolist(), "e1": response.outputs[0].tolist()})[0][1]

    chosen, values = list(rng.choice(len(lattice), 50, replace=False)), []
    while True:
        values += [robustness(lattice[index]) for index in chosen[len(values) :]]
        kernel = kernels.ConstantKernel() * kernels.RBF([5.0, 5.0]) + kernels.WhiteKernel(0.01)
        model = GaussianProcessRegressor(kernel).fit(lattice[chosen], values)
        mean, std = model.predict(lattice, return_std=True)
        if len(values) == 450:
            return sum(simulating)
        noise = model.kernel_.k2.noise_level
        variance = np.maximum(std**2 - noise, 1e-12)
        score = np.exp(-(mean**2) / noise) * variance**2 / (variance + noise) + 1e-300
        score[chosen] = 0
        chosen += list(rng.choice(len(lattice), 10, replace=False, p=score / score.sum()))


def measure(command, env=None):
    """Seconds from start to exit, and the peak megabytes of the process and its workers."""
    with tempfile.TemporaryDirectory() as folder:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            command, cwd=folder, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while True:
            try:
                status = process.wait(0.25)
                break
            except psutil.TimeoutExpired:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(member.memory_info().rss for member in family))
        if status:
            raise subprocess.CalledProcessError(status, command)
        return time.perf_counter() - start, peak / 1e6


def median_seconds(command, repeats):
    return statistics.median(measure(command)[0] for _ in range(repeats))


def startup():
    ours = median_seconds([*VERIGUI, "--help"], 7)
    theirs = median_seconds([sys.executable, "-c", "import control"], 7)
    print(f"verigui --help {ours:.2f} s, import control {theirs:.2f} s: {ours / theirs:.2f} of it")


def examples():
    for example in ("mrac", "autopilot", "cbba"):
        measure([*VERIGUI, "check", example])  # fills the compilation cache
        default, paper = (measure([*VERIGUI, "run", example, *flags]) for flags in ([], PAPER))
        print(
            f"{example}: default {default[0]:.1f} s, {default[1]:.0f} MB; "
            f"paper {paper[0]:.1f} s, {paper[1]:.0f} MB; ratio {default[0] / paper[0]:.2f}"
        )


def against(checkout):
    folders = (Path(checkout, part).absolute() for part in ("", "stl", "models", "resources"))
    theirs = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    for env in (None, theirs):
        measure([*VERIGUI, "check", "mrac"], env)
    for name, flags in (("paper", PAPER), ("default", [])):
        command = [*VERIGUI, "run", "mrac", *flags]
        times = [[measure(command, env)[0] for env in (None, theirs)] for _ in range(3)]
        here, there = map(statistics.median, zip(*times, strict=True))
        print(f"mrac, {name}: {here:.1f} s against {there:.1f} s, {there / here:.2f} times as fast")


def step():
    """One sequential step of the CBBA example: choose, simulate, save and refit."""
    from verigui.campaign.loop import Campaign
    from verigui.campaign.settings.files import read_campaign

    for surrogate, strategy in (("adaptive", "lookahead"), ("paper", "cdf-variance")):
        settings = read_campaign("cbba").overridden(surrogate=surrogate, strategy=strategy)
        with (
            tempfile.TemporaryDirectory() as folder,
            Campaign.create(settings, Path(folder, "cbba.vgr")) as campaign,
        ):
            ends = {len(now.runs): time.perf_counter() for now in campaign.run()}
        print(f"cbba, {surrogate}: {(ends[300] - ends[270]) / 30:.3f} s a step, runs 271 to 300")


def recipe():
    measure([*VERIGUI, "check", "mrac"])
    start = time.perf_counter()
    model = plain_recipe()
    plain = time.perf_counter() - start
    ours = median_seconds([*VERIGUI, "run", "mrac"], 3)
    print(f"mrac: {ours:.1f} s against {plain:.0f} s, {plain / ours:.1f} times as fast")
    print(
        f"The recipe spends {model:.0f} s in the model, so compiling it is "
        f"{model / (plain - ours):.0%} of the time saved. With the compiled model on both sides "
        f"the ratio would be {(plain - model) / ours:.1f}, and on neither "
        f"{plain / (ours + model):.1f}."
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (startup, examples, step, recipe)}
    if sys.argv[1:2] == ["against"]:
        against(*sys.argv[2:])
    else:
        for word in sys.argv[1:] or ["startup", "examples", "step", "recipe"]:
            parts[word]()
