"""Checks on what users hand to a model, with messages that name the cause."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real


def check_names(given: Iterable[str], known: Collection[str], kind: str) -> None:
    """Refuse any name that is not known, and suggest the nearest one that is."""
    for name in given:
        if name not in known:
            nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise ValueError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(known)}.")


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a finite number between two limits, both included, as a float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    result = float(value)
    if not low <= result <= high:
        limits = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {limits}, not {result:g}.")
    return result


def positive(name: str, value: object) -> float:
    """Return a finite number above zero as a float."""
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be above 0, not {result:g}.")
    return result


def count(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return a whole number between two limits, both included."""
    if not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    return int(number(name, value, low, high))


def parameters(theta: Mapping[str, float], nominal: Mapping[str, float]) -> list[float]:
    """Return the values of θ in the order of ``nominal``, which fills in any left out."""
    check_names(theta, nominal, "parameter")
    return [number(name, theta.get(name, value)) for name, value in nominal.items()]


def signal_rows(wanted: Iterable[str], known: tuple[str, ...]) -> dict[str, int]:
    """Return the position in ``known`` of each wanted signal."""
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    check_names(names, ("time", *known), "signal")
    return {name: known.index(name) for name in names if name != "time"}
