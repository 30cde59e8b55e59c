"""Finds a model's files by reading them, never by importing them."""

import ast
import functools
import glob
import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

_DOTTED_NAME = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*")


def split_reference(reference: str) -> tuple[str, str]:
    """Split "plant.py:simulate" or "package.module:simulate" into the source and the name."""
    source, _, name = reference.rpartition(":")
    if not (_DOTTED_NAME.fullmatch(name) and (is_script(source) or _DOTTED_NAME.fullmatch(source))):
        raise ValueError(f"Write 'file.py:name' or 'module:name', not '{reference}'.")
    return source, name


def is_script(source: str) -> bool:
    """Whether the source of a reference is a path rather than a module's name."""
    return source.lower().endswith(".py")


def locate(folder: Path, path: str) -> Path:
    """The absolute form of a path in a campaign file, which may have been written on Windows.

    Symbolic links are left as they are.
    """
    path = path.replace("\\", "/")
    return Path(os.path.normpath(folder.absolute() / os.path.expanduser(path)))  # noqa: PTH111


def relative(path: Path, folder: Path) -> str:
    """`path` as a campaign file in `folder` would write it."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def move(path: str, old: Path, new: Path) -> str:
    """Rewrite a path that is relative to `old` so that it is relative to `new`."""
    is_anchored = Path(path).is_absolute() or path.startswith("~")
    return path if is_anchored else relative(locate(old, path), new)


def move_reference(reference: str, move_path: Callable[[str], str]) -> str:
    """Apply `move_path` to the file of a reference, if it has one."""
    source, name = split_reference(reference)
    return f"{move_path(source)}:{name}" if is_script(source) else reference


def importable(source: str, base: Path) -> tuple[str, Path]:
    """A reference's source and base. A file with relative imports is a module of its package."""
    path = root = locate(base, source)
    if not any(level for level, _ in imports(python_source(path))):
        return source, base
    while is_file(root.parent / "__init__.py") and root.parent != root:
        root = root.parent
    if root == path:  # a package needs no __init__.py
        root = path.parent
    return ".".join(path.with_suffix("").relative_to(root.parent).parts), root.parent


def digest(path: Path) -> bytes:
    """SHA-256 of a file; empty if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return b""


def model_files(
    base: Path, references: Iterable[str], named: Iterable[str], data: Iterable[str]
) -> list[Path]:
    """Existing files among Python `references`, `named` paths and `data` patterns, and imports."""
    found: dict[Path, None] = {}
    paths = [locate(base, name) for name in named]
    for reference in references:
        source, root = importable(split_reference(reference)[0], base)
        if is_script(source):
            paths.append(locate(base, source))
        elif local := module_files(source, root):
            _add_with_imports(local, root, found)
        else:
            installed = (module_files(source, Path(entry)) for entry in sys.path)
            found.update(dict.fromkeys(next(filter(None, installed), [])[-1:]))
    for path in filter(is_file, paths):
        _add_with_imports([path], path.parent, found)
    for pattern in data:
        found.update(dict.fromkeys(matches(base, pattern)))
    return list(found)


def in_arguments(words: Iterable[str]) -> list[str]:
    """What may name a command's files, as in "plant.m" or "--setup=rig.xml". Logs do not count."""
    names = (word.partition("=")[2] or word for word in words)
    return [name for name in names if not name.lower().endswith(".log")]


def matches(base: Path, pattern: str) -> list[Path]:
    """The files that a name, a folder or a wildcard pattern stands for."""
    anchored = str(locate(Path(glob.escape(str(base))), pattern))
    names = [pattern, *sorted(glob.glob(anchored, recursive=True))]  # noqa: PTH207
    roots = dict.fromkeys(locate(base, name) for name in names)
    paths = (path for root in roots for path in (root, *sorted(root.rglob("*"))))
    return [path for path in paths if is_file(path) and "__pycache__" not in path.parts]


def module_files(module: str, root: Path) -> list[Path]:
    """The files under `root` that importing `module` would run, its packages' first."""
    if is_script(module):
        return []
    parts = module.split(".")
    stems = [root.joinpath(*parts[: depth + 1]) for depth in range(len(parts))]
    candidates = (path for stem in stems for path in (stem / "__init__.py", Path(f"{stem}.py")))
    return list(filter(is_file, candidates))


def mentioned_files(paths: Iterable[Path]) -> list[Path]:
    """Files that the Python sources among `paths` name in a string, such as a table of gains."""
    found = (
        locate(path.parent, node.value)
        for path in paths
        for node in _nodes(python_source(path))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and not node.value.startswith(("~", ".."))
        and not Path(node.value).is_absolute()
    )
    return list(dict.fromkeys(filter(is_file, found)))


def is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, False for text that is too long or too odd to be a path."""
    return os.path.isfile(path)  # noqa: PTH113


def _add_with_imports(paths: Iterable[Path], root: Path, found: dict[Path, None]) -> None:
    for path in paths:
        if path not in found:
            found[path] = None
            _add_with_imports(_imported_files(path, root), root, found)


def _imported_files(path: Path, root: Path) -> Iterator[Path]:
    for level, module in imports(python_source(path)):
        yield from module_files(module, locate(path, "../" * level) if level else root)


@functools.lru_cache(maxsize=1024)  # a campaign looks at its model's files many times
def imports(source: bytes) -> tuple[tuple[int, str], ...]:
    """What a Python source may import: the number of leading dots, and the dotted name."""
    found = []
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            found += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = (".".join(filter(None, (node.module, alias.name))) for alias in node.names)
            found += [(node.level, name) for name in names]
    return tuple(found)


def python_source(path: Path) -> bytes:
    """The text of a Python file, and nothing for another. Loading reports what is wrong."""
    try:
        return path.read_bytes() if is_script(path.name) else b""
    except (OSError, ValueError):
        return b""


def _nodes(source: bytes) -> Iterable[ast.AST]:
    try:
        return ast.walk(ast.parse(source))
    except (SyntaxError, ValueError, RecursionError):
        return ()
