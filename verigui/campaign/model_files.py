"""The files that make up a campaign's model: listing them, and finding them again later."""

from __future__ import annotations

import dis
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from verigui.campaign.settings.schema import Settings
from verigui.simulators import files, user_code
from verigui.simulators.fingerprint import parts_of
from verigui.simulators.job import Model

KEY = "model_files"
_FOLDER = "model_folder"


@dataclass(frozen=True)
class ModelFile:
    """`module` is the file's path under the folder of `sys.path` that it was imported from.

    Of a script that also runs the campaign, only what defines the `names` is part of the model.
    """

    digest: str
    module: str = ""
    names: tuple[str, ...] = ()


ModelFiles = dict[Path, ModelFile]


def of_settings(settings: Settings) -> ModelFiles:
    """The files that a campaign names, and the user's modules that their text imports."""
    model, base = settings.model, settings.model.base(settings.folder)
    named = [*model.files(settings.folder), *_in_options(settings)]
    named = [path for path in named if not user_code.is_ours(path) and not _is_results(path)]
    own = [path for path in named if files.is_script(path.name) and user_code.is_users(path)]
    roots = [*(path.parent for path in own[:1]), base, *user_code.import_roots()]
    paths = dict.fromkeys([*named, *user_code.with_imports(own, roots)])
    return imported(settings, {path: user_code.digest(path) for path in paths})


def of_function(settings: Settings, model: Model) -> ModelFiles:
    """The user's modules behind a function, as they were when this process imported them."""
    main = sys.modules.get("__main__")
    script, roots = user_code.file_of(main), user_code.import_roots()
    homes, imports, names = [], list[tuple[int, str]](), set[str]()
    for _, part in parts_of(model):
        if isinstance(part, ModuleType):
            homes.append(part)
        elif isinstance(part, FunctionType | type) and part.__module__ == "__main__":
            names.add(part.__qualname__.partition(".")[0])
            imports += _imports_in(part.__code__) if isinstance(part, FunctionType) else []
        elif isinstance(part, FunctionType | type) and part.__module__ in sys.modules:
            homes.append(sys.modules[part.__module__])
    found: ModelFiles = {}
    if script and (
        code := user_code.code_of(files.python_source(script), names) if names else None
    ):
        found[script] = ModelFile(user_code.digest(script, names), names=tuple(sorted(names)))
        imports += files.imports(code.encode())
    paths = [path for home in homes if home is not main and (path := user_code.file_of(home))]
    paths += user_code.imported_by(imports, script or Path(), roots, loaded=True)
    paths = user_code.with_imports(paths, roots, loaded=True)
    modules = _modules_of(paths)
    digests = {
        path: user_code.digest_as_imported(modules[path], path)
        if path in modules
        else user_code.digest(path)
        for path in paths
    }
    return imported(settings, digests) | found


def imported(settings: Settings, digests: Mapping[Path, str]) -> ModelFiles:
    """Files with these digests. One outside the model's folder may have come from `sys.path`."""
    base, roots = settings.model.base(settings.folder), user_code.import_roots()
    beside = set(settings.model.files(settings.folder))
    roots = [root for root in roots if root != base]

    def module(path: Path) -> str:
        root = max(filter(path.is_relative_to, roots), key=lambda r: len(r.parts), default=None)
        is_module = root and path not in beside and files.is_script(path.name)
        return path.relative_to(root).as_posix() if root and is_module else ""

    return {path: ModelFile(digest, module(path)) for path, digest in digests.items()}


def possible_outputs(settings: Settings) -> dict[Path, int]:
    """When each file was last written that the model names, but may write and not read."""
    base = settings.model.base(settings.folder)
    named = files.in_arguments(settings.model.command or ())
    paths = [*(files.locate(base, name) for name in named), *_in_options(settings)]
    return {path: path.stat().st_mtime_ns for path in paths if files.is_file(path)}


def to_provenance(settings: Settings, found: ModelFiles) -> dict[str, Any]:
    base = settings.model.base(settings.folder)
    records = {
        files.relative(path, base): {
            key: list(value) if key == "names" else value
            for key, value in asdict(each).items()
            if value
        }
        for path, each in sorted(found.items())
    }
    return {KEY: records, _FOLDER: str(base)}


def recorded(settings: Settings, provenance: Mapping[str, Any]) -> ModelFiles:
    """The files that made the runs, each at the place where the model would now find it.

    A project may have moved since, with or without the modules that lie outside its folder.
    """
    base, roots = settings.model.base(settings.folder), user_code.import_roots()
    found: ModelFiles = {}
    for name, record in provenance.get(KEY, {}).items():
        each = ModelFile(record.get("digest", ""), record.get("module", ""))
        places = [root / each.module for root in roots if each.module]
        places.append(usual := files.locate(base, name))
        if name.startswith("../"):
            places.append(files.locate(Path(provenance[_FOLDER]), name))
        path = next(filter(files.is_file, places), usual)
        found[path] = replace(each, names=tuple(record.get("names", ())))
    return found


def edited(known: ModelFiles) -> list[Path]:
    """The files that are there, and no longer as they were."""
    return [
        path
        for path, each in known.items()
        if files.is_file(path)
        and not user_code.same(each.digest, user_code.digest(path, each.names))
    ]


def _in_options(settings: Settings) -> list[Path]:
    base = settings.model.base(settings.folder)
    values = (value for system in settings.model.systems for value in system.options.values())
    names = files.in_arguments(value for value in values if isinstance(value, str))
    return [path for name in names if files.is_file(path := files.locate(base, name))]


def _is_results(path: Path) -> bool:
    """A results file, or its lock or journal, in a folder that is named as data."""
    return ".vgr" in path.name.lower()


def _modules_of(paths: list[Path]) -> dict[Path, ModuleType]:
    stems = {path.parent.name if path.stem == "__init__" else path.stem for path in paths}
    likely = (m for name, m in dict(sys.modules).items() if name.rpartition(".")[2] in stems)
    return {path: module for module in likely if (path := user_code.file_of(module))}


def _imports_in(code: CodeType) -> Iterator[tuple[int, str]]:
    """What a function imports when it runs. In a notebook there is no file to read that from."""
    for step in dis.get_instructions(code):
        if step.opname == "IMPORT_NAME":
            yield 0, step.argval
        elif isinstance(step.argval, CodeType):
            yield from _imports_in(step.argval)
