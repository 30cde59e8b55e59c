"""A user's python-control model, compiled, beside python-control and other simulators.

    python benchmarks/compiled.py [speed] [first] [python] [peers]

Each run has 1,000 steps and new parameters, and goes through `verigui.load_model`. The error is
the largest of any output, as a share of that output's peak, against python-control at a relative
tolerance of 1e-11. `peers` needs CasADi, JAX and PathSim.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import compiled_loops
import control
import numpy as np

import verigui

STEPS = 1000
RNG = np.random.default_rng(0)


@dataclass(frozen=True)
class Case:
    """Each input is a constant, or lists of times and values with straight lines between them."""

    name: str
    duration: float
    theta: dict[str, float]
    inputs: dict[str, object]
    initial: dict[str, float] = field(default_factory=dict)
    method: str = "RK45"

    def campaign(self, folder: Path, engine: str = "auto") -> Path:
        lines = ["[model]", f"control = '{Path(compiled_loops.__file__)}:{self.name}'"]
        lines += [f"duration = {self.duration}", f"engine = '{engine}'", "[model.initial]"]
        lines += [f"{name} = {value}" for name, value in self.initial.items()]
        lines.append("[model.inputs]")
        for name, u in self.inputs.items():
            is_listed = isinstance(u, tuple)
            listed = is_listed and f"{{ times = {u[0]}, values = {u[1]}, interpolate = 'linear' }}"
            lines.append(f"{name} = {listed or u}")
        lines.append("[parameters]")
        lines += [f"{name} = {{ min = {v / 2}, max = {2 * v} }}" for name, v in self.theta.items()]
        path = folder / f"{self.name}-{engine}.toml"
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    def plain(self, rtol: float | None = None) -> Callable[[], object]:
        """The system is built beforehand, which is to python-control's advantage."""
        system, params = getattr(compiled_loops, self.name), self.theta
        if not isinstance(system, control.NonlinearIOSystem):
            system, params = system(**self.theta), None
        t = np.linspace(0, self.duration, STEPS + 1)
        u = [np.interp(t, *v) if isinstance(v, tuple) else v + 0 * t for v in self.inputs.values()]
        x = [self.initial.get(name, 0) for name in system.state_labels]
        options = {"rtol": rtol, "atol": rtol / 1000} if rtol else {}
        keys = (
            {}
            if system.isdtime(strict=True)
            else {"solve_ivp_kwargs": options | {"method": self.method}}
        )

        def run() -> dict:
            response = control.input_output_response(
                system, t, u, x, params=params, squeeze=False, **keys
            )
            return {"time": t} | dict(zip(system.output_labels, response.outputs, strict=True))

        return run


SQUARE = (
    [0, 10, 10.1, 20, 20.1, 30, 30.1, 50, 50.1, 70, 70.1],
    [1, 1, -1, -1, 1, 1, -1, -1, 1, 1, -1],
)
CASES = [
    Case(
        "cruise",
        50,
        {"m": 1600.0},
        {"vref": 20, "gear": 4, "slope": ([5, 6], [0, 0.1])},
        {"car_v": 20, "pi_z": 1.7},
    ),
    Case("steering", 5, {"wheelbase": 3.0}, {"vref": 10, "yref": 1}),
    Case("pvtol", 15, {"m": 4.0}, {"xd": 1, "yd": 1}),
    Case("mrac", 100, {"gamma": 1.0}, {"r": SQUARE}),
    Case("pendulum", 10, {"damping": 2.0}, {"r": 1}),
    Case("arm", 5, {"load": 1.0}, {"r1": 1, "r2": -1.5}),
    Case("engine", 20, {"inertia": 0.8}, {"r": ([8, 10], [300, 420])}, {"speed": 100}),
    Case("servo", 20, {"gain": 4.0, "lag": 0.3}, {"r": ([10, 10.2], [1, -1])}),
    Case("tanks", 200, {"outlet": 0.3}, {"r": 1.2}, {f"h{i}": 0.5 for i in range(4)}),
    Case("heater", 100, {"power": 2.0}, {"r": 50}, {"T": 20}),
    Case("motor", 5, {"J": 0.002}, {"r": 200}, method="LSODA"),
]


def seconds(run: Callable[[], object], budget: float = 0.4) -> float:
    """The mean CPU time of a call, after the first."""
    run()
    start, count = time.process_time(), 0
    while count < 2 or time.process_time() - start < budget:
        run()
        count += 1
    return (time.process_time() - start) / count


def error(trace: dict, exact: dict) -> float:
    return max(
        np.abs(np.interp(exact["time"], trace["time"], trace[name]) - y).max() / np.abs(y).max()
        for name, y in exact.items()
        if name in trace
    )


def ours(case: Case, folder: Path, engine: str = "auto") -> tuple[float, dict]:
    """The time of a run, with its share of the checks against Python, and a trace."""
    model = verigui.load_model(case.campaign(folder, engine))
    trace = model(case.theta, RNG)
    assert model.engine == ("python" if engine == "python" else "compiled")
    factors = itertools.cycle(np.linspace(0.98, 1.02, 101).tolist())
    return seconds(lambda: model({k: v * next(factors) for k, v in case.theta.items()}, RNG)), trace


def speed(folder: Path) -> None:
    print(
        "| Loop | python-control | Its error | Compiled | Its error | Ratio |\n" + "|---" * 6 + "|"
    )
    ratios = []
    for case in CASES:
        exact, slow, (fast, trace) = case.plain(1e-11)(), seconds(case.plain()), ours(case, folder)
        ratios.append(slow / fast)
        print(
            f"| {case.name} | {1e3 * slow:.0f} ms | {error(case.plain()(), exact):.0e} "
            f"| {1e3 * fast:.2f} ms | {error(trace, exact):.0e} | {ratios[-1]:.0f} |"
        )
    print(f"Geometric mean, without the stiff one: {np.exp(np.log(ratios[:-1]).mean()):.0f}")


FIRST_RUN = """
import sys, time, control, numpy, scipy.interpolate, verigui
verigui.load_model
start = time.perf_counter()
verigui.load_model(sys.argv[1])(eval(sys.argv[2]), numpy.random.default_rng(0))
print(time.perf_counter() - start)
"""


def first(folder: Path) -> None:
    """From loading the model to the end of its first run, in a new process."""
    print("| Loop | Empty cache | Warm cache |\n|---|---|---|")
    for case in CASES:
        command = [sys.executable, "-c", FIRST_RUN, case.campaign(folder), repr(case.theta)]
        variables = os.environ | {"VERIGUI_CACHE": str(folder / case.name)}
        cold, warm = (float(subprocess.check_output(command, env=variables)) for _ in range(2))
        print(f"| {case.name} | {cold:.2f} s | {warm:.2f} s |")


def python(folder: Path) -> None:
    """python-control gets the loosest tolerance, in steps of 10, at which it is as accurate."""
    print(
        "| Loop | In Python | Its error | python-control | Its error | Ratio |\n" + "|---" * 6 + "|"
    )
    for case in CASES:
        exact, (spent, trace) = case.plain(1e-11)(), ours(case, folder, "python")
        for rtol in 10.0 ** -np.arange(3, 11):
            if (reached := error(case.plain(rtol)(), exact)) <= error(trace, exact):
                break
        plain = seconds(case.plain(rtol))
        print(
            f"| {case.name} | {1e3 * spent:.0f} ms | {error(trace, exact):.0e} "
            f"| {1e3 * plain:.0f} ms | {reached:.0e} | {spent / plain:.2f} |"
        )


def peers(folder: Path) -> None:
    """Fixed-step peers take the fewest Runge–Kutta steps per sample that reach an error of 1e-5."""
    import compiled_peers

    print("| Loop | Simulator | Time | Error | Its time / ours |\n" + "|---" * 5 + "|")
    for case in (each for each in CASES if each.name in compiled_peers.EQUATIONS):
        exact, (own, trace) = case.plain(1e-11)(), ours(case, folder)
        print(f"| {case.name} | verigui | {1e3 * own:.3f} ms | {error(trace, exact):.0e} | 1 |")
        for name, build in compiled_peers.SIMULATORS.items():
            for substeps in (1, 2, 4, 8):
                run = build(case, exact["time"], substeps)
                if (reached := error(run(), exact)) <= 1e-5:
                    break
            spent = seconds(run)
            print(
                f"| {case.name} | {name} | {1e3 * spent:.3f} ms "
                f"| {reached:.0e} | {spent / own:.1f} |"
            )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, first, python, peers)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", default=["speed"], metavar="PART", help=", ".join(parts)
    )
    with tempfile.TemporaryDirectory() as scratch:
        for part in parser.parse_args().parts:
            parts[part](Path(scratch))
