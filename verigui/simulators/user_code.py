"""Which Python files are the user's own, which of them a model imports, and their digests.

Workers import this, so it stays light. It reads code, and never runs any.
"""

import ast
import functools
import hashlib
import importlib.util
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from verigui.simulators import files
from verigui.simulators.loading import is_library

_OUR_PACKAGES = ("verigui", "verigui_stl", "verigui_models")
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)

_as_imported: dict[Path, tuple[object, str]] = {}


def is_ours(path: Path) -> bool:
    """Whether a file is verigui's own, as the examples' models are."""
    return any(map(path.is_relative_to, _our_folders()))


def is_users(path: Path) -> bool:
    """Whether a file is outside Python, verigui and installed packages, as an editable one is."""
    if is_library(path) or is_ours(path) or path.is_relative_to(Path(sys.base_prefix, "DLLs")):
        return False
    return not any(each.name in _installed_in(each.parent) for each in (path, *path.parents))


def import_roots() -> list[Path]:
    """The folders of `sys.path`, and so of PYTHONPATH, in which the user's modules may be."""
    return [root for entry in sys.path if is_users(root := Path(entry).absolute())]


def file_of(module: object) -> Path | None:
    """The file of a module, if it is one of the user's."""
    name = vars(module).get("__file__") if type(module) is ModuleType else None
    return own_file(name) if isinstance(name, str) else None


def own_file(name: str) -> Path | None:
    path = files.locate(Path(), name)
    return path if is_users(path) and files.is_file(path) else None


def imported_by(
    imports: Iterable[tuple[int, str]], source: Path, roots: Iterable[Path], loaded: bool
) -> Iterator[Path]:
    """The user's files behind the `imports` of a `source`: among the `loaded` modules of this
    process if asked, or else in the first of `roots` that has them."""
    for level, name in imports:
        parts = name.split(".")
        if loaded and not level and parts[0] in sys.modules:
            names = (".".join(parts[: depth + 1]) for depth in range(len(parts)))
            yield from filter(None, (file_of(sys.modules.get(each)) for each in names))
        elif level or parts[0] not in sys.stdlib_module_names:
            places = [files.locate(source, "../" * level)] if level else roots
            found = (files.module_files(name, place) for place in places)
            yield from filter(is_users, next(filter(None, found), []))


def with_imports(paths: Iterable[Path], roots: list[Path], loaded: bool = False) -> list[Path]:
    """These files, and all of the user's that they import, also from inside a function."""
    found = list(dict.fromkeys(paths))
    for path in found:
        imported = imported_by(files.imports(files.python_source(path)), path, roots, loaded)
        found += [each for each in dict.fromkeys(imported) if each not in found]
    return found


def digest(path: Path, names: Collection[str] = ()) -> str:
    """A file's digest, for `same`. With `names`, that of the statements which define them.

    For Python it has a second part, which comments, docstrings and layout do not change.
    """
    if source := files.python_source(path):
        return _source_digest(source, frozenset(names))
    try:
        status = path.stat()
    except OSError:
        return ""
    return _file_digest(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


def digest_as_imported(module: ModuleType, path: Path) -> str:
    """The digest when the module was first seen: an edit takes no effect until it is reloaded."""
    spec = vars(module).get("__spec__") or module
    if _as_imported.get(path, (None,))[0] is not spec:
        _as_imported[path] = spec, digest(path)
    return _as_imported[path][1]


def same(first: str, second: str) -> bool:
    """Either part will do, since versions of Python may write the same code differently."""
    return not set(first.split()).isdisjoint(second.split())


def code_of(source: bytes, names: Collection[str] = ()) -> str | None:
    """Python source in a standard layout, cut down to what any `names` rest on."""
    try:
        tree = ast.parse(source)
        for node in ast.walk(tree):
            if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node):
                node.body = node.body[1:] or [ast.Pass()]
        return "\n".join(map(ast.unparse, _needed(tree.body, names) if names else tree.body))
    except (SyntaxError, ValueError, RecursionError):
        return None


def _needed(body: list[ast.stmt], names: Collection[str]) -> list[ast.stmt]:
    """The statements of a script that set these names, or the names that those read, and so on."""
    statements = [inner for each in body for inner in _unwrapped(each)]
    uses = [(each, *_sets_and_reads(each)) for each in statements]
    wanted, count = {*names, "*"}, 0
    while count < (count := len(wanted)):
        wanted = wanted.union(*(reads for _, sets, reads in uses if sets & wanted))
    return [each for each, sets, _ in uses if sets & wanted]


def _unwrapped(statement: ast.stmt) -> Iterator[ast.stmt]:
    """One statement for each name imported, and for each line under `if __name__ == ...`."""
    match statement:
        case ast.If(ast.Compare(ast.Name("__name__")), body):
            yield from (inner for each in body for inner in _unwrapped(each))
        case ast.Import(aliases):
            yield from (ast.Import([alias]) for alias in aliases)
        case ast.ImportFrom(module, aliases, level):
            yield from (ast.ImportFrom(module, [alias], level) for alias in aliases)
        case _:
            yield statement


def _sets_and_reads(node: ast.AST) -> tuple[set[str], set[str]]:
    sets, reads = set[str](), set[str]()
    for child in ast.iter_child_nodes(node):
        inner = _sets_and_reads(child)
        sets, reads = sets | inner[0], reads | inner[1]
    match node:
        case ast.FunctionDef(name) | ast.AsyncFunctionDef(name):  # what it sets is its own
            defaults = _sets_and_reads(node.args)[1]
            return {name}, (reads - sets) | defaults
        case ast.ClassDef(name):
            return {name}, reads
        case ast.Lambda() | ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
            return set(), reads - sets
        case ast.Name(name, ast.Store()) | ast.arg(name):
            sets.add(name)
        case ast.Name(name):
            reads.add(name)
        case ast.alias(name, other):
            sets.add(other or name.partition(".")[0])
        case ast.Assign([ast.Attribute(ast.Name(name)) | ast.Subscript(ast.Name(name))]):
            sets.add(name)
    return sets, reads


@functools.lru_cache(maxsize=1024)
def _source_digest(source: bytes, names: frozenset[str]) -> str:
    code = code_of(source, names)
    parts = [source] if code is None else [source, code.encode(errors="backslashreplace")]
    return " ".join(hashlib.sha256(part).hexdigest()[:16] for part in parts)


@functools.lru_cache(maxsize=1024)
def _file_digest(path: Path, *stamp: int) -> str:
    return files.digest(path).hex()[:16]


@functools.cache
def _our_folders() -> list[Path]:
    specs = filter(None, map(importlib.util.find_spec, _OUR_PACKAGES))
    return [Path(spec.origin).parent for spec in specs if spec.origin]


@functools.cache
def _installed_in(folder: Path) -> frozenset[str]:
    """What an installer has put in a folder, as `pip install --target` does outside Python's."""
    names = set()
    with suppress(OSError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text(encoding="utf-8", errors="replace").splitlines()
            names |= {line.partition(",")[0].partition("/")[0] for line in lines}
    return frozenset(names)


class ImportWatch:
    """Tells which of the user's files this process has imported since it was last asked.

    `executed` takes the names of further files, whose code was run with no ordinary import.
    Files in `scratch` are temporary copies, and are left out.
    """

    def __init__(self, scratch: Path | None) -> None:
        self.executed: set[str] = set()
        self._scratch, self._modules, self._told = scratch, set(sys.modules), set[Path]()

    def news(self) -> tuple[tuple[Path, str], ...]:
        if len(sys.modules) == len(self._modules) and not self.executed:
            return ()
        modules = dict(sys.modules)
        paths = {file_of(modules[name]) for name in modules.keys() - self._modules}
        paths |= {own_file(name) for name in tuple(self.executed)}
        new = {path for path in paths - self._told if path}
        self._modules, self._told = set(modules), self._told | new
        self.executed.clear()
        kept = (path for path in new if not (self._scratch and self._scratch in path.parents))
        return tuple((path, digest(path)) for path in kept)
