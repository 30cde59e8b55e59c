"""The kinds of axis, and how a parameter's campaign keys choose one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from verigui.verifier.space.axis import Axis
from verigui.verifier.space.basics import AxisError
from verigui.verifier.space.choice import ChoiceAxis
from verigui.verifier.space.distributions import NAMED, TAIL, WrappedDistribution, distribution_from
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
        keys["distribution"].ppf(0.5)  # which refuses a range that holds no probability
    kind = kind_of(keys)
    if kind is Axis and "distribution" in keys and not keys.get("periodic"):
        kind = HeavyTailedAxis if keys["distribution"].heavy_tailed else Axis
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


def _with_distribution(keys: dict[str, Any], released: bool = False) -> dict[str, Any]:
    """Fill in what the distribution implies: whole numbers, the scale, and the ends left out."""
    distribution = replace(distribution_from(keys), released=released)
    integer = keys.get("integer") or distribution.discrete
    offset = 0.0 if keys.get("integer") or released else distribution.offset
    if offset:  # the nearest values inside the range
        low = np.ceil(distribution.low - offset - 1e-9) + offset
        high = np.floor(distribution.high - offset + 1e-9) + offset
        distribution = replace(distribution, low=float(low), high=float(high))
    log = keys.get("log", distribution.logarithmic and not (integer or keys.get("periodic")))
    if log and distribution.low <= 0 and distribution.logarithmic:
        distribution = replace(distribution, low=-math.inf)  # a min of 0 cuts nothing off
    distribution = distribution.bounded(log, offset if integer else None)
    low, high = distribution.low, distribution.high
    if keys.get("periodic"):
        if offset:
            raise AxisError("on a periodic axis, loc must be a whole number", "distribution")
        half = 0.5 * integer  # max is min again, so it has no probability of its own
        family, arguments = distribution.family, distribution.arguments
        distribution = WrappedDistribution(family, arguments, low - half, high - half)
    elif integer:
        distribution = replace(distribution, low=low - 0.5, high=high + 0.5)
    implied = {"min": low, "max": high, "integer": integer, "log": log, "offset": offset}
    return keys | implied | {"distribution": distribution}


def as_released(given: Mapping[str, Any]) -> dict[str, Any] | None:
    """An entry of [parameters], with the keys that give it the axis that it had in 0.3.0.

    It is None unless that release lost or moved some of the parameter's probability.
    """
    keys = dict(given)
    if keys.get("distribution", "uniform") == "uniform":
        return None
    if keys.get("periodic"):  # it was truncated, and not wrapped
        half = 0.5 * (keys.get("integer") or distribution_from(keys).discrete)
        kept = distribution_from(keys | {"min": keys["min"] - half, "max": keys["max"] + half})
        if kept.cut_off > 2 * TAIL:
            return keys | {"integer": bool(half)}
    old = _with_distribution(keys, released=True)
    with suppress(AxisError):
        new = _with_distribution(keys)
        if all(old[key] == new[key] for key in ("min", "max", "offset")):
            return None
    return keys | {key: old[key] for key in ("min", "max", "integer")}
