"""Starting the window, and saying why when it cannot start."""

import os
import shutil
import subprocess
import sys

import pytest

from verigui.gui.display import install_advice, missing_libraries

linux = pytest.mark.skipif(sys.platform != "linux", reason="about Linux's displays and libraries")

SHOW_AND_QUIT = """
import sys
import verigui.gui
assert "PySide6" not in sys.modules
from pathlib import Path
from verigui.gui.application import create_application
from verigui.gui.preferences import Preferences
from verigui.gui.window import MainWindow

application = create_application()
window = MainWindow(Preferences(Path("window.ini"), Path()))
window.show()
heavy = {"numpy", "scipy", "sklearn", "control", "numba", "matplotlib", "pyqtgraph"}
print(sorted(heavy & set(sys.modules)))
window.when_ready(lambda _: window.close())
sys.exit(application.exec())
"""


def python(code, folder, **variables):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, text=True, timeout=90
    )


def test_the_window_is_shown_before_anything_heavy_is_imported(tmp_path):
    result = python(SHOW_AND_QUIT, tmp_path, QT_QPA_PLATFORM="offscreen")
    assert (result.returncode, result.stdout.strip()) == (0, "[]"), result.stderr


@linux
@pytest.mark.parametrize("variables", [{}, {"DISPLAY": "not a display"}, {"WAYLAND_DISPLAY": "no"}])
def test_with_no_display_it_says_what_to_do(tmp_path, variables):
    code = "import verigui.gui; verigui.gui.main()"
    result = python(code, tmp_path, XDG_RUNTIME_DIR=str(tmp_path), **variables)
    assert result.returncode == 1  # an exception, where Qt would abort
    assert "VeriguiError" in result.stderr
    assert "verigui run mrac" in result.stderr


@linux
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_every_library_that_is_really_missing_is_named(tmp_path):
    needed = ["libgone.so.4", "libx-too2.so.0"]
    (tmp_path / "empty.c").write_text("int nothing;")
    build = ["cc", "-shared", "empty.c", "-Wl,--no-as-needed", "-o"]
    for name in needed:
        subprocess.run([*build, name, f"-Wl,-soname,{name}"], cwd=tmp_path, check=True)
    subprocess.run([*build, "plugin.so", *needed], cwd=tmp_path, check=True)
    assert missing_libraries(tmp_path / needed[0]) == []
    assert missing_libraries(tmp_path / "plugin.so") == needed


def test_libraries_are_named_by_their_packages():
    libraries = ["libxcb-icccm.so.4", "libEGL.so.1", "libxkbcommon-x11.so.0", "libglib-2.0.so.0"]
    packages = "libxcb-icccm4 libegl1 libxkbcommon-x11-0 libglib2.0-0"
    assert f"apt install {packages}\n" in install_advice(libraries)
