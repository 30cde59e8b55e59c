"""Which blocks of a diagram are uncertain, are changed, or have a problem."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from verigui.simulators.diagram.our_blocks import listed, names_in
from verigui.simulators.diagram.shapes import BADGES, Mark
from verigui.simulators.diagram.sheet import Block, Key, Setting, Sheet, entry, part_key, table_at
from verigui.simulators.simulink.outline import Outline

Derived = Mapping[Key, Mapping[str, Sequence[str]]]
"""For each Simulink model, by its key, the variables from which each of its others is computed."""


def derived_of(outlines: Mapping[str, Outline]) -> Derived:
    """Where a variable has no value of its own, all that is known is which blocks need it.

    Those are listed under their paths, each with a / at its end.
    """
    found: dict[Key, dict[str, list[str]]] = {}
    for name, outline in outlines.items():
        found[part_key(name)] = sources = dict(outline.derived)
        for each in outline.obstacles:
            sources.setdefault(f"{each.path}/", []).extend(each.missing)
    return found


def sources_of(setting: Setting, derived: Derived, held: Collection[str] = ()) -> list[str]:
    """The variables that an entry of a dialog reads through others, unless those are `held`."""
    stems = (each for name in setting.reads for each in (name, name.partition(".")[0]))
    through = [each for each in stems if each not in held]
    through += [f"{setting.key[-1].rpartition('/')[0]}/"] if through else []
    known = derived.get(setting.key[:-2], {})
    return list(dict.fromkeys(source for name in through for source in known.get(name, ())))


def params_key(key: Key) -> Key:
    """Where a parameter takes the place of an option."""
    return (*key[:-2], "params", key[-1])


def value_of(setting: Setting, model: dict[str, Any]) -> Any:
    """What the campaign gives for it, or None."""
    if not setting.key:
        return None
    if setting.kind in ("dialog", "variable"):
        given = entry(model, params_key(setting.key))
        return entry(model, setting.key) if given is None else given
    holder = entry(model, setting.key[:-1])
    is_bare = setting.key[0] == "inputs" and not isinstance(holder, dict)
    return holder if is_bare and setting.key[-1] == "constant" else entry(model, setting.key)


def names_read(setting: Setting, model: dict[str, Any], derived: Derived) -> list[str]:
    """The names that its value follows. A parameter of one of these names makes it uncertain."""
    value, part = value_of(setting, model), setting.key[:-2]
    if setting.kind == "fixed":
        return []
    if setting.kind == "dialog":
        held, params = listed(entry(model, (*part, "hold"))), table_at(model, *part, "params")
        variables = [*setting.reads, *sources_of(setting, derived, held)]
        return [*variables, *(n for each in variables for n in names_in(params.get(each)))]
    if value is None and (setting.kind == "variable" or setting.key[-2] == "params"):
        return [setting.title]
    return list(_names(value))


def _names(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from names_in(value) or [value]
    elif isinstance(value, list | tuple):
        yield from (name for each in value for name in _names(each))


def parameters_of(
    block: Block, model: dict[str, Any], parameters: Collection[str], derived: Derived
) -> list[str]:
    read = [
        name
        for each in block.settings
        if each.kind != "signal" or block.kind == "Expression"
        for name in names_read(each, model, derived)
    ]
    read += names_in(block.name) if block.owner else ()
    parameters = set(parameters) - {port.signal for port in block.inputs}
    return [name for name in dict.fromkeys(read) if name in parameters]


def _is_changed(
    setting: Setting, model: dict[str, Any], parameters: Collection[str], derived: Derived
) -> bool:
    """Whether a Simulink block has a value other than that in the user's files."""
    if setting.kind not in ("dialog", "variable") or not setting.key:
        return False
    names = [*setting.reads, *sources_of(setting, derived)]
    if not any(each in parameters for each in setting.reads):  # or else its option says just that
        names.append(setting.key[-1])
    return not table_at(model, *setting.key[:-1]).keys().isdisjoint(names)


def marks_of(
    top: Sheet,
    model: dict[str, Any],
    parameters: Collection[str],
    derived: Derived,
    others: Mapping[Mark, Collection[str]],
) -> dict[str, list[Mark]]:
    """By path. `others` are more paths for each mark. A subsystem has the marks of its blocks."""
    found: dict[str, set[Mark]] = defaultdict(set)
    for trail in top.trails():
        block = trail[-1]
        own = {mark for mark, paths in others.items() if block.path in paths}
        if parameters_of(block, model, parameters, derived):
            own.add("uncertain")
        if any(_is_changed(each, model, parameters, derived) for each in block.settings):
            own.add("changed")
        for each in trail if own else ():
            found[each.path] |= own
    return {path: [mark for mark in BADGES if mark in own] for path, own in found.items()}
