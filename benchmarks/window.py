"""How responsive the window is: stalls and slice redraws while campaigns run, and Stop.

    python benchmarks/window.py [autopilot] [large] [stop]

"large" is a campaign of 3,000 runs. A stall is the time between two turns of the event loop, from
Start until the exact answers are on screen. Beside it stands the processor time that the window's
own thread took in one turn, which other programs on the machine do not change. With no display,
set QT_QPA_PLATFORM=offscreen.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QSlider

from verigui.gui.application import create_application
from verigui.gui.preferences import Preferences
from verigui.gui.widgets import Switch
from verigui.gui.window import MainWindow
from verigui_resources import example_path

STALL_LIMIT, STOP_LIMIT = 0.05, 1.0  # seconds

LARGE_MODEL = """
import numpy as np

def simulate(theta, rng):
    t = np.linspace(0, 4, 201)
    damping = theta["damping"] * (1 + 0.05 * rng.normal())
    y = 1 - np.exp(-damping * theta["speed"] * t) * np.cos(theta["speed"] * t)
    return {"time": t, "y": y, "effort": theta["load"] * np.gradient(y, t)}
"""
LARGE_CAMPAIGN = """
model = { python = "large.py:simulate" }
parameters = { damping = [0.2, 1, 41], speed = [1, 6, 41], load = [1, 3, 11] }
sampling = { budget = 3000, initial = 500, batch = 500 }
requirement = { stl = "overshoot := always (y < 1.3); force := always (effort < 8)" }
"""
HANGING_MODEL = """
import pathlib, time

def simulate(theta, rng):
    pathlib.Path(__file__).with_name("hanging").touch()
    time.sleep(3600)
"""
HANGING_CAMPAIGN = '[model]\npython = "model.py:simulate"\n[parameters]\nx = [0, 1]\n'


@dataclass
class Timings:
    """For each turn of the event loop its time and its processor time, and each redraw's time."""

    stalls: list[float] = field(default_factory=list)
    work: list[float] = field(default_factory=list)
    redraws: list[float] = field(default_factory=list)


def wait(condition: Callable[[], object], timings: Timings | None = None) -> None:
    """Run the event loop until `condition` holds."""
    loop, timer = QEventLoop(), QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    last = time.perf_counter(), time.thread_time()

    def beat() -> None:
        nonlocal last
        before, last = last, (time.perf_counter(), time.thread_time())
        if timings:
            timings.stalls.append(last[0] - before[0])
            timings.work.append(last[1] - before[1])
        if condition():
            loop.quit()

    timer.timeout.connect(beat)
    timer.start()
    loop.exec()
    timer.stop()


def pause(seconds: float, timings: Timings | None = None) -> None:
    end = time.perf_counter() + seconds
    wait(lambda: time.perf_counter() > end, timings)


def start(window: MainWindow, campaign: Path) -> None:
    draft = window.workbench.workspace.draft
    before = draft.table
    window.open(campaign)
    wait(lambda: draft.table is not before)
    pause(0.5)
    QTimer.singleShot(0, window.commands.start.trigger)  # within the next wait, to be timed


def slide_during(window: MainWindow, campaign: Path, parameter: str) -> Timings:
    """Run a campaign, and slide the maps through a parameter all the while."""
    state, results, timings = window.workbench.workspace, window.workbench.results, Timings()
    view = state.view
    start(window, campaign)
    wait(lambda: view.frame and view.frame.plane, timings)
    slider = next(s for s in results.maps.findChildren(QSlider) if s.accessibleName() == parameter)
    positions = cycle(range(slider.maximum() + 1))
    while state.busy:
        began, position = time.perf_counter(), next(positions)
        QTimer.singleShot(0, lambda position=position: slider.setValue(position))
        wait(lambda: view.frame.viewpoint == view.viewpoint, timings)
        pause(0, timings)  # the paint
        timings.redraws.append(time.perf_counter() - began)
        pause(0.5, timings)
        if len(state.session.snapshot.runs) > state.session.snapshot.settings.sampling.budget / 2:
            results.tables.findChild(Switch).turn_to("Runs")
    wait(lambda: state.findings.answers and not view.frame.coarse, timings)
    pause(0.5, timings)
    return timings


def show(name: str, timings: Timings) -> None:
    stall, redraws = max(timings.stalls), timings.redraws
    print(
        f"{name}: longest stall {stall * 1e3:.0f} ms, {stall / STALL_LIMIT:.2f} of the limit; "
        f"most processor time in one turn {max(timings.work) * 1e3:.0f} ms; {len(redraws)} slice "
        f"redraws, median {statistics.median(redraws) * 1e3:.0f} ms, slowest "
        f"{max(redraws) * 1e3:.0f} ms",
        flush=True,
    )


def stop_a_hung_run(window: MainWindow, folder: Path) -> float:
    (folder / "model.py").write_text(HANGING_MODEL)
    (folder / "hang.toml").write_text(HANGING_CAMPAIGN)
    start(window, folder / "hang.toml")
    wait((folder / "hanging").exists)
    began = time.perf_counter()
    window.commands.stop.trigger()
    wait(lambda: not window.workbench.workspace.busy)
    return time.perf_counter() - began


def main() -> None:
    chosen = sys.argv[1:] or ["autopilot", "large", "stop"]
    print(f"Qt platform {create_application().platformName()}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "large.py").write_text(LARGE_MODEL)
        (folder / "large.toml").write_text(LARGE_CAMPAIGN)
        window = MainWindow(Preferences(folder / "window.ini", folder))
        window.resize(1366, 768)
        window.show()
        try:
            wait(lambda: window.workbench)
            if "autopilot" in chosen:
                show("Autopilot", slide_during(window, example_path("autopilot"), "yaw"))
            if "large" in chosen:
                show("3,000 runs", slide_during(window, folder / "large.toml", "load"))
            if "stop" in chosen:
                seconds = stop_a_hung_run(window, folder)
                ratio = seconds / STOP_LIMIT
                print(f"Stop, with a run hanging: {seconds * 1e3:.0f} ms, {ratio:.2f} of the limit")
        finally:
            window.shut_down()


if __name__ == "__main__":
    main()
