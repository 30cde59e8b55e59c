"""Writing a requirement that limits one signal."""

import math
import re
from collections.abc import Mapping
from typing import Any

from verigui.campaign.simulink_template import in_requirement
from verigui.errors import InputError
from verigui_stl import SpecError, parse
from verigui_stl.syntax.editing import Written, replaced
from verigui_stl.syntax.notes import Note

TIMES = {"always": "Always", "eventually": "Eventually (at least once)"}
RELATIONS = {
    "{} < {}": "Below",
    "{} <= {}": "At most",
    "{} > {}": "Above",
    "{} >= {}": "At least",
    "abs({}) < {}": "Below, in magnitude",
}


def with_limit(
    text: str, signal: str, given: Mapping[str, Any], end: float | None, *, is_formula: bool = False
) -> str:
    """The requirements' text with one more. `end` is the run's duration. Raises `InputError`."""
    name = str(given.get("name", ""))
    if not name or '"' in name:
        raise InputError("Give the requirement a name, with no double quotes in it.")
    if '"' in signal and not is_formula:
        raise InputError("A requirement cannot read a signal that has double quotes in its name.")
    limit = _number(given, "limit", "the limit", None)
    quantity = signal if is_formula else in_requirement(signal)
    comparison = given.get("relation", next(iter(RELATIONS))).format(quantity, _written(limit))
    formula = f"{given.get('when', 'always')}{_window(given, end)} ({comparison})"
    note = Note(str(given.get("wording", "")), str(given.get("unit", "")))
    try:
        before = parse(text) if text.strip() else None
    except SpecError as error:
        raise InputError(
            f"First correct line {error.line} of the requirement, in the set-up."
        ) from None
    if name == signal or (before and name in (*before.formulas, *before.signals)):
        raise InputError(f"The name {name} is already in use.")
    title = (
        name
        if re.fullmatch(r"[A-Za-z_]\w*", name) and in_requirement(name) == name
        else f'"{name}"'
    )
    added = Written(title, formula, note)
    whole = replaced(text, None, added)
    try:
        alone, joined = parse(str(added)), parse(whole, name)
    except SpecError as error:
        raise InputError(f"That cannot be written as a requirement: {error.message}") from None
    if set(joined.signals) != set(alone.signals):
        raise InputError(f"The requirement defines its own {signal}, which would hide this signal.")
    return whole


def _window(given: Mapping[str, Any], end: float | None) -> str:
    start, stop = _number(given, "from", "the start", 0), _number(given, "to", "the end", math.inf)
    if not 0 <= start <= stop:
        raise InputError("The window must start at 0 s or later, and end after it starts.")
    if end is not None and (start if stop == math.inf else stop) > end:
        raise InputError(f"The window must lie within the run, which ends at {end:g} s.")
    return "" if (start, stop) == (0, math.inf) else f"[{_written(start)}, {_written(stop)}]"


def _number(given: Mapping[str, Any], key: str, noun: str, usual: float | None) -> float:
    if key not in given and usual is not None:
        return usual
    value = given.get(key)
    if type(value) not in (int, float) or not math.isfinite(given[key]):
        raise InputError(f"Give {noun} as a number, such as 2.5.")
    return float(given[key])


def _written(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
