"""Audits: how often they pass, what a large one costs, and whether its bound holds.

    python benchmarks/audit.py [outcomes] [cost] [workers] [tightness] [coverage]

`outcomes` and `coverage` map a slope at a target of 0.9, and audit that map with other truths.
`cost` and `workers` time the whole command, start-up included. `workers` needs two free cores.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from scipy.special import ndtr

import verigui
from verigui.campaign.auditing import run_audit
from verigui.campaign.loop import Campaign
from verigui.verifier.answers import audit_design as design
from verigui.verifier.answers.audit import AuditRun, judge, judge_violated
from verigui.verifier.answers.verdicts import Verdicts
from verigui_stl import parse

AUDITS, LARGE = 500, 100_000
PLANE = {"a": (0, 1, 101), "b": (0, 1, 101)}
TARGET, CONFIDENCE = STANDARD = 0.9, 0.95

Truth = Callable[[float, float], float]
"""p_sat at a point."""

CASES: dict[str, Truth] = {
    "The map is right": lambda a, b: ndtr((0.6 - a) / 0.05),
    "p_sat is 0.9 everywhere": lambda a, b: 0.9,
    "p_sat is 0.85 everywhere": lambda a, b: 0.85,
    "p_sat is 0.8 everywhere": lambda a, b: 0.8,
    "The boundary is one σ of the noise further in": lambda a, b: ndtr((0.55 - a) / 0.05),
    "2 % of the verified region always fails": lambda a, b: max(a, b) > 0.09 and a < 0.55,
    "The boundary is one σ further out": lambda a, b: ndtr((0.65 - a) / 0.05),
    "The boundary is two σ further out": lambda a, b: ndtr((0.7 - a) / 0.05),
}
WRONG_MAPS: dict[str, Truth] = {
    "p_sat is 0.899 everywhere": lambda a, b: 0.899,
    "p_sat is 0.899 in 10 %, and 1 elsewhere": lambda a, b: 0.899 if b < 0.095 else 1,
    "p_sat is 0.85 in 10 %, and 0.99 elsewhere": lambda a, b: 0.85 if b < 0.095 else 0.99,
    "p_sat is 0.5 in 30 %, and 1 elsewhere": lambda a, b: 0.5 if b < 0.295 else 1,
    "A corner always fails": lambda a, b: max(a, b) > 0.09,
    "The boundary is one σ of the noise further in": lambda a, b: ndtr((0.55 - a) / 0.05),
}

PLANT = """
import numpy as np

TIME = np.linspace(0, 10, 1001)

def trace(theta, rng):
    gusts = np.convolve(rng.standard_normal(len(TIME) + 39), np.full(40, 0.005), "valid")
    x = (theta["a"] + 0.5 * theta["b"] + gusts) * -np.expm1(-TIME)
    return {"time": TIME, "x": x, "rate": np.gradient(x, 0.01), "u": np.sin(x)}

def often_violating(theta, rng):
    return trace({"a": 0.1 * theta["a"] + 2 * (rng.random() < 0.04), "b": theta["b"]}, rng)

def number(theta, rng, steps=1000):
    x = peak = 0.0
    for gust in (theta["a"] + 0.5 * theta["b"] + 0.2 * rng.standard_normal(steps)).tolist():
        x += 0.05 * (gust - x)
        peak = max(peak, x)
    return 0.9 - peak

def slower_number(theta, rng):
    return number(theta, rng, steps=10_000)
"""
FORMULA = "always[0,10] x < 0.9"
MODELS = {"trace": FORMULA, "often_violating": FORMULA, "number": None, "slower_number": None}


def slope(theta: dict[str, float], rng: np.random.Generator) -> float:
    return 0.6 - theta["a"] + 0.05 * rng.standard_normal()


def one_audit(region: Verdicts, truth: Truth, rng: np.random.Generator) -> list[str]:
    def run(points: np.ndarray) -> list[AuditRun]:
        """Worst first, as the size of a margin would order them."""
        margins = sorted((truth(a, b) - rng.random(), (a, b)) for a, b in points.tolist())
        return [AuditRun(point, margin > 0) for margin, point in margins]

    runs = design.usual_runs(*STANDARD, has_violated=True)
    spread, repeats = design.violated_runs(runs, *STANDARD)
    uniform, probing = design.split_runs(runs - spread - repeats, *STANDARD)
    inside = run(design.uniform_points(region, uniform, rng))
    suspects = np.array([*dict.fromkeys(each.point for each in inside if not each.passed)])
    audit = judge(inside, run(design.probe_points(region, suspects, probing)), *STANDARD, 0)
    outside = run(design.violated_points(region, spread, rng))
    again = run(np.array([outside[-1].point] * repeats))
    refuted = judge_violated(outside, again, TARGET, {}, CONFIDENCE).refuted
    return [audit.outcome, *["refuted"] * refuted]


def outcomes() -> None:
    """Audits of the usual size. Their runs are chosen and judged as in a campaign, but unsaved."""
    region = verigui.verify(slope, PLANE, budget=150)._snapshot.fit.region
    rng, keys = np.random.default_rng(0), ("passed", "inconclusive", "failed", "refuted")
    header("Truth", "Passed", "Inconclusive", "Failed", '"Violated" refuted')
    for name, truth in CASES.items():
        seen = Counter(each for _ in range(AUDITS) for each in one_audit(region, truth, rng))
        row(name, *(f"{100 * seen[key] / AUDITS:.1f} %" for key in keys))


@contextmanager
def mapped(model: str) -> Iterator[Path]:
    """The results of a campaign on one of the `MODELS`, beside its campaign file."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, "plant.py").write_text(PLANT)
        lines = [f'model.python = "plant.py:{model}"', "sampling.budget = 200"]
        lines += [f"parameters.{each} = {{ min = 0, max = 1, points = 101 }}" for each in "ab"]
        lines += [f'requirement.stl = "{FORMULA}"'] if MODELS[model] else []
        (campaign := Path(name, "study.toml")).write_text("\n".join(lines))
        verigui.run(campaign, campaign.with_suffix(".vgr"))
        yield campaign.with_suffix(".vgr")


def audit_command(results: Path, workers: int) -> tuple[float, float, float]:
    """Audit a copy. Gives the seconds, the peak MB of all its processes, and the MB added."""
    copy = shutil.copyfile(results, results.with_stem("audited"))
    words = ["-m", "verigui", "audit", copy, "--runs", str(LARGE), "--workers", str(workers)]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                process.wait(0.25)
    seconds = time.perf_counter() - start
    assert verigui.load(copy)._snapshot.audit_progress == (LARGE, LARGE)
    return seconds, peak / 1e6, (copy.stat().st_size - results.stat().st_size) / 1e6


def bare_loop(model: str, results: Path) -> float:
    """The seconds to simulate and score as many runs at verified points, with one generator."""
    exec(PLANT, names := {})
    simulate, spec, rng = names[model], MODELS[model] and parse(FORMULA), np.random.default_rng(0)
    points = design.uniform_points(verigui.load(results)._snapshot.fit.region, LARGE, rng).tolist()
    start = time.perf_counter()
    for a, b in points:
        result = simulate({"a": a, "b": b}, rng)
        if spec:
            spec.robustness(result)
    return time.perf_counter() - start


def cost() -> None:
    header("Model", "Bare loop", "Audit", "Ratio", "Memory", "Added to the file")
    for model in MODELS:
        with mapped(model) as results:
            bare, (seconds, memory, added) = bare_loop(model, results), audit_command(results, 1)
        times = f"{bare:.1f} s", f"{seconds:.1f} s", f"{seconds / bare:.2f}"
        row(model, *times, f"{memory:.0f} MB", f"{added:.1f} MB")


def workers() -> None:
    header("Model", "One worker", "Two workers", "Ratio")
    for model in ("trace", "slower_number"):
        with mapped(model) as results:
            one, two = (audit_command(results, count)[0] for count in (1, 2))
        row(model, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}")


def wrong_share(result: verigui.Result, truth: Truth) -> float:
    """By looking at every verified point of the lattice."""
    p_sat = np.vectorize(truth, otypes=[float])(*np.meshgrid(*result.axes.values(), indexing="ij"))
    return float((p_sat[result.map().verified] < TARGET).mean())


def bound(result: verigui.Result, truth: Truth, runs: int, seed: int = 0) -> float:
    """From a real audit of a copy of the results, with this truth in the place of their model."""

    def simulate(theta: dict[str, float], rng: np.random.Generator) -> float:
        return float(truth(theta["a"], theta["b"])) - rng.random()

    with (
        patch("verigui.campaign.same_model.SameModel.check"),
        Campaign.open(result._snapshot, model=simulate, isolate=False) as campaign,
    ):
        campaign.update(settings=campaign.snapshot.settings.changed(sampling={"seed": seed}))
        deque(run_audit(campaign, runs), maxlen=0)
        campaign.leave_unconcluded()
    return campaign.snapshot.audit.wrong_share_upper


def tightness() -> None:
    """The bound on right maps. It is loosest where the whole region is near the target."""
    result, sizes = verigui.verify(slope, PLANE, budget=150), (375, 3000, 10_000, LARGE)
    truths = {"The slope that was mapped": CASES["The map is right"]}
    truths |= {f"p_sat is {p} everywhere": lambda a, b, p=p: p for p in (0.99, 0.97, 0.95, 0.93)}
    truths["p_sat falls evenly from 1 to 0.905"] = lambda a, b: 1 - 0.095 * b
    header("Truth", *(f"{size:,} runs" for size in sizes))
    for name, truth in truths.items():
        assert wrong_share(result, truth) == 0
        row(name, *(f"{100 * bound(result, truth, size):.2f} %" for size in sizes))


def coverage() -> None:
    """Each audit has its own seed, and one of three sizes."""
    result, sizes = verigui.verify(slope, PLANE, budget=150), (375, 2000, 10_000)
    header("Truth", "Wrong share", "Median bound", "Audits", "Bound held")
    count = -(-AUDITS // len(WRONG_MAPS))
    for index, (name, truth) in enumerate(WRONG_MAPS.items()):
        share, seeds = wrong_share(result, truth), range(index * count, (index + 1) * count)
        bounds = np.array([bound(result, truth, sizes[seed % 3], seed) for seed in seeds])
        shares = (f"{100 * each:.1f} %" for each in (share, np.median(bounds)))
        row(name, *shares, count, (bounds >= share).sum())


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("|", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (outcomes, cost, workers, tightness, coverage)}
    for word in sys.argv[1:] or parts:
        parts[word]()
