"""The kinds of axis, and how a parameter's campaign keys choose one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from verigui.verifier.space.axis import Axis
from verigui.verifier.space.basics import AxisError
from verigui.verifier.space.choice import ChoiceAxis
from verigui.verifier.space.distributions import NAMED, distribution_from
from verigui.verifier.space.integer import IntegerAxis, LogIntegerAxis
from verigui.verifier.space.scales import HeavyTailedAxis, LogAxis

# A parameter is of the first kind whose keys it has all set, and otherwise linear.
KINDS: dict[tuple[str, ...], type[Axis]] = {
    ("choices",): ChoiceAxis,
    ("integer", "log"): LogIntegerAxis,
    ("integer",): IntegerAxis,
    ("log",): LogAxis,
}


def axis_from(name: str, given: Mapping[str, Any]) -> Axis:
    """The axis for one entry of [parameters]. Raises `AxisError`."""
    keys = dict(given)
    if keys.get("distribution") == "uniform":
        del keys["distribution"]
    design = keys.pop("role", None) == "design"
    if design and (key := next((k for k in ("distribution", "weights") if k in keys), "")):
        raise AxisError(f"a design parameter is chosen, not random, so it takes no {key}", key)
    _check_keys(keys)
    if "distribution" in keys:
        keys = _with_distribution(keys)
    kind = kind_of(keys)
    if kind is Axis and "distribution" in keys and keys["distribution"].heavy_tailed:
        kind = Axis if keys.get("periodic") else HeavyTailedAxis
    return kind.from_keys(name, keys | {"design": design})


def kind_of(keys: Mapping[str, Any]) -> type[Axis]:
    return KINDS.get(_selectors(keys), Axis)


def _selectors(keys: Mapping[str, Any]) -> tuple[str, ...]:
    return next((each for each in KINDS if all(_is_set(keys, key) for key in each)), ())


def _is_set(keys: Mapping[str, Any], key: str) -> bool:
    return keys.get(key, False) is not False


def _check_keys(keys: Mapping[str, Any]) -> None:
    """Refuse a key that would have no effect."""
    distribution = keys.get("distribution")
    allowed = {"unit", *kind_of(keys).keys}
    if isinstance(distribution, str) and "distribution" in allowed:
        allowed.update(NAMED[distribution][0])
    for key in keys:
        if key in allowed or not _is_set(keys, key):
            continue
        users = [name for name, (needed, _) in NAMED.items() if key in needed]
        if users and "distribution" in allowed:
            raise AxisError(f"{key} goes with a {' or '.join(users)} distribution", key)
        other = " and ".join(_selectors(keys))
        raise AxisError(f"{key} does not go with {other or 'a plain range'}", key)


def _with_distribution(keys: dict[str, Any]) -> dict[str, Any]:
    """Fill in what the distribution implies: whole numbers, the scale, and the ends left out."""
    distribution = distribution_from(keys)
    integer = keys.get("integer") or distribution.discrete
    log = keys.get("log", distribution.logarithmic and not (integer or keys.get("periodic")))
    if log and distribution.low <= 0 and distribution.logarithmic:
        distribution = replace(distribution, low=-math.inf)  # a min of 0 cuts nothing off
    distribution = distribution.bounded(log, integer)
    ends = {"min": distribution.low, "max": distribution.high}
    return keys | ends | {"distribution": distribution, "integer": integer, "log": log}
