"""Check that verigui installs on Windows and macOS with no compiler. Nothing is installed.

python .ci/check_wheels.py
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
SYSTEMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin")
OLDEST_MACOS = "14.0"  # that PySide6 has a wheel for
EXTRAS = ("fmu", "cluster", "formats")
PURE_PYTHON = "antlr4-python3-runtime"  # has no wheel, and needs no compiler


def has_wheels(system: str, python: str) -> bool:
    command = [sys.executable, "-m", "uv", "pip", "compile", str(PROJECT), "--quiet"]
    command += ["--python", sys.executable, "--python-version", python, "--python-platform", system]
    command += ["--only-binary", ":all:", "--no-binary", PURE_PYTHON]
    command += [f"--extra={extra}" for extra in EXTRAS]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    found = subprocess.run(command, env=environment, stdout=subprocess.DEVNULL).returncode == 0
    print(f"{system}, Python {python}: {'wheels exist' if found else 'a wheel is missing'}")
    return found


if __name__ == "__main__":
    classifiers = tomllib.loads(PROJECT.read_text("utf-8"))["project"]["classifiers"]
    pythons = re.findall(r"Python :: (3\.\d+)", "\n".join(classifiers))
    results = [has_wheels(system, python) for system in SYSTEMS for python in pythons]
    sys.exit(not (results and all(results)))
