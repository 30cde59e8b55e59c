"""The monitor against stock RTAMT, its growth with the trace, and how fast it refuses.

Run: python benchmarks/monitor.py [--full]

Times are CPU time, the best of several runs. Stock RTAMT takes minutes on the bounded `until`, so
it gets the first 40 samples, and its time is scaled up: it does the same work at every sample,
whatever the trace's length. --full runs it on the whole trace.
"""

import argparse
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from verigui_stl import SpecError, TraceError, parse, read_trace

# isort: split
import rtamt  # after verigui_stl, which lets it be imported on Python 3.13

SAMPLES = 4001
FORMULAS = {
    "always": "always[0,40] (abs(x) <= 2)",
    "nested": "always[0,30] ((x >= 0.5) implies (eventually[0,5] (always[0,2] (abs(y) <= 1))))",
    "until": "(x <= 2) until[0,5] (y >= 0.9)",
}


def seconds(work: Callable[[], object], repeats: int = 7) -> float:
    timer = timeit.Timer(work, timer=time.process_time)
    number = max(1, int(0.05 / max(timer.timeit(1), 1e-4)))
    return min(timer.repeat(repeats, number)) / number


def make_trace(samples: int, *, is_even: bool = True) -> dict[str, np.ndarray]:
    """Forty seconds, so that more samples also make each window wider."""
    rng = np.random.default_rng(0)
    stamps = np.linspace(0, 40, samples)
    if not is_even:
        stamps[1:-1] = np.sort(rng.uniform(0, 40, samples - 2))
    x, y = np.array([np.sin(stamps), np.cos(stamps)]) + rng.normal(0, 0.1, (2, samples))
    return {"time": stamps, "x": x, "y": y}


def stock_seconds(text: str, samples: int) -> float:
    """RTAMT's own evaluate(), with its parsing and the conversion to lists left out."""
    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    spec.declare_var("x", "float")
    spec.declare_var("y", "float")
    spec.set_sampling_period(10, "ms")
    spec.spec = text
    spec.parse()
    trace = make_trace(SAMPLES)
    dataset = {name: values[:samples].tolist() for name, values in trace.items()}
    results = []
    timer = timeit.Timer(lambda: results.append(spec.evaluate(dataset)), timer=time.process_time)
    best = min(timer.repeat(1 if "until" in text else 3, 1))
    if samples == SAMPLES:
        assert results[0][0][1] == parse(text).robustness(trace)
    return best * SAMPLES / samples


def monitor_seconds(text: str, samples: int, *, is_even: bool = True) -> float:
    return seconds(partial(parse(text).robustness, make_trace(samples, is_even=is_even)))


def refusal_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    try:
        work()
    except (SpecError, TraceError) as error:
        if "limit" in str(error):
            return time.process_time() - start
    raise AssertionError("Input past a limit was not refused as such.")


def print_speed(full: bool) -> None:
    print("x10: the time for 40,001 samples over that for 4,001; then 400,001 over 40,001")
    print("               stock    monitor  speed-up    x10  x10 again    uneven")
    for name, text in FORMULAS.items():
        stock = stock_seconds(text, SAMPLES if full or name != "until" else 40)
        small, medium, large = (monitor_seconds(text, n) for n in (SAMPLES, 40_001, 400_001))
        uneven = monitor_seconds(text, SAMPLES, is_even=False)
        print(
            f"{name:8}{stock * 1e3:9.0f} ms{small * 1e3:8.3f} ms{stock / small:10.0f}"
            f"{medium / small:7.1f}{large / medium:11.1f}{uneven * 1e3:7.1f} ms"
        )


def print_refusals(folder: Path) -> None:
    many = np.arange(10_000_001.0)
    (folder / "long.csv").write_text("time,x\n" + "0.125,1.5\n" * len(many))
    np.savez(folder / "long.npz", time=many)
    cases = {
        "2 MB of text": partial(parse, "x > 0 and " * 200_000),
        "1 MB of parentheses": partial(parse, "(" * 500_000 + "x > 0" + ")" * 500_000),
        "1 MB of not": partial(parse, "not " * 250_000 + "x > 0"),
        "deep after 1 MB": partial(
            parse, "(x > 0) and " * 80_000 + "(" * 300 + "x > 0" + ")" * 300
        ),
        "30,000 nested definitions": partial(
            parse, "p0 := x > 0\n" + "".join(f"p{n + 1} := p{n} and p{n}\n" for n in range(30_000))
        ),
        "10,000,001 samples": partial(parse("x > 0").robustness, {"time": many, "x": many}),
        "10,000,001 CSV rows": partial(read_trace, folder / "long.csv"),
        "10,000,001 samples in .npz": partial(read_trace, folder / "long.npz"),
    }
    for name, work in cases.items():
        print(f"refused in {refusal_seconds(work):5.2f} s: {name}")


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--full", action="store_true", help="run stock until on every sample")
    print_speed(options.parse_args().full)
    with tempfile.TemporaryDirectory() as folder:
        print_refusals(Path(folder))


if __name__ == "__main__":
    main()
