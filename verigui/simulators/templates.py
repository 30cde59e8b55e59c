"""Writes a small campaign that runs as it is, for each kind of model."""

import importlib.resources
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from verigui.errors import InputError, ModelError, StorageError
from verigui.simulators import extras
from verigui.simulators.names import hint
from verigui_resources import template_path

KINDS = ("python", "control", "fmu", "simulink", "command", "cosimulation")

_FMU_SOURCE = "plant_fmu.py"


def write_template(kind: str, folder: Path) -> Path:
    """Write the files into `folder`, replacing none, and give the path of campaign.toml."""
    if kind not in KINDS:
        raise InputError(f"There is no template for '{kind}'. {hint(kind, KINDS)}")
    try:
        with tempfile.TemporaryDirectory() as name:
            stage = Path(name)
            for source in filter(Path.is_file, template_path(kind).iterdir()):
                shutil.copyfile(source, stage / source.name)
            if (stage / _FMU_SOURCE).exists():
                _build_fmu(stage)
            _copy_new(sorted(filter(Path.is_file, stage.iterdir())), folder)
    except OSError as error:
        raise StorageError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    return folder / "campaign.toml"


def _build_fmu(folder: Path) -> None:
    """In another process, since pythonfmu imports the source and leaves `sys.path` changed."""
    for module in ("fmpy", "pythonfmu"):
        extras.require(module, "fmu", "This template")
    _check_pythonfmu_runs_here()
    command = [sys.executable, "-m", "pythonfmu", "build", "-f", _FMU_SOURCE, "-d", "plant.fmu"]
    build = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if build.returncode:
        reason = build.stderr.strip().rpartition("\n")[2]
        raise ModelError(f"pythonfmu could not build the template's FMU: {reason}")


def _check_pythonfmu_runs_here() -> None:
    """It is released with binaries for Linux and Windows, and would build a useless FMU."""
    import fmpy

    if not (importlib.resources.files("pythonfmu") / "resources/binaries" / fmpy.platform).is_dir():
        raise ModelError(
            "This template builds its FMU with pythonfmu, which has no binary for this machine "
            f"({fmpy.platform}). An FMU of your own runs here if it holds such a binary: start "
            "from the 'control' template, and put its key 'fmu' in place of 'control'."
        )


def _copy_new(sources: list[Path], folder: Path) -> None:
    for source in sources:
        if (folder / source.name).exists():
            raise InputError(f"{folder / source.name} already exists. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources:
        shutil.copyfile(source, folder / source.name)
