"""Install verigui in a new environment, and use it as a stranger would.

python .ci/try_install.py dist/verigui-VERSION-py3-none-any.whl
python .ci/try_install.py git+file:///path/to/checkout
"""

import argparse
import json
import os
import subprocess
import sysconfig
import tempfile
import venv
from pathlib import Path

OPEN_THE_WINDOW = """
import sys, verigui, verigui.cli
from PySide6 import QtCore, QtWidgets

assert verigui.__file__.startswith(sys.prefix), verigui.__file__
app = QtWidgets.QApplication([])

def close_once_loaded():
    for window in app.topLevelWidgets():
        if window.isVisible() and "CL-MRAC" in window.windowTitle():
            print("opened:", window.windowTitle())
            window.close()

timer = QtCore.QTimer(interval=200, timeout=close_once_loaded)
timer.start()
verigui.cli.main(["mrac.vgr"])
"""


def try_install(source: str, borrow_dependencies: bool, folder: Path) -> None:
    home = folder / "environment"
    venv.create(home, with_pip=True)
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    settings = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder), "PYTHONUTF8": "1"}

    def run(program: str, *arguments: str) -> str:
        command = [Path(paths["scripts"], program), *arguments]
        return subprocess.check_output(
            command, cwd=folder, env=os.environ | settings, encoding="utf-8", timeout=900
        )

    run("python", "-m", "pip", "install", "-q", source, *["--no-deps"] * borrow_dependencies)
    if borrow_dependencies:
        Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"), "utf-8")
    for name in ("models", "stl"):
        (folder / f"{name}.py").write_text("raise ImportError('a module of the user')")
    for example in ("mrac", "autopilot", "cbba"):
        summary = json.loads(run("verigui", "run", example, "--budget", "60", "--json"))
        assert (summary["runs"], summary["failed_runs"]) == (60, 0), summary
    for name, start in (("report.html", b"<!doctype html"), ("report.pdf", b"%pdf")):
        run("verigui", "report", "mrac.vgr", "--out", name)
        assert (folder / name).read_bytes().lower().startswith(start)
    run("verigui", "new", "mine")
    run("verigui", "check", "mine/campaign.toml")
    assert "opened:" in run("python", "-c", OPEN_THE_WINDOW)
    print(f"{source} installs, runs the examples, reports and opens the window")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="a wheel's absolute path, or a git URL")
    parser.add_argument(
        "--borrow-dependencies",
        action="store_true",
        help="use this environment's dependencies, to save installing them again",
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="vérifier ici ") as scratch:
        try_install(arguments.source, arguments.borrow_dependencies, Path(scratch))
