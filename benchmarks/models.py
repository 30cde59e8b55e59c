"""The case studies: compiled loops against python-control, and how much of each box passes.

python benchmarks/models.py [--plot FILE]
"""

import argparse
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import control
import numpy as np

from verigui_models import autopilot, cbba, mrac
from verigui_resources import example_path

RNG = np.random.default_rng(0)
Theta = dict[str, float]


def tracking(theta: Theta) -> float:
    return 1 - abs(mrac.simulate(theta, RNG, signals=["e1"])["e1"]).max()


def altitude_hold(theta: Theta) -> float:
    altitude = autopilot.simulate(theta, RNG, signals=["altitude"])["altitude"]
    return 55 - abs(altitude - altitude[0]).max()


def mission(theta: Theta) -> float:
    return cbba.simulate(theta, RNG)


STUDIES = {"mrac": tracking, "autopilot": altitude_hold, "cbba": mission}


def box(name: str) -> dict[str, dict]:
    return tomllib.loads(example_path(name).read_text(encoding="utf-8"))["parameters"]


def cpu_seconds(run: Callable[[], object], repeats: int) -> float:
    run()  # compiles, or loads the compiled code
    start = time.process_time()
    for _ in range(repeats):
        run()
    return (time.process_time() - start) / repeats


def compare(name: str, compiled: Callable[[], object], plain: Callable[[], object]) -> None:
    fast, slow = cpu_seconds(compiled, 1000), cpu_seconds(plain, 3)
    print(f"{name}: {1e3 * fast:.2f} ms a run, python-control {slow:.2f} s: {slow / fast:.0f}x")


def print_speeds() -> None:
    gains, system, t = {"theta1": 5.0, "theta2": 3.0}, mrac.system(), np.arange(4001) / 100
    inputs = [mrac.command(t), RNG.standard_normal(t.size)]
    compare(
        "mrac",
        lambda: mrac.simulate(gains, RNG),
        lambda: control.input_output_response(system, t, inputs, params=gains),
    )
    attitude, system, t = {"roll": 30.0}, autopilot.system(), np.arange(2001) / 40
    inputs = [np.radians(112), 2202, 0, 1810.14, 22.643, RNG.standard_normal((8, t.size))]
    compare(
        "autopilot",
        lambda: autopilot.simulate(attitude, RNG),
        lambda: control.input_output_response(system, t, inputs, autopilot.initial_state(attitude)),
    )
    wind = {"wind_direction": 40.0, "wind_speed": 20.0}
    for model in (cbba.simulate, cbba.trace):
        seconds = cpu_seconds(lambda model=model: model(wind, RNG), 1000)
        print(f"cbba.{model.__name__}: {1e3 * seconds:.2f} ms a run")


def print_shares(points: int = 2000, repeats: int = 4) -> None:
    for name, robustness in STUDIES.items():
        axes, values = box(name), np.empty((points, repeats))
        for row in values:
            theta = {key: RNG.uniform(axis["min"], axis["max"]) for key, axis in axes.items()}
            row[:] = [robustness(theta) for _ in row]
        passed = (values > 0).mean(axis=1)
        print(
            f"{name}: {100 * passed.mean():.0f} ± {100 * passed.std() / points**0.5:.0f} % pass; "
            f"robustness scatters by {values.var(axis=1, ddof=1).mean() ** 0.5:.3g} (rms)"
        )


def plot_maps(path: Path, points: int = 41, repeats: int = 20) -> None:
    """Draw the share of runs that pass over the first two parameters, the others nominal."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for panel, (name, robustness) in zip(figure.subplots(1, 3), STUDIES.items(), strict=True):
        axes = dict(list(box(name).items())[:2])
        xs, ys = (np.linspace(axis["min"], axis["max"], points) for axis in axes.values())
        thetas = [dict(zip(axes, (x, y), strict=True)) for y in ys for x in xs]
        share = np.mean([[robustness(theta) > 0 for _ in range(repeats)] for theta in thetas], 1)
        mesh = panel.pcolormesh(xs, ys, share.reshape(points, points), vmin=0, vmax=1)
        across, up = (f"{key} ({axis['unit']})" for key, axis in axes.items())
        panel.set(title=name, xlabel=across, ylabel=up)
    figure.colorbar(mesh, label=f"share of {repeats} runs that pass")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="draw the three maps to this file instead")
    if plot := parser.parse_args().plot:
        plot_maps(plot)
    else:
        print_speeds()
        print_shares()
