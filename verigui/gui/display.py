"""Find out whether Qt can open a window before it tries, because Qt aborts when it cannot.

Qt also blames libxcb-cursor whichever library is missing, so we ask the dynamic loader.
"""

import ctypes
import importlib
import importlib.util
import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from verigui.errors import VeriguiError
from verigui.simulators.platforms import has_native_windows

_WITHOUT_WINDOW = "Every other command works without it: try `verigui run mrac`."
_NO_DISPLAY = "Start verigui from a desktop session, or connect with `ssh -X`. " + _WITHOUT_WINDOW
_GLIB = {"libglib-2.0.so.0", "libgthread-2.0.so.0"}


@contextmanager
def usable_display() -> Iterator[None]:
    """Raise `VeriguiError` unless a `QApplication` can be made inside the block."""
    qt_folder = _import_qt()
    with ExitStack() as connections:
        if not has_native_windows():
            _choose_platform(qt_folder / "plugins" / "platforms", connections)
        yield


def missing_libraries(library: Path) -> list[str]:
    """The names of the shared libraries that keep `library` from loading."""
    try:
        ctypes.CDLL(str(library))
    except OSError as error:
        names = re.findall(r"(lib[\w.+-]+\.so[\d.]*): cannot open", str(error))
        # The loader stops at the first one; ldd, where there is one, lists them all.
        with suppress(OSError):
            listing = subprocess.run(["ldd", library], capture_output=True, text=True).stdout
            names += re.findall(r"(\S+) => not found", listing)
        return sorted(set(names) - {library.name})
    return []


def install_advice(libraries: Sequence[str]) -> str:
    """Say how to install shared libraries on the common Linux distributions."""
    debian = " ".join(dict.fromkeys(map(_debian_package, libraries)))
    fedora = " ".join(f"'{name}()(64bit)'" for name in libraries)
    return (
        f"The window needs system libraries that are not installed: {', '.join(libraries)}.\n"
        f"  Debian, Ubuntu:  sudo apt install {debian}\n"
        f"  Fedora, RHEL:    sudo dnf install {fedora}\n{_WITHOUT_WINDOW}"
    )


def _debian_package(library: str) -> str:
    """Debian names a library's package after its soname (Debian Policy, section 8.1)."""
    if library in _GLIB:
        return "libglib2.0-0"
    stem, _, version = library.lower().partition(".so.")
    return f"{stem}-{version}" if stem[-1].isdigit() else stem + version


def _import_qt() -> Path:
    """Import Qt's widgets, and return the folder of its libraries and plug-ins."""
    folder = None
    try:
        package = importlib.util.find_spec("PySide6")
        if package and package.origin:
            folder = Path(package.origin).parent / "Qt"
        importlib.import_module("PySide6.QtWidgets")
    except ImportError as error:
        if folder and (missing := missing_libraries(folder / "lib" / "libQt6Widgets.so.6")):
            raise VeriguiError(install_advice(missing)) from error
        raise VeriguiError(
            f"The window needs Qt, which cannot be imported ({error}). "
            f"Install it with `pip install PySide6-Essentials`. {_WITHOUT_WINDOW}"
        ) from error
    return folder or Path()


def _choose_platform(plugins: Path, connections: ExitStack) -> None:
    """Find a windowing system that works, among those that Qt would try."""
    asked = [name for name in os.environ.get("QT_QPA_PLATFORM", "").split(";") if name]
    desktops = {"wayland": "WAYLAND_DISPLAY", "xcb": "DISPLAY"}
    problems = []
    for platform in asked or [name for name in desktops if os.environ.get(desktops[name])]:
        if platform not in desktops:
            return  # offscreen, vnc and the like need no desktop
        if missing := missing_libraries(plugins / f"libq{platform}.so"):
            problems.append(install_advice(missing))
        elif _x_answers(connections) if platform == "xcb" else _wayland_exists():
            if problems:
                os.environ["QT_QPA_PLATFORM"] = platform
            return
        else:
            variable = desktops[platform]
            address = os.environ.get(variable, "")
            problems.append(f"The display {variable}={address!r} does not answer. {_NO_DISPLAY}")
    raise VeriguiError(
        problems[-1] if problems else f"There is no display to open a window on. {_NO_DISPLAY}"
    )


def _wayland_exists() -> bool:
    socket = os.environ.get("WAYLAND_DISPLAY", "wayland-0")
    return Path(os.environ.get("XDG_RUNTIME_DIR", ""), socket).exists()


def _x_answers(connections: ExitStack) -> bool:
    """Connect to the X server and stay so: a server resets when its last client leaves."""
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    connections.callback(xcb.xcb_disconnect, connection)
    return not xcb.xcb_connection_has_error(connection)
