"""Putting a campaign parameter in the place of a number, and a number in that of a parameter."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

from verigui.gui.diagram.edits import Table, put
from verigui.simulators.blocks import formulas
from verigui.simulators.diagram.marks import params_key, value_of
from verigui.simulators.diagram.of_simulink import in_matlab, variables_in
from verigui.simulators.diagram.our_blocks import names_in
from verigui.simulators.diagram.sheet import Setting, entry

_NUMBER = r"(?<![\w.^\"])(?<!\w[\[(])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
_SIGN = (
    r"(?:^|(?<=[\[(,;])|(?<=[\[(,;\w.] ))-(?![\d.eE+-]*\s*(?:\.?\^|\*\*))"  # not that of a power
)
_SIGNED = re.compile(f"(?:{_SIGN})?{_NUMBER}")
_MOST, _WHOLE = 40, -1


class Candidate(NamedTuple):
    """A number in a value, which has a `place` among them, or else a `name` with no range yet."""

    value: float | None
    place: int = 0
    name: str = ""


def _current(setting: Setting, model: Table) -> Any:
    given = value_of(setting, model)
    return setting.usual if given is None else given


def candidates(
    setting: Setting, model: Table, parameters: Collection[str], computed: Mapping[str, float]
) -> list[Candidate]:
    """A dialog that has only a variable which the set-up has `computed` is replaced as a whole."""
    value = _current(setting, model)
    if setting.kind == "dialog" and isinstance(value, str) and value.strip() in computed:
        return [Candidate(computed[value.strip()], _WHOLE)]
    if setting.kind == "variable":
        number = value if isinstance(value, int | float) else None
        return [] if setting.title in parameters else [Candidate(number, name=setting.title)]
    if setting.kind == "fixed" or setting.choices or setting.title == "input":
        return []
    if value_of(setting, model) is None and setting.key[-2] == "params":  # of an FMU or a system
        return (
            [] if setting.title in parameters else [Candidate(_finite(value), name=setting.title)]
        )
    found = [Candidate(_finite(each), place) for place, each in enumerate(_numbers(value))]
    if setting.kind == "number" and value_of(setting, model) is not None:
        known = (*parameters, *formulas.CONSTANTS, "seed")
        found += [Candidate(None, name=each) for each in _names(value) if each not in known]
    return [each for each in found if each.name or each.value is not None][:_MOST]


def with_parameter(model: Table, setting: Setting, chosen: Candidate, name: str) -> Table:
    """A name that was already read needs no entry, and a variable's fixed value gives way."""
    if chosen.name:
        return (
            put(model, setting.key, None) if setting.kind == "variable" and setting.key else model
        )
    value = _current(setting, model)
    if setting.kind != "dialog":
        return with_value(model, setting, _replaced(value, count(), chosen.place, name))
    text = _replaced(in_matlab(value), count(), chosen.place, name)
    if chosen.place == _WHOLE or text.strip("[] ") == name:
        return put(put(model, setting.key, None), params_key(setting.key), name)
    return with_value(model, setting, text)


def with_value(model: Table, setting: Setting, value: Any) -> Table:
    """None leaves the value to the model."""
    if setting.kind in ("dialog", "variable"):
        model = put(model, params_key(setting.key), None)
    elif setting.key[0] == "inputs" and not isinstance(bare := entry(model, setting.key[:2]), dict):
        model = put(model, setting.key[:2], {} if bare is None else {"constant": bare})
    model = put(model, setting.key, value)
    is_inport = model.get("simulink") and setting.key[0] == "inputs"
    if is_inport and not entry(model, setting.key[:2]):  # an Inport needs no source
        return put(model, setting.key[:2], None)
    return model


def without_parameter(model: Table, setting: Setting, name: str, number: float) -> Table:
    """A Simulink dialog that had the parameter alone returns to the file's value."""
    value = value_of(setting, model)
    if value is None or setting.kind == "fixed":
        return model
    if setting.kind not in ("dialog", "variable"):
        return with_value(model, setting, _with_number(value, name, number))
    if value == name:
        return with_value(model, setting, None)
    pattern = rf"(?<![\w.]){re.escape(name)}(?![\w.])"
    is_saved = name in variables_in(str(setting.usual))
    if isinstance(value, str) and name in variables_in(value) and not is_saved:
        text = re.sub(pattern, f"({number:g})" if number < 0 else f"{number:g}", value)
        return with_value(model, setting, None if text == setting.usual else text)
    return model


def _finite(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, list | tuple):
        yield from (number for each in value for number in _numbers(each))
    elif isinstance(value, str):
        yield from map(float, _SIGNED.findall(value[:10_000]))
    elif isinstance(value, int | float):
        yield value


def _names(value: Any) -> list[str]:
    if isinstance(value, list | tuple):
        return list(dict.fromkeys(name for each in value for name in _names(each)))
    return list(names_in(value))


def _replaced(value: Any, places: Iterator[int], place: int, name: str) -> Any:
    """With a name for one of its `_numbers`."""
    if isinstance(value, list | tuple):
        return [_replaced(each, places, place, name) for each in value]
    if not isinstance(value, str):
        return name if next(places) == place else value

    def changed(number: re.Match[str]) -> str:
        if next(places) != place:
            return number[0]
        before = value[: number.start()]  # the sign goes into the parameter
        is_term = number[0][0] == "-" and before.count("[") == before.count("]")
        return f"+ {name}" if is_term and re.search(r"[\w.] $", before) else name

    return _SIGNED.sub(changed, value)


def _with_number(value: Any, name: str, number: float) -> Any:
    if isinstance(value, list | tuple):
        return [_with_number(each, name, number) for each in value]
    if value == name:
        return number
    if name not in names_in(value):
        return value
    return formulas.substituted(value, name, f"({number:g})" if number < 0 else f"{number:g}")
