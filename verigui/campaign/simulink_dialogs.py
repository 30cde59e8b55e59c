"""Finds numbers that are typed into a Simulink model's dialogs, to offer them as parameters."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from verigui.campaign.simulink_setup import DURATION
from verigui.simulators.settings import Component
from verigui.simulators.simulink.catalogue import path_names
from verigui.simulators.simulink.files.reading import read_model
from verigui.simulators.simulink.files.tree import System
from verigui.simulators.simulink.outline import outline

_KEYS = {  # the most useful first
    "PID 1dof": ("P", "I", "D"),
    "Gain": ("Gain",),
    "TransferFcn": ("Numerator",),
    "TransportDelay": ("DelayTime",),
    "Step": ("After", "FinalValue"),
    "Constant": ("Value",),
}
_NUMBER = re.compile(r"[\[ ]*([-+]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d\d?)?)[\] ]*")
_MOST = 20


class Typed(NamedTuple):
    """`name` is for a parameter that takes the number's place."""

    path: str
    key: str
    value: float
    name: str = ""


def typed_numbers(model: Path, setup: list[Path], taken: Collection[str]) -> list[Typed]:
    """Those that affect a signal, with names that are not `taken`."""
    blocks = list(_within(read_model(model).system, ""))
    found = [each for kind in _KEYS for of_kind, each in blocks if of_kind == kind][:_MOST]
    options = {f"{each.path}/{each.key}": each.value for each in found}
    part = Component(simulink=str(model), setup=tuple(map(str, setup)), options=options)
    unused = {(each.path, each.cause) for each in outline(part, model.parent, DURATION).obstacles}
    named, names = [], set(taken)
    for each in found:
        if any(path == each.path and f" {each.key} " in cause for path, cause in unused):
            continue
        words = re.findall(r"[A-Za-z0-9]+", each.path.rpartition("/")[2])
        name = "_".join([each.key, *(["of", *words] if words else [])])
        while name in names:
            name += "_"
        names.add(name)
        named.append(each._replace(name=name))
    return named


def _within(system: System, prefix: str) -> Iterator[tuple[str, Typed]]:
    """A number that is 0 or ±1 is often a switch or a sign, unless it is a controller's gain."""
    names = path_names(system)
    for block in system.blocks.values():
        is_left_out = block.get("Commented", "off") != "off" or not block.name.strip()
        if is_left_out or block.mask or block.chart:
            continue
        path, kind = prefix + names[block.name], block.get("SourceType", block.type)
        for key in _KEYS.get(kind, ()):
            match = _NUMBER.fullmatch(block.parameters.get(key, ""))
            value = float(match[1]) if match else 0.0
            if value and (abs(value) != 1 or block.type == "Reference"):
                yield kind, Typed(path, key, value)
        if block.system:
            yield from _within(block.system, f"{path}/")
