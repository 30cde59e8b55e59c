"""Imports the user's Python code, and says where in it something went wrong."""

import functools
import importlib
import importlib.util
import sys
import sysconfig
import traceback
from collections.abc import Iterable
from importlib import machinery
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from verigui.errors import ModelError
from verigui.simulators import files
from verigui.simulators.names import hint

_OURS = Path(__file__).parent
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def load_reference(reference: str, base: Path) -> Any:
    """The object that "file.py:name" or "module:name" stands for.

    This changes `sys.path` and `sys.modules` for good when the code lies in the user's folder,
    which is why such models run in worker processes, or in a `StandaloneModel`.
    """
    source, name = files.split_reference(reference)
    if files.is_script(source) and not files.locate(base, source).is_file():
        raise ModelError(f"The model file {files.locate(base, source)} does not exist.")
    module, root = files.importable(source, base)
    try:
        if is_local(reference, base):
            folder = home(f"{module}:{name}", root)
            _import_from(folder, files.model_files(base, [reference], (), ()))
        if files.is_script(module):
            found: Any = _run_script(files.locate(base, source))
        else:
            found = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise ModelError(f"Cannot load {source}: {describe(error)}") from error
    for part in name.split("."):
        if not hasattr(found, part):
            public = (
                known
                for known in dir(found)
                if not (
                    known.startswith("_") or isinstance(getattr(found, known, None), ModuleType)
                )
            )
            raise ModelError(f"{source} has no '{name}'. {hint(part, public)}")
        found = getattr(found, part)
    return found


def forget_scripts() -> None:
    """Have each script run again when it is next loaded."""
    _run_script.cache_clear()


def is_local(reference: str, base: Path) -> bool:
    """Whether a reference is to the user's own files rather than to an installed module."""
    source, _ = files.split_reference(reference)
    return files.is_script(source) or bool(files.module_files(source, base))


def home(reference: str, base: Path) -> Path:
    """The folder in which the code of a reference imports its siblings and opens its files."""
    source, _ = files.split_reference(reference)
    return files.locate(base, source).parent if files.is_script(source) else base


def is_library(path: Path) -> bool:
    """Whether a source file belongs to Python, an installed package or the adapters."""
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return installed or path.is_relative_to(_STANDARD_LIBRARY) or path.is_relative_to(_OURS)


def describe(error: BaseException) -> str:
    """An exception on one line, with the last place in the user's own code that it passed."""
    places = [
        (frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    text = traceback.format_exception_only(error)[0].strip()
    if isinstance(error, SyntaxError) and error.filename:
        text = f"{type(error).__name__}: {error.msg}"
        places.append((error.filename, error.lineno or 1))
    elif isinstance(error, SystemExit):
        text = f"The model called exit({'' if error.code is None else repr(error.code)})"
    return text + last_user_place(places)


def last_user_place(places: Iterable[tuple[str, int]]) -> str:
    """Name the innermost of a stack's (file, line) pairs that is not in a library."""
    for name, line in reversed(list(places)):
        if not name.startswith("<") and not is_library(Path(name)):
            return place(name, line)
    return ""


def place(file: str, line: int) -> str:
    return f" ({Path(file).name}, line {line})"


class _UncachedLoader(machinery.SourceFileLoader):
    """Compiles every time: cached bytecode misses an edit of equal size within one second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _import_from(folder: Path, sources: Iterable[Path]) -> None:
    sys.path.insert(0, str(folder))
    for parent in {str(path.parent) for path in sources}:
        sys.path_importer_cache[parent] = machinery.FileFinder(
            parent,
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (_UncachedLoader, machinery.SOURCE_SUFFIXES),
            (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
        )


@functools.cache
def _run_script(path: Path) -> ModuleType:
    """Import a file under its own name, unless that would replace a module, as signal.py would."""
    name = path.stem.replace(".", "_")
    while name in sys.modules or name in sys.stdlib_module_names:
        name += "_"
    spec = importlib.util.spec_from_file_location(
        name, path, loader=_UncachedLoader(name, str(path))
    )
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
