"""How responsive the window is: stalls and slice redraws in the autopilot campaign, and Stop.

    python benchmarks/window.py

With no display, set QT_QPA_PLATFORM=offscreen. Each figure is printed with its ratio to the limit.
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from itertools import cycle
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication, QSlider

from verigui.gui.application import create_application
from verigui.gui.preferences import Preferences
from verigui.gui.window import MainWindow
from verigui_resources import example_path

HANGING_MODEL = """
import pathlib, time

def simulate(theta, rng):
    pathlib.Path(__file__).with_name("hanging").touch()
    time.sleep(3600)
"""
HANGING_CAMPAIGN = '[model]\npython = "model.py:simulate"\n[parameters]\nx = [0, 1]\n'


def wait(condition: Callable[[], object]) -> float:
    """Run the event loop until `condition` holds. Returns the longest it went without turning."""
    loop, timer = QEventLoop(), QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    last, longest = time.perf_counter(), 0.0

    def beat() -> None:
        nonlocal last, longest
        now = time.perf_counter()
        last, longest = now, max(longest, now - last)
        if condition():
            loop.quit()

    timer.timeout.connect(beat)
    timer.start()
    loop.exec()
    timer.stop()
    return longest


def pause(seconds: float) -> float:
    end = time.perf_counter() + seconds
    return wait(lambda: time.perf_counter() > end)


def start(window: MainWindow, campaign: Path) -> None:
    draft = window.workbench.workspace.draft
    before = draft.table
    window.open(campaign)
    wait(lambda: draft.table is not before)
    pause(0.5)
    window.commands.start.trigger()


def autopilot(window: MainWindow) -> tuple[float, list[float]]:
    """Slide through yaw all campaign long. Returns the longest stall, and each redraw's time."""
    state, maps = window.workbench.workspace, window.workbench.results.maps
    start(window, example_path("autopilot"))
    stalls = [wait(lambda: state.view.frame and state.view.frame.plane)]
    slider = next(s for s in maps.findChildren(QSlider) if s.accessibleName() == "yaw")
    positions, redraws = cycle(range(slider.maximum() + 1)), []
    while state.busy:
        began = time.perf_counter()
        slider.setValue(next(positions))
        stalls.append(wait(lambda: state.view.frame.viewpoint == state.view.viewpoint))
        drawn = time.perf_counter()
        QApplication.processEvents()  # the paint
        stalls.append(time.perf_counter() - drawn)
        redraws.append(time.perf_counter() - began)
        stalls.append(pause(0.3))
    stalls.append(wait(lambda: state.findings.answers))
    return max(stalls), redraws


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
    application = create_application()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        window = MainWindow(Preferences(folder / "window.ini", folder))
        window.resize(1366, 768)
        window.show()
        try:
            wait(lambda: window.workbench)
            stall, redraws = autopilot(window)
            stop = stop_a_hung_run(window, folder)
        finally:
            window.shut_down()
    print(f"Qt platform {application.platformName()}, {len(redraws)} slice redraws")
    for what, seconds, limit in (
        ("Longest stall of the event loop", stall, 0.1),
        ("Slice redraw, median", statistics.median(redraws), 0.1),
        ("Slice redraw, slowest", max(redraws), 0.1),
        ("Stop, with a simulation hanging", stop, 1.0),
    ):
        print(f"{what:<34}{seconds * 1e3:6.0f} ms   {seconds / limit:.2f} of the {limit:g} s limit")


if __name__ == "__main__":
    main()
