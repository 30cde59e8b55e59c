"""A mission's UAVs and fires, read from a TOML file, and the plan that CBBA makes for them."""

import functools
import json
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from verigui_models import _checks
from verigui_models.cbba._auction import allocate
from verigui_models.cbba._windows import Agent, Task, time_windows

DEFAULT_SCENARIO = Path(__file__).with_name("fires.toml")
"""The file of the built-in mission. Copy it to make another."""

Source = str | os.PathLike[str] | Mapping[str, Any]
Item = TypeVar("Item")

_UAV_KEYS = ("x", "y", "speed")
_TASK_KEYS = ("x", "y", "value", "opens", "closes", "duration", "discount", "bearing")
_KEYS = ("required_score", "duration_noise", "uavs", "tasks")
_OPTIONAL_KEYS = ("bundle_limit", "links")


@dataclass(frozen=True)
class Scenario:
    """A planned mission, in km and minutes. ``routes`` holds each UAV's tasks in flying order."""

    uavs: tuple[Agent, ...]
    tasks: tuple[Task, ...]
    bearings: tuple[float, ...]
    routes: tuple[tuple[int, ...], ...]
    required_score: float
    duration_noise: float


def load(source: Source | None) -> Scenario:
    """Return the planned scenario of a file or a table. Each is planned once and remembered."""
    if source is None:
        return _default()
    if isinstance(source, Mapping):
        name, parse = "The scenario", _from_json
        content = json.dumps(dict(source), default=float).encode()
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser().absolute()
        name, parse = f"The scenario {path}", _from_toml
        try:
            content = path.read_bytes()
        except OSError as error:
            raise ValueError(f"{name} cannot be read: {error.strerror}.") from None
    else:
        raise ValueError(f"scenario must be the path of a file or a table, not {source!r}.")
    try:
        return parse(content)
    except ValueError as error:
        raise ValueError(f"{name} is not valid. {error}") from None


@functools.cache
def _default() -> Scenario:
    return load(DEFAULT_SCENARIO)


@functools.lru_cache(maxsize=8)
def _from_toml(content: bytes) -> Scenario:
    # Only comments can hold more than ASCII, so nothing is lost in replacing what does not decode.
    text = content.decode(json.detect_encoding(content), errors="replace")
    return _plan(tomllib.loads("\n".join(text.splitlines())))


@functools.lru_cache(maxsize=8)
def _from_json(content: bytes) -> Scenario:
    return _plan(json.loads(content))


def _plan(table: dict[str, Any]) -> Scenario:
    """Check a scenario's table, and allocate its tasks as if there were no wind."""
    _check_keys(table, _KEYS, _OPTIONAL_KEYS)
    uavs = _items(table, "uavs", _UAV_KEYS, _uav)
    tasks, bearings = zip(*_items(table, "tasks", _TASK_KEYS, _task), strict=True)
    allocation = allocate(
        time_windows(uavs, tasks),
        len(uavs),
        len(tasks),
        links=_links(table["links"], len(uavs)) if "links" in table else None,
        bundle_limit=table.get("bundle_limit"),
    )
    return Scenario(
        uavs,
        tasks,
        bearings,
        tuple(tuple(visit.task for visit in path) for path in allocation.paths),
        _checks.number("required_score", table["required_score"]),
        _checks.number("duration_noise", table["duration_noise"], low=0),
    )


def _uav(x: float, y: float, speed: float) -> Agent:
    return Agent(x, y, _checks.positive("speed", speed) / 60)


def _task(bearing: float, **fields: float) -> tuple[Task, float]:
    return Task(**fields), _checks.number("bearing", bearing)


def _links(links: object, uavs: int) -> list[tuple[int, int]]:
    """Turn the file's pairs of UAVs, counted from 1, into pairs of indices."""
    if not isinstance(links, list) or any(not isinstance(x, list) or len(x) != 2 for x in links):
        raise ValueError(f"links must be pairs of UAV numbers such as [[1, 2]], not {links!r}.")

    def index(number: object) -> int:
        return _checks.count("A UAV in links", number, 1, uavs) - 1

    return [(index(first), index(second)) for first, second in links]


def _items(
    table: dict[str, Any], key: str, keys: tuple[str, ...], make: Callable[..., Item]
) -> tuple[Item, ...]:
    rows = table[key]
    if not rows or not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError(f"{key} must be a list of one or more tables.")
    items = []
    for number, row in enumerate(rows, start=1):
        try:
            _check_keys(row, keys)
            items.append(make(**row))
        except ValueError as error:
            raise ValueError(f"Entry {number} of {key}: {error}") from None
    return tuple(items)


def _check_keys(table: dict[str, Any], keys: tuple[str, ...], others: tuple[str, ...] = ()) -> None:
    _checks.check_names(table, keys + others, "key")
    if missing := [key for key in keys if key not in table]:
        raise ValueError(f"Missing: {', '.join(missing)}.")
