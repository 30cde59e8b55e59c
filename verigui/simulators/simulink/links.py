"""Puts in the contents of the user's own libraries, subsystem files and referenced models."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from verigui.errors import ModelError
from verigui.simulators.simulink.catalogue import kinds, one_line, path_names
from verigui.simulators.simulink.files.reading import read_model
from verigui.simulators.simulink.files.tree import Block, Model, System

MOST_BLOCKS = 100_000
_DEEPEST = 60
_OF_ANY = (
    *("priority", "systemsampletime", "position", "orientation", "blockmirror", "blockrotation"),
    *("showname", "nameplacement", "namelocation"),
)
_SEPARATOR = re.compile(r"(?<!/)/(?!/)")

Changes = Mapping[str, Mapping[str, str]]
"""For paths within a subsystem, the parameters that are given other values."""


def library_path(block: Block) -> str:
    return one_line(block.get("SourceBlock"))


class Linker:
    """A block whose contents are not found stays as it is, and its `data` says why."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders, self._count = folders, 0
        self._found: dict[str, Model | None] = {}

    def system(
        self, system: System, owner: Model, changes: Changes | None = None, depth: int = 0
    ) -> System:
        """A copy in which every use of a library has blocks of its own. Raises `ModelError`."""
        self._count += len(system.blocks)
        if depth > _DEEPEST or self._count > MOST_BLOCKS:
            raise ModelError(
                f"With its libraries, the model has more than {MOST_BLOCKS:,} blocks or "
                f"{_DEEPEST} levels, which is the limit. Does one of them contain itself?"
            )
        blocks, names = {}, path_names(system)
        for name, block in system.blocks.items():
            own, inner = dict[str, str](), dict[str, Mapping[str, str]]()
            for path, values in (changes or {}).items():
                for form in {names[name], names[name].replace("/", "//")}:
                    if one_line(path) == form:
                        own |= values
                    elif one_line(path).startswith(f"{form}/"):
                        inner[one_line(path).removeprefix(f"{form}/")] = values
            blocks[name] = self._block(_changed(block, own), owner, inner, depth)
        return System(blocks, system.lines)

    def _block(self, block: Block, owner: Model, changes: Changes, depth: int) -> Block:
        if block.get("Commented", "off") != "off":
            return block
        link = {one_line(path): values for path, values in block.data.get("link", {}).items()}
        changes = {key: {**link.get(key, {}), **changes.get(key, {})} for key in (*link, *changes)}
        try:
            for _ in range(_DEEPEST):
                if block.type != "Reference" or library_path(block) in kinds():
                    break
                block, owner = self._linked(block, owner)
            if name := block.get("ReferencedSubsystem") or _referenced_model(block):
                owner = self._model(name)
                data = block.data | ({"model": owner} if block.type == "ModelReference" else {})
                block = replace(block, system=owner.system, data=data)
        except ModelError as error:
            return replace(block, data=block.data | {"problem": error.finding})
        if block.system is None or block.chart:
            return block
        return replace(block, system=self.system(block.system, owner, changes, depth + 1))

    def _linked(self, link: Block, owner: Model) -> tuple[Block, Model]:
        library, *names = (n.replace("//", "/") for n in _SEPARATOR.split(library_path(link)))
        owner = owner if library == "$bdroot" else self._model(library)
        found: Block | None = Block("", "", system=owner.system)
        for name in names:
            inside = found.system.blocks.values() if found and found.system else ()
            found = next((each for each in inside if one_line(each.name) == name.strip()), None)
        if found is None or not names:
            raise ModelError(f"{owner.path.name} has no block '{'/'.join(names)}'.")
        given = {k: v for k, v in link.parameters.items() if not k.startswith("Source")}
        data = found.data | {"is_linked": True}
        if found.type == "SubSystem":  # Simulink drops a value that the mask no longer has
            known = [each.name.lower() for each in found.mask.parameters] if found.mask else []
            lost = {k: given.pop(k) for k in [*given] if k.lower() not in (*known, *_OF_ANY)}
            data["dropped"] = kinds()["SubSystem"].unread(Block("", "", lost))
        found = replace(found, name=link.name, logged=link.logged)
        return replace(_changed(found, given), data=data), owner

    def _model(self, name: str) -> Model:
        name = re.sub(r"\.(slx|mdl)$", "", name)
        if name not in self._found and re.fullmatch(r"\w+", name):
            paths = (each / f"{name}.{end}" for each in self._folders for end in ("slx", "mdl"))
            self._found[name] = next((read_model(p) for p in paths if p.is_file()), None)
        if (model := self._found.get(name)) is None:
            raise ModelError(f"No file {name}.slx or {name}.mdl is found.")
        return model


def _referenced_model(block: Block) -> str:
    is_model = block.type == "ModelReference"
    return (block.get("ModelNameDialog") or block.get("ModelName")) if is_model else ""


def _changed(block: Block, values: Mapping[str, str]) -> Block:
    """A value goes to the mask if that has a parameter of its name."""
    if not values:
        return block
    mask, rest = block.mask, dict(values)
    if mask:
        names = {key.lower(): key for key in rest}
        parameters = [
            replace(each, value=rest.pop(names.pop(each.name.lower()), each.value))
            if each.name.lower() in names
            else each
            for each in mask.parameters
        ]
        mask = replace(mask, parameters=parameters)
    return replace(block, parameters=block.parameters | rest, mask=mask)
